/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* How a download is going: a bar on a terminal, or JSON events. */

#pragma once

#include "session/session-reader.h"

/* How often to call mc_progress_update(). */
#define MC_PROGRESS_TICK_US (200 * MC_MSECOND)
#define MC_PROGRESS_SAMPLES 16

typedef struct {
  McTime time;
  guint64 uplink_bytes, group_bytes;
} McProgressSample;

/* Set the first four, and leave the rest zero. */
typedef struct {
  McSession *session;
  McSessionReader *reader;
  gboolean bar;
  McTime event_interval_us; /* 0: no events */

  McProgressSample samples[MC_PROGRESS_SAMPLES]; /* a ring */
  guint count;
  McTime next_event;
} McProgress;

void mc_progress_update (McProgress *progress, McTime now);
