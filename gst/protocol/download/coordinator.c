/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "protocol/download/coordinator.h"

#include "protocol/content/demand.h"
#include "protocol/download/backlog.h"
#include "protocol/group/mesh.h"

#define MAX_WORK 4096
#define MAX_ASSIGN_TRIES 5
/* Bytes a second, when no link at all has been measured. */
#define GUESSED_RATE 125000
/* A link that has fallen to this is out of service. */
#define DEAD_RATE 256

/* A device's uplink, over all plans. Times are in seconds from now. */
typedef struct {
  gdouble rate; /* 0: in no plan */
  gboolean measured;
  gdouble busy; /* until its backlog and all that is pencilled in is done */
  gdouble owned; /* until it has done its backlog's segments so far */
  gdouble limit; /* K */
  gboolean held_back;
} Uplink;

/* An uplink's part in one stream. */
typedef struct {
  McMember *member;
  Uplink *uplink;
  McRanges add, revoke;
  guint32 run_next;
  guint run_left;
  gboolean run_is_firm;
} Worker;

/* The plan for one stream. */
typedef struct {
  McSupply *supply;
  McStream *stream;
  McRanges needed;
  Worker *workers;
  guint n_workers;
  gdouble rate; /* of them all */
} Plan;

typedef struct {
  Plan *plan;
  guint32 segment;
  guint64 urgency;
} Work;

McPeer *
mc_coordinator_of (const McStream *stream)
{
  McPeer *lowest = NULL;

  MC_FOREACH_PRESENT (member, stream)
    if ((member->windows.n > 0 || member->roles & MC_ROLE_CAN_FETCH) &&
        (!lowest || member->peer->id < lowest->id))
      lowest = member->peer;
  return lowest;
}

static void
note_assignment (McSupply *supply, McMember *member, const McRanges *add,
    const McRanges *revoke)
{
  McStream *stream = supply->stream;

  if (member == &stream->self) {
    mc_backlog_assign (supply, add, revoke);
    return;
  }
  if (member->assigned.n < MC_MAX_HAVE_RANGES)
    mc_ranges_unite (&member->assigned, add);
  mc_ranges_subtract (&member->assigned, revoke);
  if (member->backlog.n < MC_MAX_HAVE_RANGES) {
    mc_ranges_subtract (&member->backlog, revoke);
    mc_ranges_subtract (&member->requested, revoke);
  }
  member->assigned_at = stream->core->now;
}

void
mc_coordinator_on_assign (McDownload *download, McIn *in)
{
  g_auto (McAssign) assign = { 0 };

  mc_assign_read (in, &assign);

  McStream *stream =
      in->failed ? NULL : mc_stream_find (download->content, assign.stream);
  McPeer *peer =
      stream ? mc_peer_find_short (download->group, assign.device) : NULL;
  McMember *member = peer ? mc_stream_member (stream, peer) : NULL;
  if (member)
    note_assignment (
        mc_supply_of (download, stream), member, &assign.add, &assign.revoke);
}

static void
tell (McSupply *supply, McMember *member, const McRanges *add,
    const McRanges *revoke)
{
  McStream *stream = supply->stream;
  McOut body = MC_OUT (MC_MAX_CONTROL_SIZE);

  note_assignment (supply, member, add, revoke);
  if (member == &stream->self)
    return;

  McAssign assign = { stream->id, (McShortId) member->peer->id,
    member->assigned, *revoke };
  mc_assign_write (&body, &assign);
  mc_mesh_send_assign (stream->group, member->peer, &body);
}

static void
send_orders (Plan *plan)
{
  McTime retry_us = MC_ASSIGN_RETRY_US +
      (McTime) plan->stream->group->peers->len * MC_ASSIGN_RETRY_PER_DEVICE_US;

  for (guint i = 0; i < plan->n_workers; i++) {
    Worker *worker = &plan->workers[i];
    McMember *member = worker->member;
    gboolean overdue = member->assigned.n > 0 &&
        plan->stream->core->now >= member->assigned_at + retry_us;

    if (member->assigned.n == 0)
      member->assign_tries = 0;
    if (overdue && ++member->assign_tries > MAX_ASSIGN_TRIES)
      member->assigned.n = 0;
    else if (overdue || worker->add.n > 0 || worker->revoke.n > 0)
      tell (plan->supply, member, &worker->add, &worker->revoke);
    if (member->assigned.n > 0)
      mc_task_at (
          &plan->supply->download->planning, member->assigned_at + retry_us);
  }
}

