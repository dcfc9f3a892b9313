/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* The highest rate that every device of a group can receive at once, by the
 * MicroCast paper's distributed solution of its utility maximization.
 *
 * Rates are in any one unit. Nothing here is random or keeps global state. */

#pragma once

#include <glib.h>

#define MC_PLAN_MAX_DEVICES 32
/* The solver stops once it has proved its rate this close to the optimum. */
#define MC_PLAN_TOLERANCE 0.01

typedef enum {
  MC_PLAN_PSEUDO_BROADCAST,
  MC_PLAN_PSEUDO_BROADCAST_NO_NC,
  MC_PLAN_UNICAST,
  MC_PLAN_NO_COOP,
  MC_PLAN_N_SCHEMES,
} McPlanScheme;

typedef struct {
  gdouble rate; /* finite; 0 for no link */
  gdouble loss; /* 0 to 1 */
} McPlanLink;

typedef struct {
  guint n_devices; /* 1 to MC_PLAN_MAX_DEVICES */
  McPlanLink cell[MC_PLAN_MAX_DEVICES];
  /* [from][to]; the diagonal is ignored. One device sends at a time. */
  McPlanLink air[MC_PLAN_MAX_DEVICES][MC_PLAN_MAX_DEVICES];
  gdouble gamma; /* the share of the time that the group may send, 0 to 1 */
} McPlanGroup;

/* The optimum lies between the two. They are further apart than
 * MC_PLAN_TOLERANCE only if the limit on iterations was reached. */
typedef struct {
  gdouble rate; /* that the schedule found does sustain */
  gdouble upper_bound;
  guint64 iterations;
} McPlanResult;

/* Gives every pair of devices the same link. */
void mc_plan_group_set_air (McPlanGroup *group, McPlanLink link);

McPlanResult mc_plan_solve (const McPlanGroup *group, McPlanScheme scheme);

/* As in the output of `microcast plan`. */
const gchar *mc_plan_scheme_name (McPlanScheme scheme);
