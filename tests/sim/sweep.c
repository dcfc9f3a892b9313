/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "sweep.h"

#include <string.h>

#include "plan/solver.h"

#define MAX_SWEEP_DEVICES 16
/* A frame's airtime beyond its symbol: headers, seal and the channel's own. */
#define FRAME_COST (53 + 42 + 100)

typedef struct {
  GString *cell;
  McPlanGroup plan;
  gdouble air_kbit, loss;
} Group;

static void
draw_group (guint seed, Group *group)
{
  GRand *rand = g_rand_new_with_seed (seed);
  guint n = (guint) g_rand_int_range (rand, 2, MAX_SWEEP_DEVICES + 1);
  gdouble sum = 0;

  group->plan = (McPlanGroup){ n, .gamma = 1 };
  for (guint i = 0; i < n; i++) {
    gint kbit = i > 0 && g_rand_int_range (rand, 0, 3) == 0
        ? 0
        : g_rand_int_range (rand, 100, 1500);

    g_string_append_printf (group->cell, i ? ",%d" : "%d", kbit);
    group->plan.cell[i].rate = kbit * SIM_TCP_SHARE;
    sum += kbit;
  }
  group->loss = g_rand_boolean (rand) ? g_rand_double_range (rand, 0, 0.3) : 0;
  group->air_kbit = sum *
      (g_rand_boolean (rand) ? g_rand_double_range (rand, 3, 10)
                             : g_rand_double_range (rand, 0.6, 1.6));
  mc_plan_group_set_air (&group->plan,
      (McPlanLink){ group->air_kbit * MC_DEFAULT_SYMBOL_SIZE /
              (MC_DEFAULT_SYMBOL_SIZE + FRAME_COST),
          group->loss });
  g_rand_free (rand);
}

/* Alone, a device loses only its first two round trips. */
static gdouble
against_alone (const SimDevice *device)
{
  gdouble alone =
      (gdouble) device->sim->size / (device->cell_kbit * 125 * SIM_TCP_SHARE) +
      2.0 * (gdouble) device->rtt_us / MC_SECOND;

  return alone / sim_seconds (device->done_at);
}

static gint
by_value (gconstpointer a, gconstpointer b)
{
  return *(const gdouble *) a < *(const gdouble *) b ? -1 : 1;
}

SimSweep
sim_sweep (guint first_seed, guint groups, gdouble seconds, gboolean verbose)
{
  SimSweep sweep = { groups, .worst_against_alone = G_MAXDOUBLE };
  g_autoptr (GArray) shares = g_array_new (FALSE, FALSE, sizeof (gdouble));

  for (guint seed = first_seed; seed < first_seed + groups; seed++) {
    g_autoptr (GString) cell = g_string_new (NULL);
    Group group = { cell };
    gdouble share = 0, alone = G_MAXDOUBLE;

    draw_group (seed, &group);
    gdouble optimum =
        mc_plan_solve (&group.plan, MC_PLAN_PSEUDO_BROADCAST).upper_bound;
    g_autoptr (Sim) sim =
        sim_new (seed, cell->str, (guint64) (optimum * 125 * seconds));
    sim->air.kbit = group.air_kbit;
    sim->air.loss = group.loss;
    sim_start_all (sim);

    if (sim_finish (sim, seconds * 10)) {
      share = seconds / sim_figures (sim).seconds;
      for (guint i = 0; i < sim->n_devices; i++)
        if (sim->devices[i].cell_kbit > 0)
          alone = MIN (alone, against_alone (&sim->devices[i]));
    } else {
      sweep.unfinished++;
    }
    sweep.worst_against_alone = MIN (sweep.worst_against_alone, alone);
    if (alone < 0.95) {
      gsize used = strlen (sweep.worse_than_alone);
      g_snprintf (sweep.worse_than_alone + used,
          sizeof sweep.worse_than_alone - used, " %u", seed);
    }
    g_array_append_val (shares, share);
    if (verbose)
      g_printerr ("%.3f of the optimum, %.2f of alone: --seed %u --cell %s "
                  "--air %.0f --loss %.3f --size %" G_GUINT64_FORMAT "\n",
          share, alone, seed, cell->str, group.air_kbit, group.loss, sim->size);
  }

  g_array_sort (shares, by_value);
  sweep.median = g_array_index (shares, gdouble, groups / 2);
  sweep.tenth_percentile = g_array_index (shares, gdouble, groups / 10);
  sweep.worst = g_array_index (shares, gdouble, 0);
  return sweep;
}
