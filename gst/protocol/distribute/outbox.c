/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "protocol/distribute/outbox.h"

#include "protocol/distribute/burst.h"
#include "protocol/status.h"

/* The edge is served in pieces, so that others can cut in. */
#define EDGE_BURST 8

enum {
  CLASS_REPAIR,
  CLASS_WHOLE,
  CLASS_OPTIONAL, /* for devices that could fetch it themselves */
  CLASS_EDGE,
  CLASS_WAITING, /* for the segment to come */
  CLASS_DEAD,
};

static McBurstState *
burst_of (McNode *node, guint link)
{
  if (!node->bursts[link])
    node->bursts[link] = g_new0 (McBurstState, 1);
  return node->bursts[link];
}

static McJob *
find_or_add (McStream *stream, guint32 segment, McPeer *peer, McJobKind kind,
    gboolean edge)
{
  McNode *node = stream->node;
  McJob *job = NULL;

  for (guint i = node->jobs->len; !job && i-- > 0;) {
    McJob *other = g_ptr_array_index (node->jobs, i);
    if (other->segment == segment && other->stream == stream &&
        other->link == peer->address.link && other->kind == kind &&
        other->edge == edge &&
        (kind == MC_JOB_SHARED || mc_peer_set_has (&other->recipients, peer)))
      job = other;
  }
  if (!job) {
    if (node->jobs->len >= MC_MAX_JOBS)
      return NULL;
    job = g_new (McJob, 1);
    *job = (McJob){ stream, segment, peer->address.link, kind, .edge = edge,
      .created_at = node->now };
    g_ptr_array_add (node->jobs, job);
  }
  mc_peer_set_add (&job->recipients, peer);
  job->asked_at = node->now;
  job->ranked_at = 0;
  mc_node_schedule (node, MC_TASK_OUTBOX, node->now);
  return job;
}

void
mc_outbox_push (McStream *stream, guint32 segment, McPeer *peer)
{
  McJob *job = find_or_add (stream, segment, peer, MC_JOB_SHARED, FALSE);

  if (job) {
    job->push |= !job->whole && job->coded == 0;
    job->whole = TRUE;
  }
}

guint
mc_outbox_under_way (
    McStream *stream, guint32 segment, const McPeer *peer, guint16 heard)
{
  guint link = peer->address.link;

  return mc_burst_under_way (burst_of (stream->node, link),
      stream->node->channels[link], stream, segment, peer, heard);
}

void
mc_outbox_serve (
    McStream *stream, guint32 segment, McPeer *peer, const McRequest *request)
{
  McNode *node = stream->node;
  guint under_way = mc_outbox_under_way (stream, segment, peer, request->heard);
  gboolean held = mc_stream_has (stream, segment);
  McMember *member = mc_stream_member (stream, peer);

  if (request->dimensions > 0 && request->heard != peer->request_heard)
    peer->served_at = node->now;
  peer->request_heard = request->heard;
  if (under_way > 0 && under_way >= request->dimensions)
    return;
  /* Its advert is older than its request. */
  if (member && member->advert.have.n < MC_MAX_HAVE_RANGES)
    mc_ranges_remove (&member->advert.have, segment, segment + 1);

  McJob *job = find_or_add (stream, segment, peer, MC_JOB_SHARED,
      request->dimensions > 0 && peer->edge);
  if (!job)
    return;
  job->whole |= request->dimensions == 0;
  job->push = FALSE;
  if (request->dimensions > 0)
    job->coded = MAX (job->coded, request->dimensions - under_way);
  if (!held) {
    mc_stream_changed (stream);
    mc_status_lazily (node);
  }
}

McJob *
mc_outbox_direct (
    McStream *stream, guint32 segment, McPeer *peer, McJobKind kind)
{
  return find_or_add (stream, segment, peer, kind, FALSE);
}

static gboolean
is_waiting (const McJob *job)
{
  return job->kind == MC_JOB_SHARED && !job->push &&
      !mc_stream_has (job->stream, job->segment) &&
      job->stream->node->now < job->asked_at + MC_RELAY_WANT_US;
}

