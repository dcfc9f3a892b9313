/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* Sources for a GMainContext, where NULL is the global default. */

#pragma once

#include <glib-unix.h>

static inline GSource *
mc_watch_fd (GMainContext *context, gint fd, GIOCondition condition,
    GUnixFDSourceFunc func, gpointer user)
{
  GSource *source = g_unix_fd_source_new (fd, condition);

  /* Otherwise GLib takes the descriptor out of the poll at each dispatch. */
  g_source_set_can_recurse (source, TRUE);
  g_source_set_callback (source, G_SOURCE_FUNC (func), user, NULL);
  g_source_attach (source, context);
  return source;
}

static inline void
mc_clear_source (GSource **source)
{
  if (*source) {
    g_source_destroy (*source);
    g_clear_pointer (source, g_source_unref);
  }
}

/* Calls back once for each g_source_set_ready_time(). */
static inline gboolean
mc_timer_dispatch (GSource *source, GSourceFunc func, gpointer user)
{
  g_source_set_ready_time (source, -1);
  return func ? func (user) : G_SOURCE_CONTINUE;
}

/* Such a source, in the thread's default context. */
static inline GSource *
mc_timer_new (GSourceFunc func, gpointer user)
{
  static GSourceFuncs funcs = { .dispatch = mc_timer_dispatch };
  GSource *source = g_source_new (&funcs, sizeof (GSource));

  g_source_set_callback (source, func, user, NULL);
  g_source_attach (source, g_main_context_get_thread_default ());
  return source;
}
