/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "adaptive/hls.h"

#include <string.h>

#include "adaptive/hls-line.h"

/* Longer than any real fragment, and far from an overflow. */
#define MAX_DURATION_S (24 * 3600)
/* Some packagers round short fragments down to a target of 0. */
#define MIN_TARGET_US MC_SECOND

typedef struct {
  McManifest *manifest;
  GArray *lines; /* McHlsLine */
  const gchar *url;
  GString *out; /* starts with #EXTM3U */
  const McHlsLine *line; /* the one being read, for errors */

  /* Of a media playlist */
  McTrack *track;
  McFragment next; /* what the tags so far say of the coming URL */
  gboolean has_duration, has_target, ended;
  guint64 range_end; /* of the fragment before */
  McTime target_us;
} Reader;

typedef struct {
  const McHlsLine *url;
  McHlsAttributes attributes;
  guint index;
  guint64 rate_bps;
  const gchar *video; /* the codec's family; NULL if there is no picture */
} Variant;

/* Writes the current line as it is, but as valid UTF-8. */
static void
copy_line (Reader *reader)
{
  g_autofree gchar *value = g_utf8_make_valid (reader->line->value, -1);

  g_string_append_printf (
      reader->out, "#%s%s%s\n", reader->line->tag, *value ? ":" : "", value);
}

static const gchar *
find_video_family (const McHlsAttributes *attributes)
{
  static const gchar *const families[][2] = { { "avc", "avc" },
    { "hvc", "hevc" }, { "hev", "hevc" }, { "dvh", "dolby" }, { "av01", "av1" },
    { "vp09", "vp9" }, { "mp4v", "mp4v" } };
  const gchar *codecs = mc_hls_attributes_get (attributes, "CODECS");

  for (guint i = 0; codecs && i < G_N_ELEMENTS (families); i++) {
    if (strstr (codecs, families[i][0]))
      return families[i][1];
  }
  return !codecs || mc_hls_attributes_get (attributes, "RESOLUTION") ? "avc"
                                                                     : NULL;
}

static gboolean
read_variants (Reader *reader, GArray *variants, GError **error)
{
  Variant *open = NULL;

  for (guint i = 0; i < reader->lines->len; i++) {
    const McHlsLine *line = &g_array_index (reader->lines, McHlsLine, i);

    if (!line->tag && open) {
      open->url = line;
      open = NULL;
    }
    if (!mc_hls_line_is (line, "EXT-X-STREAM-INF"))
      continue;
    if (open)
      break;
    reader->line = line;
    if (variants->len == MC_MAX_MANIFEST_TRACKS)
      return mc_manifest_refuse (error, MC_ERROR_LIMIT,
          "There are over %d variants.", MC_MAX_MANIFEST_TRACKS);

    Variant variant = { .index = variants->len };
    if (!mc_hls_attributes_parse (&variant.attributes, line->value, error))
      return FALSE;
    variant.video = find_video_family (&variant.attributes);
    g_array_append_val (variants, variant);
    open = &g_array_index (variants, Variant, variant.index);

    const gchar *rate = mc_hls_attributes_get (&open->attributes, "BANDWIDTH");
    if (!rate || !mc_parse_count (rate, &open->rate_bps))
      return mc_manifest_fail (error, "BANDWIDTH must be a whole number.");
  }
  return !open || mc_manifest_fail (error, "No URL follows this variant.");
}

/* Stays with the first variant's video codec: authors list first what every
 * device decodes, and the whole group has to. */
static const Variant *
choose (GArray *variants, guint64 limit_bps, gboolean *has_choice)
{
  const Variant *best = NULL;
  const gchar *family = NULL;

  for (guint i = 0; i < variants->len && !family; i++)
    family = g_array_index (variants, Variant, i).video;

  for (guint i = 0; i < variants->len; i++) {
    const Variant *variant = &g_array_index (variants, Variant, i);

    if (g_strcmp0 (variant->video, family) != 0)
      continue;
    *has_choice |= best && best->rate_bps != variant->rate_bps;
    if (!best ||
        mc_rate_is_better (variant->rate_bps, best->rate_bps, limit_bps))
      best = variant;
  }
  return best;
}

/* Returns the playlist's part name. Ids count places in the master playlist,
 * since each device may have been given URLs of its own. */
static gchar *
add_playlist (Reader *reader, const gchar *reference, const gchar *kind,
    guint index, GError **error)
{
  if (reader->manifest->playlists->len == MC_MAX_MANIFEST_TRACKS) {
    g_set_error (error, MC_ERROR, MC_ERROR_LIMIT,
        "There are over %d renditions.", MC_MAX_MANIFEST_TRACKS);
    return NULL;
  }

  const gchar *url =
      mc_manifest_resolve (reader->manifest, reader->url, reference, error);
  if (!url)
    return NULL;

  McPlaylist *playlist = g_new (McPlaylist, 1);
  *playlist = (McPlaylist){ mc_part_id_printf ("%s %u", kind, index), url };
  g_ptr_array_add (reader->manifest->playlists, playlist);
  return mc_part_name_make (MC_PART_PLAYLIST, playlist->id, NULL, "p.m3u8");
}

