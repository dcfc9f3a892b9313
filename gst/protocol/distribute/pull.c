/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "protocol/distribute/pull.h"

#include "protocol/content/demand.h"
#include "protocol/distribute/job.h"
#include "protocol/group/channel.h"
#include "protocol/group/mesh.h"

/* Devices pick the same holder for so many segments in a row. */
#define HOLDER_RUN 32

static void
list_obtainable (McDistribution *dist, const McStream *stream, McRanges *wanted)
{
  g_auto (McRanges) held = { 0 };

  wanted->n = 0;
  mc_member_missing (stream, &stream->self, wanted);
  mc_ranges_remove (
      wanted, 0, mc_member_own_zone (stream, &stream->self, MC_OWN_ZONE_US));
  if (stream->self.roles & MC_ROLE_SELF_FETCH)
    mc_ranges_subtract (wanted, &stream->self.requested);
  mc_jobs_list_awaited (dist, stream, wanted);

  MC_FOREACH (McMember, member, stream->members) {
    if (wanted->n == 0 || member == &stream->self ||
        !mc_member_is_present (member))
      continue;
    mc_ranges_unite (&held, &member->have);
    if (member->peer->hops == 1)
      mc_ranges_subtract (wanted, &member->promised);
  }
  mc_ranges_intersect (wanted, &held);
}

void
mc_partials_scan (McDistribution *dist, guint limit, McTime spread_us)
{
  g_auto (McRanges) wanted = { 0 };

  if (dist->scanned_changes == dist->content->changes)
    return;
  if (dist->core->now < dist->scanned_at + MC_SCAN_GAP_US) {
    mc_task_at (&dist->asking, dist->scanned_at + MC_SCAN_GAP_US);
    return;
  }
  dist->scanned_changes = dist->content->changes;
  dist->scanned_at = dist->core->now;

  McTime at = dist->core->now + mc_core_jitter (dist->core, spread_us);
  MC_FOREACH (McStream, stream, dist->content->streams) {
    guint outstanding = 0, left;

    if (stream->version.n_tags == 0 || stream->members->len == 1 ||
        stream->fatal_error)
      continue;
    list_obtainable (dist, stream, &wanted);
    MC_FOREACH (McPartial, partial, dist->partials)
      outstanding += partial->stream == stream && !partial->decoder;
    /* Topping up by halves lets one request name a run. */
    left = outstanding <= limit / 2 ? limit - outstanding : 0;

    guint seen = 0;
    MC_FOREACH_RANGE (range, &wanted) {
      for (guint32 s = range->start; s < range->end && seen < 4 * limit;
           s++, seen++) {
        McPartial *partial = mc_partial_find (dist, stream, s);
        /* What a reader is about to need does not queue behind the rest. */
        if (!partial && (left > 0 || seen == 0)) {
          partial = mc_partial_add (dist, stream, s);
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
serving_hub (McDistribution *dist, const McPartial *partial, McChannel *channel)
{
  McStream *stream = partial->stream;
  McPeer *hub = mc_channel_hub (stream->group, channel);
  McMember *member =
      hub && hub != stream->group->self ? mc_stream_member (stream, hub) : NULL;

  if (!member || !mc_member_is_present (member) || partial->tries >= 3 ||
      hub->arrival != MC_ARRIVAL_UNICAST || hub->data_counter == 0 ||
      mc_ranges_has (&member->spoiled, partial->segment) ||
      mc_job_is_awaited (dist, stream, partial->segment, hub))
    return NULL;
  return hub;
}

McPeer *
mc_partial_choose_holder (McDistribution *dist, const McPartial *partial)
{
  McStream *stream = partial->stream;
  McPeer *best = NULL;
  guint64 best_score = G_MAXUINT64;

  MC_FOREACH (McMember, member, stream->members) {
    McPeer *peer = member->peer, *next;

    if (member == &stream->self ||
        !mc_member_offers (member, partial->segment) ||
        !(next = mc_mesh_next_hop (peer)) ||
        mc_job_is_awaited (dist, stream, partial->segment, next))
      continue;

    McChannel *channel = mc_channel_of (stream->group, next);
    guint64 class = 3;
    if (peer->hops > 1)
      class = 4 + peer->hops;
    else if (!channel->state.shared_medium || peer->edge)
      class = 4;
    else if (partial->tries >= 3)
      class = 3;
    else if (peer == partial->holder && peer->arrival != MC_ARRIVAL_UNICAST)
      class = 0;
    else if (peer == mc_channel_hub (stream->group, channel))
      class = 1;
    else if (peer == partial->holder)
      class = 2;

    guint64 score = class << 32 | holder_rank (partial, peer);
    if (score < best_score) {
      best = next;
      best_score = score;
    }
  }

  McPeer *hub = best
      ? serving_hub (dist, partial, mc_channel_of (stream->group, best))
      : NULL;
  return hub ? hub : best;
}

void
mc_partial_ask_at (McDistribution *dist, McPartial *partial, McTime at)
{
  partial->request_at = at;
  mc_task_at (&dist->asking, at);
}

void
mc_partials_request (McDistribution *dist,
    void (*request) (McDistribution *dist, McPartial *partial))
{
  for (guint i = 0; i < dist->partials->len;) {
    McPartial *partial = g_ptr_array_index (dist->partials, i);

    if (partial->request_at <= dist->core->now) {
      partial->request_at = MC_NEVER;
      if (mc_partial_is_wanted (dist, partial->stream, partial->segment) ||
          partial->pass_on) {
        partial->holder = mc_partial_choose_holder (dist, partial);
        if (partial->holder)
          request (dist, partial);
      }
    }
    if (partial->request_at == MC_NEVER && !partial->decoder) {
      mc_partial_free (dist, partial);
      continue;
    }
    mc_task_at (&dist->asking, partial->request_at);
    i++;
  }
}
