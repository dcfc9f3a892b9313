/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "adaptive/manifest.h"

#include <string.h>

gboolean
mc_manifest_refuse (GError **error, McError code, const gchar *format, ...)
{
  va_list args;

  va_start (args, format);
  g_propagate_error (error, g_error_new_valist (MC_ERROR, code, format, args));
  va_end (args);
  return FALSE;
}

gboolean
mc_parse_count (const gchar *text, guint64 *value)
{
  g_autofree gchar *bare = g_strstrip (g_strdup (text));

  return g_ascii_string_to_unsigned (bare, 10, 0, G_MAXINT64, value, NULL);
}

const gchar *
mc_manifest_resolve (McManifest *manifest, const gchar *base,
    const gchar *reference, GError **error)
{
  g_autofree gchar *url = mc_url_resolve (base, reference);
  const gchar *scheme = url ? NULL : g_uri_peek_scheme (reference);

  if (scheme && !g_str_has_prefix (scheme, "http"))
    mc_manifest_fail (error,
        "It names a %.16s: URL, and only http and https are followed.", scheme);
  else if (!url)
    mc_manifest_fail (error, "It names a URL that is not valid.");
  else if (strlen (url) > MC_MAX_MANIFEST_URL_SIZE)
    mc_manifest_refuse (error, MC_ERROR_LIMIT,
        "It names a URL of over %d bytes.", MC_MAX_MANIFEST_URL_SIZE);
  else if (mc_manifest_count_memory (manifest, strlen (url), error))
    return g_string_chunk_insert (manifest->urls, url);
  return NULL;
}

gboolean
mc_manifest_check_size (guint64 size, GError **error)
{
  return size <= MC_MAX_MANIFEST_SIZE ||
      mc_manifest_refuse (error, MC_ERROR_LIMIT,
          "The manifest is larger than %zu MiB.", MC_MAX_MANIFEST_SIZE >> 20);
}

gboolean
mc_manifest_count_memory (McManifest *manifest, gsize size, GError **error)
{
  manifest->memory += size;
  return manifest->memory <= MC_MAX_MANIFEST_MEMORY ||
      mc_manifest_refuse (error, MC_ERROR_LIMIT,
          "Written out in full, it takes over %zu MiB.",
          MC_MAX_MANIFEST_MEMORY >> 20);
}

gboolean
mc_manifest_count_entry (McManifest *manifest, GError **error)
{
  return ++manifest->entries <= MC_MAX_MANIFEST_ENTRIES ||
      mc_manifest_refuse (error, MC_ERROR_LIMIT, "It lists over %d entries.",
          MC_MAX_MANIFEST_ENTRIES);
}

McTrack *
mc_manifest_add_track (McManifest *manifest, McPartId id, GError **error)
{
  if (manifest->tracks->len == MC_MAX_MANIFEST_TRACKS) {
    g_set_error (error, MC_ERROR, MC_ERROR_LIMIT, "It has over %d tracks.",
        MC_MAX_MANIFEST_TRACKS);
    return NULL;
  }

  McTrack *track = mc_track_new (id);
  g_ptr_array_add (manifest->tracks, track);
  return track;
}

const McAsset *
mc_manifest_add_asset (McManifest *manifest, const gchar *url, guint64 offset,
    guint64 end, gboolean secret)
{
  McPartId id = mc_part_id_printf (
      "%" G_GUINT64_FORMAT " %" G_GUINT64_FORMAT " %s", offset, end, url);
  McAsset *asset = g_hash_table_lookup (manifest->assets, &id);

  if (!asset) {
    asset = g_new (McAsset, 1);
    *asset = (McAsset){ id, url, offset, end, secret };
    g_hash_table_insert (manifest->assets, &asset->id, asset);
  }
  return asset;
}

const McRung *
mc_manifest_choose (
    McManifest *manifest, const GArray *ladder, const McChoice *choice)
{
  manifest->has_choice |= ladder->len > 1;
  return MC_RUNG (ladder,
      mc_rung_clamp (mc_ladder_pick (ladder, choice->limit_bps),
          mc_ladder_allow (ladder, &choice->quality)));
}

McManifest *
mc_manifest_new (void)
{
  McManifest *manifest = g_new0 (McManifest, 1);

  manifest->ladders =
      g_ptr_array_new_with_free_func ((GDestroyNotify) g_array_unref);
  manifest->playlists = g_ptr_array_new_with_free_func (g_free);
  manifest->tracks =
      g_ptr_array_new_with_free_func ((GDestroyNotify) mc_track_free);
  manifest->assets =
      g_hash_table_new_full (g_int64_hash, g_int64_equal, NULL, g_free);
  manifest->urls = g_string_chunk_new (8 * MC_MAX_MANIFEST_URL_SIZE);
  return manifest;
}

void
mc_manifest_free (McManifest *manifest)
{
  g_clear_pointer (&manifest->rewritten, g_bytes_unref);
  g_ptr_array_unref (manifest->ladders);
  g_ptr_array_unref (manifest->playlists);
  g_ptr_array_unref (manifest->tracks);
  g_hash_table_unref (manifest->assets);
  g_string_chunk_free (manifest->urls);
  g_free (manifest);
}
