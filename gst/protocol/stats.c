/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "protocol/stats.h"

#include <string.h>

#include "protocol/content/offers.h"
#include "protocol/download/backlog.h"
#include "protocol/download/coordinator.h"
#include "protocol/group/channel.h"
#include "protocol/layers.h"

static void
add_device (McNode *node, McStats *stats, const McPeer *peer)
{
  McChannel *channel = mc_channel_of (&node->group, peer);
  McHello hello = peer->hello;
  McDeviceStats device = { peer->id, g_strdup (peer->profile.name),
    .hops = peer->hops,
    .received_bytes = node->dist.exchanges[peer->slot].received_bytes };

  if (peer == node->group.self) {
    mc_backlog_describe (&node->download, &hello);
    for (guint lane = 0; lane < MC_COUNTED_LANES; lane++)
      hello.loss[lane] = channel
          ? mc_channel_loss (&node->group, channel, (McLane) lane)
          : MC_LOSS_DEAF;
  }
  if (peer->hops == 1)
    device.address = peer->address;
  if (hello.rate_bytes > MC_DEAD_RATE)
    device.uplink_rate_bps = hello.rate_bytes * 8;
  device.uplink_bytes = hello.uplink_bytes;
  device.overhears = hello.loss[MC_LANE_OVERHEAR] != MC_LOSS_DEAF;
  device.access_point =
      channel && mc_channel_hub (&node->group, channel) == peer;

  guint8 loss = hello.loss[device.overhears && channel &&
              channel->mode == MC_LINK_MODE_OVERHEAR
          ? MC_LANE_OVERHEAR
          : MC_LANE_MULTICAST];
  device.loss = loss == MC_LOSS_DEAF ? 0 : loss / 256.0;

  MC_FOREACH (McStream, stream, node->content.streams) {
    const McMember *member = mc_stream_member (stream, peer);
    if (!member || !mc_member_is_present (member))
      continue;
    device.contributing |= (member->roles & MC_ROLE_CAN_FETCH) != 0;
    device.coordinator |=
        mc_stream_is_open (stream) && mc_coordinator_of (stream) == peer;
  }
  if (device.contributing)
    stats->group_rate_bps += device.uplink_rate_bps;
  g_array_append_val (stats->devices, device);
}

static void
add_offer (McStats *stats, const gchar *name, guint64 size, gboolean live,
    McDeviceId device)
{
  for (guint i = 0; i < stats->offers->len; i++)
    if (!strcmp (g_array_index (stats->offers, McOfferStats, i).name, name))
      return;

  McOfferStats offer = { g_strdup (name), size, live, device };
  g_array_append_val (stats->offers, offer);
}

/* Of the links that are up, the one with the most neighbours. */
static McChannel *
main_channel (McGroup *group)
{
  McChannel *best = NULL;
  guint most = 0;

  MC_FOREACH_CHANNEL (channel, group) {
    guint count = 1;

    MC_FOREACH (McPeer, peer, group->peers)
      count += mc_peer_is_on (peer, channel->index);
    if (channel->state.up && count > most) {
      best = channel;
      most = count;
    }
  }
  return best;
}

/* A device that only receives reports how it is served. */
static void
describe_link (McNode *node, McStats *stats, McChannel *channel)
{
  const McPeer *sender = NULL;
  guint64 most = 0;
  const gchar *reason = channel->reason;

  stats->link_mode = channel->mode;
  stats->hears_multicast |= mc_channel_loss (&node->group, channel,
                                MC_LANE_MULTICAST) != MC_LOSS_DEAF;
  MC_FOREACH (McPeer, peer, node->group.peers) {
    guint64 bytes = node->dist.exchanges[peer->slot].received_bytes;
    if (mc_peer_is_on (peer, channel->index) && bytes > most) {
      sender = peer;
      most = bytes;
    }
  }

  if (channel->pacer.sent == 0 && sender && channel->state.shared_medium &&
      node->group.link_mode == MC_LINK_MODE_AUTO) {
    static const McLinkMode modes[] = {
      [MC_ARRIVAL_MULTICAST] = MC_LINK_MODE_MULTICAST,
      [MC_ARRIVAL_UNICAST] = MC_LINK_MODE_UNICAST,
      [MC_ARRIVAL_OVERHEARD] = MC_LINK_MODE_OVERHEAR,
    };
    stats->link_mode = modes[sender->arrival];
    reason = "the device that sends most chose it";
  }
  stats->link_reason = g_strdup (reason);
  if (channel->pacer.acker)
    stats->air_rate_bps = (guint64) (MC_SECOND * MC_DEFAULT_SYMBOL_SIZE * 8 /
        channel->pacer.packet_us);
}

McStats *
mc_node_get_stats (McNode *node, McTime now)
{
  const McTraffic *traffic = &node->group.traffic;
  McStats *stats = g_new (McStats, 1);

  node->core.now = now;
  *stats = (McStats){ .uplink_bytes = node->download.uplink_bytes,
    .group_bytes = node->content.group_bytes,
    .sent_bytes = traffic->sent_bytes,
    .sent_packets = traffic->sent_packets,
    .control_bytes = traffic->control_bytes,
    .repair_packets = node->dist.repair_packets,
    .received_bytes = traffic->received_bytes,
    .received_packets = traffic->received_packets,
    .redundant_packets = node->dist.redundant_packets,
    .rejected_packets = traffic->rejected_packets,
    .bad_segments = node->dist.bad_segments,
    .cache_bytes = node->content.held_bytes,
    .link_mode = MC_LINK_MODE_MULTICAST,
    .devices = g_array_new (FALSE, FALSE, sizeof (McDeviceStats)),
    .offers = g_array_new (FALSE, FALSE, sizeof (McOfferStats)) };
  McChannel *channel = main_channel (&node->group);
  if (channel)
    describe_link (node, stats, channel);
  else
    stats->link_reason = g_strdup ("no link is up");

  add_device (node, stats, node->group.self);
  MC_FOREACH (McPeer, peer, node->group.peers)
    if (peer->hops > 0 && !peer->silent)
      add_device (node, stats, peer);

  MC_FOREACH (McStream, stream, node->content.streams)
    if (stream->name)
      add_offer (stats, stream->name, stream->version.size,
          stream->version.live, node->group.self->id);
  MC_FOREACH (McHeardOffer, heard, node->content.offers)
    if (heard->offer.name[0] && !heard->peer->silent)
      add_offer (
          stats, heard->offer.name, heard->size, heard->live, heard->peer->id);
  return stats;
}

void
mc_stats_free (McStats *stats)
{
  for (guint i = 0; i < stats->devices->len; i++)
    g_free (g_array_index (stats->devices, McDeviceStats, i).name);
  for (guint i = 0; i < stats->offers->len; i++)
    g_free (g_array_index (stats->offers, McOfferStats, i).name);
  g_array_unref (stats->devices);
  g_array_unref (stats->offers);
  g_free (stats->link_reason);
  g_free (stats);
}
