/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "protocol/distribute/distributor.h"

#include "protocol/distribute/outbox.h"

static const McDistributor *const distributors[] = {
  [MC_DISTRIBUTOR_NC_P2] = &mc_nc_p2,
  [MC_DISTRIBUTOR_BITTORRENT_PULL] = &mc_bittorrent_pull,
  [MC_DISTRIBUTOR_R2_PUSH] = &mc_r2_push,
};

void
mc_distributor_init (
    McDistribution *dist, McContent *content, McDistributorKind kind)
{
  *dist = (McDistribution){ content->core, content->group, content,
    .partials = g_ptr_array_new () };
  mc_outbox_init (dist);
  g_return_if_fail (kind < G_N_ELEMENTS (distributors));
  dist->kind = kind;
}

void
mc_distributor_clear (McDistribution *dist)
{
  g_free (dist->bursts);
  g_ptr_array_unref (dist->jobs);
  g_ptr_array_unref (dist->partials);
}

McGeometry
mc_distributor_fit (const McDistribution *dist, const McGeometry *geometry)
{
  McGeometry fitted = *geometry;

  if (dist->kind == MC_DISTRIBUTOR_R2_PUSH &&
      fitted.symbol_size == MC_DEFAULT_SYMBOL_SIZE)
    fitted.symbol_size -= fitted.generation_size;
  return fitted;
}

void
mc_distributor_on_peer (McDistribution *dist, const McPeerEvent *event)
{
  if (event->kind == MC_PEER_UNLINKED) {
    mc_outbox_forget_peer (dist, event->peer);
    mc_partials_forget_peer (dist, event->peer);
  } else if (event->kind == MC_PEER_GONE) {
    dist->exchanges[event->peer->slot] = (McExchange){ 0 };
  }
}

void
mc_distributor_on_stream (McDistribution *dist, const McStreamEvent *event)
{
  McStream *stream = event->stream;

  if (event->kind == MC_STREAM_RESET) {
    mc_outbox_forget_stream (dist, stream);
    mc_partials_forget_stream (dist, stream);
  } else if (event->kind != MC_STREAM_RETAGGED) {
    McPartial *partial = mc_partial_find (dist, stream, event->segment);

    if (partial)
      mc_partial_free (dist, partial);
    /* A job may have been waiting for it. */
    if (dist->jobs->len > 0)
      mc_task_wake (&dist->sending);
    if (event->kind == MC_STREAM_MADE)
      distributors[dist->kind]->on_segment (dist, event, NULL);
  }
}

void
mc_distributor_on_data (
    McDistribution *dist, McPeer *peer, McArrival arrival, const McData *data)
{
  const McDistributor *distributor = distributors[dist->kind];
  McFed fed = distributor->on_data (dist, peer, arrival, data);

  if (fed.pass_on)
    distributor->on_segment (dist,
        &(McStreamEvent){ MC_STREAM_GAINED, fed.stream, data->segment },
        fed.pass_on);
}

void
mc_distributor_on_message (
    McDistribution *dist, McPeer *peer, McMessageType type, McIn *in)
{
  McRequest request;

  mc_request_read (in, &request);

  McStream *stream =
      in->failed ? NULL : mc_stream_find_tag (dist->content, request.tag);
  McMember *member = stream ? mc_stream_member (stream, peer) : NULL;
  if (!stream || request.segment >= stream->version.count)
    return;
  if (type == MC_MESSAGE_REQUEST)
    mc_nc_p2_on_request (dist, stream, peer, &request);
  else if (member && type == MC_MESSAGE_SOURCE_REQUEST)
    mc_bittorrent_serve (dist, stream, peer, &request, in);
  else if (member)
    mc_member_gained (stream, member, request.segment);
  if (member && type == MC_MESSAGE_BRAKE)
    mc_outbox_brake (dist, stream, request.segment, peer);
}

void
mc_distributor_ask (McDistribution *dist)
{
  distributors[dist->kind]->run (dist);
}
