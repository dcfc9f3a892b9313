/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "protocol/distribute/outbox.h"

#include "protocol/content/demand.h"
#include "protocol/distribute/burst.h"
#include "protocol/group/packet.h"
#include "protocol/group/status.h"

/* The edge is served in short bursts, so that others can cut in. */
#define EDGE_BURST 8

enum {
  CLASS_REPAIR,
  CLASS_WHOLE,
  CLASS_OPTIONAL, /* for devices that could fetch it themselves */
  CLASS_EDGE,
  CLASS_WAITING, /* for the segment to come */
  CLASS_DEAD,
};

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
      mc_burst_under_way (dist, stream, segment, peer, request->heard);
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
        burst->job.stream ? mc_burst_continue (dist, channel, burst) : MC_NEVER;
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
      if (mc_burst_begin (dist, burst, &part))
        continue;
    } else if (job->class < CLASS_WAITING) {
      mc_burst_begin (dist, burst, job);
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
    mc_burst_end (burst);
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
      mc_burst_end (burst);
    for (guint i = 0; i < MC_FINISHED_BURSTS; i++)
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
