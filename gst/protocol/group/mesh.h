/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* Groups in which not everyone hears everyone.
 *
 * Each HELLO carries a sum over its sender's neighbours. While all sums agree
 * the group is one cell, and nothing here sends a byte. Otherwise devices list
 * their neighbours, and each floods the statuses of a neighbour if it is the
 * lowest id that can reach someone whom that neighbour cannot. The way that a
 * status came is the route back. Segments cross a relay on request. */

#pragma once

#include "protocol/group/group.h"

guint32 mc_mesh_neighbourhood (McGroup *group);
/* Decides whom to relay for. */
void mc_mesh_review (McGroup *group);
gboolean mc_mesh_is_relay (McGroup *group);
void mc_mesh_write (McGroup *group);

/* Passes on the status among `messages`, which `origin` wrote under `counter`
 * and which came from `neighbour` after `hops`. */
void mc_mesh_flood (McGroup *group, McPeer *neighbour, McPeer *origin,
    guint64 counter, guint hops, McIn messages);
/* Sends an ASSIGN's body towards `to`, at any distance. */
void mc_mesh_send_assign (McGroup *group, McPeer *to, const McOut *body);
/* The neighbour on the way to `peer`, or NULL. */
McPeer *mc_mesh_next_hop (McPeer *peer);

void mc_mesh_on_neighbours (McGroup *group, McPeer *peer, McIn *in);
void mc_mesh_on_routed (McGroup *group, McIn *in);
/* Returns the device whose status the rest of `in` is, unless that is old. */
McPeer *mc_mesh_on_flooded (McGroup *group, McPeer *neighbour, McIn *in);
