/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "sim.h"

#include <string.h>

#define READ_SIZE 32768
/* Runs in a row that ask for another at once. */
#define MAX_SPINS 50
#define STREAM_NAME "trip"
#define LINGER_POLL_US (100 * MC_MSECOND)

McSource *
sim_source_new (SimDevice *device, guint64 offset, guint64 size)
{
  device->sources++;
  return g_memdup2 (&(McSource){ offset, size }, sizeof (McSource));
}

static McSource *
lend (gpointer host, const gchar *url)
{
  SimDevice *device = host;

  sim_trace (device, "lend %s", url);
  device->lent++;
  return sim_source_new (device, 0, 0);
}

static void
release_source (gpointer device, McSource *source)
{
  sim_trace (device, "release");
  ((SimDevice *) device)->sources--;
  g_free (source);
}

static void
wake (gpointer device)
{
  sim_trace (device, "wake");
  ((SimDevice *) device)->woken = TRUE;
}

static void
notice (gpointer device, McNotice kind, const gchar *message)
{
  sim_trace (device, "notice %s", message);
  ((SimDevice *) device)->notices[kind]++;
}

static void
print_line (gpointer host, const McLogSite *site, const gchar *text)
{
  static const gchar *const levels[] = { "INFO", "DEBUG", "LOG" };
  SimDevice *device = host;
  Sim *sim = device->sim;
  g_autofree gchar *line = g_strdup_printf ("%10.6f %3u %-5s %19s <%08x> %s\n",
      sim_seconds (sim->now), device->index,
      levels[site->level - MC_LEVEL_INFO], mc_layer_category (site->layer),
      (guint32) device->config.id, text);

  if (sim->log)
    g_string_append (sim->log, line);
  else
    g_printerr ("%s", line);
}

static const McHost host = { sim_air_send, sim_cell_fetch, sim_cell_pause,
  sim_cell_cancel, lend, release_source, wake, notice, print_line };

Sim *
sim_new (guint32 seed, const gchar *cell, guint64 size)
{
  Sim *sim = g_new0 (Sim, 1);
  const gchar *log_level = g_getenv ("MC_SIM_LOG");
  g_auto (GStrv) rates = g_strsplit (cell, ",", SIM_MAX_DEVICES);
  gboolean valid = TRUE;

  sim->now = SIM_START_US;
  sim->seed = seed;
  sim->log_level =
      log_level ? (guint) g_ascii_strtoull (log_level, NULL, 10) : 0;
  sim->rand = g_rand_new_with_seed (seed);
  sim_trace_begin (sim);
  sim->air = (SimAir){ .kbit = 20000, .ap = SIM_NO_AP, .queue_frames = 256 };
  sim->size = size;
  sim->n_devices = g_strv_length (rates);
  for (guint i = 0; i < sim->n_devices; i++) {
    SimDevice *device = &sim->devices[i];

    device->sim = sim;
    device->index = i;
    device->config = (McNodeConfig){ .name = "device",
      .cipher = &sim_cipher,
      .storage = sim_storage_new (),
      .cache_bytes = MC_DEFAULT_CACHE_BYTES };
    mc_reader_config_init (&device->reading);
    device->reading.content_id = device->reading.url = "http://origin/video";
    device->has_source = device->overhears = TRUE;
    device->rtt_us = 60 * MC_MSECOND;
    device->account = mc_account_new ();
    device->deadline = device->read_at = MC_NEVER;
    valid &= sim_set_link (device, rates[i]);
  }
  if (!valid)
    g_clear_pointer (&sim, sim_free);
  return sim;
}

void
sim_free (Sim *sim)
{
  sim->air.tap = NULL;
  for (guint i = 0; i < sim->n_devices; i++) {
    SimDevice *device = &sim->devices[i];

    sim_kill (device);
    sim_storage_free (device->config.storage);
    mc_account_unref (device->account);
    g_clear_error (&device->error);
    g_clear_pointer (&device->rates, g_array_unref);
  }
  sim_trace_end (sim);
  g_rand_free (sim->rand);
  if (sim->log)
    g_string_free (sim->log, TRUE);
  g_free (sim);
}

void
sim_poke (SimDevice *device)
{
  device->deadline = device->sim->now;
  device->woken = TRUE;
}

void
sim_boot (SimDevice *device)
{
  Sim *sim = device->sim;
  McLinkState link = { TRUE, TRUE, device->overhears };

  device->config.id =
      (guint64) g_rand_int (sim->rand) << 32 | g_rand_int (sim->rand);
  device->config.seed = g_rand_int (sim->rand);
  device->port++;
  device->node = mc_node_new (&device->config, &host, device, sim->now);
  for (McLayer layer = 0; layer < MC_N_LAYERS; layer++)
    mc_node_set_log_level (device->node, layer, sim->log_level);
  mc_node_set_link (device->node, 0, &link);
  sim_poke (device);
}

static void
open_reader (SimDevice *device)
{
  McReaderConfig config = device->reading;

  if (!config.content_id)
    config.name = STREAM_NAME;
  else if (device->has_source)
    config.source = sim_source_new (device, 0, 0);
  config.account = device->account;
  device->reader =
      mc_reader_open (device->node, &config, device->sim->now, &device->error);
}

