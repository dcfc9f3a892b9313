/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "protocol/group/route.h"

#include "protocol/group/mode.h"

#define PROBE_PACKETS 32
/* Probing may waste one part in this many of the airtime. */
#define PROBE_ECONOMY 100
#define FIRST_PROBE_PACKETS 256
#define SETTLED_PROBE_PACKETS 4096

static void
add_address (McRoute *route, McPeer *peer)
{
  route->target = route->n_addresses == 0 ? peer : NULL;
  route->addresses[route->n_addresses++] = peer->address;
  mc_peer_set_add (&route->reached, peer);
}

static void
begin_route (McRoute *route, McLane lane)
{
  route->lane = lane;
  route->n_addresses = route->probe_packets = 0;
  route->reached = (McPeerSet){ 0 };
  route->acker = route->target = NULL;
  route->pass_on = FALSE;
  route->loss = 0;
}

static void
add_group (McRoute *route, const McChannel *channel)
{
  route->addresses[route->n_addresses++] =
      (McAddress){ (guint8) channel->index, MC_ADDRESS_GROUP };
}

/* The most reliable of `candidates`. The last acker is preferred, since
 * measurements pair its acknowledgements. */
static McPeer *
best_listener (McGroup *group, McChannel *channel, const McPeerSet *candidates)
{
  McPeer *best = NULL;
  gdouble best_loss = 2;

  MC_FOREACH (McPeer, peer, group->peers) {
    if (!mc_peer_set_has (candidates, peer))
      continue;
    gdouble loss = mc_channel_peer_loss (channel, peer) -
        (peer->id == channel->pacer.acker ? 0.15 : 0);
    if (loss < best_loss) {
      best = peer;
      best_loss = loss;
    }
  }
  return best;
}

/* The access point reaches everyone in one hop. So a neighbour that reports
 * much faster unicast than ours may be it, whatever is believed so far. */
static McPeer *
untested_rival (McGroup *group, McChannel *channel, const McSurvey *s)
{
  McPeer *rival = NULL;

  MC_FOREACH (McPeer, peer, group->peers)
    if (mc_peer_is_served (peer, channel) && peer->hello.unicast_us > 0 &&
        peer->airtime.n < MC_SURE_SAMPLES &&
        peer->hello.unicast_us * 3 < s->own_unicast_us * 2 &&
        (!rival || peer->hello.unicast_us < rival->hello.unicast_us))
      rival = peer;
  return rival;
}

static McPeer *
next_probe_target (McGroup *group, McChannel *channel, const McSurvey *s)
{
  McPeer *suspect = s->hub ? s->hub : mc_fastest_neighbour (group, channel, 0);
  McPeer *least = NULL;
  guint n = group->peers->len;

  if (!suspect || suspect->airtime.n >= MC_SURE_SAMPLES)
    suspect = untested_rival (group, channel, s);
  if (suspect)
    return suspect;
  /* Each device starts elsewhere, so together they find the hub sooner. */
  guint start = (guint) (group->self->id % n) + channel->probe_turn++;
  for (guint i = 0; i < n; i++) {
    McPeer *peer = g_ptr_array_index (group->peers, (start + i) % n);
    if (mc_peer_is_served (peer, channel) && !peer->edge &&
        (!least || peer->airtime.n < least->airtime.n))
      least = peer;
  }
  return least;
}

/* The data packets to send between two probes by unicast. */
static guint64
probe_gap (McGroup *group, McChannel *channel, const McSurvey *s)
{
  McPeer *hub = mc_channel_hub (group, channel);
  gboolean settled = s->unmeasured == 0 ||
      (hub == group->self ? s->own_unicast_us > 0
                          : hub &&
                  (hub->hello.flags & MC_HELLO_ACCESS_POINT ||
                      (hub->airtime.n >= MC_SURE_SAMPLES &&
                          mc_survey_overhears (s))));
  /* What is not overheard is sent again, and what is retried is heard twice.
   * Where all get copies anyway, a probe is just one of them. */
  gdouble waste = channel->mode == MC_LINK_MODE_UNICAST ? 0
      : mc_survey_overhears (s) ? s->loss[MC_LANE_MULTICAST]
                                : 1;

  /* Where we could overhear, the others probably can too. */
  guint64 first =
      channel->state.captures ? 2 * PROBE_PACKETS : FIRST_PROBE_PACKETS;

  if (s->unicast_us == 0 && channel->probe_turn < MC_SURE_SAMPLES)
    return channel->mode == MC_LINK_MODE_MULTICAST
        ? first + group->self->id % first
        : 0;
  return (guint64) (PROBE_PACKETS * (2 + waste * PROBE_ECONOMY)) +
      (settled && !untested_rival (group, channel, s) ? SETTLED_PROBE_PACKETS
                                                      : 0);
}

