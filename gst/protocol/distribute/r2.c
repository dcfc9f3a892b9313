/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* R2-Push, a baseline of the paper. A device pushes random combinations to
 * each neighbour by unicast as soon as it has any, as many as its rank plus a
 * redundancy, until that neighbour brakes. It uses nothing that it overhears.
 *
 * R2 itself has no requests. A segment that its pushes leave incomplete, or
 * that was spread before a device came, is asked for as MicroNC-P2 would. */

#include "protocol/content/demand.h"
#include "protocol/distribute/distributor.h"
#include "protocol/distribute/outbox.h"
#include "protocol/distribute/pull.h"

/* The paper's delta. */
#define REDUNDANCY_PERCENT 3
#define MAX_RECOVERIES 8

static guint
redundancy (guint dimensions)
{
  return (dimensions * REDUNDANCY_PERCENT + 99) / 100;
}

static void
push (McDistribution *dist, McStream *stream, guint32 segment, guint packets,
    const McPeer *except)
{
  MC_FOREACH (McMember, member, stream->members) {
    if (member->peer->hops != 1 || member->peer == except ||
        !mc_member_wants (stream, member, segment))
      continue;

    McJob *job = mc_job_obtain (
        dist, stream, segment, member->peer, MC_JOB_RECODED, FALSE);
    if (job)
      job->coded += packets;
  }
}

static void
on_segment (McDistribution *dist, const McStreamEvent *made, McPeer *passed_on)
{
  if (passed_on)
    return;
  mc_outbox_announce (made->stream, made->segment, MC_MESSAGE_BRAKE);
  push (dist, made->stream, made->segment,
      made->dimensions + redundancy (made->dimensions), NULL);
}

static McFed
on_data (
    McDistribution *dist, McPeer *peer, McArrival arrival, const McData *data)
{
  if (arrival == MC_ARRIVAL_OVERHEARD)
    return (McFed){ MC_FED_IGNORED };

  McFed fed = mc_partial_feed (dist, peer, data);
  if (fed.kind == MC_FED_INNOVATIVE) {
    push (dist, fed.stream, data->segment, 1, peer);
    mc_partial_ask_at (
        dist, fed.partial, dist->core->now + MC_PUSH_RECOVERY_US);
  } else if (fed.kind == MC_FED_COMPLETE) {
    mc_outbox_announce (fed.stream, data->segment, MC_MESSAGE_BRAKE);
    push (dist, fed.stream, data->segment, 1 + redundancy (data->count), peer);
  }
  return fed;
}

static void
run (McDistribution *dist)
{
  guint known = dist->partials->len;

  mc_partials_scan (dist, MAX_RECOVERIES, 0);
  for (guint i = known; i < dist->partials->len; i++)
    ((McPartial *) g_ptr_array_index (dist->partials, i))->request_at =
        dist->core->now + MC_PUSH_RECOVERY_US;
  mc_partials_request (dist, mc_nc_p2_request);
}

const McDistributor mc_r2_push = { on_segment, on_data, run };
