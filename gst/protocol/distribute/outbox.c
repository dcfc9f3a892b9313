/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "protocol/distribute/outbox.h"

#include <math.h>

#include "protocol/content/block.h"
#include "protocol/content/cache.h"
#include "protocol/content/demand.h"
#include "protocol/distribute/partial.h"
#include "protocol/group/flow.h"
#include "protocol/group/packet.h"
#include "protocol/group/status.h"

/* Coding several packets at once reads the segment once. */
#define CODING_BATCH 8
#define MAX_PROACTIVE_LOSS 0.5
/* The edge is served in short bursts, so that others can cut in. */
#define EDGE_BURST 8

#define FINISHED_BURSTS 64

/* What a request may have crossed on its way here. */
typedef struct {
  const McStream *stream;
  guint32 segment;
  McPeerSet reached;
  guint64 last_counter;
  guint sent;
  McTime at;
} Trail;

struct McBurst {
  McJob job; /* its stream is NULL between bursts */
  GBytes *block;
  guint count;
  guint next_source, sources_left, coded_left;
  guint16 seed;
  gboolean padded; /* redundancy has been added */
  McRoute route;
  guint route_left; /* packets until the route is planned anew */
  Trail trails[FINISHED_BURSTS];
  guint n_trails;
};

static Trail *
current_trail (McBurst *burst)
{
  return &burst->trails[(burst->n_trails - 1) % FINISHED_BURSTS];
}

static gboolean
has_source (const McJob *job, guint index)
{
  return job->whole || (job->sources[index / 8] >> index % 8 & 1) != 0;
}

/* FALSE when the segment cannot be sent after all. */
static gboolean
begin_burst (McDistribution *dist, McBurst *burst, const McJob *job)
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
  *current_trail (burst) = (Trail){ stream, job->segment };
  return TRUE;
}

static void
end_burst (McBurst *burst)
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
  Trail *trail = current_trail (burst);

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

/* Sends what the pacer allows, and returns when to go on; MC_NEVER once the
 * burst is over. */
static McTime
continue_burst (McDistribution *dist, McChannel *channel, McBurst *burst)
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
  end_burst (burst);
  return MC_NEVER;
}

