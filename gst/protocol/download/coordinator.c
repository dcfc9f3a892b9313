/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "protocol/download/coordinator.h"

#include "protocol/group/mesh.h"
#include "protocol/download/uplink.h"

#define MAX_WORK 4096
#define MAX_ASSIGN_TRIES 5
/* Bytes a second, when no link at all has been measured. */
#define GUESSED_RATE 125000
/* A link that has fallen to this is out of service. */
#define DEAD_RATE 256

/* A device's link in the plan. Times are in seconds from now. */
typedef struct {
  gdouble rate; /* 0: not in the plan */
  gboolean measured;
  gdouble busy; /* until its backlog and all that is pencilled in is done */
  gdouble owned; /* until it has done its backlog's segments so far */
  gdouble limit; /* K */
  gboolean held_back;
} Link;

/* A link's part in one stream. */
typedef struct {
  McMember *member;
  Link *link;
  McRanges add, revoke;
  guint32 run_next;
  guint run_left;
  gboolean run_is_firm;
} Worker;

typedef struct {
  McStream *stream;
  McRanges needed;
  Worker *workers;
  guint n_workers;
  gdouble rate; /* of them all */
} Job;

typedef struct {
  Job *job;
  guint32 segment;
  guint64 urgency;
} Work;

McPeer *
mc_coordinator_of (const McStream *stream)
{
  McPeer *lowest = NULL;

  MC_FOREACH (McMember, member, stream->members)
    if (mc_member_is_present (member) &&
        (member->advert.n_windows > 0 ||
            member->advert.flags & MC_ADVERT_CAN_FETCH) &&
        (!lowest || member->peer->id < lowest->id))
      lowest = member->peer;
  return lowest;
}

static void
note_assignment (McStream *stream, McMember *member, const McRanges *add,
    const McRanges *revoke)
{
  if (member == &stream->self) {
    mc_uplink_assign (stream, add, revoke);
    return;
  }
  if (member->assigned.n < MC_MAX_HAVE_RANGES)
    mc_ranges_unite (&member->assigned, add);
  mc_ranges_subtract (&member->assigned, revoke);
  if (member->advert.backlog.n < MC_MAX_HAVE_RANGES) {
    mc_ranges_subtract (&member->advert.backlog, revoke);
    mc_ranges_subtract (&member->advert.requested, revoke);
  }
  member->assigned_at = stream->node->now;
}

void
mc_coordinator_on_assign (McNode *node, McIn *in)
{
  g_auto (McAssign) assign = { 0 };

  mc_assign_read (in, &assign);

  McStream *stream = in->failed ? NULL : mc_stream_find (node, assign.stream);
  McPeer *peer = stream ? mc_peer_find_short (node, assign.device) : NULL;
  McMember *member = peer ? mc_stream_member (stream, peer) : NULL;
  if (member)
    note_assignment (stream, member, &assign.add, &assign.revoke);
}

static void
tell (McStream *stream, McMember *member, const McRanges *add,
    const McRanges *revoke)
{
  McNode *node = stream->node;
  guint8 buffer[MC_MAX_CONTROL_SIZE];
  McOut body = MC_OUT_INIT (buffer);

  note_assignment (stream, member, add, revoke);
  if (member == &stream->self)
    return;

  McAssign assign = { stream->self.advert.stream, (McShortId) member->peer->id,
    member->assigned, *revoke };
  mc_assign_write (&body, &assign);
  mc_mesh_send_assign (node, member->peer, &body);
}

static void
send_orders (Job *job)
{
  McNode *node = job->stream->node;
  McTime retry_us = MC_ASSIGN_RETRY_US +
      (McTime) node->peers->len * MC_ASSIGN_RETRY_PER_DEVICE_US;

  for (guint i = 0; i < job->n_workers; i++) {
    Worker *worker = &job->workers[i];
    McMember *member = worker->member;
    gboolean overdue =
        member->assigned.n > 0 && node->now >= member->assigned_at + retry_us;

    if (member->assigned.n == 0)
      member->assign_tries = 0;
    if (overdue && ++member->assign_tries > MAX_ASSIGN_TRIES)
      member->assigned.n = 0;
    else if (overdue || worker->add.n > 0 || worker->revoke.n > 0)
      tell (job->stream, member, &worker->add, &worker->revoke);
    if (member->assigned.n > 0)
      mc_node_schedule (
          node, MC_TASK_COORDINATOR, member->assigned_at + retry_us);
  }
}

