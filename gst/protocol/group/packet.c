/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "protocol/group/packet.h"

#include <string.h>

#include "protocol/download/coordinator.h"
#include "protocol/distribute/distributor.h"
#include "protocol/group/mesh.h"
#include "protocol/group/mode.h"
#include "protocol/content/offers.h"
#include "protocol/status.h"

#define SENDER_OFFSET 6
#define COUNTER_SIZE 6
#define LANE_SHIFT 14

/* The sender's id, drawn anew at each start, and its counter. */
static void
make_nonce (const guint8 *header, guint8 nonce[MC_NONCE_SIZE])
{
  memset (nonce, 0, MC_NONCE_SIZE);
  memcpy (nonce, header + SENDER_OFFSET, MC_HEADER_SIZE - SENDER_OFFSET);
}

gsize
mc_packet_seal (McNode *node, McChannel *channel, McLane lane,
    const McOut *messages, guint8 *packet)
{
  McOut out = { packet, 0, MC_HEADER_SIZE + 2, FALSE };
  guint8 nonce[MC_NONCE_SIZE];
  guint sequence = 0;

  if (lane < MC_COUNTED_LANES)
    sequence = ++channel->lane_sequence[lane] & MC_LANE_SEQUENCE_MASK;
  mc_out_fixed (&out, MC_MAGIC, 1);
  mc_out_fixed (&out, MC_PROTOCOL_VERSION, 1);
  mc_out_fixed (&out, node->cipher->group_tag, 4);
  mc_out_fixed (&out, node->self->id, 8);
  mc_out_fixed (&out, ++node->counter, COUNTER_SIZE);
  mc_out_fixed (&out, (guint) lane << LANE_SHIFT | sequence, 2);
  if (messages->data != mc_packet_body (packet))
    memcpy (mc_packet_body (packet), messages->data, messages->size);

  make_nonce (packet, nonce);
  node->cipher->seal (node->cipher, nonce, packet, MC_HEADER_SIZE,
      packet + MC_HEADER_SIZE, 2 + messages->size);
  return messages->size + MC_PACKET_OVERHEAD;
}

void
mc_packet_transmit (
    McNode *node, const McAddress *to, const guint8 *packet, gsize size)
{
  node->stats.sent_packets++;
  node->stats.sent_bytes += size;
  node->callbacks.send (node->host, to, packet, size);
}

static void
send_control (McNode *node, McChannel *channel, McLane lane,
    const McAddress *to, guint n_to, const McOut *messages)
{
  guint8 packet[MC_MAX_PACKET_SIZE];

  if (messages->failed || !channel->state.up || n_to == 0)
    return;

  gsize size = mc_packet_seal (node, channel, lane, messages, packet);
  for (guint i = 0; i < n_to; i++)
    mc_packet_transmit (node, &to[i], packet, size);
  node->stats.control_bytes += size * n_to;
}

void
mc_packet_flush (McNode *node, McChannel *channel)
{
  McOut messages = { channel->control, channel->control_size };
  McRoute route;

  if (messages.size == 0)
    return;
  mc_route_plan_control (node, channel, &route);
  send_control (
      node, channel, route.lane, route.addresses, route.n_addresses, &messages);
  channel->control_size = 0;
}

void
mc_packet_queue (
    McNode *node, McChannel *channel, McMessageType type, const McOut *body)
{
  guint8 buffer[MC_MAX_PACKET_SIZE / 4];
  McOut message = MC_OUT_INIT (buffer);

  mc_message_write (&message, type, body);
  if (message.failed)
    return;
  if (channel->control_size + message.size > sizeof channel->control)
    mc_packet_flush (node, channel);

  if (message.size > sizeof channel->control) {
    McRoute route;
    mc_route_plan_control (node, channel, &route);
    send_control (node, channel, route.lane, route.addresses, route.n_addresses,
        &message);
    return;
  }
  memcpy (channel->control + channel->control_size, buffer, message.size);
  channel->control_size += message.size;
}

void
mc_packet_queue_all (McNode *node, McMessageType type, const McOut *body)
{
  for (guint link = 0; link < MC_MAX_LINKS; link++)
    if (node->channels[link])
      mc_packet_queue (node, node->channels[link], type, body);
}

void
mc_packet_send_to (McNode *node, const McAddress *to, const McOut *messages)
{
  if (node->channels[to->link])
    send_control (
        node, node->channels[to->link], MC_LANE_DIRECT, to, 1, messages);
}

