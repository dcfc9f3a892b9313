/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* The microcastnc element, in harnesses and in pipelines. */

#include "elements/coded/packet.h"
#include "elements/elements.h"

#include <gio/gio.h>
#include <glib/gstdio.h>
#include <gst/check/gstcheck.h>
#include <gst/check/gstharness.h>

/* No timer fires, however slow the machine. */
#define NC "microcastnc max-delay=3600000 "
#define SMALL NC "generation-size=4 symbol-size=100 "

static guint8 content[300000];
static gchar *path;

static void
set_up (void)
{
  GST_ELEMENT_REGISTER (microcastnc, NULL);
  g_random_set_seed (1);
  for (gsize i = 0; i < sizeof (content); i++)
    content[i] = g_random_int ();
  g_close (g_file_open_tmp (NULL, &path, NULL), NULL);
  fail_unless (
      g_file_set_contents (path, (gchar *) content, sizeof (content), NULL));
}

static void
tear_down (void)
{
  g_unlink (path);
  g_free (path);
}

static GstHarness *
new_harness (const gchar *line, const gchar *caps)
{
  GstHarness *h = gst_harness_new_parse (line);

  gst_harness_set_src_caps_str (h, caps);
  return h;
}

static void
push_bytes (GstHarness *h, gsize offset, gsize size, GstBufferFlags flags)
{
  GstBuffer *buffer = gst_buffer_new_memdup (content + offset, size);

  GST_BUFFER_FLAG_SET (buffer, flags);
  fail_unless_equals_int (gst_harness_push (h, buffer), GST_FLOW_OK);
}

static void
expect_bytes (GstHarness *h, gsize offset, gsize size, GstBufferFlags flags)
{
  g_autoptr (GstBuffer) buffer = gst_harness_pull (h);

  gst_check_buffer_data (buffer, content + offset, size);
  fail_unless_equals_uint64 (GST_BUFFER_OFFSET (buffer), offset);
  fail_unless_equals_int_hex (
      GST_BUFFER_FLAGS (buffer) & ~GST_BUFFER_FLAG_TAG_MEMORY, flags);
}

static void
await_event (GstHarness *h, GstEventType type)
{
  for (;;) {
    g_autoptr (GstEvent) event = gst_harness_pull_event (h);

    fail_unless (event != NULL);
    if (GST_EVENT_TYPE (event) == type)
      return;
  }
}

static void
end_stream (GstHarness *h)
{
  fail_unless (gst_harness_push_event (h, gst_event_new_eos ()));
  await_event (h, GST_EVENT_EOS);
}

static guint64
get_stat (GstElement *bin, const gchar *name)
{
  g_autoptr (GstElement) nc = gst_bin_get_by_name (GST_BIN (bin), "nc");
  g_autoptr (GstStructure) stats = NULL;
  guint64 value;

  g_object_get (nc, "stats", &stats, NULL);
  fail_unless (gst_structure_get_uint64 (stats, name, &value));
  return value;
}

G_GNUC_PRINTF (1, 2)
static GstElement *
launch (const gchar *format, ...)
{
  g_autofree gchar *line = NULL;
  g_autoptr (GError) error = NULL;
  GstElement *pipeline;
  va_list args;

  va_start (args, format);
  line = g_strdup_vprintf (format, args);
  va_end (args);
  pipeline = gst_parse_launch (line, &error);
  g_assert_no_error (error);
  gst_element_set_state (pipeline, GST_STATE_PLAYING);
  return gst_object_ref_sink (pipeline);
}

/* Runs to the end, stops, and returns the error if there was one. */
static GError *
run_out (GstElement *pipeline)
{
  g_autoptr (GstMessage) message =
      gst_bus_timed_pop_filtered (GST_ELEMENT_BUS (pipeline),
          GST_CLOCK_TIME_NONE, GST_MESSAGE_EOS | GST_MESSAGE_ERROR);
  GError *error = NULL;

  if (GST_MESSAGE_TYPE (message) == GST_MESSAGE_ERROR)
    gst_message_parse_error (message, &error, NULL);
  gst_element_set_state (pipeline, GST_STATE_NULL);
  return error;
}

static void
succeed (GstElement *pipeline)
{
  g_autoptr (GError) error = run_out (pipeline);

  g_assert_no_error (error);
  gst_object_unref (pipeline);
}