static gboolean
can_take_work (const Worker *worker)
{
  return worker->member->advert.flags & MC_ADVERT_CAN_FETCH &&
      !(worker->member->peer->hello.flags & MC_HELLO_AIR_FULL);
}

static gboolean
is_downloading (const Worker *worker)
{
  const McMember *member = worker->member;

  return member->advert.flags & MC_ADVERT_PRODUCING ||
      member->advert.backlog.n > 0 || member->assigned.n > 0;
}

/* With no ranges, one device downloads it all. */
static void
plan_sequential (Job *job)
{
  Worker *best = NULL;
  gdouble best_score = -1;

  for (guint i = 0; i < job->n_workers; i++) {
    Worker *worker = &job->workers[i];
    const McAdvert *advert = &worker->member->advert;
    gdouble score = worker->link->rate / (worker->link->rate + GUESSED_RATE);

    if (advert->flags & MC_ADVERT_PRODUCING)
      score = 2 + mc_ranges_end (&advert->have);
    else if (is_downloading (worker))
      score = 1;
    if (worker->link->measured && worker->link->rate <= DEAD_RATE &&
        job->needed.n > 0)
      score = score >= 1 ? -0.25 : -0.5;
    if (score > best_score) {
      best = worker;
      best_score = score;
    }
  }

  for (guint i = 0; i < job->n_workers; i++) {
    Worker *worker = &job->workers[i];
    if (worker != best && is_downloading (worker))
      mc_ranges_add (&worker->revoke, 0, MC_MAX_SEGMENTS);
  }
  if (best && !is_downloading (best) && job->needed.n > 0) {
    /* Of a live stream only what is yet to come can be fetched. */
    guint32 next = job->needed.at[job->needed.n - 1].start;
    mc_ranges_add (&best->add, next, next + 1);
  }
}

static gdouble
duration (const Work *work, const Link *link)
{
  return (gdouble) mc_stream_size_of (work->job->stream, work->segment) /
      link->rate;
}

static guint
count_wanters (const Work *work)
{
  guint count = 0;

  MC_FOREACH (McMember, member, work->job->stream->members)
    count += mc_member_urgency (work->job->stream, member, work->segment) !=
        MC_NOT_WANTED;
  return count;
}

/* Keeps the one owner that will have it first, and returns it. Sets `covered`
 * when those who fetch it for themselves make an owner needless. */
static Worker *
settle_owner (const Work *work, gboolean *covered)
{
  Worker *owner = NULL;
  guint private = 0;
  gboolean keeps = FALSE;

  for (guint i = 0; i < work->job->n_workers; i++) {
    Worker *worker = &work->job->workers[i];
    McMember *member = worker->member;

    if (!mc_member_owns (member, work->segment))
      continue;
    worker->link->owned += duration (work, worker->link);
    if (!mc_ranges_has (&member->advert.backlog, work->segment) &&
        !mc_ranges_has (&member->assigned, work->segment)) {
      private++;
      keeps |= (member->advert.flags & MC_ADVERT_SELF_FETCH) != 0;
      continue;
    }

    Worker *loser = worker;
    if (!owner || worker->link->owned < owner->link->owned) {
      loser = owner;
      owner = worker;
    }
    if (loser) {
      mc_ranges_add (&loser->revoke, work->segment, work->segment + 1);
      loser->link->owned -= duration (work, loser->link);
      loser->link->busy =
          MAX (loser->link->busy - duration (work, loser->link), 0);
    }
  }
  /* A reader that has just jumped may fetch only the part that it needs. */
  *covered = keeps || (private > 0 && private >= count_wanters (work));
  return owner;
}

static Worker *
earliest_finisher (const Work *work, const Worker *except, gdouble *finish)
{
  Worker *best = NULL;

  for (guint i = 0; i < work->job->n_workers; i++) {
    Worker *worker = &work->job->workers[i];
    gdouble at = worker->link->busy + duration (work, worker->link);

    if (worker == except || !can_take_work (worker))
      continue;
    if (worker->run_left > 0 && worker->run_next == work->segment && !except) {
      *finish = at;
      return worker;
    }
    if (!best || at < *finish) {
      best = worker;
      *finish = at;
    }
  }
  return best;
}

