/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "adaptive/hls-line.h"

#include <string.h>

#include "adaptive/manifest.h"

#define MAX_ATTRIBUTES 64
#define NAME_CHARACTERS G_CSET_A_2_Z G_CSET_a_2_z G_CSET_DIGITS "-_"

typedef struct {
  gchar *name, *value;
  gboolean quoted;
} Attribute;

struct McHlsAttributes {
  guint count;
  Attribute list[MAX_ATTRIBUTES];
};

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

void
mc_hls_attributes_free (McHlsAttributes *attributes)
{
  for (guint i = 0; i < attributes->count; i++) {
    g_free (attributes->list[i].name);
    g_free (attributes->list[i].value);
  }
  g_free (attributes);
}

static gint
find (const McHlsAttributes *attributes, const gchar *name)
{
  for (guint i = 0; i < attributes->count; i++) {
    if (!strcmp (attributes->list[i].name, name))
      return i;
  }
  return -1;
}

/* Reads NAME=VALUE, and returns what follows; NULL if that is not there. */
static const gchar *
read_attribute (const gchar *text, Attribute *attribute)
{
  gsize size = strspn (text, NAME_CHARACTERS);

  attribute->name = g_ascii_strup (text, size);
  text += size + strspn (text + size, " \t");
  if (!size || *text != '=')
    return NULL;
  text += 1 + strspn (text + 1, " \t");

  attribute->quoted = *text == '"';
  text += attribute->quoted;
  size = strcspn (text, attribute->quoted ? "\"" : ",\" \t\v\f");
  attribute->value = g_strndup (text, size);
  text += size;
  if (attribute->quoted && *text++ != '"')
    return NULL;
  text += strspn (text, " \t");
  return !*text || *text == ',' ? text : NULL;
}

McHlsAttributes *
mc_hls_attributes_parse (const gchar *text, GError **error)
{
  g_autoptr (McHlsAttributes) attributes = g_new0 (McHlsAttributes, 1);

  while (*(text += strspn (text, ", \t"))) {
    if (attributes->count == MAX_ATTRIBUTES) {
      mc_manifest_fail (error, "It has over %d attributes.", MAX_ATTRIBUTES);
      return NULL;
    }

    guint index = attributes->count++;
    text = read_attribute (text, &attributes->list[index]);
    if (!text ||
        find (attributes, attributes->list[index].name) != (gint) index) {
      mc_manifest_fail (error, "Attribute %u is %s.", index + 1,
          text ? "a repeat" : "not NAME=VALUE or NAME=\"VALUE\"");
      return NULL;
    }
  }
  return g_steal_pointer (&attributes);
}

const gchar *
mc_hls_attributes_get (const McHlsAttributes *attributes, const gchar *name)
{
  gint index = find (attributes, name);

  return index < 0 ? NULL : attributes->list[index].value;
}

void
mc_hls_attributes_write (const McHlsAttributes *attributes, const gchar *tag,
    const gchar *uri, GString *out)
{
  g_string_append_printf (out, "#%s:", tag);
  for (guint i = 0; i < attributes->count; i++) {
    const Attribute *attribute = &attributes->list[i];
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
