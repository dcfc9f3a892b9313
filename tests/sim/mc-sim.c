/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* Runs one simulated download, or a sweep, and prints its figures as JSON.
 * MC_SIM_LOG=4 also prints the log, as GST_DEBUG=microcast*:4 would. */

#include "journey.h"
#include "sweep.h"

static struct {
  gchar *cell, *distributor;
  gdouble rtt, air, basic, loss, burst, timeout, size, seconds, fragment, play;
  gint ap, seed, generation_size, symbol_size, groups;
  gboolean no_overhear, share, line, rival, sweep, verbose;
} options = { .rtt = 60,
  .air = 20000,
  .timeout = 600,
  .size = 9930000,
  .ap = SIM_NO_AP,
  .seed = 1,
  .generation_size = MC_DEFAULT_GENERATION_SIZE,
  .symbol_size = MC_DEFAULT_SYMBOL_SIZE,
  .groups = SIM_SWEEP_GROUPS };

static const GOptionEntry entries[] = {
  { "cell", 0, 0, G_OPTION_ARG_STRING, &options.cell,
      "Per device: KBIT, ~KBIT for one that swings, or TRACE_FILE@SECOND" },
  { "rtt", 0, 0, G_OPTION_ARG_DOUBLE, &options.rtt, "Cellular round trip, ms" },
  { "air", 0, 0, G_OPTION_ARG_DOUBLE, &options.air, "Wi-Fi kbit/s" },
  { "basic", 0, 0, G_OPTION_ARG_DOUBLE, &options.basic, "Multicast kbit/s" },
  { "loss", 0, 0, G_OPTION_ARG_DOUBLE, &options.loss,
      "Per receiver and frame" },
  { "burst", 0, 0, G_OPTION_ARG_DOUBLE, &options.burst, "Mean run of losses" },
  { "ap", 0, 0, G_OPTION_ARG_INT, &options.ap, "The access point's device" },
  { "no-overhear", 0, 0, G_OPTION_ARG_NONE, &options.no_overhear,
      "As on WPA2" },
  { "line", 0, 0, G_OPTION_ARG_NONE, &options.line, "Only neighbours hear" },
  { "rival", 0, 0, G_OPTION_ARG_NONE, &options.rival, "Add a greedy station" },
  { "share", 0, 0, G_OPTION_ARG_NONE, &options.share, "Device 0 has the file" },
  { "size", 0, 0, G_OPTION_ARG_DOUBLE, &options.size, "Bytes" },
  { "seconds", 0, 0, G_OPTION_ARG_DOUBLE, &options.seconds,
      "As many bytes as the links offer in this time" },
  { "fragment", 0, 0, G_OPTION_ARG_DOUBLE, &options.fragment,
      "Bytes of each stream, as in HLS" },
  { "play", 0, 0, G_OPTION_ARG_DOUBLE, &options.play,
      "Readers take this many kbit/s" },
  { "timeout", 0, 0, G_OPTION_ARG_DOUBLE, &options.timeout, "Virtual seconds" },
  { "distributor", 0, 0, G_OPTION_ARG_STRING, &options.distributor,
      "nc-p2, bittorrent-pull or r2-push" },
  { "generation-size", 0, 0, G_OPTION_ARG_INT, &options.generation_size, "m" },
  { "symbol-size", 0, 0, G_OPTION_ARG_INT, &options.symbol_size, "n" },
  { "seed", 0, 0, G_OPTION_ARG_INT, &options.seed, "Of all that is random" },
  { "sweep", 0, 0, G_OPTION_ARG_NONE, &options.sweep, "Run random groups" },
  { "groups", 0, 0, G_OPTION_ARG_INT, &options.groups, "In the sweep" },
  { "verbose", 'v', 0, G_OPTION_ARG_NONE, &options.verbose, "A line for each" },
  G_OPTION_ENTRY_NULL,
};

