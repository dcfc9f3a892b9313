/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "adaptive/lookahead.h"

#include "adaptive/positions.h"

/* On their way for one position: work for every link, and little lost at a
 * seek. */
#define OWN_FRAGMENTS 16
#define NEIGHBOUR_FRAGMENTS 8
#define MIN_FRAGMENTS 2
/* What is nearer than this keeps its reader when it has come. */
#define NEAR_US (20 * MC_SECOND)
/* Sound and subtitles lead the picture that has been chosen by this much. */
#define BESIDE_PLAN_US (8 * MC_SECOND)
/* For a media playlist, which does not state its rate. */
#define ASSUMED_RATE_BPS 2000000
#define MAX_RATE_BPS 1000000000

/* One pass over all positions. */
typedef struct {
  McLookahead of;
  guint64 rate_bps;
  McTime depth_us;
  McTime now, deadline;
  gboolean own;
} Pass;

/* Along one track. */
typedef struct {
  guint count, lacking;
  McTime ahead_us, held_us;
} Walk;

/* The distance is in bytes of the whole rendition, so that the tracks of sound
 * and picture take turns by time. Returns FALSE if there is no room. */
static gboolean
want (Pass *pass, const McExtent *extent, McTime ahead_us)
{
  return mc_stock_want (pass->of.stock, extent,
      (McWant){ pass->own, 1 + ahead_us / 1000 * pass->rate_bps / 8000,
          ahead_us > NEAR_US });
}

static gboolean
step (Pass *pass, Walk *walk, const McPlace *place)
{
  gboolean held = TRUE;

  for (McPlacePiece piece = 0; piece < MC_N_PIECES; piece++) {
    g_auto (McExtent) extent = { 0 };

    if (!mc_place_get_extent (place, piece, &extent))
      continue;

    McProgress progress = mc_stock_get_progress (pass->of.stock, &extent);
    if (progress.error && (pass->own || extent.url))
      mc_feed_renew (place->feed, progress.error, pass->now);
    if (!want (pass, &extent, walk->ahead_us))
      return FALSE;
    held &= progress.held;
  }
  walk->count++;
  walk->lacking += !held;
  walk->ahead_us += MIN (place->fragment.duration_us, MC_MAX_BUFFERED_US);
  if (!walk->lacking)
    walk->held_us = walk->ahead_us;
  return TRUE;
}

/* Returns whether it came to the end of the presentation. */
static gboolean
walk_plan (Pass *pass)
{
  const McPlan *plan = pass->of.plan;
  Walk walk = { 0 };

  for (guint i = plan->asked; i < plan->chosen; i++) {
    const McSlot *slot = MC_SLOT (plan, i);
    g_auto (McPlace) place = { 0 };

    if (walk.lacking >= OWN_FRAGMENTS)
      return FALSE;
    if (mc_catalog_match (pass->of.catalog, &slot->at,
            MC_RUNG (slot->ladder, slot->rung)->id, MC_FOR_PLAN, pass->now,
            &place) != MC_FIT_YES) {
      walk.lacking++;
      walk.ahead_us += slot->duration_us;
    } else if (!step (pass, &walk, &place)) {
      return FALSE;
    }
  }
  return plan->ends && plan->chosen == plan->slots->len;
}

static gboolean
is_available (Pass *pass, const McFragment *fragment)
{
  McTime wait_us = mc_fragment_get_wait (fragment, g_get_real_time ());

  if (wait_us)
    pass->deadline = MIN (pass->deadline, pass->now + wait_us);
  return !wait_us;
}

/* Returns whether it came to the end of the presentation. */
static gboolean
walk_track (Pass *pass, McNotedPosition at, guint fragments, Walk *walk)
{
  g_auto (McPlace) place = { 0 };
  gboolean ends = FALSE;
  gboolean found = mc_catalog_find_fragment (
      pass->of.catalog, at.track, at.address, TRUE, &place);

  while (found) {
    at = mc_place_get_position (&place);
    if (place.extent.offset >=
        mc_stock_get_progress (pass->of.stock, &place.extent).file_size) {
      at.address = G_MAXINT64; /* the slices of a file have no other end */
    } else if ((!pass->own && !place.copy->own) ||
        (pass->own ? walk->lacking : walk->count) >= fragments ||
        (walk->count >= MIN_FRAGMENTS && walk->ahead_us >= pass->depth_us) ||
        /* What a player has asked for is wanted, whatever our clock says. */
        (walk->count && !is_available (pass, &place.fragment)) ||
        !step (pass, walk, &place)) {
      return FALSE;
    }
    mc_place_clear (&place);
    found = mc_catalog_find_next (pass->of.catalog, &at, &place, &ends);
  }
  return ends;
}

static void
want_asset (Pass *pass, McPartId id)
{
  g_auto (McPlace) asset = { 0 };

  if (mc_catalog_find_asset (pass->of.catalog, id, &asset) &&
      (pass->own || asset.extent.url))
    want (pass, &asset.extent, 0);
}

