/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* The solver against the paper's linear programs, written out in full, with
 * every hyperarc, and solved by GLPK. */

#include "plan/solver.h"

#include <glpk.h>
#include <gst/check/gstcheck.h>
#include <math.h>

#define N MC_PLAN_MAX_DEVICES

static int
add_row (glp_prob *lp, gdouble limit)
{
  int row = glp_add_rows (lp, 1);

  glp_set_row_bnds (lp, row, GLP_UP, 0, limit);
  return row;
}

/* GLPK counts from 1. */
typedef struct {
  int n, rows[N + 2];
  double values[N + 2];
} Column;

static void
put (Column *column, int row, double value)
{
  column->rows[++column->n] = row;
  column->values[column->n] = value;
}

static int
add_column (glp_prob *lp, const Column *column, gdouble limit)
{
  int index = glp_add_cols (lp, 1);
  int type = limit == 0 ? GLP_FX : GLP_DB;

  glp_set_col_bnds (lp, index, isinf (limit) ? GLP_LO : type, 0, limit);
  glp_set_mat_col (lp, index, column->n, column->rows, column->values);
  return index;
}

/* The time given to sending from `i` to `set`. */
static void
add_hyperarc (glp_prob *lp, const McPlanGroup *g, McPlanScheme scheme, guint i,
    guint32 set, const int *link_rows, int time_row)
{
  gdouble net = INFINITY, raw = INFINITY, success = 1;
  Column column = { 0 };

  for (guint j = 0; j < g->n_devices; j++) {
    if (set >> j & 1) {
      net = fmin (net, g->air[i][j].rate * (1 - g->air[i][j].loss));
      raw = fmin (raw, g->air[i][j].rate);
      success *= 1 - g->air[i][j].loss;
    }
  }
  for (guint j = 0; j < g->n_devices; j++) {
    if (set >> j & 1)
      put (&column, link_rows[j],
          scheme == MC_PLAN_PSEUDO_BROADCAST_NO_NC ? -raw * success : -net);
  }
  put (&column, time_row, 1);
  add_column (lp, &column, INFINITY);
}

/* The logarithm rises, so the best rate has the best utility. */
static gdouble
solve_exactly (const McPlanGroup *g, McPlanScheme scheme)
{
  glp_prob *lp = glp_create_prob ();
  int time_row = add_row (lp, g->gamma), device_rows[N], link_rows[N];
  guint n = g->n_devices;
  Column rate = { 0 };
  gdouble optimum;

  for (guint j = 0; j < n; j++)
    put (&rate, device_rows[j] = add_row (lp, 0), 1);
  glp_set_obj_coef (lp, add_column (lp, &rate, INFINITY), 1);
  glp_set_obj_dir (lp, GLP_MAX);

  for (guint i = 0; i < n; i++) {
    for (guint j = 0; j < n; j++) {
      Column help = { 0 };

      put (&help, device_rows[j], -1);
      if (i != j)
        put (&help, link_rows[j] = add_row (lp, 0), 1);
      add_column (lp, &help, g->cell[i].rate * (1 - g->cell[i].loss));
      if (i != j && scheme == MC_PLAN_UNICAST)
        add_hyperarc (lp, g, scheme, i, 1U << j, link_rows, time_row);
    }
    for (guint32 set = 1; scheme < MC_PLAN_UNICAST && set < 1U << n; set++) {
      if (!(set >> i & 1))
        add_hyperarc (lp, g, scheme, i, set, link_rows, time_row);
    }
  }

  glp_term_out (GLP_OFF);
  glp_scale_prob (lp, GLP_SF_AUTO);
  fail_unless (glp_simplex (lp, NULL) == 0 && glp_get_status (lp) == GLP_OPT);
  optimum = glp_get_obj_val (lp);
  glp_delete_prob (lp);
  return optimum;
}

static gdouble
around (GRand *rand, gdouble middle, gdouble factor)
{
  return middle * pow (factor, g_rand_double_range (rand, -1, 1));
}

/* Even and uneven links, missing ones, and air from scarce to ample. */
static void
draw_group (McPlanGroup *g, guint n, guint32 seed)
{
  g_autoptr (GRand) rand = g_rand_new_with_seed (seed);
  gdouble cell = around (rand, 1000, 1000), air = around (rand, n * cell, 20);
  gdouble spread = pow (6, seed % 3), loss = g_rand_double (rand) * 0.6;
  gdouble missing = seed % 5 < 2 ? 0.25 : 0;

  g->n_devices = n;
  g->gamma = g_rand_double_range (rand, 0.2, 1);
  mc_plan_group_set_air (g, (McPlanLink){ air, seed % 7 ? loss : 0 });
  for (guint i = 0; i < n; i++) {
    g->cell[i].rate =
        g_rand_double (rand) < missing ? 0 : around (rand, cell, spread);
    g->cell[i].loss = g_rand_double (rand) * 0.3;
    for (guint j = 0; seed % 2 && j < n; j++) {
      g->air[i][j].rate =
          g_rand_double (rand) < missing ? 0 : around (rand, air, 5);
      g->air[i][j].loss = g_rand_double (rand) * loss;
    }
  }
}

static void
compare (guint n, guint32 seed, McPlanScheme scheme)
{
  static McPlanGroup group;
  McPlanResult result;
  gdouble exact, noise;

  draw_group (&group, n, seed);
  result = mc_plan_solve (&group, scheme);
  exact = solve_exactly (&group, scheme);
  noise = 1e-6 * (exact + 1e-3);
  fail_unless (result.rate >= (1 - MC_PLAN_TOLERANCE) * exact - noise &&
          result.rate <= exact + noise && result.upper_bound >= exact - noise,
      "%u devices, seed %u, %s: %g to %g, but the optimum is %g", n, seed,
      mc_plan_scheme_name (scheme), result.rate, result.upper_bound, exact);
}

GST_START_TEST (test_random_groups)
{
  for (guint32 seed = 0; seed < 120; seed++)
    compare (1 + seed / 15, seed, __i__);
}
GST_END_TEST;

/* Only this program is small enough to write out for the largest group. */
GST_START_TEST (test_largest_group_by_unicast)
{
  for (guint32 seed = 1; seed < 3; seed++)
    compare (N, seed, MC_PLAN_UNICAST);
}
GST_END_TEST;

static Suite *
plan_optimum_suite (void)
{
  Suite *suite = suite_create ("plan-optimum");
  TCase *tc = tcase_create ("general");

  suite_add_tcase (suite, tc);
  tcase_add_loop_test (tc, test_random_groups, 0, MC_PLAN_N_SCHEMES);
  tcase_add_test (tc, test_largest_group_by_unicast);
  return suite;
}

GST_CHECK_MAIN (plan_optimum);