static gboolean
copy_rendition (
    Reader *reader, const Variant *variant, guint index, GError **error)
{
  McHlsAttributes attributes;
  if (!mc_hls_attributes_parse (&attributes, reader->line->value, error))
    return FALSE;

  /* A variant names its groups in attributes called as their types are. */
  const gchar *type = mc_hls_attributes_get (&attributes, "TYPE");
  const gchar *group = mc_hls_attributes_get (&attributes, "GROUP-ID");
  if (!type || !group)
    return mc_manifest_fail (error, "A rendition needs TYPE and GROUP-ID.");
  if (g_strcmp0 (mc_hls_attributes_get (&variant->attributes, type), group))
    return TRUE;

  const gchar *reference = mc_hls_attributes_get (&attributes, "URI");
  g_autofree gchar *name = NULL;
  if (reference &&
      !(name = add_playlist (reader, reference, "rendition", index, error)))
    return FALSE;
  mc_hls_attributes_write (&attributes, "EXT-X-MEDIA", name, reader->out);
  return TRUE;
}

/* Cuts a master playlist down to one variant and the renditions it uses. */
static gboolean
read_master (Reader *reader, guint64 limit_bps, GError **error)
{
  static const gchar *const copied[] = { "EXT-X-VERSION",
    "EXT-X-INDEPENDENT-SEGMENTS", "EXT-X-START", NULL };
  g_autoptr (GArray) variants = g_array_new (FALSE, FALSE, sizeof (Variant));

  if (!read_variants (reader, variants, error))
    return FALSE;

  const Variant *variant =
      choose (variants, limit_bps, &reader->manifest->has_choice);
  g_assert (variant);
  reader->manifest->rate_bps = variant->rate_bps;
  reader->line = variant->url;
  g_autofree gchar *name = add_playlist (
      reader, variant->url->value, "variant", variant->index, error);
  if (!name)
    return FALSE;

  for (guint i = 0, renditions = 0; i < reader->lines->len; i++) {
    reader->line = &g_array_index (reader->lines, McHlsLine, i);
    if (reader->line->tag && g_strv_contains (copied, reader->line->tag))
      copy_line (reader);
    else if (mc_hls_line_is (reader->line, "EXT-X-MEDIA") &&
        !copy_rendition (reader, variant, renditions++, error))
      return FALSE;
  }

  mc_hls_attributes_write (
      &variant->attributes, "EXT-X-STREAM-INF", name, reader->out);
  g_string_append_printf (reader->out, "%s\n", name);
  return TRUE;
}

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
read_asset (Reader *reader, gboolean is_key, GError **error)
{
  McHlsAttributes attributes;
  if (!mc_hls_attributes_parse (&attributes, reader->line->value, error) ||
      !mc_manifest_count_entry (reader->manifest, error))
    return FALSE;

  const gchar *reference = mc_hls_attributes_get (&attributes, "URI");
  const gchar *range = mc_hls_attributes_get (&attributes, "BYTERANGE");
  const McAsset *asset = NULL;
  g_autofree gchar *name = NULL;
  guint64 offset = 0, end = MC_SIZE_UNKNOWN;

  if (!reference && !is_key)
    return mc_manifest_fail (error, "EXT-X-MAP needs a URI.");
  if (range && !parse_range (range, &offset, &end, error))
    return FALSE;
  if (reference && !(is_key && is_self_contained (reference))) {
    const gchar *url =
        mc_manifest_resolve (reader->manifest, reader->url, reference, error);
    if (!url)
      return FALSE;
    asset = mc_manifest_add_asset (reader->manifest, url, offset, end, is_key);
    name = mc_part_name_make (MC_PART_ASSET, asset->id, NULL, asset->url);
  }
  *(is_key ? &reader->next.key : &reader->next.header) = asset;
  mc_hls_attributes_write (&attributes, reader->line->tag, name, reader->out);
  return TRUE;
}

static gboolean
read_fragment (Reader *reader, GError **error)
{
  McFragment *next = &reader->next;

  if (!reader->has_duration)
    return mc_manifest_fail (error, "No #EXTINF comes before this URL.");
  if (!mc_manifest_count_entry (reader->manifest, error))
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
    reader->range_end = next->end;
  }

  g_autofree gchar *name = mc_track_append (reader->track, next);
  g_string_append_printf (reader->out, "%s\n", name);
  next->address++;
  next->offset = 0;
  next->end = MC_SIZE_UNKNOWN;
  reader->has_duration = FALSE;
  return TRUE;
}

