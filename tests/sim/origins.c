/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* Versions of the content, origins that refuse or have no ranges, and links
 * that are down. */

#include "groups.h"

static void
assert_error (const SimDevice *device, McError code, const gchar *words)
{
  g_assert_error (device->error, MC_ERROR, (gint) code);
  fail_unless (strstr (device->error->message, words) != NULL, "%s",
      device->error->message);
}

GST_START_TEST (test_one_device_downloads_in_sequence)
{
  g_autoptr (Sim) sim =
      sim_new (1, "2000,2000,2000,0", 4000000 + (guint64) (__i__ / 2) * 8060);

  FOREACH_DEVICE (device, sim) {
    device->origin.no_ranges = TRUE;
    device->origin.no_size = __i__ > 0;
  }
  assert_at_most (download (sim, 20).cell_copies, 1.06);
}
GST_END_TEST;

GST_START_TEST (test_another_takes_over_in_sequence)
{
  g_autoptr (Sim) sim = sim_new (1, "2000,2000,0", 3000000);

  FOREACH_DEVICE (device, sim) {
    device->origin.no_ranges = TRUE;
    device->origin.no_size = __i__;
  }
  sim_start_all (sim);
  sim_run_for (sim, 5);
  sim_kill (
      &sim->devices[sim->devices[1].cell_bytes > sim->devices[0].cell_bytes]);
  finish (sim, 20);
}
GST_END_TEST;

/* The follower hears of a first version only, and returns when a second is
 * already complete. */
GST_START_TEST (test_follower_leaves_a_dead_version_of_unknown_size)
{
  g_autoptr (Sim) sim = sim_new (1, "100,0", 300000);

  sim->devices[0].origin.no_size = TRUE;
  sim_start_all (sim);
  sim_run_for (sim, 1);
  sim->devices[1].out_of_range = TRUE;
  sim_kill (sim->devices);
  sim->devices[0].cell_kbit = 9000;
  sim_start (sim->devices);
  sim_run_for (sim, 5);
  sim->devices[1].out_of_range = FALSE;
  finish (sim, 10);
}
GST_END_TEST;

GST_START_TEST (test_cdn_nodes_with_other_validators_share)
{
  g_autoptr (Sim) sim = sim_new ((guint32) __i__, "1000,1000,1000,0", 10000000);

  FOREACH_DEVICE (device, sim)
    device->origin.validator = device->index;
  for (guint i = 0; i < 4; i++) {
    sim_start (&sim->devices[i]);
    sim_run_for (sim, __i__ % 2 ? 2 : 0);
  }
  assert_at_most (finish (sim, 40).cell_copies, 1.12);
}
GST_END_TEST;

GST_START_TEST (test_replaced_content_is_an_error)
{
  g_autoptr (Sim) sim = sim_new (1, "1000,1000,0", 5000000);

  sim_start_all (sim);
  sim_run_for (sim, 5);
  sim->version++;
  g_assert_false (sim_finish (sim, 20));
  FOREACH_DEVICE (device, sim)
    assert_error (device, MC_ERROR_CHANGED, "replaced");
}
GST_END_TEST;

/* The first device has the old head, and the origin now has a new version of
 * the same size. The newcomer gets one whole, or an error. */
GST_START_TEST (test_newcomer_never_mixes_versions)
{
  g_autoptr (Sim) sim = sim_new (1, "1000,1000", 3000000);

  sim->air.kbit = __i__ & 2 ? 500 : 20000;
  FOREACH_DEVICE (device, sim)
    device->origin.no_validator = __i__ & 1;
  sim_start (sim->devices);
  sim_run_for (sim, 3);
  sim->devices[0].account->contribute = FALSE;
  sim_poke (sim->devices);
  sim_run_for (sim, 1);
  sim->version++;
  sim_start (&sim->devices[1]);
  sim_finish (sim, 60);
  if (!sim->devices[1].done_at)
    assert_error (&sim->devices[1], MC_ERROR_CHANGED, "replaced");
  g_assert_nonnull (sim->devices[0].error);
}
GST_END_TEST;

/* The second of a pair holds segments when it first asks the origin. */
static void
fetch_as_a_pair (Sim *sim, SimDevice *pair)
{
  pair[1].account->contribute = FALSE;
  sim_start (&pair[0]);
  sim_start (&pair[1]);
  sim_run_for (sim, 3);
  pair[1].account->contribute = TRUE;
  sim_poke (&pair[1]);
  sim_run_for (sim, 5);
}

