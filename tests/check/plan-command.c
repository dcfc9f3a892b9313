/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* `microcast plan`: its options, its errors, and optima known in closed form.
 */

#include "plan/plan.h"
#include "plan/solver.h"

#include <gst/check/gstcheck.h>
#include <math.h>

#define EIGHT "1000,1000,1000,1000,1000,1000,1000,1000"
#define LARGEST EIGHT "," EIGHT "," EIGHT "," EIGHT

static gchar printed[1024], complained[1024];

static void
on_print (const gchar *text)
{
  g_strlcat (printed, text, sizeof (printed));
}

static void
on_printerr (const gchar *text)
{
  g_strlcat (complained, text, sizeof (complained));
}

static int
run (const gchar *arguments)
{
  g_autofree gchar *line = g_strconcat ("plan ", arguments, NULL);
  g_auto (GStrv) argv = NULL;
  int argc, status;

  fail_unless (g_shell_parse_argv (line, &argc, &argv, NULL));
  *printed = *complained = '\0';
  g_set_print_handler (on_print);
  g_set_printerr_handler (on_printerr);
  status = mc_plan_main (argc, argv);
  g_set_print_handler (NULL);
  g_set_printerr_handler (NULL);
  return status;
}

/* N equal devices with link c, whose air serves k at a time at the rate r, get
 * c + k * r / N each, up to N * c. */
static const struct {
  const gchar *arguments;
  gdouble rates[MC_PLAN_N_SCHEMES];
} optima[] = {
  { "--cell 500 --air 0", { 500, 500, 500, 500 } },
  { "--cell 0,0 --air 100", { 0, 0, 0, 0 } },
  { "--cell 25,350,550,0 --air 20000", { 925, 925, 925, 0 } },
  { "--cell 8000,8000,8000,8000 --air 4000", { 11000, 11000, 9000, 8000 } },
  { "--cell 1000,1000,1000,1000 --air 1000 --loss 0.2",
      { 1600, 1384, 1200, 1000 } },
  { "--cell 100,200 --air 1000 --loss 1", { 100, 100, 100, 100 } },
  { "--cell 100,200 --cell-loss 0.5,0.1 --air 1e6", { 230, 230, 230, 50 } },
  { "--cell 900,0,0 --air 1000 --gamma 0.5", { 500, 500, 250, 0 } },
  { "--cell 900,0,0 --air 600,600,300", { 300, 300, 200, 0 } },
  { "--cell 900,0 --air 0,400,7,0 --loss 0,0.25", { 300, 300, 300, 0 } },
  { "--cell 1e9,0.001 --air 0.001", { 0.002, 0.002, 0.002, 0.001 } },
  { "--cell " LARGEST " --air 6400 --loss 0.5", { 4100, 1100, 1100, 1000 } },
};

GST_START_TEST (test_known_optima)
{
  g_autofree gchar *line =
      g_strconcat (optima[__i__].arguments, " --json", NULL);
  g_autoptr (GRegex) json = g_regex_new (
      "^{\"pseudo-broadcast\": ([^,]+), \"pseudo-broadcast-no-nc\": ([^,]+), "
      "\"unicast\": ([^,]+), \"no-coop\": ([^,]+)}\n$",
      0, 0, NULL);
  g_autoptr (GMatchInfo) match = NULL;

  fail_unless_equals_int (run (line), 0);
  fail_unless_equals_string (complained, "");
  fail_unless (g_regex_match (json, printed, 0, &match), "%s", printed);
  for (gint scheme = 0; scheme < MC_PLAN_N_SCHEMES; scheme++) {
    g_autofree gchar *number = g_match_info_fetch (match, scheme + 1);
    gdouble exact = optima[__i__].rates[scheme];

    fail_unless (fabs (g_ascii_strtod (number, NULL) - exact) <=
            MC_PLAN_TOLERANCE * exact,
        "%s: %s", line, printed);
  }
}
GST_END_TEST;

GST_START_TEST (test_table)
{
  fail_unless_equals_int (run ("--cell 300,500 --air 0"), 0);
  fail_unless (g_regex_match_simple (
      "^unicast +300.0 kbit/s", printed, G_REGEX_MULTILINE, 0));
}
GST_END_TEST;

GST_START_TEST (test_bad_usage_is_named)
{
  static const gchar *const cases[][2] = {
    { "", "--cell needs" },
    { "--cell 1", "--air needs" },
    { "--cell '' --air 1", "--cell needs" },
    { "--cell 1,,2 --air 1", "--cell: \"\"" },
    { "--cell 1,2k --air 1", "\"2k\"" },
    { "--cell -1 --air 1", "\"-1\"" },
    { "--cell nan --air 1", "\"nan\"" },
    { "--cell 1 --air inf", "--air: \"inf\"" },
    { "--cell 1 --air 1 --loss 20", "0 to 1" },
    { "--cell 1,1 --air 1,1,1", "--air has 3 values" },
    { "--cell 1,1 --air 1 --cell-loss 0,0,0", "--cell-loss has 3 values" },
    { "--cell 1 --air 1 --gamma 1.5", "--gamma" },
    { "--cell 1 --air 1 --gamma 1,1", "--gamma takes one" },
    { "--cell 1 2 --air 1", "argument \"2\"" },
    { "--cell 1 --air 1 --fast", "--fast" },
    { "--cell " LARGEST ",1 --air 1", "largest group is 32" },
  };

  for (guint i = 0; i < G_N_ELEMENTS (cases); i++) {
    fail_unless_equals_int (run (cases[i][0]), 2);
    fail_unless_equals_string (printed, "");
    fail_unless (strstr (complained, cases[i][1]), "%s", complained);
  }
}
GST_END_TEST;

static Suite *
plan_command_suite (void)
{
  Suite *suite = suite_create ("plan-command");
  TCase *tc = tcase_create ("general");

  suite_add_tcase (suite, tc);
  tcase_add_loop_test (tc, test_known_optima, 0, G_N_ELEMENTS (optima));
  tcase_add_test (tc, test_table);
  tcase_add_test (tc, test_bad_usage_is_named);
  return suite;
}

GST_CHECK_MAIN (plan_command);
