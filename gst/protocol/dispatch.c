/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* Hands each message that comes to the layer that it is for. */

#include "protocol/content/advert.h"
#include "protocol/content/content.h"
#include "protocol/content/offers.h"
#include "protocol/distribute/distributor.h"
#include "protocol/download/air.h"
#include "protocol/download/orders.h"
#include "protocol/group/flow.h"
#include "protocol/group/membership.h"
#include "protocol/group/mesh.h"
#include "protocol/group/profile.h"
#include "protocol/layers.h"

/* A relay, a hub or a lender takes part in streams that it does not read. */
static McStream *
take_in_guest (McNode *node, McPeer *peer, const McAdvert *advert)
{
  McGroup *group = &node->group;
  McChannel *channel = mc_channel_of (group, peer);
  guint guests = 0;

  if (advert->windows.n == 0 ||
      !(mc_mesh_is_relay (group) ||
          (channel && mc_channel_hub (group, channel) == group->self) ||
          (node->download.lending && advert->located)))
    return NULL;
  MC_FOREACH (McStream, stream, node->content.streams)
    guests += stream->guest;
  if (guests >= MC_MAX_GUEST_STREAMS)
    return NULL;
  return mc_layers_open_stream (
      node, advert->stream, &advert->version.geometry, FALSE, NULL);
}

static void
on_advert (McNode *node, McPeer *peer, McIn *in)
{
  g_auto (McAdvert) advert = { 0 };

  mc_advert_read (in, &advert);
  if (in->failed)
    return;
  mc_offers_on_advert (
      &node->content, peer, &advert, node->download.lending != NULL);

  McStream *stream = mc_stream_find (&node->content, advert.stream);
  if (stream || (stream = take_in_guest (node, peer, &advert)))
    mc_advert_take (stream, peer, &advert);
}

/* Handles part of `peer`'s status, whichever way it came. FALSE after its
 * goodbye, when `peer` is gone. */
static gboolean
on_status (McNode *node, McPeer *peer, McMessageType type, McIn *body)
{
  switch (type) {
    case MC_MESSAGE_HELLO:
      mc_membership_on_hello (&node->group, peer, body);
      if (!body->failed && peer->hello.flags & MC_HELLO_AIR_FULL)
        mc_air_is_full (&node->download);
      break;
    case MC_MESSAGE_PROFILE:
      mc_profile_on_message (&node->group, peer, body);
      break;
    case MC_MESSAGE_ADVERT:
      on_advert (node, peer, body);
      break;
    case MC_MESSAGE_OFFER:
      if (mc_offers_on_offer (&node->content, peer, body))
        mc_task_wake (&node->download.reviewing);
      break;
    case MC_MESSAGE_GOODBYE:
      mc_content_on_goodbye (&node->content, peer);
      mc_peer_forget (&node->group, peer, "it said goodbye");
      break;
    default:
      break;
  }
  mc_layers_settle (node);
  return type != MC_MESSAGE_GOODBYE;
}

static void
on_flooded (McNode *node, McPeer *neighbour, McIn *in)
{
  McPeer *origin = mc_mesh_on_flooded (&node->group, neighbour, in);
  McMessageType type;
  McIn body;

  while (origin && mc_message_next (in, &type, &body) &&
      on_status (node, origin, type, &body))
    ;
}

/* Handles a message that is no part of a status. */
static void
on_message (McNode *node, McPeer *peer, const McPacket *packet,
    McMessageType type, McIn *body)
{
  McGroup *group = &node->group;
  McData data;

  switch (type) {
    case MC_MESSAGE_DATA:
      mc_data_read (body, &data);
      if (body->failed)
        break;
      mc_flow_on_data (group, peer, packet, &data);
      mc_distributor_on_data (&node->dist, peer, packet->arrival, &data);
      break;
    case MC_MESSAGE_ACK:
      if (mc_flow_on_ack (group, packet->channel, peer, body))
        mc_task_wake (&node->dist.sending);
      break;
    case MC_MESSAGE_CHALLENGE:
      mc_membership_on_challenge (group, peer, packet->arrival, body);
      break;
    case MC_MESSAGE_NEIGHBOURS:
      mc_mesh_on_neighbours (group, peer, body);
      break;
    case MC_MESSAGE_FLOODED:
      on_flooded (node, peer, body);
      break;
    case MC_MESSAGE_ROUTED:
      mc_mesh_on_routed (group, body);
      break;
    case MC_MESSAGE_ASSIGN:
      mc_orders_on_assign (&node->download, body);
      break;
    case MC_MESSAGE_REQUEST:
    case MC_MESSAGE_HAVE:
    case MC_MESSAGE_SOURCE_REQUEST:
    case MC_MESSAGE_BRAKE:
      mc_distributor_on_message (&node->dist, peer, type, body);
      break;
    default:
      break;
  }
  mc_layers_settle (node);
}

static void
dispatch (McNode *node, McPeer *peer, const McPacket *packet)
{
  /* A status that was overtaken would turn the clock back. */
  gboolean current = packet->counter >= peer->status_counter;
  McIn messages = packet->messages, body;
  McMessageType type;

  mc_mesh_flood (&node->group, peer, peer, packet->counter, 1, messages);
  while (mc_message_next (&messages, &type, &body)) {
    if (type < MC_MESSAGE_HELLO) {
      on_message (node, peer, packet, type, &body);
    } else if (current) {
      peer->status_counter = packet->counter;
      if (!on_status (node, peer, type, &body))
        return;
      if (type == MC_MESSAGE_HELLO && !body.failed &&
          peer->address.link == packet->channel->index)
        mc_channel_count_missed (packet->channel, peer, &peer->hello);
    }
    messages.failed |= body.failed;
  }
  if (messages.failed)
    node->group.traffic.rejected_packets++;
}

void
mc_node_receive (McNode *node, const McAddress *from, McArrival arrival,
    const guint8 *data, gsize size, McTime arrived, McTime now)
{
  McPacket packet;

  node->core.now = now;
  if (from->link >= MC_MAX_LINKS || !node->group.channels[from->link] ||
      !mc_packet_open (&node->group, data, size, &packet))
    return;
  packet.channel = node->group.channels[from->link];
  packet.arrival = arrival;
  packet.arrived = arrived;

  McPeer *peer = mc_membership_admit (&node->group, from, &packet);
  mc_layers_settle (node);
  if (peer)
    dispatch (node, peer, &packet);
}
