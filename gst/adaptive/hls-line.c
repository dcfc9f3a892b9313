/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "adaptive/hls-line.h"

#include <string.h>

#include "adaptive/manifest.h"

#define NAME_CHARACTERS G_CSET_A_2_Z G_CSET_a_2_z G_CSET_DIGITS "-_"

GArray *
mc_hls_split (gchar *text)
{
  GArray *lines = g_array_new (FALSE, FALSE, sizeof (McHlsLine));

  for (guint number = 1; *text; number++) {
    gchar *start = text, *end = text + strcspn (text, "\r\n");

    text = end + (end[0] == '\r' && end[1] == '\n') + (end[0] != '\0');
    *end = '\0';
    g_strstrip (start);

    McHlsLine line = { number, NULL, start };
    if (g_str_has_prefix (start, "#EXT")) {
      gchar *colon = start + strcspn (start, ":");
      line.tag = start + 1;
      line.value = *colon ? g_strchug (colon + 1) : colon;
      *colon = '\0';
      g_strchomp (start);
    } else if (!*start || *start == '#') {
      continue;
    }
    g_array_append_val (lines, line);
  }
  return lines;
}

gboolean
mc_hls_line_is (const McHlsLine *line, const gchar *tag)
{
  return g_strcmp0 (line->tag, tag) == 0;
}

const gchar *
mc_hls_attributes_get (const McHlsAttributes *attributes, const gchar *name)
{
  for (guint i = 0; i < attributes->count; i++) {
    if (!strcmp (attributes->list[i].name, name))
      return attributes->list[i].value;
  }
  return NULL;
}

/* Reads NAME=VALUE, and returns what follows; NULL if that is not there. */
static gchar *
read_attribute (gchar *text, McHlsAttribute *attribute)
{
  gchar *end = text;

  attribute->name = text;
  for (; *end && strchr (NAME_CHARACTERS, *end); end++)
    *end = g_ascii_toupper (*end);
  text = end + strspn (end, " \t");
  if (end == attribute->name || *text != '=')
    return NULL;
  *end = '\0';
  text += 1 + strspn (text + 1, " \t");

  attribute->quoted = *text == '"';
  text += attribute->quoted;
  attribute->value = text;
  text = end = text + strcspn (text, attribute->quoted ? "\"" : ",\" \t\v\f");
  if (attribute->quoted && *text++ != '"')
    return NULL;
  text += strspn (text, " \t");
  if (*text && *text++ != ',')
    return NULL;
  *end = '\0';
  return text;
}

gboolean
mc_hls_attributes_parse (
    McHlsAttributes *attributes, gchar *text, GError **error)
{
  for (attributes->count = 0; *(text += strspn (text, ", \t"));
       attributes->count++) {
    if (attributes->count == MC_MAX_HLS_ATTRIBUTES)
      return mc_manifest_fail (
          error, "It has over %d attributes.", MC_MAX_HLS_ATTRIBUTES);

    McHlsAttribute *next = &attributes->list[attributes->count];
    text = read_attribute (text, next);
    if (!text || mc_hls_attributes_get (attributes, next->name))
      return mc_manifest_fail (error, "Attribute %u is %s.",
          attributes->count + 1,
          text ? "a repeat" : "not NAME=VALUE or NAME=\"VALUE\"");
  }
  return TRUE;
}

void
mc_hls_attributes_remove (McHlsAttributes *attributes, const gchar *name)
{
  guint kept = 0;

  for (guint i = 0; i < attributes->count; i++) {
    if (strcmp (attributes->list[i].name, name) != 0)
      attributes->list[kept++] = attributes->list[i];
  }
  attributes->count = kept;
}

void
mc_hls_attributes_write (const McHlsAttributes *attributes, const gchar *tag,
    const gchar *uri, GString *out)
{
  g_string_append_printf (out, "#%s:", tag);
  for (guint i = 0; i < attributes->count; i++) {
    const McHlsAttribute *attribute = &attributes->list[i];
    gboolean replaced = uri && !strcmp (attribute->name, "URI");
    const gchar *quote = replaced || attribute->quoted ? "\"" : "";
    g_autofree gchar *value =
        g_utf8_make_valid (replaced ? uri : attribute->value, -1);

    /* FFmpeg takes a backslash to escape the closing quote. */
    g_string_append_printf (out, "%s%s=%s%s%s", i ? "," : "", attribute->name,
        quote, g_strdelimit (value, "\\", '/'), quote);
  }
  g_string_append_c (out, '\n');
}
