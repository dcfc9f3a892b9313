/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* MicroDownload: links add up, and nothing is paid for twice. */

#include "groups.h"
#include "sweep.h"

GST_START_TEST (test_paper_group)
{
  g_autoptr (Sim) sim = sim_new (1, PAPER_CELL, PAPER_SIZE);
  SimFigures figures = download (sim, 60);

  assert_at_least (figures.share_of_links, 0.96);
  assert_at_most (figures.cell_copies, 1.03);
  assert_at_most (figures.air_copies, 1.09);
  for (guint i = 0; i < 3; i++)
    g_assert_cmpuint (
        sim->devices[i].cell_bytes, <, sim->devices[i + 1].cell_bytes);
}
GST_END_TEST;

GST_START_TEST (test_slow_link_holds_nobody_up)
{
  g_autoptr (Sim) sim = sim_new ((guint32) __i__, "25,350,550", 750000);

  assert_at_most (download (sim, 60).seconds, 9);
}
GST_END_TEST;

GST_START_TEST (test_fast_links_with_long_round_trips)
{
  g_autoptr (Sim) sim = sim_new (1, "15000,25000,0", 60000000);

  sim->air.kbit = 300000;
  FOREACH_DEVICE (device, sim)
    device->rtt_us = (__i__ ? 150 : 30) * MC_MSECOND;
  assert_at_least (download (sim, 60).share_of_links, 0.85);
}
GST_END_TEST;

GST_START_TEST (test_sizes_and_geometries)
{
  static const McGeometry geometries[] = { { 64, 1392 }, { 25, 900 }, { 1, 64 },
    { 255, 70 } };
  McGeometry geometry = geometries[__i__];
  guint64 segment =
      (guint64) geometry.generation_size * geometry.symbol_size - 20;
  guint64 sizes[] = { 0, 1, segment - 1, segment, segment + 1,
    9 * segment + 17 };

  for (guint i = 0; i < G_N_ELEMENTS (sizes); i++) {
    g_autoptr (Sim) sim = sim_new (i, "900,700,0", sizes[i]);

    sim->air.loss = 0.1;
    FOREACH_DEVICE (device, sim)
      device->reading.geometry = geometry;
    download (sim, 30);
    g_assert_cmpuint (sim->devices[2].read_bytes, ==, sizes[i]);
  }
}
GST_END_TEST;

GST_START_TEST (test_differing_geometries_settle_on_one)
{
  g_autoptr (Sim) sim = sim_new ((guint32) __i__, "900,700,0", 2000000);

  sim->devices[1].reading.geometry = (McGeometry){ 25, 900 };
  sim->devices[2].reading.geometry = (McGeometry){ 32, 1000 };
  assert_at_most (download (sim, 30).cell_copies, 1.1);
}
GST_END_TEST;

GST_START_TEST (test_alone_plays_from_the_first_bytes)
{
  g_autoptr (Sim) sim = sim_new (1, "500", 2000000);
  SimDevice *device = sim->devices;

  sim_start (device);
  sim_run_for (sim, 1);
  assert_at_most (sim_seconds (device->first_byte_at), 0.13);
  sim_seek (device, 15 * SEGMENT_SIZE - 2000);
  sim_run_for (sim, 1);
  /* Two round trips, and what was in the link's buffer. */
  assert_at_most (sim_seconds (device->first_byte_at), 1.65);
  assert_at_least (sim_seconds (device->first_byte_at), 1.05);
  finish (sim, 15);
}
GST_END_TEST;

