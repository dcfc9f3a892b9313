/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "adaptive/hls.h"

void
mc_hls_copy_line (McHlsReader *reader)
{
  g_autofree gchar *value = g_utf8_make_valid (reader->line->value, -1);

  g_string_append_printf (
      reader->out, "#%s%s%s\n", reader->line->tag, *value ? ":" : "", value);
}

static const McHlsLine *
find_tag (GArray *lines, const gchar *tag)
{
  for (guint i = 0; i < lines->len; i++) {
    if (mc_hls_line_is (&g_array_index (lines, McHlsLine, i), tag))
      return &g_array_index (lines, McHlsLine, i);
  }
  return NULL;
}

gboolean
mc_hls_parse (McManifest *manifest, gchar *text, const gchar *url, McPartId id,
    guint64 limit_bps, GError **error)
{
  g_autoptr (GArray) lines = mc_hls_split (text);
  McHlsReader reader = { manifest, lines, url, g_string_new ("#EXTM3U\n") };
  gboolean ok;

  if ((reader.line = find_tag (lines, "EXT-X-DEFINE")))
    ok = mc_manifest_fail (error, "Variables are not supported.");
  else if (!(reader.line = find_tag (lines, "EXT-X-STREAM-INF")))
    ok = mc_hls_read_media (&reader, id, error);
  else if (id == MC_ROOT_PART_ID)
    ok = mc_hls_read_master (&reader, limit_bps, error);
  else
    ok = mc_manifest_fail (error, "A master playlist names another.");

  if (!ok && reader.line)
    g_prefix_error (error, "Line %u: ", reader.line->number);
  manifest->content_type = "application/vnd.apple.mpegurl";
  manifest->rewritten = g_string_free_to_bytes (reader.out);
  return ok;
}
