/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "adaptive/rule.h"

#include <math.h>

/* Of what the links give, this arrives in order and once. */
#define EFFICIENCY 0.92
/* A moving link's last seconds foretell its next better than its mean does. A
 * fall counts at once, and this part of a rise above the mean. */
#define RISE_SHARE 0.75
#define USUAL_MEMORY_S 15.0

/* Nobody waits half a minute for a good picture: the target starts here, and
 * grows by this for each second of the film. */
#define FIRST_TARGET_S 15.0
#define TARGET_GROWTH 0.5
/* However much is in hand, a rung costs no more than so many times the rate. */
#define MAX_OVERDRAFT 1.5
/* With no room for a buffer, this part of the rate is the only reserve. */
#define SHALLOW_RESERVE 0.1

/* A fragment may take this part of the time in hand to arrive, so that links
 * which halve meanwhile still bring it; and this long at any rate. */
#define SAFE_SHARE 0.45
#define MIN_ARRIVAL_S 1.0

/* Every switch is seen, so a rung stays until this part of the target is all
 * that it would leave. With room for a buffer, it may also cost this much more
 * than one to be taken. */
#define STAY_TARGET 0.5
#define STAY_SURPLUS 0.3
#define STAY_SAFE_SHARE 0.55
/* A rung is left upwards after this long: sooner for one of twice its cost, and
 * at once for one that the links carry twice over. */
#define DWELL_US (20 * MC_SECOND)
#define LEAP_DWELL_US (8 * MC_SECOND)
#define LEAP 2.0

/* A player pauses somewhat before it has nothing. */
#define RESCUE_MARGIN_S 2.0
/* With more in hand the links may yet return, and what has come of a fragment
 * is not thrown away. */
#define RESCUE_BELOW_US (10 * MC_SECOND)
/* Starting over must take less than this part of the time to finish. */
#define RESCUE_GAIN 0.75
/* To agree on it, and to ask the origin. */
#define RESTART_S 0.5

static gdouble
seconds (McTime time_us)
{
  return (gdouble) time_us / MC_SECOND;
}

const gchar *
mc_reason_describe (McReason reason)
{
  static const gchar *const texts[MC_N_REASONS] = {
    [MC_REASON_START] = "it is the quickest to start",
    [MC_REASON_FASTER] = "the links carry it",
    [MC_REASON_FULL] = "much is in hand",
    [MC_REASON_SLOWER] = "the links have slowed",
    [MC_REASON_EMPTY] = "little is in hand",
    [MC_REASON_LATE] = "a better one would have come too late",
    [MC_REASON_BOUNDS] = "the quality is capped or fixed",
    [MC_REASON_UNFIT] = "the origin has no better one that fits here",
  };

  return texts[reason];
}

void
mc_rates_add (McRates *rates, guint64 rate_bps, McTime now)
{
  if (!rate_bps && !rates->sampled_at)
    return;

  /* A sample after a rest stands for a second, not for all of the rest. */
  gdouble span = rates->sampled_at ? seconds (now - rates->sampled_at) : 0;
  gdouble weight = CLAMP (span, 1e-3, 1);

  rates->weight = rates->weight * exp (-weight / USUAL_MEMORY_S) + weight;
  rates->recent_bps = (gdouble) rate_bps;
  rates->usual_bps +=
      (rates->recent_bps - rates->usual_bps) * weight / rates->weight;
  rates->sampled_at = now;
}

static gdouble
expect_bps (const McOutlook *outlook)
{
  gdouble rise_bps = MAX (outlook->recent_bps - outlook->usual_bps, 0);

  return EFFICIENCY * (outlook->recent_bps - (1 - RISE_SHARE) * rise_bps);
}

/* The highest rung within the budget, or else the cheapest. */
static guint
afford (const McOutlook *outlook, gdouble budget_bps)
{
  guint cheapest = outlook->range.ceiling;

  for (guint rung = outlook->range.ceiling + 1;
       rung-- > outlook->range.floor;) {
    if (outlook->cost_bps[rung] <= budget_bps)
      return rung;
    if (outlook->cost_bps[rung] <= outlook->cost_bps[cheapest])
      cheapest = rung;
  }
  return cheapest;
}

