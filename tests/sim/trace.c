/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* With MC_SIM_TRACE=FILE, each simulation appends a digest of all that its
 * nodes did, and when. A change that keeps the file keeps the behaviour. */

#include "sim.h"

#include <stdio.h>

void
sim_trace (SimDevice *device, const gchar *format, ...)
{
  Sim *sim = device->sim;
  gchar line[512];
  va_list arguments;

  if (!sim->trace)
    return;

  gint size = g_snprintf (
      line, sizeof line, "%" G_GINT64_FORMAT " %u ", sim->now, device->index);
  va_start (arguments, format);
  g_vsnprintf (line + size, sizeof line - size, format, arguments);
  va_end (arguments);
  g_checksum_update (sim->trace, (const guchar *) line, -1);
}

void
sim_trace_figures (SimDevice *device)
{
  if (!device->sim->trace)
    return;

  g_autoptr (McStats) stats = sim_stats (device);
  McReaderInfo info = { 0 };
  guint8 map[64];

  g_checksum_update (device->sim->trace, (const guchar *) stats,
      G_STRUCT_OFFSET (McStats, link_reason));
  sim_trace (device, "%s; %u devices, %u offers; %s", stats->link_reason,
      stats->devices->len, stats->offers->len,
      device->error ? device->error->message : "no error");
  if (device->reader) {
    mc_reader_get_info (device->reader, &info);
    g_checksum_update (device->sim->trace, map,
        mc_reader_get_map (device->reader, map, sizeof map));
  }
  sim_trace (device,
      "%" G_GUINT64_FORMAT " ready, %" G_GUINT64_FORMAT
      " held, of version %" G_GUINT64_FORMAT,
      info.ready_bytes, info.held_bytes, info.version);
}

void
sim_trace_begin (Sim *sim)
{
  if (g_getenv ("MC_SIM_TRACE"))
    sim->trace = g_checksum_new (G_CHECKSUM_MD5);
}

void
sim_trace_end (Sim *sim)
{
  const gchar *path = g_getenv ("MC_SIM_TRACE");

  if (!path)
    return;

  FILE *file = fopen (path, "a");
  g_assert_nonnull (file);
  fprintf (file, "seed %u, %u devices: %s\n", sim->seed, sim->n_devices,
      g_checksum_get_string (sim->trace));
  fclose (file);
  g_checksum_free (sim->trace);
}
