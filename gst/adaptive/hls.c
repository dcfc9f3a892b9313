/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "adaptive/hls.h"

#include <gst/gst.h>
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
  gboolean has_duration, has_target, has_iv, ended;
  gboolean slides; /* it has lost its start */
  guint64 range_end; /* of the fragment before */
  McTime target_us;
} Reader;

typedef struct {
  const McHlsLine *url;
  McHlsAttributes attributes;
  McRung rung;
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

/* What must stay for the sound to go on across a switch: its codec's family,
 * and whether it is in the variant's own fragments. */
static guint
describe_sound (const McHlsAttributes *attributes)
{
  static const gchar *const families[] = { "ac-3", "ec-3", "ac-4", "pus",
    "fLaC", "alac", "mp4a.40.34" };
  const gchar *codecs = mc_hls_attributes_get (attributes, "CODECS");
  guint sound = mc_hls_attributes_get (attributes, "AUDIO") != NULL;

  for (guint i = 0; codecs && i < G_N_ELEMENTS (families); i++)
    sound |= (guint) (strstr (codecs, families[i]) != NULL) << (i + 1);
  return sound;
}

static gboolean
read_rung (const McHlsAttributes *attributes, McRung *rung, GError **error)
{
  const gchar *rate = mc_hls_attributes_get (attributes, "BANDWIDTH");
  const gchar *mean = mc_hls_attributes_get (attributes, "AVERAGE-BANDWIDTH");
  const gchar *size = mc_hls_attributes_get (attributes, "RESOLUTION");

  if (!rate || !mc_parse_count (rate, &rung->rate_bps))
    return mc_manifest_fail (error, "BANDWIDTH must be a whole number.");
  if (!mean || !mc_parse_count (mean, &rung->mean_bps) || !rung->mean_bps)
    rung->mean_bps = rung->rate_bps;
  if (size && strchr (size, 'x')) {
    rung->width = (guint16) g_ascii_strtoull (size, NULL, 10);
    rung->height =
        (guint16) g_ascii_strtoull (strchr (size, 'x') + 1, NULL, 10);
  }
  /* Ids count places in the master playlist, since each device may have been
   * given URLs of its own. */
  rung->id = mc_part_id_printf ("variant %u", rung->index);
  return TRUE;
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

    Variant variant = { .rung.index = variants->len };
    if (!mc_hls_attributes_parse (&variant.attributes, line->value, error) ||
        !read_rung (&variant.attributes, &variant.rung, error))
      return FALSE;
    variant.video = find_video_family (&variant.attributes);
    g_array_append_val (variants, variant);
    open = &g_array_index (variants, Variant, variant.rung.index);
  }
  return !open || mc_manifest_fail (error, "No URL follows this variant.");
}

/* Stays with the first variant's video codec: authors list first what every
 * device decodes, and the whole group has to. */
static GArray *
make_ladder (const GArray *variants, gboolean same_sound)
{
  GArray *ladder = mc_ladder_new ();
  const Variant *first = &g_array_index (variants, Variant, 0);

  for (guint i = 0; i < variants->len && !first->video; i++) {
    if (g_array_index (variants, Variant, i).video)
      first = &g_array_index (variants, Variant, i);
  }
  for (guint i = 0; i < variants->len; i++) {
    const Variant *variant = &g_array_index (variants, Variant, i);

    if (!g_strcmp0 (variant->video, first->video) &&
        (!same_sound ||
            describe_sound (&variant->attributes) ==
                describe_sound (&first->attributes)))
      mc_ladder_add (ladder, &variant->rung);
  }
  return ladder;
}

/* Returns the playlist's part name. */
static gchar *
add_playlist (Reader *reader, const gchar *reference, McPartId id,
    gboolean is_rung, GError **error)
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
  *playlist = (McPlaylist){ id, url, is_rung };
  g_ptr_array_add (reader->manifest->playlists, playlist);
  return mc_part_name_make (MC_PART_PLAYLIST, playlist->id, NULL, "p.m3u8");
}

