/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "session/listeners.h"

typedef struct {
  GHook hook; /* its `data` is the user's */
  McSessionListener callbacks;
  McTime next_tick;
} Listener;

struct McListeners {
  GQueue notices;
  GRecMutex lock; /* of `hooks`; held during callbacks */
  GHookList hooks; /* unlike a plain list, it may change during a walk */
};

McListeners *
mc_listeners_new (void)
{
  McListeners *self = g_new0 (McListeners, 1);

  g_rec_mutex_init (&self->lock);
  g_hook_list_init (&self->hooks, sizeof (Listener));
  return self;
}

void
mc_listeners_free (McListeners *self)
{
  g_hook_list_clear (&self->hooks);
  g_rec_mutex_clear (&self->lock);
  g_queue_clear_full (&self->notices, g_free);
  g_free (self);
}

void
mc_listeners_add (
    McListeners *self, const McSessionListener *listener, gpointer user)
{
  g_autoptr (GRecMutexLocker) locker = g_rec_mutex_locker_new (&self->lock);
  Listener *entry = (Listener *) g_hook_alloc (&self->hooks);

  entry->hook.data = user;
  entry->callbacks = *listener;
  entry->next_tick = listener->tick && listener->tick_us > 0
      ? g_get_monotonic_time () + listener->tick_us
      : MC_NEVER;
  g_hook_append (&self->hooks, &entry->hook);
}

void
mc_listeners_remove (McListeners *self, gpointer user)
{
  g_autoptr (GRecMutexLocker) locker = g_rec_mutex_locker_new (&self->lock);
  GHook *hook = g_hook_find_data (&self->hooks, TRUE, user);

  if (hook)
    g_hook_destroy_link (&self->hooks, hook);
}

void
mc_listeners_post (McListeners *self, gchar *message)
{
  g_queue_push_tail (&self->notices, message);
}

static gboolean
hears_notices (GHook *hook, gpointer unused)
{
  return ((Listener *) hook)->callbacks.notice != NULL;
}

static void
tell (GHook *hook, gpointer message)
{
  if (hears_notices (hook, NULL))
    ((Listener *) hook)->callbacks.notice (hook->data, message);
}

static void
tick (GHook *hook, gpointer data)
{
  Listener *listener = (Listener *) hook;
  const McTime *now = data;

  if (*now >= listener->next_tick) {
    listener->next_tick = *now + listener->callbacks.tick_us;
    listener->callbacks.tick (hook->data);
  }
}

void
mc_listeners_call (McListeners *self, McTime now)
{
  g_autoptr (GRecMutexLocker) locker = g_rec_mutex_locker_new (&self->lock);

  while (self->notices.length &&
      g_hook_find (&self->hooks, TRUE, hears_notices, NULL)) {
    g_autofree gchar *message = g_queue_pop_head (&self->notices);
    g_hook_list_marshal (&self->hooks, FALSE, tell, message);
  }
  g_hook_list_marshal (&self->hooks, FALSE, tick, &now);
}