static void
begin_run (const Work *work, Worker *worker)
{
  const Job *job = work->job;
  const Link *link = worker->link;
  gdouble size = (gdouble) mc_stream_segment_size (job->stream);
  gdouble seconds = MIN (MC_SECONDS (MC_RUN_US), link->limit);
  guint32 count = job->stream->self.advert.count;
  guint32 in_sight = mc_ranges_next_out (&job->needed, work->segment);

  /* Shorter runs towards the end let all links finish together. */
  seconds = MIN (seconds, (count - work->segment) * size / job->rate / 2);
  worker->run_left = link->measured
      ? (guint) CLAMP (seconds * link->rate / size, 1, MC_MAX_WINDOW_SEGMENTS)
      : 1;
  worker->run_is_firm = !link->held_back && link->busy < link->limit &&
      worker->add.n + worker->member->assigned.n < MC_MAX_WORK_RANGES / 2;

  /* A run that the window cuts short can wait to grow while there is work. */
  if (in_sight == mc_ranges_end (&job->needed) && in_sight < count &&
      in_sight - work->segment < worker->run_left && link->busy > 2 * seconds)
    worker->run_is_firm = FALSE;
}

static void
pencil_in (const Work *work, Worker *worker, gboolean at_once)
{
  McNode *node = work->job->stream->node;
  Link *link = worker->link;

  if (worker->run_left == 0 || worker->run_next != work->segment)
    begin_run (work, worker);
  if (worker->run_is_firm || at_once) {
    mc_ranges_add (&worker->add, work->segment, work->segment + 1);
  } else if (!link->held_back) {
    link->held_back = TRUE;
    mc_node_schedule (node, MC_TASK_COORDINATOR,
        node->now +
            (McTime) (CLAMP (link->busy - link->limit,
                          MC_SECONDS (MC_MIN_REPLAN_US),
                          MC_SECONDS (MC_MAX_REPLAN_US)) *
                MC_SECOND));
  }
  worker->run_left--;
  worker->run_next = work->segment + 1;
  link->busy += duration (work, link);
}

static void
plan_segment (const Work *work)
{
  gboolean covered;
  Worker *owner = settle_owner (work, &covered);
  gdouble finish = 0;

  if (covered && !owner)
    return;

  Worker *best = earliest_finisher (work, owner, &finish);
  if (!best)
    return;
  if (!owner) {
    pencil_in (work, best, FALSE);
    return;
  }

  /* Moving a segment that was asked for wastes what has come of it. */
  gboolean begun =
      mc_ranges_has (&owner->member->advert.requested, work->segment);
  if (!owner->link->measured || !best->link->measured ||
      owner->link->owned <=
          (begun ? finish * 1.5 + MC_SECONDS (MC_BEGUN_MOVE_GAIN_US)
                 : finish * 1.15 + MC_SECONDS (MC_MOVE_GAIN_US)))
    return;

  gboolean now = best->link->busy < best->link->limit && !best->link->held_back;
  if (now) {
    mc_ranges_add (&owner->revoke, work->segment, work->segment + 1);
    owner->link->owned -= duration (work, owner->link);
  }
  best->run_left = 0;
  pencil_in (work, best, now);
  best->run_left = 0;
}

static gint
by_urgency (gconstpointer a, gconstpointer b)
{
  const Work *x = a, *y = b;

  if (x->urgency != y->urgency)
    return x->urgency < y->urgency ? -1 : 1;
  return x->segment < y->segment ? -1 : x->segment > y->segment;
}

/* A link that has not been measured is taken for slower than those that
 * have, so that its first segment is not an urgent one. */
static gdouble
guess_rate (McNode *node)
{
  gdouble sum = (gdouble) node->self->hello.rate_bytes;
  guint count = sum > DEAD_RATE;

  MC_FOREACH (McPeer, peer, node->peers) {
    sum += (gdouble) peer->hello.rate_bytes;
    count += peer->hello.rate_bytes > DEAD_RATE;
  }
  return count ? MAX (sum / count / 3, 1) : GUESSED_RATE;
}

static void
describe_link (McNode *node, const McPeer *peer, gdouble guess, Link *link)
{
  const McHello *hello = &peer->hello;
  gdouble age = peer == node->self || hello->rate_bytes == 0
      ? 0
      : MC_SECONDS (node->now - peer->hello_at);

  link->measured = hello->rate_bytes > 0;
  link->rate = link->measured ? (gdouble) hello->rate_bytes : guess;
  link->busy = MAX ((gdouble) hello->backlog_bytes / link->rate - age, 0);
  link->owned = -(gdouble) hello->progress_bytes / link->rate - age;
  link->limit = link->measured ? MC_SECONDS (hello->backlog_us) : 0;

  link->limit = MAX (link->limit,
      link->measured ? MC_SECONDS (MC_MIN_BACKLOG_US) : 16000 / link->rate);
}

