/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* Seals and sends packets, and opens those that come. */

#pragma once

#include "protocol/group/channel.h"

/* Room for the header, the lane and the seal. */
#define MC_PACKET_OVERHEAD (MC_HEADER_SIZE + 2 + MC_SEAL_SIZE)

/* Seals `messages` into `packet`, which needs MC_PACKET_OVERHEAD more, and
 * returns its size. `messages` may already be in place, at mc_packet_body(). */
gsize mc_packet_seal (McGroup *group, McChannel *channel, McLane lane,
    const McOut *messages, guint8 *packet);

static inline guint8 *
mc_packet_body (guint8 *packet)
{
  return packet + MC_HEADER_SIZE + 2;
}

void mc_packet_transmit (
    McGroup *group, const McAddress *to, const guint8 *packet, gsize size);

/* Queues a message for every neighbour on one channel, or on all. */
void mc_packet_queue (
    McGroup *group, McChannel *channel, McMessageType type, const McOut *body);
void mc_packet_queue_all (
    McGroup *group, McMessageType type, const McOut *body);
/* Sends what is queued. */
void mc_packet_flush (McGroup *group);

/* Sends `messages`, or one message, at once and by unicast. */
void mc_packet_send_to (
    McGroup *group, const McAddress *to, const McOut *messages);
void mc_packet_send_one (
    McGroup *group, const McAddress *to, McMessageType type, const McOut *body);
/* Sends a message the way that `peer`'s data came, so that those who heard
 * the data hear it too. */
void mc_packet_reply (
    McGroup *group, McPeer *peer, McMessageType type, const McOut *body);

/* A packet that has come. */
typedef struct {
  McChannel *channel;
  McArrival arrival;
  McTime arrived;
  McDeviceId sender;
  guint64 counter;
  guint lane_field;
  McIn messages;
  guint8 plain[MC_MAX_PACKET_SIZE];
} McPacket;

/* The one place where bytes from the network are let in. Fills in `packet` from
 * `sender` on, if they are sealed by another device of this group. */
gboolean mc_packet_open (
    McGroup *group, const guint8 *data, gsize size, McPacket *packet);
