/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* Real containers, through decodebin and GStreamer's own players. */

#include "device.h"
#include "origin-server.h"

#define FRAMES 50
#define H264                                                                   \
  "openh264enc gop-size=10 rate-control=off multi-thread=1 ! h264parse"
#define DECODE "decodebin ! fakesink name=out"

static const struct {
  const gchar *name, *chain;
} films[] = {
  { "/index-at-end.mp4", H264 " ! mp4mux" },
  { "/film.mkv", H264 " ! matroskamux" },
  { "/film.webm", "vp8enc deadline=1 keyframe-max-dist=10 ! webmmux" },
  { "/film.ts", H264 " ! mpegtsmux" },
};

static McOrigin *origin;
static const gchar *path;
static gchar *url;
static Device *reference;

static void
make_film (guint index)
{
  path = test_write_video (films[index].name, films[index].chain, FRAMES);
  origin = mc_origin_new ();
  mc_origin_set_root (origin, test_path (""));
  url = mc_origin_url (origin, films[index].name);
  reference = device_new ("filesrc location=%s ! " DECODE, path);
  device_wait_eos (device_play (reference));
  device_stop (reference);
  fail_unless_equals_int (reference->frames->len, FRAMES);
}

static void
tear_down (void)
{
  g_clear_pointer (&reference, device_free);
  g_clear_pointer (&origin, mc_origin_free);
  g_clear_pointer (&url, g_free);
}

static void
assert_plays (Device *device)
{
  device_wait_eos (device);
  device_assert_same_frames (device, reference);
}

/* MPEG-TS has no index, so its demuxer can only guess where to go. */
static void
assert_seeks (Device *device)
{
  if (g_str_has_suffix (path, ".ts"))
    return;
  fail_unless (device_seek (device, GST_FORMAT_TIME, GST_SECOND, -1));
  device_wait_eos (device);
  fail_unless_equals_int (device->frames->len, FRAMES - 25);
  fail_unless_equals_string (
      device->frames->pdata[0], reference->frames->pdata[25]);
}

GST_START_TEST (test_same_frames_as_filesrc)
{
  make_film (__i__);
  g_autoptr (Device) fetching =
      device_new ("microcastsrc location=%s ! " DECODE, url);
  g_autoptr (Device) offline =
      device_new ("microcastsrc location=%s contribute=false ! microcastnc ! "
                  "microcastdistrib ! " DECODE,
          url);

  device_play (offline);
  assert_plays (device_play (fetching));
  assert_plays (offline);
  assert_seeks (fetching);
  assert_seeks (offline);
}
GST_END_TEST;

GST_START_TEST (test_shared_file_plays_on_both_sides)
{
  make_film (__i__);
  g_autoptr (Device) sharing = device_new (
      "filesrc location=%s ! %s microcastdistrib stream-name=trip ! " DECODE,
      path, __i__ % 2 ? "" : "microcastnc !");
  g_autoptr (Device) joining =
      device_new ("microcastsrc location=microcast://trip ! " DECODE);

  device_play (joining);
  assert_plays (device_play (sharing));
  assert_plays (joining);
  assert_seeks (sharing);
}
GST_END_TEST;

GST_START_TEST (test_playbins)
{
  make_film (0);
  g_autoptr (Device) device =
      device_new ("%s uri=microcast+%s flags=video+native-video",
          __i__ ? "playbin3" : "playbin", url);
  GstElement *sink = gst_element_factory_make ("fakesink", NULL);

  device_record (device, sink);
  g_object_set (device->pipeline, "video-sink", sink, NULL);
  if (__i__)
    gst_util_set_object_arg (
        G_OBJECT (device->pipeline), "flags", "video+native-video+buffering");
  assert_plays (device_play (device));
  fail_unless (device->buffering_messages > 0);
  assert_seeks (device);
}
GST_END_TEST;

GST_START_TEST (test_uridecodebin_takes_the_fragment)
{
  make_film (1);
  g_autoptr (Device) first = device_new (
      "uridecodebin uri=\"microcast+%s#key=k&stream-name=a%%20b\" ! "
      "fakesink name=out",
      url);
  g_autoptr (Device) second = device_new (
      "uridecodebin uri=\"microcast://a%%20b#key=k\" ! fakesink name=out");

  assert_plays (device_play (first));
  assert_plays (device_play (second));
  fail_unless (first->buffering_messages > 0);
}
GST_END_TEST;

static void
assert_prints (const gchar *command, const gchar *text, const gchar *more)
{
  g_autofree gchar *line = g_strdup_printf ("%s microcast+%s", command, url);
  g_autofree gchar *output = NULL, *errors = NULL;
  gint status;

  fail_unless (
      g_spawn_command_line_sync (line, &output, &errors, &status, NULL));
  fail_unless (status == 0 && strstr (output, text) && strstr (output, more) &&
          !strstr (errors, "ERROR"),
      "%s printed %s%s", command, output, errors);
}

GST_START_TEST (test_tools)
{
  make_film (0);
  g_setenv ("LC_ALL", "C", TRUE);
  assert_prints (
      "gst-discoverer-1.0", "Duration: 0:00:02.000000000", "Seekable: yes");
  assert_prints ("gst-play-1.0 --no-interactive --videosink=fakesink "
                 "--audiosink=fakesink",
      "Now playing", "Reached end of play list");
}
GST_END_TEST;

static Suite *
players_suite (void)
{
  Suite *suite = suite_create ("players");
  TCase *tcase = device_add_case (suite, "general");

  tcase_add_checked_fixture (tcase, NULL, tear_down);
  tcase_add_loop_test (
      tcase, test_same_frames_as_filesrc, 0, G_N_ELEMENTS (films));
  tcase_add_loop_test (tcase, test_shared_file_plays_on_both_sides, 0, 2);
  tcase_add_loop_test (tcase, test_playbins, 0, 2);
  tcase_add_test (tcase, test_uridecodebin_takes_the_fragment);
  tcase_add_test (tcase, test_tools);
  return suite;
}

GST_CHECK_MAIN (players);
