/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* microcastdistrib with live streams. */

#include "device.h"

#define CAMERA                                                                 \
  "videotestsrc is-live=true pattern=snow ! "                                  \
  "video/x-raw,format=I420,width=128,height=96,framerate=100/1 ! "
#define H264                                                                   \
  "openh264enc gop-size=10 rate-control=off scene-change-detection=false "     \
  "multi-thread=1 "
#define MATROSKA                                                               \
  "! h264parse ! matroskamux streamable=true min-cluster-duration=0"
#define DECODE "decodebin ! fakesink name=out async=false"

static const gchar *const encodings[] = {
  H264 "! mpegtsmux",
  H264 MATROSKA,
  H264 MATROSKA " ! microcastnc",
  H264 "! video/x-h264,stream-format=byte-stream ! h264parse",
};

GST_START_TEST (test_late_joiner_decodes_from_the_live_edge)
{
  g_autoptr (Device) camera =
      device_new (CAMERA "%s ! microcastdistrib stream-name=cam ! " DECODE,
          encodings[__i__]);
  g_autoptr (Device) viewer =
      device_new ("microcastsrc location=microcast://cam ! " DECODE);

  device_wait_frames (device_play (camera), 35);
  device_wait_frames (device_play (viewer), 15);
  gst_element_send_event (camera->pipeline, gst_event_new_eos ());
  device_wait_eos (camera);
  device_wait_eos (viewer);

  /* It starts at a recent key frame, and decodes it as the camera does. */
  guint start;
  fail_unless (g_ptr_array_find_with_equal_func (
      camera->frames, viewer->frames->pdata[0], g_str_equal, &start));
  fail_unless (start >= 10 && start % 10 == 0, "began at frame %u", start);
}
GST_END_TEST;

static void
push (Device *device, const gchar *text, GstBufferFlags flags)
{
  g_autoptr (GstBuffer) buffer = gst_buffer_new_memdup (text, strlen (text));
  GstFlowReturn flow;

  GST_BUFFER_FLAG_SET (buffer, flags);
  g_signal_emit_by_name (
      device_get (device, "in"), "push-buffer", buffer, &flow);
}

static void
assert_text (Device *device, const gchar *text)
{
  device_wait_bytes (device, strlen (text));
  device_stop (device);

  g_autofree gchar *output =
      g_strndup ((gchar *) device->output->data, device->output->len);
  fail_unless_equals_string (output, text);
}

/* The header is "HEAD": in the caps, in a buffer, or in both. No segment ever
 * fills, so only the flush delay gets the bytes out. */
GST_START_TEST (test_header_is_sent_once)
{
  gboolean in_caps = __i__ != 0, in_buffer = __i__ != 1;
  g_autoptr (Device) camera = device_new (
      "appsrc name=in caps=\"a/b%s\" ! microcastdistrib is-live=true "
      "stream-name=cam min-devices=1",
      in_caps ? ",streamheader=(buffer)<4845,4144>" : "");
  g_autoptr (Device) early = device_new_reader ("location=microcast://cam");
  g_autoptr (Device) late = device_new_reader ("location=microcast://cam");

  device_play (camera);
  device_play (early);
  if (in_buffer)
    push (camera, "HEAD", GST_BUFFER_FLAG_HEADER);
  push (camera, "Key1", 0);
  push (camera, "delta1", GST_BUFFER_FLAG_DELTA_UNIT);
  device_wait_bytes (early, 14);
  push (camera, "Key2", 0);
  push (camera, "delta2", GST_BUFFER_FLAG_DELTA_UNIT);
  assert_text (early, "HEADKey1delta1Key2delta2");
  assert_text (device_play (late), "HEADKey2delta2");
}
GST_END_TEST;

static Suite *
distrib_live_suite (void)
{
  Suite *suite = suite_create ("microcastdistrib");
  TCase *tcase = device_add_case (suite, "live");

  tcase_add_loop_test (tcase, test_late_joiner_decodes_from_the_live_edge, 0,
      G_N_ELEMENTS (encodings));
  tcase_add_loop_test (tcase, test_header_is_sent_once, 0, 3);
  return suite;
}

GST_CHECK_MAIN (distrib_live);
