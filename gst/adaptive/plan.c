/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "adaptive/plan.h"

#include <math.h>
#include <string.h>

#include "adaptive/audience.h"

/* The links are given this much work beyond what they are at. More would bind
 * the group to a rung for longer than a rate lasts. */
#define LEAD_S 2.0
/* And so many segments each, however slow they are: a link with nothing to do
 * takes over what another has begun. */
#define LEAD_SEGMENTS 2
/* The least that keeps them busy: the time that a request takes. */
#define FIRST_LEAD_S 0.5
/* What a player needs before it starts, and so is chosen with no rate known. */
#define FIRST_SLOTS 2
/* Long enough for a note to cross the group. */
#define TURN_US (250 * MC_MSECOND)
#define MAX_TURNS 3
/* How long a fragment is watched before its pace is judged. */
#define WATCH_US (1500 * MC_MSECOND)
#define MAX_SLOTS 512

static void
slot_clear (gpointer data)
{
  g_array_unref (((McSlot *) data)->ladder);
}

McPlan *
mc_plan_new (void)
{
  McPlan *plan = g_new0 (McPlan, 1);

  plan->slots = g_array_new (FALSE, FALSE, sizeof (McSlot));
  g_array_set_clear_func (plan->slots, slot_clear);
  plan->passed = g_array_new (FALSE, FALSE, sizeof (McSlot));
  g_array_set_clear_func (plan->passed, slot_clear);
  plan->past = g_array_new (FALSE, FALSE, sizeof (McStretch));
  return plan;
}

void
mc_plan_free (McPlan *plan)
{
  g_array_unref (plan->slots);
  g_array_unref (plan->passed);
  g_array_unref (plan->past);
  g_free (plan);
}

void
mc_plan_append (
    McPlan *plan, McNotedPosition at, McTime duration_us, GArray *ladder)
{
  McSlot slot = { at, MIN (duration_us, MC_MAX_BUFFERED_US),
    g_array_ref (ladder), .ceiling = ladder->len - 1,
    .missing_bytes = MC_SIZE_UNKNOWN };

  g_array_append_val (plan->slots, slot);
}

McSlot *
mc_plan_find (const McPlan *plan, const McNotedPosition *at)
{
  for (guint i = 0; i < plan->slots->len; i++) {
    McSlot *slot = MC_SLOT (plan, i);
    if (slot->at.address == at->address &&
        (guint32) slot->at.track == (guint32) at->track)
      return slot;
  }
  return NULL;
}

static McTime
sum_durations (const McPlan *plan, guint from, guint to)
{
  McTime sum_us = 0;

  for (guint i = from; i < to; i++)
    sum_us += MC_SLOT (plan, i)->duration_us;
  return sum_us;
}

gboolean
mc_plan_wants_slots (const McPlan *plan)
{
  return plan->slots->len < MAX_SLOTS &&
      sum_durations (plan, plan->chosen, plan->slots->len) <=
      MC_RULE_HORIZON_US;
}

/* Puts the slot in front of `stretches`. It continues the first if it `follows`
 * that one's last slot. */
static void
add_to_stretches (
    GArray *stretches, const McSlot *slot, gboolean held, gboolean follows)
{
  McStretch *last = (McStretch *) stretches->data;
  McStretch stretch = { (guint32) slot->at.track, slot->rung, slot->at.address,
    slot->at.address, slot->reason, held };

  if (follows && stretches->len && last->track == stretch.track &&
      last->rung == stretch.rung && last->held == held)
    last->last = stretch.last;
  else
    g_array_prepend_val (stretches, stretch);
}

/* Forgets the first `count` slots, but for those that are held. */
static void
pass (McPlan *plan, guint count)
{
  for (guint i = 0; i < count; i++) {
    McSlot slot = *MC_SLOT (plan, i);

    slot.follows = plan->past_is_near;
    plan->past_is_near = slot.held;
    if (!slot.held)
      continue;
    g_array_ref (slot.ladder);
    g_array_append_val (plan->passed, slot);
    add_to_stretches (plan->past, &slot, TRUE, slot.follows);
  }
  g_array_remove_range (plan->slots, 0, count);
  plan->asked -= MIN (plan->asked, count);
  plan->chosen -= MIN (plan->chosen, count);
}