GST_START_TEST (test_checked_groups_of_two_versions_stay_apart)
{
  g_autoptr (Sim) sim = sim_new (1, "1000,1000,1000,1000", 4000000);

  FOREACH_DEVICE (device, sim) {
    device->origin.no_validator = TRUE;
    for (guint i = 0; i < 4; i++)
      device->deaf_to[i] = i / 2 != device->index / 2;
  }
  fetch_as_a_pair (sim, sim->devices);
  for (guint i = 0; i < 2; i++) {
    sim->devices[i].account->contribute = FALSE;
    sim_poke (&sim->devices[i]);
  }
  sim->version++;
  fetch_as_a_pair (sim, &sim->devices[2]);

  FOREACH_DEVICE (device, sim)
    memset (device->deaf_to, 0, sizeof device->deaf_to);
  g_assert_false (sim_finish (sim, 60));
  for (guint i = 0; i < 4; i++)
    g_assert_cmpint (sim->devices[i].done_at > 0, ==, i >= 2);
}
GST_END_TEST;

GST_START_TEST (test_lasting_cache)
{
  g_autoptr (Sim) sim = sim_new (1, "2000", 3000000);
  SimDevice *device = sim->devices;

  device->reading.lasting = TRUE;
  device->origin.no_validator = __i__ > 0;
  device->origin.cuts_after = __i__ > 1 ? 60000 : 0;
  sim_start (device);
  sim_run_for (sim, 6);
  sim_kill (device);
  assert_at_most (download (sim, 15).cell_copies, 1.15);

  sim_kill (device);
  device->origin.fails_with = MC_ERROR_NO_UPLINK;
  download (sim, 0.1);

  sim_kill (device);
  device->origin.fails_with = -1;
  sim->version++;
  download (sim, 20);
  g_assert_cmpuint (device->not_versions, ==, 1);
}
GST_END_TEST;

GST_START_TEST (test_not_found_reaches_everyone_soon)
{
  g_autoptr (Sim) sim = sim_new (1, "1000,1000,0", 100000);

  sim->devices[0].origin.fails_with = sim->devices[1].origin.fails_with =
      MC_ERROR_NOT_FOUND;
  sim_start_all (sim);
  sim_run_for (sim, 1);
  assert_error (&sim->devices[0], MC_ERROR_NOT_FOUND, "simulated origin");

  assert_error (&sim->devices[2], MC_ERROR_NOT_FOUND, "does not have it");
}
GST_END_TEST;

GST_START_TEST (test_behind_a_portal_plays_from_the_group)
{
  g_autoptr (Sim) sim = sim_new (1, "1000,1000", 1000000);

  sim->devices[0].origin.fails_with = MC_ERROR_PORTAL;
  download (sim, 10);
  g_assert_cmpuint (sim->devices[0].notices[MC_NOTICE_NOT_CONTRIBUTING], ==, 1);
}
GST_END_TEST;

GST_START_TEST (test_stalls_name_their_cause)
{
  g_autoptr (Sim) sim = sim_new (1, "1000,1000,0", 1000000);

  sim->devices[0].account->contribute = FALSE;
  sim->devices[1].account->budget_bytes = 200000;
  sim->devices[2].reading.content_id = NULL;
  sim_start_all (sim);
  g_assert_false (sim_finish (sim, 35));
  assert_error (&sim->devices[0], MC_ERROR_UNAVAILABLE, "does not contribute");
  assert_error (&sim->devices[1], MC_ERROR_UNAVAILABLE, "uplink-budget");
  assert_error (&sim->devices[2], MC_ERROR_NOT_FOUND, "\"trip\"");
}
GST_END_TEST;

static Sim *
new_journey (const gchar *cell)
{
  Sim *sim = sim_new (1, cell, 9000000);

  FOREACH_DEVICE (device, sim) {
    device->reading.patient = TRUE;
    if (device->cell_kbit == 0)
      device->origin.fails_with = MC_ERROR_NO_UPLINK;
  }
  return sim;
}

static void
set_links (Sim *sim, gint fails_with)
{
  FOREACH_DEVICE (device, sim)
    if (device->cell_kbit > 0)
      device->origin.fails_with = fails_with;
}

static void
enter_tunnel (Sim *sim)
{
  sim_start_all (sim);
  sim_run_for (sim, 4);
  set_links (sim, MC_ERROR_NO_UPLINK);
}

static const gchar *
waiting_for (SimDevice *device)
{
  McReaderInfo info;

  mc_reader_get_info (device->reader, &info);
  return info.waiting_for;
}

GST_START_TEST (test_a_tunnel_is_waited_out)
{
  static const gdouble seconds[] = { 3, 10, 50, 180, 3600 };
  g_autoptr (Sim) sim = new_journey ("3000,3000,0");

  enter_tunnel (sim);
  g_assert_null (waiting_for (sim->devices));
  sim_run_for (sim, seconds[__i__]);
  g_assert_cmpstr (
      waiting_for (&sim->devices[0]), ==, "any of the group's uplinks");
  g_assert_cmpstr (waiting_for (&sim->devices[2]), ==, "a neighbour's uplink");

  guint64 before = sim->devices[2].read_bytes;
  set_links (sim, -1);
  sim_run_for (sim, 1.5);
  g_assert_cmpuint (sim->devices[2].read_bytes, >, before);
  g_assert_null (waiting_for (&sim->devices[2]));
  assert_at_most (finish (sim, 10.5).cell_copies, 1.06);
}
GST_END_TEST;

