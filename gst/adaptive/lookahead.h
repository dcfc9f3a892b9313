/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* Keeps readers open on what players will ask for next. A player takes one
 * fragment at a time, which would leave most of the group's links idle. */

#pragma once

#include "adaptive/catalog.h"

#define MC_MAX_LOOKAHEAD_READERS 48
/* For one position: work for every link, and little lost at a seek. */
#define MC_MAX_LOOKAHEAD_FRAGMENTS 16
#define MC_MAX_LOOKAHEAD_US (60 * MC_SECOND)

/* Where our own player is in one track. */
typedef struct {
  McNotedPosition at;
  McTime moved_at;
  guint64 end; /* of the range that was asked for */
} McPosition;

typedef struct McLookahead McLookahead;

/* Both arguments outlive it. */
McLookahead *mc_lookahead_new (const McFetcher *fetcher, McCatalog *catalog);
void mc_lookahead_free (McLookahead *lookahead);

/* Opens what follows our own McPositions, then what follows those of the
 * McViewers that this device can fetch, and closes the rest. Returns when time
 * alone changes that, or MC_NEVER. */
McTime mc_lookahead_plan (McLookahead *lookahead, const GArray *positions,
    const GArray *viewers, McTime now);

/* Closes readers that have failed, so that their streams can start anew.
 * Returns when to plan again for that, or MC_NEVER. */
McTime mc_lookahead_check (McLookahead *lookahead, McTime now);
/* As of that check: whether our own positions have all up to the end. */
gboolean mc_lookahead_is_complete (McLookahead *lookahead);
/* As of that check; MC_SIZE_UNKNOWN if no reader knows. */
guint64 mc_lookahead_get_size (McLookahead *lookahead, const gchar *content_id);

/* See mc_reader_is_needed(). */
gboolean mc_lookahead_is_needed (McLookahead *lookahead);