static gboolean
read_tag (Reader *reader, GError **error)
{
  static const gchar *const copied[] = { "EXT-X-VERSION", "EXT-X-START",
    "EXT-X-INDEPENDENT-SEGMENTS", "EXT-X-DISCONTINUITY", "EXT-X-GAP",
    "EXT-X-DISCONTINUITY-SEQUENCE", "EXT-X-PROGRAM-DATE-TIME", "EXT-X-BITRATE",
    "EXT-X-I-FRAMES-ONLY", "EXT-X-ALLOW-CACHE", NULL };
  const McHlsLine *line = reader->line;
  McFragment *next = &reader->next;

  if (mc_hls_line_is (line, "EXT-X-KEY"))
    return read_asset (reader, TRUE, error);
  if (mc_hls_line_is (line, "EXT-X-MAP"))
    return read_asset (reader, FALSE, error);
  if (mc_hls_line_is (line, "EXT-X-BYTERANGE")) {
    next->offset = reader->range_end;
    return parse_range (line->value, &next->offset, &next->end, error);
  }

  if (mc_hls_line_is (line, "EXTINF")) {
    if (!parse_seconds (line->value, &next->duration_us, error))
      return FALSE;
    reader->has_duration = TRUE;
  } else if (mc_hls_line_is (line, "EXT-X-TARGETDURATION")) {
    if (!parse_seconds (line->value, &reader->target_us, error))
      return FALSE;
    reader->has_target = TRUE;
  } else if (mc_hls_line_is (line, "EXT-X-MEDIA-SEQUENCE")) {
    if (reader->track->fragments->len ||
        !mc_parse_count (line->value, &next->address))
      return mc_manifest_fail (error,
          "The media sequence must be a whole number, before the fragments.");
  } else if (mc_hls_line_is (line, "EXT-X-ENDLIST")) {
    reader->ended = TRUE;
  } else if (mc_hls_line_is (line, "EXT-X-PLAYLIST-TYPE")) {
    reader->ended |= !strcmp (line->value, "VOD");
  } else if (!g_strv_contains (copied, line->tag)) {
    return TRUE;
  }
  copy_line (reader);
  return TRUE;
}

/* Reads a media playlist into one track. */
static gboolean
read_media (Reader *reader, McPartId id, GError **error)
{
  McManifest *manifest = reader->manifest;

  reader->track = mc_manifest_add_track (manifest, id, error);
  reader->next.end = MC_SIZE_UNKNOWN;
  for (guint i = 0; i < reader->lines->len; i++) {
    reader->line = &g_array_index (reader->lines, McHlsLine, i);
    if (!(reader->line->tag ? read_tag : read_fragment) (reader, error))
      return FALSE;
  }
  if (reader->has_duration)
    return mc_manifest_fail (error, "It ends before the last fragment's URL.");
  reader->line = NULL;
  if (!reader->has_target)
    return mc_manifest_fail (error, "It has no #EXT-X-TARGETDURATION.");

  McTime period_us = reader->next.duration_us
      ? MIN (MAX (reader->target_us, MIN_TARGET_US), reader->next.duration_us)
      : reader->target_us;
  manifest->live = !reader->ended;
  manifest->refresh_us = reader->ended ? 0 : MAX (period_us, 1);
  manifest->edge = reader->next.address + reader->ended;
  return TRUE;
}

static gboolean
move_to_tag (Reader *reader, const gchar *tag)
{
  for (guint i = 0; i < reader->lines->len; i++) {
    reader->line = &g_array_index (reader->lines, McHlsLine, i);
    if (mc_hls_line_is (reader->line, tag))
      return TRUE;
  }
  return FALSE;
}

gboolean
mc_hls_parse (McManifest *manifest, gchar *text, const gchar *url, McPartId id,
    guint64 limit_bps, GError **error)
{
  g_autoptr (GArray) lines = mc_hls_split (text);
  Reader reader = { manifest, lines, url, g_string_new ("#EXTM3U\n") };
  gboolean ok;

  if (move_to_tag (&reader, "EXT-X-DEFINE"))
    ok = mc_manifest_fail (error, "Variables are not supported.");
  else if (!move_to_tag (&reader, "EXT-X-STREAM-INF"))
    ok = read_media (&reader, id, error);
  else if (id == MC_ROOT_PART_ID)
    ok = read_master (&reader, limit_bps, error);
  else
    ok = mc_manifest_fail (error, "A master playlist names another.");

  if (!ok && reader.line)
    g_prefix_error (error, "Line %u: ", reader.line->number);
  manifest->content_type = "application/vnd.apple.mpegurl";
  manifest->rewritten = g_string_free_to_bytes (reader.out);
  return ok;
}
