/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "adaptive/audience.h"

/* Stands for a rung that no link will fetch. */
#define LEAST_SHARE 1e-6

guint64
mc_audience_get_rate (const GArray *viewers, const McStats *stats)
{
  return viewers->len && stats->air_rate_bps
      ? MIN (stats->group_rate_bps, stats->air_rate_bps)
      : stats->group_rate_bps;
}

/* Returns FALSE if the viewer has no use for any rung. */
static gboolean
find_range (const McViewer *viewer, const GArray *ladder, McRungRange *range)
{
  if (viewer->plan.given) {
    *range = mc_ladder_allow (ladder, &viewer->plan.quality);
    return TRUE;
  }
  for (guint i = 0; i < viewer->n_positions && viewer->limit_kbps; i++) {
    gint rung = mc_ladder_find (ladder, viewer->positions[i].track);

    if (rung >= 0) {
      range->floor = range->ceiling = (guint) rung;
      return TRUE;
    }
  }
  return FALSE;
}

static gboolean
will_fetch (const McViewer *viewer, const GArray *ladder, guint rung)
{
  McRungRange range;

  if (viewer->plan.given)
    return mc_ladder_affords (ladder, rung, viewer->plan.quality.max_kbps);
  return !find_range (viewer, ladder, &range) || rung == range.floor;
}

/* The part of the links' rate that fetches the rung. Links that have no rate
 * yet count as equal. */
static gdouble
find_share (const GArray *viewers, const McStats *stats, const GArray *ladder,
    guint rung)
{
  gdouble all = 0, unwilling = 0;

  for (guint i = 0; i < stats->devices->len; i++) {
    const McDeviceStats *device =
        &g_array_index (stats->devices, McDeviceStats, i);
    gdouble rate =
        device->contributing ? (gdouble) MAX (device->uplink_rate_bps, 1) : 0;

    all += rate;
    for (guint j = 0; j < viewers->len; j++) {
      const McViewer *viewer = &g_array_index (viewers, McViewer, j);
      if (viewer->device == device->id && !will_fetch (viewer, ladder, rung))
        unwilling += rate;
    }
  }
  return all > 0 ? MAX (1 - unwilling / all, LEAST_SHARE) : 1;
}

void
mc_audience_price_alone (const GArray *viewers, const McStats *stats,
    const GArray *ladder, gdouble *cost_bps)
{
  for (guint rung = 0; rung < ladder->len; rung++)
    cost_bps[rung] = (gdouble) MC_RUNG (ladder, rung)->mean_bps /
        find_share (viewers, stats, ladder, rung);
}

void
mc_audience_price (const GArray *viewers, const McStats *stats,
    const GArray *ladder, const McQuality *quality, gdouble *cost_bps)
{
  McRungRange own = mc_ladder_allow (ladder, quality);

  mc_audience_price_alone (viewers, stats, ladder, cost_bps);
  for (guint rung = own.floor; rung <= own.ceiling; rung++) {
    guint64 fetched = (guint64) 1 << rung;
    gdouble sum_bps = 0;

    for (guint i = 0; i < viewers->len; i++) {
      const McViewer *viewer = &g_array_index (viewers, McViewer, i);
      McRungRange range;

      if (!viewer->complete && find_range (viewer, ladder, &range))
        fetched |= (guint64) 1 << mc_rung_clamp (rung, range);
    }
    for (guint i = 0; i < ladder->len; i++)
      sum_bps += fetched >> i & 1 ? (gdouble) MC_RUNG (ladder, i)->mean_bps : 0;
    cost_bps[rung] = MAX (cost_bps[rung], sum_bps);
  }
}

static void
add_offer (McOffer *offer, const McStretch *stretch, McRungRange range)
{
  guint rung = mc_rung_clamp (stretch->rung, range);
  gboolean held = stretch->held && rung == stretch->rung;
  gboolean better = held == offer->held
      ? (held ? rung > offer->rung : rung < offer->rung)
      : held;

  offer->held_rungs |= (guint64) held << rung;
  if (offer->found && !better)
    return;
  offer->found = TRUE;
  offer->rung = rung;
  offer->held = held;
  offer->reason = rung == stretch->rung ? stretch->reason : MC_REASON_BOUNDS;
}

McOffer
mc_audience_find_offer (const GArray *viewers, const GArray *past,
    const GArray *ladder, const McNotedPosition *at, McRungRange range)
{
  const McStretch *stretch =
      mc_stretches_find ((const McStretch *) past->data, past->len, at);
  McOffer offer = { 0 };

  if (stretch)
    add_offer (&offer, stretch, range);
  for (guint i = 0; i < viewers->len; i++) {
    const McNotedPlan *plan = &g_array_index (viewers, McViewer, i).plan;

    stretch = mc_stretches_find (plan->stretches, plan->n_stretches, at);
    if (!stretch)
      continue;

    /* One that is held down by its cap says nothing of what the links carry. */
    guint cap = mc_ladder_allow (ladder, &plan->quality).ceiling;
    if (stretch->rung >= cap && cap < range.ceiling)
      offer.floor = MAX (offer.floor, cap);
    else
      add_offer (&offer, stretch, range);
  }
  return offer;
}
