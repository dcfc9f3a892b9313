/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "protocol/group/replay.h"

#include <string.h>

gboolean
mc_replay_accept (McReplay *replay, guint64 counter)
{
  guint64 *word = &replay->seen[counter % MC_REPLAY_WINDOW / 64];
  guint64 bit = (guint64) 1 << counter % 64;

  /* One word is given up, so that the window can move by whole words. */
  if (counter + MC_REPLAY_WINDOW - 64 <= replay->highest)
    return FALSE;
  if (counter > replay->highest) {
    guint64 words =
        MIN (counter / 64 - replay->highest / 64, G_N_ELEMENTS (replay->seen));
    for (guint64 i = 1; i <= words; i++)
      replay->seen[(replay->highest / 64 + i) % G_N_ELEMENTS (replay->seen)] =
          0;
    replay->highest = counter;
  }
  if (*word & bit)
    return FALSE;
  *word |= bit;
  return TRUE;
}

void
mc_replay_begin (McReplay *replay, guint64 counter)
{
  if (counter < replay->highest)
    return;
  memset (replay->seen, 0xff, sizeof replay->seen);
  replay->seen[counter % MC_REPLAY_WINDOW / 64] =
      ((guint64) 1 << counter % 64) - 1;
  replay->highest = counter;
}
