/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "session/gate.h"

/* Being needed can end by time alone, which wakes nobody. */
#define LINGER_POLL_US (100 * MC_MSECOND)

void
mc_gate_init (McGate *gate, GMainContext *context)
{
  *gate = (McGate){ context };
  g_mutex_init (&gate->lock);
  g_cond_init (&gate->cond);
}

void
mc_gate_clear (McGate *gate)
{
  g_mutex_clear (&gate->lock);
  g_cond_clear (&gate->cond);
}

McNode *
mc_gate_lock (McGate *gate)
{
  g_mutex_lock (&gate->lock);
  return gate->node;
}

/* Returns whether the condition is to be broadcast. */
static gboolean
take_wake (McGate *gate)
{
  if (!gate->woken)
    return FALSE;
  gate->woken = FALSE;
  for (GSList *item = gate->watches; item; item = item->next)
    g_source_set_ready_time (item->data, 0);
  return gate->waiters > 0;
}

void
mc_gate_unlock (McGate *gate)
{
  gboolean broadcast = take_wake (gate);

  /* A waiter that is woken under the lock only goes to sleep on that. */
  g_mutex_unlock (&gate->lock);
  if (broadcast)
    g_cond_broadcast (&gate->cond);
}

void
mc_gate_kick (McGate *gate)
{
  if (!gate->kicked)
    g_main_context_wakeup (gate->context);
  gate->kicked = TRUE;
}

void
mc_gate_commit (McGate *gate)
{
  mc_gate_kick (gate);
  mc_gate_unlock (gate);
}

void
mc_gate_wake (McGate *gate)
{
  gate->woken = TRUE;
}

gboolean
mc_gate_wait (McGate *gate, McTime until)
{
  if (until <= g_get_monotonic_time ())
    return FALSE;
  if (take_wake (gate))
    g_cond_broadcast (&gate->cond);
  gate->waiters++;
  if (until == MC_NEVER)
    g_cond_wait (&gate->cond, &gate->lock);
  else
    g_cond_wait_until (&gate->cond, &gate->lock, until);
  gate->waiters--;
  return TRUE;
}

void
mc_gate_set_flag (McGate *gate, gboolean *flag, gboolean value)
{
  mc_gate_lock (gate);
  *flag = value;
  mc_gate_wake (gate);
  mc_gate_unlock (gate);
}

gboolean
mc_gate_linger (McGate *gate, McTime until)
{
  McTime now = g_get_monotonic_time ();

  mc_gate_kick (gate);
  mc_gate_wait (gate, MIN (until, now + LINGER_POLL_US));
  return now < until;
}
