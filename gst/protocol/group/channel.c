/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "protocol/group/channel.h"

#include "protocol/group/status.h"

#define LOSS_MEMORY_PACKETS 256
/* A longer gap is an absence, not a loss rate. */
#define MAX_GAP 24
/* Runs of misses after which a lane may be deaf. */
#define LONG_STREAK 32
#define SHORT_STREAK 6
#define EDGE_MARGIN 0.3

void
mc_channel_set_state (McGroup *group, guint link, const McLinkState *state)
{
  McChannel *channel = group->channels[link];

  if (!channel) {
    channel = group->channels[link] = g_new0 (McChannel, 1);
    channel->index = link;
    channel->mode = MC_LINK_MODE_MULTICAST;
    channel->reason = "nothing has been measured yet";
    mc_pacer_init (&channel->pacer);
  }
  if (state->up && !channel->state.up) {
    group->greeting_us = MC_FIRST_GREETING_US;
    mc_task_wake (&group->telling);
  }
  if (state->up != channel->state.up)
    MC_LOG (group, GROUP, INFO, "link %u is %s", link,
        state->up ? "up; greeting" : "down");
  channel->state = *state;
  mc_task_wake (&group->watching);
}

void
mc_channel_forget (McChannel *channel, const McPeer *peer)
{
  if (channel->measured_hub == peer)
    channel->measured_hub = NULL;
  mc_pacer_forget (&channel->pacer, &peer->airtime);
}

static void
add_sample (McLaneLoss *lane, gboolean lost)
{
  /* The first few packets are weighed as if some had come before them. */
  lane->samples = CLAMP (lane->samples + 1, 16, LOSS_MEMORY_PACKETS);
  lane->loss += ((lost ? 1 : 0) - lane->loss) / lane->samples;
}

/* Moves `peer`'s number on `lane` up to `sequence`; returns by how much. */
static guint
advance (McPeer *peer, guint lane, guint sequence)
{
  guint step = (sequence - peer->lane_sequence[lane]) & MC_LANE_SEQUENCE_MASK;

  if (!(peer->lanes_known & 1U << lane))
    step = 0;
  else if (step > MC_LANE_SEQUENCE_MASK / 2)
    return 0;
  peer->lanes_known |= 1U << lane;
  peer->lane_sequence[lane] = (guint16) sequence;
  return step;
}

static void
count_missed (McLaneLoss *lane, guint missed)
{
  for (guint i = lane->streak; i < MIN (lane->streak + missed, MAX_GAP); i++)
    add_sample (lane, TRUE);
  lane->streak = MIN (lane->streak + missed, G_MAXUINT16);
}

static gboolean
is_deaf (McGroup *group, const McLaneLoss *lane)
{
  McTime quiet = group->core->now - lane->heard_at;

  return !lane->heard_at ||
      (lane->streak >= LONG_STREAK && quiet > MC_LONG_STREAK_US) ||
      (lane->streak >= SHORT_STREAK && quiet > MC_SHORT_STREAK_US);
}

void
mc_channel_count (McGroup *group, McChannel *channel, McPeer *peer,
    guint lane_field, McArrival arrival)
{
  guint index = lane_field / (MC_LANE_SEQUENCE_MASK + 1);

  if (index >= MC_COUNTED_LANES)
    return;

  McLaneLoss *lane = &channel->lanes[index];
  guint step = advance (peer, index, lane_field & MC_LANE_SEQUENCE_MASK);
  McArrival own_way =
      index == MC_LANE_MULTICAST ? MC_ARRIVAL_MULTICAST : MC_ARRIVAL_OVERHEARD;
  gboolean was_deaf = is_deaf (group, lane);

  if (step > 1 && !was_deaf)
    count_missed (lane, step - 1);
  if (arrival != own_way)
    return;
  if (was_deaf) {
    *lane = (McLaneLoss){ 0 };
    mc_status_soon (group);
  }
  /* A retry that is heard twice counts once. */
  if (step > 0)
    add_sample (lane, FALSE);
  lane->streak = 0;
  lane->heard_at = group->core->now;
}

void
mc_channel_count_missed (McChannel *channel, McPeer *peer, const McHello *hello)
{
  for (guint lane = 0; lane < MC_COUNTED_LANES; lane++) {
    guint ahead = (hello->lane_sequence[lane] - peer->lane_sequence[lane]) &
        MC_LANE_SEQUENCE_MASK;

    /* The packets may only be in a slower queue, so they are no loss yet. */
    if (!(peer->lanes_known & 1U << lane))
      advance (peer, lane, hello->lane_sequence[lane]);
    else if (ahead <= MC_LANE_SEQUENCE_MASK / 2)
      channel->lanes[lane].streak = MAX (channel->lanes[lane].streak, ahead);
  }
}

guint8
mc_channel_loss (McGroup *group, const McChannel *channel, McLane lane)
{
  if (is_deaf (group, &channel->lanes[lane]))
    return MC_LOSS_DEAF;
  return (guint8) MIN (channel->lanes[lane].loss * 256, MC_LOSS_DEAF - 1);
}

gdouble
mc_channel_peer_loss (const McChannel *channel, const McPeer *peer)
{
  guint8 loss =
      peer->hello
          .loss[channel->mode == MC_LINK_MODE_MULTICAST ? MC_LANE_MULTICAST
                                                        : MC_LANE_OVERHEAR];

  if (loss == MC_LOSS_DEAF)
    loss = peer->hello.loss[MC_LANE_MULTICAST];
  return loss == MC_LOSS_DEAF ? 0 : loss / 256.0;
}

void
mc_channel_find_edges (McGroup *group, const McChannel *channel)
{
  gdouble sum = 0;
  guint count = 0;

  MC_FOREACH (McPeer, peer, group->peers) {
    if (mc_peer_is_on (peer, channel->index)) {
      sum += mc_channel_peer_loss (channel, peer);
      count++;
    }
  }
  MC_FOREACH (McPeer, peer, group->peers) {
    gdouble loss = mc_channel_peer_loss (channel, peer);
    gboolean edge =
        count > 1 && loss > (sum - loss) / (count - 1) + EDGE_MARGIN;

    if (!mc_peer_is_on (peer, channel->index))
      continue;
    if (edge && !peer->edge)
      MC_PEER_INFO (group, peer, "is served last: it loses %.0f%%", loss * 100);
    peer->edge = edge;
  }
}

McPeer *
mc_channel_hub (McGroup *group, const McChannel *channel)
{
  McPeer *claimed = channel->measured_hub;
  McTime best_us = claimed ? channel->unicast_us : MC_NEVER;

  if (channel->state.access_point)
    return group->self;
  MC_FOREACH (McPeer, peer, group->peers) {
    if (!mc_peer_is_on (peer, channel->index) || peer->silent)
      continue;
    if (peer->hello.flags & MC_HELLO_ACCESS_POINT)
      return peer;
    if (peer->hello.flags & MC_HELLO_HUB && peer->hello.unicast_us < best_us) {
      claimed = mc_peer_find_short (group, peer->hello.hub);
      best_us = peer->hello.unicast_us;
    }
  }
  if (claimed && claimed != group->self &&
      (claimed->silent || !mc_peer_is_on (claimed, channel->index)))
    return NULL;
  return claimed;
}
