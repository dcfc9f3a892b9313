/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "protocol/group/route.h"

#include "protocol/group/status.h"

/* How much better one way has to measure than another to be believed. */
#define MARGIN 1.4
#define SURE_SAMPLES 3
#define PROBE_PACKETS 32
/* Probing may waste one part in this many of the airtime. */
#define PROBE_ECONOMY 100
#define FIRST_PROBE_PACKETS 256
#define SETTLED_PROBE_PACKETS 4096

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
  gboolean doubtful; /* unicast has too few samples to decide by */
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
survey (McGroup *group, McChannel *channel)
{
  Survey s = { mc_channel_hub (group, channel) };
  guint heard[MC_COUNTED_LANES] = { 0 }, sure = 0;

  if (s.hub == group->self)
    s.hub = NULL;
  MC_FOREACH (McPeer, peer, group->peers) {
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
  if (s.multicast_us <= MC_SLOW_MULTICAST_US && sure > 0)
    s.unicast_us = s.sure_unicast_us;
  /* A sender that went back to slow multicast on one such sample would spoil
   * all later ones. */
  s.doubtful = sure == 0 &&
      (s.multicast_us <= MC_SLOW_MULTICAST_US || channel->pacer.sent > 0);
  return s;
}

static gboolean
is_overheard (const Survey *s)
{
  return s->deaf[MC_LANE_OVERHEAR] + (s->hub ? 1 : 0) < s->neighbours;
}

/* The neighbour that unicast reaches clearly faster than any other, once it
 * and `witnesses` others, or all there are, have been measured well. */
static McPeer *
fastest_neighbour (McGroup *group, McChannel *channel, guint witnesses)
{
  McPeer *best = NULL;
  McTime best_us = MC_NEVER, second_us = MC_NEVER;
  guint sure_of = 0;

  MC_FOREACH (McPeer, peer, group->peers) {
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
              sure_of >= MIN (witnesses + 1, mc_peers_count_neighbours (group)))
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

  if (copies > 1 || !is_overheard (s))
    return (gdouble) s->unicast_us * MAX (copies, 1);
  return (gdouble) s->unicast_us / (1 - s->loss[MC_LANE_OVERHEAR]);
}

static void
set_mode (
    McGroup *group, McChannel *channel, McLinkMode mode, const gchar *reason)
{
  static const gchar *const names[] = { "auto", "multicast", "overhear",
    "unicast" };

  if (mode != channel->mode)
    MC_LOG (group, GROUP, INFO, "link %u changes to %s: %s", channel->index,
        names[mode], reason);
  channel->mode = mode;
  channel->reason = reason;
}

static void
choose_by_measurement (McGroup *group, McChannel *channel, const Survey *s)
{
  gdouble multicast = multicast_cost (s);
  gdouble addressed = addressed_cost (s);
  gboolean blocked = s->deaf[MC_LANE_MULTICAST] == s->neighbours;
  gboolean measured = s->multicast_us > 0 && s->unicast_us > 0 && !s->doubtful;
  /* Slow multicast would spoil the measurement of anything else. */
  gboolean trying = !measured && s->multicast_us > MC_SLOW_MULTICAST_US;
  /* Fast multicast is the simplest way, and keeps the benefit of the doubt.
   * Beside slow multicast, unicast measures worse than it is. */
  gdouble margin = s->multicast_us > MC_SLOW_MULTICAST_US ? 0.9 : MARGIN;

  if (s->neighbours == 0) {
    set_mode (
        group, channel, MC_LINK_MODE_MULTICAST, "there is no other device");
  } else if (trying && !blocked) {
    set_mode (group, channel,
        is_overheard (s) ? MC_LINK_MODE_OVERHEAR : MC_LINK_MODE_UNICAST,
        "multicast is slow, so this is being measured");
  } else if (!blocked && (!measured || multicast <= addressed * margin)) {
    set_mode (group, channel, MC_LINK_MODE_MULTICAST,
        measured ? "no other way delivers more for its airtime"
                 : "nothing has been measured against it yet");
  } else if (is_overheard (s)) {
    set_mode (group, channel, MC_LINK_MODE_OVERHEAR,
        blocked ? "multicast does not arrive, and devices overhear"
                : "devices overhear, which takes less airtime than multicast");
  } else {
    set_mode (group, channel, MC_LINK_MODE_UNICAST,
        blocked
            ? "multicast does not arrive, and nobody overhears"
            : "nobody overhears, and copies take less airtime than multicast");
  }
}

/* Says what would help, once the others have long been overhearing. */
static void
check_own_hearing (McGroup *group, McChannel *channel)
{
  guint overhearing = 0, sending = 0;

  MC_FOREACH (McPeer, peer, group->peers) {
    if (is_served (peer, channel)) {
      overhearing += !is_deaf (peer, MC_LANE_OVERHEAR);
      sending += peer->arrival == MC_ARRIVAL_UNICAST && peer->data_heard > 0;
    }
  }
  if (mc_channel_loss (group, channel, MC_LANE_OVERHEAR) != MC_LOSS_DEAF ||
      !sending || mc_channel_hub (group, channel) == group->self ||
      (!overhearing && group->link_mode != MC_LINK_MODE_OVERHEAR))
    channel->unserved_since = 0;
  else if (!channel->unserved_since)
    channel->unserved_since = group->core->now;
  else if (group->core->now - channel->unserved_since >
          MC_OVERHEARING_LASTS_US &&
      !channel->state.captures)
    mc_core_notice (group->core, MC_NOTICE_CANNOT_OVERHEAR,
        "This device cannot overhear, so the others send it copies of its "
        "own. Capture privilege (CAP_NET_RAW) and, on Wi-Fi, a "
        "monitor-interface would save that airtime.");
}

void
mc_route_choose_mode (McGroup *group, McChannel *channel)
{
  mc_channel_find_edges (group, channel);

  Survey s = survey (group, channel);
  /* Traffic that nobody overhears cannot be told from a slow path. */
  McPeer *hub = fastest_neighbour (group, channel, is_overheard (&s) ? 2 : 7);

  if (hub != channel->measured_hub) {
    if (hub)
      MC_PEER_INFO (
          group, hub, "is the hub: unicast reaches it clearly fastest");
    channel->measured_hub = hub;
    mc_status_soon (group);
  }
  if (!channel->state.shared_medium) {
    set_mode (group, channel, MC_LINK_MODE_UNICAST,
        "the link joins devices in pairs");
    return;
  }

  if ((channel->unicast_us == 0 && s.own_unicast_us > 0) ||
      (!channel->multicast_told && channel->multicast_airtime.n > 0))
    mc_status_soon (group);
  channel->unicast_us = hub ? mc_airtime_get (&hub->airtime) : s.own_unicast_us;
  channel->multicast_told = channel->multicast_airtime.n > 0;

  check_own_hearing (group, channel);
  if (group->link_mode != MC_LINK_MODE_AUTO) {
    set_mode (group, channel, group->link_mode, "link-mode says so");
  } else {
    choose_by_measurement (group, channel, &s);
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
untested_rival (McGroup *group, McChannel *channel, const Survey *s)
{
  McPeer *rival = NULL;

  MC_FOREACH (McPeer, peer, group->peers)
    if (is_served (peer, channel) && peer->hello.unicast_us > 0 &&
        peer->airtime.n < SURE_SAMPLES &&
        peer->hello.unicast_us * 3 < s->own_unicast_us * 2 &&
        (!rival || peer->hello.unicast_us < rival->hello.unicast_us))
      rival = peer;
  return rival;
}

static McPeer *
next_probe_target (McGroup *group, McChannel *channel, const Survey *s)
{
  McPeer *suspect = s->hub ? s->hub : fastest_neighbour (group, channel, 0);
  McPeer *least = NULL;
  guint n = group->peers->len;

  if (!suspect || suspect->airtime.n >= SURE_SAMPLES)
    suspect = untested_rival (group, channel, s);
  if (suspect)
    return suspect;
  /* Each device starts elsewhere, so together they find the hub sooner. */
  guint start = (guint) (group->self->id % n) + channel->probe_turn++;
  for (guint i = 0; i < n; i++) {
    McPeer *peer = g_ptr_array_index (group->peers, (start + i) % n);
    if (is_served (peer, channel) && !peer->edge &&
        (!least || peer->airtime.n < least->airtime.n))
      least = peer;
  }
  return least;
}

/* The data packets to send between two probes by unicast. */
static guint64
probe_gap (McGroup *group, McChannel *channel, const Survey *s)
{
  McPeer *hub = mc_channel_hub (group, channel);
  gboolean settled = s->unmeasured == 0 ||
      (hub == group->self ? s->own_unicast_us > 0
                          : hub &&
                  (hub->hello.flags & MC_HELLO_ACCESS_POINT ||
                      (hub->airtime.n >= SURE_SAMPLES && is_overheard (s))));
  /* What is not overheard is sent again, and what is retried is heard twice.
   * Where all get copies anyway, a probe is just one of them. */
  gdouble waste = channel->mode == MC_LINK_MODE_UNICAST ? 0
      : is_overheard (s) ? s->loss[MC_LANE_MULTICAST]
                         : 1;

  /* Where we could overhear, the others probably can too. */
  guint64 first =
      channel->state.captures ? 2 * PROBE_PACKETS : FIRST_PROBE_PACKETS;

  if (s->unicast_us == 0 && channel->probe_turn < SURE_SAMPLES)
    return channel->mode == MC_LINK_MODE_MULTICAST
        ? first + group->self->id % first
        : 0;
  return (guint64) (PROBE_PACKETS * (2 + waste * PROBE_ECONOMY)) +
      (settled && !untested_rival (group, channel, s) ? SETTLED_PROBE_PACKETS
                                                      : 0);
}

static gboolean
plan_unicast_probe (
    McGroup *group, McChannel *channel, const Survey *s, McRoute *route)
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
    McGroup *group, McChannel *channel, const Survey *s, McRoute *route)
{
  McPeerSet listeners = { 0 };

  if (group->link_mode != MC_LINK_MODE_AUTO ||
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
  MC_FOREACH (McPeer, peer, group->peers)
    if (is_served (peer, channel) && !is_deaf (peer, MC_LANE_MULTICAST))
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
    if (is_served (peer, channel) && mc_peer_set_has (recipients, peer))
      mc_peer_set_add (&wanted, peer);
  if (mc_peer_set_count (&wanted) == 0)
    return FALSE;

  mc_route_choose_mode (group, channel);
  route->mode = channel->mode;
  Survey s = survey (group, channel);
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
  if (lane == MC_LANE_OVERHEAR && is_overheard (&s))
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
    if (is_served (peer, channel)) {
      mc_peer_set_add (&everyone, peer);
      deaf += peer != hub && is_deaf (peer, MC_LANE_OVERHEAR);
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
        is_deaf (peer, MC_LANE_MULTICAST))
      add_address (route, peer);
}
