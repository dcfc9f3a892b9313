/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* What this device has to send, one job for each segment and link. Requests
 * for a segment merge into its job. Repairs go first, then whatever is
 * nearest to a reader. A job for a segment that is not held waits for it,
 * which is all that relaying is. */

#pragma once

#include "protocol/state.h"

typedef enum {
  MC_JOB_SHARED, /* source packets, then seeded ones, by the best route */
  MC_JOB_PIECES, /* source packets to one device, whatever the mode */
  MC_JOB_RECODED, /* likewise, combinations of all that has come so far */
} McJobKind;

typedef struct {
  McStream *stream;
  guint32 segment;
  guint link;
  McJobKind kind;
  McPeerSet recipients;
  gboolean whole; /* every source packet */
  gboolean push; /* nobody asked */
  gboolean edge; /* for devices at the edge of range */
  guint coded;
  guint more; /* of a part of a job: the packets that are to follow */
  guint8 sources[32]; /* MC_JOB_PIECES: which */
  McTime created_at, asked_at;
  guint64 urgency;
  guint class;
  McTime ranked_at;
} McJob;

/* Offers a new segment to `peer`. */
void mc_outbox_push (McStream *stream, guint32 segment, McPeer *peer);
void mc_outbox_serve (
    McStream *stream, guint32 segment, McPeer *peer, const McRequest *request);
/* The job of this kind for `peer` alone; NULL when the table is full. */
McJob *mc_outbox_direct (
    McStream *stream, guint32 segment, McPeer *peer, McJobKind kind);

/* The packets of `segment` that `peer` had yet to get when it last `heard`. */
guint mc_outbox_under_way (
    McStream *stream, guint32 segment, const McPeer *peer, guint16 heard);
/* What is waiting to be sent whole. */
void mc_outbox_promised (const McStream *stream, McRanges *promised);
/* Segments that were asked of this device and that it lacks. */
gboolean mc_outbox_awaits (const McStream *stream, guint32 segment);
gboolean mc_outbox_is_awaited_by (
    const McStream *stream, guint32 segment, const McPeer *peer);
void mc_outbox_list_awaited (const McStream *stream, McRanges *awaited);
/* Whether pushes wait so long that the air is the bottleneck. */
gboolean mc_outbox_is_behind (McNode *node);

/* Takes `peer` off every job for `segment`. */
void mc_outbox_brake (McStream *stream, guint32 segment, const McPeer *peer);
void mc_outbox_forget_stream (McStream *stream);
void mc_outbox_forget_peer (McNode *node, const McPeer *peer);
void mc_outbox_run (McNode *node);
