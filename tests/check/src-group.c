/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* microcastsrc on several devices. */

#include "device.h"
#include "origin-server.h"

#define SEED 11
#define SIZE 3000001
#define MIB (1024 * 1024)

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
  mc_origin_free (origin);
  g_free (url);
}

static void
assert_whole (Device *device)
{
  device_wait_eos (device);
  device_assert_pattern (device, SEED, 0, SIZE);
}

/* With policy=speed, the copies would depend on the machine: on a busy one,
 * loopback is slower than the origin, and devices rightly fetch for themselves.
 */
GST_START_TEST (test_devices_share_a_download)
{
  Device *devices[4];

  mc_origin_set_behaviour (origin, &(McOriginBehaviour){ .rate_bps = 4000000 });
  for (guint i = 0; i < 4; i++)
    devices[i] = device_play (device_new_reader (
        "location=%s?signed=%u content-id=film contribute=false policy=savings",
        url, i));
  for (guint i = 0; i < 4; i++)
    device_wait_stat (devices[i], "devices", 4);
  for (guint i = 1; i < 4; i++)
    g_object_set (device_get (devices[i], "mc"), "contribute", TRUE, NULL);

  for (guint i = 0; i < 4; i++) {
    assert_whole (devices[i]);
    fail_unless (device_get_stat (devices[i], "group-bytes") > 0);
    fail_unless_equals_int (
        device_get_stat (devices[i], "uplink-bytes") > 0, i > 0);
  }
  fail_unless (mc_origin_get_counters (origin).body_bytes < SIZE * 3 / 2);
  for (guint i = 0; i < 4; i++)
    device_free (devices[i]);
}
GST_END_TEST;

GST_START_TEST (test_late_joiners)
{
  static const gchar *const modes[] = { "link-mode=auto", "link-mode=unicast",
    "link-mode=multicast" };
  const gchar *mode = modes[__i__];
  g_autoptr (Device) one =
      device_new_reader ("location=%s stream-name=film %s", url, mode);
  g_autoptr (Device) by_name =
      device_new_reader ("location=microcast://film %s", mode);
  /* Nothing listens at this one's origin, as if it had no uplink. */
  g_autoptr (McOrigin) gone = mc_origin_new ();
  g_autofree gchar *dead_url = mc_origin_url (gone, "/film.bin");
  g_autoptr (Device) offline =
      device_new_reader ("location=%s content-id=%s %s", dead_url, url, mode);

  g_clear_pointer (&gone, mc_origin_free);
  assert_whole (device_play (one));
  device_play (by_name);
  assert_whole (device_play (offline));
  assert_whole (by_name);
  fail_unless_equals_int (mc_origin_get_counters (origin).body_bytes, SIZE);
}
GST_END_TEST;

GST_START_TEST (test_paused_device_holds_nobody_back)
{
  const gchar *small = "cache-size=4194304 read-ahead=1048576";
  g_autoptr (Device) paused = device_new_reader ("location=%s %s", url, small);
  g_autoptr (Device) other =
      device_new_reader ("location=%s %s contribute=false", url, small);

  mc_origin_add_pattern (origin, "/film.bin", SEED, 10 * MIB);
  device_hold (paused, 1);
  device_wait_bytes (device_play (paused), 1);
  device_wait_eos (device_play (other));
  device_assert_pattern (other, SEED, 0, 10 * MIB);
  device_hold (paused, G_MAXUINT64);
  device_wait_eos (paused);
  device_assert_pattern (paused, SEED, 0, 10 * MIB);
}
GST_END_TEST;

GST_START_TEST (test_two_groups_and_two_streams)
{
  Device *devices[8];

  /* One name means other bytes in each group and for each stream. */
  for (guint i = 0; i < 4; i++) {
    g_autofree gchar *name = g_strdup_printf ("%u", i);
    g_autofree gchar *group =
        g_strdup_printf ("%s-%u", g_getenv ("MICROCAST_GROUP"), i / 2);
    devices[i] = device_play (
        device_new_reader ("location=file://%s group=%s stream-name=s%u",
            test_write_pattern (name, i, 500000), group, i % 2));
    devices[4 + i] = device_play (
        device_new_reader ("location=microcast://s%u#group=%s", i % 2, group));
  }
  for (guint i = 0; i < 8; i++) {
    device_wait_eos (devices[i]);
    device_assert_pattern (devices[i], i % 4, 0, 500000);
    fail_unless (device_get_stat (devices[i], "devices") <= 4);
  }
  for (guint i = 0; i < 8; i++)
    device_free (devices[i]);
}
GST_END_TEST;

