/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include <gst/check/gstcheck.h>

#include "adaptive/rendition.h"

#define SELF 50
#define TOP_BPS 5000000

typedef struct {
  guint64 group_bps, air_bps, fetched_bytes;
  McViewer others[2];
} Group;

static const gchar *why;

static guint32
settle (Group group, guint elapsed_ms)
{
  g_autoptr (GArray) devices =
      g_array_new (FALSE, TRUE, sizeof (McDeviceStats));
  g_autoptr (GArray) viewers = g_array_new (FALSE, TRUE, sizeof (McViewer));
  McDeviceStats self = { .id = SELF,
    .uplink_rate_bps = group.group_bps,
    .contributing = TRUE,
    .uplink_bytes = group.fetched_bytes };
  McStats stats = { .group_rate_bps = group.group_bps,
    .air_rate_bps = group.air_bps,
    .devices = devices };

  g_array_append_val (devices, self);
  for (guint i = 0; i < G_N_ELEMENTS (group.others) && group.others[i].device;
       i++)
    g_array_append_val (viewers, group.others[i]);
  return mc_rendition_settle (
      &stats, viewers, TOP_BPS, elapsed_ms * MC_MSECOND, &why);
}

GST_START_TEST (test_measures_first)
{
  assert_equals_int (settle ((Group){ 1000000 }, 1900), 0);
  assert_equals_int (settle ((Group){ 1000000 }, 2000), 800);
  assert_equals_string (why, "the uplinks are slow");
  assert_equals_int (settle ((Group){ 1000000, 0, 5 << 20 }, 400), 800);
  fail_unless (settle ((Group){ 9000000 }, 400) == G_MAXUINT32);
  assert_equals_string (why, "the links carry the best");
  assert_equals_int (settle ((Group){ 9000000 }, 300), 0);
  assert_equals_int (settle ((Group){ 500000 }, 900), 0);
  assert_equals_int (settle ((Group){ 500000 }, 1000), 400);
  assert_equals_int (settle ((Group){ 0 }, 4900), 0);
  assert_equals_int (settle ((Group){ 0 }, 5000), 1);
  assert_equals_string (why, "no link has a rate");
}
GST_END_TEST;

GST_START_TEST (test_the_air_limits_only_a_group)
{
  assert_equals_int (settle ((Group){ 3000000, 1000000 }, 2000), 2400);
  assert_equals_int (
      settle ((Group){ 3000000, 1000000, .others = { { 60 } } }, 2000), 800);
  assert_equals_string (why, "the air is slow");
}
GST_END_TEST;

GST_START_TEST (test_one_decides_and_the_rest_follow)
{
  Group third = { 1000000, .others = { { 10 }, { 20 } } };

  assert_equals_int (settle (third, 2900), 0);
  assert_equals_int (settle (third, 3000), 800);
  third.others[1].limit_kbps = 222;
  assert_equals_int (settle (third, 0), 222);
  assert_equals_string (why, "a neighbour has chosen it");
  third.others[0].limit_kbps = 333;
  assert_equals_int (settle (third, 0), 333);
}
GST_END_TEST;

static Suite *
rendition_suite (void)
{
  Suite *suite = suite_create ("rendition");
  TCase *tc = tcase_create ("general");

  suite_add_tcase (suite, tc);
  tcase_add_test (tc, test_measures_first);
  tcase_add_test (tc, test_the_air_limits_only_a_group);
  tcase_add_test (tc, test_one_decides_and_the_rest_follow);
  return suite;
}

GST_CHECK_MAIN (rendition);
