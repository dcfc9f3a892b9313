/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "protocol/download/meter.h"

#include <math.h>

#define TRUSTED_BYTES 64000
#define MAX_RATE 1e12

void
mc_meter_add (McMeter *meter, gsize bytes, gboolean busy, McTime now)
{
  gdouble elapsed = busy ? MC_SECONDS (now - meter->updated_at) : 0;
  gdouble kept = exp (-elapsed / MC_SECONDS (MC_RATE_MEMORY_US));

  meter->bytes = meter->bytes * kept + (gdouble) bytes;
  meter->seconds = meter->seconds * kept + elapsed;
  meter->updated_at = now;

  if (!busy) {
    meter->round_bytes = 0;
    meter->round_at = now;
  } else if (now - meter->round_at >= MAX (meter->rtt_us, MC_MIN_ROUND_US)) {
    meter->round_rate =
        meter->round_bytes * MC_SECOND / (guint64) (now - meter->round_at);
    meter->round_bytes = 0;
    meter->round_at = now;
  }
  meter->round_bytes += bytes;
}

void
mc_meter_answered (McMeter *meter, McTime wait_us)
{
  /* Creeping up lets it follow a path that has become longer. */
  meter->rtt_us =
      meter->rtt_us ? MIN (wait_us, meter->rtt_us * 65 / 64 + 1) : wait_us;
  meter->rtt_us = CLAMP (meter->rtt_us, 1, MC_ORIGIN_ANSWER_US);
}

void
mc_meter_forget (McMeter *meter)
{
  meter->bytes = meter->seconds = 0;
  meter->round_rate = 0;
}

guint64
mc_meter_rate (const McMeter *meter)
{
  if (meter->seconds < MC_SECONDS (MC_RATE_TRUSTED_US) &&
      meter->bytes < TRUSTED_BYTES)
    return 0;
  return (guint64) CLAMP (
      meter->bytes / MAX (meter->seconds, MC_SECONDS (MC_MIN_RATE_SPAN_US)), 1,
      MAX_RATE);
}

guint64
mc_meter_reach (const McMeter *meter, McTime duration_us, guint round_trips)
{
  gdouble rate = (gdouble) MAX (mc_meter_rate (meter), meter->round_rate);

  return (guint64) (rate *
      (gdouble) (duration_us + meter->rtt_us * round_trips) / MC_SECOND);
}
