/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* Decodes segments as their packets come. */

#pragma once

#include "coding/rlnc.h"
#include "protocol/distribute/distribution.h"

/* A segment that is wanted from the group, or has come in part. */
typedef struct {
  McStream *stream;
  guint32 segment;
  McDecoder *decoder; /* NULL until a packet comes */
  guint count;
  gsize size; /* of the decoder */
  guint8 sources[(MC_RLNC_MAX_COUNT + 8) / 8]; /* the source packets seen */
  McPeer *holder; /* who sent last, or was asked */
  McPeerSet senders;
  McTime heard_at, gap_us;
  McTime request_at;
  guint tries;
  gboolean deferred; /* to another's request, since the last packet */
  McPeer *pass_on;
} McPartial;

McPartial *mc_partial_find (
    McDistribution *dist, const McStream *stream, guint32 segment);
/* NULL when the table is full of more urgent ones. */
McPartial *mc_partial_add (
    McDistribution *dist, McStream *stream, guint32 segment);
void mc_partial_free (McDistribution *dist, McPartial *partial);
/* Brings each stream's `arriving` up to date. */
void mc_partials_note_arriving (McDistribution *dist);
/* Whether a reader here, or a device that we relay to, wants `segment`. */
gboolean mc_partial_is_wanted (
    McDistribution *dist, const McStream *stream, guint32 segment);

typedef enum {
  MC_FED_IGNORED,
  MC_FED_REDUNDANT,
  MC_FED_INNOVATIVE,
  MC_FED_COMPLETE, /* checked and in the cache */
} McFedKind;

typedef struct {
  McFedKind kind;
  McStream *stream;
  McPartial *partial; /* while the segment is incomplete */
  McPeer *pass_on; /* once it is complete: who asked the hub to pass it on */
} McFed;

McFed mc_partial_feed (McDistribution *dist, McPeer *peer, const McData *data);

void mc_partials_forget_stream (McDistribution *dist, McStream *stream);
void mc_partials_forget_peer (McDistribution *dist, const McPeer *peer);
