/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* Keeps two versions of one content from ever being mixed.
 *
 * A version goes by tags: hashes of its size, geometry and the validator that
 * an origin gave. Data is taken only under a tag of the stream's own. Since
 * the nodes of a CDN give equal bytes different validators, an unknown tag at
 * the same size is put to the test: it joins the others if segments of the
 * two have the same digests. */

#pragma once

#include "protocol/state.h"

gboolean mc_advert_has_tag (const McAdvert *advert, guint32 tag);
gboolean mc_version_is_stale (McNode *node, const McAdvert *advert);

/* Copies what describes the stream from `advert`. */
void mc_version_describe (McStream *stream, const McAdvert *advert);
/* Begins a version of this device's own, with a tag that no other has. */
void mc_version_create (McStream *stream, guint kind, guint64 size);
/* Readies a stream that nobody here had open for a new reader. */
void mc_version_reopen (McStream *stream, gboolean has_source);

/* Decides, after `member`'s advert, whether we are on the same version. */
void mc_version_compare (McStream *stream, McMember *member);
void mc_version_on_block (McStream *stream, guint32 segment, GBytes *block);

/* Whether the body that follows `info` is of use. It may reset the stream. */
gboolean mc_version_on_origin (
    McStream *stream, const McOriginInfo *info, gboolean live);
/* For a segment that was held already, and has now been fetched. */
void mc_version_on_refetch (McStream *stream, guint32 segment, GBytes *block);
/* The origin has other bytes than the stream. */
void mc_version_contradicted (McStream *stream);
/* Never takes this version on again. */
void mc_version_disown (McStream *stream);
