/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "adaptive/rendition.h"

#include "adaptive/audience.h"

/* Long enough to hear of a choice that was already made. */
#define LISTEN_US (400 * MC_MSECOND)
/* The first frame waits for this. */
#define MEASURE_US (2 * MC_SECOND)
/* With no rate at all by then, the lowest rendition beats more waiting. */
#define GIVE_UP_US (5 * MC_SECOND)
/* A link that has carried this much is past TCP's slow start. */
#define MEASURED_BYTES ((guint64) 1 << 20)
/* TCP's first window alone fills a link this slow, so it is known sooner. */
#define SLOW_LINK_BPS 750000
#define MEASURE_SLOW_US MC_SECOND
/* Devices speak in the order of their ids, so that one does and the rest
 * follow. */
#define TURN_US (500 * MC_MSECOND)
#define MAX_TURNS 4

static McTime
time_to_measure (const McStats *stats)
{
  McTime time_us = stats->group_rate_bps ? LISTEN_US : GIVE_UP_US;

  for (guint i = 0; i < stats->devices->len; i++) {
    const McDeviceStats *device =
        &g_array_index (stats->devices, McDeviceStats, i);
    gboolean slow =
        device->uplink_rate_bps > 0 && device->uplink_rate_bps < SLOW_LINK_BPS;

    if (device->contributing && device->uplink_bytes < MEASURED_BYTES)
      time_us = MAX (time_us, slow ? MEASURE_SLOW_US : MEASURE_US);
  }
  return time_us;
}

guint64
mc_rendition_estimate (const McStats *stats, const GArray *viewers)
{
  return mc_audience_get_rate (viewers, stats) / 100 *
      MC_RENDITION_USED_PERCENT;
}

guint32
mc_rendition_settle (const McStats *stats, const GArray *viewers,
    guint64 top_bps, McTime elapsed_us, const gchar **why)
{
  McDeviceId self = g_array_index (stats->devices, McDeviceStats, 0).id;
  guint turn = 0;

  *why = "a neighbour has chosen it";
  for (guint i = 0; i < viewers->len; i++) {
    const McViewer *viewer = &g_array_index (viewers, McViewer, i);

    if (viewer->limit_kbps)
      return viewer->limit_kbps;
    turn += viewer->device < self;
  }

  guint64 limit_bps = mc_rendition_estimate (stats, viewers);
  gboolean ample = limit_bps >= top_bps;
  McTime wait_us = ample ? LISTEN_US : time_to_measure (stats);

  if (elapsed_us < wait_us + MIN (turn, MAX_TURNS) * TURN_US)
    return 0;
  *why = ample     ? "the links carry the best"
      : !limit_bps ? "no link has a rate"
      : limit_bps < stats->group_rate_bps / 100 * MC_RENDITION_USED_PERCENT
      ? "the air is slow"
      : "the uplinks are slow";
  return ample ? G_MAXUINT32 : CLAMP (limit_bps / 1000, 1, G_MAXUINT32);
}
