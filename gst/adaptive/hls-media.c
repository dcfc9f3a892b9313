/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* Reads a media playlist into one track. */

#include "adaptive/hls.h"

#include <string.h>

#define MAX_DURATION_S (24 * 3600)

typedef struct {
  McHlsReader *reader;
  McTrack *track;
  McFragment next; /* what the tags so far say of the coming URL */
  gboolean has_duration, has_target, ended;
  guint64 range_end; /* of the fragment before */
  McTime target_us;
  guint entries;
} Media;

/* Reads "LENGTH[@OFFSET]"; `*offset` stays when there is none. */
static gboolean
parse_range (const gchar *text, guint64 *offset, guint64 *end, GError **error)
{
  g_auto (GStrv) words = g_strsplit (text, "@", 2);
  guint64 length;

  if (!words[0] || !mc_parse_count (words[0], &length) || !length ||
      (words[1] && !mc_parse_count (words[1], offset)) ||
      *offset > G_MAXINT64 - length)
    return mc_manifest_fail (error, "A byte range must be LENGTH[@OFFSET].");
  *end = *offset + length;
  return TRUE;
}

static gboolean
parse_seconds (const gchar *text, McTime *time_us, GError **error)
{
  gchar *rest;
  gdouble seconds = g_ascii_strtod (text, &rest);

  rest += strspn (rest, " \t");
  if (rest == text || (*rest && *rest != ',') ||
      !(seconds >= 0 && seconds <= MAX_DURATION_S))
    return mc_manifest_fail (
        error, "A duration must be from 0 to %d seconds.", MAX_DURATION_S);
  *time_us = (McTime) (seconds * MC_SECOND + 0.5);
  return TRUE;
}

/* These name nothing to fetch: the key is in the URL, or with a DRM module. */
static gboolean
is_self_contained (const gchar *reference)
{
  const gchar *scheme = g_uri_peek_scheme (reference);

  return !g_strcmp0 (scheme, "data") || !g_strcmp0 (scheme, "skd");
}

/* EXT-X-KEY and EXT-X-MAP. */
static gboolean
read_asset (Media *media, gboolean is_key, GError **error)
{
  McHlsReader *reader = media->reader;
  g_autoptr (McHlsAttributes) attributes =
      mc_hls_attributes_parse (reader->line->value, error);
  if (!attributes || !mc_manifest_count_entries (&media->entries, 1, error))
    return FALSE;

  const gchar *reference = mc_hls_attributes_get (attributes, "URI");
  const gchar *range = mc_hls_attributes_get (attributes, "BYTERANGE");
  const McAsset *asset = NULL;
  guint64 offset = 0, end = MC_SIZE_UNKNOWN;

  if (!reference && !is_key)
    return mc_manifest_fail (error, "EXT-X-MAP needs a URI.");
  if (range && !parse_range (range, &offset, &end, error))
    return FALSE;
  if (reference && !(is_key && is_self_contained (reference))) {
    gchar *url =
        mc_manifest_resolve (reader->manifest, reader->url, reference, error);
    if (!url)
      return FALSE;
    asset = mc_manifest_add_asset (reader->manifest, url, offset, end, is_key);

    g_autofree gchar *name = mc_asset_name (asset);
    mc_hls_attributes_replace (attributes, "URI", name);
  }
  *(is_key ? &media->next.key : &media->next.header) = asset;
  mc_hls_attributes_write (attributes, reader->line->tag, reader->out);
  return TRUE;
}

