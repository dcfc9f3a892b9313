/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* For tests on the streams of data/make-ladders.sh. */

#pragma once

#include "adaptive-player.h"

#define RUNGS 3
/* For device_uri(). */
#define ONLY_THE_BEST "&min-height=128"

/* A digit for each fragment of `frames`, which are checksums of whole fragments
 * in their order: the rung of which they are the very pictures. `from` gets
 * the index of the first fragment, and may be NULL if that must be 0. */
gchar *read_rungs (const GPtrArray *frames, guint *from);
gchar *player_read_rungs (Player *player, guint *from);
/* Of a player that plays to the end. */
void assert_rungs (Player *player, const gchar *expected);

/* The origin then lacks fragments of the better rungs, so that a player that
 * asks for ONLY_THE_BEST is shown HOLED_RUNGS. */
void punch_holes (McOrigin *origin);
#define HOLED_RUNGS "222102221222"
