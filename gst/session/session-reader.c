/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "session/session-reader.h"

#include <string.h>

#include "session/location.h"

struct McSessionReader {
  McSession *session;
  McGate *gate;
  /* Under the gate's lock */
  McReader *reader;
  McAccount *account;
  gboolean flushing;
};

gchar *
mc_session_name_content (const McSettings *settings, const gchar *url)
{
  if (settings->content_id)
    return g_strdup (settings->content_id);

  g_autofree gchar *path = g_filename_from_uri (url, NULL, NULL);
  return path ? g_filename_to_uri (path, NULL, NULL)
              : mc_http_url_normalize (url);
}

McReaderConfig
mc_session_reader_configure (const McSettings *settings)
{
  McReaderConfig config;

  mc_reader_config_init (&config);
  config.geometry =
      (McGeometry){ settings->generation_size, settings->symbol_size };
  config.read_ahead_bytes = settings->read_ahead;
  config.stall_timeout_us = mc_time_from_seconds (settings->stall_timeout);
  config.patient = !mc_settings_is_given (settings, "stall-timeout");
  return config;
}

McSessionReader *
mc_session_reader_open_config (McSession *session, const McSettings *settings,
    const McReaderConfig *config, GError **error)
{
  McSessionReader *reader = g_new0 (McSessionReader, 1);
  McReaderConfig complete = *config;

  reader->session = mc_session_ref (session);
  reader->gate = mc_session_get_gate (session);
  if (!config->account)
    reader->account = mc_session_new_account (session, settings);

  mc_gate_lock (reader->gate);
  if (config->account)
    reader->account = mc_account_ref (config->account);
  complete.account = reader->account;
  reader->reader = mc_reader_open (
      reader->gate->node, &complete, g_get_monotonic_time (), error);
  mc_gate_commit (reader->gate);

  if (!reader->reader)
    g_clear_pointer (&reader, mc_session_reader_close);
  return reader;
}

McSessionReader *
mc_session_reader_open (McSession *session, const McSettings *settings,
    const gchar *location, McReaderConfig config, GError **error)
{
  g_autoptr (McLocation) parsed = mc_location_parse (location, error);
  g_autofree gchar *id = NULL, *url = NULL;

  if (!parsed)
    return NULL;
  if (parsed->url) {
    config.source =
        mc_session_make_source (session, settings, parsed->url, NULL, error);
    if (!config.source)
      return NULL;
    id = mc_session_name_content (settings, parsed->url);
    url = mc_http_url_normalize (parsed->url);
  }
  if (parsed->name || !config.name)
    config.name = parsed->name ? parsed->name : settings->stream_name;
  config.content_id = id;
  config.live = settings->is_live;
  config.url = url && strlen (url) <= MC_MAX_URL_SIZE ? url : NULL;
  /* A local file needs no copy that lasts. */
  config.lasting = url && mc_session_get_settings (session)->cache_dir;
  return mc_session_reader_open_config (session, settings, &config, error);
}

void
mc_session_reader_close (McSessionReader *reader)
{
  mc_gate_lock (reader->gate);
  g_clear_pointer (&reader->reader, mc_reader_close);
  mc_account_unref (reader->account);
  mc_gate_commit (reader->gate);
  mc_session_release (reader->session);
  g_free (reader);
}

McReadResult
mc_session_reader_read (McSessionReader *reader, gsize max_size, McTime until,
    GBytes **bytes, gboolean *discont, GError **error)
{
  McReadResult result = MC_READ_WAIT;
  gboolean skipped = FALSE;

  mc_gate_lock (reader->gate);
  while (!reader->flushing) {
    result = mc_reader_read (reader->reader, max_size, g_get_monotonic_time (),
        bytes, &skipped, error);
    mc_gate_kick (reader->gate);
    if (result != MC_READ_WAIT || !mc_gate_wait (reader->gate, until))
      break;
  }
  mc_gate_unlock (reader->gate);
  if (discont)
    *discont = skipped;
  return result;
}

void
mc_session_reader_set_flushing (McSessionReader *reader, gboolean flushing)
{
  mc_gate_set_flag (reader->gate, &reader->flushing, flushing);
}

void
mc_session_reader_seek (McSessionReader *reader, guint64 offset, guint64 end)
{
  mc_gate_lock (reader->gate);
  mc_reader_seek (reader->reader, offset, end);
  mc_gate_commit (reader->gate);
}

void
mc_session_reader_set_distance (McSessionReader *reader, guint64 distance)
{
  mc_gate_lock (reader->gate);
  mc_reader_set_distance (reader->reader, distance);
  mc_gate_commit (reader->gate);
}

void
mc_session_reader_update (McSessionReader *reader, const McSettings *settings)
{
  mc_session_update_account (reader->session, reader->account, settings);
}

void
mc_session_reader_get_info (McSessionReader *reader, McReaderInfo *info)
{
  mc_gate_lock (reader->gate);
  mc_reader_get_info (reader->reader, info);
  mc_gate_unlock (reader->gate);
}

const gchar *
mc_session_reader_get_waiting_for (McSessionReader *reader)
{
  McReaderInfo info = { 0 };

  if (reader)
    mc_session_reader_get_info (reader, &info);
  return info.waiting_for;
}

guint
mc_session_reader_get_map (
    McSessionReader *reader, guint8 *cells, guint max_cells)
{
  mc_gate_lock (reader->gate);
  guint count = mc_reader_get_map (reader->reader, cells, max_cells);
  mc_gate_unlock (reader->gate);
  return count;
}

gboolean
mc_session_reader_linger (McSessionReader *reader, McTime until)
{
  gboolean needed;

  mc_gate_lock (reader->gate);
  do
    needed = mc_reader_is_needed (reader->reader, g_get_monotonic_time ());
  while (needed && !reader->flushing && mc_gate_linger (reader->gate, until));
  mc_gate_commit (reader->gate);
  return needed;
}
