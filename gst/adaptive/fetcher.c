/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "adaptive/fetcher.h"

#include <string.h>

#include "adaptive/envelope.h"
#include "protocol/wire/messages.h"
#include "soup/http.h"

void
mc_piece_clear (McPiece *piece)
{
  g_clear_pointer (&piece->content_id, g_free);
  g_clear_pointer (&piece->url, g_free);
}

McPiece
mc_fetcher_name_fragment (const McFetcher *fetcher, const McCopy *copy,
    const McTrack *track, const McFragment *fragment)
{
  gboolean live = copy->manifest->live;
  gboolean ranged = fragment->end != MC_SIZE_UNKNOWN;
  McPiece piece = {
    .url = copy->own ? g_strdup (fragment->url) : NULL,
    .offset = fragment->offset,
    .end = fragment->end,
    .lasting = !live,
  };

  /* With `content-id` every device has URLs of its own, so the place in the
   * manifest names a fragment; but `file` moves with a live window. Otherwise
   * the address goes with the URL, since live packagers use names again. */
  if (fetcher->settings->content_id && !(live && ranged))
    piece.content_id = g_strdup_printf (
        "%s#%016" G_GINT64_MODIFIER "x-%" G_GUINT64_FORMAT, fetcher->content_id,
        track->id, ranged ? fragment->file : fragment->address);
  else if (ranged)
    piece.content_id = g_strdup (fragment->url);
  else
    piece.content_id = g_strdup_printf (
        "%s#%" G_GUINT64_FORMAT, fragment->url, fragment->address);
  return piece;
}

McPiece
mc_fetcher_name_asset (const McCopy *copy, const McAsset *asset)
{
  return (McPiece){
    .content_id = g_strdup (asset->url),
    .url = copy->own ? g_strdup (asset->url) : NULL,
    .offset = asset->offset,
    .end = asset->end,
    .lasting = !copy->manifest->live && !asset->secret,
  };
}

gchar *
mc_fetcher_name_manifest (const McFetcher *fetcher, McPartId id,
    McDeviceId device, guint32 instance, guint16 version)
{
  return g_strdup_printf ("%s#manifest-%" G_GINT64_MODIFIER
                          "x-%" G_GINT64_MODIFIER "x-%x-%x",
      fetcher->content_id, id, device, instance, version);
}

guint64
mc_fetcher_round_end (const McFetcher *fetcher, guint64 end)
{
  guint64 size = mc_geometry_segment_size (&(McGeometry){
      fetcher->settings->generation_size, fetcher->settings->symbol_size });

  return end == MC_SIZE_UNKNOWN ? end : (end + size - 1) / size * size;
}

static gboolean
configure (const McFetcher *fetcher, McReaderConfig *config,
    const gchar *content_id, const gchar *url, GError **error)
{
  const McSettings *settings = fetcher->settings;

  mc_reader_config_init (config);
  config->content_id = content_id;
  config->account = fetcher->account;
  config->geometry =
      (McGeometry){ settings->generation_size, settings->symbol_size };
  config->read_ahead_bytes = settings->read_ahead;
  config->stall_timeout_us = (McTime) (settings->stall_timeout * MC_SECOND);
  return !url ||
      (config->source = mc_session_make_source (
           fetcher->session, settings, url, fetcher->url, error));
}

McSessionReader *
mc_fetcher_open (const McFetcher *fetcher, const McPiece *piece,
    guint64 distance, GError **error)
{
  g_autofree gchar *url =
      piece->url ? mc_http_url_normalize (piece->url) : NULL;
  McReaderConfig config;

  if (!configure (fetcher, &config, piece->content_id, piece->url, error))
    return NULL;
  config.url = url && strlen (url) <= MC_MAX_URL_SIZE ? url : NULL;
  config.lasting =
      piece->lasting && mc_session_get_settings (fetcher->session)->cache_dir;
  config.offset = piece->offset;
  config.end = piece->end;
  config.distance = distance;
  if (distance)
    config.stall_timeout_us = 0;
  return mc_session_reader_open_config (
      fetcher->session, fetcher->settings, &config, error);
}

McSessionReader *
mc_fetcher_open_manifest (const McFetcher *fetcher, const gchar *content_id,
    const gchar *url, GError **error)
{
  McReaderConfig config;

  if (!configure (fetcher, &config, content_id, url, error))
    return NULL;
  if (config.source)
    config.source = mc_envelope_source_new (config.source, content_id);
  return mc_session_reader_open_config (
      fetcher->session, fetcher->settings, &config, error);
}
