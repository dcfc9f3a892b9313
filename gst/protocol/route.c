/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* Chooses between multicast, overhearing and unicast.
 *
 * Now and then a part of a real burst goes another way, to measure it. Such
 * probes also find the access point: unicast to it crosses the air once, and
 * to any other station twice. */

#include "protocol/channel.h"

#include "protocol/state.h"
#include "protocol/status.h"

#define PROBE_PACKETS 32
/* Probing may waste one part in this many of the airtime. */
#define PROBE_ECONOMY 100
#define SETTLED_PROBE_PACKETS 4096
#define FIRST_PROBE_PACKETS 256
#define SURE_SAMPLES 3
/* How much better one way has to measure than another to be believed. */
#define MARGIN 1.4
/* Multicast slower than the highest basic rate is worth a probe at once. */
#define SLOW_MULTICAST_US 2000
#define OVERHEARING_LASTS_US (2 * MC_SECOND)
#define DISCOVERY_STATUS_US (4 * MC_SECOND)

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
} Survey;

static gboolean
is_served (const McPeer *peer, const McChannel *channel)
{
  return mc_peer_is_on (peer, channel->index) && !peer->silent;
}

static gboolean
is_deaf (const McPeer *peer, McLane lane)
{
  return lane >= MC_COUNTED_LANES || peer->hello.loss[lane] == MC_LOSS_DEAF;
}

static Survey
survey (McNode *node, McChannel *channel)
{
  Survey s = { mc_channel_hub (node, channel) };
  guint heard[MC_COUNTED_LANES] = { 0 }, sure = 0;

  if (s.hub == node->self)
    s.hub = NULL;
  MC_FOREACH (McPeer, peer, node->peers) {
    if (!is_served (peer, channel))
      continue;
    s.neighbours++;
    for (guint lane = 0; lane < MC_COUNTED_LANES; lane++) {
      if (is_deaf (peer, (McLane) lane)) {
        s.deaf[lane] += peer != s.hub || lane != MC_LANE_OVERHEAR;
      } else if (!peer->edge) {
        s.loss[lane] += peer->hello.loss[lane] / 256.0;
        heard[lane]++;
      }
    }
    if (peer->airtime.n > 0 &&
        (!s.own_unicast_us ||
            mc_airtime_get (&peer->airtime) < s.own_unicast_us))
      s.own_unicast_us = mc_airtime_get (&peer->airtime);
    if (peer->airtime.n >= SURE_SAMPLES && (!s.hub || peer == s.hub)) {
      s.sure_unicast_us += mc_airtime_get (&peer->airtime);
      sure++;
    }
    s.unmeasured += peer->airtime.n < SURE_SAMPLES && !peer->edge;
    s.multicast_us = MAX (s.multicast_us, peer->hello.multicast_us);
    if (peer->hello.unicast_us > 0 &&
        (s.unicast_us == 0 || peer->hello.unicast_us < s.unicast_us))
      s.unicast_us = peer->hello.unicast_us;
  }
  for (guint lane = 0; lane < MC_COUNTED_LANES; lane++)
    s.loss[lane] = MIN (s.loss[lane] / MAX (heard[lane], 1), 0.9);

  if (s.hub)
    s.own_unicast_us = mc_airtime_get (&s.hub->airtime);
  if (s.own_unicast_us > 0 &&
      (!s.unicast_us || s.own_unicast_us < s.unicast_us))
    s.unicast_us = s.own_unicast_us;
  if (channel->multicast_airtime.n > 0)
    s.multicast_us = mc_airtime_get (&channel->multicast_airtime);
  /* The best of many samples flatters unicast. That is wanted only where slow
   * multicast spoils most of them. */
  s.sure_unicast_us /= MAX (sure, 1);
  if (s.multicast_us <= SLOW_MULTICAST_US && sure > 0)
    s.unicast_us = s.sure_unicast_us;
  s.doubtful = s.multicast_us <= SLOW_MULTICAST_US && sure == 0;
  return s;
}

static gboolean
anyone_overhears (const Survey *s)
{
  return s->deaf[MC_LANE_OVERHEAR] + (s->hub ? 1 : 0) < s->neighbours;
}

/* The neighbour that unicast reaches clearly faster than any other, once it
 * and `witnesses` others, or all there are, have been measured well. */