/* Each has no link of its own to count on. */
GST_START_TEST (test_a_tunnel_is_waited_out_with_the_neighbours)
{
  g_autoptr (Sim) sim = new_journey ("3000,3000,3000,3000,0");

  sim->devices[0].reading.name = "trip";
  sim->devices[1].account->contribute = FALSE;
  sim->devices[2].account->budget_bytes = 200000;
  sim->devices[3].origin.fails_with = MC_ERROR_PORTAL;
  sim->devices[4].reading.content_id = NULL;
  sim_start_all (sim);
  sim_run_for (sim, 4);
  sim->devices[0].origin.fails_with = MC_ERROR_NO_UPLINK;
  sim_run_for (sim, 100);
  g_assert_cmpstr (waiting_for (sim->devices), ==, "this device's uplink");
  sim->devices[0].origin.fails_with = -1;
  finish (sim, 30);
}
GST_END_TEST;

GST_START_TEST (test_a_given_timeout_runs_in_a_tunnel)
{
  g_autoptr (Sim) sim = new_journey ("3000,3000");

  sim->devices[0].reading.patient = FALSE;
  enter_tunnel (sim);
  sim_run_for (sim, 29);
  g_assert_no_error (sim->devices[0].error);
  sim_run_for (sim, 3);
  assert_error (sim->devices, MC_ERROR_NO_UPLINK, "Nothing has arrived for 30");
  g_assert_no_error (sim->devices[1].error);
}
GST_END_TEST;

/* Unless it is a part of something that has started. */
GST_START_TEST (test_a_stream_that_never_started_fails)
{
  g_autoptr (Sim) sim = new_journey ("3000");

  sim->devices[0].reading.started = __i__;
  set_links (sim, MC_ERROR_NO_UPLINK);
  sim_start_all (sim);
  sim_run_for (sim, 31);
  set_links (sim, -1);
  if (__i__)
    finish (sim, 30);
  else
    assert_error (sim->devices, MC_ERROR_NO_UPLINK, "Nothing has arrived");
}
GST_END_TEST;

/* What the origin says once the links are back. */
GST_START_TEST (test_patience_ends_at_a_refusal)
{
  static const McError codes[] = { MC_ERROR_NOT_FOUND, MC_ERROR_NOT_AUTHORIZED,
    MC_ERROR_PORTAL, MC_ERROR_CHANGED, MC_ERROR_TRANSIENT, MC_ERROR_REFUSED };
  McError code = codes[__i__];
  g_autoptr (Sim) sim = new_journey ("3000,3000,0");

  enter_tunnel (sim);
  sim_run_for (sim, 60);
  set_links (sim, (gint) code);
  sim_run_for (sim, code > MC_ERROR_TRANSIENT ? 3 : 31);
  assert_error (&sim->devices[0], code, "");
  assert_error (&sim->devices[1], code, "");
  sim_stop (&sim->devices[0]);
  sim_stop (&sim->devices[1]);
  sim_run_for (sim, 31);
  g_assert_nonnull (sim->devices[2].error);
}
GST_END_TEST;

GST_START_TEST (test_patience_ends_with_the_budget)
{
  g_autoptr (Sim) sim = new_journey ("3000,0");

  sim->devices[0].account->budget_bytes = 500000;
  sim_start_all (sim);
  g_assert_false (sim_finish (sim, 35));
  assert_error (&sim->devices[0], MC_ERROR_UNAVAILABLE, "uplink-budget");
  assert_error (&sim->devices[1], MC_ERROR_NO_UPLINK, "Nothing has arrived");
}
GST_END_TEST;

/* One that fetched it, and one that shared it. Neither says goodbye. */
GST_START_TEST (test_patience_ends_when_the_supplier_has_gone)
{
  g_autoptr (Sim) sim = new_journey ("3000,0");

  sim->air.kbit = 2000;
  if (__i__)
    sim_share_content (sim->devices);
  else
    sim_start (sim->devices);
  sim_start (&sim->devices[1]);
  sim_run_for (sim, 4);
  g_assert_cmpuint (sim->devices[1].read_bytes, >, 0);
  sim_kill (sim->devices);
  sim_run_for (sim, 35);
  assert_error (&sim->devices[1],
      __i__ ? MC_ERROR_UNAVAILABLE : MC_ERROR_NO_UPLINK, "Nothing has arrived");
}
GST_END_TEST;

