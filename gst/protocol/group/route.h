/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* Which way packets go: by multicast, overhearing or unicast, whichever takes
 * the least airtime to reach every neighbour.
 *
 * Now and then a part of a real burst goes another way, to measure it. Such
 * probes also find the access point: unicast to it crosses the air once, and
 * to any other station twice. */

#pragma once

#include "protocol/group/channel.h"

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

typedef enum {
  MC_ROUTE_DIRECT = 1 << 0, /* a copy for each, whatever the mode */
  MC_ROUTE_MAY_PASS_ON = 1 << 1, /* the hub would serve those left out */
} McRouteFlags;

/* Sets the channel's `mode` anew. */
void mc_route_choose_mode (McGroup *group, McChannel *channel);
/* Plans a burst of `packets` for `recipients`. FALSE when none of them is a
 * neighbour any more. */
gboolean mc_route_plan (McGroup *group, McChannel *channel,
    const McPeerSet *recipients, guint packets, McRouteFlags flags,
    McRoute *route);
/* Plans a control packet for every neighbour. */
void mc_route_plan_control (McGroup *group, McChannel *channel, McRoute *route);
