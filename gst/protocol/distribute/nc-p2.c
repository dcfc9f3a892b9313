/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* MicroNC-P2, the paper's Algorithm 2: a push of each new segment, then
 * requests for the dimensions that are still missing.
 *
 * Each packet says how many follow in its burst, which is the paper's
 * notification made proof against loss. When a burst is over, the device that
 * lacks most asks first, and whoever hears that ask for enough keeps quiet. */

#include "protocol/content/demand.h"
#include "protocol/distribute/distributor.h"
#include "protocol/distribute/outbox.h"
#include "protocol/distribute/pull.h"
#include "protocol/group/packet.h"
#include "protocol/group/status.h"

#define MAX_OUTSTANDING 32

static void
push (McDistribution *dist, const McStreamEvent *made, McPeer *peer)
{
  McJob *job = mc_job_obtain (
      dist, made->stream, made->segment, peer, MC_JOB_SHARED, FALSE);

  if (job) {
    job->push |= !job->whole && job->coded == 0;
    job->whole = TRUE;
  }
}

static void
on_segment (McDistribution *dist, const McStreamEvent *made, McPeer *passed_on)
{
  McStream *stream = made->stream;

  MC_FOREACH (McMember, member, stream->members) {
    McPeer *peer = member->peer;

    if (peer->hops != 1 || peer == passed_on ||
        (passed_on && peer->hello.loss[MC_LANE_OVERHEAR] != MC_LOSS_DEAF &&
            stream->group->link_mode != MC_LINK_MODE_UNICAST))
      continue;
    if (mc_member_wants (stream, member, made->segment))
      push (dist, made, peer);
  }
  if (stream->group->mesh_since)
    mc_status_soon (stream->group);
}

static guint
missing_dimensions (const McPartial *partial)
{
  return partial->decoder ? partial->count - mc_decoder_rank (partial->decoder)
                          : 0;
}

static McTime
patience (McDistribution *dist, const McPartial *partial, const McPeer *holder)
{
  McTime wait = mc_pacer_timeout (&mc_channel_of (dist->group, holder)->pacer);

  if (partial->stream->version.live)
    wait /= 2;
  else if (!partial->decoder)
    wait *= 3;
  return MIN ((wait + 16 * partial->gap_us) << MIN (partial->tries / 2, 4),
      MC_MAX_REQUEST_RETRY_US);
}

static gboolean
is_promised (const McPartial *partial)
{
  MC_FOREACH_PRESENT (member, partial->stream)
    if (member->peer->hops == 1 &&
        mc_ranges_has (&member->promised, partial->segment))
      return TRUE;
  return FALSE;
}

void
mc_nc_p2_request (McDistribution *dist, McPartial *partial)
{
  McStream *stream = partial->stream;
  McPeer *holder = partial->holder;
  McRequest request = { (McShortId) holder->id, stream->version.tags[0],
    partial->segment, 1, (guint8) missing_dimensions (partial),
    (guint16) holder->data_counter };
  McOut body = MC_OUT (32);

  partial->request_at = stream->core->now + patience (dist, partial, holder);
  if (is_promised (partial))
    return;
  partial->tries++;
  partial->deferred = FALSE;

  while (!partial->decoder && request.run < G_MAXUINT8) {
    McPartial *next =
        mc_partial_find (dist, stream, request.segment + request.run);

    if (!next || next->decoder || next->request_at > stream->core->now ||
        mc_partial_choose_holder (dist, next) != holder)
      break;
    next->holder = holder;
    next->request_at = partial->request_at;
    next->tries++;
    next->deferred = FALSE;
    request.run++;
  }
  MC_STREAM_LOG (stream, DISTRIBUTE, DEBUG,
      "asks device %08x for segment %u (run %u, dimensions %u, try %u)",
      MC_ID (holder), request.segment, request.run, request.dimensions,
      partial->tries);
  mc_request_write (&body, &request);
  mc_packet_reply (stream->group, holder, MC_MESSAGE_REQUEST, &body);
}

