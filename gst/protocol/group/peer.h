/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* Membership: the devices that a node knows, and how it comes to trust them.
 *
 * A sealed packet proves the key, not the present: it may be a recording. So
 * a stranger counts for nothing until it has echoed this device's cookie,
 * which changes whenever a device is forgotten. From then on its counter
 * keeps replays out. The echo also shows that the link works both ways. */

#pragma once

#include "protocol/wire/messages.h"

/* Multicast, unicast and overheard packets overtake each other by up to a
 * socket buffer. */
#define MC_REPLAY_WINDOW 8192
#define MC_AIRTIME_SAMPLES 8

/* The time that one full packet takes on the air, as last measured. */
typedef struct {
  guint n;
  McTime samples[MC_AIRTIME_SAMPLES];
} McAirtime;

typedef struct McPeer McPeer;

struct McPeer {
  McDeviceId id;
  guint slot; /* 0 is this device */
  /* 1 for a neighbour, more when reached through `via`; 0 for this device
   * and for a stranger. */
  guint hops;
  McPeer *via;
  McAddress address;
  McArrival arrival; /* how its data last came */

  McTime heard_at; /* in any way */
  McTime path_at; /* along `via`, or directly for a neighbour */
  McTime hello_at;
  McTime served_at; /* when it last showed that our data reaches it */
  guint16 request_heard;
  McTime uplink_at; /* when its link last brought something */
  McTime address_at;
  gboolean edge; /* loses so much more than the rest that it is served last */
  gboolean silent; /* overdue: given no work, and not waited for */
  McHello hello;
  McProfile profile;
  gboolean has_profile;

  guint64 counter; /* the highest seen */
  guint64 status_counter;
  guint64 seen[MC_REPLAY_WINDOW / 64];

  guint32 cookie; /* ours, when the challenge began */
  McTime challenge_at;
  guint challenges;
  gboolean answer_due;
  gboolean answer_by_unicast;

  guint16 lane_sequence[MC_COUNTED_LANES];
  guint lanes_known;
  guint8 ack_epoch;
  guint16 data_heard;
  guint64 data_counter; /* of its latest data packet */
  gboolean burst_open; /* it said that more would follow */
  guint32 burst_tag, burst_segment; /* what that was of */
  McAirtime airtime; /* of unicast to it */

  McShortId neighbours[MC_MAX_DEVICES];
  guint n_neighbours;
  gboolean relay_for; /* we pass on what it floods */

  guint64 received_bytes;
};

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

McPeer *mc_peer_find (McNode *node, McDeviceId id);
McPeer *mc_peer_find_short (McNode *node, McShortId id);
/* A new stranger; NULL when the table is full of members. */
McPeer *mc_peer_add (McNode *node, McDeviceId id);
void mc_peer_forget (McNode *node, McPeer *peer);

/* Whether `counter` has not been seen from `peer`; marks it if so. */
gboolean mc_peer_accept (McPeer *peer, guint64 counter);
/* Refuses all that `peer` sent before `counter`. */
void mc_peer_accept_from (McPeer *peer, guint64 counter);

/* Handles a packet from a device that is no neighbour yet, and returns
 * whether it has now become one. */
gboolean mc_peer_greet (McNode *node, McPeer *peer, const McAddress *from,
    McArrival arrival, guint64 counter, McIn messages);
/* Notes a packet from a neighbour. */
void mc_peer_heard (McNode *node, McPeer *peer, const McAddress *from);
void mc_peer_on_challenge (
    McNode *node, McPeer *peer, McArrival arrival, McIn *in);
/* Asks `peer` for a full status. */
void mc_peer_ping (McNode *node, McPeer *peer);

guint mc_peers_count_neighbours (McNode *node);
/* Sends the challenges and answers that are due. */
void mc_peers_write (McNode *node);
void mc_peers_run (McNode *node);