guint
mc_outbox_under_way (McDistribution *dist, const McStream *stream,
    guint32 segment, const McPeer *peer, guint16 heard)
{
  const McBurst *burst = &dist->bursts[peer->address.link];
  const McChannel *channel = mc_channel_of (dist->group, peer);
  McTime since = stream->core->now - mc_pacer_timeout (&channel->pacer);
  guint packets = 0;

  for (guint i = 0; i < MIN (burst->n_trails, FINISHED_BURSTS); i++) {
    const Trail *trail =
        &burst->trails[(burst->n_trails - 1 - i) % FINISHED_BURSTS];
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

enum {
  CLASS_REPAIR,
  CLASS_WHOLE,
  CLASS_OPTIONAL, /* for devices that could fetch it themselves */
  CLASS_EDGE,
  CLASS_WAITING, /* for the segment to come */
  CLASS_DEAD,
};

void
mc_outbox_init (McDistribution *dist)
{
  dist->jobs = g_ptr_array_new_with_free_func (g_free);
  dist->bursts = g_new0 (McBurst, MC_MAX_LINKS);
}

void
mc_outbox_announce (McStream *stream, guint32 segment, McMessageType type)
{
  McOut body = MC_OUT (32);

  mc_request_write (
      &body, &(McRequest){ .tag = stream->version.tags[0], segment });
  mc_packet_queue_all (stream->group, type, &body);
}

void
mc_outbox_serve (McDistribution *dist, McStream *stream, guint32 segment,
    McPeer *peer, const McRequest *request)
{
  guint under_way =
      mc_outbox_under_way (dist, stream, segment, peer, request->heard);
  gboolean held = mc_stream_has (stream, segment);
  McMember *member = mc_stream_member (stream, peer);

  if (request->dimensions > 0 &&
      request->heard != dist->exchanges[peer->slot].request_heard)
    peer->served_at = stream->core->now;
  dist->exchanges[peer->slot].request_heard = request->heard;
  if (under_way > 0 && under_way >= request->dimensions)
    return;
  /* Its advert is older than its request. */
  if (member && member->have.n < MC_MAX_HAVE_RANGES)
    mc_ranges_drop (&member->have, segment);

  McJob *job = mc_job_obtain (dist, stream, segment, peer, MC_JOB_SHARED,
      request->dimensions > 0 && peer->edge);
  if (!job)
    return;
  job->whole |= request->dimensions == 0;
  job->push = FALSE;
  if (request->dimensions > 0)
    job->coded = MAX (job->coded, request->dimensions - under_way);
  if (!held) {
    mc_stream_changed (stream);
    mc_status_lazily (stream->group);
  }
}

void
mc_outbox_promised (
    McDistribution *dist, const McStream *stream, McRanges *promised)
{
  promised->n = 0;
  MC_FOREACH (McJob, job, dist->jobs)
    if (job->stream == stream && job->whole && job->kind == MC_JOB_SHARED &&
        mc_stream_has (stream, job->segment))
      mc_ranges_put (promised, job->segment);
  for (guint link = 0; link < MC_MAX_LINKS; link++) {
    const McJob *job = &dist->bursts[link].job;
    if (job->stream == stream && job->whole && job->kind == MC_JOB_SHARED &&
        dist->bursts[link].next_source == 0)
      mc_ranges_put (promised, job->segment);
  }
}

static gboolean
wants_push (const McJob *job, const McMember *member)
{
  return mc_member_wants (job->stream, member, job->segment) &&
      !(member->roles & MC_ROLE_SELF_FETCH &&
          mc_ranges_has (&member->requested, job->segment)) &&
      job->segment >= mc_member_own_zone (job->stream, member, MC_OWN_ZONE_US);
}

/* Brings the recipients up to date, and gives the job its place. */
static void
rank (McDistribution *dist, McJob *job)
{
  McStream *stream = job->stream;
  McPeerSet recipients = { 0 };
  gboolean optional = !job->push, edge = TRUE;

  job->urgency = MC_NOT_WANTED;
  job->ranked_at = dist->core->now;
  MC_FOREACH (McMember, member, stream->members) {
    McPeer *peer = member->peer;

    if (!mc_peer_set_has (&job->recipients, peer) ||
        !mc_peer_is_on (peer, job->link) || !mc_member_is_present (member) ||
        mc_member_has (member, job->segment) ||
        (job->push && !wants_push (job, member)))
      continue;
    mc_peer_set_add (&recipients, peer);
    optional &= (member->roles & MC_ROLE_SELF_FETCH) != 0;
    edge = edge && peer->edge;

    guint64 urgency = mc_member_urgency (stream, member, job->segment);
    job->urgency = MIN (job->urgency, urgency);
  }
  job->recipients = recipients;
  if (job->urgency == MC_NOT_WANTED)
    job->urgency = mc_stream_urgency (stream, job->segment);

  if (mc_peer_set_count (&recipients) == 0)
    job->class = CLASS_DEAD;
  else if (job->kind != MC_JOB_RECODED && !mc_stream_has (stream, job->segment))
    job->class = mc_job_is_waiting (job) ? CLASS_WAITING : CLASS_DEAD;
  else if (edge && job->kind == MC_JOB_SHARED)
    job->class = CLASS_EDGE;
  else if (!job->whole)
    job->class = CLASS_REPAIR;
  else
    job->class = optional ? CLASS_OPTIONAL : CLASS_WHOLE;
}

static McJob *
most_urgent (McDistribution *dist, guint link)
{
  McJob *best = NULL;

  for (guint i = 0; i < dist->jobs->len;) {
    McJob *job = g_ptr_array_index (dist->jobs, i);

    if (job->link == link &&
        (!job->ranked_at || job->class == CLASS_WAITING ||
            dist->core->now > job->ranked_at + MC_RANK_LIFE_US))
      rank (dist, job);
    if (job->link == link && job->class == CLASS_DEAD) {
      /* Those who counted on its promise must not wait for it. */
      if (job->whole)
        mc_status_lazily (dist->group);
      g_ptr_array_remove_index (dist->jobs, i);
      continue;
    }
    if (job->link == link && job->class != CLASS_WAITING &&
        (!best || job->class < best->class ||
            (job->class == best->class && job->urgency < best->urgency)))
      best = job;
    i++;
  }
  return best;
}

static McTime
may_begin_at (McDistribution *dist, McChannel *channel, const McJob *job)
{
  McPacer *pacer = &channel->pacer;
  McTime at = mc_pacer_next (pacer, dist->core->now);

  if (job->class == CLASS_EDGE) {
    McTime quiet_at =
        MAX (channel->data_at + MAX (MC_QUIET_US, 4 * pacer->packet_us),
            pacer->drained_at);
    return MAX (at, MIN (quiet_at, pacer->drained_at + MC_MAX_EDGE_WAIT_US));
  }
  if ((job->whole || job->coded >= MC_LONG_BURST) &&
      job->kind == MC_JOB_SHARED && channel->state.shared_medium &&
      pacer->packet_us >= MC_MIN_TURN_PACKET_US && !job->stream->version.live) {
    McTime turn =
        mc_pacer_next_turn (pacer, dist->group->self->id, dist->core->now);
    McTime waiting_since = MAX (job->created_at, pacer->drained_at);

    at = MAX (at,
        MIN (turn,
            waiting_since + MAX (MC_MAX_TURN_WAIT_US, 512 * pacer->packet_us)));
  }
  return at;
}

static void
run_link (McDistribution *dist, McChannel *channel)
{
  McBurst *burst = &dist->bursts[channel->index];

  for (;;) {
    McTime at =
        burst->job.stream ? continue_burst (dist, channel, burst) : MC_NEVER;
    McJob *job = at == MC_NEVER ? most_urgent (dist, channel->index) : NULL;

    if (job)
      at = may_begin_at (dist, channel, job);
    if (!job || at > dist->core->now) {
      mc_task_at (&dist->sending, at);
      return;
    }
    rank (dist, job);
    if (job->class == CLASS_EDGE && !job->whole && job->coded > EDGE_BURST) {
      McJob part = *job;
      part.coded = EDGE_BURST;
      job->coded -= EDGE_BURST;
      part.more = job->coded;
      if (begin_burst (dist, burst, &part))
        continue;
    } else if (job->class < CLASS_WAITING) {
      begin_burst (dist, burst, job);
    }
    g_ptr_array_remove (dist->jobs, job);
  }
}

void
mc_outbox_run (McDistribution *dist)
{
  MC_FOREACH_CHANNEL (channel, dist->group)
    run_link (dist, channel);
  if (dist->jobs->len > 0)
    mc_task_at (&dist->sending, dist->core->now + MC_RELAY_WANT_US);
}

void
mc_outbox_brake (
    McDistribution *dist, McStream *stream, guint32 segment, const McPeer *peer)
{
  McBurst *burst = &dist->bursts[peer->address.link];

  MC_FOREACH (McJob, job, dist->jobs) {
    if (job->stream == stream && job->segment == segment) {
      mc_peer_set_remove (&job->recipients, peer);
      job->ranked_at = 0;
    }
  }
  if (burst->job.stream == stream && burst->job.segment == segment &&
      burst->job.kind != MC_JOB_SHARED &&
      mc_peer_set_has (&burst->job.recipients, peer))
    end_burst (burst);
}

void
mc_outbox_forget_stream (McDistribution *dist, McStream *stream)
{
  for (guint i = dist->jobs->len; i-- > 0;)
    if (((McJob *) g_ptr_array_index (dist->jobs, i))->stream == stream)
      g_ptr_array_remove_index (dist->jobs, i);
  for (guint link = 0; link < MC_MAX_LINKS; link++) {
    McBurst *burst = &dist->bursts[link];

    if (burst->job.stream == stream)
      end_burst (burst);
    for (guint i = 0; i < FINISHED_BURSTS; i++)
      if (burst->trails[i].stream == stream)
        burst->trails[i].stream = NULL;
  }
}

void
mc_outbox_forget_peer (McDistribution *dist, const McPeer *peer)
{
  MC_FOREACH (McJob, job, dist->jobs) {
    mc_peer_set_remove (&job->recipients, peer);
    job->ranked_at = 0;
  }
  for (guint link = 0; link < MC_MAX_LINKS; link++) {
    mc_peer_set_remove (&dist->bursts[link].job.recipients, peer);
    dist->bursts[link].route_left = 0;
  }
}