/* How long after a burst to ask. */
static McTime
order_delay (
    McDistribution *dist, const McPartial *partial, const McPeer *sender)
{
  McTime span = CLAMP (partial->gap_us * 16, MC_MIN_ORDER_US, MC_MAX_ORDER_US);

  if (dist->group->peers->len == 1 ||
      (sender->arrival == MC_ARRIVAL_UNICAST &&
          mc_channel_of (dist->group, sender)->overheard_at + MC_UNSHARED_US <
              dist->core->now))
    return 0;
  return span * 3 / (3 + missing_dimensions (partial)) +
      mc_core_jitter (
          dist->core, span * (4 + (McTime) dist->group->peers->len) / 64);
}

static void
end_previous_burst (McDistribution *dist, McPeer *peer, McExchange *last)
{
  McStream *stream = mc_stream_find_tag (dist->content, last->burst_tag);
  McPartial *partial = stream && last->burst_open
      ? mc_partial_find (dist, stream, last->burst_segment)
      : NULL;

  if (partial && partial->decoder && partial->holder == peer)
    mc_partial_ask_at (dist, partial,
        MIN (partial->request_at,
            dist->core->now + order_delay (dist, partial, peer)));
}

static McFed
on_data (
    McDistribution *dist, McPeer *peer, McArrival arrival, const McData *data)
{
  McExchange *last = &dist->exchanges[peer->slot];

  if (data->tag != last->burst_tag || data->segment != last->burst_segment)
    end_previous_burst (dist, peer, last);
  last->burst_tag = data->tag;
  last->burst_segment = data->segment;
  last->burst_open = data->remaining > 0;

  McFed fed = mc_partial_feed (dist, peer, data);
  McPartial *partial = fed.partial;
  if (!partial)
    return fed;
  partial->tries = 0;
  partial->deferred = FALSE;

  McTime pause = data->remaining == 0
      ? 0
      : partial->gap_us * (2 * data->remaining + 4) +
          (data->remaining > 3 ? 4 * MC_BURST_PAUSE_US : MC_BURST_PAUSE_US / 3);
  if (data->remaining < MC_LONG_BURST)
    pause += order_delay (dist, partial, peer);
  mc_partial_ask_at (dist, partial, dist->core->now + pause);
  return fed;
}

/* Keeps quiet when `request` will bring this device enough too. */
static void
defer_to (McDistribution *dist, McStream *stream, McPeer *holder,
    const McRequest *request, guint32 segment)
{
  McPartial *partial = mc_partial_find (dist, stream, segment);

  if (!partial && request->dimensions == 0 &&
      mc_partial_is_wanted (dist, stream, segment))
    partial = mc_partial_add (dist, stream, segment);
  if (!partial || partial->deferred ||
      (request->dimensions > 0 &&
          (!partial->decoder ||
              missing_dimensions (partial) > request->dimensions)))
    return;
  partial->deferred = TRUE;
  partial->holder = holder;
  mc_partial_ask_at (
      dist, partial, stream->core->now + patience (dist, partial, holder));
}

void
mc_nc_p2_on_request (McDistribution *dist, McStream *stream, McPeer *peer,
    const McRequest *request)
{
  McPeer *holder = mc_peer_find_short (dist->group, request->device);
  guint32 end = MIN (request->segment + request->run, stream->version.count);
  gboolean shares_answer = holder && holder->hops == 1 &&
      dist->kind == MC_DISTRIBUTOR_NC_P2 &&
      holder->arrival != MC_ARRIVAL_UNICAST && !peer->edge;

  for (guint32 segment = request->segment; segment < end; segment++) {
    if (holder == dist->group->self)
      mc_outbox_serve (dist, stream, segment, peer, request);
    else if (shares_answer)
      defer_to (dist, stream, holder, request, segment);
  }
}

static void
run (McDistribution *dist)
{
  mc_partials_scan (dist, MAX_OUTSTANDING,
      (McTime) dist->group->peers->len * MC_REQUEST_PER_DEVICE_US);
  mc_partials_request (dist, mc_nc_p2_request);
}

const McDistributor mc_nc_p2 = { on_segment, on_data, run };