void
mc_outbox_promised (const McStream *stream, McRanges *promised)
{
  McNode *node = stream->node;

  promised->n = 0;
  MC_FOREACH (McJob, job, node->jobs)
    if (job->stream == stream && job->whole && job->kind == MC_JOB_SHARED &&
        mc_stream_has (stream, job->segment))
      mc_ranges_add (promised, job->segment, job->segment + 1);
  for (guint link = 0; link < MC_MAX_LINKS; link++) {
    const McJob *job = node->bursts[link] ? &node->bursts[link]->job : NULL;
    if (job && job->stream == stream && job->whole &&
        job->kind == MC_JOB_SHARED && node->bursts[link]->next_source == 0)
      mc_ranges_add (promised, job->segment, job->segment + 1);
  }
}

gboolean
mc_outbox_is_awaited_by (
    const McStream *stream, guint32 segment, const McPeer *peer)
{
  MC_FOREACH (McJob, job, stream->node->jobs)
    if (job->segment == segment && job->stream == stream && is_waiting (job) &&
        (!peer || mc_peer_set_has (&job->recipients, peer)))
      return TRUE;
  return FALSE;
}

gboolean
mc_outbox_awaits (const McStream *stream, guint32 segment)
{
  return mc_outbox_is_awaited_by (stream, segment, NULL);
}

void
mc_outbox_list_awaited (const McStream *stream, McRanges *awaited)
{
  MC_FOREACH (McJob, job, stream->node->jobs)
    if (job->stream == stream && is_waiting (job))
      mc_ranges_add (awaited, job->segment, job->segment + 1);
}

gboolean
mc_outbox_is_behind (McNode *node)
{
  guint late = 0;

  MC_FOREACH (McJob, job, node->jobs)
    late += job->push && node->now - job->created_at > MC_AIR_FULL_US &&
        node->channels[job->link]->state.shared_medium;
  return late > 0;
}

static gboolean
wants_push (const McJob *job, const McMember *member)
{
  return mc_member_urgency (job->stream, member, job->segment) !=
      MC_NOT_WANTED &&
      !(member->advert.flags & MC_ADVERT_SELF_FETCH &&
          mc_ranges_has (&member->advert.requested, job->segment)) &&
      job->segment >= mc_member_own_zone (job->stream, member, MC_OWN_ZONE_US);
}