void
mc_packet_reply (
    McNode *node, McPeer *peer, McMessageType type, const McOut *body)
{
  guint8 buffer[MC_MAX_CONTROL_SIZE];
  McOut message = MC_OUT_INIT (buffer);

  if (peer->arrival != MC_ARRIVAL_UNICAST) {
    mc_packet_queue (node, node->channels[peer->address.link], type, body);
    return;
  }
  mc_message_write (&message, type, body);
  mc_packet_send_to (node, &peer->address, &message);
}

void
mc_packet_dispatch_status (
    McNode *node, McPeer *peer, McMessageType type, McIn *body)
{
  switch (type) {
    case MC_MESSAGE_HELLO:
      mc_status_on_hello (node, peer, body);
      break;
    case MC_MESSAGE_PROFILE:
      mc_status_on_profile (node, peer, body);
      break;
    case MC_MESSAGE_ADVERT:
      mc_stream_on_advert (node, peer, body);
      break;
    case MC_MESSAGE_OFFER:
      mc_offers_on_offer (node, peer, body);
      break;
    case MC_MESSAGE_GOODBYE:
      mc_status_on_goodbye (node, peer);
      break;
    default:
      break;
  }
}

static void
on_ack (McNode *node, McChannel *channel, McPeer *peer, McIn *in)
{
  McAck ack;

  mc_ack_read (in, &ack);
  if (in->failed || ack.device != (McShortId) node->self->id)
    return;
  peer->served_at = node->now;
  mc_pacer_acked (&channel->pacer, peer->id, &ack, node->now);
  mc_mode_choose (node, channel);
  mc_node_schedule (node, MC_TASK_OUTBOX, node->now);
}

static void
on_data (McNode *node, McChannel *channel, McPeer *peer, McArrival arrival,
    guint64 counter, McTime arrived, McIn *in)
{
  McData data;

  mc_data_read (in, &data);
  if (in->failed)
    return;

  peer->data_heard++;
  peer->data_counter = MAX (peer->data_counter, counter);
  channel->data_heard++;
  channel->data_at = node->now;
  channel->multicast_heard += arrival == MC_ARRIVAL_MULTICAST;
  if (!data.probe) {
    peer->arrival = arrival;
    if (arrival == MC_ARRIVAL_OVERHEARD)
      channel->overheard_at = node->now;
  }
  if (data.coding == MC_DATA_SOURCE
          ? data.remaining >= MC_LONG_BURST || channel->pacer.talker == peer->id
          : channel->pacer.talker == peer->id &&
              node->now < channel->pacer.turn_ends_at)
    mc_pacer_talk (&channel->pacer, peer->id, data.remaining, FALSE, node->now);

  if (data.acker == (guint8) node->self->id && data.epoch != 0 &&
      data.epoch != peer->ack_epoch) {
    guint8 buffer[32], packet[48];
    McOut body = MC_OUT_INIT (buffer), message = MC_OUT_INIT (packet);
    McAck ack = { (McShortId) peer->id, (guint32) counter, (guint32) arrived,
      peer->data_heard, channel->data_heard, channel->multicast_heard };

    mc_ack_write (&body, &ack);
    mc_message_write (&message, MC_MESSAGE_ACK, &body);
    if (arrival == MC_ARRIVAL_MULTICAST)
      mc_packet_queue (node, channel, MC_MESSAGE_ACK, &body);
    else
      mc_packet_send_to (node, &peer->address, &message);
  }
  peer->ack_epoch = data.epoch;
  node->distributor->on_data (node, peer, arrival, &data);
}

static void
dispatch (McNode *node, McChannel *channel, McPeer *peer, McArrival arrival,
    guint64 counter, McTime arrived, McIn messages)
{
  /* A status that was overtaken would turn the clock back. */
  gboolean current = counter >= peer->status_counter;
  McMessageType type;
  McIn body;

  mc_mesh_flood (node, peer, peer, counter, 1, messages);
  while (mc_message_next (&messages, &type, &body)) {
    if (type == MC_MESSAGE_DATA) {
      on_data (node, channel, peer, arrival, counter, arrived, &body);
    } else if (type == MC_MESSAGE_ACK) {
      on_ack (node, channel, peer, &body);
    } else if (type == MC_MESSAGE_CHALLENGE) {
      mc_peer_on_challenge (node, peer, arrival, &body);
    } else if (type == MC_MESSAGE_ASSIGN) {
      mc_coordinator_on_assign (node, &body);
    } else if (type == MC_MESSAGE_NEIGHBOURS || type == MC_MESSAGE_FLOODED ||
        type == MC_MESSAGE_ROUTED) {
      mc_mesh_on_message (node, peer, type, &body);
    } else if (type < MC_MESSAGE_HELLO) {
      mc_distributors_on_message (node, peer, arrival, type, &body);
    } else if (current) {
      peer->status_counter = counter;
      mc_packet_dispatch_status (node, peer, type, &body);
      if (type == MC_MESSAGE_GOODBYE)
        return;
      if (type == MC_MESSAGE_HELLO && !body.failed &&
          peer->address.link == channel->index)
        mc_channel_count_missed (channel, peer, &peer->hello);
    }
    messages.failed |= body.failed;
  }
  if (messages.failed)
    node->stats.rejected_packets++;
}

