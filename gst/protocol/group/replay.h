/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* Takes each of a sender's counters once. */

#pragma once

#include <glib.h>

/* Multicast, unicast and overheard packets overtake each other by up to a
 * socket buffer. */
#define MC_REPLAY_WINDOW 8192

typedef struct {
  guint64 highest;
  guint64 seen[MC_REPLAY_WINDOW / 64];
} McReplay;

/* Whether `counter` is new; marks it if so. */
gboolean mc_replay_accept (McReplay *replay, guint64 counter);
/* Refuses all before `counter`. */
void mc_replay_begin (McReplay *replay, guint64 counter);
