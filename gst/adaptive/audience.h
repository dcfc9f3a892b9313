/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* What the other viewers mean for the choice of a rung: what they have chosen,
 * and what their bounds make each rung cost. No I/O.
 *
 * `viewers` are the other McViewers. One with no plan keeps to one rendition:
 * it runs an earlier release, or could not adapt. */

#pragma once

#include "adaptive/notes.h"

/* What the group can fetch and spread. */
guint64 mc_audience_get_rate (const GArray *viewers, const McStats *stats);

/* Fills in what each rung takes of that rate, were this device, which has
 * `quality`, to move the group there: viewers that it is out of bounds for
 * fetch another rung beside it. */
void mc_audience_price (const GArray *viewers, const McStats *stats,
    const GArray *ladder, const McQuality *quality, gdouble *cost_bps);
/* The same for the rung alone. That is more than its rate if some devices will
 * not fetch it. */
void mc_audience_price_alone (const GArray *viewers, const McStats *stats,
    const GArray *ladder, gdouble *cost_bps);

typedef struct {
  gboolean found;
  guint rung; /* the best that is held, or else the lowest chosen */
  McReason reason;
  gboolean held;
  guint64 held_rungs; /* a bit for each */
  guint floor; /* the best chosen by viewers whose cap is below ours */
} McOffer;

/* What was chosen for a slot, by them or in our own `past` McStretches, for a
 * device that keeps to `range`. */
McOffer mc_audience_find_offer (const GArray *viewers, const GArray *past,
    const GArray *ladder, const McNotedPosition *at, McRungRange range);
