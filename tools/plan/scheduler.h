/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* Local scheduling: whom one device had best send to, given its queues. */

#pragma once

#include "plan/solver.h"

/* A set of receivers, and the rate at which each of them is served. */
typedef struct {
  guint32 receivers; /* a bit for each device */
  gdouble rate;
} McHyperarc;

G_STATIC_ASSERT (MC_PLAN_MAX_DEVICES <= 32);

typedef struct McScheduler McScheduler;

/* `group` must outlive the scheduler. */
McScheduler *mc_scheduler_new (const McPlanGroup *group, McPlanScheme scheme);
void mc_scheduler_free (McScheduler *self);

/* The hyperarc from `sender` of the greatest weight, or of one that is short of
 * that by at most the factor 1 + `slack`. `queues` has one for each device. */
McHyperarc mc_scheduler_choose (
    McScheduler *self, guint sender, const gdouble *queues, gdouble slack);

/* Its rate times the sum of its receivers' queues. */
gdouble mc_hyperarc_weight (McHyperarc arc, const gdouble *queues);

G_DEFINE_AUTOPTR_CLEANUP_FUNC (McScheduler, mc_scheduler_free)
