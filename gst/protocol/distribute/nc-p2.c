/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* MicroNC-P2, the paper's Algorithm 2: a push of each new segment, then
 * requests for the dimensions that are still missing.
 *
 * Each packet says how many follow in its burst, which is the paper's
 * notification made proof against loss. When a burst is over, the device that
 * lacks most asks first, and whoever hears that ask for enough keeps quiet. */

#include "protocol/distribute/distributor.h"
#include "protocol/distribute/outbox.h"
#include "protocol/group/packet.h"
#include "protocol/status.h"

#define MAX_OUTSTANDING 32

static void
on_segment (McStream *stream, guint32 segment, McPeer *passed_on)
{
  McNode *node = stream->node;

  MC_FOREACH (McMember, member, stream->members) {
    McPeer *peer = member->peer;

    if (peer->hops != 1 || peer == passed_on ||
        (passed_on && peer->hello.loss[MC_LANE_OVERHEAR] != MC_LOSS_DEAF &&
            node->link_mode != MC_LINK_MODE_UNICAST))
      continue;
    if (mc_member_urgency (stream, member, segment) != MC_NOT_WANTED)
      mc_outbox_push (stream, segment, peer);
  }
  if (node->mesh_since)
    mc_status_soon (node);
}

static guint
missing_dimensions (const McPartial *partial)
{
  return partial->decoder ? partial->count - mc_decoder_rank (partial->decoder)
                          : 0;
}

static McTime
patience (const McPartial *partial, const McPeer *holder)
{
  McNode *node = partial->stream->node;
  McTime wait = mc_pacer_timeout (&node->channels[holder->address.link]->pacer);

  if (mc_stream_flags (partial->stream) & MC_ADVERT_LIVE)
    wait /= 2;
  else if (!partial->decoder)
    wait *= 3;
  return MIN ((wait + 16 * partial->gap_us) << MIN (partial->tries / 2, 4),
      MC_MAX_REQUEST_RETRY_US);
}

static gboolean
is_promised (const McPartial *partial)
{
  MC_FOREACH (McMember, member, partial->stream->members)
    if (member->peer->hops == 1 && mc_member_is_present (member) &&
        mc_ranges_has (&member->advert.promised, partial->segment))
      return TRUE;
  return FALSE;
}

void
mc_nc_p2_request (McPartial *partial)
{
  McStream *stream = partial->stream;
  McNode *node = stream->node;
  McPeer *holder = partial->holder;
  McRequest request = { (McShortId) holder->id, stream->self.advert.tags[0],
    partial->segment, 1, (guint8) missing_dimensions (partial),
    (guint16) holder->data_counter };
  guint8 buffer[32];
  McOut body = MC_OUT_INIT (buffer);

  partial->request_at = node->now + patience (partial, holder);
  if (is_promised (partial))
    return;
  partial->tries++;
  partial->deferred = FALSE;

  while (!partial->decoder && request.run < G_MAXUINT8) {
    McPartial *next = mc_partial_find (stream, request.segment + request.run);

    if (!next || next->decoder || next->request_at > node->now ||
        mc_partial_choose_holder (next) != holder)
      break;
    next->holder = holder;
    next->request_at = partial->request_at;
    next->tries++;
    next->deferred = FALSE;
    request.run++;
  }
  mc_request_write (&body, &request);
  mc_packet_reply (node, holder, MC_MESSAGE_REQUEST, &body);
}

/* How long after a burst to ask. */
static McTime
order_delay (const McPartial *partial, const McPeer *sender)
{
  McNode *node = partial->stream->node;
  McTime span = CLAMP (partial->gap_us * 16, MC_MIN_ORDER_US, MC_MAX_ORDER_US);

  if (node->peers->len == 1 ||
      (sender->arrival == MC_ARRIVAL_UNICAST &&
          node->channels[sender->address.link]->overheard_at + MC_UNSHARED_US <
              node->now))
    return 0;
  return span * 3 / (3 + missing_dimensions (partial)) +
      mc_node_jitter (node, span * (4 + (McTime) node->peers->len) / 64);
}

static void
ask_at (McPartial *partial, McTime at)
{
  partial->request_at = at;
  mc_node_schedule (partial->stream->node, MC_TASK_DISTRIBUTOR, at);
}

static void
end_previous_burst (McNode *node, McPeer *peer, const McData *data)
{
  McStream *stream = mc_stream_find_tag (node, peer->burst_tag);
  McPartial *partial = stream && peer->burst_open
      ? mc_partial_find (stream, peer->burst_segment)
      : NULL;

  if (partial && partial->decoder && partial->holder == peer)
    ask_at (partial,
        MIN (partial->request_at, node->now + order_delay (partial, peer)));
  peer->burst_tag = data->tag;
  peer->burst_segment = data->segment;
}

static void
on_data (McNode *node, McPeer *peer, McArrival arrival, const McData *data)
{
  McStream *stream;
  McPartial *partial;

  if (data->tag != peer->burst_tag || data->segment != peer->burst_segment)
    end_previous_burst (node, peer, data);
  peer->burst_open = data->remaining > 0;

  mc_partial_feed (node, peer, data, &stream, &partial);
  if (!partial)
    return;
  partial->tries = 0;
  partial->deferred = FALSE;

  McTime pause = data->remaining == 0
      ? 0
      : partial->gap_us * (2 * data->remaining + 4) +
          (data->remaining > 3 ? 4 * MC_BURST_PAUSE_US : MC_BURST_PAUSE_US / 3);
  if (data->remaining < MC_LONG_BURST)
    pause += order_delay (partial, peer);
  ask_at (partial, node->now + pause);
}

/* Keeps quiet when `request` will bring this device enough too. */
static void
defer_to (
    McStream *stream, McPeer *holder, const McRequest *request, guint32 segment)
{
  McPartial *partial = mc_partial_find (stream, segment);

  if (!partial && request->dimensions == 0 &&
      mc_partial_is_wanted (stream, segment))
    partial = mc_partial_add (stream, segment);
  if (!partial || partial->deferred ||
      (request->dimensions > 0 &&
          (!partial->decoder ||
              missing_dimensions (partial) > request->dimensions)))
    return;
  partial->deferred = TRUE;
  partial->holder = holder;
  ask_at (partial, stream->node->now + patience (partial, holder));
}

static void
on_message (
    McNode *node, McPeer *peer, McArrival arrival, McMessageType type, McIn *in)
{
  McRequest request;

  if (type != MC_MESSAGE_REQUEST)
    return;
  mc_request_read (in, &request);

  McStream *stream = in->failed ? NULL : mc_stream_find_tag (node, request.tag);
  McPeer *holder = stream ? mc_peer_find_short (node, request.device) : NULL;
  if (!holder)
    return;

  gboolean shares_answer = holder->hops == 1 &&
      node->distributor == &mc_nc_p2 && holder->arrival != MC_ARRIVAL_UNICAST &&
      !peer->edge;
  for (guint i = 0; i < request.run; i++) {
    if (request.segment + i >= stream->self.advert.count)
      break;
    if (holder == node->self)
      mc_outbox_serve (stream, request.segment + i, peer, &request);
    else if (shares_answer)
      defer_to (stream, holder, &request, request.segment + i);
  }
}

static void
run (McNode *node)
{
  mc_partials_scan (node, MAX_OUTSTANDING,
      (McTime) node->peers->len * MC_REQUEST_PER_DEVICE_US);
  mc_partials_request (node, mc_nc_p2_request);
}

const McDistributor mc_nc_p2 = { on_segment, on_data, on_message, run };
