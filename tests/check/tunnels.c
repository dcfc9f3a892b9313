/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* microcastsrc on an uplink that goes and returns. With `timeout=0`, nothing
 * but noticing the return can get a download going again. */

#include "device.h"
#include "uplink.h"

#define FILM "/film.mp4"
#define SEED 5
#define SIZE 1000000
#define RATE_BPS 8000000 /* so that a body is under way when the link goes */
#define BEFORE_BYTES 100000

static McOrigin *origin;
static gchar *url;

static void
set_up (void)
{
  origin = uplink_new ();
  url = mc_origin_url (origin, FILM);
  mc_origin_add_pattern (origin, FILM, SEED, SIZE);
  mc_origin_set_behaviour (origin,
      &(McOriginBehaviour){ .rate_bps = RATE_BPS, .rate_is_shared = TRUE });
}

static void
tear_down (void)
{
  mc_origin_free (origin);
  g_free (url);
}

/* Held, and with most of the film still to be asked for. */
static Device *
start (Device *device)
{
  device_hold (device, BEFORE_BYTES);
  device_wait_bytes (device_play (device), BEFORE_BYTES);
  return device;
}

#define start_reader(properties)                                               \
  start (device_new_reader (                                                   \
      "location=%s timeout=0 read-ahead=400000 %s", url, properties))

static void
wait_until_starved (Device *device)
{
  device_hold (device, G_MAXUINT64);
  device_wait_info (device, "Waiting for this device's uplink.");
}

static void
assert_completes (Device *device)
{
  mc_origin_set_behaviour (origin, NULL);
  device_hold (device, G_MAXUINT64);
  device_wait_eos (device);
  device_assert_pattern (device, SEED, 0, SIZE);
  assert_equals_uint64 (device_get_stat (device, "uplink-bytes"), SIZE);
}

static void
assert_waiting_for (Device *device, const gchar *expected)
{
  g_autoptr (GstStructure) stats = device_get_stats (device);
  g_autoptr (GstQuery) query = gst_query_new_buffering (GST_FORMAT_BYTES);
  gboolean busy;
  gint percent;
  gint64 start;

  assert_equals_string (
      gst_structure_get_string (stats, "waiting-for"), expected);
  fail_unless (gst_element_query (device->pipeline, query));
  gst_query_parse_buffering_percent (query, &busy, &percent);
  gst_query_parse_buffering_range (query, NULL, &start, NULL, NULL);
  assert_equals_int (busy, *expected != '\0');
  assert_equals_int (percent, busy ? 0 : 100);
  assert_equals_int64 (start, device->output->len);
}

/* One pipeline has a queue that buffers, and is in a group of its own. */
GST_START_TEST (test_a_tunnel_is_reported_and_waited_out)
{
  g_autoptr (Device) queued = start (device_new (
      "microcastsrc name=mc location=%s timeout=0 read-ahead=400000 group=other"
      " ! queue2 use-buffering=true max-size-bytes=10000"
      " ! fakesink name=out async=false",
      url));
  g_autoptr (Device) device = start_reader ("");

  uplink_set_tunnel (TRUE);
  device_hold (queued, G_MAXUINT64);
  wait_until_starved (device);
  wait_until_starved (queued);
  assert_waiting_for (device, "this device's uplink");
  uplink_set_tunnel (FALSE);

  assert_completes (device);
  assert_completes (queued);
  assert_waiting_for (device, "");
  assert_equals_string (device->buffering->str, "0 100 ");
  assert_equals_string (
      device->infos->str, "Waiting for this device's uplink.\n");
  assert_equals_string (queued->buffering->str, "");
  fail_unless (queued->buffering_messages > 0);
}
GST_END_TEST;

/* At once, so that no probe is lost. */
GST_START_TEST (test_the_address_changes)
{
  g_autoptr (Device) device = start_reader ("");

  uplink_set_address (3);
  assert_completes (device);
}
GST_END_TEST;

/* The origin has the request, so the device has nothing to retransmit. */
GST_START_TEST (test_the_address_changes_before_an_answer)
{
  g_autoptr (Device) device = device_new_reader ("location=%s timeout=0", url);

  mc_origin_set_behaviour (origin, &(McOriginBehaviour){ .mute = TRUE });
  device_play (device);
  fail_unless (mc_origin_wait (origin, &(McOriginCounters){ .silences = 1 }));
  mc_origin_set_behaviour (origin, NULL);
  uplink_set_address (3);
  assert_completes (device);
}
GST_END_TEST;

GST_START_TEST (test_the_interface_goes_and_returns)
{
  g_autoptr (Device) bound =
      start_reader ("uplink-interface=wwan0 group=other");
  g_autoptr (Device) routed = start_reader ("");

  uplink_unplug ();
  device_hold (routed, G_MAXUINT64);
  wait_until_starved (bound);
  wait_until_starved (routed);
  uplink_plug ();
  assert_completes (bound);
  assert_completes (routed);
}
GST_END_TEST;

GST_START_TEST (test_a_slow_origin_is_asked_once)
{
  g_autoptr (Device) device = device_new_reader ("location=%s", url);

  mc_origin_add_pattern (origin, FILM, SEED, 1000);
  mc_origin_set_behaviour (origin, &(McOriginBehaviour){ .delay_ms = 2500 });
  device_wait_eos (device_play (device));
  device_assert_pattern (device, SEED, 0, 1000);

  McOriginCounters counters = mc_origin_get_counters (origin);
  assert_equals_int (counters.requests, 1);
  fail_unless (counters.connections > 1, "it never probed");
}
GST_END_TEST;

static Suite *
tunnels_suite (void)
{
  Suite *suite = suite_create ("tunnels");
  TCase *tc = device_add_case (suite, "general");

  hosts_require ();
  tcase_add_checked_fixture (tc, set_up, tear_down);
  tcase_add_test (tc, test_a_tunnel_is_reported_and_waited_out);
  tcase_add_test (tc, test_the_address_changes);
  tcase_add_test (tc, test_the_address_changes_before_an_answer);
  tcase_add_test (tc, test_the_interface_goes_and_returns);
  tcase_add_test (tc, test_a_slow_origin_is_asked_once);
  return suite;
}

GST_CHECK_MAIN (tunnels);