GST_START_TEST (test_seeks_together_are_no_slower_than_alone)
{
  guint steps[2];

  for (guint grouped = 0; grouped < 2; grouped++) {
    g_autoptr (Sim) sim =
        sim_new (1, grouped ? "800,800,800,800" : "800", 30000000);
    guint64 target = 200 * SEGMENT_SIZE + 60000;
    guint64 slowest = 0;

    sim_start_all (sim);
    sim_run_for (sim, 5);
    FOREACH_DEVICE (device, sim)
      sim_seek (device, target);
    for (steps[grouped] = 0; slowest < target + 60000; steps[grouped]++) {
      sim_run_for (sim, 0.01);
      slowest = G_MAXUINT64;
      FOREACH_DEVICE (device, sim)
        slowest = MIN (slowest, device->position);
      g_assert_cmpuint (steps[grouped], <, 1000);
    }
  }
  assert_at_most (steps[1], steps[0] * 1.1);
}
GST_END_TEST;

GST_START_TEST (test_late_joiner_catches_up_by_air)
{
  g_autoptr (Sim) sim = sim_new (1, "1000,1000,1000", 6000000);

  sim_start (&sim->devices[0]);
  sim_start (&sim->devices[1]);
  sim_run_for (sim, 12);
  sim_start (&sim->devices[2]);
  sim_run_for (sim, 3);
  g_assert_cmpuint (sim->devices[2].position, >, 2500000);
  assert_at_most (finish (sim, 12).cell_copies, 1.06);
}
GST_END_TEST;

GST_START_TEST (test_paused_reader_pays_for_a_bounded_amount)
{
  g_autoptr (Sim) sim = sim_new (1, "20000,20000", 200000000);

  FOREACH_DEVICE (device, sim)
    device->paused = TRUE;
  sim_start_all (sim);
  sim_run_for (sim, 60);

  guint64 paid = sim->devices[0].cell_bytes + sim->devices[1].cell_bytes;
  g_assert_cmpuint (paid, >, 4 << 20);
  g_assert_cmpuint (paid, <, 5 << 20);

  guint64 wakeups = sim->devices[0].wakeups;
  sim_run_for (sim, 60);
  g_assert_cmpuint (sim->devices[0].wakeups - wakeups, <=, 120);
}
GST_END_TEST;

GST_START_TEST (test_different_positions_starve_nobody)
{
  g_autoptr (Sim) sim = sim_new (1, "1500,1500,0,0", 100000000);

  for (guint i = 0; i < 4; i++)
    sim->devices[i].reading.offset = i * (guint64) 20000000;
  sim->devices[1].paused = TRUE;
  sim_start_all (sim);
  sim_run_for (sim, 30);
  for (guint i = 0; i < 4; i++)
    if (i != 1)
      g_assert_cmpuint (sim->devices[i].read_bytes, >, 1500000);
}
GST_END_TEST;

GST_START_TEST (test_contribution_and_budget)
{
  g_autoptr (Sim) sim = sim_new (1, "2000,2000,2000,2000", 12000000);
  SimDevice *devices = sim->devices;

  devices[0].account->contribute = FALSE;
  devices[1].account->budget_bytes = 500000;
  sim_start_all (sim);
  sim_run_for (sim, 8);
  g_assert_cmpuint (devices[0].cell_bytes, ==, 0);

  guint64 spent = devices[2].account->spent_bytes;
  devices[0].account->contribute = TRUE;
  devices[2].account->contribute = FALSE;
  sim_poke (&devices[0]);
  sim_poke (&devices[2]);
  finish (sim, 25);
  g_assert_cmpuint (devices[0].cell_bytes, >, 2000000);
  g_assert_cmpuint (devices[1].account->spent_bytes, <=, 500000);
  g_assert_cmpuint (devices[1].account->spent_bytes, >, 500000 - SEGMENT_SIZE);
  g_assert_cmpuint (devices[2].account->spent_bytes, <=, spent + 3000);
}
GST_END_TEST;

GST_START_TEST (test_policies_when_the_air_is_the_bottleneck)
{
  g_autoptr (Sim) sim =
      sim_new (1, "8000,8000,8000,8000", __i__ ? 20000000 : 8000000);

  sim->air.kbit = 4000;
  FOREACH_DEVICE (device, sim)
    device->account->policy = __i__ ? MC_POLICY_SPEED : MC_POLICY_SAVINGS;

  SimFigures figures = download (sim, 60);
  if (__i__)
    assert_at_least (figures.share_of_links, 0.27);
  else
    assert_at_most (figures.cell_copies, 1.05);
}
GST_END_TEST;