static gboolean
read_fragment (Media *media, GError **error)
{
  McHlsReader *reader = media->reader;
  McFragment *next = &media->next;

  if (!media->has_duration)
    return mc_manifest_fail (error, "No #EXTINF comes before this URL.");
  if (!mc_manifest_count_entries (&media->entries, 1, error))
    return FALSE;
  next->url = mc_manifest_resolve (
      reader->manifest, reader->url, reader->line->value, error);
  if (!next->url)
    return FALSE;

  /* An offset may be left out only after a range of the same URL, and here
   * every fragment gets a name of its own. */
  if (next->end != MC_SIZE_UNKNOWN) {
    g_string_append_printf (reader->out,
        "#EXT-X-BYTERANGE:%" G_GUINT64_FORMAT "@%" G_GUINT64_FORMAT "\n",
        next->end - next->offset, next->offset);
    media->range_end = next->end;
  }

  g_autofree gchar *address =
      g_strdup_printf ("%" G_GUINT64_FORMAT, next->address);
  g_autofree gchar *name =
      mc_fragment_name (media->track->id, address, next->url);
  g_string_append_printf (reader->out, "%s\n", name);

  mc_track_append (media->track, next);
  next->address++;
  next->offset = 0;
  next->end = MC_SIZE_UNKNOWN;
  media->has_duration = FALSE;
  return TRUE;
}

static gboolean
read_tag (Media *media, GError **error)
{
  static const gchar *const copied[] = { "EXT-X-VERSION", "EXT-X-START",
    "EXT-X-INDEPENDENT-SEGMENTS", "EXT-X-DISCONTINUITY", "EXT-X-GAP",
    "EXT-X-DISCONTINUITY-SEQUENCE", "EXT-X-PROGRAM-DATE-TIME", "EXT-X-BITRATE",
    "EXT-X-I-FRAMES-ONLY", "EXT-X-ALLOW-CACHE", NULL };
  const McHlsLine *line = media->reader->line;
  McFragment *next = &media->next;

  if (mc_hls_line_is (line, "EXT-X-KEY"))
    return read_asset (media, TRUE, error);
  if (mc_hls_line_is (line, "EXT-X-MAP"))
    return read_asset (media, FALSE, error);
  if (mc_hls_line_is (line, "EXT-X-BYTERANGE")) {
    next->offset = media->range_end;
    return parse_range (line->value, &next->offset, &next->end, error);
  }

  if (mc_hls_line_is (line, "EXTINF")) {
    if (!parse_seconds (line->value, &next->duration_us, error))
      return FALSE;
    media->has_duration = TRUE;
  } else if (mc_hls_line_is (line, "EXT-X-TARGETDURATION")) {
    if (!parse_seconds (line->value, &media->target_us, error))
      return FALSE;
    media->has_target = TRUE;
  } else if (mc_hls_line_is (line, "EXT-X-MEDIA-SEQUENCE")) {
    if (media->track->fragments->len ||
        !mc_parse_count (line->value, &next->address))
      return mc_manifest_fail (error,
          "The media sequence must be a whole number, before the fragments.");
  } else if (mc_hls_line_is (line, "EXT-X-ENDLIST")) {
    media->ended = TRUE;
  } else if (mc_hls_line_is (line, "EXT-X-PLAYLIST-TYPE")) {
    media->ended |= !strcmp (line->value, "VOD");
  } else if (!g_strv_contains (copied, line->tag)) {
    return TRUE;
  }
  mc_hls_copy_line (media->reader);
  return TRUE;
}

gboolean
mc_hls_read_media (McHlsReader *reader, McPartId id, GError **error)
{
  McManifest *manifest = reader->manifest;
  Media media = {
    .reader = reader,
    .track = mc_manifest_add_track (manifest, id, error),
    .next.end = MC_SIZE_UNKNOWN,
  };

  for (guint i = 0; i < reader->lines->len; i++) {
    reader->line = &g_array_index (reader->lines, McHlsLine, i);
    if (!(reader->line->tag ? read_tag : read_fragment) (&media, error))
      return FALSE;
  }
  if (media.has_duration)
    return mc_manifest_fail (error, "It ends before the last fragment's URL.");
  reader->line = NULL;
  if (!media.has_target)
    return mc_manifest_fail (error, "It has no #EXT-X-TARGETDURATION.");

  /* Some packagers round short fragments down to a target of 0. */
  McTime period_us = media.next.duration_us
      ? MIN (MAX (media.target_us, MC_SECOND), media.next.duration_us)
      : media.target_us;
  manifest->live = !media.ended;
  manifest->refresh_us = media.ended ? 0 : MAX (period_us, 1);
  manifest->edge = media.next.address + media.ended;
  return TRUE;
}