static gboolean
plan_unicast_probe (
    McGroup *group, McChannel *channel, const McSurvey *s, McRoute *route)
{
  if (channel->pacer.sent < channel->probed_at + probe_gap (group, channel, s))
    return FALSE;

  McPeer *target = next_probe_target (group, channel, s);
  if (!target)
    return FALSE;
  channel->probed_at = channel->pacer.sent;
  begin_route (route, MC_LANE_OVERHEAR);
  add_address (route, target);
  route->acker = target;
  route->probe_packets = PROBE_PACKETS;
  return TRUE;
}

static gboolean
plan_multicast_probe (
    McGroup *group, McChannel *channel, const McSurvey *s, McRoute *route)
{
  McPeerSet listeners = { 0 };

  if (group->link_mode != MC_LINK_MODE_AUTO ||
      channel->mode == MC_LINK_MODE_MULTICAST) {
    channel->multicast_at = channel->pacer.sent;
    return FALSE;
  }

  gdouble price =
      mc_survey_multicast_cost (s) / MAX (mc_survey_addressed_cost (s), 1);
  if (channel->pacer.sent < channel->multicast_at +
          (guint64) (CLAMP (price - 1, 0.25, 50) * PROBE_PACKETS *
              PROBE_ECONOMY / 2))
    return FALSE;
  channel->multicast_at = channel->pacer.sent;
  MC_FOREACH (McPeer, peer, group->peers)
    if (mc_peer_is_served (peer, channel) &&
        !mc_peer_is_deaf (peer, MC_LANE_MULTICAST))
      mc_peer_set_add (&listeners, peer);
  if (mc_peer_set_count (&listeners) == 0)
    return FALSE;

  begin_route (route, MC_LANE_MULTICAST);
  add_group (route, channel);
  route->acker = best_listener (group, channel, &listeners);
  route->probe_packets = PROBE_PACKETS;
  return TRUE;
}

static McLane
lane_of (McGroup *group, const McChannel *channel)
{
  if (channel->mode == MC_LINK_MODE_MULTICAST)
    return MC_LANE_MULTICAST;
  /* Unless told otherwise, keep finding out whether anyone overhears. */
  return channel->state.shared_medium &&
          group->link_mode != MC_LINK_MODE_UNICAST
      ? MC_LANE_OVERHEAR
      : MC_LANE_DIRECT;
}

/* Gives `wanted` to one broadcast on the route's lane, with copies for those
 * who cannot hear it. Returns those who have to rely on the broadcast. */
static McPeerSet
cover (McGroup *group, McChannel *channel, const McPeerSet *wanted, McPeer *hub,
    gboolean may_pass_on, McRoute *route)
{
  McPeerSet listeners = { 0 };

  if (route->lane == MC_LANE_MULTICAST)
    hub = NULL;
  MC_FOREACH (McPeer, peer, group->peers) {
    if (!mc_peer_is_served (peer, channel) || peer == hub)
      continue;
    if (!mc_peer_is_deaf (peer, route->lane)) {
      mc_peer_set_add (&route->reached, peer);
      if (mc_peer_set_has (wanted, peer))
        mc_peer_set_add (&listeners, peer);
    } else if (mc_peer_set_has (wanted, peer)) {
      if (hub && may_pass_on)
        route->pass_on = TRUE;
      else
        add_address (route, peer);
    }
  }

  /* Frames for the hub cross the air once, and it overhears nothing. */
  if (hub &&
      (route->pass_on || mc_peer_set_has (wanted, hub) ||
          route->n_addresses == 0))
    add_address (route, hub);

  if (mc_peer_set_count (&listeners) == 0) {
    if (route->lane == MC_LANE_MULTICAST)
      route->lane = MC_LANE_DIRECT;
  } else if (route->lane == MC_LANE_MULTICAST) {
    add_group (route, channel);
    route->target = NULL;
  } else if (route->n_addresses == 0) {
    McPeer *target = best_listener (group, channel, &listeners);
    add_address (route, target);
    mc_peer_set_remove (&listeners, target);
  }
  return listeners;
}

