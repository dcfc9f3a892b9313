/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* Distribution: getting a segment to those who lack it, from those who have it.
 * This layer knows nothing of origins. Here is its state. */

#pragma once

#include "protocol/content/stream.h"

typedef struct McBurst McBurst;

/* What has passed between this device and a neighbour. */
typedef struct {
  guint64 received_bytes;
  guint16 request_heard; /* as its last request had it */
  gboolean burst_open; /* it said that more would follow */
  guint32 burst_tag, burst_segment; /* what that was of */
} McExchange;

typedef struct {
  McCore *core;
  McGroup *group;
  McContent *content;
  McDistributorKind kind;
  McTask asking, sending;
  McExchange exchanges[MC_MAX_DEVICES]; /* by slot */
  guint64 repair_packets, redundant_packets, bad_segments;

  /* partial.c and pull.c */
  GPtrArray *partials;
  gsize partial_bytes;
  McTime scanned_at;
  guint scanned_changes; /* the content's */

  /* job.c and outbox.c */
  GPtrArray *jobs;
  McBurst *bursts; /* one for each link */
} McDistribution;
