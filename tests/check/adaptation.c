/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* The rule that picks a rung, and groups that follow it on virtual time. */

#include <gst/check/gstcheck.h>
#include <math.h>

#include "adaptive/audience.h"
#include "plan-model.h"

#define FILM_SECONDS (MODEL_SLOTS * MODEL_FRAGMENT_S)
#define SEEDS 40

static McOutlook
draw_outlook (GRand *rand)
{
  McOutlook outlook = { .range.floor = g_rand_int_range (rand, 0, 3),
    .range.ceiling = g_rand_int_range (rand, 3, 8),
    .current = g_rand_int_range (rand, -1, 8),
    .current_us = g_rand_int_range (rand, 0, 30) * MC_SECOND,
    .chosen_us = g_rand_int_range (rand, 0, 90) * MC_SECOND,
    .recent_bps = g_rand_double_range (rand, 0, 8e6),
    .usual_bps = g_rand_double_range (rand, 0, 8e6),
    .fragment_us = g_rand_int_range (rand, 1, 10) * MC_SECOND,
    .in_hand_us = g_rand_int_range (rand, -5, 120) * MC_SECOND,
    .room_us = g_rand_int_range (rand, 0, 60) * MC_SECOND,
    .left_us = MC_NEVER };

  for (guint i = 0; i < 8; i++)
    outlook.cost_bps[i] = 2e5 * pow (1.7, i);
  return outlook;
}

GST_START_TEST (test_more_rate_or_more_in_hand_never_gives_less)
{
  g_autoptr (GRand) rand = g_rand_new_with_seed (1);

  for (guint i = 0; i < 5000; i++) {
    McOutlook outlook = draw_outlook (rand), faster = outlook, fuller = outlook;
    McReason reason;
    guint rung = mc_rule_choose (&outlook, &reason);

    faster.recent_bps *= 1.3;
    fuller.in_hand_us += 5 * MC_SECOND;
    g_assert_cmpuint (rung, ==, mc_rung_clamp (rung, outlook.range));
    g_assert_cmpuint (mc_rule_choose (&faster, &reason), >=, rung);
    g_assert_cmpuint (mc_rule_choose (&fuller, &reason), >=, rung);
  }
}
GST_END_TEST;

GST_START_TEST (test_ample_links_cut_the_dwell_short)
{
  McOutlook outlook = { { 2e6, 3e6 }, { 0, 1 }, 0, .chosen_us = 60 * MC_SECOND,
    .recent_bps = 5e6, .usual_bps = 5e6, .fragment_us = 4 * MC_SECOND,
    .in_hand_us = MC_RULE_TARGET_US, .room_us = MC_RULE_TARGET_US,
    .left_us = MC_NEVER };
  McReason reason;

  assert_equals_int (mc_rule_choose (&outlook, &reason), 0);
  outlook.recent_bps = 2e7;
  assert_equals_int (mc_rule_choose (&outlook, &reason), 1);
}
GST_END_TEST;

static void
assert_rung (const gchar *shown, gsize fragment, gint rung)
{
  fail_unless (
      shown[fragment] == '0' + rung, "fragment %zu of %s", fragment, shown);
}

static void
assert_all_saw_the_same (const Model *model)
{
  for (guint i = 1; i < model->n_viewers; i++)
    assert_equals_string (model->viewers[i].shown, model->viewers[0].shown);
}

GST_START_TEST (test_steady_links_are_used)
{
  static const gdouble rates_bps[] = { 4e5, 8e5, 1.5e6, 2.4e6, 4e6, 2e7 };
  g_autoptr (Model) model = model_new (3);

  model->rate_bps[0] = rates_bps[__i__];
  model_run (model, FILM_SECONDS + 10);

  assert_equals_int (strlen (model->viewers[0].shown), MODEL_SLOTS);
  assert_rung (model->viewers[0].shown, 0, 0);
  assert_equals_int (model->viewers[0].stalled_us, 0);
  assert_all_saw_the_same (model);
  g_assert_cmpfloat (model_sum_bits (model, 0), >=,
      0.85 * MIN (rates_bps[__i__], 5e6) * FILM_SECONDS);
  g_assert_cmpfloat (model->paid_bits, <=, 1.001 * model_sum_bits (model, 0));
  g_assert_cmpuint (model_count_switches (model, 0), <=, FILM_SECONDS / 30);
}
GST_END_TEST;

GST_START_TEST (test_film_plays_through_a_tunnel)
{
  g_autoptr (Model) model = model_new (2);

  model->rate_bps[0] = 8e6;
  model_run (model, 180);
  model->rate_bps[0] = 0;
  model_run (model, 100);
  model->rate_bps[0] = 8e6;
  model_run (model, FILM_SECONDS);
  assert_equals_int (model->viewers[0].stalled_us, 0);
  assert_rung (model->viewers[0].shown, MODEL_SLOTS - 1, 5);
}
GST_END_TEST;

