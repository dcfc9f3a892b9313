/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "protocol/download/meter.h"

#include <math.h>

#define TRUSTED_BYTES 64000
#define MAX_RATE 1e12
/* The most that TLS holds back until it is whole. */
#define RECORD_BYTES 16384
/* What one lost packet may hold back: the window of a connection's start. */
#define HELD_UP_BYTES 64000
/* The last moments are below this share of the mean. */
#define FALLING 0.8
/* Rates this many times apart are not the same link's noise. */
#define CHANGE 2
/* A link is dead after so many of its moments with nothing. */
#define SILENT_MOMENTS 2
/* TCP's handshake, TLS's, and the request. */
#define ANSWER_ROUND_TRIPS 4

static gdouble
rate_of (const McMean *mean)
{
  return CLAMP (
      mean->bytes / MAX (mean->seconds, MC_SECONDS (MC_MIN_RATE_SPAN_US)), 1,
      MAX_RATE);
}

static void
add_to (McMean *mean, gsize bytes, gdouble seconds, gdouble memory)
{
  gdouble kept = exp (-seconds / memory);

  mean->bytes = mean->bytes * kept + (gdouble) bytes;
  mean->seconds = mean->seconds * kept + seconds;
}

/* The shortest time that says something of the link: it spans the pause after
 * a lost packet, and two of the chunks in which bytes come. */
static gdouble
moment (const McMeter *meter)
{
  gdouble chunks = 2.0 * (gdouble) meter->chunk / rate_of (&meter->mean);

  return MIN (MAX (chunks, MC_SECONDS (MC_RATE_MOMENT_US + meter->rtt_us)),
      MC_SECONDS (MC_RATE_MEMORY_US));
}

static void
follow (McMeter *meter, gsize bytes, McTime elapsed_us)
{
  gdouble memory = moment (meter), seconds = MC_SECONDS (elapsed_us);

  /* An outage says nothing of the rate after it. */
  if (meter->dead && bytes > 0) {
    meter->mean = meter->recent = (McMean){ 0 };
    meter->known = FALSE;
  }
  add_to (&meter->mean, bytes, seconds, MC_SECONDS (MC_RATE_MEMORY_US));
  add_to (&meter->recent, bytes, seconds, memory);
  meter->known |= meter->mean.seconds >= MC_SECONDS (MC_RATE_TRUSTED_US) ||
      meter->mean.bytes >= TRUSTED_BYTES;

  gdouble change = rate_of (&meter->recent) / rate_of (&meter->mean);
  if (change > CHANGE || change < 1.0 / CHANGE)
    meter->mean = meter->recent;

  meter->silent_us += elapsed_us;
  if (bytes > 0) {
    meter->chunk = MIN (bytes, RECORD_BYTES);
    meter->silent_us = 0;
    meter->pause_us = (McTime) (moment (meter) * MC_SECOND);
    meter->dead = FALSE;
  }
  meter->dead |= meter->silent_us >
      SILENT_MOMENTS * MAX (meter->pause_us, MC_RATE_MOMENT_US);
}

/* A slow link may be at work for a good while with nothing to show for it. One
 * whose rate was falling already gets no such credit. */
static gboolean
may_be_held_up (const McMeter *meter)
{
  gdouble rate = rate_of (&meter->mean);

  return meter->known && meter->silent_us == 0 &&
      rate_of (&meter->recent) > FALLING * rate &&
      MC_SECONDS (meter->held_us) <
      MIN (HELD_UP_BYTES / rate, MC_SECONDS (MC_RATE_MEMORY_US));
}

void
mc_meter_add (McMeter *meter, gsize bytes, gboolean busy, McTime now)
{
  meter->held_us += busy ? now - meter->updated_at : 0;
  if (bytes > 0 || !may_be_held_up (meter)) {
    follow (meter, bytes, meter->held_us);
    meter->held_us = 0;
  }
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
  /* The first answer has waited for a handshake too. Creeping up lets it follow
   * a path that has become longer. */
  meter->rtt_us =
      meter->rtt_us ? MIN (wait_us, meter->rtt_us * 65 / 64 + 1) : wait_us / 2;
  meter->rtt_us = CLAMP (meter->rtt_us, 1, MC_ORIGIN_ANSWER_US);
}

void
mc_meter_fail (McMeter *meter)
{
  meter->dead = TRUE;
  meter->round_rate = 0;
}

void
mc_meter_forget (McMeter *meter)
{
  *meter =
      (McMeter){ .updated_at = meter->updated_at, .rtt_us = meter->rtt_us };
}

guint64
mc_meter_rate (const McMeter *meter)
{
  if (meter->dead)
    return 1;
  return meter->known ? (guint64) rate_of (&meter->mean) : 0;
}

guint64
mc_meter_reach (const McMeter *meter, McTime duration_us, guint round_trips)
{
  gdouble rate = (gdouble) MAX (mc_meter_rate (meter), meter->round_rate);

  return (guint64) (rate *
      (gdouble) (duration_us + meter->rtt_us * round_trips) / MC_SECOND);
}

McTime
mc_meter_answer_time (const McMeter *meter)
{
  return meter->rtt_us ? MIN (ANSWER_ROUND_TRIPS * meter->rtt_us + MC_TICK_US,
                             MC_ORIGIN_ANSWER_US)
                       : MC_ORIGIN_ANSWER_US;
}
