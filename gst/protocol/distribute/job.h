/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* What this device has to send: one job for each segment and link, into which
 * requests merge. A job for a segment that is not held waits for it, which is
 * all that relaying is. */

#pragma once

#include "protocol/distribute/distribution.h"

typedef enum {
  MC_JOB_SHARED, /* source packets, then seeded ones, by the best route */
  MC_JOB_SOURCES, /* source packets to one device, whatever the mode */
  MC_JOB_RECODED, /* likewise, combinations of all that has come so far */
} McJobKind;

typedef struct {
  McStream *stream;
  guint32 segment;
  guint link;
  McJobKind kind;
  McPeerSet recipients;
  gboolean whole; /* every source packet */
  gboolean push; /* nobody asked */
  gboolean edge; /* for devices at the edge of range */
  guint coded;
  guint more; /* of a part of a job: the packets that are to follow */
  guint8 sources[32]; /* MC_JOB_SOURCES: which */
  McTime created_at, asked_at;
  guint64 urgency;
  guint class;
  McTime ranked_at;
} McJob;

/* The job that `peer` is now a recipient of; NULL when the table is full. */
McJob *mc_job_obtain (McDistribution *dist, McStream *stream, guint32 segment,
    McPeer *peer, McJobKind kind, gboolean edge);

/* For a segment that was asked of this device, and that it lacks. */
gboolean mc_job_is_waiting (const McJob *job);
/* By `peer`, or by anyone when that is NULL. */
gboolean mc_job_is_awaited (McDistribution *dist, const McStream *stream,
    guint32 segment, const McPeer *peer);
void mc_jobs_list_awaited (
    McDistribution *dist, const McStream *stream, McRanges *awaited);
/* Whether pushes wait so long that the air is the bottleneck. */
gboolean mc_jobs_are_behind (McDistribution *dist);
