/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* The promise, under random faults: while the bytes can be had every device
 * gets exactly them, and when they cannot it gets an error. Never a hang.
 *
 * MC_SIM_SEED=N runs one schedule. */

#include "groups.h"

/* The plain build runs them all. */
#ifdef __SANITIZE_ADDRESS__
#define SCHEDULES 400
#else
#define SCHEDULES 2000
#endif
#define BATCHES 8

static guint
draw (Sim *sim, guint below)
{
  return (guint) g_rand_int_range (sim->rand, 0, (gint) below);
}

static void
restart (SimDevice *device)
{
  sim_kill (device);
  sim_start (device);
}

static void
split (Sim *sim, guint32 sides)
{
  FOREACH_DEVICE (device, sim)
    for (guint i = 0; i < sim->n_devices; i++)
      device->deaf_to[i] = (sides >> i & 1) != (sides >> device->index & 1);
}

static void
inject (Sim *sim)
{
  SimDevice *device = &sim->devices[draw (sim, sim->n_devices)];
  gboolean linked = device->origin.fails_with != MC_ERROR_NO_UPLINK;

  switch (draw (sim, 16)) {
    case 0:
      sim_kill (device);
      break;
    case 1:
      sim_stop (device);
      break;
    case 2:
      restart (device);
      break;
    case 3:
      device->frozen = device->node && !device->frozen;
      break;
    case 4:
      device->out_of_range = !device->out_of_range;
      break;
    case 5:
      if (linked)
        device->cell_kbit = device->cell_kbit > 0 ? 0 : 100 + draw (sim, 900);
      break;
    case 6:
      split (sim, g_rand_int (sim->rand));
      break;
    case 7:
      sim_line_up (sim);
      break;
    case 8:
      sim->air.loss = draw (sim, 40) / 100.0;
      sim->air.burst = 1 + draw (sim, 5);
      break;
    case 9:
      if (device->reader && !device->error)
        sim_seek (device, draw (sim, (guint) sim->size));
      break;
    case 10:
      device->paused = !device->paused;
      break;
    case 11:
      device->account->contribute = !device->account->contribute;
      break;
    case 12:
      device->port++;
      break;
    case 13:
      sim_storage_damage (device->config.storage);
      break;
    case 14:
      if (linked)
        device->origin.fails_with =
            device->origin.fails_with < 0 ? MC_ERROR_TRANSIENT : -1;
      break;
    default:
      device->origin.cuts_after =
          device->origin.no_ranges ? 0 : 2000 + draw (sim, 20000);
      break;
  }
  if (device->node)
    sim_poke (device);
}

static Sim *
draw_group (guint32 seed)
{
  g_autoptr (GRand) rand = g_rand_new_with_seed (seed);
  g_autoptr (GString) cell = g_string_new ("400");

  for (gint n = g_rand_int_range (rand, 1, 6); n > 0; n--)
    g_string_append_printf (cell, ",%d",
        g_rand_boolean (rand) ? 0 : g_rand_int_range (rand, 50, 600));

  Sim *sim =
      sim_new (seed, cell->str, (guint64) g_rand_int_range (rand, 1, 300000));
  guint origin = draw (sim, 10);
  McGeometry geometry = { 4 + draw (sim, 12), 300 + draw (sim, 1000) };

  sim->air.kbit = 1000 + draw (sim, 20000);
  sim->air.loss = draw (sim, 2) ? 0 : draw (sim, 30) / 100.0;
  FOREACH_DEVICE (device, sim) {
    device->reading.geometry = geometry;
    device->reading.lasting = draw (sim, 2) == 0;
    device->reading.read_ahead_bytes = 30000 + draw (sim, 400000);
    device->overhears = draw (sim, 2) == 0;
    device->config.link_mode =
        draw (sim, 3) ? MC_LINK_MODE_AUTO : (McLinkMode) draw (sim, 4);
    device->origin.no_ranges = origin == 0;
    device->origin.no_validator = origin == 1;
    device->origin.validator = origin == 2 ? device->index : 0;
    device->origin.no_size = origin == 3;
    device->origin.no_ranges |= origin == 3;
  }
  return sim;
}