gboolean
mc_route_plan (McGroup *group, McChannel *channel, const McPeerSet *recipients,
    guint packets, McRouteFlags flags, McRoute *route)
{
  gboolean direct = (flags & MC_ROUTE_DIRECT) != 0;
  McPeerSet wanted = { 0 };

  MC_FOREACH (McPeer, peer, group->peers)
    if (mc_peer_is_served (peer, channel) && mc_peer_set_has (recipients, peer))
      mc_peer_set_add (&wanted, peer);
  if (mc_peer_set_count (&wanted) == 0)
    return FALSE;

  mc_mode_choose (group, channel);
  route->mode = channel->mode;
  McSurvey s = mc_survey (group, channel);
  if (!direct && packets >= PROBE_PACKETS * 3 / 4 &&
      channel->state.shared_medium &&
      group->link_mode != MC_LINK_MODE_MULTICAST &&
      (plan_multicast_probe (group, channel, &s, route) ||
          plan_unicast_probe (group, channel, &s, route)))
    return TRUE;

  McLane lane = direct ? MC_LANE_DIRECT : lane_of (group, channel);
  begin_route (route, lane);

  McPeerSet listeners = cover (group, channel, &wanted, direct ? NULL : s.hub,
      (flags & MC_ROUTE_MAY_PASS_ON) != 0, route);
  route->acker = route->target;
  if (!route->acker)
    route->acker = best_listener (group, channel,
        mc_peer_set_count (&listeners) > 0 ? &listeners : &wanted);
  if (route->n_addresses == 1 && mc_peer_set_count (&listeners) > 0)
    route->loss = s.loss[route->lane] * (lane == MC_LANE_OVERHEAR ? 0.5 : 1);
  if (lane == MC_LANE_OVERHEAR && mc_survey_overhears (&s))
    channel->overheard_at = group->core->now;
  return TRUE;
}

void
mc_route_plan_control (McGroup *group, McChannel *channel, McRoute *route)
{
  McPeerSet everyone = { 0 };
  McPeer *hub = mc_channel_hub (group, channel);
  gboolean strangers = FALSE;
  guint deaf = 0;

  if (hub == group->self)
    hub = NULL;
  MC_FOREACH (McPeer, peer, group->peers) {
    strangers |= peer->challenge_at != MC_NEVER || peer->silent;
    if (mc_peer_is_served (peer, channel)) {
      mc_peer_set_add (&everyone, peer);
      deaf += peer != hub && mc_peer_is_deaf (peer, MC_LANE_OVERHEAR);
    }
  }

  /* Where data is overheard multicast is dear, but newcomers need it. */
  if (channel->overheard_at && deaf <= 1 && !strangers &&
      mc_peer_set_count (&everyone) > 0 &&
      group->core->now - channel->overheard_at < MC_OVERHEARING_LASTS_US &&
      group->core->now - channel->multicast_status_at <
          MC_MULTICAST_STATUS_US) {
    begin_route (route, MC_LANE_OVERHEAR);
    cover (group, channel, &everyone, hub, FALSE, route);
    return;
  }

  begin_route (route, MC_LANE_MULTICAST);
  add_group (route, channel);
  channel->multicast_status_at = group->core->now;
  MC_FOREACH (McPeer, peer, group->peers)
    if (channel->state.shared_medium && mc_peer_is_on (peer, channel->index) &&
        mc_peer_is_deaf (peer, MC_LANE_MULTICAST))
      add_address (route, peer);
}