void
mc_plan_ask (McPlan *plan, const McNotedPosition *at, McTime now)
{
  const McSlot *slot = mc_plan_find (plan, at);
  guint index = slot ? (guint) (slot - MC_SLOT (plan, 0)) : plan->slots->len;

  if (slot && index == plan->asked)
    return;
  if (slot && index == plan->asked + 1) {
    mc_playhead_feed (
        &plan->playhead, MC_SLOT (plan, plan->asked)->duration_us, now);
    plan->asked++;
    return;
  }
  pass (plan, index);
  plan->past_is_near &= slot != NULL;
  plan->asked = 0;
  plan->playhead = (McPlayhead){ 0 };
  plan->chosen_us = sum_durations (plan, 0, plan->chosen);
}

/* The first from the player's request on that is not here. */
static guint
find_awaited (const McPlan *plan)
{
  guint index = plan->asked;

  while (index < plan->chosen && MC_SLOT (plan, index)->held)
    index++;
  return index;
}

gboolean
mc_plan_is_busy (const McPlan *plan)
{
  return find_awaited (plan) < plan->chosen || plan->due_since;
}

McTime
mc_plan_get_in_hand (const McPlan *plan, McTime now)
{
  return mc_playhead_get_buffered (&plan->playhead, now) +
      sum_durations (plan, plan->asked, find_awaited (plan));
}

/* Of the viewer that will run out first, among those who wait for the same. */
static McTime
find_least_in_hand (const McPlan *plan, const GArray *viewers, McTime now)
{
  McTime least_us = mc_plan_get_in_hand (plan, now);
  guint awaited = find_awaited (plan);

  for (guint i = 0; i < viewers->len; i++) {
    const McSlot *playing =
        mc_plan_find (plan, &g_array_index (viewers, McViewer, i).plan.playing);
    guint index = playing ? (guint) (playing - MC_SLOT (plan, 0)) : G_MAXUINT;

    if (index <= awaited)
      least_us = MIN (least_us, sum_durations (plan, index, awaited));
  }
  return least_us;
}

static gdouble
estimate_bits (const McSlot *slot)
{
  return (gdouble) MC_RUNG (slot->ladder, slot->rung)->mean_bps *
      (gdouble) slot->duration_us / MC_SECOND;
}

/* Of the chosen slots from `from` on. */
static gdouble
sum_bits (const McPlan *plan, guint from)
{
  gdouble bits = 0;

  for (guint i = from; i < plan->chosen; i++)
    bits += estimate_bits (MC_SLOT (plan, i));
  return bits;
}

static gdouble
count_missing_bits (const McSlot *slot)
{
  if (slot->held)
    return 0;
  return slot->missing_bytes == MC_SIZE_UNKNOWN
      ? estimate_bits (slot)
      : (gdouble) slot->missing_bytes * 8;
}

static void
set_rung (McSlot *slot, guint rung, McReason reason)
{
  slot->rung = rung;
  slot->reason = reason;
  slot->held = FALSE;
  slot->missing_bytes = MC_SIZE_UNKNOWN;
  slot->awaited_at = 0;
  slot->awaited_bits = 0;
}

void
mc_plan_refuse (McSlot *slot)
{
  slot->ceiling = slot->rung - 1;
  set_rung (slot, slot->ceiling, MC_REASON_UNFIT);
}

static McRungRange
allow (const McPlan *plan, const McSlot *slot)
{
  McRungRange range = mc_ladder_allow (slot->ladder, &plan->quality);

  range.ceiling = MIN (range.ceiling, slot->ceiling);
  range.floor = MIN (range.floor, range.ceiling);
  return range;
}

static McOffer
find_offer (const McPlan *plan, const McScene *scene, const McSlot *slot)
{
  return mc_audience_find_offer (
      scene->viewers, plan->past, slot->ladder, &slot->at, allow (plan, slot));
}

/* Brings the slots that are still on their way into line with the others'. */
static gboolean
agree (McPlan *plan, const McScene *scene)
{
  gboolean changed = FALSE;

  for (guint i = plan->asked; i < plan->chosen; i++) {
    McSlot *slot = MC_SLOT (plan, i);
    guint before = slot->rung;

    if (slot->held)
      continue;

    McOffer offer = find_offer (plan, scene, slot);
    if (offer.found && offer.rung != slot->rung &&
        (offer.held ? !(offer.held_rungs >> slot->rung & 1)
                    : offer.rung < slot->rung))
      set_rung (slot, offer.rung, offer.reason);
    while (slot->rung > 0 &&
        scene->fit (scene->user, slot, slot->rung) == MC_FIT_NO)
      mc_plan_refuse (slot);
    changed |= slot->rung != before;
  }
  return changed;
}

