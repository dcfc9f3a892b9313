/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* Holds the ASan and UBSan run to its purpose: each fault must fail a test. */

#include <gst/check/gstcheck.h>

static volatile gint largest = G_MAXINT, size = 8;
static gchar *volatile memory;

GST_START_TEST (test_leak)
{
  for (guint i = 0; i < 100; i++)
    memory = g_malloc (size);
}
GST_END_TEST;

GST_START_TEST (test_write_past_the_end)
{
  memory = g_malloc (size);
  memory[size] = 0;
}
GST_END_TEST;

GST_START_TEST (test_overflow) { largest += size; }
GST_END_TEST;

static Suite *
faults_suite (void)
{
  Suite *suite = suite_create ("faults");
  TCase *tc = tcase_create ("general");

  suite_add_tcase (suite, tc);
  tcase_add_exit_test (tc, test_leak, 1);
  tcase_add_exit_test (tc, test_write_past_the_end, 1);
  tcase_add_exit_test (tc, test_overflow, 1);
  return suite;
}

GST_CHECK_MAIN (faults);
