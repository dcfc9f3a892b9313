/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "protocol/download/coordinator.h"

#include "protocol/content/demand.h"
#include "protocol/download/backlog.h"
#include "protocol/download/deadline.h"
#include "protocol/download/orders.h"

#define MAX_WORK 4096
/* A segment is late once it takes this many times as long as the segments
 * before it need on all links, and this share of its reader's lead. */
#define LATE_FACTOR 1.5
#define LEAD_AT_STAKE 0.25
/* Another link's forecast is taken for this much too good, and for more when
 * bytes are staked on it. */
#define DOUBT 1.15
#define BEGUN_DOUBT 1.5
/* The margin for each second that one segment takes beyond MC_FORESIGHT_US. */
#define SLOW_DOUBT 2
/* Bytes that come twice delay all that follows, not one segment, so their time
 * counts up to this many times. */
#define WASTE_WEIGHT 5
/* A link this many times slower than it has been may well recover. */
#define SLUMP 2
/* So many untried links may fetch the nearest segment at once. */
#define MAX_HEDGES 3

/* A device's uplink, over all plans. Times are in seconds from now. */
typedef struct {
  McForecast forecast; /* its rate is 0 when it is in no plan */
  gdouble begun; /* until it has those of its requests met so far */
  gdouble busy; /* until it has all its requests, and all else met so far */
  gdouble limit; /* K */
  gboolean held_back;
  guint tasks; /* segments that it keeps or is given */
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
  guint earlier, later; /* the other segments, in all plans */
  gboolean owned;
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
    const McForecast *forecast = &worker->uplink->forecast;
    gdouble score = forecast->rate / (forecast->rate + plan->rate);

    if (worker->member->roles & MC_ROLE_PRODUCING)
      score = 2 + mc_ranges_end (&worker->member->have);
    else if (is_downloading (worker))
      score = 1;
    if (forecast->measured && forecast->mute && plan->needed.n > 0)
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
      uplink->forecast.rate;
}

static guint
count_wanters (const Work *work)
{
  guint count = 0;

  MC_FOREACH (McMember, member, work->plan->stream->members)
    count += mc_member_wants (work->plan->stream, member, work->segment);
  return count;
}

static gboolean
has_begun (const Worker *worker, guint32 segment)
{
  return mc_ranges_has (&worker->member->requested, segment);
}

static void
give (Work *work, Worker *worker)
{
  MC_STREAM_LOG (work->plan->stream, DOWNLOAD, DEBUG,
      "assigns segment %u to device %08x", work->segment,
      MC_ID (worker->member->peer));
  if (mc_ranges_has (&worker->revoke, work->segment))
    mc_ranges_drop (&worker->revoke, work->segment);
  else
    mc_ranges_put (&worker->add, work->segment);
  worker->uplink->tasks++;
  work->owned = TRUE;
}

static void
take_away (const Work *work, Worker *worker)
{
  Uplink *uplink = worker->uplink;

  mc_ranges_put (&worker->revoke, work->segment);
  uplink->tasks--;
  uplink->busy -= duration (work, uplink);
  if (has_begun (worker, work->segment))
    uplink->begun -= duration (work, uplink);
}

/* How a segment comes if nothing is changed. */
typedef struct {
  Worker *owner; /* NULL if none fetches it for the group */
  gdouble at;
  gboolean flows; /* some link that has it brings bytes */
  guint untried; /* links that have it, and have yet to show anything */
} Prospect;

/* Books the segment on a link that has it already, and returns its time. */
static gdouble
book (const Work *work, Worker *worker)
{
  Uplink *uplink = worker->uplink;
  gdouble *clock =
      has_begun (worker, work->segment) ? &uplink->begun : &uplink->busy;

  uplink->tasks++;
  if (mc_ranges_has (&worker->member->assigned, work->segment))
    *clock = MAX (*clock, 0);
  return *clock += duration (work, uplink);
}

static gboolean
is_untried (const Worker *worker)
{
  return worker->uplink->forecast.mute && !worker->uplink->forecast.measured;
}

static gboolean
is_shared_work (const Worker *worker, guint32 segment)
{
  return mc_ranges_has (&worker->member->backlog, segment) ||
      mc_ranges_has (&worker->member->assigned, segment);
}

/* Whether the nearest segment of all has waited on silent links for too long.
 * To ask more of them then costs nothing until one answers. */
static gboolean
is_stuck (const Work *work, const Prospect *prospect)
{
  const McStream *stream = work->plan->stream;

  return work->earlier == 0 && !prospect->flows &&
      stream->core->now >= stream->progress_at + MC_HEDGE_US;
}

