/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "adaptive/course.h"

#include "adaptive/rendition.h"
#include "protocol/wire/messages.h"

/* Some players sample every track before they play one. The plan moves to
 * another face when this many requests in a row are for it. */
#define STRAY_REQUESTS 3
/* While it has slots to choose or to wait for. */
#define TICK_US (100 * MC_MSECOND)
/* The rates are worth a choice for good after so many seconds. */
#define MEASURED_S 2.0
/* Of the cache, what our own fragments can count on. */
#define KEPT_STREAMS (MC_MAX_STREAMS - 32)
#define KEPT_PERCENT 80

struct McCourse {
  const McFetcher *fetcher;
  McCatalog *catalog;
  McStock *stock;
  McPlan *plan;
  McPartId stray;
  guint strays;
  gboolean changed;
  McTime now;
  McPartId logged; /* the rung */
};

McCourse *
mc_course_new (const McFetcher *fetcher, McCatalog *catalog, McStock *stock)
{
  McCourse *course = g_new (McCourse, 1);

  *course = (McCourse){ fetcher, catalog, stock, mc_plan_new () };
  return course;
}

void
mc_course_free (McCourse *course)
{
  mc_plan_free (course->plan);
  g_free (course);
}

const McPlan *
mc_course_get_plan (McCourse *course)
{
  return course->plan;
}

static gboolean
append (McCourse *course, const McPlace *place)
{
  GArray *ladder = mc_catalog_find_ladder (course->catalog, place);

  if (ladder)
    mc_plan_append (course->plan, mc_place_get_position (place),
        place->fragment.duration_us, ladder);
  return ladder != NULL;
}

/* What the player has `asked` for is there, whatever our clock says. */
static void
extend (McCourse *course, const McNotedPosition *asked)
{
  McPlan *plan = course->plan;

  plan->ends = FALSE;
  while (plan->slots->len && mc_plan_wants_slots (plan)) {
    McNotedPosition at = MC_SLOT (plan, plan->slots->len - 1)->at;
    g_auto (McPlace) place = { 0 };

    if (!mc_catalog_find_next (course->catalog, &at, &place, &plan->ends))
      return;
    at = mc_place_get_position (&place);
    if ((mc_fragment_get_wait (&place.fragment, g_get_real_time ()) &&
            !(asked && asked->track == at.track &&
                asked->address == at.address)) ||
        mc_plan_find (plan, &at) || !append (course, &place))
      return;
  }
}

static gboolean
has_track (const McPlan *plan, McPartId track)
{
  for (guint i = 0; i < plan->slots->len; i++) {
    if (MC_SLOT (plan, i)->at.track == track)
      return TRUE;
  }
  return FALSE;
}

gboolean
mc_course_ask (McCourse *course, const McPlace *place, McTime now)
{
  McNotedPosition at = mc_place_get_position (place);
  McPlan *plan = course->plan;

  if (!mc_catalog_find_ladder (course->catalog, place))
    return FALSE;
  extend (course, &at);

  if (plan->slots->len && !has_track (plan, at.track) &&
      mc_catalog_are_side_by_side (
          course->catalog, at.track, MC_SLOT (plan, plan->asked)->at.track)) {
    course->strays = course->stray == at.track ? course->strays + 1 : 1;
    course->stray = at.track;
    if (course->strays < STRAY_REQUESTS)
      return FALSE;
  }
  course->strays = 0;
  mc_plan_ask (plan, &at, now);
  if (!plan->slots->len)
    append (course, place);
  course->changed = TRUE;
  return TRUE;
}

static McFit
match (McCourse *course, const McSlot *slot, guint rung, McPlace *place)
{
  return mc_catalog_match (course->catalog, &slot->at,
      MC_RUNG (slot->ladder, rung)->id, MC_FOR_PLAN, course->now, place);
}

static McFit
fit (gpointer course, const McSlot *slot, guint rung)
{
  g_auto (McPlace) place = { 0 };

  return match (course, slot, rung, &place);
}

static gboolean
refuse (McCourse *course, McSlot *slot)
{
  if (!slot || slot->rung == 0)
    return FALSE;
  mc_plan_refuse (slot);
  course->changed = TRUE;
  return TRUE;
}

