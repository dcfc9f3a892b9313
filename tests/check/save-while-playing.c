/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* A tee with a file on one branch and a player on the other. The file's sink
 * waits in preroll from its first buffer on, so whatever waits for that branch
 * before the player has a frame waits for ever. */

#include "device.h"
#include "origin-server.h"

#define FRAMES 10
#define RUNS 10
#define SAVE "t. ! queue ! filesink location=saved "
#define PLAY "t. ! queue ! decodebin ! fakesink name=out "

/* The blocks are smaller than a frame, so the file's sink prerolls first. */
#define SOURCE "microcastsrc name=first blocksize=1000 "
#define FILE_SOURCE "filesrc name=first location=film.webm "

static const gchar *const sources[] = {
  SOURCE "location=%s",
  SOURCE "location=%s ! video/webm",
  SOURCE "location=%s ! microcastnc ! microcastdistrib",
  FILE_SOURCE "! microcastdistrib",
  FILE_SOURCE "! microcastnc generation-size=1 ! microcastnc",
};

static McOrigin *origin;
static gchar *url;

static void
set_up (void)
{
  fail_unless (chdir (test_path ("")) == 0);
  test_write_video (
      "film.webm", "vp8enc deadline=1 keyframe-max-dist=5 ! webmmux", FRAMES);
  origin = mc_origin_new ();
  mc_origin_set_root (origin, test_path (""));
  url = mc_origin_url (origin, "/film.webm");
}

static void
tear_down (void)
{
  mc_origin_free (origin);
  g_free (url);
}

/* A loop test's index gives the source and the order of the branches. */
static Device *
new_device (guint index)
{
  g_autoptr (GString) source = g_string_new (sources[index / 2]);

  g_string_replace (source, "%s", url, 1);
  return device_new (
      "%s ! tee name=t %s", source->str, index % 2 ? PLAY SAVE : SAVE PLAY);
}

static void
assert_saved (const gchar *original)
{
  g_autoptr (GMappedFile) want = g_mapped_file_new (original, FALSE, NULL);
  g_autoptr (GMappedFile) got = g_mapped_file_new ("saved", FALSE, NULL);

  fail_unless_equals_int (
      g_mapped_file_get_length (got), g_mapped_file_get_length (want));
  fail_if (memcmp (g_mapped_file_get_contents (got),
      g_mapped_file_get_contents (want), g_mapped_file_get_length (want)));
}

static void
assert_plays_and_saves (Device *device)
{
  device_wait_eos (device_play (device));
  fail_unless_equals_int (device->frames->len, FRAMES);
  assert_saved ("film.webm");
}

static void
before_each_buffer (Device *device, GstPadProbeCallback act)
{
  g_autoptr (GstPad) pad =
      gst_element_get_static_pad (device_get (device, "first"), "src");

  gst_pad_add_probe (pad, GST_PAD_PROBE_TYPE_BUFFER, act, NULL, NULL);
}

/* As decodebin does whenever it links an element, at a moment of its own. */
static GstPadProbeReturn
reconfigure (GstPad *pad, GstPadProbeInfo *info, gpointer user)
{
  gst_pad_send_event (pad, gst_event_new_reconfigure ());
  return GST_PAD_PROBE_OK;
}

static GstPadProbeReturn
drain (GstPad *pad, GstPadProbeInfo *info, gpointer user)
{
  g_autoptr (GstQuery) query = gst_query_new_drain ();

  gst_pad_peer_query (pad, query);
  return GST_PAD_PROBE_OK;
}

GST_START_TEST (test_plays_every_time)
{
  for (guint run = 0; run < RUNS; run++) {
    g_autoptr (Device) device = new_device (__i__);
    assert_plays_and_saves (device);
  }
}
GST_END_TEST;

GST_START_TEST (test_reconfigure_during_preroll)
{
  g_autoptr (Device) device = new_device (__i__);

  before_each_buffer (device, reconfigure);
  assert_plays_and_saves (device);

  /* Both sinks preroll anew. Only the player's takes a seek in time. */
  fail_unless (gst_element_seek_simple (device_get (device, "out"),
      GST_FORMAT_TIME, GST_SEEK_FLAG_FLUSH | GST_SEEK_FLAG_ACCURATE,
      FRAMES / 2 * GST_SECOND / 25));
  device_wait_eos (device);
  fail_unless_equals_int (device->frames->len, FRAMES / 2);
}
GST_END_TEST;

GST_START_TEST (test_drain_during_preroll)
{
  g_autoptr (Device) device = new_device (__i__);

  before_each_buffer (device, drain);
  assert_plays_and_saves (device);
}
GST_END_TEST;

/* A slow link gives its bytes a packet at a time, and a queue holds only 200
 * buffers. This frame stands for the index at the start of a long film. */
GST_START_TEST (test_preroll_takes_many_packets)
{
  const gchar *path = test_write_pattern ("frames", 1, 2 * 2000 * 2000);
  g_autoptr (Device) device = device_new (
      "microcastsrc location=file://%s blocksize=1400 ! tee name=t " SAVE
      "t. ! queue ! rawvideoparse format=gray8 width=2000 height=2000 ! "
      "fakesink name=out",
      path);

  device_wait_eos (device_play (device));
  fail_unless_equals_int (device->frames->len, 2);
  assert_saved (path);

  fail_unless (device_seek (device, GST_FORMAT_BYTES, 0, -1));
  device_wait_eos (device);
  fail_unless_equals_int (device->frames->len, 2);
  assert_saved (path);
}
GST_END_TEST;

static Suite *
save_while_playing_suite (void)
{
  Suite *suite = suite_create ("save-while-playing");
  TCase *tcase = device_add_case (suite, "general");
  guint shapes = 2 * G_N_ELEMENTS (sources);

  tcase_add_checked_fixture (tcase, set_up, tear_down);
  tcase_add_loop_test (tcase, test_plays_every_time, 0, shapes);
  tcase_add_loop_test (tcase, test_reconfigure_during_preroll, 0, shapes);
  /* Only the last two sources have an element of ours behind another's. */
  tcase_add_loop_test (tcase, test_drain_during_preroll, shapes - 4, shapes);
  tcase_add_test (tcase, test_preroll_takes_many_packets);
  return suite;
}

GST_CHECK_MAIN (save_while_playing);
