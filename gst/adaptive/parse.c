/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "adaptive/parse.h"

#include <string.h>

#include "adaptive/dash.h"
#include "adaptive/hls.h"

#define UTF8_BOM "\xEF\xBB\xBF"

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

static McManifest *
parse (GBytes *text, const gchar *url, McPartId id, const McChoice *choice,
    GError **error)
{
  gsize size;
  const guint8 *data = g_bytes_get_data (text, &size);
  g_autoptr (McManifest) manifest = mc_manifest_new ();

  if (!mc_manifest_check_size (size, error))
    return NULL;

  g_autofree gchar *decoded = decode (data, size);
  gboolean ok;
  manifest->adapts = choice->adapts;
  if (!*skip_space (decoded))
    ok = mc_manifest_fail (error, "It is empty.");
  else if (is_playlist (decoded))
    ok = mc_hls_parse (manifest, decoded, url, id, choice, error);
  else if (*skip_space (decoded) == '<' && id == MC_ROOT_PART_ID)
    ok = mc_dash_parse (manifest, text, url, choice, error);
  else
    ok = mc_manifest_fail (
        error, "It is neither an HLS playlist (#EXTM3U) nor a DASH MPD.");

  if (!ok) {
    g_prefix_error (error, "The manifest cannot be used. ");
    return NULL;
  }
  return g_steal_pointer (&manifest);
}

/* Adapting reads every rendition and asks more of each. Whatever stands in its
 * way, one rendition may still play. */
McManifest *
mc_manifest_parse (GBytes *text, const gchar *url, McPartId id,
    const McChoice *choice, GError **error)
{
  McManifest *manifest =
      choice->adapts ? parse (text, url, id, choice, NULL) : NULL;
  McChoice once = *choice;

  once.adapts = FALSE;
  return manifest ? manifest : parse (text, url, id, &once, error);
}
