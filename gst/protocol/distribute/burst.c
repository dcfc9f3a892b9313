/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "protocol/distribute/burst.h"

#include <math.h>

#include "protocol/content/block.h"
#include "protocol/content/cache.h"
#include "protocol/distribute/partial.h"
#include "protocol/group/flow.h"

/* Coding several packets at once reads the segment once. */
#define CODING_BATCH 8
#define MAX_PROACTIVE_LOSS 0.5

static McTrail *
current_trail (McBurst *burst)
{
  return &burst->trails[(burst->n_trails - 1) % MC_FINISHED_BURSTS];
}

static gboolean
has_source (const McJob *job, guint index)
{
  return job->whole || (job->sources[index / 8] >> index % 8 & 1) != 0;
}

gboolean
mc_burst_begin (McDistribution *dist, McBurst *burst, const McJob *job)
{
  McStream *stream = job->stream;
  McPartial *partial = mc_partial_find (dist, stream, job->segment);

  burst->block = mc_cache_get (stream, job->segment);
  if (burst->block)
    burst->count = mc_block_dimensions (stream, burst->block);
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
  burst->seed = (guint16) mc_core_random (stream->core);
  burst->padded = job->kind != MC_JOB_SHARED || job->edge;
  MC_STREAM_LOG (stream, DISTRIBUTE, DEBUG,
      "%s segment %u to %u devices: %u source and %u coded packets",
      job->push ? "pushes" : "sends", job->segment,
      mc_peer_set_count (&job->recipients), burst->sources_left,
      burst->coded_left);
  burst->n_trails++;
  *current_trail (burst) = (McTrail){ stream, job->segment };
  return TRUE;
}

void
mc_burst_end (McBurst *burst)
{
  g_clear_pointer (&burst->block, g_bytes_unref);
  burst->job.stream = NULL;
}

/* Sends ahead what the mean receiver will lose, which costs nothing while the
 * worst loses more. A live stream has no time for rounds, and adds a margin. */
static void
pad (McBurst *burst, guint packets)
{
  gdouble loss = MIN (burst->route.loss, MAX_PROACTIVE_LOSS);
  gdouble extra = packets * loss / (1 - loss);

  if (burst->job.stream->version.live && loss > 0.01)
    extra += 1 + 1.5 * sqrt (extra);
  else if (mc_peer_set_count (&burst->job.recipients) < 3)
    extra *= 0.75;
  burst->coded_left += (guint) extra;
  burst->padded = TRUE;
}

/* The hub passes on only what it has just completed. */
static gboolean
hub_would_pass_on (McDistribution *dist, McChannel *channel, const McJob *job)
{
  McPeer *hub = mc_channel_hub (dist->group, channel);
  McMember *member = hub ? mc_stream_member (job->stream, hub) : NULL;

  return job->push && member && member->agrees &&
      !mc_member_has (member, job->segment) &&
      !mc_member_is_writing (job->stream, member);
}

static gboolean
plan_route (McDistribution *dist, McChannel *channel, McBurst *burst)
{
  const McJob *job = &burst->job;
  McRoute *route = &burst->route;
  guint left = burst->sources_left + burst->coded_left;

  guint flags = job->kind != MC_JOB_SHARED     ? MC_ROUTE_DIRECT
      : hub_would_pass_on (dist, channel, job) ? MC_ROUTE_MAY_PASS_ON
                                               : 0;

  if (!mc_route_plan (dist->group, channel, &job->recipients, left,
          (McRouteFlags) flags, route))
    return FALSE;
  if (!burst->padded && !route->probe_packets)
    pad (burst, left + current_trail (burst)->sent);
  burst->route_left =
      route->probe_packets ? MIN (route->probe_packets, left) : G_MAXUINT;
  current_trail (burst)->reached = route->reached;
  mc_flow_begin (channel, route, job->stream->version.geometry.symbol_size);
  return TRUE;
}