/* Returns whether they all came to the end of the presentation. */
static gboolean
walk_own (Pass *pass)
{
  guint tracks = 0, ended = 0;

  for (guint i = 0; i < pass->of.positions->len; i++) {
    McPosition *position = MC_POSITION (pass->of.positions, i);
    Walk walk = { 0 };

    if (!position->at.track) {
      want_asset (pass, position->at.address);
      continue;
    }
    tracks++;
    ended += position->planned
        ? walk_plan (pass)
        : walk_track (pass, position->at, OWN_FRAGMENTS, &walk);
    position->held_us = walk.held_us;
  }
  return tracks && ended == tracks;
}

static void
walk_stretch (Pass *pass, const McStretch *stretch, guint fragments, Walk *walk)
{
  McNotedPosition at = { stretch->track, stretch->first };

  while (walk->count < fragments && at.address <= stretch->last) {
    g_auto (McPlace) face = { 0 }, place = { 0 };
    const GArray *ladder = mc_catalog_find_fragment (pass->of.catalog, at.track,
                               at.address, TRUE, &face)
        ? mc_catalog_find_ladder (pass->of.catalog, &face)
        : NULL;

    at.address = face.fragment.address;
    if (!ladder || at.address > stretch->last ||
        !mc_ladder_affords (
            ladder, stretch->rung, pass->of.fetcher->settings->max_bitrate) ||
        mc_catalog_match (pass->of.catalog, &at,
            MC_RUNG (ladder, stretch->rung)->id, MC_FOR_NEIGHBOUR, pass->now,
            &place) != MC_FIT_YES ||
        !place.copy->own || !step (pass, walk, &place))
      return;
    at.address++;
  }
}

/* One that adapts names the rungs that it lacks. A position in a rung counts
 * only from one that has chosen that rung for good. */
static void
walk_viewer (Pass *pass, const McViewer *viewer, guint fragments)
{
  Walk walk = { 0 };

  for (guint i = viewer->plan.n_stretches; i-- > 0;) {
    if (!viewer->plan.stretches[i].held)
      walk_stretch (pass, &viewer->plan.stretches[i], fragments, &walk);
  }
  for (guint i = 0; i < viewer->n_positions; i++) {
    const McNotedPosition *at = &viewer->positions[i];
    guint rung;
    const GArray *ladder =
        mc_catalog_find_rung (pass->of.catalog, at->track, &rung);

    if (!at->track)
      want_asset (pass, at->address);
    else if (!ladder ||
        (!viewer->plan.given && viewer->limit_kbps &&
            mc_ladder_affords (
                ladder, rung, pass->of.fetcher->settings->max_bitrate)))
      walk_track (pass, *at, fragments, &(Walk){ 0 });
  }
}

static Pass
begin_pass (const McLookahead *lookahead, McTime now)
{
  const McCopy *root = mc_catalog_get_root (lookahead->catalog);
  const McPlan *plan = lookahead->plan;
  Pass pass = { *lookahead, root ? root->manifest->offered.rate_bps : 0,
    mc_positions_get_depth (lookahead->positions), now, MC_NEVER, TRUE };
  McTime chosen_us = 0;

  for (guint i = plan->asked; i < plan->chosen; i++) {
    const McSlot *slot = MC_SLOT (plan, i);

    pass.rate_bps = MC_RUNG (slot->ladder, slot->rung)->rate_bps;
    chosen_us += slot->duration_us;
  }
  pass.rate_bps =
      pass.rate_bps ? MIN (pass.rate_bps, MAX_RATE_BPS) : ASSUMED_RATE_BPS;
  pass.depth_us = plan->slots->len
      ? chosen_us + BESIDE_PLAN_US
      : (McTime) MIN ((gdouble) pass.depth_us,
            (gdouble) mc_fetcher_get_depth (lookahead->fetcher) * 8 *
                MC_SECOND / (gdouble) pass.rate_bps);
  return pass;
}

McTime
mc_lookahead_run (const McLookahead *lookahead, const GArray *viewers,
    McTime now, gboolean *reaches_end)
{
  Pass pass = begin_pass (lookahead, now);

  mc_stock_begin (lookahead->stock);
  *reaches_end = walk_own (&pass);

  /* In two rounds, so that every neighbour gets its next fragments. */
  pass.own = FALSE;
  pass.depth_us = MC_MAX_BUFFERED_US;
  for (guint round = 0; round < 2 && lookahead->fetcher->settings->contribute;
       round++) {
    for (guint i = 0; i < viewers->len; i++) {
      const McViewer *viewer = &g_array_index (viewers, McViewer, i);

      if (!viewer->complete)
        walk_viewer (
            &pass, viewer, round ? NEIGHBOUR_FRAGMENTS : MIN_FRAGMENTS);
    }
  }

  McTime retry_at = mc_stock_commit (lookahead->stock, now);
  return MIN (pass.deadline, retry_at);
}
