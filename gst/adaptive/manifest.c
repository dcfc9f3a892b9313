/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "adaptive/manifest-private.h"

#include <string.h>

#define UTF8_BOM "\xEF\xBB\xBF"
#define MAX_EXTENSION_SIZE 6
#define PART_ID_DIGITS 16

gboolean
mc_manifest_fail (GError **error, const gchar *format, ...)
{
  va_list args;

  va_start (args, format);
  g_autofree gchar *message = g_strdup_vprintf (format, args);
  va_end (args);
  g_set_error_literal (error, MC_ERROR, MC_ERROR_ORIGIN, message);
  return FALSE;
}

McPartId
mc_part_id_printf (const gchar *format, ...)
{
  va_list args;

  va_start (args, format);
  g_autofree gchar *text = g_strdup_vprintf (format, args);
  va_end (args);

  g_autofree gchar *digest =
      g_compute_checksum_for_string (G_CHECKSUM_SHA256, text, -1);
  digest[PART_ID_DIGITS] = '\0';
  return g_ascii_strtoull (digest, NULL, 16);
}

gboolean
mc_parse_count (const gchar *text, guint64 *value)
{
  g_autofree gchar *bare = g_strstrip (g_strdup (text));

  return g_ascii_string_to_unsigned (bare, 10, 0, G_MAXINT64, value, NULL);
}

gboolean
mc_part_name_parse (const gchar *text, McPartName *name)
{
  if (!*text || strspn (text + 1, "0123456789abcdef") != PART_ID_DIGITS)
    return FALSE;

  gchar *rest;
  *name = (McPartName){ .id = g_ascii_strtoull (text + 1, &rest, 16) };
  if (text[0] == 'p') {
    name->kind = MC_PART_PLAYLIST;
  } else if (text[0] == 'a') {
    name->kind = MC_PART_ASSET;
  } else if (text[0] == 'f' && rest[0] == '-' && g_ascii_isdigit (rest[1])) {
    name->kind = MC_PART_FRAGMENT;
    name->address = g_ascii_strtoull (rest + 1, &rest, 10);
  } else {
    return FALSE;
  }
  return (!*rest || *rest == '.') && !strchr (rest, '/');
}

/* With its dot; empty unless it is short and plain. */
static gchar *
dup_extension (const gchar *url)
{
  const gchar *end = url + strcspn (url, "?#"), *start = end;

  while (start > url && g_ascii_isalnum (start[-1]))
    start--;
  if (start == url || start == end || start[-1] != '.' ||
      end - start > MAX_EXTENSION_SIZE)
    return g_strdup ("");
  return g_ascii_strdown (start - 1, end - start + 1);
}

gchar *
mc_asset_name (const McAsset *asset)
{
  g_autofree gchar *extension = dup_extension (asset->url);

  return g_strdup_printf (
      "a%016" G_GINT64_MODIFIER "x%s", asset->id, extension);
}

gchar *
mc_fragment_name (McPartId track, const gchar *address, const gchar *url)
{
  g_autofree gchar *extension = dup_extension (url);

  return g_strdup_printf (
      "f%016" G_GINT64_MODIFIER "x-%s%s", track, address, extension);
}

gboolean
mc_manifest_url_fits (const gchar *url, gboolean by_name)
{
  const gchar *scheme = url ? g_uri_peek_scheme (url) : NULL;

  if (!url || (g_strcmp0 (scheme, "http") && g_strcmp0 (scheme, "https")))
    return FALSE;

  g_autofree gchar *extension = dup_extension (url);
  return !by_name || !strcmp (extension, ".m3u8") ||
      !strcmp (extension, ".mpd");
}

