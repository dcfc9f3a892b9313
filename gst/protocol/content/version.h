/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* Keeps two versions of one content from ever being mixed.
 *
 * A version goes by tags: hashes of its size, geometry and the validator that
 * an origin gave. Data is taken only under a tag of the stream's own. Since
 * the nodes of a CDN give equal bytes different validators, an unknown tag at
 * the same size is put to the test: it joins the others if segments of the
 * two have the same digests. */

#pragma once

#include "protocol/content/stream.h"

/* Takes on `version`, under `tag` alone. Unless `vouched`, equal tags do not
 * show equal content to another run. */
void mc_version_begin (
    McStream *stream, McVersion version, guint32 tag, gboolean vouched);
/* Takes on the version and the segments that the stream's entry holds. */
void mc_version_recall (McStream *stream);
/* Readies a stream that nobody here had open for a new reader. */
void mc_version_reopen (McStream *stream);
/* Forgets the version, and all that was held or under way. */
void mc_version_reset (McStream *stream);
/* Never takes this version on again. */
void mc_version_disown (McStream *stream);
void mc_version_add_tag (McStream *stream, guint32 tag);

/* Decides, after `member`'s advert, whether we are on the same version.
 * `witness` is the advert's, or NULL. */
void mc_version_compare (
    McStream *stream, McMember *member, const McWitness *witness);
/* Why `theirs` is not taken for the stream's version. */
const gchar *mc_version_explain (
    const McStream *stream, const McVersion *theirs);
/* Decides anew which members agree. */
void mc_version_review (McStream *stream);
/* Weighs a block that has just been stored. */
void mc_version_on_block (McStream *stream, guint32 segment, GBytes *block);
