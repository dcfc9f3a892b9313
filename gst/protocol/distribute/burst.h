/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* Sends one job at a time on a link, at the pacer's pace. */

#pragma once

#include "protocol/distribute/job.h"
#include "protocol/group/route.h"

#define MC_FINISHED_BURSTS 64

/* What a request may have crossed on its way here. */
typedef struct {
  const McStream *stream;
  guint32 segment;
  McPeerSet reached;
  guint64 last_counter;
  guint sent;
  McTime at;
} McTrail;

struct McBurst {
  McJob job; /* its stream is NULL between bursts */
  GBytes *block;
  guint count;
  guint next_source, sources_left, coded_left;
  guint16 seed;
  gboolean padded; /* redundancy has been added */
  McRoute route;
  guint route_left; /* packets until the route is planned anew */
  McTrail trails[MC_FINISHED_BURSTS];
  guint n_trails;
};

/* FALSE when the segment cannot be sent after all. */
gboolean mc_burst_begin (
    McDistribution *dist, McBurst *burst, const McJob *job);
/* Sends what the pacer allows, and returns when to go on; MC_NEVER once the
 * burst is over. */
McTime mc_burst_continue (
    McDistribution *dist, McChannel *channel, McBurst *burst);
void mc_burst_end (McBurst *burst);

/* The packets of `segment` that `peer` had yet to get when it last `heard`. */
guint mc_burst_under_way (McDistribution *dist, const McStream *stream,
    guint32 segment, const McPeer *peer, guint16 heard);
