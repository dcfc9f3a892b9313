/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* Guesses what a player has buffered, from the fragments that it asks for. It
 * is taken to play from the first on and never to pause, so the guess errs
 * towards too little. */

#pragma once

#include "protocol/wire/types.h"

/* What takes fragments faster than that is not playing them in real time. */
#define MC_MAX_BUFFERED_US (60 * MC_SECOND)

/* Zero at the start, and after a seek. */
typedef struct {
  McTime runs_out_at;
} McPlayhead;

static inline McTime
mc_playhead_get_buffered (const McPlayhead *playhead, McTime now)
{
  return MAX (playhead->runs_out_at - now, 0);
}

/* The player has had a fragment, since it asks for the next. */
static inline void
mc_playhead_feed (McPlayhead *playhead, McTime duration_us, McTime now)
{
  playhead->runs_out_at = now +
      MIN (mc_playhead_get_buffered (playhead, now) + duration_us,
          MC_MAX_BUFFERED_US);
}
