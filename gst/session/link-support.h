/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* What the implementations of McLink share. */

#pragma once

#include "protocol/wire/types.h"

#include <sys/time.h>

/* Magic, version and group tag. */
#define MC_PACKET_PREFIX_SIZE (MC_GROUP_TAG_OFFSET + 4)

/* The kernel stamps packets with the wall clock. One reading of both clocks
 * converts a batch of such stamps. */
typedef struct {
  McTime monotonic, wall;
} McClockPair;

static inline McClockPair
mc_clock_pair_read (void)
{
  const McTime tolerance_us = 20;
  McClockPair now;

  /* Being preempted between the readings would shift the whole batch. */
  for (guint tries = 0; tries < 3; tries++) {
    McTime before = g_get_monotonic_time ();
    now.wall = g_get_real_time ();
    now.monotonic = g_get_monotonic_time ();
    if (now.monotonic - before <= tolerance_us)
      break;
  }
  return now;
}

/* Stays within the last seconds even if the wall clock was just set. */
static inline McTime
mc_clock_pair_convert (McClockPair now, struct timeval stamp)
{
  McTime age_us = now.wall - (stamp.tv_sec * MC_SECOND + stamp.tv_usec);

  return now.monotonic - CLAMP (age_us, 0, 10 * MC_SECOND);
}
