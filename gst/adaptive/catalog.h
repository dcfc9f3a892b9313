/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* The feeds of one presentation, and what their manifests name. What it
 * returns lasts until the next mc_catalog_run() or mc_feed_set_limit(). Where
 * several copies name a thing, one that this device fetched wins. */

#pragma once

#include "adaptive/feed.h"

typedef struct McCatalog McCatalog;

McCatalog *mc_catalog_new (const McFetcher *fetcher);
void mc_catalog_free (McCatalog *catalog);

/* mc_feed_run() on every feed. */
gboolean mc_catalog_run (
    McCatalog *catalog, const GArray *viewers, McTime now, McTime *deadline);
/* Fills in the manifests of `viewer`. */
void mc_catalog_describe (McCatalog *catalog, McTime now, McViewer *viewer);
gboolean mc_catalog_is_needed (McCatalog *catalog);

/* The root's newest copy; NULL before there is one. */
const McCopy *mc_catalog_get_root (McCatalog *catalog);

/* These match ids by their low 32 bits, as notes hold them. */

/* The root's feed, or that of a playlist which the root names; else NULL. */
McFeed *mc_catalog_get_feed (McCatalog *catalog, McPartId id);

/* A fragment, with what lists it and the bytes that it is. */
typedef struct {
  McFeed *feed;
  const McCopy *copy;
  const McTrack *track;
  McFragment fragment;
  McExtent extent;
} McPlace;

void mc_place_clear (McPlace *place);
G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC (McPlace, mc_place_clear)

/* The track's fragment at `address`, or with `or_later` the first from there
 * on. */
gboolean mc_catalog_find_fragment (McCatalog *catalog, McPartId track,
    guint64 address, gboolean or_later, McPlace *place);

/* By its whole id. */
gboolean mc_catalog_find_asset (
    McCatalog *catalog, McPartId id, McExtent *extent);