/* Brings the recipients up to date, and gives the job its place. */
static void
rank (McNode *node, McJob *job)
{
  McStream *stream = job->stream;
  McPeerSet recipients = { 0 };
  gboolean optional = !job->push, edge = TRUE;

  job->urgency = MC_NOT_WANTED;
  job->ranked_at = node->now;
  MC_FOREACH (McMember, member, stream->members) {
    McPeer *peer = member->peer;

    if (!mc_peer_set_has (&job->recipients, peer) ||
        !mc_peer_is_on (peer, job->link) || !mc_member_is_present (member) ||
        mc_member_has (member, job->segment) ||
        (job->push && !wants_push (job, member)))
      continue;
    mc_peer_set_add (&recipients, peer);
    optional &= (member->advert.flags & MC_ADVERT_SELF_FETCH) != 0;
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
    job->class = is_waiting (job) ? CLASS_WAITING : CLASS_DEAD;
  else if (edge && job->kind == MC_JOB_SHARED)
    job->class = CLASS_EDGE;
  else if (!job->whole)
    job->class = CLASS_REPAIR;
  else
    job->class = optional ? CLASS_OPTIONAL : CLASS_WHOLE;
}

static void
remove_job (McNode *node, guint index)
{
  g_free (g_ptr_array_steal_index (node->jobs, index));
}

static McJob *
most_urgent (McNode *node, guint link)
{
  McJob *best = NULL;

  for (guint i = 0; i < node->jobs->len;) {
    McJob *job = g_ptr_array_index (node->jobs, i);

    if (job->link == link &&
        (!job->ranked_at || job->class == CLASS_WAITING ||
            node->now > job->ranked_at + MC_RANK_LIFE_US))
      rank (node, job);
    if (job->link == link && job->class == CLASS_DEAD) {
      /* Those who counted on its promise must not wait for it. */
      if (job->whole)
        mc_status_lazily (node);
      remove_job (node, i);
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
may_begin_at (McNode *node, McChannel *channel, const McJob *job)
{
  McPacer *pacer = &channel->pacer;
  McTime at = mc_pacer_next (pacer, node->now);

  if (job->class == CLASS_EDGE) {
    McTime quiet_at =
        MAX (channel->data_at + MAX (MC_QUIET_US, 4 * pacer->packet_us),
            pacer->drained_at);
    return MAX (at, MIN (quiet_at, pacer->drained_at + MC_MAX_EDGE_WAIT_US));
  }
  if ((job->whole || job->coded >= MC_LONG_BURST) &&
      job->kind == MC_JOB_SHARED && channel->state.shared_medium &&
      pacer->packet_us >= MC_MIN_TURN_PACKET_US &&
      !(mc_stream_flags (job->stream) & MC_ADVERT_LIVE)) {
    McTime turn = mc_pacer_next_turn (pacer, node->self->id, node->now);
    McTime waiting_since = MAX (job->created_at, pacer->drained_at);

    at = MAX (at,
        MIN (turn,
            waiting_since + MAX (MC_MAX_TURN_WAIT_US, 512 * pacer->packet_us)));
  }
  return at;
}

static void
run_link (McNode *node, McChannel *channel)
{
  McBurstState *burst = burst_of (node, channel->index);

  for (;;) {
    McTime at =
        burst->job.stream ? mc_burst_continue (node, channel, burst) : MC_NEVER;
    McJob *job = at == MC_NEVER ? most_urgent (node, channel->index) : NULL;

    if (job)
      at = may_begin_at (node, channel, job);
    if (!job || at > node->now) {
      mc_node_schedule (node, MC_TASK_OUTBOX, at);
      return;
    }
    rank (node, job);
    if (job->class == CLASS_EDGE && !job->whole && job->coded > EDGE_BURST) {
      McJob part = *job;
      part.coded = EDGE_BURST;
      job->coded -= EDGE_BURST;
      part.more = job->coded;
      if (mc_burst_begin (burst, &part))
        continue;
    } else if (job->class < CLASS_WAITING) {
      mc_burst_begin (burst, job);
    }
    g_ptr_array_remove (node->jobs, job);
    g_free (job);
  }
}

void
mc_outbox_run (McNode *node)
{
  for (guint link = 0; link < MC_MAX_LINKS; link++)
    if (node->channels[link] && (node->jobs->len > 0 || node->bursts[link]))
      run_link (node, node->channels[link]);
  if (node->jobs->len > 0)
    mc_node_schedule (node, MC_TASK_OUTBOX, node->now + MC_RELAY_WANT_US);
}

void
mc_outbox_brake (McStream *stream, guint32 segment, const McPeer *peer)
{
  McBurstState *burst = stream->node->bursts[peer->address.link];

  MC_FOREACH (McJob, job, stream->node->jobs) {
    if (job->stream == stream && job->segment == segment) {
      mc_peer_set_remove (&job->recipients, peer);
      job->ranked_at = 0;
    }
  }
  if (burst && burst->job.stream == stream && burst->job.segment == segment &&
      burst->job.kind != MC_JOB_SHARED &&
      mc_peer_set_has (&burst->job.recipients, peer))
    mc_burst_end (burst);
}

void
mc_outbox_forget_stream (McStream *stream)
{
  McNode *node = stream->node;

  for (guint i = node->jobs->len; i-- > 0;)
    if (((McJob *) g_ptr_array_index (node->jobs, i))->stream == stream)
      remove_job (node, i);
  for (guint link = 0; link < MC_MAX_LINKS; link++) {
    McBurstState *burst = node->bursts[link];

    if (burst && burst->job.stream == stream)
      mc_burst_end (burst);
    for (guint i = 0; burst && i < MC_FINISHED_BURSTS; i++)
      if (burst->trails[i].stream == stream)
        burst->trails[i].stream = NULL;
  }
}

void
mc_outbox_forget_peer (McNode *node, const McPeer *peer)
{
  MC_FOREACH (McJob, job, node->jobs) {
    mc_peer_set_remove (&job->recipients, peer);
    job->ranked_at = 0;
  }
  for (guint link = 0; link < MC_MAX_LINKS; link++) {
    if (node->bursts[link]) {
      mc_peer_set_remove (&node->bursts[link]->job.recipients, peer);
      node->bursts[link]->route_left = 0;
    }
  }
}