/* Three links in stretches of up to 20 s: good, poor, or out. Returns the bits
 * that they offered. */
static gdouble
travel (Model *model, guint32 seed)
{
  g_autoptr (GRand) rand = g_rand_new_with_seed (seed);
  gdouble levels[3] = { 0 }, offered_bits = 0;
  gint left[3] = { 0 };

  for (guint second = 0; second < FILM_SECONDS; second++) {
    model->rate_bps[0] = 0;
    for (guint i = 0; i < G_N_ELEMENTS (levels); i++) {
      if (left[i]-- == 0) {
        gdouble kind = g_rand_double (rand);

        left[i] = g_rand_int_range (rand, 0, 20);
        levels[i] = 1e6 * pow (2.5, g_rand_double_range (rand, -1, 1)) *
            (kind < 0.12          ? 0
                    : kind < 0.32 ? 0.07
                                  : 1);
      }
      model->rate_bps[0] += levels[i] * g_rand_double_range (rand, 0.6, 1.4);
    }
    offered_bits += model->rate_bps[0];
    model_run (model, 1);
  }
  return offered_bits;
}

GST_START_TEST (test_journeys)
{
  gdouble offered_bits = 0, shown_bits = 0, paid_bits = 0;
  McTime stalled_us = 0, least_us = 0;

  for (guint32 seed = 0; seed < SEEDS; seed++) {
    g_autoptr (Model) model = model_new (3);
    g_autoptr (Model) lowest = model_new (1);

    offered_bits += travel (model, seed);
    stalled_us += model->viewers[0].stalled_us;
    /* So that all that was paid for is shown. */
    model->rate_bps[0] = 2e6;
    model_run (model, 60);
    assert_all_saw_the_same (model);
    g_assert_cmpuint (model_count_switches (model, 0), <=, FILM_SECONDS / 15);
    shown_bits += model_sum_bits (model, 0);
    paid_bits += model->paid_bits;

    lowest->viewers[0].quality.max_kbps = 1;
    travel (lowest, seed);
    least_us += lowest->viewers[0].stalled_us;
  }
  GST_INFO ("shown %.3f, paid %.3f, stalled %.1f s against %.1f",
      shown_bits / offered_bits, paid_bits / shown_bits,
      (gdouble) stalled_us / MC_SECOND, (gdouble) least_us / MC_SECOND);
  g_assert_cmpfloat (shown_bits, >=, 0.85 * offered_bits);
  g_assert_cmpfloat (paid_bits, <=, 1.02 * shown_bits);
  g_assert_cmpint (stalled_us, <=, least_us + SEEDS * MC_SECOND);
}
GST_END_TEST;

GST_START_TEST (test_live_follows_the_links_with_little_in_hand)
{
  g_autoptr (Model) model = model_new (3);
  const gchar *shown = model->viewers[0].shown;

  model->live = TRUE;
  for (guint i = 0; i < 4; i++) {
    model->rate_bps[0] = i % 2 ? 1.4e6 : 4e6;
    model_run (model, 90);
    assert_rung (shown, strlen (shown) - 1, i % 2 ? 2 : 4);
  }
  assert_equals_int (model->viewers[0].stalled_us, 0);
  assert_all_saw_the_same (model);
}
GST_END_TEST;

GST_START_TEST (test_groups_that_meet_converge)
{
  g_autoptr (Model) model = model_new (4);
  ModelViewer *viewers = model->viewers;

  viewers[2].party = viewers[3].party = 1;
  model->rate_bps[0] = 2.4e6;
  model->rate_bps[1] = 6e5;
  model_run (model, 100);
  fail_unless (viewers[0].shown[20] > viewers[2].shown[20]);

  viewers[2].party = viewers[3].party = 0;
  model->rate_bps[0] += model->rate_bps[1];
  model_run (model, FILM_SECONDS);
  /* What each had in hand is played first. */
  for (guint i = 1; i < model->n_viewers; i++) {
    assert_equals_string (viewers[i].shown + 45, viewers[0].shown + 45);
    assert_equals_int (viewers[i].stalled_us, 0);
  }
}
GST_END_TEST;

GST_START_TEST (test_latecomer_is_shown_what_the_group_has)
{
  g_autoptr (Model) model = model_new (2);

  model->rate_bps[0] = 2.4e6;
  model->viewers[1].absent = TRUE;
  model_run (model, 90);
  model->viewers[1].absent = FALSE;
  model_run (model, FILM_SECONDS + 10);
  assert_all_saw_the_same (model);
  g_assert_cmpfloat (model->paid_bits, <=, 1.001 * model_sum_bits (model, 0));
}
GST_END_TEST;