gchar *
mc_url_resolve (const gchar *base, const gchar *reference)
{
  const GUriFlags flags = G_URI_FLAGS_ENCODED | G_URI_FLAGS_PARSE_RELAXED;
  /* Packagers write file names as they are, spaces and all. */
  g_autofree gchar *escaped = g_uri_escape_string (reference,
      G_URI_RESERVED_CHARS_GENERIC_DELIMITERS
          G_URI_RESERVED_CHARS_SUBCOMPONENT_DELIMITERS "%",
      FALSE);
  g_autoptr (GUri) from = g_uri_parse (base, flags, NULL);
  g_autoptr (GUri) uri =
      from ? g_uri_parse_relative (from, escaped, flags, NULL) : NULL;

  if (!uri || !g_uri_get_host (uri) || !*g_uri_get_host (uri))
    return NULL;

  g_autofree gchar *url = g_uri_to_string_partial (uri, G_URI_HIDE_FRAGMENT);
  return mc_manifest_url_fits (url, FALSE) ? g_steal_pointer (&url) : NULL;
}

gchar *
mc_manifest_resolve (McManifest *manifest, const gchar *base,
    const gchar *reference, GError **error)
{
  g_autofree gchar *url = mc_url_resolve (base, reference);

  if (!url) {
    const gchar *scheme = g_uri_peek_scheme (reference);
    if (scheme && !g_str_has_prefix (scheme, "http"))
      mc_manifest_fail (error,
          "It names a %.16s: URL, and only http and https are followed.",
          scheme);
    else
      mc_manifest_fail (error, "It names a URL that is not valid.");
    return NULL;
  }

  gsize size = strlen (url);
  if (size > MC_MAX_MANIFEST_URL_SIZE) {
    g_set_error (error, MC_ERROR, MC_ERROR_LIMIT,
        "It names a URL of over %d bytes.", MC_MAX_MANIFEST_URL_SIZE);
    return NULL;
  }
  return mc_manifest_count_memory (manifest, size, error)
      ? g_steal_pointer (&url)
      : NULL;
}

gboolean
mc_manifest_count_memory (McManifest *manifest, gsize size, GError **error)
{
  manifest->memory += size;
  if (manifest->memory <= MC_MAX_MANIFEST_MEMORY)
    return TRUE;
  g_set_error (error, MC_ERROR, MC_ERROR_LIMIT,
      "Written out in full, it takes over %d MiB.",
      (int) (MC_MAX_MANIFEST_MEMORY >> 20));
  return FALSE;
}

gboolean
mc_manifest_count_entries (guint *entries, guint count, GError **error)
{
  *entries += count;
  if (*entries <= MC_MAX_MANIFEST_ENTRIES)
    return TRUE;
  g_set_error (error, MC_ERROR, MC_ERROR_LIMIT, "It lists over %d entries.",
      MC_MAX_MANIFEST_ENTRIES);
  return FALSE;
}

static void
track_free (gpointer data)
{
  McTrack *track = data;

  g_array_unref (track->fragments);
  g_array_unref (track->runs);
  g_free (track->base_url);
  g_free (track->pattern);
  g_free (track);
}

McTrack *
mc_manifest_add_track (McManifest *manifest, McPartId id, GError **error)
{
  if (manifest->tracks->len == MC_MAX_MANIFEST_TRACKS) {
    g_set_error (error, MC_ERROR, MC_ERROR_LIMIT, "It has over %d tracks.",
        MC_MAX_MANIFEST_TRACKS);
    return NULL;
  }

  McTrack *track = g_new0 (McTrack, 1);
  track->id = id;
  track->fragments = g_array_new (FALSE, FALSE, sizeof (McFragment));
  g_array_set_clear_func (track->fragments, (GDestroyNotify) mc_fragment_clear);
  track->runs = g_array_new (FALSE, FALSE, sizeof (McRun));
  g_ptr_array_add (manifest->tracks, track);
  return track;
}

static void
asset_free (gpointer data)
{
  McAsset *asset = data;

  g_free (asset->url);
  g_free (asset);
}