/* A slot is held with its header and its key. */
static void
take_stock (McCourse *course, McSlot *slot)
{
  g_auto (McPlace) place = { 0 };
  gboolean held = TRUE, given_up = FALSE;

  if (match (course, slot, slot->rung, &place) != MC_FIT_YES)
    return;
  for (McPlacePiece piece = 0; piece < MC_N_PIECES; piece++) {
    g_auto (McExtent) extent = { 0 };

    if (!mc_place_get_extent (&place, piece, &extent))
      continue;

    McProgress progress = mc_stock_get_progress (course->stock, &extent);
    held &= progress.held;
    given_up |= progress.given_up;
    if (piece == MC_PIECE_FRAGMENT)
      slot->missing_bytes = progress.missing_bytes;
  }
  slot->held = held;
  if (given_up && !mc_catalog_is_renewing (course->catalog, course->now))
    refuse (course, slot);
}

static void
log_choice (McCourse *course)
{
  const McPlan *plan = course->plan;
  const McSlot *slot = MC_SLOT (plan, plan->chosen - 1);
  const McRung *rung = MC_RUNG (slot->ladder, slot->rung);

  if (rung->id == course->logged)
    return;
  course->logged = rung->id;
  MC_ADAPTIVE_LOG (course->fetcher, INFO,
      "chose the rendition of %" G_GUINT64_FORMAT
      " bit/s for fragment %" G_GUINT64_FORMAT
      ", with %.1f s in hand and links of %.0f bit/s: %s",
      rung->rate_bps, slot->at.address,
      (gdouble) mc_plan_get_in_hand (plan, course->now) / MC_SECOND,
      plan->rates.recent_bps, mc_reason_describe (slot->reason));
}

gboolean
mc_course_run (McCourse *course, const GArray *viewers, const GArray *positions,
    McTime now, McTime *deadline)
{
  McPlan *plan = course->plan;
  const McPosition *position = NULL;
  guint tracks = 0;

  if (!plan->slots->len)
    return FALSE;
  for (guint i = 0; i < positions->len; i++) {
    tracks += MC_POSITION (positions, i)->at.track != 0;
    if (MC_POSITION (positions, i)->planned)
      position = MC_POSITION (positions, i);
  }
  /* The player has switched the picture off. */
  if (!position) {
    mc_plan_free (plan);
    course->plan = mc_plan_new ();
    return TRUE;
  }

  course->now = now;
  extend (course, NULL);
  for (guint i = plan->asked; i < plan->chosen; i++) {
    if (!MC_SLOT (plan, i)->held)
      take_stock (course, MC_SLOT (plan, i));
  }

  g_autoptr (McStats) stats = mc_session_get_stats (course->fetcher->session);
  McScene scene = { stats, viewers, mc_fetcher_get_quality (course->fetcher),
    position->guessed ? 0 : mc_positions_get_depth (positions),
    mc_fetcher_get_depth (course->fetcher), KEPT_STREAMS / MAX (tracks, 1),
    course->fetcher->settings->cache_size / 100 * KEPT_PERCENT,
    mc_fetcher_get_segment_size (course->fetcher), fit, course };
  gboolean changed = mc_plan_run (plan, &scene, now) || course->changed;

  course->changed = FALSE;
  if (plan->chosen)
    log_choice (course);
  if (mc_plan_is_busy (plan))
    *deadline = MIN (*deadline, now + TICK_US);
  return changed;
}

McFit
mc_course_fill (
    McCourse *course, const McNotedPosition *at, McTime now, McPlace *place)
{
  McSlot *slot = mc_plan_find (course->plan, at);
  McFit found;

  course->now = now;
  if (!slot)
    return mc_catalog_match (
        course->catalog, at, at->track, MC_FOR_PLAN, now, place);
  if (slot >= MC_SLOT (course->plan, course->plan->chosen))
    return MC_FIT_LATER;
  do
    found = match (course, slot, slot->rung, place);
  while (found == MC_FIT_NO && refuse (course, slot));
  return found;
}

gboolean
mc_course_refuse (McCourse *course, const McNotedPosition *at)
{
  return refuse (course, mc_plan_find (course->plan, at));
}

guint32
mc_course_get_limit (McCourse *course)
{
  const McPlan *plan = course->plan;

  if (!plan->slots->len || plan->rates.weight < MEASURED_S)
    return 0;

  const GArray *ladder = MC_SLOT (plan, 0)->ladder;
  guint rung = mc_rung_clamp (
      mc_ladder_pick (ladder,
          (guint64) plan->rates.usual_bps / 100 * MC_RENDITION_USED_PERCENT),
      mc_ladder_allow (ladder, &plan->quality));
  return (guint32) MIN (
      MC_RUNG (ladder, rung)->rate_bps / 1000 + 1, G_MAXUINT32);
}
