/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "protocol/stats.h"

#include <string.h>

#include "protocol/download/coordinator.h"
#include "protocol/distribute/distributor.h"
#include "protocol/content/piece.h"
#include "protocol/reading.h"
#include "protocol/download/uplink.h"

static void
add_device (McNode *node, McStats *stats, const McPeer *peer)
{
  McChannel *channel = node->channels[peer->address.link];
  McHello hello = peer->hello;
  McDeviceStats device = { peer->id, g_strdup (peer->profile.name),
    .hops = peer->hops, .received_bytes = peer->received_bytes };

  if (peer == node->self) {
    mc_uplink_describe (node, &hello);
    for (guint lane = 0; lane < MC_COUNTED_LANES; lane++)
      hello.loss[lane] = channel
          ? mc_channel_loss (node, channel, (McLane) lane)
          : MC_LOSS_DEAF;
  }
  if (peer->hops == 1)
    device.address = peer->address;
  device.uplink_rate_bps = hello.rate_bytes * 8;
  device.uplink_bytes = hello.uplink_bytes;
  device.overhears = hello.loss[MC_LANE_OVERHEAR] != MC_LOSS_DEAF;
  device.access_point = channel && mc_channel_hub (node, channel) == peer;

  guint8 loss = hello.loss[device.overhears && channel &&
              channel->mode == MC_LINK_MODE_OVERHEAR
          ? MC_LANE_OVERHEAR
          : MC_LANE_MULTICAST];
  device.loss = loss == MC_LOSS_DEAF ? 0 : loss / 256.0;

  MC_FOREACH (McStream, stream, node->streams) {
    const McMember *member = mc_stream_member (stream, peer);
    if (!member || !mc_member_is_present (member))
      continue;
    device.contributing |= (member->advert.flags & MC_ADVERT_CAN_FETCH) != 0;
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
main_channel (McNode *node)
{
  McChannel *best = NULL;
  guint most = 0;

  for (guint link = 0; link < MC_MAX_LINKS; link++) {
    guint count = 1;

    MC_FOREACH (McPeer, peer, node->peers)
      count += mc_peer_is_on (peer, link);
    if (node->channels[link] && node->channels[link]->state.up &&
        count > most) {
      best = node->channels[link];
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
  const gchar *reason = channel->reason;

  stats->link_mode = channel->mode;
  stats->hears_multicast |=
      mc_channel_loss (node, channel, MC_LANE_MULTICAST) != MC_LOSS_DEAF;
  MC_FOREACH (McPeer, peer, node->peers)
    if (mc_peer_is_on (peer, channel->index) &&
        peer->received_bytes > (sender ? sender->received_bytes : 0))
      sender = peer;

  if (channel->pacer.sent == 0 && sender && channel->state.shared_medium &&
      node->link_mode == MC_LINK_MODE_AUTO) {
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
    stats->air_rate_bps = (guint64) (MC_DEFAULT_SYMBOL_SIZE * 8 * MC_SECOND /
        channel->pacer.packet_us);
}

McStats *
mc_node_get_stats (McNode *node, McTime now)
{
  McStats *stats = g_memdup2 (&node->stats, sizeof (McStats));

  node->now = now;
  stats->cache_bytes = node->held_bytes;
  stats->devices = g_array_new (FALSE, FALSE, sizeof (McDeviceStats));
  stats->offers = g_array_new (FALSE, FALSE, sizeof (McOfferStats));
  stats->link_mode = MC_LINK_MODE_MULTICAST;
  McChannel *channel = main_channel (node);
  if (channel)
    describe_link (node, stats, channel);
  else
    stats->link_reason = g_strdup ("no link is up");

  add_device (node, stats, node->self);
  MC_FOREACH (McPeer, peer, node->peers)
    if (peer->hops > 0 && !peer->silent)
      add_device (node, stats, peer);

  MC_FOREACH (McStream, stream, node->streams)
    if (stream->name)
      add_offer (stats, stream->name, stream->self.advert.size,
          (mc_stream_flags (stream) & MC_ADVERT_LIVE) != 0, node->self->id);
  MC_FOREACH (McHeardOffer, heard, node->offers)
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

void
mc_reader_get_info (McReader *reader, McReaderInfo *info)
{
  const McStream *stream = reader->stream;

  *info =
      (McReaderInfo){ .size = MC_SIZE_UNKNOWN, .position = reader->position };
  if (!stream || stream->self.advert.n_tags == 0)
    return;

  const McAdvert *advert = &stream->self.advert;
  guint64 size = mc_stream_segment_size (stream);
  info->known = TRUE;
  info->live = (advert->flags & MC_ADVERT_LIVE) != 0;
  info->size = info->live ? MC_SIZE_UNKNOWN : advert->size;
  info->seekable =
      advert->flags & MC_ADVERT_SIZED && !(advert->flags & MC_ADVERT_CUT);
  info->version = stream->version;
  info->uplink_bytes = stream->uplink_bytes;
  info->group_bytes = stream->group_bytes;
  if (advert->flags & MC_ADVERT_CUT) {
    /* Their sizes are known only roughly without reading them. */
    guint64 count = mc_ranges_count (&advert->have);
    info->held_bytes = MIN (stream->held_bytes, advert->size);
    info->ready_bytes = info->held_bytes / MAX (count, 1) *
        (mc_ranges_next_out (&advert->have, reader->segment) - reader->segment);
    return;
  }

  guint32 first = (guint32) MIN (reader->position / size, MC_MAX_SEGMENTS);
  guint32 gap = mc_ranges_next_out (&advert->have, first);
  guint64 ready = gap * size +
      mc_piece_next_gap (
          stream, gap, gap == first ? reader->position % size : 0);
  ready = MIN (ready, advert->size);
  info->ready_bytes = ready - MIN (ready, reader->position);
  info->held_bytes = mc_ranges_count (&advert->have) * size;
  if (advert->count > 0 && mc_stream_has (stream, advert->count - 1))
    info->held_bytes -= size - mc_stream_size_of (stream, advert->count - 1);
}

static McSegmentState
state_of (const McStream *stream, guint32 start, guint32 end)
{
  if (mc_ranges_next_out (&stream->self.advert.have, start) >= end)
    return mc_ranges_has (&stream->own, start + (end - start) / 2)
        ? MC_SEGMENT_FROM_UPLINK
        : MC_SEGMENT_FROM_GROUP;
  MC_FOREACH (McMember, member, stream->members)
    if (mc_member_is_present (member) &&
        mc_ranges_next_in (&member->advert.requested, start) < end)
      return MC_SEGMENT_IN_FLIGHT;
  MC_FOREACH (McPartial, partial, stream->node->partials)
    if (partial->stream == stream && partial->segment >= start &&
        partial->segment < end)
      return MC_SEGMENT_IN_FLIGHT;
  return MC_SEGMENT_MISSING;
}

guint
mc_reader_get_map (McReader *reader, guint8 *cells, guint max_cells)
{
  const McStream *stream = reader->stream;

  if (!stream || stream->self.advert.n_tags == 0)
    return 0;

  const McAdvert *advert = &stream->self.advert;
  guint32 end = advert->flags & MC_ADVERT_SIZED ? advert->count
                                                : mc_ranges_end (&advert->have);
  guint32 start =
      advert->flags & MC_ADVERT_LIVE ? end - MIN (end, max_cells) : 0;
  guint64 span = end - start;
  guint n = (guint) MIN (span, max_cells);

  for (guint i = 0; i < n; i++)
    cells[i] = (guint8) state_of (stream, start + (guint32) (span * i / n),
        start + (guint32) (span * (i + 1) / n));
  return n;
}