static gboolean
copy_rendition (
    Reader *reader, const McHlsAttributes *offered, guint index, GError **error)
{
  McHlsAttributes attributes;
  if (!mc_hls_attributes_parse (&attributes, reader->line->value, error))
    return FALSE;

  /* A variant names its groups in attributes called as their types are. */
  const gchar *type = mc_hls_attributes_get (&attributes, "TYPE");
  const gchar *group = mc_hls_attributes_get (&attributes, "GROUP-ID");
  if (!type || !group)
    return mc_manifest_fail (error, "A rendition needs TYPE and GROUP-ID.");

  const gchar *reference = mc_hls_attributes_get (&attributes, "URI");
  gboolean used = !g_strcmp0 (mc_hls_attributes_get (offered, type), group);
  g_autofree gchar *name = NULL;
  if (reference && (used || reader->manifest->adapts) &&
      !(name = add_playlist (reader, reference,
            mc_part_id_printf ("rendition %u", index), FALSE, error)))
    return FALSE;
  if (used)
    mc_hls_attributes_write (&attributes, "EXT-X-MEDIA", name, reader->out);
  return TRUE;
}

/* Names every other variant too, since a neighbour may have chosen any. Returns
 * the part name of `offered`. */
static gchar *
add_variants (Reader *reader, const GArray *variants, const GArray *ladder,
    const Variant *offered, GError **error)
{
  gboolean adapts = reader->manifest->adapts;

  reader->line = offered->url;
  g_autofree gchar *name = add_playlist (
      reader, offered->url->value, offered->rung.id, adapts, error);
  for (guint i = 0; name && adapts && i < variants->len; i++) {
    const Variant *other = &g_array_index (variants, Variant, i);
    if (other == offered)
      continue;

    g_autofree gchar *other_name = add_playlist (reader, other->url->value,
        other->rung.id, mc_ladder_find (ladder, other->rung.id) >= 0, error);
    if (!other_name)
      return NULL;
  }
  return g_steal_pointer (&name);
}

/* Separate sound does not adapt. It is that of the middle rung, which neither
 * spoils the best picture nor takes a weak link for itself. */
static void
lend_sound (McHlsAttributes *face, const GArray *variants, const GArray *ladder)
{
  const Variant *middle = &g_array_index (
      variants, Variant, MC_RUNG (ladder, ladder->len / 2)->index);

  for (guint i = 0; i < face->count; i++) {
    if (!strcmp (face->list[i].name, "AUDIO"))
      face->list[i].value =
          mc_hls_attributes_get (&middle->attributes, "AUDIO");
  }
}

