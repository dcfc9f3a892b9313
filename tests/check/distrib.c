/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* microcastdistrib with files, streams of unknown length and relays. */

#include "device.h"
#include "origin-server.h"

#define SEED 17
#define SIZE 2000003
#define MIB (1024 * 1024)
#define OUT "fakesink name=out async=false"

static const gchar *const codings[] = { "", "microcastnc !" };

static void
assert_whole (Device *device, gsize size)
{
  device_wait_eos (device);
  device_assert_pattern (device, SEED, 0, size);
}

static Device *
join (const gchar *name)
{
  return device_play (device_new_reader ("location=microcast://%s", name));
}

GST_START_TEST (test_shares_and_passes_on)
{
  static const gsize sizes[] = { 0, 1, SIZE };
  gsize size = sizes[__i__ / 2];
  g_autoptr (Device) sharing = device_new (
      "filesrc location=%s ! %s microcastdistrib stream-name=trip ! " OUT,
      test_write_pattern ("a", SEED, size), codings[__i__ % 2]);
  g_autoptr (Device) joining = join ("trip");

  assert_whole (device_play (sharing), size);
  assert_whole (joining, size);
  fail_unless_equals_uint64 (device_get_stat (joining, "stream-size"), size);
}
GST_END_TEST;

GST_START_TEST (test_as_a_sink_it_ends_when_the_others_have_all)
{
  g_unsetenv ("MICROCAST_LINGER");
  g_autoptr (Device) sharing =
      device_new ("filesrc location=%s ! ( microcastdistrib name=mc "
                  "min-devices=2 )",
          test_write_pattern ("trip.bin", SEED, SIZE));
  g_autoptr (Device) one =
      device_new_reader ("location=microcast://trip.bin linger=0");
  g_autoptr (Device) other =
      device_new_reader ("location=microcast://trip.bin linger=0");

  device_play (sharing);
  device_play (one);
  device_wait_stat (sharing, "stream-readers", 1);
  fail_unless_equals_int (device_get_stat (sharing, "cache-bytes"), 0);
  device_play (other);
  device_wait_eos (sharing);
  fail_unless (device_get_stat (sharing, "sent-bytes") >= SIZE);
  device_stop (sharing);
  assert_whole (one, SIZE);
  assert_whole (other, SIZE);
}
GST_END_TEST;

GST_START_TEST (test_stop_while_waiting_for_devices)
{
  g_autoptr (Device) sharing = device_new (
      "filesrc location=%s ! microcastdistrib name=mc min-devices=1 "
      "linger=86400 ! " OUT,
      test_write_pattern ("a", SEED, SIZE));

  device_wait_stat (device_play (sharing), "devices", 1);
  device_stop (sharing);
  fail_if (sharing->error || sharing->eos || sharing->output->len > 0);
}
GST_END_TEST;

/* Upstream is asked again for what the cache has dropped, also after its EOS
 * and while the element lingers. */
GST_START_TEST (test_file_larger_than_the_cache)
{
  g_autoptr (Device) sharing =
      device_new ("filesrc location=%s ! %s microcastdistrib stream-name=trip "
                  "cache-size=%d linger=60 ! " OUT,
          test_write_pattern ("a", SEED, 6 * MIB), codings[__i__], 2 * MIB);

  assert_whole (device_play (sharing), 6 * MIB);
  g_autoptr (Device) late = join ("trip");
  device_wait_bytes (late, 1);
  device_stop (sharing);
  assert_whole (late, 6 * MIB);
}
GST_END_TEST;

GST_START_TEST (test_own_player_pauses_and_seeks)
{
  g_autoptr (Device) sharing =
      device_new ("filesrc location=%s ! microcastdistrib stream-name=trip "
                  "cache-size=%d ! " OUT,
          test_write_pattern ("a", SEED, 8 * MIB), 3 * MIB);

  device_hold (sharing, 1);
  device_wait_bytes (device_play (sharing), 1);
  g_autoptr (Device) joining = join ("trip");
  assert_whole (joining, 8 * MIB);

  fail_unless (device_seek (sharing, GST_FORMAT_BYTES, 4 * MIB + 1, 5 * MIB));
  device_hold (sharing, G_MAXUINT64);
  device_wait_eos (sharing);
  device_assert_pattern (sharing, SEED, 4 * MIB + 1, MIB - 1);
}
GST_END_TEST;

GST_START_TEST (test_other_branch_of_a_tee_is_not_disturbed)
{
  g_autoptr (Device) sharing =
      device_new ("filesrc location=%s ! tee name=t ! queue ! microcastdistrib "
                  "name=mc stream-name=trip t. ! queue ! " OUT,
          test_write_pattern ("a", SEED, SIZE));
  g_autoptr (Device) joining = join ("trip");

  assert_whole (device_play (sharing), SIZE);
  assert_whole (joining, SIZE);
  fail_unless_equals_int (sharing->disconts, 1);
}
GST_END_TEST;

