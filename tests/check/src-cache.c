/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* microcastsrc and its disk. */

#include <signal.h>
#include <sys/resource.h>

#include "device.h"
#include "origin-server.h"

#define SEED 13
#define MIB (1024 * 1024)
#define SIZE (6 * MIB + 5)

static McOrigin *origin;
static gchar *url;

static void
set_up (void)
{
  origin = mc_origin_new ();
  url = mc_origin_url (origin, "/film.bin");
  mc_origin_add_pattern (origin, "/film.bin", SEED, SIZE);
}

static void
tear_down (void)
{
  g_clear_pointer (&origin, mc_origin_free);
  g_free (url);
}

/* The killed process shows on its output how far it got. */
static void
download_and_kill (gsize bytes)
{
  g_autofree gchar *location = g_strconcat ("location=", url, NULL);
  g_autofree gchar *cache = g_strconcat ("cache-dir=", test_path ("c"), NULL);
  g_autoptr (GSubprocess) process = g_subprocess_new (
      G_SUBPROCESS_FLAGS_STDOUT_PIPE | G_SUBPROCESS_FLAGS_STDERR_SILENCE, NULL,
      "gst-launch-1.0", "-q", "microcastsrc", location, cache,
      "read-ahead=1000000", "!", "fdsink", NULL);
  g_autofree guint8 *data = g_malloc (bytes);
  gsize size;

  g_input_stream_read_all (
      g_subprocess_get_stdout_pipe (process), data, bytes, &size, NULL, NULL);
  g_subprocess_force_exit (process);
  g_subprocess_wait (process, NULL, NULL);
  fail_unless_equals_uint64 (size, bytes);
}

GST_START_TEST (test_resumes_after_a_kill_and_replays_offline)
{
  download_and_kill (3 * MIB);

  g_autoptr (Device) resumed =
      device_new_reader ("location=%s cache-dir=%s", url, test_path ("c"));
  device_wait_eos (device_play (resumed));
  device_assert_pattern (resumed, SEED, 0, SIZE);
  guint64 fetched = device_get_stat (resumed, "uplink-bytes");
  fail_unless (fetched > 0 && fetched < SIZE - 5 * MIB / 2);
  device_stop (resumed);

  g_clear_pointer (&origin, mc_origin_free);
  g_autoptr (Device) offline =
      device_new_reader ("location=%s cache-dir=%s group=%s-alone", url,
          test_path ("c"), g_getenv ("MICROCAST_GROUP"));
  device_wait_eos (device_play (offline));
  device_assert_pattern (offline, SEED, 0, SIZE);
}
GST_END_TEST;

GST_START_TEST (test_film_larger_than_the_cache)
{
  g_autoptr (Device) device =
      device_new_reader ("location=%s cache-size=%d", url, MIB);

  device_wait_eos (device_play (device));
  device_assert_pattern (device, SEED, 0, SIZE);
  fail_unless (device_get_stat (device, "cache-bytes") <= MIB);
  fail_unless_equals_uint64 (device_get_stat (device, "uplink-bytes"), SIZE);

  fail_unless (device_seek (device, GST_FORMAT_BYTES, 100, 2 * MIB));
  device_wait_eos (device);
  device_assert_pattern (device, SEED, 100, 2 * MIB - 100);
}
GST_END_TEST;

GST_START_TEST (test_folder_that_cannot_be_written)
{
  g_autofree gchar *folder =
      g_build_filename (test_write_pattern ("file", 0, 1), "cache", NULL);
  g_autoptr (Device) device =
      device_new_reader ("location=%s cache-dir=%s", url, folder);

  fail_unless (
      g_error_matches (device_wait_error (device_play (device), folder),
          GST_RESOURCE_ERROR, GST_RESOURCE_ERROR_WRITE));
}
GST_END_TEST;

/* A limit on the size of files fails writes as a full disk does. */
GST_START_TEST (test_disk_fills_up)
{
  g_autoptr (Device) device = device_new_reader ("location=%s", url);

  signal (SIGXFSZ, SIG_IGN);
  fail_if (setrlimit (RLIMIT_FSIZE, &(struct rlimit){ 50000, RLIM_INFINITY }));
  fail_unless (
      g_error_matches (device_wait_error (device_play (device), "cache"),
          GST_RESOURCE_ERROR, GST_RESOURCE_ERROR_WRITE));
  device_stop (device);
  device_assert_pattern (device, SEED, 0, device->output->len);
}
GST_END_TEST;

static Suite *
src_cache_suite (void)
{
  Suite *suite = suite_create ("microcastsrc");
  TCase *tcase = device_add_case (suite, "cache");

  tcase_add_checked_fixture (tcase, set_up, tear_down);
  tcase_add_test (tcase, test_resumes_after_a_kill_and_replays_offline);
  tcase_add_test (tcase, test_film_larger_than_the_cache);
  tcase_add_test (tcase, test_folder_that_cannot_be_written);
  tcase_add_test (tcase, test_disk_fills_up);
  return suite;
}

GST_CHECK_MAIN (src_cache);
