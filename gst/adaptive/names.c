/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "adaptive/names.h"

#include <string.h>

#include "session/util.h"

#define MAX_EXTENSION_SIZE 6
#define PART_ID_DIGITS 16

McPartId
mc_part_id_printf (const gchar *format, ...)
{
  va_list args;

  va_start (args, format);
  g_autofree gchar *text = g_strdup_vprintf (format, args);
  va_end (args);
  return mc_hash64 (text, strlen (text));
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
mc_part_name_make (
    McPartKind kind, McPartId id, const gchar *address, const gchar *url)
{
  g_autofree gchar *extension = dup_extension (url);

  return g_strdup_printf ("%c" MC_ID_FORMAT "%s%s%s", kind, id,
      address ? "-" : "", address ? address : "", extension);
}

gboolean
mc_part_name_parse (const gchar *text, McPartName *name)
{
  if (!*text || strspn (text + 1, "0123456789abcdef") != PART_ID_DIGITS)
    return FALSE;

  gchar *rest;
  *name = (McPartName){ text[0], g_ascii_strtoull (text + 1, &rest, 16) };
  if (text[0] == MC_PART_FRAGMENT && *rest == '-' && g_ascii_isdigit (rest[1]))
    name->address = g_ascii_strtoull (rest + 1, &rest, 10);
  else if (text[0] != MC_PART_PLAYLIST && text[0] != MC_PART_ASSET)
    return FALSE;
  return (!*rest || *rest == '.') && !strchr (rest, '/');
}

gboolean
mc_url_is_http (const gchar *url)
{
  const gchar *scheme = url ? g_uri_peek_scheme (url) : NULL;

  return !g_strcmp0 (scheme, "http") || !g_strcmp0 (scheme, "https");
}

gboolean
mc_url_names_manifest (const gchar *url)
{
  g_autofree gchar *end = mc_url_is_http (url) ? dup_extension (url) : NULL;

  return !g_strcmp0 (end, ".m3u8") || !g_strcmp0 (end, ".mpd");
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
  return mc_url_is_http (url) ? g_steal_pointer (&url) : NULL;
}
