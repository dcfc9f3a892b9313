/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "adaptive/ladder.h"

GArray *
mc_ladder_new (void)
{
  return g_array_new (FALSE, FALSE, sizeof (McRung));
}

void
mc_ladder_add (GArray *ladder, const McRung *rung)
{
  guint at = 0;

  while (at < ladder->len && MC_RUNG (ladder, at)->rate_bps < rung->rate_bps)
    at++;
  if (at == ladder->len || MC_RUNG (ladder, at)->rate_bps != rung->rate_bps)
    g_array_insert_vals (ladder, at, rung, 1);
}

guint
mc_ladder_pick (const GArray *ladder, guint64 limit_bps)
{
  guint rung = ladder->len - 1;

  while (rung > 0 && MC_RUNG (ladder, rung)->rate_bps > limit_bps)
    rung--;
  return rung;
}

gint
mc_ladder_find (const GArray *ladder, McPartId id)
{
  for (guint i = 0; i < ladder->len; i++) {
    if ((guint32) MC_RUNG (ladder, i)->id == (guint32) id)
      return (gint) i;
  }
  return -1;
}

/* Rates count in whole kbit/s, as users are shown them. */
static gboolean
is_above (const McRung *rung, const McQuality *quality)
{
  return (quality->max_kbps && rung->rate_bps / 1000 > quality->max_kbps) ||
      (quality->max_height && rung->height > quality->max_height);
}

static gboolean
is_below (const McRung *rung, const McQuality *quality)
{
  return (rung->rate_bps + 999) / 1000 < quality->min_kbps ||
      (rung->height && rung->height < quality->min_height);
}

McRungRange
mc_ladder_allow (const GArray *ladder, const McQuality *quality)
{
  McRungRange range = { 0, 0 };

  while (range.ceiling + 1 < ladder->len &&
      !is_above (MC_RUNG (ladder, range.ceiling + 1), quality))
    range.ceiling++;
  while (range.floor < range.ceiling &&
      is_below (MC_RUNG (ladder, range.floor), quality))
    range.floor++;
  return range;
}

gboolean
mc_ladder_affords (const GArray *ladder, guint rung, guint max_kbps)
{
  McQuality spares_data = { .max_kbps = max_kbps };

  return rung <= mc_ladder_allow (ladder, &spares_data).ceiling;
}
