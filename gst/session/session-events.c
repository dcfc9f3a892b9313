/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* How a session tells its users of things: watches and listeners. */

#include "session/session-private.h"

typedef struct {
  GSource source;
  McSession *session;
} Watch;

typedef struct {
  McSessionListener callbacks;
  gpointer user;
  McTime next_tick;
} Listener;

static gboolean
watch_dispatch (GSource *source, GSourceFunc callback, gpointer user)
{
  g_source_set_ready_time (source, -1);
  return callback ? callback (user) : G_SOURCE_CONTINUE;
}

/* Unlike finalize, this runs while the source may still be signalled. */
static void
watch_dispose (GSource *source)
{
  McSession *session = g_steal_pointer (&((Watch *) source)->session);

  if (!session)
    return;
  mc_session_lock (session);
  session->watches = g_slist_remove (session->watches, source);
  mc_session_unlock (session);
  mc_session_release (session);
}

GSource *
mc_session_create_watch (McSession *session)
{
  static GSourceFuncs funcs = { .dispatch = watch_dispatch };
  GSource *source = g_source_new (&funcs, sizeof (Watch));

  ((Watch *) source)->session = mc_session_ref (session);
  g_source_set_dispose_function (source, watch_dispose);
  mc_session_lock (session);
  session->watches = g_slist_prepend (session->watches, source);
  mc_session_unlock (session);
  return source;
}

void
mc_session_signal_watches (McSession *session)
{
  for (GSList *item = session->watches; item; item = item->next)
    g_source_set_ready_time (item->data, 0);
}

void
mc_session_add_notice (McSession *session, gchar *message)
{
  g_queue_push_tail (&session->notices, message);
  session->listeners_due = 0;
}

void
mc_session_add_listener (
    McSession *session, const McSessionListener *listener, gpointer user)
{
  Listener *entry = g_new (Listener, 1);

  *entry = (Listener){ *listener, user, MC_NEVER };
  if (listener->tick && listener->tick_us > 0)
    entry->next_tick = g_get_monotonic_time () + listener->tick_us;

  g_rec_mutex_lock (&session->listeners_lock);
  session->listeners = g_slist_append (session->listeners, entry);
  mc_session_lock (session);
  session->listeners_due = 0;
  mc_session_commit (session);
  g_rec_mutex_unlock (&session->listeners_lock);
}

void
mc_session_remove_listener (McSession *session, gpointer user)
{
  g_rec_mutex_lock (&session->listeners_lock);
  for (GSList *item = session->listeners; item; item = item->next) {
    Listener *listener = item->data;
    if (listener->user == user) {
      session->listeners = g_slist_delete_link (session->listeners, item);
      g_free (listener);
      break;
    }
  }
  g_rec_mutex_unlock (&session->listeners_lock);
}

static gboolean
hears_notices (McSession *session)
{
  for (GSList *item = session->listeners; item; item = item->next) {
    if (((Listener *) item->data)->callbacks.notice)
      return TRUE;
  }
  return FALSE;
}

/* With `message`, tells it; without, ticks. A callback may remove listeners. */
static void
call_each (McSession *session, const gchar *message, McTime now)
{
  g_autoptr (GSList) listeners = g_slist_copy (session->listeners);

  for (GSList *item = listeners; item; item = item->next) {
    Listener *listener = item->data;
    if (!g_slist_find (session->listeners, listener))
      continue;
    if (message && listener->callbacks.notice) {
      listener->callbacks.notice (listener->user, message);
    } else if (!message && now >= listener->next_tick) {
      listener->next_tick = now + listener->callbacks.tick_us;
      listener->callbacks.tick (listener->user);
    }
  }
}

void
mc_session_call_listeners (McSession *session, McTime now)
{
  McTime due = MC_NEVER;

  g_rec_mutex_lock (&session->listeners_lock);
  while (hears_notices (session)) {
    mc_session_lock (session);
    g_autofree gchar *message = g_queue_pop_head (&session->notices);
    mc_session_unlock (session);
    if (!message)
      break;
    call_each (session, message, now);
  }
  call_each (session, NULL, now);

  for (GSList *item = session->listeners; item; item = item->next)
    due = MIN (due, ((Listener *) item->data)->next_tick);
  mc_session_lock (session);
  session->listeners_due = due;
  mc_session_unlock (session);
  g_rec_mutex_unlock (&session->listeners_lock);
}