const McAsset *
mc_manifest_add_asset (McManifest *manifest, gchar *url, guint64 offset,
    guint64 end, gboolean secret)
{
  McPartId id = mc_part_id_printf (
      "%" G_GUINT64_FORMAT " %" G_GUINT64_FORMAT " %s", offset, end, url);
  McAsset *asset = g_hash_table_lookup (manifest->assets, &id);

  if (asset) {
    g_free (url);
    return asset;
  }
  asset = g_new (McAsset, 1);
  *asset = (McAsset){ id, url, offset, end, secret };
  g_hash_table_insert (manifest->assets, &asset->id, asset);
  return asset;
}

static void
playlist_free (gpointer data)
{
  McPlaylist *playlist = data;

  g_free (playlist->url);
  g_free (playlist);
}

void
mc_manifest_free (McManifest *manifest)
{
  g_clear_pointer (&manifest->rewritten, g_bytes_unref);
  g_ptr_array_unref (manifest->playlists);
  g_ptr_array_unref (manifest->tracks);
  g_hash_table_unref (manifest->assets);
  g_free (manifest);
}

/* The text as UTF-8, without its byte-order mark and up to its first NUL.
 * What claims no other encoding is taken byte for byte. */
static gchar *
decode (const guint8 *data, gsize size)
{
  if (size >= 2 &&
      (!memcmp (data, "\xFF\xFE", 2) || !memcmp (data, "\xFE\xFF", 2))) {
    gsize used;
    gchar *text = g_convert (
        (const gchar *) data, size, "UTF-8", "UTF-16", &used, NULL, NULL);
    return text ? text : g_strdup ("");
  }

  gsize skip = size >= 3 && !memcmp (data, UTF8_BOM, 3) ? 3 : 0;
  return size ? g_strndup ((const gchar *) data + skip, size - skip)
              : g_strdup ("");
}

static const gchar *
skip_space (const gchar *text)
{
  return text + strspn (text, " \t\r\n");
}

static gboolean
is_playlist (const gchar *text)
{
  return g_str_has_prefix (skip_space (text), "#EXTM3U");
}

gboolean
mc_manifest_sniff (const guint8 *data, gsize size)
{
  g_autofree gchar *text = decode (data, MIN (size, MC_MANIFEST_SNIFF_SIZE));

  /* Without such a tag it is a music player's list. */
  if (is_playlist (text))
    return strstr (text, "#EXT-X-") != NULL;
  return *skip_space (text) == '<' && strstr (text, "<MPD");
}

McManifest *
mc_manifest_parse (GBytes *text, const gchar *url, McPartId id,
    guint64 limit_bps, GError **error)
{
  gsize size;
  const guint8 *data = g_bytes_get_data (text, &size);
  g_autoptr (McManifest) manifest = g_new0 (McManifest, 1);

  manifest->playlists = g_ptr_array_new_with_free_func (playlist_free);
  manifest->tracks = g_ptr_array_new_with_free_func (track_free);
  manifest->assets =
      g_hash_table_new_full (g_int64_hash, g_int64_equal, NULL, asset_free);

  if (size > MC_MAX_MANIFEST_SIZE) {
    g_set_error (error, MC_ERROR, MC_ERROR_LIMIT,
        "The manifest is larger than %d MiB.",
        (int) (MC_MAX_MANIFEST_SIZE >> 20));
    return NULL;
  }

  g_autofree gchar *decoded = decode (data, size);
  gboolean ok;
  if (!*skip_space (decoded))
    ok = mc_manifest_fail (error, "It is empty.");
  else if (is_playlist (decoded))
    ok = mc_hls_parse (manifest, decoded, url, id, limit_bps, error);
  else if (*skip_space (decoded) == '<' && id == MC_ROOT_PART_ID)
    ok = mc_dash_parse (manifest, text, url, limit_bps, error);
  else
    ok = mc_manifest_fail (
        error, "It is neither an HLS playlist (#EXTM3U) nor a DASH MPD.");

  if (!ok) {
    g_prefix_error (error, "The manifest cannot be used. ");
    return NULL;
  }
  return g_steal_pointer (&manifest);
}