static GBytes *
take_file (const gchar *name)
{
  gchar *data;
  gsize size;

  fail_unless (g_file_get_contents (name, &data, &size, NULL));
  g_unlink (name);
  return g_bytes_new_take (data, size);
}

static const gchar *const chains[] = {
  "microcastnc ! microcastnc",
  "microcastnc generation-size=25 symbol-size=900 systematic=false "
  "redundancy=0 ! microcastnc",
  "microcastnc generation-size=1 symbol-size=64 max-delay=0 ! microcastnc",
  "microcastnc generation-size=255 symbol-size=8192 ! microcastnc mode=decode",
  "microcastnc ! microcastnc systematic=false ! " MC_CODED_MEDIA_TYPE
  " ! microcastnc",
  "microcastnc ! microcastnc mode=recode ! microcastnc",
  NC "redundancy=1 ! identity drop-probability=0.1 ! " NC,
};

GST_START_TEST (test_file_comes_through)
{
  g_autofree gchar *copy = g_strconcat (path, ".copy", NULL);
  g_autoptr (GBytes) expected = g_bytes_new_static (content, sizeof (content));
  g_autoptr (GBytes) got = NULL;

  succeed (launch ("filesrc location=%s ! %s ! filesink location=%s", path,
      chains[__i__], copy));
  got = take_file (copy);
  fail_unless (g_bytes_equal (got, expected));
}
GST_END_TEST;

GST_START_TEST (test_empty_input_ends)
{
  succeed (launch ("fakesrc num-buffers=0 ! " NC "! " NC "! fakesink"));
}
GST_END_TEST;

GST_START_TEST (test_properties_shape_the_packets)
{
  GstHarness *h = new_harness (NC "name=nc generation-size=25 symbol-size=900 "
                                  "redundancy=0.28",
      "video/x-test");

  push_bytes (h, 0, 25 * 900, 0);
  for (guint i = 0; i < 25 + 7; i++) {
    g_autoptr (GstBuffer) packet = gst_harness_pull (h);

    fail_unless_equals_uint64 (
        gst_buffer_get_size (packet), 900 + MC_CODED_OVERHEAD);
    if (i < 25)
      fail_if (gst_buffer_memcmp (
          packet, MC_CODED_OVERHEAD - 4, content + 900 * i, 900));
  }
  fail_unless_equals_uint64 (get_stat (h->element, "packets-out"), 25 + 7);
  fail_unless_equals_uint64 (get_stat (h->element, "bytes-in"), 25 * 900);
  gst_harness_teardown (h);
}
GST_END_TEST;

GST_START_TEST (test_headers_and_sync_points_are_kept)
{
  const gchar *text = "video/x-test, streamheader=(buffer)<0102>";
  GstHarness *h = new_harness (SMALL "! " NC, text);
  g_autoptr (GstCaps) sent = gst_caps_from_string (text);
  g_autoptr (GstCaps) got = NULL;

  push_bytes (h, 0, 10, GST_BUFFER_FLAG_HEADER);
  push_bytes (h, 10, 10, GST_BUFFER_FLAG_HEADER);
  push_bytes (h, 20, 300, 0);
  push_bytes (h, 320, 200, GST_BUFFER_FLAG_DELTA_UNIT);
  push_bytes (h, 520, 50, 0);
  push_bytes (h, 570, 30, GST_BUFFER_FLAG_DISCONT);
  end_stream (h);

  expect_bytes (h, 0, 20, GST_BUFFER_FLAG_HEADER | GST_BUFFER_FLAG_DISCONT);
  expect_bytes (h, 20, 400, 0);
  expect_bytes (h, 420, 100, GST_BUFFER_FLAG_DELTA_UNIT);
  expect_bytes (h, 520, 50, 0);
  expect_bytes (h, 570, 30, GST_BUFFER_FLAG_DISCONT);
  got = gst_pad_get_current_caps (h->sinkpad);
  fail_unless (gst_caps_is_equal (got, sent));
  gst_harness_teardown (h);
}
GST_END_TEST;

