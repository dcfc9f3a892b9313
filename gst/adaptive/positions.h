/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* Where our own player is in each track, and how far ahead of it to fetch. No
 * I/O. They are a GArray of McPosition, the one that moved last first. */

#pragma once

#include "adaptive/notes.h"
#include "adaptive/playhead.h"
#include "adaptive/track.h"

/* A track that the player leaves alone this long, while it asks for others,
 * has been switched off. */
#define MC_ABANDONED_US (45 * MC_SECOND)

typedef struct {
  McNotedPosition at;
  guint64 end; /* of the range that was asked for */
  McTime duration_us; /* of the fragment */
  gboolean planned; /* it is a slot of the plan, as one at most is */
  McTime moved_at;
  gboolean guessed; /* the player has yet to ask */

  McPlayhead playhead;
  McTime taken_us; /* by the player, since it started or sought */
  McTime held_us; /* from here on without a gap; the look-ahead's to keep up */
} McPosition;

#define MC_POSITION(positions, i) (&g_array_index (positions, McPosition, i))

/* Takes `moved` up to its `guessed`. `track` is NULL for an asset. */
void mc_positions_move (
    GArray *positions, McPosition moved, const McTrack *track);

/* How much of the film is fetched ahead. */
McTime mc_positions_get_depth (const GArray *positions);
/* Of the track that has least, but for the planned; MC_NEVER if there is none.
 */
McTime mc_positions_get_in_hand (const GArray *positions, McTime now);
