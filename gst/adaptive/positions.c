/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "adaptive/positions.h"

#define MAX_POSITIONS 10
/* Who has watched longer is less likely to leave, and waste what is in hand:
 * the depth starts here, and grows by so much for each second that is played.
 */
#define FIRST_DEPTH_US (60 * MC_SECOND)
#define DEPTH_GROWTH 2
#define MAX_DEPTH_US (300 * MC_SECOND)
/* In all tracks. The rest of the stock is for headers, keys and neighbours. */
#define MAX_FRAGMENTS 96

/* Carries over what is known of the player, unless it has sought. */
static void
go_on (McPosition *moved, const McPosition *old, const McTrack *track)
{
  g_auto (McFragment) next = { 0 };
  gboolean stays = moved->at.address == old->at.address;

  if (!stays &&
      !(mc_track_find (track, old->at.address + 1, &next) &&
          next.address == moved->at.address))
    return;
  moved->playhead = old->playhead;
  moved->taken_us = old->taken_us;
  moved->held_us = old->held_us;
  if (stays)
    return;
  mc_playhead_feed (&moved->playhead, old->duration_us, moved->moved_at);
  moved->taken_us = MIN (old->taken_us + old->duration_us, MAX_DEPTH_US);
  moved->held_us = MAX (old->held_us - old->duration_us, 0);
}

void
mc_positions_move (GArray *positions, McPosition moved, const McTrack *track)
{
  moved.at.track = (guint32) moved.at.track;
  moved.duration_us = MIN (moved.duration_us, MC_MAX_BUFFERED_US);
  for (guint i = positions->len; i-- > 0;) {
    const McPosition *old = MC_POSITION (positions, i);
    gboolean same = old->at.track == moved.at.track &&
        (track || old->at.address == moved.at.address);

    if (same && track)
      go_on (&moved, old, track);
    if (same || (old->planned && moved.planned) || i + 1 >= MAX_POSITIONS ||
        moved.moved_at > old->moved_at + MC_ABANDONED_US)
      g_array_remove_index (positions, i);
  }
  g_array_prepend_val (positions, moved);
}

McTime
mc_positions_get_depth (const GArray *positions)
{
  McTime taken_us = 0;
  gdouble fragments_a_us = 0;

  for (guint i = 0; i < positions->len; i++) {
    const McPosition *position = MC_POSITION (positions, i);

    taken_us = MAX (taken_us, position->taken_us);
    if (position->duration_us)
      fragments_a_us += 1 / (gdouble) position->duration_us;
  }

  McTime depth_us =
      MIN (FIRST_DEPTH_US + DEPTH_GROWTH * taken_us, MAX_DEPTH_US);
  return (gdouble) depth_us * fragments_a_us > MAX_FRAGMENTS
      ? (McTime) (MAX_FRAGMENTS / fragments_a_us)
      : depth_us;
}

McTime
mc_positions_get_in_hand (const GArray *positions, McTime now)
{
  McTime least_us = MC_NEVER;

  for (guint i = 0; i < positions->len; i++) {
    const McPosition *position = MC_POSITION (positions, i);

    if (position->at.track && !position->planned)
      least_us = MIN (least_us,
          mc_playhead_get_buffered (&position->playhead, now) +
              position->held_us);
  }
  return least_us;
}
