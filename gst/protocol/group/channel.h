/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* One local link as the protocol sees it: what each lane loses, and which
 * way of sending gives the most for its airtime. */

#pragma once

#include "protocol/group/pacer.h"

typedef struct {
  gdouble loss;
  guint samples;
  guint streak; /* packets missed since the last that came this way */
  McTime heard_at; /* 0: never */
} McLaneLoss;

typedef struct {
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
} McChannel;

/* Where the packets of one burst go. */
typedef struct {
  McLinkMode mode; /* the channel's, when this was planned */
  McLane lane;
  guint n_addresses;
  McAddress addresses[MC_MAX_DEVICES];
  McPeerSet reached;
  McPeer *acker;
  McPeer *target; /* the one addressee, if there is just one */
  gboolean pass_on;
  guint probe_packets; /* above 0: a measurement of so many packets */
  gdouble loss; /* worth sending ahead for */
} McRoute;

void mc_channel_init (McChannel *channel, guint index);
void mc_channel_forget (McChannel *channel, const McPeer *peer);

/* Counts a packet that came with this lane and number. */
void mc_channel_count (McNode *node, McChannel *channel, McPeer *peer,
    guint lane_field, McArrival arrival);
/* Counts what a HELLO says was sent and did not come. */
void mc_channel_count_missed (
    McChannel *channel, McPeer *peer, const McHello *hello);
/* What this device's HELLO says of `lane`. */
guint8 mc_channel_loss (McNode *node, const McChannel *channel, McLane lane);

/* A neighbour's loss on the lane that serves it, from 0 to 1. */
gdouble mc_channel_peer_loss (const McChannel *channel, const McPeer *peer);
void mc_channel_find_edges (McNode *node, const McChannel *channel);
/* The device that is the access point, perhaps this one; or NULL. */
McPeer *mc_channel_hub (McNode *node, const McChannel *channel);

void mc_airtime_add (McAirtime *airtime, McTime sample);
/* A low sample, since other traffic adds to many; not the lowest, since a late
 * receiver bunches a few. 0 without any. */
McTime mc_airtime_get (const McAirtime *airtime);

typedef enum {
  MC_ROUTE_DIRECT = 1 << 0, /* a copy for each, whatever the mode */
  MC_ROUTE_MAY_PASS_ON = 1 << 1, /* the hub would serve those left out */
} McRouteFlags;

/* Plans a burst of `packets` for `recipients`. FALSE when none of them is a
 * neighbour any more. */
gboolean mc_route_plan (McNode *node, McChannel *channel,
    const McPeerSet *recipients, guint packets, McRouteFlags flags,
    McRoute *route);
/* Plans a control packet for every neighbour. */
void mc_route_plan_control (McNode *node, McChannel *channel, McRoute *route);
