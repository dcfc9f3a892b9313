/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* Links that swing, fail and return, and content that comes in fragments. */

#include "groups.h"
#include "journey.h"

#define SEEDS 24
#define STEP_SECONDS 0.05

static Sim *
new_group (guint seed, const gchar *cell, gdouble seconds, guint64 fragment)
{
  Sim *sim = sim_new (seed, cell, 0);

  sim->size = (guint64) sim_offered_bytes (sim, seconds);
  sim->fragment_size = fragment;
  sim->air.kbit = 40000;
  sim->air.loss = 0.03;
  FOREACH_DEVICE (device, sim)
    device->rtt_us = 100 * MC_MSECOND;
  return sim;
}

static SimJourney
travel (Sim *sim)
{
  sim_start_all (sim);

  SimJourney journey = sim_travel (sim, 300);
  g_assert_true (journey.ok);
  return journey;
}

/* The seconds until `device` has read so many bytes more. */
static gdouble
time_reading (SimDevice *device, guint64 bytes)
{
  Sim *sim = device->sim;
  McTime start = sim->now;

  for (guint64 goal = device->read_bytes + bytes; device->read_bytes < goal;) {
    sim_run_for (sim, STEP_SECONDS / 5);
    assert_at_most (MC_SECONDS (sim->now - start), 60);
  }
  return MC_SECONDS (sim->now - start);
}

GST_START_TEST (test_swinging_links_add_up)
{
  gdouble share = 0, copies = 0;

  for (guint seed = 1; seed <= SEEDS; seed++) {
    g_autoptr (Sim) sim =
        new_group (seed, "~1000,~2000,~600,0", 40, __i__ ? 500000 : 0);
    SimFigures figures = travel (sim).figures;

    share += figures.share_of_links / SEEDS;
    copies += figures.cell_copies / SEEDS;
  }
  assert_at_least (share, 0.91);
  assert_at_most (copies, 1.03);
}
GST_END_TEST;

GST_START_TEST (test_fragments_fill_the_links_nearest_first)
{
  static const guint64 sizes[] = { 100000, 400000, 3000000 };
  g_autoptr (Sim) sim = new_group ((guint) __i__, "500,1000,2000,0", 20,
      sizes[__i__ % G_N_ELEMENTS (sizes)]);
  SimJourney journey = travel (sim);

  assert_at_least (journey.figures.share_of_links, 0.9);
  assert_at_most (journey.figures.cell_copies, 1.03);
  /* The slowest link takes 1.5 s for one segment. */
  assert_at_most (journey.lag_seconds, 1.5);
}
GST_END_TEST;

/* Whichever device coordinates, and whichever is first with its request. */
GST_START_TEST (test_a_bad_link_does_not_hold_up_the_start)
{
  for (guint seed = 1; seed <= SEEDS; seed++) {
    g_autoptr (Sim) sim = new_group (seed, "2000,2000,2000,0", 3, 150000);

    sim->devices[seed % 3].cell_kbit = __i__ ? 20 : 0;
    /* A good link alone takes 0.8 s. */
    assert_at_most (travel (sim).start_seconds, 2.5);
  }
}
GST_END_TEST;

GST_START_TEST (test_a_link_that_fails_does_not_hold_up_the_nearest)
{
  for (guint seed = 1; seed <= SEEDS / 2; seed++) {
    g_autoptr (Sim) sim = new_group (seed, "2000,2000,2000,0", 12, 300000);

    sim_start_all (sim);
    sim_run_for (sim, 4 + seed * STEP_SECONDS);
    sim->devices[seed % 3].cell_kbit = __i__ ? 20 : 0;
    /* At 20 kbit/s a segment takes 37 s, and the fall shows only by and by. */
    for (guint i = 0; i < 8; i++)
      assert_at_most (
          time_reading (&sim->devices[3], SEGMENT_SIZE), __i__ ? 3.5 : 2.5);
    assert_at_most (finish (sim, 20).cell_copies, 1.03);
  }
}
GST_END_TEST;

GST_START_TEST (test_a_link_that_recovers_is_soon_used)
{
  g_autoptr (Sim) sim = new_group ((guint) __i__, "2000,2000,0", 60, 0);
  SimDevice *device = &sim->devices[__i__ % 2];

  sim_start_all (sim);
  sim_run_for (sim, 3);
  device->cell_kbit = __i__ / 2 % 2 ? 50 : 0;
  sim_run_for (sim, 3 + __i__);
  device->cell_kbit = 2000;

  guint64 before = device->cell_bytes;
  sim_run_for (sim, 5);
  assert_at_least ((gdouble) (device->cell_bytes - before),
      3.5 * 2000 * 125 * SIM_TCP_SHARE);
}
GST_END_TEST;