/* The cost at which the target would be in hand at the horizon, and the next
 * fragment is safely in time. To `stay` takes less than to move up. */
static gdouble
budget_bps (const McOutlook *outlook, gboolean stay)
{
  gdouble in_hand = seconds (MAX (outlook->in_hand_us, 0));
  gdouble room = seconds (outlook->room_us);
  gdouble depth = CLAMP (room / seconds (MC_RULE_TARGET_US), 0, 1);
  gdouble horizon = seconds (CLAMP (outlook->left_us, 1, MC_RULE_HORIZON_US));
  gdouble target = MIN (seconds (MC_RULE_TARGET_US),
      FIRST_TARGET_S + TARGET_GROWTH * seconds (outlook->chosen_us));
  gdouble sure = expect_bps (outlook), rate = sure;

  /* Nothing needs to be in hand when the film ends. */
  target = MIN (target, room) * horizon / seconds (MC_RULE_HORIZON_US);
  rate *= 1 - SHALLOW_RESERVE * (1 - depth);
  if (stay) {
    target *= STAY_TARGET;
    rate *= 1 + STAY_SURPLUS * depth;
  }

  gdouble arrival =
      MAX (in_hand * (stay ? STAY_SAFE_SHARE : SAFE_SHARE), MIN_ARRIVAL_S);
  return MIN (rate * horizon /
          MAX (horizon + target - in_hand, horizon / MAX_OVERDRAFT),
      sure * arrival / seconds (MAX (outlook->fragment_us, 1)));
}

static gboolean
may_move_up (const McOutlook *outlook, guint rung)
{
  gdouble cost_bps = outlook->cost_bps[rung];
  gdouble current_bps = outlook->cost_bps[outlook->current];

  return outlook->current_us >= DWELL_US || outlook->chosen_us < DWELL_US ||
      cost_bps <= current_bps ||
      (cost_bps >= LEAP * current_bps && outlook->current_us >= LEAP_DWELL_US);
}

guint
mc_rule_choose (const McOutlook *outlook, McReason *reason)
{
  const gdouble *cost_bps = outlook->cost_bps;
  gdouble rate_bps = expect_bps (outlook);
  guint up = afford (outlook, budget_bps (outlook, FALSE));
  guint current = (guint) outlook->current;

  if (outlook->current < 0) {
    *reason = MC_REASON_START;
    return up;
  }
  if (current != mc_rung_clamp (current, outlook->range)) {
    *reason = MC_REASON_BOUNDS;
    return up;
  }

  guint step = may_move_up (outlook, up)
      ? up
      : MIN (up, afford (outlook, rate_bps / LEAP));
  if (step > current) {
    *reason = cost_bps[step] <= rate_bps ? MC_REASON_FASTER : MC_REASON_FULL;
    return step;
  }

  guint down = afford (outlook, budget_bps (outlook, TRUE));
  if (down >= current)
    return current;
  *reason = cost_bps[current] > rate_bps ? MC_REASON_SLOWER : MC_REASON_EMPTY;
  return MIN (down, up + 1);
}

guint
mc_rule_rescue (
    const McOutlook *outlook, gdouble missing_bits, gdouble arriving_bps)
{
  gdouble link_bps = MAX (EFFICIENCY * outlook->recent_bps, 1);
  gdouble to_finish = missing_bits / MAX (arriving_bps, link_bps);
  gdouble in_hand = seconds (outlook->in_hand_us) - RESCUE_MARGIN_S;
  gdouble fragment = seconds (MAX (outlook->fragment_us, 1));
  guint current = (guint) outlook->current;

  if (outlook->in_hand_us >= RESCUE_BELOW_US || to_finish <= in_hand)
    return current;

  guint rung = afford (outlook, link_bps * in_hand * SAFE_SHARE / fragment);
  gdouble to_start_over =
      RESTART_S + outlook->cost_bps[rung] * fragment / link_bps;
  return rung < current && to_start_over < RESCUE_GAIN * to_finish ? rung
                                                                   : current;
}