static McPeer *
fastest_neighbour (McNode *node, McChannel *channel, guint witnesses)
{
  McPeer *best = NULL;
  McTime best_us = MC_NEVER, second_us = MC_NEVER;
  guint sure_of = 0;

  MC_FOREACH (McPeer, peer, node->peers) {
    McTime airtime = mc_airtime_get (&peer->airtime);
    if (!is_served (peer, channel) || airtime == 0)
      continue;
    sure_of += peer->airtime.n >= SURE_SAMPLES;
    second_us = MIN (second_us, MAX (airtime, best_us));
    if (airtime < best_us) {
      best = peer;
      best_us = airtime;
    }
  }
  if (!best || second_us == MC_NEVER ||
      (gdouble) best_us * MARGIN > (gdouble) second_us)
    return NULL;
  return witnesses == 0 ||
          (best->airtime.n >= SURE_SAMPLES &&
              sure_of >= MIN (witnesses + 1, mc_peers_count_neighbours (node)))
      ? best
      : NULL;
}

/* Airtime for getting one packet to every neighbour. */
static gdouble
multicast_cost (const Survey *s)
{
  return (gdouble) s->multicast_us / (1 - s->loss[MC_LANE_MULTICAST]) +
      (gdouble) s->deaf[MC_LANE_MULTICAST] * (gdouble) s->unicast_us;
}

static gdouble
addressed_cost (const Survey *s)
{
  guint copies = s->deaf[MC_LANE_OVERHEAR] + (s->hub ? 1 : 0);

  if (copies > 1 || !anyone_overhears (s))
    return (gdouble) s->unicast_us * MAX (copies, 1);
  return (gdouble) s->unicast_us / (1 - s->loss[MC_LANE_OVERHEAR]);
}

static void
choose_by_measurement (McChannel *channel, const Survey *s)
{
  gdouble multicast = multicast_cost (s);
  gdouble addressed = addressed_cost (s);
  gboolean blocked = s->deaf[MC_LANE_MULTICAST] == s->neighbours;
  gboolean measured = s->multicast_us > 0 && s->unicast_us > 0 && !s->doubtful;
  /* Slow multicast would spoil the measurement of anything else. */
  gboolean trying = !measured && s->multicast_us > SLOW_MULTICAST_US;
  /* Fast multicast is the simplest way, and keeps the benefit of the doubt.
   * Beside slow multicast, unicast measures worse than it is. */
  gdouble margin = s->multicast_us > SLOW_MULTICAST_US ? 0.9 : MARGIN;

  if (s->neighbours == 0) {
    channel->mode = MC_LINK_MODE_MULTICAST;
    channel->reason = "there is no other device";
  } else if (trying && !blocked) {
    channel->mode =
        anyone_overhears (s) ? MC_LINK_MODE_OVERHEAR : MC_LINK_MODE_UNICAST;
    channel->reason = "multicast is slow, so this is being measured";
  } else if (!blocked && (!measured || multicast <= addressed * margin)) {
    channel->mode = MC_LINK_MODE_MULTICAST;
    channel->reason = measured ? "no other way delivers more for its airtime"
                               : "nothing has been measured against it yet";
  } else if (anyone_overhears (s)) {
    channel->mode = MC_LINK_MODE_OVERHEAR;
    channel->reason = blocked
        ? "multicast does not arrive, and devices overhear"
        : "devices overhear, which takes less airtime than multicast";
  } else {
    channel->mode = MC_LINK_MODE_UNICAST;
    channel->reason = blocked
        ? "multicast does not arrive, and nobody overhears"
        : "nobody overhears, and copies take less airtime than multicast";
  }
}

/* Says what would help, once the others have long been overhearing. */
static void
check_own_hearing (McNode *node, McChannel *channel)
{
  guint overhearing = 0, sending = 0;

  MC_FOREACH (McPeer, peer, node->peers) {
    if (is_served (peer, channel)) {
      overhearing += !is_deaf (peer, MC_LANE_OVERHEAR);
      sending += peer->arrival == MC_ARRIVAL_UNICAST && peer->data_heard > 0;
    }
  }
  if (mc_channel_loss (node, channel, MC_LANE_OVERHEAR) != MC_LOSS_DEAF ||
      !sending || mc_channel_hub (node, channel) == node->self ||
      (!overhearing && node->link_mode != MC_LINK_MODE_OVERHEAR))
    channel->unserved_since = 0;
  else if (!channel->unserved_since)
    channel->unserved_since = node->now;
  else if (node->now - channel->unserved_since > OVERHEARING_LASTS_US &&
      !channel->state.captures)
    mc_node_notice (node, MC_NOTICE_CANNOT_OVERHEAR,
        "This device cannot overhear, so the others send it copies of its "
        "own. Capture privilege (CAP_NET_RAW) and, on Wi-Fi, a "
        "monitor-interface would save that airtime.");
}