GST_START_TEST (test_wrong_key)
{
  g_autoptr (Device) member =
      device_new_reader ("location=%s stream-name=film key=right", url);
  g_autoptr (Device) guest =
      device_new_reader ("location=microcast://film key=wrong");
  g_autoptr (Device) friend =
      device_new_reader ("location=microcast://film#key=right");

  assert_whole (device_play (member));
  device_wait_warning (device_play (guest), "passphrase");
  assert_whole (device_play (friend));
  fail_unless_equals_int (guest->output->len, 0);
}
GST_END_TEST;

/* A device that joins by name lends its link, but not towards its own host. */
GST_START_TEST (test_lending_to_loopback_needs_leave)
{
  gboolean allowed = __i__;
  g_autoptr (Device) offline = device_new_reader (
      "location=%s stream-name=film key=k contribute=false stall-timeout=%d",
      url, allowed ? 30 : 1);
  g_autoptr (Device) lender = device_new_reader (
      "location=microcast://film key=k lend-local=%d", allowed);

  device_play (lender);
  device_play (offline);
  if (allowed) {
    assert_whole (offline);
  } else {
    device_wait_error (offline, "");
    fail_unless_equals_int (mc_origin_get_counters (origin).connections, 0);
  }
}
GST_END_TEST;

GST_START_TEST (test_stop_after_eos_strands_nobody)
{
  g_autoptr (Device) one = device_new_reader ("location=%s linger=60", url);
  g_autoptr (Device) other =
      device_new_reader ("location=%s contribute=false stall-timeout=10", url);

  assert_whole (device_play (one));
  device_wait_bytes (device_play (other), 1);
  device_stop (one);
  fail_unless (device_get_stat (one, "sent-bytes") >= SIZE);
  assert_whole (other);
}
GST_END_TEST;

GST_START_TEST (test_endless_stream_is_fetched_once)
{
  g_autoptr (Device) one = device_new_reader ("location=%s is-live=true", url);
  g_autoptr (Device) other =
      device_new_reader ("location=%s is-live=true contribute=false", url);

  mc_origin_add_pattern (origin, "/film.bin", SEED, G_MAXUINT64);
  mc_origin_set_behaviour (
      origin, &(McOriginBehaviour){ .rate_bps = 8000000, .no_length = TRUE });
  device_wait_bytes (device_play (one), 500000);
  device_wait_bytes (device_play (other), 200000);
  device_stop (other);
  device_wait_bytes (one, one->output->len + 200000);
  device_stop (one);

  device_assert_pattern (one, SEED, 0, one->output->len);
  const guint8 *start =
      memmem (one->output->data, one->output->len, other->output->data, 64);
  fail_unless (start > one->output->data, "did not join at the live edge");
  if (other->disconts == 1)
    device_assert_pattern (
        other, SEED, start - one->output->data, other->output->len);
  fail_unless_equals_int (mc_origin_get_counters (origin).requests, 1);
}
GST_END_TEST;

static Suite *
src_group_suite (void)
{
  Suite *suite = suite_create ("microcastsrc");
  TCase *tcase = device_add_case (suite, "group");

  tcase_add_checked_fixture (tcase, set_up, tear_down);
  tcase_add_test (tcase, test_devices_share_a_download);
  tcase_add_loop_test (tcase, test_late_joiners, 0, 3);
  tcase_add_test (tcase, test_paused_device_holds_nobody_back);
  tcase_add_test (tcase, test_two_groups_and_two_streams);
  tcase_add_test (tcase, test_wrong_key);
  tcase_add_loop_test (tcase, test_lending_to_loopback_needs_leave, 0, 2);
  tcase_add_test (tcase, test_stop_after_eos_strands_nobody);
  tcase_add_test (tcase, test_endless_stream_is_fetched_once);
  return suite;
}

GST_CHECK_MAIN (src_group);
