/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "protocol/distribute/burst.h"

#include <math.h>

#include "protocol/content/cache.h"
#include "protocol/distribute/distributor.h"
#include "protocol/group/packet.h"

/* Coding several packets at once reads the segment once. */
#define CODING_BATCH 8
#define MAX_PROACTIVE_LOSS 0.5
/* A link with no shared channel has a small queue of its own. */
#define PAIRED_WINDOW 32

static McTrail *
current_trail (McBurstState *burst)
{
  return &burst->trails[(burst->n_trails - 1) % MC_FINISHED_BURSTS];
}

static gboolean
has_source (const McJob *job, guint index)
{
  return job->whole || (job->sources[index / 8] >> index % 8 & 1) != 0;
}

gboolean
mc_burst_begin (McBurstState *burst, const McJob *job)
{
  McStream *stream = job->stream;
  McPartial *partial = mc_partial_find (stream, job->segment);

  burst->block = mc_cache_get (stream, job->segment);
  if (burst->block)
    burst->count = (guint) (g_bytes_get_size (burst->block) /
        stream->self.advert.geometry.symbol_size);
  else if (job->kind == MC_JOB_RECODED && partial && partial->decoder)
    burst->count = partial->count;
  else
    return FALSE;

  burst->job = *job;
  burst->next_source = burst->sources_left = burst->route_left = 0;
  for (guint i = 0; i < burst->count; i++)
    burst->sources_left += has_source (job, i);
  burst->coded_left = job->whole ? 0 : job->coded;
  if (job->kind == MC_JOB_SHARED)
    burst->coded_left = MIN (burst->coded_left, burst->count);
  burst->seed = (guint16) mc_node_random (stream->node);
  burst->padded = job->kind != MC_JOB_SHARED || job->edge;
  burst->n_trails++;
  *current_trail (burst) = (McTrail){ stream, job->segment };
  return TRUE;
}

void
mc_burst_end (McBurstState *burst)
{
  g_clear_pointer (&burst->block, g_bytes_unref);
  burst->job.stream = NULL;
}

/* Sends ahead what the mean receiver will lose, which costs nothing while the
 * worst loses more. A live stream has no time for rounds, and adds a margin. */
static void
pad (McBurstState *burst, guint packets)
{
  gdouble loss = MIN (burst->route.loss, MAX_PROACTIVE_LOSS);
  gdouble extra = packets * loss / (1 - loss);

  if (mc_stream_flags (burst->job.stream) & MC_ADVERT_LIVE && loss > 0.01)
    extra += 1 + 1.5 * sqrt (extra);
  else if (mc_peer_set_count (&burst->job.recipients) < 3)
    extra *= 0.75;
  burst->coded_left += (guint) extra;
  burst->padded = TRUE;
}

/* The hub passes on only what it has just completed. */
static gboolean
hub_would_pass_on (McNode *node, McChannel *channel, const McJob *job)
{
  McPeer *hub = mc_channel_hub (node, channel);
  McMember *member = hub ? mc_stream_member (job->stream, hub) : NULL;

  return job->push && member && member->agrees &&
      !mc_member_has (member, job->segment) &&
      !(member->advert.flags & MC_ADVERT_WRITTEN &&
          member->advert.flags & MC_ADVERT_PRODUCING);
}

static gboolean
plan_route (McNode *node, McChannel *channel, McBurstState *burst)
{
  const McJob *job = &burst->job;
  McRoute *route = &burst->route;
  guint left = burst->sources_left + burst->coded_left;

  guint flags = job->kind != MC_JOB_SHARED     ? MC_ROUTE_DIRECT
      : hub_would_pass_on (node, channel, job) ? MC_ROUTE_MAY_PASS_ON
                                               : 0;

  if (!mc_route_plan (
          node, channel, &job->recipients, left, (McRouteFlags) flags, route))
    return FALSE;
  if (!burst->padded && !route->probe_packets)
    pad (burst, left + current_trail (burst)->sent);
  burst->route_left =
      route->probe_packets ? MIN (route->probe_packets, left) : G_MAXUINT;
  current_trail (burst)->reached = route->reached;

  McAirtime *airtime = route->target ? &route->target->airtime
      : route->n_addresses == 1      ? &channel->multicast_airtime
                                     : NULL;
  mc_pacer_begin_burst (&channel->pacer, airtime, !route->target,
      job->stream->self.advert.geometry.symbol_size + MC_PACKET_OVERHEAD,
      route->probe_packets);
  if (!channel->state.shared_medium)
    channel->pacer.window = channel->pacer.ceiling =
        MIN (channel->pacer.window, PAIRED_WINDOW);
  return TRUE;
}

static void
send_data (McNode *node, McChannel *channel, McBurstState *burst, McData *data)
{
  const McRoute *route = &burst->route;
  guint8 packet[MC_MAX_PACKET_SIZE];
  McOut out = { mc_packet_body (packet), 0,
    sizeof packet - MC_PACKET_OVERHEAD };
  guint left = burst->sources_left + burst->coded_left;
  McTrail *trail = current_trail (burst);

  burst->route_left--;
  data->tag = burst->job.stream->self.advert.tags[0];
  data->segment = burst->job.segment;
  data->count = (guint8) burst->count;
  data->remaining = (guint8) MIN (left + burst->job.more, G_MAXUINT8);
  data->acker = (guint8) route->acker->id;
  data->probe = route->probe_packets > 0;
  data->pass_on = route->pass_on;
  data->epoch = mc_pacer_epoch (
      &channel->pacer, data->probe ? burst->route_left : G_MAXUINT);
  data->symbol_size = burst->job.stream->self.advert.geometry.symbol_size;
  mc_data_write (&out, data);

  gsize size = mc_packet_seal (node, channel, route->lane, &out, packet);
  for (guint i = 0; i < route->n_addresses; i++)
    mc_packet_transmit (node, &route->addresses[i], packet, size);
  if (data->coding != MC_DATA_SOURCE)
    node->stats.repair_packets += route->n_addresses;

  mc_pacer_sent (&channel->pacer, node->counter, node->now);
  if (trail->sent + left >= MC_LONG_BURST)
    mc_pacer_talk (&channel->pacer, node->self->id, left, TRUE, node->now);
  trail->sent++;
  trail->last_counter = node->counter;
  trail->at = node->now;
}

