/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* Which rung a fragment is fetched in: a pure function of the time in hand and
 * the links' rates. docs/adaptive.md explains it. */

#pragma once

#include "adaptive/ladder.h"
#include "protocol/wire/types.h"

/* The group keeps this much in hand before it spends on the picture. */
#define MC_RULE_TARGET_US (30 * MC_SECOND)
/* What is in hand over or under that is spent or made up in this time. */
#define MC_RULE_HORIZON_US (45 * MC_SECOND)

/* Why the rung last changed. These go on the wire. */
typedef enum {
  MC_REASON_START,
  MC_REASON_FASTER,
  MC_REASON_FULL,
  MC_REASON_SLOWER,
  MC_REASON_EMPTY,
  MC_REASON_LATE,
  MC_REASON_BOUNDS,
  MC_REASON_UNFIT,
  MC_N_REASONS,
} McReason;

const gchar *mc_reason_describe (McReason reason);

/* What the links give together. All zero until they have given anything. */
typedef struct {
  gdouble recent_bps, usual_bps;
  gdouble weight; /* of the samples in `usual_bps` */
  McTime sampled_at;
} McRates;

/* Only while the links have work: an idle link says nothing of its rate. */
void mc_rates_add (McRates *rates, guint64 rate_bps, McTime now);

typedef struct {
  /* What each rung takes of the links, with all that is fetched beside it. */
  gdouble cost_bps[MC_MAX_RUNGS];
  McRungRange range;
  gint current; /* of the fragment before; -1 at the start and after a seek */
  McTime current_us; /* how much has been chosen in that rung */
  McTime chosen_us; /* and in any, since the start or the seek */

  gdouble recent_bps, usual_bps;
  McTime fragment_us;
  McTime in_hand_us; /* by the time that the links turn to this fragment */
  McTime room_us; /* the most that can be in hand: little, if it is live */
  McTime left_us; /* to be chosen, this fragment included; or MC_NEVER */
} McOutlook;

/* Sets `reason`, unless it stays with `outlook->current`. */
guint mc_rule_choose (const McOutlook *outlook, McReason *reason);

/* The rung to fetch the awaited fragment in instead of `outlook->current`, or
 * that one. `missing_bits` of it are still to come, and have come at
 * `arriving_bps`. Here the costs are the rungs' own rates. */
guint mc_rule_rescue (
    const McOutlook *outlook, gdouble missing_bits, gdouble arriving_bps);