/* Gives up fragments that would come too late for ones that may not. */
static gboolean
rescue (McPlan *plan, const McScene *scene, McTime now)
{
  guint awaited = find_awaited (plan);
  if (awaited >= plan->chosen)
    return FALSE;

  McSlot *slot = MC_SLOT (plan, awaited);
  gdouble missing_bits = count_missing_bits (slot);
  if (!slot->awaited_at)
    slot->awaited_at = now;
  slot->awaited_bits = MAX (slot->awaited_bits, missing_bits);
  if (now < slot->awaited_at + WATCH_US)
    return FALSE;

  McOutlook outlook = { .range = allow (plan, slot),
    .current = (gint) slot->rung,
    .recent_bps = plan->rates.recent_bps,
    .fragment_us = slot->duration_us,
    .in_hand_us = mc_plan_get_in_hand (plan, now) };
  mc_audience_price_alone (
      scene->viewers, scene->stats, slot->ladder, outlook.cost_bps);

  guint rung = mc_rule_rescue (&outlook, missing_bits,
      (slot->awaited_bits - missing_bits) * MC_SECOND /
          (gdouble) (now - slot->awaited_at));
  if (rung == slot->rung)
    return FALSE;

  guint64 limit_bps = MC_RUNG (slot->ladder, rung)->rate_bps;
  slot->ceiling = rung;
  for (guint i = awaited; i < plan->chosen; i++) {
    McSlot *later = MC_SLOT (plan, i);
    guint lower = mc_rung_clamp (
        mc_ladder_pick (later->ladder, limit_bps), allow (plan, later));

    /* Those that a neighbour holds cost the links nothing. */
    if (!later->held && lower < later->rung &&
        (i == awaited || !find_offer (plan, scene, later).held))
      set_rung (later, lower, MC_REASON_LATE);
  }
  return TRUE;
}

/* The links are shared with viewers who are filling other parts of the film. */
static guint
count_fronts (const McPlan *plan, const GArray *viewers)
{
  guint fronts = 1;

  for (guint i = 0; i < viewers->len; i++) {
    const McNotedPlan *theirs = &g_array_index (viewers, McViewer, i).plan;
    const McStretch *front = &theirs->stretches[0];
    McNotedPosition at = { front->track, front->last };
    gboolean apart = theirs->n_stretches && !front->held &&
        !mc_plan_find (plan, &at) &&
        !mc_stretches_find (
            (const McStretch *) plan->past->data, plan->past->len, &at);

    for (guint j = 0; j < i && apart; j++) {
      const McNotedPlan *other = &g_array_index (viewers, McViewer, j).plan;
      apart = !mc_stretches_find (other->stretches, other->n_stretches, &at);
    }
    fronts += apart;
  }
  return fronts;
}

/* Devices that are at the same slot choose in the order of their ids. */
static McTime
find_turn (const McPlan *plan, const McScene *scene)
{
  McDeviceId self = g_array_index (scene->stats->devices, McDeviceStats, 0).id;
  guint turn = 0;

  for (guint i = 0; i < scene->viewers->len; i++) {
    const McViewer *viewer = &g_array_index (scene->viewers, McViewer, i);
    const McStretch *front = &viewer->plan.stretches[0];

    turn += viewer->device < self && viewer->plan.n_stretches &&
        mc_plan_find (plan, &(McNotedPosition){ front->track, front->last });
  }
  return MIN (turn, MAX_TURNS) * TURN_US;
}

/* How much has been chosen in the last slot's rung. Slots may have changed
 * since they were counted. */
static McTime
measure_current (McPlan *plan)
{
  guint first = plan->chosen - 1;

  while (first > 0 &&
      MC_SLOT (plan, first - 1)->rung == MC_SLOT (plan, first)->rung)
    first--;
  if (first > 0)
    plan->current_us = sum_durations (plan, first, plan->chosen);
  return plan->current_us;
}

/* Applies the rule to the first slot that has no rung. The links are `busy_us`
 * from having brought those before it, and `least` is McOffer's floor. */
