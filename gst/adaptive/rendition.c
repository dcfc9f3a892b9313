/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "adaptive/rendition.h"

/* Long enough to hear of a choice that was already made. */
#define LISTEN_US (400 * MC_MSECOND)
/* What the links fetch meanwhile is wasted unless the best rendition wins. */
#define MEASURE_US (2 * MC_SECOND)
#define GIVE_UP_US (5 * MC_SECOND)
/* A link that has carried this much is past TCP's slow start. */
#define MEASURED_BYTES ((guint64) 1 << 20)
/* Devices speak in the order of their ids, so that one does and the rest
 * follow. */
#define TURN_US (500 * MC_MSECOND)
#define MAX_TURNS 4
/* The rest of the rate fills the players' buffers and rides out dips. */
#define USED_PERCENT 80

static gboolean
links_are_measured (const McStats *stats)
{
  for (guint i = 0; i < stats->devices->len; i++) {
    const McDeviceStats *device =
        &g_array_index (stats->devices, McDeviceStats, i);

    if (device->contributing && device->uplink_bytes < MEASURED_BYTES)
      return FALSE;
  }
  return stats->group_rate_bps > 0;
}

guint32
mc_rendition_settle (const McStats *stats, const GArray *viewers,
    guint64 top_bps, McTime elapsed_us)
{
  McDeviceId self = g_array_index (stats->devices, McDeviceStats, 0).id;
  guint turn = 0;

  for (guint i = 0; i < viewers->len; i++) {
    const McViewer *viewer = &g_array_index (viewers, McViewer, i);

    if (viewer->limit_kbps)
      return viewer->limit_kbps;
    turn += viewer->device < self;
  }

  guint64 rate_bps = stats->group_rate_bps;
  if (viewers->len && stats->air_rate_bps)
    rate_bps = MIN (rate_bps, stats->air_rate_bps);

  guint64 limit_bps = rate_bps / 100 * USED_PERCENT;
  gboolean ample = limit_bps >= top_bps;
  McTime wait_us = rate_bps ? MEASURE_US : GIVE_UP_US;

  if (ample || links_are_measured (stats))
    wait_us = LISTEN_US;
  if (elapsed_us < wait_us + MIN (turn, MAX_TURNS) * TURN_US)
    return 0;
  return ample ? G_MAXUINT32 : CLAMP (limit_bps / 1000, 1, G_MAXUINT32);
}
