/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* The stream that a microcastdistrib puts into its group.
 *
 * But for mc_share_set_flushing(), _stop() and _describe(), calls come from
 * the streaming thread. Errors are posted on the attachment's element. */

#pragma once

#include "elements/distrib/playout.h"
#include "elements/distrib/upstream.h"

typedef struct McShare McShare;

/* Joins the group and opens the stream. Upstream is at byte `position`, and
 * `source` has its settings if it is a microcastsrc. NULL after an error. */
McShare *mc_share_open (McAttachment *attachment, const McUpstream *upstream,
    const McSettings *source, GstPad *sink_pad, GstPad *src_pad,
    guint64 position);
/* Ends every wait and every seek upstream, for good. */
void mc_share_stop (McShare *share);
void mc_share_free (McShare *share);

/* Whether it seeks upstream by itself. Upstream's buffers and events
 * are then not for the src pad, which the playout drives. */
gboolean mc_share_steers_upstream (McShare *share);
/* NULL unless it steers upstream and the src pad was linked. */
McPlayout *mc_share_get_playout (McShare *share);
/* Whether a seek from downstream may go upstream. */
gboolean mc_share_allows_seeks (McShare *share);

void mc_share_set_flushing (McShare *share, gboolean flushing);
void mc_share_set_caps (McShare *share, const GstCaps *caps);
void mc_share_set_segment (McShare *share, const GstSegment *segment);
/* Does not take `buffer`. The first waits for `min-devices`. */
GstFlowReturn mc_share_write (McShare *share, GstBuffer *buffer);
GstFlowReturn mc_share_end (McShare *share);

/* As mc_session_writer_linger(); it also ends with a flush. */
gboolean mc_share_linger (McShare *share, McTime until);

/* Adds the stream's fields to `stats`. `share` may be NULL. */
void mc_share_describe (McShare *share, GstStructure *stats);
