/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* Stocks what players will ask for next. A player takes one fragment at a time,
 * which would leave most of the group's links idle. */

#pragma once

#include "adaptive/catalog.h"
#include "adaptive/plan.h"
#include "adaptive/stock.h"

typedef struct {
  const McFetcher *fetcher;
  McCatalog *catalog;
  McStock *stock;
  const McPlan *plan;
  GArray *positions; /* see positions.h */
} McLookahead;

/* Wants what follows our own positions, then what follows those of the
 * McViewers that this device can fetch. Returns when time alone changes that,
 * or MC_NEVER, and says whether our own reach the end. */
McTime mc_lookahead_run (const McLookahead *lookahead, const GArray *viewers,
    McTime now, gboolean *reaches_end);