static gboolean
is_surer (const Worker *worker, gdouble at, const Prospect *than)
{
  gboolean mute = worker->uplink->forecast.mute;

  return !than->owner ||
      (mute == than->owner->uplink->forecast.mute ? at < than->at : !mute);
}

/* Keeps the one owner that will most surely have it first. */
static Prospect
settle_owner (Work *work)
{
  Worker *workers = work->plan->workers;
  Prospect prospect = { .at = MC_NOT_COMING };
  gdouble last_private = 0;
  guint shared = 0, private = 0;
  gboolean keeps = FALSE;

  for (guint i = 0; i < work->plan->n_workers; i++) {
    Worker *worker = &workers[i];

    if (!mc_member_owns (worker->member, work->segment))
      continue;

    gdouble at = book (work, worker);
    prospect.flows |= !worker->uplink->forecast.mute;
    prospect.untried += is_untried (worker);
    if (!is_shared_work (worker, work->segment)) {
      private++;
      last_private = MAX (last_private, at);
      keeps |= (worker->member->roles & MC_ROLE_SELF_FETCH) != 0;
      continue;
    }
    shared++;
    if (is_surer (worker, at, &prospect)) {
      prospect.owner = worker;
      prospect.at = at;
    }
  }
  if (shared > 1 && !is_stuck (work, &prospect))
    for (guint i = 0; i < work->plan->n_workers; i++)
      if (&workers[i] != prospect.owner &&
          is_shared_work (&workers[i], work->segment))
        take_away (work, &workers[i]);

  /* A reader that has just jumped may fetch only the part that it needs. */
  if (!prospect.owner &&
      (keeps || (private > 0 && private >= count_wanters (work))))
    prospect.at = last_private;
  work->owned = prospect.at != MC_NOT_COMING;
  return prospect;
}

static gdouble
finish_on (const Work *work, const Uplink *uplink)
{
  return MAX (uplink->busy, 0) + duration (work, uplink);
}

/* No rate holds for long, so a slow link's work lies further ahead than its
 * rate alone would put it. */
static gdouble
surely_by (const Work *work, const Uplink *uplink)
{
  return finish_on (work, uplink) +
      SLOW_DOUBT *
      MAX (duration (work, uplink) - MC_SECONDS (MC_FORESIGHT_US), 0);
}

static gboolean
has_room (const Uplink *uplink)
{
  return !uplink->held_back && uplink->busy < uplink->limit;
}

