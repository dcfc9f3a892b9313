/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* The URLs in a manifest, and the part names that a player gets instead. */

#pragma once

#include <glib.h>

/* Names a playlist, track or asset alike on every device. */
typedef guint64 McPartId;
#define MC_ROOT_PART_ID ((McPartId) 1)
#define MC_ID_FORMAT "%016" G_GINT64_MODIFIER "x"

typedef enum {
  MC_PART_PLAYLIST = 'p', /* p<id>.m3u8 */
  MC_PART_ASSET = 'a', /* a<id>.<extension> */
  MC_PART_FRAGMENT = 'f', /* f<track's id>-<address>.<extension> */
} McPartKind;

typedef struct {
  McPartKind kind;
  McPartId id;
  guint64 address;
} McPartName;

#define MC_PART_FORMAT "%c" MC_ID_FORMAT "-%" G_GUINT64_FORMAT
#define MC_PART_ARGS(name) (name).kind, (name).id, (name).address

/* The first 64 bits of the SHA-256 of the formatted text. */
McPartId mc_part_id_printf (const gchar *format, ...) G_GNUC_PRINTF (1, 2);

/* `address` is NULL but for a fragment: a number, or a template's identifier.
 * Players go by the extension, so that of `url` is kept. */
gchar *mc_part_name_make (
    McPartKind kind, McPartId id, const gchar *address, const gchar *url);
gboolean mc_part_name_parse (const gchar *text, McPartName *name);

/* Whether `url`, which may be NULL, is http or https. */
gboolean mc_url_is_http (const gchar *url);
/* Whether it also ends in .m3u8 or .mpd. */
gboolean mc_url_names_manifest (const gchar *url);
/* `reference` as an absolute URL without a fragment; NULL unless http(s). */
gchar *mc_url_resolve (const gchar *base, const gchar *reference);
