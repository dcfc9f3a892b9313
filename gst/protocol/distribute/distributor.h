/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* How segments spread through the group, and the segments that are on their
 * way here. */

#pragma once

#include "coding/rlnc.h"
#include "protocol/state.h"

struct McDistributor {
  /* This device has a new segment: its own when `passed_on` is NULL, and
   * otherwise one for the neighbours that `passed_on` did not reach. */
  void (*on_segment) (McStream *stream, guint32 segment, McPeer *passed_on);
  void (*on_data) (
      McNode *node, McPeer *peer, McArrival arrival, const McData *data);
  /* Given every message, so that it can serve a device that has another. */
  void (*on_message) (McNode *node, McPeer *peer, McArrival arrival,
      McMessageType type, McIn *in);
  void (*run) (McNode *node);
};

extern const McDistributor mc_nc_p2, mc_bittorrent_pull, mc_r2_push;

const McDistributor *mc_distributor_get (McDistributorKind kind);
/* Makes room in the default symbol for coefficients, where they are sent. */
McGeometry mc_distributor_fit (McNode *node, const McGeometry *geometry);
/* Tells every neighbour of `segment`, in a HAVE or a BRAKE. */
void mc_distributor_announce (
    McStream *stream, guint32 segment, McMessageType type);
void mc_distributors_on_message (McNode *node, McPeer *peer, McArrival arrival,
    McMessageType type, McIn *in);

/* A segment that is wanted from the group, or has come in part. */
typedef struct {
  McStream *stream;
  guint32 segment;
  McDecoder *decoder; /* NULL until a packet comes */
  guint count;
  guint8 sources[(MC_RLNC_MAX_COUNT + 8) / 8]; /* the source packets seen */
  McPeer *holder; /* who sent last, or was asked */
  McPeerSet senders;
  McTime heard_at, gap_us;
  McTime request_at;
  guint tries;
  gboolean deferred; /* to another's request, since the last packet */
  McPeer *pass_on;
} McPartial;

McPartial *mc_partial_find (const McStream *stream, guint32 segment);
/* NULL when the table is full of more urgent ones. */
McPartial *mc_partial_add (McStream *stream, guint32 segment);
void mc_partial_free (McPartial *partial);
gboolean mc_partial_is_arriving (const McStream *stream, guint32 segment);
/* Whether a reader here, or a device that we relay to, wants `segment`. */
gboolean mc_partial_is_wanted (const McStream *stream, guint32 segment);

typedef enum {
  MC_FED_IGNORED,
  MC_FED_REDUNDANT,
  MC_FED_INNOVATIVE,
  MC_FED_COMPLETE, /* checked and in the cache */
} McFed;

/* Decodes a packet. Sets `stream` unless it is ignored, and `partial` while
 * the segment is incomplete. */
McFed mc_partial_feed (McNode *node, McPeer *peer, const McData *data,
    McStream **stream, McPartial **partial);

/* Adds up to `limit` partials for what others have and this device wants,
 * each due after a random part of `spread_us`. */
void mc_partials_scan (McNode *node, guint limit, McTime spread_us);
/* The neighbour to ask for `partial`, or NULL. */
McPeer *mc_partial_choose_holder (const McPartial *partial);
/* Calls `request` for each partial that is due, and sets the next deadline. */
void mc_partials_request (McNode *node, void (*request) (McPartial *partial));

void mc_partials_forget_segment (McStream *stream, guint32 segment);
void mc_partials_forget_stream (McStream *stream);
void mc_partials_forget_peer (McNode *node, const McPeer *peer);

/* Asks `partial`'s holder for its missing dimensions, as MicroNC-P2 does. */
void mc_nc_p2_request (McPartial *partial);
