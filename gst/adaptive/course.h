/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* Keeps our player's plan: gives it the slots that the manifests list and what
 * the stock has of them, and runs it. */

#pragma once

#include "adaptive/catalog.h"
#include "adaptive/plan.h"
#include "adaptive/positions.h"
#include "adaptive/stock.h"

typedef struct McCourse McCourse;

/* The arguments outlive it. */
McCourse *mc_course_new (
    const McFetcher *fetcher, McCatalog *catalog, McStock *stock);
void mc_course_free (McCourse *course);

const McPlan *mc_course_get_plan (McCourse *course);

/* The player asks for this fragment. Returns whether it is a slot of the plan.
 */
gboolean mc_course_ask (McCourse *course, const McPlace *place, McTime now);
/* Returns whether other fragments are now to be fetched, and lowers `*deadline`
 * to when it must run again. `viewers` are the other McViewers. */
gboolean mc_course_run (McCourse *course, const GArray *viewers,
    const GArray *positions, McTime now, McTime *deadline);

/* Finds the fragment that is served for this one of a face. What the plan does
 * not have is served as it is. */
McFit mc_course_fill (
    McCourse *course, const McNotedPosition *at, McTime now, McPlace *place);
/* That fragment cannot be had. Returns whether another takes its place. */
gboolean mc_course_refuse (McCourse *course, const McNotedPosition *at);

/* The rendition for devices that choose once, as a limit in kbit/s; 0 while it
 * is too early to say. */
guint32 mc_course_get_limit (McCourse *course);