GST_START_TEST (test_part_filled_generation_goes_out_unasked)
{
  GstHarness *h = new_harness (
      "microcastnc max-delay=5 ! microcastnc max-delay=7", "video/x-test");

  push_bytes (h, 0, 10, 0);
  expect_bytes (h, 0, 10, GST_BUFFER_FLAG_DISCONT);
  push_bytes (h, 10, 10, 0);
  expect_bytes (h, 10, 10, 0);
  fail_unless_equals_clocktime (
      gst_harness_query_latency (h), 12 * GST_MSECOND);
  gst_harness_teardown (h);
}
GST_END_TEST;

GST_START_TEST (test_lost_generation_is_marked_and_counted)
{
  GstHarness *from = new_harness (SMALL "redundancy=0", "video/x-test");
  GstHarness *to =
      new_harness ("microcastnc name=nc max-delay=5", MC_CODED_MEDIA_TYPE);
  g_autoptr (GstBus) bus = gst_bus_new ();
  g_autoptr (GstMessage) warning = NULL;
  g_autoptr (GstMessage) stats = NULL;

  gst_element_set_bus (to->element, bus);
  push_bytes (from, 0, 1200, 0);
  end_stream (from);
  for (guint i = 0; i < 13; i++) {
    GstBuffer *packet = gst_harness_pull (from);

    if (i == 5)
      gst_buffer_unref (packet);
    else
      gst_harness_push (to, packet);
    if (i == 11) {
      expect_bytes (to, 0, 400, GST_BUFFER_FLAG_DISCONT);
      expect_bytes (
          to, 800, 400, GST_BUFFER_FLAG_DISCONT | GST_BUFFER_FLAG_DELTA_UNIT);
    }
  }
  await_event (to, GST_EVENT_EOS);
  fail_unless_equals_uint64 (get_stat (to->element, "generations-lost"), 1);
  fail_unless_equals_uint64 (get_stat (to->element, "generations"), 2);
  warning = gst_bus_pop_filtered (bus, GST_MESSAGE_WARNING);
  stats = gst_bus_pop_filtered (bus, GST_MESSAGE_ELEMENT);
  fail_unless (warning != NULL);
  fail_unless (
      gst_message_has_name (stats, "application/x-microcast-nc-stats"));
  gst_bus_set_flushing (bus, TRUE);
  gst_harness_teardown (from);
  gst_harness_teardown (to);
}
GST_END_TEST;

GST_START_TEST (test_two_senders_in_turn_across_udp)
{
  g_autoptr (GInetAddress) loopback =
      g_inet_address_new_loopback (G_SOCKET_FAMILY_IPV4);
  g_autoptr (GSocketAddress) any_port = g_inet_socket_address_new (loopback, 0);
  g_autoptr (GSocket) socket = g_socket_new (G_SOCKET_FAMILY_IPV4,
      G_SOCKET_TYPE_DATAGRAM, G_SOCKET_PROTOCOL_UDP, NULL);
  g_autoptr (GSocketAddress) bound = NULL;
  GstHarness *h =
      gst_harness_new_parse ("udpsrc name=udp ! " NC "keep-listening=true");

  fail_unless (g_socket_bind (socket, any_port, FALSE, NULL));
  bound = g_socket_get_local_address (socket, NULL);
  gst_harness_set (h, "udpsrc", "socket", socket, NULL);
  gst_harness_play (h);
  for (guint run = 0; run < 2; run++) {
    succeed (launch ("filesrc location=%s num-buffers=2 ! " NC
                     "! udpsink host=127.0.0.1 bind-address=127.0.0.1 port=%u",
        path, g_inet_socket_address_get_port (G_INET_SOCKET_ADDRESS (bound))));
    expect_bytes (h, 0, 8192, GST_BUFFER_FLAG_DISCONT);
  }
  gst_harness_teardown (h);
}
GST_END_TEST;