static void
send_source (McNode *node, McChannel *channel, McBurstState *burst)
{
  const guint8 *symbols = g_bytes_get_data (burst->block, NULL);
  gsize symbol_size = burst->job.stream->self.advert.geometry.symbol_size;

  while (!has_source (&burst->job, burst->next_source))
    burst->next_source++;

  McData data = { .coding = MC_DATA_SOURCE,
    .index = (guint16) burst->next_source,
    .symbol = symbols + burst->next_source * symbol_size };
  burst->next_source++;
  burst->sources_left--;
  send_data (node, channel, burst, &data);
}

static void
send_seeded (McNode *node, McChannel *channel, McBurstState *burst)
{
  const McPacer *pacer = &channel->pacer;
  gsize symbol_size = burst->job.stream->self.advert.geometry.symbol_size;
  guint room = pacer->window - (guint) (pacer->sent - pacer->gone);
  guint n = MIN (MIN (burst->coded_left, burst->route_left), CODING_BATCH);
  guint8 coefficients[CODING_BATCH * MC_RLNC_MAX_COUNT];
  guint8 *symbols[CODING_BATCH];

  n = MIN (n, room);
  g_autofree guint8 *buffer = g_malloc (n * symbol_size);
  for (guint i = 0; i < n; i++) {
    mc_rlnc_coefficients ((guint16) (burst->seed + i), burst->count,
        coefficients + (gsize) i * burst->count);
    symbols[i] = buffer + i * symbol_size;
  }
  mc_rlnc_encode (g_bytes_get_data (burst->block, NULL), burst->count,
      symbol_size, coefficients, n, symbols);

  for (guint i = 0; i < n; i++) {
    McData data = {
      .coding = MC_DATA_SEEDED, .index = burst->seed++, .symbol = symbols[i]
    };
    burst->coded_left--;
    send_data (node, channel, burst, &data);
  }
}

static void
send_recoded (McNode *node, McChannel *channel, McBurstState *burst)
{
  McPartial *partial = mc_partial_find (burst->job.stream, burst->job.segment);
  guint8 coefficients[MC_RLNC_MAX_COUNT], symbol[MC_MAX_SYMBOL_SIZE];
  McData data = {
    .coding = MC_DATA_RECODED, .coefficients = coefficients, .symbol = symbol
  };

  if (!partial || !partial->decoder || partial->count != burst->count ||
      mc_decoder_rank (partial->decoder) == 0) {
    /* It was completed in the meantime, or given up. */
    burst->block = mc_cache_get (burst->job.stream, burst->job.segment);
    if (!burst->block ||
        g_bytes_get_size (burst->block) !=
            (gsize) burst->count *
                burst->job.stream->self.advert.geometry.symbol_size)
      burst->coded_left = 0;
    return;
  }
  mc_decoder_recode (
      partial->decoder, mc_node_random (node), coefficients, symbol);
  burst->coded_left--;
  send_data (node, channel, burst, &data);
}

McTime
mc_burst_continue (McNode *node, McChannel *channel, McBurstState *burst)
{
  while (burst->sources_left + burst->coded_left > 0) {
    McTime at = mc_pacer_next (&channel->pacer, node->now);

    if (at > node->now)
      return at;
    if ((burst->route_left == 0 ||
            (burst->route.mode != channel->mode &&
                !burst->route.probe_packets)) &&
        !plan_route (node, channel, burst))
      break;
    if (mc_pacer_next (&channel->pacer, node->now) > node->now)
      continue;
    if (burst->sources_left > 0)
      send_source (node, channel, burst);
    else if (burst->block)
      send_seeded (node, channel, burst);
    else
      send_recoded (node, channel, burst);
  }
  mc_burst_end (burst);
  return MC_NEVER;
}

guint
mc_burst_under_way (const McBurstState *burst, const McChannel *channel,
    const McStream *stream, guint32 segment, const McPeer *peer, guint16 heard)
{
  McTime since = stream->node->now - mc_pacer_timeout (&channel->pacer);
  guint packets = 0;

  for (guint i = 0; i < MIN (burst->n_trails, MC_FINISHED_BURSTS); i++) {
    const McTrail *trail =
        &burst->trails[(burst->n_trails - 1 - i) % MC_FINISHED_BURSTS];
    gboolean running = i == 0 && burst->job.stream;
    gint16 unheard = (gint16) ((guint16) trail->last_counter - heard);

    if (trail->stream != stream || trail->segment != segment ||
        (!running && trail->at < since))
      continue;
    if (running &&
        (mc_peer_set_has (&trail->reached, peer) ||
            mc_peer_set_has (&burst->job.recipients, peer)))
      packets += burst->sources_left + burst->coded_left;
    if (mc_peer_set_has (&trail->reached, peer) && unheard != 0)
      packets += unheard > 0 || unheard < -MC_PACER_HISTORY
          ? MIN ((guint16) unheard, trail->sent)
          : 0;
  }
  return packets;
}
