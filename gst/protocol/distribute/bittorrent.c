/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* BitTorrent-Pull, a baseline of the paper. An advert is its bitfield. Each
 * device asks one neighbour for the plain packets that it lacks, gets them by
 * unicast, and uses nothing that it overhears. */

#include <string.h>

#include "protocol/distribute/distributor.h"
#include "protocol/distribute/outbox.h"
#include "protocol/group/packet.h"

/* Requests in flight, as in common BitTorrent clients. */
#define PIPELINE 4

static void
on_segment (McStream *stream, guint32 segment, McPeer *passed_on)
{
  mc_distributor_announce (stream, segment, MC_MESSAGE_HAVE);
}

static void
on_data (McNode *node, McPeer *peer, McArrival arrival, const McData *data)
{
  McStream *stream;
  McPartial *partial;

  if (arrival == MC_ARRIVAL_OVERHEARD)
    return;
  if (mc_partial_feed (node, peer, data, &stream, &partial) == MC_FED_COMPLETE)
    mc_distributor_announce (stream, data->segment, MC_MESSAGE_HAVE);
  if (partial) {
    partial->tries = 0;
    partial->request_at =
        node->now + (data->remaining ? MC_PULL_RECOVERY_US : 0);
    mc_node_schedule (node, MC_TASK_DISTRIBUTOR, partial->request_at);
  }
}

static void
request_pieces (McPartial *partial)
{
  McNode *node = partial->stream->node;
  McPeer *holder = partial->holder;
  guint8 buffer[64], packet[80];
  McOut body = MC_OUT_INIT (buffer), message = MC_OUT_INIT (packet);
  McRequest request = { (McShortId) holder->id,
    partial->stream->self.advert.tags[0], partial->segment, 1, 0,
    (guint16) holder->data_counter };

  partial->request_at =
      node->now + (MC_PULL_RECOVERY_US << MIN (partial->tries, 2));
  /* A neighbour that only relays has to be asked in a way that makes it. */
  McMember *member = mc_stream_member (partial->stream, holder);
  if (!member || !mc_member_has (member, partial->segment)) {
    mc_nc_p2_request (partial);
    return;
  }

  partial->tries++;
  mc_request_write (&body, &request);
  for (guint i = 0; i < (partial->count + 7) / 8; i++)
    mc_out_fixed (&body, (guint8) ~partial->sources[i], 1);
  mc_message_write (&message, MC_MESSAGE_PIECE_REQUEST, &body);
  mc_packet_send_to (node, &holder->address, &message);
}

static void
serve (McStream *stream, McPeer *peer, const McRequest *request, McIn *in)
{
  if (!mc_stream_has (stream, request->segment) ||
      mc_outbox_under_way (stream, request->segment, peer, request->heard) > 0)
    return;

  McJob *job = mc_outbox_direct (stream, request->segment, peer, MC_JOB_PIECES);
  if (job) {
    job->whole = mc_in_left (in) == 0;
    mc_in_copy (in, job->sources, MIN (mc_in_left (in), sizeof job->sources));
  }
}

static void
on_message (
    McNode *node, McPeer *peer, McArrival arrival, McMessageType type, McIn *in)
{
  McRequest request;

  if (type != MC_MESSAGE_HAVE && type != MC_MESSAGE_PIECE_REQUEST)
    return;
  mc_request_read (in, &request);

  McStream *stream = in->failed ? NULL : mc_stream_find_tag (node, request.tag);
  McMember *member = stream ? mc_stream_member (stream, peer) : NULL;
  if (!member || request.segment >= stream->self.advert.count)
    return;
  if (type == MC_MESSAGE_HAVE)
    mc_member_gained (stream, member, request.segment);
  else if (request.device == (McShortId) node->self->id)
    serve (stream, peer, &request, in);
}

static void
run (McNode *node)
{
  mc_partials_scan (node, PIPELINE, 0);
  mc_partials_request (node, request_pieces);
}

const McDistributor mc_bittorrent_pull = { on_segment, on_data, on_message,
  run };