GST_START_TEST (test_seeks_and_queries_pass_through)
{
  g_autofree gchar *line =
      g_strdup_printf ("filesrc location=%s ! " NC "! " NC, path);
  GstHarness *h = gst_harness_new_parse (line);
  gint64 size;

  gst_harness_play (h);
  await_event (h, GST_EVENT_EOS);
  fail_unless (
      gst_pad_peer_query_duration (h->sinkpad, GST_FORMAT_BYTES, &size));
  fail_unless_equals_int64 (size, sizeof (content));

  for (gsize start = 299999; start > 250000; start -= 12345) {
    gst_buffer_unref (gst_harness_take_all_data_as_buffer (h));
    fail_unless (gst_harness_push_upstream_event (h,
        gst_event_new_seek (1, GST_FORMAT_BYTES, GST_SEEK_FLAG_FLUSH,
            GST_SEEK_TYPE_SET, start, GST_SEEK_TYPE_NONE, -1)));
    expect_bytes (h, start, size - start, GST_BUFFER_FLAG_DISCONT);
    await_event (h, GST_EVENT_EOS);
  }
  gst_harness_teardown (h);
}
GST_END_TEST;

/* qtdemux seeks to the index and back from inside our push. */
GST_START_TEST (test_mp4_with_its_index_at_the_end)
{
  g_autofree gchar *copy = g_strconcat (path, ".frames", NULL);
  g_autoptr (GBytes) expected = NULL;
  g_autoptr (GBytes) got = NULL;

  succeed (launch ("videotestsrc num-buffers=20 ! "
                   "video/x-raw,format=UYVY,width=160,height=120 ! qtmux ! "
                   "filesink location=%s",
      path));
  succeed (launch (
      "filesrc location=%s ! qtdemux ! filesink location=%s", path, copy));
  expected = take_file (copy);
  succeed (launch ("filesrc location=%s ! " NC "! " NC
                   "! qtdemux ! filesink location=%s",
      path, copy));
  got = take_file (copy);
  fail_unless_equals_uint64 (g_bytes_get_size (got), 20 * 160 * 120 * 2);
  fail_unless (g_bytes_equal (got, expected));
}
GST_END_TEST;

GST_START_TEST (test_errors_name_their_cause)
{
  g_autoptr (GstElement) plain =
      launch ("filesrc location=%s ! " NC "mode=decode ! fakesink", path);
  g_autoptr (GError) not_coded = run_out (plain);
  g_autoptr (GstElement) unlinked =
      launch ("filesrc location=%s num-buffers=1 ! " NC, path);
  g_autoptr (GError) not_linked = run_out (unlinked);

  g_assert_error (not_coded, GST_STREAM_ERROR, GST_STREAM_ERROR_WRONG_TYPE);
  g_assert_error (not_linked, GST_STREAM_ERROR, GST_STREAM_ERROR_FAILED);
}
GST_END_TEST;

GST_START_TEST (test_stops_and_restarts_while_blocked)
{
  g_autoptr (GstElement) pipeline =
      launch ("fakesrc sizetype=fixed sizemax=1000000 filltype=zero ! " NC
              "! " NC "! fakesink");

  for (guint i = 0; i < 10; i++) {
    gst_element_set_state (pipeline, GST_STATE_READY);
    gst_element_set_state (pipeline, GST_STATE_PAUSED);
    fail_unless_equals_int (
        gst_element_get_state (pipeline, NULL, NULL, GST_CLOCK_TIME_NONE),
        GST_STATE_CHANGE_SUCCESS);
  }
  gst_element_set_state (pipeline, GST_STATE_NULL);
}
GST_END_TEST;

static Suite *
microcastnc_suite (void)
{
  Suite *suite = suite_create ("microcastnc");
  TCase *tc = tcase_create ("general");

  suite_add_tcase (suite, tc);
  tcase_add_checked_fixture (tc, set_up, tear_down);
  tcase_add_loop_test (tc, test_file_comes_through, 0, G_N_ELEMENTS (chains));
  tcase_add_test (tc, test_empty_input_ends);
  tcase_add_test (tc, test_properties_shape_the_packets);
  tcase_add_test (tc, test_headers_and_sync_points_are_kept);
  tcase_add_test (tc, test_part_filled_generation_goes_out_unasked);
  tcase_add_test (tc, test_lost_generation_is_marked_and_counted);
  tcase_add_test (tc, test_two_senders_in_turn_across_udp);
  tcase_add_test (tc, test_seeks_and_queries_pass_through);
  tcase_add_test (tc, test_mp4_with_its_index_at_the_end);
  tcase_add_test (tc, test_errors_name_their_cause);
  tcase_add_test (tc, test_stops_and_restarts_while_blocked);
  return suite;
}

GST_CHECK_MAIN (microcastnc);
