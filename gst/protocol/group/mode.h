/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* Chooses between multicast, overhearing and unicast, by the airtime that each
 * takes to reach every neighbour. */

#pragma once

#include "protocol/group/channel.h"

#define MC_SURE_SAMPLES 3

typedef struct {
  McPeer *hub; /* when it is another device */
  guint neighbours;
  guint deaf[MC_COUNTED_LANES];
  gdouble loss[MC_COUNTED_LANES]; /* the mean of those who hear */
  /* From our measurements and our neighbours'; 0 without any. */
  McTime multicast_us, unicast_us;
  McTime own_unicast_us;
  McTime sure_unicast_us; /* ours, the mean of those measured well */
  guint unmeasured;
  gboolean doubtful; /* too little is known to leave fast multicast */
} McSurvey;

static inline gboolean
mc_peer_is_served (const McPeer *peer, const McChannel *channel)
{
  return mc_peer_is_on (peer, channel->index) && !peer->silent;
}

static inline gboolean
mc_peer_is_deaf (const McPeer *peer, McLane lane)
{
  return lane >= MC_COUNTED_LANES || peer->hello.loss[lane] == MC_LOSS_DEAF;
}

McSurvey mc_survey (McGroup *group, McChannel *channel);
gboolean mc_survey_overhears (const McSurvey *s);
/* The neighbour that unicast reaches clearly faster than any other, once it
 * and `witnesses` others, or all there are, have been measured well. */
McPeer *mc_fastest_neighbour (
    McGroup *group, McChannel *channel, guint witnesses);
/* Airtime for getting one packet to every neighbour. */
gdouble mc_survey_multicast_cost (const McSurvey *s);
gdouble mc_survey_addressed_cost (const McSurvey *s);

/* Sets the channel's `mode` anew. */
void mc_mode_choose (McGroup *group, McChannel *channel);