static void
send_data (
    McDistribution *dist, McChannel *channel, McBurst *burst, McData *data)
{
  const McVersion *version = &burst->job.stream->version;
  guint left = burst->sources_left + burst->coded_left;
  McTrail *trail = current_trail (burst);

  data->tag = version->tags[0];
  data->segment = burst->job.segment;
  data->count = (guint8) burst->count;
  data->remaining = (guint8) MIN (left + burst->job.more, G_MAXUINT8);
  data->symbol_size = version->geometry.symbol_size;
  mc_flow_send (dist->group, channel, &burst->route, data, trail->sent, left,
      --burst->route_left);
  if (data->coding != MC_DATA_SOURCE)
    dist->repair_packets += burst->route.n_addresses;
  trail->sent++;
  trail->last_counter = dist->group->counter;
  trail->at = dist->core->now;
}

static void
send_source (McDistribution *dist, McChannel *channel, McBurst *burst)
{
  const guint8 *symbols = g_bytes_get_data (burst->block, NULL);
  gsize symbol_size = burst->job.stream->version.geometry.symbol_size;

  while (!has_source (&burst->job, burst->next_source))
    burst->next_source++;

  McData data = { .coding = MC_DATA_SOURCE,
    .index = (guint16) burst->next_source,
    .symbol = symbols + burst->next_source * symbol_size };
  burst->next_source++;
  burst->sources_left--;
  send_data (dist, channel, burst, &data);
}

static void
send_seeded (McDistribution *dist, McChannel *channel, McBurst *burst)
{
  gsize symbol_size = burst->job.stream->version.geometry.symbol_size;
  guint n = MIN (MIN (burst->coded_left, burst->route_left), CODING_BATCH);
  guint8 coefficients[CODING_BATCH * MC_RLNC_MAX_COUNT];
  guint8 *symbols[CODING_BATCH];

  n = MIN (n, mc_pacer_room (&channel->pacer));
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
    send_data (dist, channel, burst, &data);
  }
}

static void
send_recoded (McDistribution *dist, McChannel *channel, McBurst *burst)
{
  McPartial *partial =
      mc_partial_find (dist, burst->job.stream, burst->job.segment);
  guint8 coefficients[MC_RLNC_MAX_COUNT], symbol[MC_MAX_SYMBOL_SIZE];
  McData data = {
    .coding = MC_DATA_RECODED, .coefficients = coefficients, .symbol = symbol
  };

  if (!partial || !partial->decoder || partial->count != burst->count ||
      mc_decoder_rank (partial->decoder) == 0) {
    /* It was completed in the meantime, or given up. */
    burst->block = mc_cache_get (burst->job.stream, burst->job.segment);
    if (!burst->block ||
        mc_block_dimensions (burst->job.stream, burst->block) != burst->count)
      burst->coded_left = 0;
    return;
  }
  mc_decoder_recode (
      partial->decoder, mc_core_random (dist->core), coefficients, symbol);
  burst->coded_left--;
  send_data (dist, channel, burst, &data);
}

McTime
mc_burst_continue (McDistribution *dist, McChannel *channel, McBurst *burst)
{
  while (burst->sources_left + burst->coded_left > 0) {
    McTime at = mc_pacer_next (&channel->pacer, dist->core->now);

    if (at > dist->core->now)
      return at;
    if ((burst->route_left == 0 ||
            (burst->route.mode != channel->mode &&
                !burst->route.probe_packets)) &&
        !plan_route (dist, channel, burst))
      break;
    if (mc_pacer_next (&channel->pacer, dist->core->now) > dist->core->now)
      continue;
    if (burst->sources_left > 0)
      send_source (dist, channel, burst);
    else if (burst->block)
      send_seeded (dist, channel, burst);
    else
      send_recoded (dist, channel, burst);
  }
  mc_burst_end (burst);
  return MC_NEVER;
}

guint
mc_burst_under_way (McDistribution *dist, const McStream *stream,
    guint32 segment, const McPeer *peer, guint16 heard)
{
  const McBurst *burst = &dist->bursts[peer->address.link];
  const McChannel *channel = mc_channel_of (dist->group, peer);
  McTime since = stream->core->now - mc_pacer_timeout (&channel->pacer);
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