GST_START_TEST (test_film_larger_than_the_cache)
{
  g_autoptr (Sim) sim = sim_new (1, "4000,3000,0", 12000000);

  FOREACH_DEVICE (device, sim)
    device->config.cache_bytes = 2 << 20;
  sim->devices[2].play_kbit = 3000;
  download (sim, 60);
  sim_seek (&sim->devices[2], 0);
  finish (sim, 60);
  FOREACH_DEVICE (device, sim)
    g_assert_cmpuint (
        sim_storage_peak_bytes (device->config.storage), <=, 2 << 20);
}
GST_END_TEST;

GST_START_TEST (test_devices_that_finish_strand_nobody)
{
  g_autoptr (Sim) sim = sim_new ((guint32) __i__, "9000,9000,0", 5000000);

  sim->air.kbit = 3000;
  sim->air.loss = 0.2;
  FOREACH_DEVICE (device, sim)
    device->leaves = TRUE;
  download (sim, 60);
  sim_run_for (sim, 8);
  FOREACH_DEVICE (device, sim) {
    g_assert_cmpuint (device->read_bytes, ==, sim->size);
    g_assert_null (device->node);
  }
}
GST_END_TEST;

/* A segment takes longer on this air than a device waits for progress. */
GST_START_TEST (test_lingering_outlasts_a_slow_channel)
{
  g_autoptr (Sim) sim = sim_new (1, "9000,0", 2 * SEGMENT_SIZE);

  sim->air.kbit = 100;
  sim->devices[0].leaves = TRUE;
  download (sim, 60);
  g_assert_cmpuint (sim->devices[1].read_bytes, ==, sim->size);
}
GST_END_TEST;

/* Every group of the sweep, each drawn from its seed. */
GST_START_TEST (test_random_groups_are_never_worse_than_alone)
{
  SimSweep sweep = sim_sweep (1, SIM_SWEEP_GROUPS, SIM_SWEEP_SECONDS, FALSE);

  g_assert_cmpuint (sweep.unfinished, ==, 0);
  assert_at_least (sweep.median, 0.9);
  g_assert_cmpstr (sweep.worse_than_alone, ==, "");
  assert_at_least (sweep.worst_against_alone, 0.95);
}
GST_END_TEST;

static Suite *
download_suite (void)
{
  TCase *tests;
  Suite *suite = make_suite ("download", &tests);

  tcase_add_test (tests, test_paper_group);
  tcase_add_loop_test (tests, test_slow_link_holds_nobody_up, 0, 8);
  tcase_add_loop_test (tests, test_fast_links_with_long_round_trips, 0, 2);
  tcase_add_loop_test (tests, test_sizes_and_geometries, 0, 4);
  tcase_add_loop_test (tests, test_differing_geometries_settle_on_one, 0, 4);
  tcase_add_test (tests, test_alone_plays_from_the_first_bytes);
  tcase_add_test (tests, test_seeks_together_are_no_slower_than_alone);
  tcase_add_test (tests, test_late_joiner_catches_up_by_air);
  tcase_add_test (tests, test_paused_reader_pays_for_a_bounded_amount);
  tcase_add_test (tests, test_different_positions_starve_nobody);
  tcase_add_test (tests, test_contribution_and_budget);
  tcase_add_loop_test (
      tests, test_policies_when_the_air_is_the_bottleneck, 0, 2);
  tcase_add_test (tests, test_film_larger_than_the_cache);
  tcase_add_loop_test (tests, test_devices_that_finish_strand_nobody, 0, 3);
  tcase_add_test (tests, test_lingering_outlasts_a_slow_channel);
  tcase_add_test (tests, test_random_groups_are_never_worse_than_alone);
  tcase_set_timeout (tests, 500);
  return suite;
}

GST_CHECK_MAIN (download);
