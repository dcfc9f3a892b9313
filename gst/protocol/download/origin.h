/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* How this device stands with a stream's origin: whether that answers, and
 * whether it has the version that the stream has. Where its validator leaves
 * that open, segments that are held are fetched again and compared. */

#pragma once

#include "protocol/download/download.h"

/* For the first reader of a stream; what is held waits for the origin's word.
 */
void mc_origin_reopen (McSupply *supply, gboolean has_source);
/* `fruitful`: the attempt brought new bytes before it failed. */
void mc_origin_failed (McSupply *supply, const GError *error,
    McTime retry_after_us, gboolean fruitful);

/* Whether the body that follows `info` is of use. It may reset the stream. */
gboolean mc_origin_on_answer (
    McSupply *supply, const McOriginInfo *info, gboolean live);
/* For a segment that was held already, and has now been fetched. */
void mc_origin_on_refetch (McSupply *supply, guint32 segment, GBytes *block);
/* The origin has other bytes than the stream. */
void mc_origin_contradicts (McSupply *supply);
