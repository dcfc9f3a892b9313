/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* The lines of an HLS playlist (RFC 8216, section 4). */

#pragma once

#include <glib.h>

/* Its strings point into the text that was cut up. */
typedef struct {
  guint number; /* from 1 */
  const gchar *tag; /* without '#'; NULL for a URL */
  gchar *value; /* what follows the colon, or the URL; never NULL */
} McHlsLine;

/* The McHlsLines of `text`, without blank lines and comments. */
GArray *mc_hls_split (gchar *text);
gboolean mc_hls_line_is (const McHlsLine *line, const gchar *tag);

#define MC_MAX_HLS_ATTRIBUTES 64

typedef struct {
  const gchar *name, *value;
  gboolean quoted;
} McHlsAttribute;

/* An attribute list, in its own order. */
typedef struct {
  guint count;
  McHlsAttribute list[MC_MAX_HLS_ATTRIBUTES];
} McHlsAttributes;

/* Cuts up `text`, which the attributes then point into. */
gboolean mc_hls_attributes_parse (
    McHlsAttributes *attributes, gchar *text, GError **error);
/* Without quotes; NULL if it is not there. */
const gchar *mc_hls_attributes_get (
    const McHlsAttributes *attributes, const gchar *name);
void mc_hls_attributes_remove (McHlsAttributes *attributes, const gchar *name);
/* Appends the whole line, in a form that every player splits as we did. With
 * `uri`, that is the value of the attribute URI if there is one. */
void mc_hls_attributes_write (const McHlsAttributes *attributes,
    const gchar *tag, const gchar *uri, GString *out);