/* The one place where a packet is let in. Returns the size of what `plain`
 * got, or 0. */
static gsize
open_packet (McNode *node, const guint8 *data, gsize size, guint8 *plain,
    McDeviceId *sender, guint64 *counter)
{
  McIn header = MC_IN_INIT (data, MIN (size, MC_HEADER_SIZE));
  guint magic = (guint) mc_in_fixed (&header, 1);
  guint version = (guint) mc_in_fixed (&header, 1);
  guint32 group_tag = (guint32) mc_in_fixed (&header, 4);
  guint8 nonce[MC_NONCE_SIZE];

  if (header.failed || magic != MC_MAGIC ||
      group_tag != node->cipher->group_tag)
    return 0;
  if (version != MC_PROTOCOL_VERSION) {
    mc_node_notice (node, MC_NOTICE_WRONG_VERSION,
        "A device in this group speaks protocol version %u, and this one "
        "version %u; they cannot share.",
        version, MC_PROTOCOL_VERSION);
    node->stats.rejected_packets++;
    return 0;
  }

  *sender = mc_in_fixed (&header, 8);
  *counter = mc_in_fixed (&header, COUNTER_SIZE);
  if (*sender == node->self->id)
    return 0;
  if (size < MC_PACKET_OVERHEAD || size > MC_MAX_PACKET_SIZE) {
    node->stats.rejected_packets++;
    return 0;
  }

  make_nonce (data, nonce);
  if (!node->cipher->open (node->cipher, nonce, data, MC_HEADER_SIZE,
          data + MC_HEADER_SIZE, size - MC_HEADER_SIZE, plain)) {
    /* From a known device it is damage, or a forgery. */
    if (!mc_peer_find (node, *sender))
      mc_node_notice (node, MC_NOTICE_WRONG_KEY,
          "A device uses this group's name with a different key; they cannot "
          "share until both have the same passphrase.");
    node->stats.rejected_packets++;
    return 0;
  }
  return size - MC_HEADER_SIZE - MC_SEAL_SIZE;
}

void
mc_node_receive (McNode *node, const McAddress *from, McArrival arrival,
    const guint8 *data, gsize size, McTime arrived, McTime now)
{
  guint8 plain[MC_MAX_PACKET_SIZE];
  McDeviceId sender;
  guint64 counter;

  node->now = now;
  if (from->link >= MC_MAX_LINKS || !node->channels[from->link])
    return;

  McChannel *channel = node->channels[from->link];
  gsize plain_size = open_packet (node, data, size, plain, &sender, &counter);
  if (plain_size == 0)
    return;

  McIn messages = MC_IN_INIT (plain, plain_size);
  guint lane_field = (guint) mc_in_fixed (&messages, 2);
  McPeer *peer = mc_peer_find (node, sender);
  node->stats.received_packets++;
  node->stats.received_bytes += size;

  if (!peer && !(peer = mc_peer_add (node, sender)))
    return;
  if (peer->hops != 1 &&
      !mc_peer_greet (node, peer, from, arrival, counter, messages))
    return;

  /* A second copy of the very latest packet counts too: it shows that a lane
   * has begun to work for a device that is served by unicast. */
  gboolean fresh = mc_peer_accept (peer, counter);
  if (peer->address.link == from->link &&
      (fresh || (counter == peer->counter && now - peer->path_at < MC_COPY_US)))
    mc_channel_count (node, channel, peer, lane_field, arrival);
  if (!fresh)
    return;
  if (counter == peer->counter)
    mc_peer_heard (node, peer, from);
  dispatch (node, channel, peer, arrival, counter, arrived, messages);
}