/* Ends every fault. With `uplink`, device 0 can then fetch it all. */
static void
heal (Sim *sim, gboolean uplink)
{
  split (sim, 0);
  sim->air.loss = MIN (sim->air.loss, 0.3);
  FOREACH_DEVICE (device, sim) {
    device->frozen = device->out_of_range = device->paused = FALSE;
    if (!uplink) {
      device->origin.fails_with =
          draw (sim, 2) ? MC_ERROR_NO_UPLINK : MC_ERROR_NOT_FOUND;
    } else if (device->index == 0) {
      device->origin.fails_with = -1;
      device->cell_kbit = 400;
      device->account->contribute = TRUE;
      if (!device->node)
        sim_start (device);
    }
    if (device->node)
      sim_poke (device);
  }
}

static void
run_schedule (guint32 seed)
{
  g_autoptr (Sim) sim = draw_group (seed);
  gboolean uplink = draw (sim, 8) > 0;
  /* A wrong byte ends the process, and takes this along. */
  g_autofree gchar *name = g_strdup_printf ("MC_SIM_SEED=%u", seed);

  g_set_prgname (name);
  FOREACH_DEVICE (device, sim) {
    sim_start (device);
    sim_run_for (sim, draw (sim, 2) ? 0 : draw (sim, 500) / 1000.0);
  }
  for (guint faults = 1 + draw (sim, 12); faults > 0; faults--) {
    sim_run_for (sim, draw (sim, 1200) / 1000.0);
    inject (sim);
  }
  heal (sim, uplink);
  sim_finish (sim, uplink ? 90 : 120);

  FOREACH_DEVICE (device, sim) {
    if (!device->reader || device->done_at)
      continue;
    fail_unless (device->error != NULL,
        "%s: device %u hangs at %" G_GUINT64_FORMAT, name, device->index,
        device->position);
    fail_if (uplink, "%s: device %u failed though the bytes could be had: %s",
        name, device->index, device->error->message);
  }
}

GST_START_TEST (test_random_schedules)
{
  const gchar *only = g_getenv ("MC_SIM_SEED");

  if (only)
    run_schedule ((guint32) g_ascii_strtoull (only, NULL, 10));
  for (guint32 seed = (guint32) __i__; seed < SCHEDULES && !only;
       seed += BATCHES)
    run_schedule (seed);
}
GST_END_TEST;

GST_START_TEST (test_any_fetcher_may_be_killed)
{
  g_autoptr (Sim) sim = sim_new (1, "3000,3000,3000,0", PAPER_SIZE);

  sim_start_all (sim);
  sim_run_for (sim, 3);
  sim_kill (&sim->devices[__i__]);
  assert_at_most (finish (sim, 20).seconds, 14);
}
GST_END_TEST;

GST_START_TEST (test_a_link_that_returns_is_used_again)
{
  g_autoptr (Sim) sim = sim_new (1, "2000,2000", 20000000);

  sim_start_all (sim);
  sim_run_for (sim, 5);
  sim->devices[1].cell_kbit = 0;
  sim_run_for (sim, 15);
  g_assert_cmpuint (sim->devices[1].position, >, 5000000);

  guint64 before = sim->devices[1].cell_bytes;
  sim->devices[1].cell_kbit = 2000;
  finish (sim, 40);
  g_assert_cmpuint (sim->devices[1].cell_bytes - before, >, 5000000);
}
GST_END_TEST;

static Suite *
faults_suite (void)
{
  TCase *tests;
  Suite *suite = make_suite ("faults", &tests);

  tcase_add_loop_test (
      tests, test_random_schedules, 0, g_getenv ("MC_SIM_SEED") ? 1 : BATCHES);
  tcase_add_loop_test (tests, test_any_fetcher_may_be_killed, 0, 3);
  tcase_add_test (tests, test_a_link_that_returns_is_used_again);
  return suite;
}

GST_CHECK_MAIN (faults);
