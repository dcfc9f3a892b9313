/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* An HLS playlist or a DASH MPD, read into what it names and written again
 * for a player. No I/O.
 *
 * The rewritten text offers one rendition, and holds no URL of the original:
 * each is replaced by a part name, relative to the manifest, that leads back
 * to the URL only through this structure. Every URL here is http(s).
 *
 * In a manifest that adapts, the one on offer is the lowest, called the face.
 * Its fragments are named whole and in clear, so that another rendition's can
 * be served in their place. */

#pragma once

#include "adaptive/ladder.h"
#include "adaptive/track.h"

#define MC_MAX_MANIFEST_SIZE ((gsize) 8 << 20)
/* Fragments, or runs of equal ones, listed in the renditions that are read. */
#define MC_MAX_MANIFEST_ENTRIES 100000
#define MC_MAX_MANIFEST_TRACKS 512
/* What a manifest may grow to, with URLs and inheritance written out. */
#define MC_MAX_MANIFEST_MEMORY ((gsize) 64 << 20)

/* A media playlist that a master playlist names. */
typedef struct {
  McPartId id; /* also that of its one track */
  const gchar *url;
  gboolean is_rung; /* of a ladder, and so to be read to adapt */
} McPlaylist;

/* Which rendition a manifest is to offer. */
typedef struct {
  gboolean adapts; /* the face, if its renditions can be spliced; otherwise: */
  guint64 limit_bps; /* the best within this, or else the lowest, */
  McQuality quality; /* as far as this allows */
} McChoice;

typedef struct {
  const gchar *content_type;
  GBytes *rewritten;

  gboolean live;
  McTime refresh_us; /* 0 if it never changes */
  guint64 edge; /* never lower in a later version */

  gboolean has_choice; /* the limit may decide what it offers */
  McRung offered; /* all zero if it does not say */
  gboolean adapts;
  gboolean hides_ranges; /* those of its assets too */
  GPtrArray *ladders; /* only if it adapts; a media playlist has none */

  GPtrArray *playlists; /* McPlaylist; the variant on offer comes first */
  GPtrArray *tracks; /* McTrack */
  GHashTable *assets; /* McAsset, by a pointer to its id */
  GStringChunk *urls; /* holds those of all the above */
  gsize memory, entries; /* as counted against the limits */
} McManifest;

McManifest *mc_manifest_new (void);
void mc_manifest_free (McManifest *manifest);

G_DEFINE_AUTOPTR_CLEANUP_FUNC (McManifest, mc_manifest_free)

/* The rest is for the HLS and DASH readers. They fill a manifest that their
 * caller frees if they fail. */

/* Sets an error in MC_ERROR, and returns FALSE. */
gboolean mc_manifest_refuse (GError **error, McError code, const gchar *format,
    ...) G_GNUC_PRINTF (3, 4);
#define mc_manifest_fail(error, ...)                                           \
  mc_manifest_refuse (error, MC_ERROR_ORIGIN, __VA_ARGS__)

/* Each of these fails past one of the limits above. */
gboolean mc_manifest_check_size (guint64 size, GError **error);
gboolean mc_manifest_count_entry (McManifest *manifest, GError **error);
gboolean mc_manifest_count_memory (
    McManifest *manifest, gsize size, GError **error);
/* As mc_url_resolve(), but the manifest keeps the result. */
const gchar *mc_manifest_resolve (McManifest *manifest, const gchar *base,
    const gchar *reference, GError **error);
McTrack *mc_manifest_add_track (
    McManifest *manifest, McPartId id, GError **error);
/* One that is already there is returned as it is. The manifest holds `url`. */
const McAsset *mc_manifest_add_asset (McManifest *manifest, const gchar *url,
    guint64 offset, guint64 end, gboolean secret);

/* A whole decimal number, with nothing but white space round it. */
gboolean mc_parse_count (const gchar *text, guint64 *value);

/* The rung of `ladder` that is to be offered. */
const McRung *mc_manifest_choose (
    McManifest *manifest, const GArray *ladder, const McChoice *choice);
