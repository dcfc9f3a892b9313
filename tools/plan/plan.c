/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "plan/plan.h"

#include "plan/solver.h"

#define EXIT_USAGE 2
#define MIN_RATE_KBIT 0.001
#define MAX_RATE_KBIT 1e9

/* Sets a usage error, and is FALSE. */
#define REFUSE(error, ...)                                                     \
  (g_set_error (error, G_OPTION_ERROR, G_OPTION_ERROR_BAD_VALUE, __VA_ARGS__), \
      FALSE)

typedef enum { RATE, SHARE } Kind;

static gboolean
is_in_range (gdouble value, Kind kind)
{
  if (kind == SHARE)
    return value >= 0 && value <= 1;
  return value == 0 || (value >= MIN_RATE_KBIT && value <= MAX_RATE_KBIT);
}

/* Appends one or more gdouble to `values`. */
static gboolean
parse_list (GArray *values, const gchar *option, const gchar *text, Kind kind,
    GError **error)
{
  if (!text || !*text)
    return REFUSE (error, "%s needs a value", option);

  g_auto (GStrv) words = g_strsplit (text, ",", -1);
  for (gchar **word = words; *word; word++) {
    gchar *end;
    gdouble value = g_ascii_strtod (g_strstrip (*word), &end);

    if (end == *word || *end || !is_in_range (value, kind)) {
      g_autofree gchar *shown = g_strescape (*word, NULL);

      return REFUSE (error, "%s: \"%s\" is not %s", option, shown,
          kind == SHARE ? "a number from 0 to 1 (write 20% as 0.2)"
                        : "a rate in kbit/s (0, or 0.001 to 1000000000)");
    }
    g_array_append_val (values, value);
  }
  return TRUE;
}

static gdouble
value_at (const GArray *values, guint index)
{
  return g_array_index (values, gdouble, values->len == 1 ? 0 : index);
}

static gboolean
parse_cells (McPlanGroup *group, const gchar *rate_text, const gchar *loss_text,
    GError **error)
{
  g_autoptr (GArray) rates = g_array_new (FALSE, FALSE, sizeof (gdouble));
  g_autoptr (GArray) losses = g_array_new (FALSE, FALSE, sizeof (gdouble));

  if (!parse_list (rates, "--cell", rate_text, RATE, error))
    return FALSE;
  if (rates->len > MC_PLAN_MAX_DEVICES)
    return REFUSE (error,
        "--cell names %u devices, and the largest group is %d", rates->len,
        MC_PLAN_MAX_DEVICES);
  if (!parse_list (losses, "--cell-loss", loss_text, SHARE, error))
    return FALSE;
  if (losses->len != 1 && losses->len != rates->len)
    return REFUSE (error,
        "--cell-loss has %u values, and takes one, or one per device (%u)",
        losses->len, rates->len);

  group->n_devices = rates->len;
  for (guint i = 0; i < rates->len; i++)
    group->cell[i] = (McPlanLink){ value_at (rates, i), value_at (losses, i) };
  return TRUE;
}

/* Sets the rate or the loss of every local link. Given a value per device, a
 * link is as bad as the worse of its ends. */
static gboolean
parse_links (McPlanGroup *group, const gchar *option, const gchar *text,
    Kind kind, GError **error)
{
  g_autoptr (GArray) values = g_array_new (FALSE, FALSE, sizeof (gdouble));
  guint n = group->n_devices;

  if (!parse_list (values, option, text, kind, error))
    return FALSE;
  if (values->len != 1 && values->len != n && values->len != n * n)
    return REFUSE (error,
        "%s has %u values, and takes one, one per device (%u), or one per "
        "sender and receiver (%u)",
        option, values->len, n, n * n);

  for (guint i = 0; i < n; i++) {
    for (guint j = 0; j < n; j++) {
      gdouble from = value_at (values, values->len == n ? i : i * n + j);
      gdouble to = values->len == n ? value_at (values, j) : from;

      if (kind == RATE)
        group->air[i][j].rate = MIN (from, to);
      else
        group->air[i][j].loss = MAX (from, to);
    }
  }
  return TRUE;
}

static gboolean
parse_gamma (McPlanGroup *group, const gchar *text, GError **error)
{
  g_autoptr (GArray) values = g_array_new (FALSE, FALSE, sizeof (gdouble));

  if (!parse_list (values, "--gamma", text, SHARE, error))
    return FALSE;
  if (values->len != 1)
    return REFUSE (error, "--gamma takes one value");
  group->gamma = value_at (values, 0);
  return TRUE;
}

