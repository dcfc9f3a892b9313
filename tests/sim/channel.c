/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* The local channel: loss, link modes, pacing, distributors and hops. */

#include "groups.h"

/* The largest takes a minute under the sanitizer, and shows it nothing new. */
#ifdef __SANITIZE_ADDRESS__
#define LARGE_GROUPS 1
#else
#define LARGE_GROUPS 2
#endif

#define SIX_RECEIVERS "0,0,0,0,0,0,0"

static McLinkMode
mode_of (SimDevice *device)
{
  g_autoptr (McStats) stats = sim_stats (device);
  return stats->link_mode;
}

GST_START_TEST (test_loss_costs_little_more_than_an_ideal_code)
{
  g_autoptr (Sim) sim = sim_new (1, PAPER_CELL, PAPER_SIZE);

  sim->air.loss = 0.2;
  sim->air.burst = __i__ ? 6 : 1;

  SimFigures figures = download (sim, 60);
  assert_at_least (figures.share_of_links, 0.95);
  /* In bursts, the worst of six loses far more of a segment than the mean. */
  assert_at_most (figures.air_copies, __i__ ? 1.8 : 1.5);
  g_assert_cmpint (mode_of (sim->devices), ==, MC_LINK_MODE_MULTICAST);
}
GST_END_TEST;

GST_START_TEST (test_sharing_finds_the_capacity)
{
  static const struct {
    gdouble kbit, loss, seconds, copies;
    guint queue;
  } cases[] = { { 20000, 0, 5, 1.09, 256 }, { 20000, 0.2, 7.2, 1.5, 256 },
    { 3000, 0, 32, 1.12, 256 }, { 200000, 0, 0.7, 1.09, 256 },
    { 20000, 0, 6, 1.15, 40 } };
  g_autoptr (Sim) sim = sim_new (1, SIX_RECEIVERS, PAPER_SIZE);

  sim->air.kbit = cases[__i__].kbit;
  sim->air.loss = cases[__i__].loss;
  sim->air.queue_frames = cases[__i__].queue;
  sim_share_content (sim->devices);

  SimFigures figures = download (sim, 60);
  assert_at_most (figures.seconds, cases[__i__].seconds);
  assert_at_most (figures.air_copies, cases[__i__].copies);
}
GST_END_TEST;

GST_START_TEST (test_any_device_as_access_point)
{
  g_autoptr (Sim) sim = sim_new ((guint32) __i__, PAPER_CELL, PAPER_SIZE);

  sim->air.ap = __i__;
  sim->air.basic_kbit = __i__ % 2 ? 2000 : 1000;
  sim->air.kbit = __i__ % 3 ? 20000 : 54000;

  SimFigures figures = download (sim, 60);
  assert_at_least (figures.share_of_links, 0.88);
  assert_at_most (figures.air_copies, 1.25);

  g_autoptr (McStats) stats = sim_stats (&sim->devices[__i__ == 1 ? 2 : 1]);
  g_assert_cmpint (stats->link_mode, ==, MC_LINK_MODE_OVERHEAR);
  for (guint i = 0; i < stats->devices->len; i++) {
    const McDeviceStats *row =
        &g_array_index (stats->devices, McDeviceStats, i);
    g_assert_cmpint (
        row->access_point, ==, row->id == sim->devices[__i__].config.id);
  }
}
GST_END_TEST;

GST_START_TEST (test_no_overhearing_behind_an_access_point)
{
  g_autoptr (Sim) sim = sim_new ((guint32) __i__, PAPER_CELL, PAPER_SIZE);

  sim->air.ap = 2 * __i__;
  sim->air.basic_kbit = __i__ % 2 ? 2000 : 1000;
  sim->air.kbit = 40000;
  sim->air.loss = __i__ >= 2 ? 0.05 : 0;
  sim->air.burst = __i__ == 3 ? 3 : 1;
  FOREACH_DEVICE (device, sim)
    device->overhears = FALSE;
  assert_at_least (download (sim, 90).share_of_links, 0.8);
  g_assert_cmpint (mode_of (&sim->devices[1]), ==, MC_LINK_MODE_UNICAST);
}
GST_END_TEST;

