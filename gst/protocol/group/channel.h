/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* One local link as the protocol sees it: what each lane loses, and which
 * way of sending gives the most for its airtime. */

#pragma once

#include "protocol/group/group.h"

typedef struct {
  gdouble loss;
  guint samples;
  guint streak; /* packets missed since the last that came this way */
  McTime heard_at; /* 0: never */
} McLaneLoss;

struct McChannel {
  guint index;
  McLinkState state;
  guint16 lane_sequence[MC_COUNTED_LANES];
  McLaneLoss lanes[MC_COUNTED_LANES];
  guint16 data_heard;
  guint8 multicast_heard;
  McTime data_at; /* when another device last sent any */

  McPacer pacer;
  McAirtime multicast_airtime;
  McTime unicast_us; /* as our HELLO has it */
  gboolean multicast_told;
  McLinkMode mode;
  const gchar *reason;
  McPeer *measured_hub;
  guint64 probed_at, multicast_at; /* in data packets sent */
  guint probe_turn;
  McTime overheard_at; /* when the group last sent data that way */
  McTime multicast_status_at;
  McTime unserved_since; /* when we alone began to need copies */

  guint8 control[MC_MAX_CONTROL_SIZE];
  gsize control_size;
};

/* NOLINTBEGIN(bugprone-macro-parentheses): it declares its argument. */
#define MC_FOREACH_CHANNEL(channel, group)                                     \
  for (McChannel * channel, **channel##_at = (group)->channels;                \
       channel##_at < (group)->channels + MC_MAX_LINKS; channel##_at++)        \
    if (((channel) = *channel##_at))
/* NOLINTEND(bugprone-macro-parentheses) */

static inline McChannel *
mc_channel_of (const McGroup *group, const McPeer *peer)
{
  return group->channels[peer->address.link];
}

/* Makes the channel of `link` if it has none yet. */
void mc_channel_set_state (
    McGroup *group, guint link, const McLinkState *state);
void mc_channel_forget (McChannel *channel, const McPeer *peer);

/* Counts a packet that came with this lane and number. */
void mc_channel_count (McGroup *group, McChannel *channel, McPeer *peer,
    guint lane_field, McArrival arrival);
/* Counts what a HELLO says was sent and did not come. */
void mc_channel_count_missed (
    McChannel *channel, McPeer *peer, const McHello *hello);
/* What this device's HELLO says of `lane`. */
guint8 mc_channel_loss (McGroup *group, const McChannel *channel, McLane lane);

/* A neighbour's loss on the lane that serves it, from 0 to 1. */
gdouble mc_channel_peer_loss (const McChannel *channel, const McPeer *peer);
void mc_channel_find_edges (McGroup *group, const McChannel *channel);
/* The device that is the access point, perhaps this one; or NULL. */
McPeer *mc_channel_hub (McGroup *group, const McChannel *channel);