void
sim_start (SimDevice *device)
{
  if (!device->node)
    sim_boot (device);
  g_clear_error (&device->error);
  device->position = device->reading.offset;
  device->not_versions = 0;
  device->done_at = device->first_byte_at = 0;
  device->read_at = MC_NEVER;
  if (device->sim->fragment_size)
    sim_fragments_advance (device);
  else
    open_reader (device);
  sim_poke (device);
}

void
sim_start_all (Sim *sim)
{
  for (guint i = 0; i < sim->n_devices; i++)
    if (!sim->devices[i].writer)
      sim_start (&sim->devices[i]);
}

void
sim_share (SimDevice *device, guint64 size, gboolean live)
{
  McWriterConfig config = { STREAM_NAME, NULL, device->reading.geometry, size,
    live, MC_DEFAULT_FLUSH_US };

  if (!device->node)
    sim_boot (device);
  device->writer =
      mc_writer_open (device->node, &config, device->sim->now, NULL);
  g_assert_nonnull (device->writer);
  device->position = device->sim->size;
  for (guint i = 0; i < device->sim->n_devices; i++)
    device->sim->devices[i].reading.content_id = NULL;
  sim_poke (device);
}

void
sim_share_content (SimDevice *device)
{
  if (!device->writer)
    sim_share (device, device->sim->size, FALSE);
  device->position = 0;
  sim_poke (device);
}

void
sim_seek (SimDevice *device, guint64 offset)
{
  mc_reader_seek (device->reader, offset, MC_SIZE_UNKNOWN);
  device->position = offset;
  device->done_at = device->first_byte_at = 0;
  sim_poke (device);
}

void
sim_stop (SimDevice *device)
{
  if (!device->node)
    return;
  sim_trace_figures (device);
  g_clear_pointer (&device->reader, mc_reader_close);
  g_queue_clear_full (&device->ahead, (GDestroyNotify) mc_reader_close);
  g_clear_pointer (&device->writer, mc_writer_close);
  g_clear_pointer (&device->node, mc_node_free);
  g_assert_cmpuint (device->sources, ==, 0);
  g_assert_cmpint (sim_cell_next (device), ==, MC_NEVER);
  device->deadline = device->read_at = MC_NEVER;
  device->idle_connections = 0;
  device->frozen = device->woken = FALSE;
}

void
sim_kill (SimDevice *device)
{
  sim_stop (device);
  g_queue_clear_full (&device->frames, g_free);
}

void
sim_line_up (Sim *sim)
{
  for (guint i = 0; i < sim->n_devices; i++)
    for (guint j = 0; j < sim->n_devices; j++)
      sim->devices[i].deaf_to[j] = i > j + 1 || j > i + 1;
}

void
sim_deliver (SimDevice *to, const McAddress *from, McArrival arrival,
    const guint8 *data, gsize size)
{
  Sim *sim = to->sim;

  if (!to->node || to->frozen)
    return;
  mc_node_receive (to->node, from, arrival, data, size, sim->now, sim->now);
  to->deadline = sim->now;
}

/* A reader may be on any one version, but never on two. */
static void
check_bytes (SimDevice *device, GBytes *bytes)
{
  guint8 expected[READ_SIZE];
  gsize size;
  const guint8 *data = g_bytes_get_data (bytes, &size);

  g_assert_cmpuint (device->position + size, <=, device->sim->size);
  for (guint version = 0; version <= device->sim->version; version++) {
    sim_content (version, device->position, expected, size);
    if (memcmp (expected, data, size) != 0)
      device->not_versions |= 1U << version;
  }
  if (device->not_versions == (2U << device->sim->version) - 1)
    g_error ("device %u got a wrong byte from %" G_GUINT64_FORMAT " on",
        device->index, device->position);
}

static void
play (SimDevice *device)
{
  Sim *sim = device->sim;

  if (device->read_at != MC_NEVER && device->read_at > sim->now)
    return;
  device->read_at = MC_NEVER;
  while (device->read_at == MC_NEVER) {
    g_autoptr (GBytes) bytes = NULL;
    gboolean discont = FALSE;
    McReadResult result = mc_reader_read (
        device->reader, READ_SIZE, sim->now, &bytes, &discont, &device->error);

    sim_trace (device, "read %d %" G_GSIZE_FORMAT " %d", result,
        bytes ? g_bytes_get_size (bytes) : 0, discont);
    if (result == MC_READ_END && sim->fragment_size &&
        device->position < sim->size) {
      sim_fragments_advance (device);
      continue;
    }
    if (result == MC_READ_END) {
      if (!sim->on_read)
        g_assert_cmpuint (device->position, >=, sim->size);
      device->done_at = sim->now;
    }
    if (result != MC_READ_OK)
      return;
    if (sim->on_read)
      sim->on_read (device, bytes, discont);
    else
      check_bytes (device, bytes);

    gsize size = g_bytes_get_size (bytes);
    device->position += size;
    device->read_bytes += size;
    device->disconts += discont;
    if (!device->first_byte_at)
      device->first_byte_at = sim->now;
    if (device->play_kbit > 0)
      device->read_at =
          sim->now + (McTime) ((gdouble) size * 8000 / device->play_kbit) + 1;
  }
}

