/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* The session's thread, and how other threads meet it. */

#include "session/session-private.h"

#include <poll.h>

#define LINGER_POLL_US (100 * MC_MSECOND)
/* Waking for each packet costs more than opening it. While data trickles in,
 * the thread lets it gather for this long, a tenth of a sender's queue. */
#define GATHER_US (4 * MC_MSECOND)
/* After a batch this large, a pause would hold up the sender. */
#define GATHERED_PACKETS 32
#define HURRY_US (200 * MC_MSECOND)

G_STATIC_ASSERT (sizeof (GPollFD) == sizeof (struct pollfd));

void
mc_session_lock (McSession *session)
{
  g_mutex_lock (&session->lock);
}

/* Returns whether the condition is to be broadcast. */
static gboolean
take_wake (McSession *session)
{
  if (!session->woken)
    return FALSE;
  session->woken = FALSE;
  mc_session_signal_watches (session);
  return session->waiters > 0;
}

void
mc_session_unlock (McSession *session)
{
  gboolean broadcast = take_wake (session);

  /* A waiter that is woken under the lock only goes to sleep on that. */
  g_mutex_unlock (&session->lock);
  if (broadcast)
    g_cond_broadcast (&session->cond);
}

void
mc_session_kick (McSession *session)
{
  if (!session->kicked)
    g_main_context_wakeup (session->context);
  session->kicked = TRUE;
}

void
mc_session_commit (McSession *session)
{
  mc_session_kick (session);
  mc_session_unlock (session);
}

void
mc_session_wake (McSession *session)
{
  session->woken = TRUE;
}

gboolean
mc_session_wait (McSession *session, McTime until)
{
  if (until <= g_get_monotonic_time ())
    return FALSE;
  if (take_wake (session))
    g_cond_broadcast (&session->cond);
  session->waiters++;
  if (until == MC_NEVER)
    g_cond_wait (&session->cond, &session->lock);
  else
    g_cond_wait_until (&session->cond, &session->lock, until);
  session->waiters--;
  return TRUE;
}

gboolean
mc_session_linger (McSession *session,
    gboolean (*is_needed) (gpointer subject, McTime now), gpointer subject,
    const gboolean *flushing, McTime until)
{
  gboolean needed;

  mc_session_lock (session);
  for (;;) {
    McTime now = g_get_monotonic_time ();
    needed = is_needed (subject, now);
    if (!needed || *flushing || now >= until)
      break;
    mc_session_kick (session);
    mc_session_wait (session, MIN (until, now + LINGER_POLL_US));
  }
  mc_session_commit (session);
  return needed;
}

static void
on_wake (gpointer host)
{
  mc_session_wake (host);
}

static void
on_notice (gpointer host, McNotice notice, const gchar *message)
{
  const gchar *advice = notice == MC_NOTICE_CANNOT_OVERHEAR
      ? mc_session_get_capture_advice (host)
      : NULL;

  mc_session_add_notice (host, g_strjoin (" ", message, advice, NULL));
}

static const McHost host_callbacks = {
  .send = mc_session_send,
  .fetch = mc_session_fetch,
  .pause_fetch = mc_session_pause_fetch,
  .cancel_fetch = mc_session_cancel_fetch,
  .lend = mc_session_lend,
  .release_source = mc_session_release_source,
  .wake = on_wake,
  .notice = on_notice,
};

static void
create_node (McSession *session)
{
  const McSettings *settings = session->settings;
  g_autofree gchar *host_name = g_utf8_make_valid (g_get_host_name (), -1);
  McNodeConfig config = {
    .name = settings->device_name ? settings->device_name : host_name,
    .cipher = session->cipher,
    .storage = session->storage,
    .cache_bytes = settings->cache_size,
    .link_mode = settings->link_mode,
    .distributor = settings->distributor,
  };

  session->backends->random (&config.id, sizeof config.id);
  session->backends->random (&config.seed, sizeof config.seed);
  session->id = config.id;
  session->node =
      mc_node_new (&config, &host_callbacks, session, g_get_monotonic_time ());
  mc_session_report_links (session);
}

/* g_main_context_iteration() with a deadline. GLib rounds its own to
 * milliseconds, which is too coarse for pacing packets. */
static void
iterate (GMainContext *context, GArray *fds, McTime deadline)
{
  gint priority, timeout_ms, count;

  g_main_context_prepare (context, &priority);
  while ((count = g_main_context_query (context, priority, &timeout_ms,
              (GPollFD *) fds->data, fds->len)) > (gint) fds->len)
    g_array_set_size (fds, count);

  McTime now = g_get_monotonic_time ();
  if (timeout_ms >= 0)
    deadline = MIN (deadline, now + timeout_ms * MC_MSECOND);
  McTime wait_us = MAX (deadline, now) - now;
  struct timespec timeout = { wait_us / MC_SECOND, wait_us % MC_SECOND * 1000 };
  ppoll ((struct pollfd *) fds->data, count,
      deadline == MC_NEVER ? NULL : &timeout, NULL);

  if (g_main_context_check (context, priority, (GPollFD *) fds->data, count))
    g_main_context_dispatch (context);
}

static void
gather (McSession *session, McTime now, McTime deadline)
{
  guint packets = session->large_packets;

  session->large_packets = 0;
  if (packets >= GATHERED_PACKETS)
    session->hurried_until = now + HURRY_US;
  if (packets > 0 && now >= session->hurried_until && deadline > now)
    g_usleep ((gulong) MIN (GATHER_US, deadline - now));
}

/* The node runs once for all that one turn of the context brought. */
static void
run (McSession *session)
{
  g_autoptr (GArray) fds = g_array_new (FALSE, TRUE, sizeof (GPollFD));

  for (;;) {
    mc_session_lock (session);
    McTime now = g_get_monotonic_time ();
    McTime deadline = mc_node_run (session->node, now);
    McTime expiry = session->expiry;
    gboolean listeners_due = now >= session->listeners_due;
    session->kicked = FALSE;
    mc_session_unlock (session);

    mc_session_flush_links (session);
    if (listeners_due)
      mc_session_call_listeners (session, now);
    if (now >= expiry && mc_session_expire (session))
      return;
    gather (session, now, deadline);
    iterate (session->context, fds, MIN (deadline, expiry));
  }
}

static gpointer
thread_main (gpointer data)
{
  McSession *session = data;
  GError *error = NULL;

  g_main_context_push_thread_default (session->context);
  gboolean started = mc_session_open_links (session, &error);

  mc_session_lock (session);
  if (started)
    create_node (session);
  session->start_error = error;
  mc_session_wake (session);
  mc_session_unlock (session);

  if (started) {
    run (session);
    mc_session_lock (session);
    g_clear_pointer (&session->node, mc_node_free);
    mc_session_unlock (session);
    mc_session_flush_links (session);
  }
  mc_session_close_links (session);
  mc_session_close_clients (session);
  /* GDBus lets go of its objects from idle callbacks. */
  while (g_main_context_iteration (session->context, FALSE))
    ;
  g_main_context_pop_thread_default (session->context);
  if (started)
    mc_session_free (session);
  return NULL;
}

gboolean
mc_session_start (McSession *session, GError **error)
{
  session->thread = g_thread_try_new ("microcast", thread_main, session, error);
  if (!session->thread)
    return FALSE;

  mc_session_lock (session);
  while (!session->node && !session->start_error)
    mc_session_wait (session, MC_NEVER);
  GError *start_error = g_steal_pointer (&session->start_error);
  mc_session_unlock (session);

  if (!start_error)
    return TRUE;
  g_thread_join (session->thread);
  g_propagate_error (error, start_error);
  return FALSE;
}
