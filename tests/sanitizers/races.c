/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* Holds the TSan run to its purpose: it must report real races, near GLib's
 * locks too, and must not report what those locks put in order. */

#include <gst/check/gstcheck.h>

#define TSAN_EXIT_CODE 66

static gint shared;
static GMutex locks[2];

/* Relaxed atomics fix the order in time, and tell TSan nothing. */
static gint written;

static void
wait_for_write (void)
{
  while (!__atomic_load_n (&written, __ATOMIC_RELAXED))
    g_thread_yield ();
}

static gpointer
write_under (gpointer lock)
{
  if (lock)
    g_mutex_lock (lock);
  shared++;
  if (lock)
    g_mutex_unlock (lock);
  __atomic_store_n (&written, TRUE, __ATOMIC_RELAXED);
  return NULL;
}

static void
write_twice (GMutex *theirs, GMutex *ours)
{
  GThread *thread = g_thread_new (NULL, write_under, theirs);

  wait_for_write ();
  write_under (ours);
  g_thread_join (thread);
  assert_equals_int (shared, 2);
}

GST_START_TEST (test_no_lock_is_a_race) { write_twice (&locks[0], NULL); }
GST_END_TEST;

GST_START_TEST (test_two_locks_are_a_race)
{
  write_twice (&locks[0], &locks[1]);
}
GST_END_TEST;

GST_START_TEST (test_one_lock_is_none) { write_twice (&locks[0], &locks[0]); }
GST_END_TEST;

static gboolean
write_and_quit (gpointer loop)
{
  shared++;
  g_main_loop_quit (loop);
  return G_SOURCE_REMOVE;
}

static gpointer
run_loop (gpointer loop)
{
  g_main_loop_run (loop);
  return NULL;
}

GST_START_TEST (test_handing_to_a_main_context_is_none)
{
  g_autoptr (GMainContext) context = g_main_context_new ();
  g_autoptr (GMainLoop) loop = g_main_loop_new (context, FALSE);
  g_autoptr (GSource) source = g_idle_source_new ();
  GThread *thread = g_thread_new (NULL, run_loop, loop);

  g_source_set_callback (source, write_and_quit, loop, NULL);
  shared++;
  if (__i__)
    g_source_attach (source, context);
  else
    g_main_context_invoke (context, write_and_quit, loop);
  g_thread_join (thread);
  assert_equals_int (shared, 2);
}
GST_END_TEST;

static Suite *
races_suite (void)
{
  Suite *suite = suite_create ("races");
  TCase *tc = tcase_create ("general");

  suite_add_tcase (suite, tc);
  tcase_add_exit_test (tc, test_no_lock_is_a_race, TSAN_EXIT_CODE);
  tcase_add_exit_test (tc, test_two_locks_are_a_race, TSAN_EXIT_CODE);
  tcase_add_test (tc, test_one_lock_is_none);
  tcase_add_loop_test (tc, test_handing_to_a_main_context_is_none, 0, 2);
  return suite;
}

GST_CHECK_MAIN (races);
