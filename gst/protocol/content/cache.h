/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* The segments that a node holds, within its cache size. What it evicts or
 * finds damaged leaves its advert, which is how the group learns of it. */

#pragma once

#include "protocol/state.h"

gboolean mc_cache_fits (
    McNode *node, const McGeometry *geometry, GError **error);

/* Opens the stream's entry, and takes on the version and segments in it. */
gboolean mc_cache_open (McStream *stream, GError **error);
/* Empties the entry, for the version that the stream has just taken on. */
void mc_cache_begin (McStream *stream);
/* Lets go of all segments. A lasting entry keeps them until it is begun. */
void mc_cache_forget (McStream *stream);

/* Adds a sound block. A failure is left in `fatal_error`. */
void mc_cache_put (
    McStream *stream, guint32 segment, GBytes *block, gboolean own);
/* NULL when it is not held, or turns out to be lost. */
GBytes *mc_cache_get (McStream *stream, guint32 segment);
void mc_cache_drop (McStream *stream, guint32 segment);

/* Whether another block fits without evicting one that a reader will need. */
gboolean mc_cache_has_room (McStream *stream);
/* The most segments that one reader of `stream` may ask to have at once. */
guint32 mc_cache_share (const McStream *stream);
