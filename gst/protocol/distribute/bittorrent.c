/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* BitTorrent-Pull, a baseline of the paper. An advert is its bitfield. Each
 * device asks one neighbour for the plain packets that it lacks, gets them by
 * unicast, and uses nothing that it overhears. */

#include "protocol/distribute/distributor.h"
#include "protocol/distribute/outbox.h"
#include "protocol/distribute/pull.h"
#include "protocol/group/packet.h"

/* Requests in flight, as in common BitTorrent clients. */
#define PIPELINE 4

static void
on_segment (McDistribution *dist, const McStreamEvent *made, McPeer *passed_on)
{
  mc_outbox_announce (made->stream, made->segment, MC_MESSAGE_HAVE);
}

static McFed
on_data (
    McDistribution *dist, McPeer *peer, McArrival arrival, const McData *data)
{
  if (arrival == MC_ARRIVAL_OVERHEARD)
    return (McFed){ MC_FED_IGNORED };

  McFed fed = mc_partial_feed (dist, peer, data);
  McPartial *partial = fed.partial;
  if (fed.kind == MC_FED_COMPLETE)
    mc_outbox_announce (fed.stream, data->segment, MC_MESSAGE_HAVE);
  if (partial) {
    partial->tries = 0;
    mc_partial_ask_at (dist, partial,
        dist->core->now + (data->remaining ? MC_PULL_RECOVERY_US : 0));
  }
  return fed;
}

static void
request_sources (McDistribution *dist, McPartial *partial)
{
  McPeer *holder = partial->holder;
  McOut body = MC_OUT (64);
  McRequest request = { (McShortId) holder->id,
    partial->stream->version.tags[0], partial->segment, 1, 0,
    (guint16) holder->data_counter };

  partial->request_at =
      dist->core->now + (MC_PULL_RECOVERY_US << MIN (partial->tries, 2));
  /* A neighbour that only relays has to be asked in a way that makes it. */
  McMember *member = mc_stream_member (partial->stream, holder);
  if (!member || !mc_member_has (member, partial->segment)) {
    mc_nc_p2_request (dist, partial);
    return;
  }

  partial->tries++;
  mc_request_write (&body, &request);
  for (guint i = 0; i < (partial->count + 7) / 8; i++)
    mc_out_fixed (&body, (guint8) ~partial->sources[i], 1);
  mc_packet_send_one (
      dist->group, &holder->address, MC_MESSAGE_SOURCE_REQUEST, &body);
}

void
mc_bittorrent_serve (McDistribution *dist, McStream *stream, McPeer *peer,
    const McRequest *request, McIn *in)
{
  if (request->device != (McShortId) dist->group->self->id ||
      !mc_stream_has (stream, request->segment) ||
      mc_outbox_under_way (
          dist, stream, request->segment, peer, request->heard) > 0)
    return;

  McJob *job = mc_job_obtain (
      dist, stream, request->segment, peer, MC_JOB_SOURCES, FALSE);
  if (job) {
    job->whole = mc_in_left (in) == 0;
    mc_in_copy (in, job->sources, MIN (mc_in_left (in), sizeof job->sources));
  }
}

static void
run (McDistribution *dist)
{
  mc_partials_scan (dist, PIPELINE, 0);
  mc_partials_request (dist, request_sources);
}

const McDistributor mc_bittorrent_pull = { on_segment, on_data, run };
