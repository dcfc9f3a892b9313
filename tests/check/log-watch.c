/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "log-watch.h"

static GMutex lock;
static GPtrArray *lines;

static void
keep (GstDebugCategory *category, GstDebugLevel level, const gchar *file,
    const gchar *function, gint line, GObject *object, GstDebugMessage *message,
    gpointer user)
{
  g_autofree gchar *name = g_strdup (gst_debug_level_get_name (level));
  gchar *text =
      g_strjoin (" ", g_strchomp (name), gst_debug_category_get_name (category),
          gst_debug_message_get (message), NULL);

  g_mutex_lock (&lock);
  g_ptr_array_add (lines, text);
  g_mutex_unlock (&lock);
}

void
log_watch_start (void)
{
  lines = g_ptr_array_new ();
  gst_debug_remove_log_function (gst_debug_log_default);
  gst_debug_add_log_function (keep, NULL, NULL);
  gst_debug_set_threshold_from_string ("microcast*:9", TRUE);
}

guint
log_count (const gchar *pattern)
{
  g_autoptr (GMutexLocker) locker = g_mutex_locker_new (&lock);
  guint count = 0;

  for (guint i = 0; i < lines->len; i++)
    count += g_pattern_match_simple (pattern, lines->pdata[i]);
  return count;
}

void
assert_logged (const gchar *pattern)
{
  if (log_count (pattern) > 0)
    return;
  g_mutex_lock (&lock);
  for (guint i = 0; i < lines->len; i++)
    g_printerr ("%s\n", (gchar *) lines->pdata[i]);
  g_mutex_unlock (&lock);
  fail ("no line of the log is like: %s", pattern);
}