static gboolean
parse (
    McPlanGroup *group, gboolean *json, int argc, char **argv, GError **error)
{
  g_autofree gchar *cell = NULL, *cell_loss = NULL;
  g_autofree gchar *air = NULL, *loss = NULL, *gamma = NULL;
  const GOptionEntry entries[] = {
    { "cell", 0, 0, G_OPTION_ARG_STRING, &cell,
        "Each device's cellular rate; 0 for none (required)", "KBIT,..." },
    { "air", 0, 0, G_OPTION_ARG_STRING, &air,
        "The local network's rate (required)", "KBIT" },
    { "loss", 0, 0, G_OPTION_ARG_STRING, &loss,
        "The share of local packets lost (default 0)", "P" },
    { "cell-loss", 0, 0, G_OPTION_ARG_STRING, &cell_loss,
        "The share of cellular packets lost (default 0)", "P[,...]" },
    { "gamma", 0, 0, G_OPTION_ARG_STRING, &gamma,
        "The share of airtime that the group gets (default 1)", "G" },
    { "json", 0, 0, G_OPTION_ARG_NONE, json, "Print JSON", NULL },
    G_OPTION_ENTRY_NULL,
  };
  g_autoptr (GOptionContext) context = g_option_context_new (NULL);
  g_autofree char **args = g_memdup2 (argv, argc * sizeof (char *));

  g_set_prgname ("microcast plan");
  g_option_context_set_summary (context,
      "Computes the rate, in kbit/s, that a group of up to " G_STRINGIFY (
          MC_PLAN_MAX_DEVICES) " devices can sustain.");
  g_option_context_set_description (context,
      "--air and --loss also take a list: one value for each device, or one "
      "for each\nsender and receiver, sender by sender.\n");
  g_option_context_add_main_entries (context, entries, NULL);
  if (!g_option_context_parse (context, &argc, &args, error))
    return FALSE;
  if (argc > 1) {
    g_autofree gchar *extra = g_strescape (args[1], NULL);
    return REFUSE (error, "Unexpected argument \"%s\"", extra);
  }
  return parse_cells (group, cell, cell_loss ? cell_loss : "0", error) &&
      parse_links (group, "--air", air, RATE, error) &&
      parse_links (group, "--loss", loss ? loss : "0", SHARE, error) &&
      parse_gamma (group, gamma ? gamma : "1", error);
}

/* Each scheme can follow the schedule of any listed after it, so it is never
 * shown below one of those for want of precision. */
static void
solve_all (const McPlanGroup *group, gdouble *rates)
{
  gdouble best = 0;

  for (gint scheme = MC_PLAN_N_SCHEMES - 1; scheme >= 0; scheme--) {
    McPlanResult result = mc_plan_solve (group, scheme);

    rates[scheme] = best = MAX (best, result.rate);
    if (best < (1 - MC_PLAN_TOLERANCE) * result.upper_bound)
      g_printerr ("microcast plan: %s did not converge; its optimum may be as "
                  "high as %g kbit/s\n",
          mc_plan_scheme_name (scheme), result.upper_bound);
  }
}

static void
print_json (const gdouble *rates)
{
  for (guint scheme = 0; scheme < MC_PLAN_N_SCHEMES; scheme++) {
    gchar number[G_ASCII_DTOSTR_BUF_SIZE];

    g_print ("%s\"%s\": %s", scheme ? ", " : "{", mc_plan_scheme_name (scheme),
        g_ascii_formatd (number, sizeof (number), "%.7g", rates[scheme]));
  }
  g_print ("}\n");
}

static void
print_table (const gdouble *rates)
{
  static const gchar *const meanings[MC_PLAN_N_SCHEMES] = {
    "overhearing and network coding",
    "overhearing alone",
    "a copy for each device",
    "the slowest device on its own",
  };

  for (guint scheme = 0; scheme < MC_PLAN_N_SCHEMES; scheme++)
    g_print ("%-22s %10.1f kbit/s  %s\n", mc_plan_scheme_name (scheme),
        rates[scheme], meanings[scheme]);
}

int
mc_plan_main (int argc, char **argv)
{
  g_autofree McPlanGroup *group = g_new0 (McPlanGroup, 1);
  g_autoptr (GError) error = NULL;
  gdouble rates[MC_PLAN_N_SCHEMES];
  gboolean json = FALSE;

  if (!parse (group, &json, argc, argv, &error)) {
    g_printerr (
        "microcast plan: %s\nTry \"microcast plan --help\".\n", error->message);
    return EXIT_USAGE;
  }
  solve_all (group, rates);
  if (json)
    print_json (rates);
  else
    print_table (rates);
  return 0;
}