void
mc_route_choose (McNode *node, McChannel *channel)
{
  mc_channel_find_edges (node, channel);

  Survey s = survey (node, channel);
  /* Traffic that nobody overhears cannot be told from a slow path. */
  McPeer *hub =
      fastest_neighbour (node, channel, anyone_overhears (&s) ? 2 : 7);

  if (hub != channel->measured_hub) {
    channel->measured_hub = hub;
    mc_status_soon (node);
  }
  if (!channel->state.shared_medium) {
    channel->mode = MC_LINK_MODE_UNICAST;
    channel->reason = "the link joins devices in pairs";
    return;
  }

  if ((channel->unicast_us == 0 && s.own_unicast_us > 0) ||
      (!channel->multicast_told && channel->multicast_airtime.n > 0))
    mc_status_soon (node);
  channel->unicast_us = hub ? mc_airtime_get (&hub->airtime) : s.own_unicast_us;
  channel->multicast_told = channel->multicast_airtime.n > 0;

  check_own_hearing (node, channel);
  if (node->link_mode != MC_LINK_MODE_AUTO) {
    channel->mode = node->link_mode;
    channel->reason = "link-mode says so";
  } else {
    choose_by_measurement (channel, &s);
  }
}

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
best_listener (McNode *node, McChannel *channel, const McPeerSet *candidates)
{
  McPeer *best = NULL;
  gdouble best_loss = 2;

  MC_FOREACH (McPeer, peer, node->peers) {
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

static McPeer *
next_probe_target (McNode *node, McChannel *channel, const Survey *s)
{
  McPeer *suspect = s->hub ? s->hub : fastest_neighbour (node, channel, 0);
  McPeer *least = NULL;
  guint n = node->peers->len;

  if (suspect && suspect->airtime.n < SURE_SAMPLES)
    return suspect;
  /* Each device starts elsewhere, so together they find the hub sooner. */
  guint start = (guint) (node->self->id % n) + channel->probe_turn++;
  for (guint i = 0; i < n; i++) {
    McPeer *peer = g_ptr_array_index (node->peers, (start + i) % n);
    if (is_served (peer, channel) && !peer->edge &&
        (!least || peer->airtime.n < least->airtime.n))
      least = peer;
  }
  return least;
}

/* The data packets to send between two probes by unicast. */
static guint64
probe_gap (McNode *node, McChannel *channel, const Survey *s)
{
  McPeer *hub = mc_channel_hub (node, channel);
  gboolean settled = s->unmeasured == 0 ||
      (hub == node->self ? s->own_unicast_us > 0
                         : hub &&
                  (hub->hello.flags & MC_HELLO_ACCESS_POINT ||
                      (hub->airtime.n >= SURE_SAMPLES &&
                          anyone_overhears (s))));
  /* What is not overheard is sent again, and what is retried is heard twice.
   * Where all get copies anyway, a probe is just one of them. */
  gdouble waste = channel->mode == MC_LINK_MODE_UNICAST ? 0
      : anyone_overhears (s) ? s->loss[MC_LANE_MULTICAST]
                             : 1;

  if (s->unicast_us == 0 && channel->probe_turn < SURE_SAMPLES)
    return channel->mode == MC_LINK_MODE_MULTICAST
        ? FIRST_PROBE_PACKETS + node->self->id % FIRST_PROBE_PACKETS
        : 0;
  return (guint64) (PROBE_PACKETS * (2 + waste * PROBE_ECONOMY)) +
      (settled ? SETTLED_PROBE_PACKETS : 0);
}

static gboolean
plan_unicast_probe (
    McNode *node, McChannel *channel, const Survey *s, McRoute *route)
{
  if (channel->pacer.sent < channel->probed_at + probe_gap (node, channel, s))
    return FALSE;

  McPeer *target = next_probe_target (node, channel, s);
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
    McNode *node, McChannel *channel, const Survey *s, McRoute *route)
{
  McPeerSet listeners = { 0 };

  if (node->link_mode != MC_LINK_MODE_AUTO ||
      channel->mode == MC_LINK_MODE_MULTICAST) {
    channel->multicast_at = channel->pacer.sent;
    return FALSE;
  }

  gdouble price = multicast_cost (s) / MAX (addressed_cost (s), 1);
  if (channel->pacer.sent < channel->multicast_at +
          (guint64) (CLAMP (price - 1, 0.25, 50) * PROBE_PACKETS *
              PROBE_ECONOMY / 2))
    return FALSE;
  channel->multicast_at = channel->pacer.sent;
  MC_FOREACH (McPeer, peer, node->peers)
    if (is_served (peer, channel) && !is_deaf (peer, MC_LANE_MULTICAST))
      mc_peer_set_add (&listeners, peer);
  if (mc_peer_set_count (&listeners) == 0)
    return FALSE;

  begin_route (route, MC_LANE_MULTICAST);
  add_group (route, channel);
  route->acker = best_listener (node, channel, &listeners);
  route->probe_packets = PROBE_PACKETS;
  return TRUE;
}

static McLane
lane_of (McNode *node, const McChannel *channel)
{
  if (channel->mode == MC_LINK_MODE_MULTICAST)
    return MC_LANE_MULTICAST;
  /* Unless told otherwise, keep finding out whether anyone overhears. */
  return channel->state.shared_medium && node->link_mode != MC_LINK_MODE_UNICAST
      ? MC_LANE_OVERHEAR
      : MC_LANE_DIRECT;
}

/* Gives `wanted` to one broadcast on the route's lane, with copies for those
 * who cannot hear it. Returns those who have to rely on the broadcast. */
static McPeerSet
cover (McNode *node, McChannel *channel, const McPeerSet *wanted, McPeer *hub,
    gboolean may_pass_on, McRoute *route)
{
  McPeerSet listeners = { 0 };

  if (route->lane == MC_LANE_MULTICAST)
    hub = NULL;
  MC_FOREACH (McPeer, peer, node->peers) {
    if (!is_served (peer, channel) || peer == hub)
      continue;
    if (!is_deaf (peer, route->lane)) {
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
    McPeer *target = best_listener (node, channel, &listeners);
    add_address (route, target);
    mc_peer_set_remove (&listeners, target);
  }
  return listeners;
}

gboolean
mc_route_plan (McNode *node, McChannel *channel, const McPeerSet *recipients,
    guint packets, McRouteFlags flags, McRoute *route)
{
  gboolean direct = (flags & MC_ROUTE_DIRECT) != 0;
  McPeerSet wanted = { 0 };

  MC_FOREACH (McPeer, peer, node->peers)
    if (is_served (peer, channel) && mc_peer_set_has (recipients, peer))
      mc_peer_set_add (&wanted, peer);
  if (mc_peer_set_count (&wanted) == 0)
    return FALSE;

  mc_route_choose (node, channel);
  route->mode = channel->mode;
  Survey s = survey (node, channel);
  if (!direct && packets >= PROBE_PACKETS * 3 / 4 &&
      channel->state.shared_medium &&
      node->link_mode != MC_LINK_MODE_MULTICAST &&
      (plan_multicast_probe (node, channel, &s, route) ||
          plan_unicast_probe (node, channel, &s, route)))
    return TRUE;

  McLane lane = direct ? MC_LANE_DIRECT : lane_of (node, channel);
  begin_route (route, lane);

  McPeerSet listeners = cover (node, channel, &wanted, direct ? NULL : s.hub,
      (flags & MC_ROUTE_MAY_PASS_ON) != 0, route);
  route->acker = route->target;
  if (!route->acker)
    route->acker = best_listener (node, channel,
        mc_peer_set_count (&listeners) > 0 ? &listeners : &wanted);
  if (route->n_addresses == 1 && mc_peer_set_count (&listeners) > 0)
    route->loss = s.loss[route->lane] * (lane == MC_LANE_OVERHEAR ? 0.5 : 1);
  if (lane == MC_LANE_OVERHEAR && anyone_overhears (&s))
    channel->overheard_at = node->now;
  return TRUE;
}

void
mc_route_plan_control (McNode *node, McChannel *channel, McRoute *route)
{
  McPeerSet everyone = { 0 };
  McPeer *hub = mc_channel_hub (node, channel);
  gboolean strangers = FALSE;
  guint deaf = 0;

  if (hub == node->self)
    hub = NULL;
  MC_FOREACH (McPeer, peer, node->peers) {
    strangers |= peer->challenge_at != MC_NEVER || peer->silent;
    if (is_served (peer, channel)) {
      mc_peer_set_add (&everyone, peer);
      deaf += peer != hub && is_deaf (peer, MC_LANE_OVERHEAR);
    }
  }

  /* Where data is overheard multicast is dear, but newcomers need it. */
  if (channel->overheard_at && deaf <= 1 && !strangers &&
      mc_peer_set_count (&everyone) > 0 &&
      node->now - channel->overheard_at < OVERHEARING_LASTS_US &&
      node->now - channel->multicast_status_at < DISCOVERY_STATUS_US) {
    begin_route (route, MC_LANE_OVERHEAR);
    cover (node, channel, &everyone, hub, FALSE, route);
    return;
  }

  begin_route (route, MC_LANE_MULTICAST);
  add_group (route, channel);
  channel->multicast_status_at = node->now;
  MC_FOREACH (McPeer, peer, node->peers)
    if (channel->state.shared_medium && mc_peer_is_on (peer, channel->index) &&
        is_deaf (peer, MC_LANE_MULTICAST))
      add_address (route, peer);
}
