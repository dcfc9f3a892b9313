/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* Membership: the devices that a node knows, and how it comes to trust them.
 *
 * A sealed packet proves the key, not the present: it may be a recording. So
 * a stranger counts for nothing until it has echoed this device's cookie,
 * which changes whenever a device is forgotten. From then on its counter
 * keeps replays out. The echo also shows that the link works both ways. */

#pragma once

#include "protocol/group/packet.h"

/* The neighbour that sent `packet`, or NULL if its messages are not to be
 * believed: it is a replay, or from a stranger, who is then challenged. */
McPeer *mc_membership_admit (
    McGroup *group, const McAddress *from, const McPacket *packet);
void mc_membership_on_challenge (
    McGroup *group, McPeer *peer, McArrival arrival, McIn *in);
void mc_membership_on_hello (McGroup *group, McPeer *peer, McIn *in);

/* Notes a sign of life; `from` is NULL when it was relayed. */
void mc_peer_heard (McGroup *group, McPeer *peer, const McAddress *from);
/* Asks `peer` for a full status. */
void mc_peer_ping (McGroup *group, McPeer *peer);
void mc_peer_forget (McGroup *group, McPeer *peer, const gchar *reason);
/* Pings devices that are overdue, and at last forgets them. */
void mc_membership_watch (McGroup *group);

/* Begins a status: the challenges and answers that are due, and a HELLO. */
void mc_membership_write (McGroup *group);
/* Greets `address` by unicast, at most `tries` times. */
void mc_membership_add_contact (
    McGroup *group, const McAddress *address, guint tries);
void mc_membership_greet_contacts (McGroup *group);
void mc_membership_say_goodbye (McGroup *group);
