/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* A device as the group knows it, and sets of them. */

#pragma once

#include "protocol/group/pacer.h"
#include "protocol/group/replay.h"

typedef struct McPeer McPeer;

struct McPeer {
  McDeviceId id;
  guint slot; /* below MC_MAX_DEVICES, and 0 for this device */
  /* 1 for a neighbour, more when reached through `via`; 0 for this device
   * and for a stranger. */
  guint hops;
  McPeer *via;
  McAddress address;
  McArrival arrival; /* how its data last came */
  gboolean edge; /* loses so much more than the rest that it is served last */
  gboolean silent; /* overdue: given no work, and not waited for */

  /* What it last said of itself. */
  McHello hello;
  McProfile profile;
  gboolean has_profile;
  guint64 status_counter;

  McTime heard_at; /* in any way */
  McTime path_at; /* along `via`, or directly for a neighbour */
  McTime address_at, hello_at;
  McTime served_at; /* when it last showed that our data reaches it */
  McTime uplink_at; /* when its link last brought something */

  /* download/coordinator.c */
  guint64 best_rate; /* of its link, in bytes a second */
  McTime outrun_at; /* a segment that it had begun was last moved */

  /* membership.c */
  McReplay replay;
  guint32 cookie; /* ours, when the challenge began */
  McTime challenge_at;
  guint challenges;
  gboolean answer_due, answer_by_unicast;

  /* channel.c and flow.c */
  guint16 lane_sequence[MC_COUNTED_LANES];
  guint lanes_known;
  guint8 ack_epoch;
  guint16 data_heard;
  guint64 data_counter; /* of its latest data packet */
  McAirtime airtime; /* of unicast to it */

  /* mesh.c */
  McShortId neighbours[MC_MAX_DEVICES];
  guint n_neighbours;
  gboolean relay_for; /* we pass on what it floods */
};

/* A device's name in the log: the low bits of its id, with "%08x". */
#define MC_ID(peer) ((McShortId) (peer)->id)

typedef struct {
  guint64 words[(MC_MAX_DEVICES + 63) / 64];
} McPeerSet;

static inline void
mc_peer_set_add (McPeerSet *set, const McPeer *peer)
{
  set->words[peer->slot / 64] |= (guint64) 1 << peer->slot % 64;
}

static inline void
mc_peer_set_remove (McPeerSet *set, const McPeer *peer)
{
  set->words[peer->slot / 64] &= ~((guint64) 1 << peer->slot % 64);
}

static inline gboolean
mc_peer_set_has (const McPeerSet *set, const McPeer *peer)
{
  return (set->words[peer->slot / 64] >> peer->slot % 64 & 1) != 0;
}

static inline guint
mc_peer_set_count (const McPeerSet *set)
{
  guint count = 0;

  for (guint i = 0; i < G_N_ELEMENTS (set->words); i++)
    count += (guint) __builtin_popcountll (set->words[i]);
  return count;
}

static inline gboolean
mc_peer_is_on (const McPeer *peer, guint link)
{
  return peer->hops == 1 && peer->address.link == link;
}
