/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* What the HLS and DASH readers share. They fill a manifest that the caller
 * frees if they fail. */

#pragma once

#include "adaptive/manifest.h"

/* `text` is UTF-8 without a byte-order mark, and is cut up in place. */
gboolean mc_hls_parse (McManifest *manifest, gchar *text, const gchar *url,
    McPartId id, guint64 limit_bps, GError **error);
gboolean mc_dash_parse (McManifest *manifest, GBytes *text, const gchar *url,
    guint64 limit_bps, GError **error);

/* Set MC_ERROR_ORIGIN, and return FALSE. */
gboolean mc_manifest_fail (GError **error, const gchar *format, ...)
    G_GNUC_PRINTF (2, 3);

/* `reference` as an absolute URL without a fragment; NULL unless http(s). */
gchar *mc_url_resolve (const gchar *base, const gchar *reference);
/* The same, with an error, and counted against MC_MAX_MANIFEST_MEMORY. */
gchar *mc_manifest_resolve (McManifest *manifest, const gchar *base,
    const gchar *reference, GError **error);

McTrack *mc_manifest_add_track (
    McManifest *manifest, McPartId id, GError **error);
/* Counts `count` more entries against MC_MAX_MANIFEST_ENTRIES. */
gboolean mc_manifest_count_entries (
    guint *entries, guint count, GError **error);
gboolean mc_manifest_count_memory (
    McManifest *manifest, gsize size, GError **error);
/* Takes `url`. An asset that is already there is returned as it is. */
const McAsset *mc_manifest_add_asset (McManifest *manifest, gchar *url,
    guint64 offset, guint64 end, gboolean secret);
/* Takes `fragment->url`, and sets its `file`. */
void mc_track_append (McTrack *track, McFragment *fragment);

gchar *mc_asset_name (const McAsset *asset);
/* `address` is a number, or a template's identifier. Players go by the
 * extension, so that of `url` is kept. */
gchar *mc_fragment_name (
    McPartId track, const gchar *address, const gchar *url);

typedef struct {
  const gchar *representation;
  guint64 bandwidth, number, time;
} McTemplateValues;

/* Fills in a DASH template; NULL if it is malformed. With `values->
 * representation` set, $RepresentationID$ and $Bandwidth$ are filled in and the
 * rest is kept as a template; without, $Number$, $Time$ and $$ are. */
gchar *mc_template_expand (
    const gchar *pattern, const McTemplateValues *values);

/* A whole decimal number, with nothing but white space round it. */
gboolean mc_parse_count (const gchar *text, guint64 *value);
/* `units` of `timescale` a second in microseconds, at most 2^61. */
McTime mc_units_to_us (guint64 units, guint64 timescale);

/* Whether a rendition of `rate_bps` is to be taken over one of `best_bps`. */
static inline gboolean
mc_rate_is_better (guint64 rate_bps, guint64 best_bps, guint64 limit_bps)
{
  return best_bps > limit_bps ? rate_bps < best_bps
                              : rate_bps > best_bps && rate_bps <= limit_bps;
}