/* Cuts a master playlist down to one variant and the renditions it uses. */
static gboolean
read_master (Reader *reader, const McChoice *choice, GError **error)
{
  static const gchar *const copied[] = { "EXT-X-VERSION",
    "EXT-X-INDEPENDENT-SEGMENTS", "EXT-X-START", NULL };
  McManifest *manifest = reader->manifest;
  g_autoptr (GArray) variants = g_array_new (FALSE, FALSE, sizeof (Variant));

  if (!read_variants (reader, variants, error))
    return FALSE;

  g_autoptr (GArray) ladder = make_ladder (variants, manifest->adapts);
  manifest->offered = *mc_manifest_choose (manifest, ladder, choice);
  if (manifest->adapts) {
    if (ladder->len < 2 || ladder->len > MC_MAX_RUNGS)
      return FALSE;
    manifest->offered = *MC_RUNG (ladder, 0);
    g_ptr_array_add (manifest->ladders, g_array_ref (ladder));
  }

  Variant *variant =
      &g_array_index (variants, Variant, manifest->offered.index);
  if (manifest->adapts)
    lend_sound (&variant->attributes, variants, ladder);
  g_autofree gchar *name =
      add_variants (reader, variants, ladder, variant, error);
  if (!name)
    return FALSE;

  for (guint i = 0, renditions = 0; i < reader->lines->len; i++) {
    reader->line = &g_array_index (reader->lines, McHlsLine, i);
    if (reader->line->tag && g_strv_contains (copied, reader->line->tag))
      copy_line (reader);
    else if (mc_hls_line_is (reader->line, "EXT-X-MEDIA") &&
        !copy_rendition (reader, &variant->attributes, renditions++, error))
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

/* Whether the fragments under this EXT-X-KEY can be served in clear. */
static gboolean
read_method (Reader *reader, const McHlsAttributes *attributes)
{
  const gchar *method = mc_hls_attributes_get (attributes, "METHOD");
  const gchar *format = mc_hls_attributes_get (attributes, "KEYFORMAT");
  const gchar *iv = mc_hls_attributes_get (attributes, "IV");

  if (!g_strcmp0 (method, "NONE"))
    return !reader->next.key;
  if (g_strcmp0 (method, "AES-128") != 0 || !reader->next.key ||
      (format && strcmp (format, "identity") != 0))
    return FALSE;

  reader->has_iv = iv != NULL;
  if (!iv)
    return TRUE;
  if (g_ascii_strncasecmp (iv, "0x", 2) != 0 ||
      strlen (iv) != 2 + 2 * MC_AES_BLOCK_SIZE)
    return FALSE;
  for (gsize i = 0; i < MC_AES_BLOCK_SIZE; i++) {
    gint high = g_ascii_xdigit_value (iv[2 + 2 * i]);
    gint low = g_ascii_xdigit_value (iv[3 + 2 * i]);

    if (high < 0 || low < 0)
      return FALSE;
    reader->next.iv[i] = (guint8) (high << 4 | low);
  }
  return TRUE;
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
  if (reader->manifest->adapts && is_key)
    return read_method (reader, &attributes);
  /* The player would get an encrypted header, and no key. */
  if (reader->manifest->adapts && reader->next.key)
    return FALSE;
  /* hlsdemux would take its range for that of a fragment that has none. */
  if (reader->manifest->adapts)
    mc_hls_attributes_remove (&attributes, "BYTERANGE");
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
  if (next->end != MC_SIZE_UNKNOWN && !reader->manifest->adapts)
    g_string_append_printf (reader->out,
        "#EXT-X-BYTERANGE:%" G_GUINT64_FORMAT "@%" G_GUINT64_FORMAT "\n",
        next->end - next->offset, next->offset);
  if (next->end != MC_SIZE_UNKNOWN)
    reader->range_end = next->end;
  if (!reader->has_iv) {
    GST_WRITE_UINT64_BE (next->iv, 0);
    GST_WRITE_UINT64_BE (next->iv + 8, next->address);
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
    reader->slides = next->address > 1;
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
  manifest->hides_ranges = manifest->adapts;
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
  reader->track->slides = reader->slides || !reader->ended;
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
    const McChoice *choice, GError **error)
{
  g_autoptr (GArray) lines = mc_hls_split (text);
  Reader reader = { manifest, lines, url, g_string_new ("#EXTM3U\n") };
  gboolean ok;

  if (move_to_tag (&reader, "EXT-X-DEFINE"))
    ok = mc_manifest_fail (error, "Variables are not supported.");
  else if (!move_to_tag (&reader, "EXT-X-STREAM-INF"))
    ok = !(manifest->adapts && id == MC_ROOT_PART_ID) &&
        read_media (&reader, id, error);
  else if (id == MC_ROOT_PART_ID)
    ok = read_master (&reader, choice, error);
  else
    ok = mc_manifest_fail (error, "A master playlist names another.");

  if (!ok && reader.line)
    g_prefix_error (error, "Line %u: ", reader.line->number);
  manifest->content_type = "application/vnd.apple.mpegurl";
  manifest->rewritten = g_string_free_to_bytes (reader.out);
  return ok;
}