static void
describe_devices (Sim *sim)
{
  for (guint i = 0; i < sim->n_devices; i++) {
    SimDevice *device = &sim->devices[i];
    g_autoptr (McStats) stats = sim_stats (device);

    g_printerr ("%3u: %6.2f s, fetched %8" G_GUINT64_FORMAT
                ", sent %8" G_GUINT64_FORMAT " (control %6" G_GUINT64_FORMAT
                "), redundant %5" G_GUINT64_FORMAT "; %s%s\n",
        i, sim_seconds (device->done_at), device->cell_bytes, stats->sent_bytes,
        stats->control_bytes, stats->redundant_packets, stats->link_reason,
        device->error ? device->error->message : "");
  }
}

static gboolean
download (McDistributorKind distributor)
{
  g_autoptr (Sim) sim = sim_new ((guint32) options.seed,
      options.cell ? options.cell : "480,550,600,670,0,0,0",
      (guint64) options.size);

  if (!sim) {
    g_printerr ("Bad --cell, or a trace that cannot be read; see --help\n");
    return FALSE;
  }
  if (options.seconds > 0)
    sim->size = (guint64) sim_offered_bytes (sim, options.seconds);
  sim->fragment_size = (guint64) MAX (options.fragment, 0);
  sim->air.kbit = options.air;
  sim->air.basic_kbit = options.basic;
  sim->air.loss = options.loss;
  sim->air.burst = options.burst;
  sim->air.ap = MIN (options.ap, (gint) sim->n_devices - 1);
  sim->air.rival = options.rival;
  for (guint i = 0; i < sim->n_devices; i++) {
    SimDevice *device = &sim->devices[i];

    device->rtt_us = (McTime) (options.rtt * MC_MSECOND);
    device->play_kbit = options.play;
    device->overhears = !options.no_overhear;
    device->config.distributor = distributor;
    device->reading.geometry = (McGeometry){ (guint) options.generation_size,
      (guint) options.symbol_size };
  }
  if (options.line)
    sim_line_up (sim);
  if (options.share)
    sim_share_content (&sim->devices[0]);
  sim_start_all (sim);

  SimJourney journey = sim_travel (sim, options.timeout);
  SimFigures figures = journey.figures;
  if (options.verbose)
    describe_devices (sim);
  g_print (
      "{\"ok\": %s, \"seconds\": %.2f, \"share_of_links\": %.3f, "
      "\"cell_copies\": %.3f, \"air_copies\": %.3f, \"air_seconds\": %.2f, "
      "\"rival_seconds\": %.2f, \"control_share\": %.4f, "
      "\"lag_seconds\": %.2f, \"start_seconds\": %.2f}\n",
      journey.ok ? "true" : "false", figures.seconds, figures.share_of_links,
      figures.cell_copies, figures.air_copies, sim->air.seconds,
      sim->air.rival_seconds, figures.control_share, journey.lag_seconds,
      journey.start_seconds);
  return journey.ok;
}

static gboolean
sweep (void)
{
  SimSweep result = sim_sweep ((guint) options.seed,
      (guint) MAX (options.groups, 1), SIM_SWEEP_SECONDS, options.verbose);

  g_print ("{\"groups\": %u, \"unfinished\": %u, \"median_of_optimum\": %.3f, "
           "\"tenth_percentile_of_optimum\": %.3f, \"worst_of_optimum\": %.3f, "
           "\"worst_of_alone\": %.3f}\n",
      result.groups, result.unfinished, result.median, result.tenth_percentile,
      result.worst, result.worst_against_alone);
  return result.unfinished == 0;
}

int
main (int argc, char **argv)
{
  static const gchar *const names[] = { "nc-p2", "bittorrent-pull", "r2-push" };
  g_autoptr (GOptionContext) context = g_option_context_new (NULL);
  g_autoptr (GError) error = NULL;
  guint kind = 0;

  g_option_context_add_main_entries (context, entries, NULL);
  if (!g_option_context_parse (context, &argc, &argv, &error)) {
    g_printerr ("%s\n", error->message);
    return 2;
  }
  while (options.distributor && kind < G_N_ELEMENTS (names) &&
      !g_str_equal (options.distributor, names[kind]))
    kind++;
  if (kind == G_N_ELEMENTS (names) || options.air <= 0 || options.size < 0) {
    g_printerr ("Bad --distributor, --air or --size; see --help\n");
    return 2;
  }
  return (options.sweep ? sweep () : download ((McDistributorKind) kind)) ? 0
                                                                          : 1;
}