static void
choose (
    McPlan *plan, const McScene *scene, guint least, McTime busy_us, McTime now)
{
  McSlot *slot = MC_SLOT (plan, plan->chosen);
  McTime listed_us = sum_durations (plan, plan->chosen, plan->slots->len);
  McTime in_hand_us = find_least_in_hand (plan, scene->viewers, now) +
      sum_durations (
          plan, MIN (find_awaited (plan), plan->chosen), plan->chosen) -
      busy_us;
  guint fronts = count_fronts (plan, scene->viewers);
  McOutlook outlook = { .range = allow (plan, slot),
    .current = -1,
    .chosen_us = plan->chosen_us,
    .recent_bps = plan->rates.recent_bps / fronts,
    .usual_bps = plan->rates.usual_bps / fronts,
    .fragment_us = slot->duration_us,
    .in_hand_us = in_hand_us,
    .room_us = plan->ends ? MC_RULE_TARGET_US
                          : MAX (in_hand_us, 0) + listed_us - slot->duration_us,
    .left_us = plan->ends ? listed_us : MC_NEVER };
  McReason reason = MC_REASON_START;

  if (plan->chosen) {
    const McSlot *last = slot - 1;

    outlook.current = (gint) mc_ladder_pick (
        slot->ladder, MC_RUNG (last->ladder, last->rung)->rate_bps);
    outlook.current_us = measure_current (plan);
    reason = last->reason;
  }
  mc_audience_price (scene->viewers, scene->stats, slot->ladder, &plan->quality,
      outlook.cost_bps);
  /* What a capped neighbour fetches anyway is the least worth having. */
  outlook.range.floor = MAX (outlook.range.floor, least);

  guint rung = mc_rule_choose (&outlook, &reason);
  McRungRange bounds = mc_ladder_allow (slot->ladder, &plan->quality);
  if ((gint) rung != outlook.current &&
      ((rung == bounds.ceiling && rung + 1 < slot->ladder->len) ||
          (rung == bounds.floor && rung > 0)))
    reason = MC_REASON_BOUNDS;
  set_rung (slot, rung, reason);
}

static gboolean
has_room (const McPlan *plan, const McScene *scene)
{
  return plan->chosen < plan->asked + FIRST_SLOTS ||
      (sum_durations (plan, plan->asked, plan->chosen) < scene->depth_us &&
          sum_bits (plan, plan->asked) / 8 < (gdouble) scene->depth_bytes);
}

/* Whether the links have enough to do. */
static gboolean
has_work (const McPlan *plan, const McScene *scene, gdouble missing_bits)
{
  gdouble rate_bps = plan->rates.recent_bps;
  gdouble known_s = FIRST_LEAD_S + plan->rates.weight, segments = 0;
  guint links = 0;

  if (plan->chosen == plan->asked)
    return FALSE;
  /* What the player needs to start has the links to itself. */
  if (plan->chosen <= FIRST_SLOTS && find_awaited (plan) < FIRST_SLOTS)
    return missing_bits > rate_bps * FIRST_LEAD_S;
  /* The first rates, from TCP's slow start, last no longer than they have been
   * known for. */
  if (known_s < LEAD_S)
    return missing_bits > rate_bps * known_s;

  for (guint i = plan->asked; i < plan->chosen; i++)
    segments += ceil (count_missing_bits (MC_SLOT (plan, i)) / 8 /
        (gdouble) scene->segment_size);
  for (guint i = 0; i < scene->stats->devices->len; i++) {
    const McDeviceStats *device =
        &g_array_index (scene->stats->devices, McDeviceStats, i);
    links += device->contributing && device->uplink_rate_bps > 0;
  }
  return missing_bits > rate_bps * LEAD_S && segments >= LEAD_SEGMENTS * links;
}