GST_START_TEST (test_one_that_cannot_overhear_is_served_and_told)
{
  g_autoptr (Sim) sim = sim_new (1, PAPER_CELL, 5000000);

  sim->air.ap = 0;
  sim->air.basic_kbit = 1000;
  sim->devices[5].overhears = FALSE;

  SimFigures figures = download (sim, 30);
  assert_at_least (figures.share_of_links, 0.85);
  assert_at_most (figures.air_copies, 2.6);
  FOREACH_DEVICE (device, sim)
    g_assert_cmpuint (
        device->notices[MC_NOTICE_CANNOT_OVERHEAR], ==, device->index == 5);
}
GST_END_TEST;

GST_START_TEST (test_mode_follows_the_channel)
{
  g_autoptr (Sim) sim = sim_new (1, "3000,0,0,0", 30000000);

  sim_start_all (sim);
  sim_run_for (sim, 10);
  g_assert_cmpint (mode_of (sim->devices), ==, MC_LINK_MODE_MULTICAST);
  sim->air.basic_kbit = 1000;
  sim_run_for (sim, 10);
  g_assert_cmpint (mode_of (sim->devices), ==, MC_LINK_MODE_OVERHEAR);
  FOREACH_DEVICE (device, sim)
    device->overhears = FALSE;
  sim_run_for (sim, 10);
  g_assert_cmpint (mode_of (sim->devices), ==, MC_LINK_MODE_UNICAST);
  sim->air.basic_kbit = 0;
  sim_run_for (sim, 45);
  g_assert_cmpint (mode_of (sim->devices), ==, MC_LINK_MODE_MULTICAST);
  assert_at_least (finish (sim, 30).share_of_links, 0.93);
}
GST_END_TEST;

GST_START_TEST (test_forced_modes)
{
  static const gdouble least[] = { 0, 1, 1, 3 }, most[] = { 0, 1.12, 1.3, 3.4 };
  g_autoptr (Sim) sim = sim_new (1, "2000,2000,0,0", 4000000);

  FOREACH_DEVICE (device, sim)
    device->config.link_mode = (McLinkMode) __i__;

  SimFigures figures = download (sim, 15);
  assert_at_least (figures.air_copies, least[__i__]);
  assert_at_most (figures.air_copies, most[__i__]);
  g_assert_cmpint (mode_of (sim->devices), ==, __i__);
}
GST_END_TEST;

GST_START_TEST (test_one_contact_is_enough_without_multicast)
{
  g_autoptr (Sim) sim = sim_new (1, "1000,1000,1000,0", 5000000);
  McAddress contact = sim_address (sim->devices);

  contact.port = 0;
  sim->air.blocks_multicast = TRUE;
  sim_start_all (sim);
  FOREACH_DEVICE (device, sim)
    if (device->index > 0)
      mc_node_add_contact (device->node, &contact);
  assert_at_least (finish (sim, 30).share_of_links, 0.85);

  g_autoptr (McStats) stats = sim_stats (&sim->devices[3]);
  g_assert_cmpuint (stats->devices->len, ==, 4);
  for (guint i = 1; i < 4; i++)
    g_assert_cmpuint (
        g_array_index (stats->devices, McDeviceStats, i).hops, ==, 1);
}
GST_END_TEST;

GST_START_TEST (test_a_rival_keeps_a_third)
{
  g_autoptr (Sim) sim = sim_new (1, "8000,8000,8000,8000,0", 100000000);

  sim->air.rival = TRUE;
  FOREACH_DEVICE (device, sim)
    device->account->policy = MC_POLICY_SAVINGS;
  sim_start_all (sim);
  sim_run_for (sim, 10);
  assert_at_least (sim->air.rival_seconds, 10.0 / 3);
  assert_at_least (sim->air.seconds, 10.0 / 3);
}
GST_END_TEST;

GST_START_TEST (test_the_edge_holds_nobody_back)
{
  g_autoptr (Sim) sim = sim_new (1, PAPER_CELL, PAPER_SIZE);

  sim->air.kbit = 4000;
  sim->devices[6].loss = 0.7;
  download (sim, 200);
  for (guint i = 0; i < 6; i++)
    assert_at_most (sim_seconds (sim->devices[i].done_at), 40);
}
GST_END_TEST;

