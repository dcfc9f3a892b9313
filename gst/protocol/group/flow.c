/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "protocol/group/flow.h"

/* A link with no shared channel has a small queue of its own. */
#define PAIRED_WINDOW 32

void
mc_flow_begin (McChannel *channel, const McRoute *route, gsize symbol_size)
{
  McPacer *pacer = &channel->pacer;
  McAirtime *airtime = route->target ? &route->target->airtime
      : route->n_addresses == 1      ? &channel->multicast_airtime
                                     : NULL;

  mc_pacer_begin_burst (pacer, airtime, !route->target,
      symbol_size + MC_PACKET_OVERHEAD, route->probe_packets);
  if (!channel->state.shared_medium)
    pacer->window = pacer->ceiling = MIN (pacer->window, PAIRED_WINDOW);
}

void
mc_flow_send (McGroup *group, McChannel *channel, const McRoute *route,
    McData *data, guint sent, guint left, guint route_left)
{
  McPacer *pacer = &channel->pacer;
  guint8 packet[MC_MAX_PACKET_SIZE];
  McOut out = { mc_packet_body (packet), 0,
    sizeof packet - MC_PACKET_OVERHEAD };

  data->acker = (guint8) route->acker->id;
  data->probe = route->probe_packets > 0;
  data->pass_on = route->pass_on;
  data->epoch = mc_pacer_epoch (pacer, data->probe ? route_left : G_MAXUINT);
  mc_data_write (&out, data);

  gsize size = mc_packet_seal (group, channel, route->lane, &out, packet);
  for (guint i = 0; i < route->n_addresses; i++)
    mc_packet_transmit (group, &route->addresses[i], packet, size);
  mc_pacer_sent (pacer, group->counter, group->core->now);
  if (sent + left >= MC_LONG_BURST)
    mc_pacer_talk (pacer, group->self->id, left, TRUE, group->core->now);
}

static void
acknowledge (McGroup *group, McPeer *peer, const McPacket *packet)
{
  McChannel *channel = packet->channel;
  McOut body = MC_OUT (32);
  McAck ack = { (McShortId) peer->id, (guint32) packet->counter,
    (guint32) packet->arrived, peer->data_heard, channel->data_heard,
    channel->multicast_heard };

  mc_ack_write (&body, &ack);
  if (packet->arrival == MC_ARRIVAL_MULTICAST)
    mc_packet_queue (group, channel, MC_MESSAGE_ACK, &body);
  else
    mc_packet_send_one (group, &peer->address, MC_MESSAGE_ACK, &body);
}

void
mc_flow_on_data (
    McGroup *group, McPeer *peer, const McPacket *packet, const McData *data)
{
  McChannel *channel = packet->channel;
  McTime now = group->core->now;
  gboolean has_turn = channel->pacer.talker == peer->id;

  peer->data_heard++;
  peer->data_counter = MAX (peer->data_counter, packet->counter);
  channel->data_heard++;
  channel->data_at = now;
  channel->multicast_heard += packet->arrival == MC_ARRIVAL_MULTICAST;
  if (!data->probe) {
    peer->arrival = packet->arrival;
    if (packet->arrival == MC_ARRIVAL_OVERHEARD)
      channel->overheard_at = now;
  }
  if (data->coding == MC_DATA_SOURCE
          ? has_turn || data->remaining >= MC_LONG_BURST
          : has_turn && now < channel->pacer.turn_ends_at)
    mc_pacer_talk (&channel->pacer, peer->id, data->remaining, FALSE, now);

  if (data->acker == (guint8) group->self->id && data->epoch != 0 &&
      data->epoch != peer->ack_epoch)
    acknowledge (group, peer, packet);
  peer->ack_epoch = data->epoch;
}

gboolean
mc_flow_on_ack (McGroup *group, McChannel *channel, McPeer *peer, McIn *in)
{
  McAck ack;

  mc_ack_read (in, &ack);
  if (in->failed || ack.device != (McShortId) group->self->id)
    return FALSE;
  peer->served_at = group->core->now;
  mc_pacer_acked (&channel->pacer, peer->id, &ack, group->core->now);
  mc_route_choose_mode (group, channel);
  return TRUE;
}
