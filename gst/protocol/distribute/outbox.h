/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* Sends the jobs, one burst at a time on each link and at the pacer's pace:
 * repairs first, then whatever is nearest to a reader. */

#pragma once

#include "protocol/distribute/job.h"

void mc_outbox_init (McDistribution *dist);
/* Tells every neighbour of `segment`, in a HAVE or a BRAKE. */
void mc_outbox_announce (McStream *stream, guint32 segment, McMessageType type);
void mc_outbox_serve (McDistribution *dist, McStream *stream, guint32 segment,
    McPeer *peer, const McRequest *request);
/* The packets of `segment` that `peer` had yet to get when it last `heard`. */
guint mc_outbox_under_way (McDistribution *dist, const McStream *stream,
    guint32 segment, const McPeer *peer, guint16 heard);
/* What is waiting to be sent whole. */
void mc_outbox_promised (
    McDistribution *dist, const McStream *stream, McRanges *promised);

/* Takes `peer` off every job for `segment`. */
void mc_outbox_brake (McDistribution *dist, McStream *stream, guint32 segment,
    const McPeer *peer);
void mc_outbox_forget_stream (McDistribution *dist, McStream *stream);
void mc_outbox_forget_peer (McDistribution *dist, const McPeer *peer);
void mc_outbox_run (McDistribution *dist);
