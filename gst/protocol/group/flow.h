/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* Data packets as the air sees them, whatever they hold: paced on their way
 * out, counted and acknowledged on their way in. */

#pragma once

#include "protocol/group/packet.h"
#include "protocol/group/route.h"

/* Readies the pacer for packets of one size along `route`. */
void mc_flow_begin (
    McChannel *channel, const McRoute *route, gsize symbol_size);
/* Adds what the route decides to `data`, and sends it. `sent` packets of its
 * burst went before it and `left` follow, `route_left` of them this way. */
void mc_flow_send (McGroup *group, McChannel *channel, const McRoute *route,
    McData *data, guint sent, guint left, guint route_left);

void mc_flow_on_data (
    McGroup *group, McPeer *peer, const McPacket *packet, const McData *data);
/* Returns whether it was for this device, which may then send more. */
gboolean mc_flow_on_ack (
    McGroup *group, McChannel *channel, McPeer *peer, McIn *in);