GST_START_TEST (test_large_groups)
{
  g_autofree gchar *cell = make_cell (8, 1000, __i__ ? 120 : 24);
  g_autoptr (Sim) sim = sim_new (1, cell, 10000000);

  sim->air.kbit = 40000;
  sim->air.loss = 0.05;

  SimFigures figures = download (sim, 30);
  assert_at_least (figures.share_of_links, 0.85);
  assert_at_most (figures.air_copies, 1.45);
  assert_at_most (figures.control_share, 0.1);
}
GST_END_TEST;

GST_START_TEST (test_baselines_need_three_times_the_air)
{
  g_autoptr (Sim) sim = sim_new (1, "2000,0,0,0", 2000000);

  sim->air.loss = 0.05;
  FOREACH_DEVICE (device, sim)
    device->config.distributor = (McDistributorKind) __i__;

  SimFigures figures = download (sim, 15);
  if (__i__ == MC_DISTRIBUTOR_NC_P2)
    assert_at_most (figures.air_copies, 1.25);
  else
    assert_at_least (figures.air_copies, 3.2);
}
GST_END_TEST;

GST_START_TEST (test_distributors_serve_each_other)
{
  g_autoptr (Sim) sim = sim_new (1, "1500,1500,1500,0,0,0", 3000000);

  FOREACH_DEVICE (device, sim)
    device->config.distributor = (McDistributorKind) (device->index % 3);
  download (sim, 40);
}
GST_END_TEST;

GST_START_TEST (test_a_line_adds_its_ends_up)
{
  g_autoptr (Sim) sim = sim_new ((guint32) __i__, "1000,0,0,1000", 5000000);

  sim->air.loss = __i__ % 2 ? 0.1 : 0;
  sim_line_up (sim);
  assert_at_least (download (sim, 40).share_of_links, 0.8);

  g_autoptr (McStats) stats = sim_stats (sim->devices);
  guint farthest = 0;
  for (guint i = 0; i < stats->devices->len; i++)
    farthest =
        MAX (farthest, g_array_index (stats->devices, McDeviceStats, i).hops);
  g_assert_cmpuint (farthest, ==, 3);
}
GST_END_TEST;

/* 0 and 3 are joined only by 1 and 2, which read nothing themselves. */
GST_START_TEST (test_another_relay_takes_over)
{
  g_autoptr (Sim) sim = sim_new ((guint32) __i__, "2000,0,0,0", 5000000);
  SimDevice *devices = sim->devices;

  devices[0].deaf_to[3] = devices[3].deaf_to[0] = TRUE;
  sim_boot (&devices[1]);
  sim_boot (&devices[2]);
  sim_start (&devices[0]);
  sim_start (&devices[3]);
  sim_run_for (sim, 6);
  g_assert_cmpuint (devices[3].position, >, 500000);
  sim_kill (&devices[devices[1].config.id < devices[2].config.id ? 1 : 2]);
  assert_at_most (finish (sim, 30).seconds, 24);
}
GST_END_TEST;

static Suite *
channel_suite (void)
{
  TCase *tests;
  Suite *suite = make_suite ("channel", &tests);

  tcase_add_loop_test (
      tests, test_loss_costs_little_more_than_an_ideal_code, 0, 2);
  tcase_add_loop_test (tests, test_sharing_finds_the_capacity, 0, 5);
  tcase_add_loop_test (tests, test_any_device_as_access_point, 0, 7);
  tcase_add_loop_test (tests, test_no_overhearing_behind_an_access_point, 0, 4);
  tcase_add_test (tests, test_one_that_cannot_overhear_is_served_and_told);
  tcase_add_test (tests, test_mode_follows_the_channel);
  tcase_add_loop_test (tests, test_forced_modes, 1, 4);
  tcase_add_test (tests, test_one_contact_is_enough_without_multicast);
  tcase_add_test (tests, test_a_rival_keeps_a_third);
  tcase_add_test (tests, test_the_edge_holds_nobody_back);
  tcase_add_loop_test (tests, test_large_groups, 0, LARGE_GROUPS);
  tcase_add_loop_test (tests, test_baselines_need_three_times_the_air, 0, 3);
  tcase_add_test (tests, test_distributors_serve_each_other);
  tcase_add_loop_test (tests, test_a_line_adds_its_ends_up, 0, 4);
  tcase_add_loop_test (tests, test_another_relay_takes_over, 0, 3);
  return suite;
}

GST_CHECK_MAIN (channel);
