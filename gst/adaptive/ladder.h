/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* The renditions of one thing, and a user's bounds on them. */

#pragma once

#include "adaptive/names.h"

/* A group adapts among no more. */
#define MC_MAX_RUNGS 64

/* A rendition. A ladder is a GArray of them, by rising rate, and never empty.
 */
typedef struct {
  McPartId id; /* of its track, and in HLS of its playlist */
  guint64 rate_bps; /* as the manifest has it, with the sound */
  guint64 mean_bps; /* the same, unless it also gives an average */
  guint width, height; /* 0 if it does not say */
  guint index; /* among its kind in the manifest */
} McRung;

#define MC_RUNG(ladder, rung) (&g_array_index (ladder, McRung, rung))

/* Each is 0 for no bound. */
typedef struct {
  guint min_kbps, max_kbps, min_height, max_height;
} McQuality;

typedef struct {
  guint floor, ceiling;
} McRungRange;

GArray *mc_ladder_new (void);
/* Of those with one rate, the first stays. */
void mc_ladder_add (GArray *ladder, const McRung *rung);
/* The best rung within `limit_bps`, or else the lowest. */
guint mc_ladder_pick (const GArray *ladder, guint64 limit_bps);
/* The rung whose id has the low 32 bits of `id`, or -1. */
gint mc_ladder_find (const GArray *ladder, McPartId id);
/* The rungs within `quality`. Where there is none, the maximum wins over the
 * minimum, and the lowest rung over both. */
McRungRange mc_ladder_allow (const GArray *ladder, const McQuality *quality);
/* Whether a device with this `max-bitrate` fetches the rung for others. */
gboolean mc_ladder_affords (const GArray *ladder, guint rung, guint max_kbps);

static inline guint
mc_rung_clamp (guint rung, McRungRange range)
{
  return CLAMP (rung, range.floor, range.ceiling);
}
