/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* Runs what is in pipelines/ and examples/. */

#include <signal.h>

#include "device.h"
#include "origin-server.h"

#define FRAMES 10
#define VIEWER                                                                 \
  "microcastsrc name=mc location=%s %s ! decodebin ! fakesink name=out"

static McOrigin *origin;
static const gchar *film;
static gchar *url;

static void
set_up (void)
{
  film = test_write_video (
      "film.mp4", "openh264enc multi-thread=1 ! h264parse ! mp4mux", FRAMES);
  origin = mc_origin_new ();
  mc_origin_set_root (origin, test_path (""));
  url = mc_origin_url (origin, "/film.mp4");
  g_setenv ("VIDEO_SINK", "fakesink", TRUE);
  g_setenv ("CAMERA", "videotestsrc is-live=true num-buffers=1800", TRUE);
}

static void
tear_down (void)
{
  mc_origin_free (origin);
  g_free (url);
}

static GSubprocess *
start (const gchar *script, const gchar *first, const gchar *second)
{
  g_autofree gchar *path =
      g_build_filename (g_getenv ("MC_SOURCE_DIR"), "pipelines", script, NULL);

  return g_subprocess_new (
      G_SUBPROCESS_FLAGS_STDOUT_SILENCE, NULL, path, first, second, NULL);
}

static void
assert_succeeds (GSubprocess *process)
{
  fail_unless (g_subprocess_wait_check (process, NULL, NULL));
  g_object_unref (process);
}

GST_START_TEST (test_watch_and_playbin)
{
  assert_succeeds (start (__i__ ? "playbin.sh" : "watch.sh", url, NULL));
  fail_unless (mc_origin_count_requests (origin, "MicroCast/") > 0);
}
GST_END_TEST;

GST_START_TEST (test_share_file)
{
  g_unsetenv ("MICROCAST_LINGER");
  GSubprocess *sharing = start ("share-file.sh", film, "our trip");
  g_autoptr (Device) viewer =
      device_new (VIEWER, "microcast://our%20trip", "linger=0");

  device_wait_eos (device_play (viewer));
  fail_unless_equals_int (viewer->frames->len, FRAMES);
  assert_succeeds (sharing);
}
GST_END_TEST;

GST_START_TEST (test_camera)
{
  GSubprocess *camera = start ("camera.sh", "cam", NULL);
  g_autoptr (Device) viewer = device_new (VIEWER, "microcast://cam", "");

  device_wait_frames (device_play (viewer), 3);
  g_subprocess_send_signal (camera, SIGINT);
  device_wait_eos (viewer);
  assert_succeeds (camera);
}
GST_END_TEST;

GST_START_TEST (test_relay)
{
  g_autofree gchar *group =
      g_strconcat (g_getenv ("MICROCAST_GROUP"), "2", NULL);
  g_autofree gchar *properties =
      g_strconcat ("contribute=false linger=0 group=", group, NULL);
  g_autoptr (Device) viewer =
      device_play (device_new (VIEWER, url, properties));

  g_unsetenv ("MICROCAST_LINGER");
  assert_succeeds (start ("relay.sh", url, group));
  device_wait_eos (viewer);
  fail_unless_equals_int (viewer->frames->len, FRAMES);
}
GST_END_TEST;

GST_START_TEST (test_player)
{
  g_autofree gchar *program =
      g_build_filename (g_getenv ("MC_BUILD_DIR"), "examples", "player", NULL);
  g_autofree gchar *uri = g_strconcat ("microcast+", url, NULL);
  g_autoptr (Device) member = device_new_reader ("location=%s key=sesame", url);
  g_autofree gchar *output = NULL;

  fail_unless (g_file_set_contents (test_path ("key"), "sesame\n", -1, NULL));
  device_wait_eos (device_play (member));
  g_setenv ("MICROCAST_CONTRIBUTE", "false", TRUE);
  /* GLib abandons memory at start-up, which only a test's main() can hide. */
  g_setenv ("ASAN_OPTIONS", "detect_leaks=0", TRUE);
  GSubprocess *player =
      g_subprocess_new (G_SUBPROCESS_FLAGS_STDOUT_PIPE, NULL, program, uri,
          g_getenv ("MICROCAST_GROUP"), test_path ("key"), "fakesink", NULL);
  g_subprocess_communicate_utf8 (player, NULL, NULL, &output, NULL, NULL);
  assert_succeeds (player);

  g_autofree gchar *line = g_strdup_printf (
      "0 bytes from the own link, %u from the group", member->output->len);
  fail_unless (strstr (output, line), "%s", output);
}
GST_END_TEST;

static Suite *
examples_suite (void)
{
  Suite *suite = suite_create ("examples");
  TCase *tcase = device_add_case (suite, "general");

  tcase_add_checked_fixture (tcase, set_up, tear_down);
  tcase_add_loop_test (tcase, test_watch_and_playbin, 0, 2);
  tcase_add_test (tcase, test_share_file);
  tcase_add_test (tcase, test_camera);
  tcase_add_test (tcase, test_relay);
  tcase_add_test (tcase, test_player);
  return suite;
}

GST_CHECK_MAIN (examples);