static gboolean
can_take_work (const Worker *worker)
{
  return worker->member->roles & MC_ROLE_CAN_FETCH &&
      !(worker->member->peer->hello.flags & MC_HELLO_AIR_FULL);
}

static gboolean
is_downloading (const Worker *worker)
{
  const McMember *member = worker->member;

  return member->roles & MC_ROLE_PRODUCING || member->backlog.n > 0 ||
      member->assigned.n > 0;
}

/* With no ranges, one device downloads it all. */
static void
plan_sequential (Plan *plan)
{
  Worker *best = NULL;
  gdouble best_score = -1;

  for (guint i = 0; i < plan->n_workers; i++) {
    Worker *worker = &plan->workers[i];
    gdouble score =
        worker->uplink->rate / (worker->uplink->rate + GUESSED_RATE);

    if (worker->member->roles & MC_ROLE_PRODUCING)
      score = 2 + mc_ranges_end (&worker->member->have);
    else if (is_downloading (worker))
      score = 1;
    if (worker->uplink->measured && worker->uplink->rate <= DEAD_RATE &&
        plan->needed.n > 0)
      score = score >= 1 ? -0.25 : -0.5;
    if (score > best_score) {
      best = worker;
      best_score = score;
    }
  }

  for (guint i = 0; i < plan->n_workers; i++) {
    Worker *worker = &plan->workers[i];
    if (worker != best && is_downloading (worker))
      mc_ranges_add (&worker->revoke, 0, MC_MAX_SEGMENTS);
  }
  if (best && !is_downloading (best) && plan->needed.n > 0) {
    /* Of a live stream only what is yet to come can be fetched. */
    guint32 next = plan->needed.at[plan->needed.n - 1].start;
    MC_STREAM_LOG (plan->stream, DOWNLOAD, INFO,
        "device %08x is to fetch it all: the origin has no ranges",
        MC_ID (best->member->peer));
    mc_ranges_put (&best->add, next);
  }
}

static gdouble
duration (const Work *work, const Uplink *uplink)
{
  return (gdouble) mc_stream_size_of (work->plan->stream, work->segment) /
      uplink->rate;
}

