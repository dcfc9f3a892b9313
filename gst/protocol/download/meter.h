/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* The rate of an uplink while it has something to deliver: a mean that starts
 * afresh whenever the last moments clearly contradict it. */

#pragma once

#include "protocol/wire/timers.h"

/* Bytes a second. A link that has fallen to this is out of service. */
#define MC_DEAD_RATE 256

typedef struct {
  gdouble bytes, seconds; /* sums that fade */
} McMean;

typedef struct {
  McMean mean, recent;
  gboolean known;
  gsize chunk; /* the last that came */
  McTime silent_us; /* since then, while it was busy */
  McTime pause_us; /* the silence that was normal then */
  McTime held_us; /* of a silence that is too short to count yet */
  gboolean dead;
  McTime updated_at;
  McTime rtt_us; /* the shortest wait for an answer; 0 until one came */
  /* The last round trip alone, which shows TCP's start sooner. */
  guint64 round_bytes, round_rate;
  McTime round_at;
} McMeter;

/* Adds `bytes`, and the time since the last call if it was `busy`. */
void mc_meter_add (McMeter *meter, gsize bytes, gboolean busy, McTime now);
void mc_meter_answered (McMeter *meter, McTime wait_us);
/* The link is out of service until bytes come again. */
void mc_meter_fail (McMeter *meter);
void mc_meter_forget (McMeter *meter);

/* Bytes a second; 0 while unknown, and 1 for a link that gives nothing. */
guint64 mc_meter_rate (const McMeter *meter);
/* What the link may deliver in `duration_us` and `round_trips` more. */
guint64 mc_meter_reach (
    const McMeter *meter, McTime duration_us, guint round_trips);
/* An answer that takes longer than this is overdue. */
McTime mc_meter_answer_time (const McMeter *meter);