GST_START_TEST (test_what_has_left_the_cache_is_chosen_anew)
{
  g_autoptr (Model) model = model_new (2);
  const gchar *early = model->viewers[0].shown, *late = model->viewers[1].shown;

  model->rate_bps[0] = 6e6;
  model->kept_slots = 40;
  model->viewers[1].absent = TRUE;
  model_run (model, 300);
  model->rate_bps[0] = 1.5e6;
  model_run (model, 60);
  model->viewers[1].absent = FALSE;
  memset (model->got_bits[0], 0, 45 * sizeof model->got_bits[0][0]);
  model_run (model, 120);

  assert_rung (early, 30, 5);
  fail_unless (late[20] <= '2', "%s", late);
  for (guint slot = 0; slot < 45; slot++)
    assert_equals_float (model->got_bits[0][slot][5], 0);
  assert_equals_int (model->viewers[1].stalled_us, 0);
}
GST_END_TEST;

/* On weak links a second rendition would cost more than it gives. */
GST_START_TEST (test_a_cap_holds_the_group_only_when_it_must)
{
  g_autoptr (Model) model = model_new (2);
  const gchar *unbound = model->viewers[0].shown,
              *capped = model->viewers[1].shown;

  model->rate_bps[0] = __i__ ? 1.3e6 : 8e6;
  model->viewers[1].quality.max_height = 540;
  model_run (model, FILM_SECONDS / 2);
  assert_equals_int (strspn (capped, "012"), strlen (capped));
  assert_rung (capped, 60, 2);
  assert_rung (unbound, 60, __i__ ? 2 : 5);
  assert_equals_int (model->viewers[0].stalled_us, 0);
  assert_equals_int (model->viewers[1].stalled_us, 0);
}
GST_END_TEST;

GST_START_TEST (test_new_bounds_hold_from_the_next_fragment)
{
  g_autoptr (Model) model = model_new (1);
  ModelViewer *viewer = &model->viewers[0];

  model->rate_bps[0] = 2e7;
  model_run (model, 60);
  gsize from = strlen (viewer->shown);
  assert_rung (viewer->shown, from - 1, 5);

  viewer->quality.max_kbps = 600;
  model_run (model, 60);
  gsize until = strlen (viewer->shown);
  fail_unless (strspn (viewer->shown + from + 1, "1") == until - from - 1, "%s",
      viewer->shown);

  viewer->quality.max_kbps = 0;
  model_run (model, 60);
  assert_rung (viewer->shown, until + 2, 5);
  assert_equals_int (viewer->stalled_us, 0);
}
GST_END_TEST;

/* It keeps to rung 2, and its link fetches nothing else. */
GST_START_TEST (test_price_beside_a_device_that_chose_once)
{
  g_autoptr (Model) model = model_new (0);
  g_autoptr (GArray) viewers = g_array_new (FALSE, FALSE, sizeof (McViewer));
  g_autoptr (GArray) devices =
      g_array_new (FALSE, FALSE, sizeof (McDeviceStats));
  McViewer once = { .device = 2,
    .limit_kbps = 1200,
    .n_positions = 1,
    .positions = { { MC_RUNG (model->ladder, 2)->id } } };
  gdouble cost_bps[MODEL_RUNGS];

  g_array_append_val (viewers, once);
  for (McDeviceId id = 1; id <= 2; id++) {
    McDeviceStats device = { id, .contributing = TRUE,
      .uplink_rate_bps = 1000 };
    g_array_append_val (devices, device);
  }
  mc_audience_price (viewers, &(McStats){ .devices = devices }, model->ladder,
      &(McQuality){ 0 }, cost_bps);
  assert_equals_float (cost_bps[0], 1.25e6);
  assert_equals_float (cost_bps[2], 1e6);
  assert_equals_float (cost_bps[4], 6e6);
}
GST_END_TEST;

static Suite *
adaptation_suite (void)
{
  Suite *suite = suite_create ("adaptation");
  TCase *tc = tcase_create ("general");

  suite_add_tcase (suite, tc);
  tcase_add_test (tc, test_more_rate_or_more_in_hand_never_gives_less);
  tcase_add_test (tc, test_ample_links_cut_the_dwell_short);
  tcase_add_loop_test (tc, test_steady_links_are_used, 0, 6);
  tcase_add_test (tc, test_film_plays_through_a_tunnel);
  tcase_add_test (tc, test_journeys);
  tcase_add_test (tc, test_live_follows_the_links_with_little_in_hand);
  tcase_add_test (tc, test_groups_that_meet_converge);
  tcase_add_test (tc, test_latecomer_is_shown_what_the_group_has);
  tcase_add_test (tc, test_what_has_left_the_cache_is_chosen_anew);
  tcase_add_loop_test (tc, test_a_cap_holds_the_group_only_when_it_must, 0, 2);
  tcase_add_test (tc, test_new_bounds_hold_from_the_next_fragment);
  tcase_add_test (tc, test_price_beside_a_device_that_chose_once);
  return suite;
}

GST_CHECK_MAIN (adaptation);