static guint
count_wanters (const Work *work)
{
  guint count = 0;

  MC_FOREACH (McMember, member, work->plan->stream->members)
    count += mc_member_wants (work->plan->stream, member, work->segment);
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

  for (guint i = 0; i < work->plan->n_workers; i++) {
    Worker *worker = &work->plan->workers[i];
    McMember *member = worker->member;

    if (!mc_member_owns (member, work->segment))
      continue;
    worker->uplink->owned += duration (work, worker->uplink);
    if (!mc_ranges_has (&member->backlog, work->segment) &&
        !mc_ranges_has (&member->assigned, work->segment)) {
      private++;
      keeps |= (member->roles & MC_ROLE_SELF_FETCH) != 0;
      continue;
    }

    Worker *loser = worker;
    if (!owner || worker->uplink->owned < owner->uplink->owned) {
      loser = owner;
      owner = worker;
    }
    if (loser) {
      mc_ranges_put (&loser->revoke, work->segment);
      loser->uplink->owned -= duration (work, loser->uplink);
      loser->uplink->busy =
          MAX (loser->uplink->busy - duration (work, loser->uplink), 0);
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

  for (guint i = 0; i < work->plan->n_workers; i++) {
    Worker *worker = &work->plan->workers[i];
    gdouble at = worker->uplink->busy + duration (work, worker->uplink);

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
  const Plan *plan = work->plan;
  const Uplink *uplink = worker->uplink;
  gdouble size = (gdouble) mc_stream_segment_size (plan->stream);
  gdouble seconds = MIN (MC_SECONDS (MC_RUN_US), uplink->limit);
  guint32 count = plan->stream->version.count;
  guint32 in_sight = mc_ranges_next_out (&plan->needed, work->segment);

  /* Shorter runs towards the end let all links finish together. */
  seconds = MIN (seconds, (count - work->segment) * size / plan->rate / 2);
  worker->run_left = uplink->measured
      ? (guint) CLAMP (seconds * uplink->rate / size, 1, MC_MAX_WINDOW_SEGMENTS)
      : 1;
  worker->run_is_firm = !uplink->held_back && uplink->busy < uplink->limit &&
      worker->add.n + worker->member->assigned.n < MC_MAX_WORK_RANGES / 2;

  /* A run that the window cuts short can wait to grow while there is work. */
  if (in_sight == mc_ranges_end (&plan->needed) && in_sight < count &&
      in_sight - work->segment < worker->run_left && uplink->busy > 2 * seconds)
    worker->run_is_firm = FALSE;
}

static void
pencil_in (const Work *work, Worker *worker, gboolean at_once)
{
  Uplink *uplink = worker->uplink;

  if (worker->run_left == 0 || worker->run_next != work->segment)
    begin_run (work, worker);
  if (worker->run_is_firm || at_once) {
    MC_STREAM_LOG (work->plan->stream, DOWNLOAD, DEBUG,
        "assigns segment %u to device %08x", work->segment,
        MC_ID (worker->member->peer));
    mc_ranges_put (&worker->add, work->segment);
  } else if (!uplink->held_back) {
    uplink->held_back = TRUE;
    mc_task_at (&work->plan->supply->download->planning,
        work->plan->stream->core->now +
            (McTime) (CLAMP (uplink->busy - uplink->limit,
                          MC_SECONDS (MC_MIN_REPLAN_US),
                          MC_SECONDS (MC_MAX_REPLAN_US)) *
                MC_SECOND));
  }
  worker->run_left--;
  worker->run_next = work->segment + 1;
  uplink->busy += duration (work, uplink);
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
  gboolean begun = mc_ranges_has (&owner->member->requested, work->segment);
  if (!owner->uplink->measured || !best->uplink->measured ||
      owner->uplink->owned <=
          (begun ? finish * 1.5 + MC_SECONDS (MC_BEGUN_MOVE_GAIN_US)
                 : finish * 1.15 + MC_SECONDS (MC_MOVE_GAIN_US)))
    return;

  gboolean now =
      best->uplink->busy < best->uplink->limit && !best->uplink->held_back;
  if (now) {
    MC_STREAM_LOG (work->plan->stream, DOWNLOAD, INFO,
        "moves segment %u from device %08x to %08x: %.1f s against %.1f s",
        work->segment, MC_ID (owner->member->peer), MC_ID (best->member->peer),
        owner->uplink->owned, finish);
    mc_ranges_put (&owner->revoke, work->segment);
    owner->uplink->owned -= duration (work, owner->uplink);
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
guess_rate (McDownload *download)
{
  gdouble sum = (gdouble) download->group->self->hello.rate_bytes;
  guint count = sum > DEAD_RATE;

  MC_FOREACH (McPeer, peer, download->group->peers) {
    sum += (gdouble) peer->hello.rate_bytes;
    count += peer->hello.rate_bytes > DEAD_RATE;
  }
  return count ? MAX (sum / count / 3, 1) : GUESSED_RATE;
}

static void
describe_uplink (
    McDownload *download, const McPeer *peer, gdouble guess, Uplink *uplink)
{
  const McHello *hello = &peer->hello;
  gdouble age = peer == download->group->self || hello->rate_bytes == 0
      ? 0
      : MC_SECONDS (download->core->now - peer->hello_at);

  uplink->measured = hello->rate_bytes > 0;
  uplink->rate = uplink->measured ? (gdouble) hello->rate_bytes : guess;
  uplink->busy = MAX ((gdouble) hello->backlog_bytes / uplink->rate - age, 0);
  uplink->owned = -(gdouble) hello->progress_bytes / uplink->rate - age;
  uplink->limit = uplink->measured
      ? MC_SECONDS (MAX (hello->backlog_us, MC_MIN_BACKLOG_US))
      : MC_SMALL_BYTES / uplink->rate;
}

static void
open_plan (Plan *plan, McSupply *supply, Uplink *uplinks, gdouble guess)
{
  McStream *stream = plan->stream = supply->stream;

  plan->supply = supply;
  mc_stream_needed (stream, MC_SHARED_LEAD_US, &plan->needed);
  plan->workers = g_new0 (Worker, stream->members->len);
  plan->n_workers = 0;
  MC_FOREACH (McMember, member, stream->members) {
    Uplink *uplink = &uplinks[member->peer->slot];

    if (!mc_member_is_present (member) ||
        !(member->roles & (MC_ROLE_CAN_FETCH | MC_ROLE_PRODUCING) ||
            member->backlog.n > 0))
      continue;
    if (uplink->rate == 0)
      describe_uplink (supply->download, member->peer, guess, uplink);
    if (member->roles & MC_ROLE_SELF_FETCH)
      uplink->limit = MIN (uplink->limit, MC_SECONDS (MC_OWN_ZONE_US));
    uplink->busy += (gdouble) (mc_ranges_count (&member->assigned) *
                        mc_stream_segment_size (stream)) /
        uplink->rate;
    plan->rate += uplink->rate;
    plan->workers[plan->n_workers++] = (Worker){ member, uplink };
  }
}

static void
close_plan (Plan *plan)
{
  for (guint i = 0; i < plan->n_workers; i++) {
    mc_ranges_clear (&plan->workers[i].add);
    mc_ranges_clear (&plan->workers[i].revoke);
  }
  g_free (plan->workers);
  mc_ranges_clear (&plan->needed);
}

static gboolean
is_ours_to_plan (McSupply *supply)
{
  McStream *stream = supply->stream;
  McPeer *coordinator = mc_coordinator_of (stream);

  if (coordinator && coordinator->id != supply->coordinator) {
    MC_STREAM_LOG (stream, DOWNLOAD, INFO,
        "device %08x coordinates: its id is the lowest", MC_ID (coordinator));
    supply->coordinator = coordinator->id;
  }
  if (stream->writing || coordinator != stream->group->self ||
      !mc_stream_anyone (stream, MC_ROLE_CAN_FETCH) ||
      (stream->version.written && mc_stream_anyone (stream, MC_ROLE_PRODUCING)))
    return FALSE;
  if (stream->core->now >= stream->settled_at)
    return TRUE;
  mc_task_at (&supply->download->planning, stream->settled_at);
  return FALSE;
}

static void
plan_all (McDownload *download, GPtrArray *supplies)
{
  g_autofree Uplink *uplinks = g_new0 (Uplink, MC_MAX_DEVICES);
  g_autofree Plan *plans = g_new0 (Plan, supplies->len);
  g_autoptr (GArray) work = g_array_new (FALSE, FALSE, sizeof (Work));

  mc_backlog_describe (download, &download->group->self->hello);
  gdouble guess = guess_rate (download);
  for (guint i = 0; i < supplies->len; i++) {
    Plan *plan = &plans[i];

    open_plan (plan, g_ptr_array_index (supplies, i), uplinks, guess);
    if (plan->stream->version.sequential) {
      plan_sequential (plan);
      continue;
    }
    MC_FOREACH_RANGE (range, &plan->needed) {
      for (guint32 s = range->start; s < range->end && work->len < MAX_WORK;
           s++) {
        Work item = { plan, s, mc_stream_urgency (plan->stream, s) };
        g_array_append_val (work, item);
      }
    }
  }

  g_array_sort (work, by_urgency);
  for (guint i = 0; i < work->len; i++)
    plan_segment (&g_array_index (work, Work, i));
  for (guint i = 0; i < supplies->len; i++) {
    send_orders (&plans[i]);
    close_plan (&plans[i]);
  }
  if (work->len > 0)
    mc_core_tick (download->core, &download->planning);
}

void
mc_coordinator_run (McDownload *download)
{
  McTime gap = MC_PLAN_GAP_US +
      (McTime) download->group->peers->len * MC_PLAN_GAP_PER_DEVICE_US;
  g_autoptr (GPtrArray) supplies = g_ptr_array_new ();

  MC_FOREACH (McSupply, supply, download->supplies)
    if (is_ours_to_plan (supply))
      g_ptr_array_add (supplies, supply);
  if (supplies->len == 0)
    return;
  if (download->planned_at &&
      download->core->now < download->planned_at + gap) {
    mc_task_at (&download->planning, download->planned_at + gap);
    return;
  }
  download->planned_at = download->core->now;
  plan_all (download, supplies);
}