static void
open_job (Job *job, McStream *stream, Link *links, gdouble guess)
{
  job->stream = stream;
  job->workers = g_new0 (Worker, stream->members->len);
  job->n_workers = 0;
  MC_FOREACH (McMember, member, stream->members) {
    const McAdvert *advert = &member->advert;
    Link *link = &links[member->peer->slot];

    if (!mc_member_is_present (member) ||
        !(advert->flags & (MC_ADVERT_CAN_FETCH | MC_ADVERT_PRODUCING) ||
            advert->backlog.n > 0))
      continue;
    if (link->rate == 0)
      describe_link (stream->node, member->peer, guess, link);
    if (advert->flags & MC_ADVERT_SELF_FETCH)
      link->limit = MIN (link->limit, MC_SECONDS (MC_OWN_ZONE_US));
    link->busy += (gdouble) (mc_ranges_count (&member->assigned) *
                      mc_stream_segment_size (stream)) /
        link->rate;
    job->rate += link->rate;
    job->workers[job->n_workers++] = (Worker){ member, link };
  }
}

static void
close_job (Job *job)
{
  for (guint i = 0; i < job->n_workers; i++) {
    mc_ranges_clear (&job->workers[i].add);
    mc_ranges_clear (&job->workers[i].revoke);
  }
  g_free (job->workers);
  mc_ranges_clear (&job->needed);
}

static gboolean
is_ours_to_plan (McStream *stream)
{
  McNode *node = stream->node;

  if (stream->writer || mc_coordinator_of (stream) != node->self ||
      !mc_stream_anyone (stream, MC_ADVERT_CAN_FETCH) ||
      (mc_stream_flags (stream) & MC_ADVERT_WRITTEN &&
          mc_stream_anyone (stream, MC_ADVERT_PRODUCING)))
    return FALSE;
  if (node->now >= stream->settled_at)
    return TRUE;
  mc_node_schedule (node, MC_TASK_COORDINATOR, stream->settled_at);
  return FALSE;
}

static void
plan (McNode *node, GPtrArray *streams)
{
  g_autofree Link *links = g_new0 (Link, MC_MAX_DEVICES);
  g_autofree Job *jobs = g_new0 (Job, streams->len);
  g_autoptr (GArray) work = g_array_new (FALSE, FALSE, sizeof (Work));

  mc_uplink_describe (node, &node->self->hello);
  gdouble guess = guess_rate (node);
  for (guint i = 0; i < streams->len; i++) {
    Job *job = &jobs[i];
    McStream *stream = g_ptr_array_index (streams, i);

    mc_stream_needed (stream, MC_SHARED_LEAD_US, &job->needed);
    open_job (job, stream, links, guess);
    if (mc_stream_flags (stream) & MC_ADVERT_SEQUENTIAL) {
      plan_sequential (job);
      continue;
    }
    MC_FOREACH_RANGE (range, &job->needed) {
      for (guint32 s = range->start; s < range->end && work->len < MAX_WORK;
           s++) {
        Work item = { job, s, mc_stream_urgency (stream, s) };
        g_array_append_val (work, item);
      }
    }
  }

  g_array_sort (work, by_urgency);
  for (guint i = 0; i < work->len; i++)
    plan_segment (&g_array_index (work, Work, i));
  for (guint i = 0; i < streams->len; i++) {
    send_orders (&jobs[i]);
    close_job (&jobs[i]);
  }
  if (work->len > 0)
    mc_node_tick (node, MC_TASK_COORDINATOR);
}

void
mc_coordinator_run (McNode *node)
{
  McTime gap =
      MC_PLAN_GAP_US + (McTime) node->peers->len * MC_PLAN_GAP_PER_DEVICE_US;
  g_autoptr (GPtrArray) streams = g_ptr_array_new ();

  MC_FOREACH (McStream, stream, node->streams)
    if (is_ours_to_plan (stream))
      g_ptr_array_add (streams, stream);
  if (streams->len == 0)
    return;
  if (node->planned_at && node->now < node->planned_at + gap) {
    mc_node_schedule (node, MC_TASK_COORDINATOR, node->planned_at + gap);
    return;
  }
  node->planned_at = node->now;
  plan (node, streams);
}
