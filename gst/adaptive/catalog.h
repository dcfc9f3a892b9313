/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* The feeds of one presentation, and what their manifests name. What it
 * returns lasts until the next mc_catalog_run() or mc_catalog_set_choice().
 * Where several copies name a thing, one that this device fetched wins. */

#pragma once

#include "adaptive/place.h"

typedef struct McCatalog McCatalog;

McCatalog *mc_catalog_new (const McFetcher *fetcher);
void mc_catalog_free (McCatalog *catalog);

/* What the root offers. At first it adapts if it can, and otherwise offers the
 * best that the user allows. */
void mc_catalog_set_choice (McCatalog *catalog, const McChoice *choice);

/* mc_feed_run() on every feed. */
gboolean mc_catalog_run (
    McCatalog *catalog, const GArray *viewers, McTime now, McTime *deadline);
/* Fills in the manifests of `viewer`. */
void mc_catalog_describe (McCatalog *catalog, McTime now, McViewer *viewer);
gboolean mc_catalog_is_needed (McCatalog *catalog);
/* Whether any feed is. */
gboolean mc_catalog_is_renewing (McCatalog *catalog, McTime now);

/* The root's newest copy; NULL before there is one. */
const McCopy *mc_catalog_get_root (McCatalog *catalog);

/* These match ids by their low 32 bits, as notes hold them. */

/* The root's feed, or that of a playlist which the root names; else NULL. */
McFeed *mc_catalog_get_feed (McCatalog *catalog, McPartId id);

/* The track's fragment at `address`, or with `or_later` the first from there
 * on. */
gboolean mc_catalog_find_fragment (McCatalog *catalog, McPartId track,
    guint64 address, gboolean or_later, McPlace *place);

/* The one that follows, in its track or in the next period. Where there is
 * none, `ends` is set if there never will be. */
gboolean mc_catalog_find_next (McCatalog *catalog, const McNotedPosition *at,
    McPlace *place, gboolean *ends);
/* Whether two tracks are played at the same time, or instead of each other. */
gboolean mc_catalog_are_side_by_side (
    McCatalog *catalog, McPartId track, McPartId other);

/* The ladder that has this track, or NULL. */
GArray *mc_catalog_find_rung (McCatalog *catalog, McPartId track, guint *rung);
/* The ladder whose face has this fragment, or NULL. */
GArray *mc_catalog_find_ladder (McCatalog *catalog, const McPlace *place);
/* Finds the fragment of the track `rung` that can stand in for the face's. Its
 * playlist is wanted. */
McFit mc_catalog_match (McCatalog *catalog, const McNotedPosition *at,
    McPartId rung, McWanter wanter, McTime now, McPlace *place);

/* By its whole id. The place has no track. */
gboolean mc_catalog_find_asset (
    McCatalog *catalog, McPartId id, McPlace *place);