static Worker *
earliest_finisher (const Work *work)
{
  Worker *best = NULL;

  for (guint i = 0; i < work->plan->n_workers; i++) {
    Worker *worker = &work->plan->workers[i];

    /* Nothing is queued behind a request that may never be answered. */
    if (!can_take_work (worker) ||
        mc_member_owns (worker->member, work->segment) ||
        mc_ranges_has (&worker->add, work->segment) ||
        (is_untried (worker) && !has_room (worker->uplink)))
      continue;
    if (worker->run_left > 0 && worker->run_next == work->segment &&
        !work->owned)
      return worker;
    if (!best ||
        surely_by (work, worker->uplink) < surely_by (work, best->uplink))
      best = worker;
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
  guint32 left = MAX (count - work->segment, work->later);

  /* Shorter runs towards the end let all links finish together. */
  seconds = MIN (seconds, left * size / plan->rate / 2);
  worker->run_left = uplink->forecast.measured && !work->owned
      ? (guint) CLAMP (
            seconds * uplink->forecast.rate / size, 1, MC_MAX_WINDOW_SEGMENTS)
      : 1;
  worker->run_is_firm = has_room (uplink) &&
      worker->add.n + worker->member->assigned.n < MC_MAX_WORK_RANGES / 2;

  /* A run that the window cuts short can wait to grow while there is work. */
  if (in_sight == mc_ranges_end (&plan->needed) && in_sight < count &&
      in_sight - work->segment < worker->run_left && uplink->busy > 2 * seconds)
    worker->run_is_firm = FALSE;
}

/* Returns whether the link is told of it now. */
static gboolean
pencil_in (Work *work, Worker *worker)
{
  Uplink *uplink = worker->uplink;

  if (worker->run_left == 0 || worker->run_next != work->segment || work->owned)
    begin_run (work, worker);
  if (worker->run_is_firm) {
    give (work, worker);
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
  uplink->busy = finish_on (work, uplink);
  return worker->run_is_firm;
}

static McCase
make_case (const Work *work, const Prospect *prospect, const Worker *other)
{
  const Plan *plan = work->plan;
  gdouble size = (gdouble) mc_stream_size_of (plan->stream, work->segment);
  gboolean begun =
      !prospect->owner || has_begun (prospect->owner, work->segment);
  gdouble wasted = size;
  gdouble lead = (work->earlier + 1) * size * LATE_FACTOR +
      (gdouble) work->urgency * LEAD_AT_STAKE;

  /* What has come, and what comes until the owner has stopped its request.
   * Requests share a link, so one that is out brings something at once. */
  if (prospect->owner)
    wasted = CLAMP (size -
            (prospect->at - MC_SECONDS (MC_STOP_US)) *
                prospect->owner->uplink->forecast.rate,
        begun ? MIN (MC_SMALL_BYTES, size) : 0, size);
  /* An idle link has nothing better to do than to be early. */
  if (wasted == 0 && other->uplink->busy <= 0)
    lead = MIN (lead, plan->rate * MC_SECONDS (MC_LAST_CALL_US));

  gdouble doubt = wasted > 0 ? BEGUN_DOUBT : DOUBT;
  return (McCase){ .due = lead / plan->rate,
    .without = prospect->at,
    .with = finish_on (work, other->uplink) * doubt,
    .price = MC_SECONDS (wasted > 0 ? MC_BEGUN_MOVE_GAIN_US : MC_MOVE_GAIN_US) +
        MIN (WASTE_WEIGHT, work->later + 1) * wasted / plan->rate };
}

static void
reconsider (Work *work, const Prospect *prospect, Worker *other)
{
  McStream *stream = work->plan->stream;
  McCase c = make_case (work, prospect, other);
  gboolean begun =
      prospect->owner && has_begun (prospect->owner, work->segment);

  /* No request is given up on a mere guess of its link's rate. */
  if (!mc_case_is_worth (&c) ||
      (begun && !prospect->owner->uplink->forecast.measured))
    return;
  /* The owner may recover, and keeps its request until the other needs it. */
  if (begun && other->uplink->busy > MC_SECONDS (MC_LAST_CALL_US)) {
    other->uplink->busy = finish_on (work, other->uplink);
    return;
  }
  if (!pencil_in (work, other))
    return;
  if (!prospect->owner) {
    MC_STREAM_LOG (stream, DOWNLOAD, INFO,
        "gives segment %u to device %08x too: %.1f s against %.1f s",
        work->segment, MC_ID (other->member->peer), prospect->at,
        other->uplink->busy);
    return;
  }
  MC_STREAM_LOG (stream, DOWNLOAD, INFO,
      "moves segment %u from device %08x to %08x: %.1f s against %.1f s",
      work->segment, MC_ID (prospect->owner->member->peer),
      MC_ID (other->member->peer), prospect->at, other->uplink->busy);
  if (begun)
    prospect->owner->member->peer->outrun_at = stream->core->now;
  take_away (work, prospect->owner);
}

static void
hedge (Work *work, Worker *other)
{
  if (pencil_in (work, other))
    MC_STREAM_LOG (work->plan->stream, DOWNLOAD, INFO,
        "gives segment %u to device %08x too: no link has brought any of it",
        work->segment, MC_ID (other->member->peer));
}

static void
plan_segment (Work *work)
{
  Prospect prospect = settle_owner (work);
  Worker *best = earliest_finisher (work);

  if (!best)
    return;

  const McForecast *forecast = &best->uplink->forecast;
  gboolean proven = forecast->measured && !forecast->mute;

  if (!work->owned)
    pencil_in (work, best);
  else if (is_stuck (work, &prospect) &&
      (proven ? prospect.untried > 0 : prospect.untried < MAX_HEDGES))
    hedge (work, best);
  else if (proven)
    reconsider (work, &prospect, best);
}

static Worker *
worker_on (const Plan *plan, const Uplink *uplink)
{
  for (guint i = 0; i < plan->n_workers; i++)
    if (plan->workers[i].uplink == uplink)
      return &plan->workers[i];
  return NULL;
}

/* A link that is merely slow rests between tries. A copy is paid for only on
 * one in a slump, and costs nothing on one that is dead. */
static gboolean
is_worth_trying (const Work *work, const Worker *worker)
{
  const McStream *stream = work->plan->stream;
  const McForecast *forecast = &worker->uplink->forecast;
  const McPeer *peer = worker->member->peer;

  if (!can_take_work (worker) || worker->member->roles & MC_ROLE_SELF_FETCH ||
      (work->owned && !stream->version.sized))
    return FALSE;
  /* One that has no rate would never get one, where little is queued. */
  if (!forecast->measured)
    return work->earlier >= work->plan->n_workers;
  if (forecast->mute)
    return TRUE;

  gboolean slump = forecast->rate * SLUMP < (gdouble) peer->best_rate;
  gboolean outrun =
      peer->outrun_at && stream->core->now < peer->outrun_at + MC_REST_US;

  return work->owned ? slump && (outrun || forecast->stale)
                     : slump || forecast->stale;
}

/* Only a link that is asked shows that it has recovered. One that the plan has
 * no use for gets the least urgent segment that is free, or else a copy. */
static void
keep_trying (GArray *works, Uplink *uplink)
{
  Work *choice = NULL;

  for (guint i = works->len; i-- > 0 && (!choice || choice->owned);) {
    Work *work = &g_array_index (works, Work, i);
    Worker *worker = worker_on (work->plan, uplink);

    if (worker && (!choice || !work->owned) && is_worth_trying (work, worker))
      choice = work;
  }
  if (choice)
    give (choice, worker_on (choice->plan, uplink));
}

/* A link goes on to its next segment without a word. Where its last status is
 * that old, it has done so, or will have before an order reaches it. */
static void
presume_begun (const Work *work)
{
  for (guint i = 0; i < work->plan->n_workers; i++) {
    Worker *worker = &work->plan->workers[i];
    McMember *member = worker->member;

    if (member != &work->plan->stream->self &&
        worker->uplink->busy < MC_SECONDS (MC_MOVE_GAIN_US) &&
        mc_ranges_has (&member->backlog, work->segment) &&
        !has_begun (worker, work->segment) &&
        member->requested.n < MC_MAX_HAVE_RANGES) {
      mc_ranges_put (&member->requested, work->segment);
      worker->uplink->busy += duration (work, worker->uplink);
    }
  }
}

static gint
by_urgency (gconstpointer a, gconstpointer b)
{
  const Work *x = a, *y = b;

  if (x->urgency != y->urgency)
    return x->urgency < y->urgency ? -1 : 1;
  return x->segment < y->segment ? -1 : x->segment > y->segment;
}

static void
describe_uplink (
    McDownload *download, McPeer *peer, gdouble guess, Uplink *uplink)
{
  const McHello *hello = &peer->hello;
  McForecast forecast = mc_forecast (download->group, peer, guess);
  gdouble age = peer == download->group->self || !forecast.measured
      ? 0
      : MC_SECONDS (download->core->now - peer->hello_at);

  peer->best_rate = MAX (peer->best_rate, hello->rate_bytes);
  uplink->forecast = forecast;
  uplink->busy = uplink->begun =
      (gdouble) hello->backlog_bytes / forecast.rate - age;
  uplink->limit = forecast.measured
      ? MC_SECONDS (MAX (hello->backlog_us, MC_MIN_BACKLOG_US))
      : MC_SMALL_BYTES / forecast.rate;
}

/* A link works by urgency, once its requests are answered. So its segments of
 * this stream come off its clocks, to be booked again in that order. */
static void
unbook (const Plan *plan, const McMember *member, Uplink *uplink)
{
  g_auto (McRanges) segments = { 0 };

  mc_ranges_copy (&segments, &member->backlog);
  mc_ranges_unite (&segments, &member->requested);

  gdouble all = (gdouble) mc_stream_bytes_in (plan->stream, &segments);
  mc_ranges_copy (&segments, &member->requested);
  mc_ranges_intersect (&segments, &plan->needed);

  gdouble begun = (gdouble) mc_stream_bytes_in (plan->stream, &segments);
  uplink->begun -= all / uplink->forecast.rate;
  uplink->busy -= (all - begun) / uplink->forecast.rate;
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
    if (uplink->forecast.rate == 0)
      describe_uplink (supply->download, member->peer, guess, uplink);
    if (member->roles & MC_ROLE_SELF_FETCH)
      uplink->limit = MIN (uplink->limit, MC_SECONDS (MC_OWN_ZONE_US));
    unbook (plan, member, uplink);
    plan->rate += uplink->forecast.rate;
    plan->workers[plan->n_workers++] = (Worker){ member, uplink };
  }
}

/* Tells the links, and frees the plan. */
static void
carry_out (Plan *plan)
{
  for (guint i = 0; i < plan->n_workers; i++) {
    Worker *worker = &plan->workers[i];

    mc_orders_send (
        plan->supply, worker->member, &worker->add, &worker->revoke);
    mc_ranges_clear (&worker->add);
    mc_ranges_clear (&worker->revoke);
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
  gdouble guess = mc_forecast_guess (download->group);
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
    presume_begun (&g_array_index (work, Work, i));
  for (guint i = 0; i < work->len; i++) {
    g_array_index (work, Work, i).earlier = i;
    g_array_index (work, Work, i).later = work->len - 1 - i;
    plan_segment (&g_array_index (work, Work, i));
  }
  for (Uplink *uplink = uplinks; uplink < uplinks + MC_MAX_DEVICES; uplink++)
    if (uplink->forecast.rate > 0 && uplink->tasks == 0)
      keep_trying (work, uplink);
  for (guint i = 0; i < supplies->len; i++)
    carry_out (&plans[i]);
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