/* Gives the next slot a rung, if it is time to. */
static gboolean
advance (McPlan *plan, const McScene *scene, McTime now)
{
  McSlot *slot = MC_SLOT (plan, plan->chosen);
  McOffer offer = find_offer (plan, scene, slot);
  gdouble rate_bps = plan->rates.recent_bps, missing_bits = 0;
  guint lacking = 0;

  for (guint i = plan->asked; i < plan->chosen; i++) {
    missing_bits += count_missing_bits (MC_SLOT (plan, i));
    lacking += !MC_SLOT (plan, i)->held;
  }

  if (offer.found) {
    set_rung (slot, offer.rung, offer.reason);
    plan->due_since = 0;
  } else if (!plan->rates.sampled_at) {
    if (lacking >= FIRST_SLOTS)
      return FALSE;
    choose (plan, scene, offer.floor, 0, now);
  } else if (has_work (plan, scene, missing_bits)) {
    plan->due_since = 0;
    return FALSE;
  } else {
    plan->due_since = plan->due_since ? plan->due_since : now;
    if (now < plan->due_since + find_turn (plan, scene))
      return FALSE;
    choose (plan, scene, offer.floor,
        (McTime) (missing_bits * MC_SECOND / MAX (rate_bps, 1)), now);
  }

  gboolean stays = plan->chosen && slot[-1].rung == slot->rung;
  plan->current_us = slot->duration_us + (stays ? plan->current_us : 0);
  plan->chosen_us += slot->duration_us;
  plan->chosen++;
  return TRUE;
}

/* Who adopted the rung of a fragment that has left the cache would have to
 * fetch it, however slow the links are by then. */
static void
forget (McPlan *plan, const McScene *scene)
{
  const McSlot *passed = (const McSlot *) plan->passed->data;
  guint first = plan->passed->len, slots = plan->chosen;
  gdouble bits = sum_bits (plan, 0);

  for (; first > 0 && slots < scene->kept_slots; first--, slots++) {
    bits += estimate_bits (&passed[first - 1]);
    if (bits / 8 > (gdouble) scene->kept_bytes)
      break;
  }
  if (first == 0)
    return;

  g_array_remove_range (plan->passed, 0, first);
  g_array_set_size (plan->past, 0);
  for (guint i = 0; i < plan->passed->len; i++)
    add_to_stretches (plan->past, &passed[i], TRUE, passed[i].follows);
}

/* New bounds hold from the fragment after the one that the player asked for. */
static gboolean
bound (McPlan *plan, const McQuality *quality)
{
  if (!memcmp (&plan->quality, quality, sizeof *quality))
    return FALSE;

  plan->quality = *quality;
  plan->chosen = MIN (plan->chosen, plan->asked + 1);
  plan->current_us = MC_RULE_HORIZON_US;
  for (guint i = plan->chosen; i < plan->slots->len; i++)
    MC_SLOT (plan, i)->held = FALSE;
  return TRUE;
}

gboolean
mc_plan_run (McPlan *plan, const McScene *scene, McTime now)
{
  McTime buffered_us = mc_playhead_get_buffered (&plan->playhead, now);
  gboolean changed = bound (plan, &scene->quality);

  /* The slot before the request stays, to tell the rung to go on from. */
  while (plan->asked > 1 && sum_durations (plan, 1, plan->asked) >= buffered_us)
    pass (plan, 1);
  forget (plan, scene);
  if (find_awaited (plan) < plan->chosen || !plan->rates.sampled_at ||
      scene->stats->group_rate_bps)
    mc_rates_add (
        &plan->rates, mc_audience_get_rate (scene->viewers, scene->stats), now);

  changed |= rescue (plan, scene, now);
  while (plan->chosen < plan->slots->len && has_room (plan, scene) &&
      advance (plan, scene, now))
    changed = TRUE;
  if (plan->chosen == plan->slots->len || !has_room (plan, scene))
    plan->due_since = 0;
  return agree (plan, scene) || changed;
}

void
mc_plan_describe (const McPlan *plan, McNotedPlan *noted)
{
  g_autoptr (GArray) stretches = g_array_copy (plan->past);
  guint awaited = find_awaited (plan);

  for (guint i = 0; i < plan->chosen; i++)
    add_to_stretches (
        stretches, MC_SLOT (plan, i), i < awaited, i || plan->past_is_near);

  *noted = (McNotedPlan){ TRUE, plan->quality,
    .n_stretches = MIN (stretches->len, MC_MAX_NOTED_STRETCHES) };
  if (plan->slots->len)
    noted->playing = (McNotedPosition){ (guint32) MC_SLOT (plan, 0)->at.track,
      MC_SLOT (plan, 0)->at.address };
  for (guint i = 0; i < noted->n_stretches; i++)
    noted->stretches[i] = g_array_index (stretches, McStretch, i);
}
