/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* What the implementations of McLink share. */

#pragma once

#include "protocol/wire/types.h"

#include <gst/gst.h>
#include <sys/time.h>

/* Magic, version and group tag. */
#define MC_PACKET_PREFIX_SIZE (MC_GROUP_TAG_OFFSET + 4)

static inline gboolean
mc_packet_is_of_group (const guint8 *data, gsize size, guint32 group_tag)
{
  return size >= MC_PACKET_PREFIX_SIZE && data[0] == MC_MAGIC &&
      GST_READ_UINT32_BE (data + MC_GROUP_TAG_OFFSET) == group_tag;
}

/* Two readings of a clock are further apart only if the thread was preempted.
 */
#define MC_CLOCK_TOLERANCE_US 20
/* No packet waits this long in a socket: the wall clock was set. */
#define MC_MAX_STAMP_AGE_US (10 * MC_SECOND)

/* The kernel stamps packets with the wall clock. One reading of both clocks
 * converts a batch of such stamps. */
typedef struct {
  McTime monotonic, wall;
} McClockPair;

static inline McClockPair
mc_clock_pair_read (void)
{
  McClockPair now;

  /* Being preempted between the readings would shift the whole batch. */
  for (guint tries = 0; tries < 3; tries++) {
    McTime before = g_get_monotonic_time ();
    now.wall = g_get_real_time ();
    now.monotonic = g_get_monotonic_time ();
    if (now.monotonic - before <= MC_CLOCK_TOLERANCE_US)
      break;
  }
  return now;
}

static inline McTime
mc_clock_pair_convert (McClockPair now, struct timeval stamp)
{
  McTime age_us = now.wall - (stamp.tv_sec * MC_SECOND + stamp.tv_usec);

  return now.monotonic - CLAMP (age_us, 0, MC_MAX_STAMP_AGE_US);
}
