/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* Seals and sends packets, and opens and hands out those that come. */

#pragma once

#include "protocol/state.h"

/* Room for the header, the lane and the seal. */
#define MC_PACKET_OVERHEAD (MC_HEADER_SIZE + 2 + MC_SEAL_SIZE)

/* Seals `messages` into `packet`, which needs MC_PACKET_OVERHEAD more, and
 * returns its size. `messages` may already be in place, at mc_packet_body(). */
gsize mc_packet_seal (McNode *node, McChannel *channel, McLane lane,
    const McOut *messages, guint8 *packet);

static inline guint8 *
mc_packet_body (guint8 *packet)
{
  return packet + MC_HEADER_SIZE + 2;
}

void mc_packet_transmit (
    McNode *node, const McAddress *to, const guint8 *packet, gsize size);

/* Queues a message for every neighbour on one channel, or on all. */
void mc_packet_queue (
    McNode *node, McChannel *channel, McMessageType type, const McOut *body);
void mc_packet_queue_all (McNode *node, McMessageType type, const McOut *body);
/* Sends what is queued. */
void mc_packet_flush (McNode *node, McChannel *channel);

/* Sends `messages` at once, by unicast. */
void mc_packet_send_to (
    McNode *node, const McAddress *to, const McOut *messages);
/* Sends a message the way that `peer`'s data came, so that those who heard
 * the data hear it too. */
void mc_packet_reply (
    McNode *node, McPeer *peer, McMessageType type, const McOut *body);

/* Handles one message that `peer` wrote, whichever way it came. */
void mc_packet_dispatch_status (
    McNode *node, McPeer *peer, McMessageType type, McIn *body);