/* So that its owner can look for a new URL. */
GST_START_TEST (test_an_expired_part_fails_soon_beside_a_tunnel)
{
  g_autoptr (Sim) sim = new_journey ("3000,3000");

  sim_start (sim->devices);
  sim_run_for (sim, 1);
  sim->devices[0].origin.fails_with = MC_ERROR_NO_UPLINK;
  sim->devices[1].origin.fails_with = MC_ERROR_NOT_AUTHORIZED;
  sim->devices[1].reading.started = TRUE;
  sim->devices[1].reading.offset = 8000000;
  sim_run_for (sim, 1);
  sim_start (&sim->devices[1]);
  sim_run_for (sim, 3);
  assert_error (&sim->devices[1], MC_ERROR_NOT_AUTHORIZED, "simulated origin");
  g_assert_no_error (sim->devices[0].error);
}
GST_END_TEST;

GST_START_TEST (test_a_refused_loan_does_not_block_the_own_source)
{
  g_autoptr (Sim) sim = sim_new (1, "1000,1000", 3000000);
  SimDevice *lender = &sim->devices[1];

  lender->origin.fails_with = MC_ERROR_NOT_AUTHORIZED;
  sim_boot (lender);
  mc_node_set_lending (lender->node, lender->account);
  sim_start (sim->devices);
  sim_run_for (sim, 2);
  g_assert_cmpuint (lender->lent, ==, 1);
  lender->origin.fails_with = -1;
  sim_start (lender);
  sim_run_for (sim, 5);
  g_assert_cmpuint (lender->cell_bytes, >, 400000);
}
GST_END_TEST;

GST_START_TEST (test_lending_needs_a_passphrase)
{
  g_autoptr (Sim) sim = sim_new (1, "1000,1000,1000", 4000000);
  McCipher cipher = sim_cipher;

  cipher.has_passphrase = __i__;
  FOREACH_DEVICE (device, sim)
    device->config.cipher = &cipher;
  sim->devices[0].reading.name = "trip";
  sim->devices[1].reading.content_id = NULL;
  sim_start (&sim->devices[0]);
  sim_start (&sim->devices[1]);
  sim_boot (&sim->devices[2]);
  mc_node_set_lending (sim->devices[2].node, sim->devices[2].account);
  finish (sim, 40);
  for (guint i = 1; i < 3; i++) {
    g_assert_cmpuint (sim->devices[i].lent, ==, __i__);
    g_assert_cmpint (sim->devices[i].cell_bytes > 1000000, ==, __i__);
  }
  FOREACH_DEVICE (device, sim)
    sim_kill (device);
}
GST_END_TEST;

static Suite *
origins_suite (void)
{
  TCase *tests;
  Suite *suite = make_suite ("origins", &tests);

  tcase_add_loop_test (tests, test_one_device_downloads_in_sequence, 0, 3);
  tcase_add_loop_test (tests, test_another_takes_over_in_sequence, 0, 2);
  tcase_add_test (tests, test_follower_leaves_a_dead_version_of_unknown_size);
  tcase_add_loop_test (tests, test_cdn_nodes_with_other_validators_share, 0, 4);
  tcase_add_test (tests, test_replaced_content_is_an_error);
  tcase_add_loop_test (tests, test_newcomer_never_mixes_versions, 0, 4);
  tcase_add_test (tests, test_checked_groups_of_two_versions_stay_apart);
  tcase_add_loop_test (tests, test_lasting_cache, 0, 3);
  tcase_add_test (tests, test_not_found_reaches_everyone_soon);
  tcase_add_test (tests, test_behind_a_portal_plays_from_the_group);
  tcase_add_test (tests, test_stalls_name_their_cause);
  tcase_add_loop_test (tests, test_a_tunnel_is_waited_out, 0, 5);
  tcase_add_test (tests, test_a_tunnel_is_waited_out_with_the_neighbours);
  tcase_add_test (tests, test_a_given_timeout_runs_in_a_tunnel);
  tcase_add_loop_test (tests, test_a_stream_that_never_started_fails, 0, 2);
  tcase_add_loop_test (tests, test_patience_ends_at_a_refusal, 0, 6);
  tcase_add_test (tests, test_patience_ends_with_the_budget);
  tcase_add_loop_test (
      tests, test_patience_ends_when_the_supplier_has_gone, 0, 2);
  tcase_add_test (tests, test_an_expired_part_fails_soon_beside_a_tunnel);
  tcase_add_test (tests, test_a_refused_loan_does_not_block_the_own_source);
  tcase_add_loop_test (tests, test_lending_needs_a_passphrase, 0, 2);
  return suite;
}

GST_CHECK_MAIN (origins);