static void
write_content (SimDevice *device)
{
  Sim *sim = device->sim;
  guint8 data[READ_SIZE];
  gssize taken = 1;

  while (device->position < sim->size && taken > 0) {
    gsize size = MIN (READ_SIZE, sim->size - device->position);

    sim_content (sim->version, device->position, data, size);
    taken = mc_writer_write (
        device->writer, device->position, data, size, 0, sim->now, NULL);
    g_assert_cmpint (taken, >=, 0);
    device->position += (guint64) taken;
    if (device->position == sim->size)
      g_assert_true (mc_writer_end (device->writer, sim->now, NULL));
  }
}

static void
run_device (SimDevice *device)
{
  Sim *sim = device->sim;

  sim_trace (device, "run");
  device->wakeups++;
  device->deadline = mc_node_run (device->node, sim->now);
  device->spins = device->deadline <= sim->now + 1 ? device->spins + 1 : 0;
  if (device->spins > MAX_SPINS)
    g_error (
        "device %u spins at %.3f s", device->index, sim_seconds (sim->now));
  if (!device->woken && device->read_at > sim->now)
    return;
  device->woken = FALSE;

  if (device->writer)
    write_content (device);
  if (sim->fragment_size && device->reader)
    sim_fragments_top_up (device);
  if (device->paused || device->done_at || device->error)
    device->read_at = MC_NEVER;
  else if (device->reader)
    play (device);
  if (device->done_at && device->leaves) {
    device->read_at = sim->now + LINGER_POLL_US;
    if (!mc_reader_is_needed (device->reader, sim->now)) {
      sim_stop (device);
      return;
    }
  }
  device->deadline = mc_node_run (device->node, sim->now);
}

static McTime
next_event (SimDevice *device)
{
  if (!device->node || device->frozen)
    return MC_NEVER;
  return MIN (MIN (device->deadline, device->read_at), sim_cell_next (device));
}

/* Handles what is due next; FALSE when that is after `until`. */
static gboolean
step (Sim *sim, McTime until)
{
  McTime air = sim_air_next (sim), next = MIN (air, sim->rates_at);
  McTime due[SIM_MAX_DEVICES];
  guint n = sim->n_devices;

  for (guint i = 0; i < n; i++) {
    due[i] = next_event (&sim->devices[i]);
    next = MIN (next, due[i]);
  }
  if (next > until)
    return FALSE;
  sim->now = MAX (sim->now, next);
  if (sim->rates_at <= sim->now) {
    sim_rates_step (sim);
    return TRUE;
  }

  gboolean quiet = TRUE;
  for (guint i = 0; i < n; i++) {
    if (due[i] <= sim->now) {
      sim_cell_step (&sim->devices[i]);
      run_device (&sim->devices[i]);
      quiet = FALSE;
    }
  }
  if (quiet)
    sim_air_step (sim);
  return TRUE;
}

void
sim_run_for (Sim *sim, gdouble seconds)
{
  McTime until = sim->now + (McTime) (seconds * MC_SECOND);

  while (step (sim, until))
    ;
  sim->now = until;
}

gboolean
sim_finish (Sim *sim, gdouble limit_seconds)
{
  McTime until = sim->now + (McTime) (limit_seconds * MC_SECOND);
  gboolean waiting = TRUE, well = TRUE;

  while (waiting && sim->now < until) {
    sim_run_for (sim, 0.02);
    waiting = FALSE;
    well = TRUE;
    for (guint i = 0; i < sim->n_devices; i++) {
      const SimDevice *device = &sim->devices[i];

      waiting |= device->reader && !device->paused && !device->done_at &&
          !device->error;
      well &= !device->error;
    }
  }
  return well && !waiting;
}

gdouble
sim_seconds (McTime at)
{
  return (gdouble) (at - SIM_START_US) / MC_SECOND;
}

McStats *
sim_stats (SimDevice *device)
{
  return mc_node_get_stats (device->node, device->sim->now);
}

SimFigures
sim_figures (Sim *sim)
{
  SimFigures figures = { 0 };
  gdouble size = (gdouble) MAX (sim->size, 1), control = 0, sent = 1;

  for (guint i = 0; i < sim->n_devices; i++) {
    SimDevice *device = &sim->devices[i];

    figures.seconds = MAX (figures.seconds, sim_seconds (device->done_at));
    figures.cell_copies += (gdouble) device->cell_bytes / size;
    if (device->node) {
      g_autoptr (McStats) stats = sim_stats (device);
      control += (gdouble) stats->control_bytes;
      sent += (gdouble) stats->sent_bytes;
    }
  }

  gdouble offered = sim_offered_bytes (sim, figures.seconds);
  if (offered > 0)
    figures.share_of_links = size / offered;
  figures.air_copies = (gdouble) sim->air.bytes / size;
  figures.control_share = control / sent;
  return figures;
}
