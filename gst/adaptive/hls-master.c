/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* Cuts a master playlist down to one variant and the renditions it uses. */

#include "adaptive/hls.h"

#include <string.h>

typedef struct {
  const McHlsLine *line, *url;
  McHlsAttributes *attributes;
  guint index;
  guint64 rate_bps;
  const gchar *video; /* the codec's family; NULL if there is no picture */
} Variant;

static void
variant_clear (gpointer data)
{
  mc_hls_attributes_free (((Variant *) data)->attributes);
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
read_variants (McHlsReader *reader, GArray *variants, GError **error)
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
    if (variants->len == MC_MAX_MANIFEST_TRACKS) {
      g_set_error (error, MC_ERROR, MC_ERROR_LIMIT,
          "There are over %d variants.", MC_MAX_MANIFEST_TRACKS);
      return FALSE;
    }

    Variant variant = { .line = line, .index = variants->len };
    if (!(variant.attributes = mc_hls_attributes_parse (line->value, error)))
      return FALSE;
    variant.video = find_video_family (variant.attributes);
    g_array_append_val (variants, variant);
    open = &g_array_index (variants, Variant, variant.index);

    const gchar *rate = mc_hls_attributes_get (open->attributes, "BANDWIDTH");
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
add_playlist (McHlsReader *reader, const gchar *reference, const gchar *kind,
    guint index, GError **error)
{
  if (reader->manifest->playlists->len == MC_MAX_MANIFEST_TRACKS) {
    g_set_error (error, MC_ERROR, MC_ERROR_LIMIT,
        "There are over %d renditions.", MC_MAX_MANIFEST_TRACKS);
    return NULL;
  }

  gchar *url =
      mc_manifest_resolve (reader->manifest, reader->url, reference, error);
  if (!url)
    return NULL;

  McPlaylist *playlist = g_new (McPlaylist, 1);
  *playlist = (McPlaylist){ mc_part_id_printf ("%s %u", kind, index), url };
  g_ptr_array_add (reader->manifest->playlists, playlist);
  return g_strdup_printf ("p%016" G_GINT64_MODIFIER "x.m3u8", playlist->id);
}

static gboolean
copy_rendition (
    McHlsReader *reader, const Variant *variant, guint index, GError **error)
{
  g_autoptr (McHlsAttributes) attributes =
      mc_hls_attributes_parse (reader->line->value, error);
  if (!attributes)
    return FALSE;

  /* A variant names its groups in attributes called as their types are. */
  const gchar *type = mc_hls_attributes_get (attributes, "TYPE");
  const gchar *group = mc_hls_attributes_get (attributes, "GROUP-ID");
  if (!type || !group)
    return mc_manifest_fail (error, "A rendition needs TYPE and GROUP-ID.");
  if (g_strcmp0 (mc_hls_attributes_get (variant->attributes, type), group))
    return TRUE;

  const gchar *reference = mc_hls_attributes_get (attributes, "URI");
  if (reference) {
    g_autofree gchar *name =
        add_playlist (reader, reference, "rendition", index, error);
    if (!name)
      return FALSE;
    mc_hls_attributes_replace (attributes, "URI", name);
  }
  mc_hls_attributes_write (attributes, "EXT-X-MEDIA", reader->out);
  return TRUE;
}

gboolean
mc_hls_read_master (McHlsReader *reader, guint64 limit_bps, GError **error)
{
  static const gchar *const copied[] = { "EXT-X-VERSION",
    "EXT-X-INDEPENDENT-SEGMENTS", "EXT-X-START", NULL };
  g_autoptr (GArray) variants = g_array_new (FALSE, FALSE, sizeof (Variant));

  g_array_set_clear_func (variants, variant_clear);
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
      mc_hls_copy_line (reader);
    else if (mc_hls_line_is (reader->line, "EXT-X-MEDIA") &&
        !copy_rendition (reader, variant, renditions++, error))
      return FALSE;
  }

  if (mc_hls_attributes_get (variant->attributes, "URI"))
    mc_hls_attributes_replace (variant->attributes, "URI", name);
  mc_hls_attributes_write (
      variant->attributes, "EXT-X-STREAM-INF", reader->out);
  g_string_append_printf (reader->out, "%s\n", name);
  return TRUE;
}
