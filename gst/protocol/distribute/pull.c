/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* Finds the segments to ask the group for, and whom to ask. */

#include "protocol/distribute/distributor.h"
#include "protocol/group/mesh.h"
#include "protocol/distribute/outbox.h"

/* Devices pick the same holder for so many segments in a row. */
#define HOLDER_RUN 32

static void
list_obtainable (const McStream *stream, McRanges *wanted)
{
  g_auto (McRanges) held = { 0 };

  wanted->n = 0;
  mc_member_missing (stream, &stream->self, wanted);
  mc_ranges_remove (
      wanted, 0, mc_member_own_zone (stream, &stream->self, MC_OWN_ZONE_US));
  if (mc_stream_flags (stream) & MC_ADVERT_SELF_FETCH)
    mc_ranges_subtract (wanted, &stream->self.advert.requested);
  mc_outbox_list_awaited (stream, wanted);

  MC_FOREACH (McMember, member, stream->members) {
    if (wanted->n == 0 || member == &stream->self ||
        !mc_member_is_present (member))
      continue;
    mc_ranges_unite (&held, &member->advert.have);
    if (member->peer->hops == 1)
      mc_ranges_subtract (wanted, &member->advert.promised);
  }
  mc_ranges_intersect (wanted, &held);
}

void
mc_partials_scan (McNode *node, guint limit, McTime spread_us)
{
  g_auto (McRanges) wanted = { 0 };

  if (!node->rescan)
    return;
  if (node->now < node->scanned_at + MC_SCAN_GAP_US) {
    mc_node_schedule (
        node, MC_TASK_DISTRIBUTOR, node->scanned_at + MC_SCAN_GAP_US);
    return;
  }
  node->rescan = FALSE;
  node->scanned_at = node->now;

  McTime at = node->now + mc_node_jitter (node, spread_us);
  MC_FOREACH (McStream, stream, node->streams) {
    const McAdvert *advert = &stream->self.advert;
    guint outstanding = 0, left;

    if (advert->n_tags == 0 || stream->members->len == 1 || stream->fatal_error)
      continue;
    list_obtainable (stream, &wanted);
    MC_FOREACH (McPartial, partial, node->partials)
      outstanding += partial->stream == stream && !partial->decoder;
    /* Topping up by halves lets one request name a run. */
    left = outstanding <= limit / 2 ? limit - outstanding : 0;

    guint seen = 0;
    MC_FOREACH_RANGE (range, &wanted) {
      for (guint32 s = range->start; s < range->end && seen < 4 * limit;
           s++, seen++) {
        McPartial *partial = mc_partial_find (stream, s);
        /* What a reader is about to need does not queue behind the rest. */
        if (!partial && (left > 0 || seen == 0)) {
          partial = mc_partial_add (stream, s);
          left -= left > 0;
        }
        if (partial && partial->request_at == MC_NEVER)
          partial->request_at = at;
      }
    }
  }
}

static guint32
holder_rank (const McPartial *partial, const McPeer *peer)
{
  guint64 mixed =
      (peer->id + partial->segment / HOLDER_RUN + partial->tries / 2) *
      G_GUINT64_CONSTANT (0x9e3779b97f4a7c15);
  return (guint32) ((mixed ^ mixed >> 29) * 0x85ebca6b >> 16);
}

/* A station that is served by copies asks the hub even for what that has yet
 * to get, since a copy from another station crosses the air twice. */
static McPeer *
serving_hub (const McPartial *partial, McChannel *channel)
{
  McStream *stream = partial->stream;
  McNode *node = stream->node;
  McPeer *hub = mc_channel_hub (node, channel);
  McMember *member =
      hub && hub != node->self ? mc_stream_member (stream, hub) : NULL;

  if (!member || !mc_member_is_present (member) || partial->tries >= 3 ||
      hub->arrival != MC_ARRIVAL_UNICAST || hub->data_counter == 0 ||
      mc_ranges_has (&member->spoiled, partial->segment) ||
      mc_outbox_is_awaited_by (stream, partial->segment, hub))
    return NULL;
  return hub;
}

McPeer *
mc_partial_choose_holder (const McPartial *partial)
{
  McStream *stream = partial->stream;
  McNode *node = stream->node;
  McPeer *best = NULL;
  guint64 best_score = G_MAXUINT64;

  MC_FOREACH (McMember, member, stream->members) {
    McPeer *peer = member->peer, *next;

    if (member == &stream->self ||
        !mc_member_offers (member, partial->segment) ||
        !(next = mc_mesh_next_hop (peer)) ||
        mc_outbox_is_awaited_by (stream, partial->segment, next))
      continue;

    McChannel *channel = node->channels[next->address.link];
    guint64 class = 3;
    if (peer->hops > 1)
      class = 4 + peer->hops;
    else if (!channel->state.shared_medium || peer->edge)
      class = 4;
    else if (partial->tries >= 3)
      class = 3;
    else if (peer == partial->holder && peer->arrival != MC_ARRIVAL_UNICAST)
      class = 0;
    else if (peer == mc_channel_hub (node, channel))
      class = 1;
    else if (peer == partial->holder)
      class = 2;

    guint64 score = class << 32 | holder_rank (partial, peer);
    if (score < best_score) {
      best = next;
      best_score = score;
    }
  }

  McPeer *hub =
      best ? serving_hub (partial, node->channels[best->address.link]) : NULL;
  return hub ? hub : best;
}

void
mc_partials_request (McNode *node, void (*request) (McPartial *partial))
{
  for (guint i = 0; i < node->partials->len;) {
    McPartial *partial = g_ptr_array_index (node->partials, i);

    if (partial->request_at <= node->now) {
      partial->request_at = MC_NEVER;
      if (mc_partial_is_wanted (partial->stream, partial->segment) ||
          partial->pass_on) {
        partial->holder = mc_partial_choose_holder (partial);
        if (partial->holder)
          request (partial);
      }
    }
    if (partial->request_at == MC_NEVER && !partial->decoder) {
      mc_partial_free (partial);
      continue;
    }
    mc_node_schedule (node, MC_TASK_DISTRIBUTOR, partial->request_at);
    i++;
  }
}