static void
set_links_and_check_rate (Sim *sim, gdouble kbit, gint fails_with)
{
  gdouble expected = fails_with < 0 ? 2 * kbit * 1000 * SIM_TCP_SHARE : 0;

  for (guint i = 0; i < 2; i++) {
    sim->devices[i].cell_kbit = kbit;
    sim->devices[i].origin.fails_with = fails_with;
  }
  sim_run_for (sim, 4);
  FOREACH_DEVICE (device, sim) {
    g_autoptr (McStats) stats = sim_stats (device);

    assert_at_least ((gdouble) stats->group_rate_bps, 0.75 * expected);
    assert_at_most ((gdouble) stats->group_rate_bps, 1.25 * expected);
  }
}

/* With small fragments, too little is queued for a guess to earn it any. */
GST_START_TEST (test_a_slow_link_that_joins_is_tried)
{
  g_autoptr (Sim) sim = new_group (__i__ + 1, "400,400,400", 60, 20000);
  SimDevice *late = &sim->devices[2];

  sim_start (&sim->devices[0]);
  sim_start (&sim->devices[1]);
  sim_run_for (sim, 10);
  sim_start (late);
  g_assert_true (sim_travel (sim, 300).ok);
  g_assert_cmpuint (late->cell_bytes, >, sim->size / 5);
}
GST_END_TEST;

GST_START_TEST (test_the_group_rate_follows_the_links)
{
  g_autoptr (Sim) sim = new_group (1, "2000,2000,0", 100, __i__ ? 400000 : 0);

  sim_start_all (sim);
  set_links_and_check_rate (sim, 2000, -1);
  set_links_and_check_rate (sim, 200, -1);
  set_links_and_check_rate (sim, 4000, -1);
  set_links_and_check_rate (sim, 0, -1);
  set_links_and_check_rate (sim, 1000, -1);
  set_links_and_check_rate (sim, 1000, MC_ERROR_NO_UPLINK);
  set_links_and_check_rate (sim, 3000, -1);
}
GST_END_TEST;

GST_START_TEST (test_what_a_neighbour_holds_comes_sooner_than_alone)
{
  gdouble start[2], seek[2];

  for (guint grouped = 0; grouped < 2; grouped++) {
    g_autoptr (Sim) sim = new_group ((guint) __i__, "550,8000", 10, 0);
    SimDevice *device = sim->devices;

    if (grouped) {
      sim_start (&sim->devices[1]);
      finish (sim, 20);
    }
    device->play_kbit = 4000;
    sim_start (device);
    start[grouped] = time_reading (device, 30000);
    sim_run_for (sim, 1);
    sim_seek (device, sim->size - 10 * SEGMENT_SIZE);
    seek[grouped] = time_reading (device, 30000);
  }
  assert_at_most (start[1], start[0] / 2);
  assert_at_most (seek[1], seek[0] / 2);
}
GST_END_TEST;

GST_START_TEST (test_a_deep_buffer_is_told_in_few_bytes)
{
  g_autoptr (Sim) sim = new_group (1, "5000,10000,0", 20, 150000);

  FOREACH_DEVICE (device, sim)
    device->play_kbit = 1200;
  sim_start_all (sim);
  sim_run_for (sim, 20);
  g_assert_cmpuint (sim->devices[2].ahead.length, >, 150);

  guint64 before = sim->air.bytes;
  sim_run_for (sim, 20);
  assert_at_most ((gdouble) (sim->air.bytes - before), 1.5 * 20 * 1200 * 125);
}
GST_END_TEST;

static Suite *
journeys_suite (void)
{
  TCase *tests;
  Suite *suite = make_suite ("journeys", &tests);

  tcase_add_loop_test (tests, test_swinging_links_add_up, 0, 2);
  tcase_add_loop_test (
      tests, test_fragments_fill_the_links_nearest_first, 0, 9);
  tcase_add_loop_test (tests, test_a_bad_link_does_not_hold_up_the_start, 0, 2);
  tcase_add_loop_test (
      tests, test_a_link_that_fails_does_not_hold_up_the_nearest, 0, 2);
  tcase_add_loop_test (tests, test_a_link_that_recovers_is_soon_used, 0, 8);
  tcase_add_loop_test (tests, test_a_slow_link_that_joins_is_tried, 0, 4);
  tcase_add_loop_test (tests, test_the_group_rate_follows_the_links, 0, 2);
  tcase_add_loop_test (
      tests, test_what_a_neighbour_holds_comes_sooner_than_alone, 0, 4);
  tcase_add_test (tests, test_a_deep_buffer_is_told_in_few_bytes);
  tcase_set_timeout (tests, 120);
  return suite;
}

GST_CHECK_MAIN (journeys);
