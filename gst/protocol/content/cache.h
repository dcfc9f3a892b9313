/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* The segments that a node holds, within its cache size. What it evicts or
 * finds damaged leaves its advert, which is how the group learns of it. */

#pragma once

#include "protocol/content/stream.h"

gboolean mc_cache_fits (
    McContent *content, const McGeometry *geometry, GError **error);

/* Whether the entry holds a version that can be resumed, and which. */
gboolean mc_cache_recall (
    McStream *stream, McVersion *version, guint64 *fingerprint);
/* Takes on the entry's segments, once the stream has that version. */
void mc_cache_resume (McStream *stream);
/* Empties the entry, for the version that the stream has just taken on. */
void mc_cache_begin (McStream *stream);
/* Lets go of all segments. A lasting entry keeps them until it is begun. */
void mc_cache_forget (McStream *stream);

/* FALSE if the segment is held already, or on a failure, which is left in
 * `fatal_error`. */
gboolean mc_cache_put (McStream *stream, guint32 segment, GBytes *block);
/* Drops the old segments of a live stream. */
void mc_cache_expire (McStream *stream);
/* NULL when it is not held, or turns out to be lost. */
GBytes *mc_cache_get (McStream *stream, guint32 segment);

/* Whether another block fits without evicting one that a reader will need. */
gboolean mc_cache_has_room (McStream *stream);
/* The most segments that one reader of `stream` may ask to have at once. */
guint32 mc_cache_share (const McStream *stream);