/* The muxer changes the length, while queries still reach the file. */
GST_START_TEST (test_unknown_length)
{
  g_autoptr (Device) sharing =
      device_new ("filesrc location=%s ! rawaudioparse ! matroskamux ! %s "
                  "microcastdistrib name=mc stream-name=trip ! " OUT,
          test_write_pattern ("a", SEED, 400000), codings[__i__]);

  device_wait_eos (device_play (sharing));
  fail_unless_equals_int64 (device_get_stat (sharing, "stream-size"), -1);
  g_autoptr (Device) joining = join ("trip");
  device_wait_eos (joining);
  fail_unless (joining->output->len > 400000);
  fail_unless_equals_int (joining->output->len, sharing->output->len);
  fail_if (memcmp (
      joining->output->data, sharing->output->data, joining->output->len));
}
GST_END_TEST;

GST_START_TEST (test_input_that_ends_early)
{
  g_autoptr (Device) sharing = device_new (
      "filesrc location=%s num-buffers=100 ! microcastdistrib ! " OUT,
      test_write_pattern ("a", SEED, SIZE));

  device_wait_eos (device_play (sharing));
  device_wait_warning (sharing, "ended after 409600");
  device_assert_pattern (sharing, SEED, 0, sharing->output->len);
}
GST_END_TEST;

GST_START_TEST (test_errors)
{
  static const gchar *const cases[][2] = { { "", "stream-name" },
    { "stream-name=a interface=nowhere0", "nowhere0" },
    { "stream-name=a min-devices=1000", "min-devices" } };

  for (guint i = 0; i < G_N_ELEMENTS (cases); i++) {
    g_autoptr (Device) device = device_new (
        "fakesrc sizetype=fixed ! microcastdistrib %s", cases[i][0]);
    device_wait_error (device_play (device), cases[i][1]);
  }
}
GST_END_TEST;

GST_START_TEST (test_whole_chain_sends_nothing_twice)
{
  g_autofree gchar *group =
      g_strconcat (g_getenv ("MICROCAST_GROUP"), "2", NULL);
  g_autoptr (Device) chain = device_new (
      "microcastsrc location=file://%s group=%s key=k ! microcastnc ! "
      "microcastdistrib name=mc stream-name=trip min-devices=1 ! " OUT,
      test_write_pattern ("a", SEED, SIZE), group);
  g_autoptr (Device) joining =
      device_new_reader ("location=microcast://trip group=%s key=k", group);

  device_play (joining);
  assert_whole (device_play (chain), SIZE);
  assert_whole (joining, SIZE);
  fail_unless (device_get_stat (chain, "sent-bytes") < SIZE * 3 / 2);
  fail_unless (device_get_stat (chain, "cache-bytes") < SIZE * 3 / 2);
  fail_unless_equals_string (chain->warnings->str, "");
}
GST_END_TEST;

GST_START_TEST (test_relays_into_another_group)
{
  g_autofree gchar *group =
      g_strconcat (g_getenv ("MICROCAST_GROUP"), "2", NULL);
  const gchar *path = test_write_pattern ("a", SEED, SIZE);
  g_autoptr (Device) relay =
      device_new ("microcastsrc location=file://%s content-id=film key=k ! "
                  "microcastnc ! microcastdistrib group=%s",
          path, group);
  g_autoptr (Device) beyond = device_new_reader (
      "location=file://%s.gone content-id=film contribute=false group=%s", path,
      group);

  device_play (relay);
  assert_whole (device_play (beyond), SIZE);
  device_wait_eos (relay);
}
GST_END_TEST;

static Suite *
distrib_suite (void)
{
  Suite *suite = suite_create ("microcastdistrib");
  TCase *tcase = device_add_case (suite, "files");

  tcase_add_loop_test (tcase, test_shares_and_passes_on, 0, 6);
  tcase_add_test (tcase, test_as_a_sink_it_ends_when_the_others_have_all);
  tcase_add_test (tcase, test_stop_while_waiting_for_devices);
  tcase_add_loop_test (tcase, test_file_larger_than_the_cache, 0, 2);
  tcase_add_test (tcase, test_own_player_pauses_and_seeks);
  tcase_add_test (tcase, test_other_branch_of_a_tee_is_not_disturbed);
  tcase_add_loop_test (tcase, test_unknown_length, 0, 2);
  tcase_add_test (tcase, test_input_that_ends_early);
  tcase_add_test (tcase, test_errors);
  tcase_add_test (tcase, test_whole_chain_sends_nothing_twice);
  tcase_add_test (tcase, test_relays_into_another_group);
  return suite;
}

GST_CHECK_MAIN (distrib);
