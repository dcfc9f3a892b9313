/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "protocol/group/packet.h"

#include <string.h>

#include "protocol/group/route.h"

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
mc_packet_seal (McGroup *group, McChannel *channel, McLane lane,
    const McOut *messages, guint8 *packet)
{
  McOut out = { packet, 0, MC_HEADER_SIZE + 2, FALSE };
  guint8 nonce[MC_NONCE_SIZE];
  guint sequence = 0;

  if (lane < MC_COUNTED_LANES)
    sequence = ++channel->lane_sequence[lane] & MC_LANE_SEQUENCE_MASK;
  mc_out_fixed (&out, MC_MAGIC, 1);
  mc_out_fixed (&out, MC_PROTOCOL_VERSION, 1);
  mc_out_fixed (&out, group->core->cipher->group_tag, 4);
  mc_out_fixed (&out, group->self->id, 8);
  mc_out_fixed (&out, ++group->counter, COUNTER_SIZE);
  mc_out_fixed (&out, (guint) lane << LANE_SHIFT | sequence, 2);
  if (messages->data != mc_packet_body (packet))
    memcpy (mc_packet_body (packet), messages->data, messages->size);

  make_nonce (packet, nonce);
  group->core->cipher->seal (group->core->cipher, nonce, packet, MC_HEADER_SIZE,
      packet + MC_HEADER_SIZE, 2 + messages->size);
  return messages->size + MC_PACKET_OVERHEAD;
}

void
mc_packet_transmit (
    McGroup *group, const McAddress *to, const guint8 *packet, gsize size)
{
  MC_LOG (group, GROUP, LOG,
      "sending %" G_GSIZE_FORMAT " bytes by %s on link %u", size,
      to->family == MC_ADDRESS_GROUP ? "multicast" : "unicast", to->link);
  group->traffic.sent_packets++;
  group->traffic.sent_bytes += size;
  group->core->callbacks.send (group->core->host, to, packet, size);
}

static void
send_control (McGroup *group, McChannel *channel, McLane lane,
    const McAddress *to, guint n_to, const McOut *messages)
{
  guint8 packet[MC_MAX_PACKET_SIZE];

  if (messages->failed || !channel->state.up || n_to == 0)
    return;

  gsize size = mc_packet_seal (group, channel, lane, messages, packet);
  for (guint i = 0; i < n_to; i++)
    mc_packet_transmit (group, &to[i], packet, size);
  group->traffic.control_bytes += size * n_to;
}

static void
send_to_all (McGroup *group, McChannel *channel, const McOut *messages)
{
  McRoute route;

  mc_route_plan_control (group, channel, &route);
  send_control (
      group, channel, route.lane, route.addresses, route.n_addresses, messages);
}

static void
flush (McGroup *group, McChannel *channel)
{
  if (channel->control_size > 0)
    send_to_all (
        group, channel, &(McOut){ channel->control, channel->control_size });
  channel->control_size = 0;
}

void
mc_packet_flush (McGroup *group)
{
  MC_FOREACH_CHANNEL (channel, group)
    flush (group, channel);
}

void
mc_packet_queue (
    McGroup *group, McChannel *channel, McMessageType type, const McOut *body)
{
  McOut message = MC_OUT (MC_MAX_PACKET_SIZE / 4);

  mc_message_write (&message, type, body);
  if (message.failed)
    return;
  if (channel->control_size + message.size > sizeof channel->control)
    flush (group, channel);

  if (message.size > sizeof channel->control) {
    send_to_all (group, channel, &message);
    return;
  }
  memcpy (channel->control + channel->control_size, message.data, message.size);
  channel->control_size += message.size;
}

void
mc_packet_queue_all (McGroup *group, McMessageType type, const McOut *body)
{
  MC_FOREACH_CHANNEL (channel, group)
    mc_packet_queue (group, channel, type, body);
}

void
mc_packet_send_to (McGroup *group, const McAddress *to, const McOut *messages)
{
  if (group->channels[to->link])
    send_control (
        group, group->channels[to->link], MC_LANE_DIRECT, to, 1, messages);
}

void
mc_packet_send_one (
    McGroup *group, const McAddress *to, McMessageType type, const McOut *body)
{
  McOut message = MC_OUT (MC_MAX_CONTROL_SIZE);

  mc_message_write (&message, type, body);
  mc_packet_send_to (group, to, &message);
}

void
mc_packet_reply (
    McGroup *group, McPeer *peer, McMessageType type, const McOut *body)
{
  if (peer->arrival == MC_ARRIVAL_UNICAST)
    mc_packet_send_one (group, &peer->address, type, body);
  else
    mc_packet_queue (group, mc_channel_of (group, peer), type, body);
}

gboolean
mc_packet_open (
    McGroup *group, const guint8 *data, gsize size, McPacket *packet)
{
  McIn header = MC_IN_INIT (data, MIN (size, MC_HEADER_SIZE));
  guint magic = (guint) mc_in_fixed (&header, 1);
  guint version = (guint) mc_in_fixed (&header, 1);
  guint32 group_tag = (guint32) mc_in_fixed (&header, 4);
  guint8 nonce[MC_NONCE_SIZE];

  if (header.failed || magic != MC_MAGIC)
    return FALSE;
  if (group_tag != group->core->cipher->group_tag) {
    if (!group->heard_other_group)
      MC_LOG (
          group, GROUP, INFO, "ignoring a device whose group has another name");
    group->heard_other_group = TRUE;
    return FALSE;
  }
  if (version != MC_PROTOCOL_VERSION) {
    mc_core_notice (group->core, MC_NOTICE_WRONG_VERSION,
        "A device in this group speaks protocol version %u, and this one "
        "version %u; they cannot share.",
        version, MC_PROTOCOL_VERSION);
    group->traffic.rejected_packets++;
    return FALSE;
  }

  packet->sender = mc_in_fixed (&header, 8);
  packet->counter = mc_in_fixed (&header, COUNTER_SIZE);
  if (packet->sender == group->self->id)
    return FALSE;
  if (size < MC_PACKET_OVERHEAD || size > MC_MAX_PACKET_SIZE) {
    group->traffic.rejected_packets++;
    return FALSE;
  }

  make_nonce (data, nonce);
  if (!group->core->cipher->open (group->core->cipher, nonce, data,
          MC_HEADER_SIZE, data + MC_HEADER_SIZE, size - MC_HEADER_SIZE,
          packet->plain)) {
    /* From a known device it is damage, or a forgery. */
    if (!mc_peer_find (group, packet->sender))
      mc_core_notice (group->core, MC_NOTICE_WRONG_KEY,
          "A device uses this group's name with a different key; they cannot "
          "share until both have the same passphrase.");
    group->traffic.rejected_packets++;
    return FALSE;
  }
  packet->messages =
      (McIn) MC_IN_INIT (packet->plain, size - MC_HEADER_SIZE - MC_SEAL_SIZE);
  packet->lane_field = (guint) mc_in_fixed (&packet->messages, 2);
  MC_LOG (group, GROUP, LOG, "%" G_GSIZE_FORMAT " bytes from device %08x", size,
      (McShortId) packet->sender);
  group->traffic.received_packets++;
  group->traffic.received_bytes += size;
  return TRUE;
}
