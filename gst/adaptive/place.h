/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* A fragment in a manifest, and the streams that it and its assets are. */

#pragma once

#include "adaptive/feed.h"

typedef struct {
  McFeed *feed;
  const McCopy *copy;
  const McTrack *track;
  McFragment fragment;
  McExtent extent;
} McPlace;

/* Sets `extent` from the rest. */
void mc_place_name (McPlace *place, const McFetcher *fetcher);
void mc_place_clear (McPlace *place);

G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC (McPlace, mc_place_clear)

McNotedPosition mc_place_get_position (const McPlace *place);

/* What it takes to play a fragment. */
typedef enum {
  MC_PIECE_HEADER,
  MC_PIECE_KEY,
  MC_PIECE_FRAGMENT,
  MC_N_PIECES,
} McPlacePiece;

/* Returns FALSE if it needs no such piece. The caller clears `extent`. */
gboolean mc_place_get_extent (
    const McPlace *place, McPlacePiece piece, McExtent *extent);
void mc_copy_name_asset (
    const McCopy *copy, const McAsset *asset, McExtent *extent);
