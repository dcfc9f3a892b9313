/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "adaptive/fetcher.h"

#include <string.h>

#include "adaptive/envelope.h"
#include "protocol/wire/messages.h"
#include "soup/http.h"

void
mc_extent_clear (McExtent *extent)
{
  g_clear_pointer (&extent->content_id, g_free);
  g_clear_pointer (&extent->url, g_free);
}

guint64
mc_fetcher_get_segment_size (const McFetcher *fetcher)
{
  return mc_geometry_segment_size (&(McGeometry){
      fetcher->settings->generation_size, fetcher->settings->symbol_size });
}

guint64
mc_fetcher_round_end (const McFetcher *fetcher, guint64 end)
{
  guint64 size = mc_fetcher_get_segment_size (fetcher);

  return end == MC_SIZE_UNKNOWN ? end : (end + size - 1) / size * size;
}

McQuality
mc_fetcher_get_quality (const McFetcher *fetcher)
{
  const McSettings *settings = fetcher->settings;

  return (McQuality){ settings->min_bitrate, settings->max_bitrate,
    settings->min_height, settings->max_height };
}

/* The default of `read-ahead` suits a file, whose length in time is unknown. */
guint64
mc_fetcher_get_depth (const McFetcher *fetcher)
{
  const McSettings *settings = fetcher->settings;

  return MIN (settings->cache_size / 4,
      mc_settings_is_given (settings, "read-ahead") ? settings->read_ahead
                                                    : G_MAXUINT64);
}

gboolean
mc_fetcher_is_patient (const McFetcher *fetcher)
{
  return fetcher->started &&
      mc_session_reader_configure (fetcher->settings).patient;
}

McSessionReader *
mc_fetcher_open (const McFetcher *fetcher, const McExtent *extent,
    guint64 distance, GError **error)
{
  const McSettings *settings = fetcher->settings;
  g_autofree gchar *url = extent->url && !extent->enveloped
      ? mc_http_url_normalize (extent->url)
      : NULL;
  McReaderConfig config = mc_session_reader_configure (settings);

  config.content_id = extent->content_id;
  config.url = url && strlen (url) <= MC_MAX_URL_SIZE ? url : NULL;
  config.account = fetcher->account;
  config.lasting =
      extent->lasting && mc_session_get_settings (fetcher->session)->cache_dir;
  config.offset = extent->offset;
  config.end = extent->end;
  config.distance = distance;
  config.started = fetcher->started;
  if (distance) {
    config.stall_timeout_us = 0;
    config.read_ahead_bytes = mc_fetcher_get_depth (fetcher);
  }
  if (extent->url &&
      !(config.source = mc_session_make_source (
            fetcher->session, settings, extent->url, fetcher->url, error)))
    return NULL;
  if (config.source && extent->enveloped)
    config.source = mc_envelope_source_new (config.source, extent->content_id);
  return mc_session_reader_open_config (
      fetcher->session, settings, &config, error);
}
