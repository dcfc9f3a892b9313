/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* R2-Push, a baseline of the paper. A device pushes random combinations to
 * each neighbour by unicast as soon as it has any, as many as its rank plus a
 * redundancy, until that neighbour brakes. It uses nothing that it overhears.
 *
 * R2 itself has no requests. A segment that its pushes leave incomplete, or
 * that was spread before a device came, is asked for as MicroNC-P2 would. */

#include "protocol/content/cache.h"
#include "protocol/distribute/distributor.h"
#include "protocol/distribute/outbox.h"

/* The paper's delta. */
#define REDUNDANCY_PERCENT 3
#define MAX_RECOVERIES 8

static guint
redundancy (guint dimensions)
{
  return (dimensions * REDUNDANCY_PERCENT + 99) / 100;
}

static void
push (McStream *stream, guint32 segment, guint packets, const McPeer *except)
{
  MC_FOREACH (McMember, member, stream->members) {
    if (member->peer->hops != 1 || member->peer == except ||
        mc_member_urgency (stream, member, segment) == MC_NOT_WANTED)
      continue;

    McJob *job =
        mc_outbox_direct (stream, segment, member->peer, MC_JOB_RECODED);
    if (job)
      job->coded += packets;
  }
}

static void
on_segment (McStream *stream, guint32 segment, McPeer *passed_on)
{
  g_autoptr (GBytes) block = mc_cache_get (stream, segment);

  if (!block || passed_on)
    return;

  guint count = (guint) (g_bytes_get_size (block) /
      stream->self.advert.geometry.symbol_size);
  mc_distributor_announce (stream, segment, MC_MESSAGE_BRAKE);
  push (stream, segment, count + redundancy (count), NULL);
}

static void
on_data (McNode *node, McPeer *peer, McArrival arrival, const McData *data)
{
  McStream *stream;
  McPartial *partial;

  if (arrival == MC_ARRIVAL_OVERHEARD)
    return;

  McFed fed = mc_partial_feed (node, peer, data, &stream, &partial);
  if (fed == MC_FED_INNOVATIVE) {
    push (stream, data->segment, 1, peer);
  } else if (fed == MC_FED_COMPLETE) {
    mc_distributor_announce (stream, data->segment, MC_MESSAGE_BRAKE);
    push (stream, data->segment, 1 + redundancy (data->count), peer);
  }
  if (partial && fed == MC_FED_INNOVATIVE) {
    partial->request_at = node->now + MC_PUSH_RECOVERY_US;
    mc_node_schedule (node, MC_TASK_DISTRIBUTOR, partial->request_at);
  }
}

static void
on_message (
    McNode *node, McPeer *peer, McArrival arrival, McMessageType type, McIn *in)
{
  McRequest request;

  if (type != MC_MESSAGE_BRAKE)
    return;
  mc_request_read (in, &request);

  McStream *stream = in->failed ? NULL : mc_stream_find_tag (node, request.tag);
  McMember *member = stream ? mc_stream_member (stream, peer) : NULL;
  if (member && request.segment < stream->self.advert.count) {
    mc_member_gained (stream, member, request.segment);
    mc_outbox_brake (stream, request.segment, peer);
  }
}

static void
run (McNode *node)
{
  guint known = node->partials->len;

  mc_partials_scan (node, MAX_RECOVERIES, 0);
  for (guint i = known; i < node->partials->len; i++)
    ((McPartial *) g_ptr_array_index (node->partials, i))->request_at =
        node->now + MC_PUSH_RECOVERY_US;
  mc_partials_request (node, mc_nc_p2_request);
}

const McDistributor mc_r2_push = { on_segment, on_data, on_message, run };
