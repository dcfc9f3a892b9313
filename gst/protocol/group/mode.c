/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "protocol/group/mode.h"

#include "protocol/group/status.h"

/* How much better one way has to measure than another to be believed. */
#define MARGIN 1.4

McSurvey
mc_survey (McGroup *group, McChannel *channel)
{
  McSurvey s = { mc_channel_hub (group, channel) };
  guint heard[MC_COUNTED_LANES] = { 0 }, sure = 0;

  if (s.hub == group->self)
    s.hub = NULL;
  MC_FOREACH (McPeer, peer, group->peers) {
    if (!mc_peer_is_served (peer, channel))
      continue;
    s.neighbours++;
    for (guint lane = 0; lane < MC_COUNTED_LANES; lane++) {
      if (mc_peer_is_deaf (peer, (McLane) lane)) {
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
    if (peer->airtime.n >= MC_SURE_SAMPLES && (!s.hub || peer == s.hub)) {
      s.sure_unicast_us += mc_airtime_get (&peer->airtime);
      sure++;
    }
    s.unmeasured += peer->airtime.n < MC_SURE_SAMPLES && !peer->edge;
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
  s.doubtful = s.multicast_us <= MC_SLOW_MULTICAST_US && sure == 0;
  return s;
}

gboolean
mc_survey_overhears (const McSurvey *s)
{
  return s->deaf[MC_LANE_OVERHEAR] + (s->hub ? 1 : 0) < s->neighbours;
}

McPeer *
mc_fastest_neighbour (McGroup *group, McChannel *channel, guint witnesses)
{
  McPeer *best = NULL;
  McTime best_us = MC_NEVER, second_us = MC_NEVER;
  guint sure_of = 0;

  MC_FOREACH (McPeer, peer, group->peers) {
    McTime airtime = mc_airtime_get (&peer->airtime);
    if (!mc_peer_is_served (peer, channel) || airtime == 0)
      continue;
    sure_of += peer->airtime.n >= MC_SURE_SAMPLES;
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
          (best->airtime.n >= MC_SURE_SAMPLES &&
              sure_of >= MIN (witnesses + 1, mc_peers_count_neighbours (group)))
      ? best
      : NULL;
}

gdouble
mc_survey_multicast_cost (const McSurvey *s)
{
  return (gdouble) s->multicast_us / (1 - s->loss[MC_LANE_MULTICAST]) +
      (gdouble) s->deaf[MC_LANE_MULTICAST] * (gdouble) s->unicast_us;
}

gdouble
mc_survey_addressed_cost (const McSurvey *s)
{
  guint copies = s->deaf[MC_LANE_OVERHEAR] + (s->hub ? 1 : 0);

  if (copies > 1 || !mc_survey_overhears (s))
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
choose_by_measurement (McGroup *group, McChannel *channel, const McSurvey *s)
{
  gdouble multicast = mc_survey_multicast_cost (s);
  gdouble addressed = mc_survey_addressed_cost (s);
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
        mc_survey_overhears (s) ? MC_LINK_MODE_OVERHEAR : MC_LINK_MODE_UNICAST,
        "multicast is slow, so this is being measured");
  } else if (!blocked && (!measured || multicast <= addressed * margin)) {
    set_mode (group, channel, MC_LINK_MODE_MULTICAST,
        measured ? "no other way delivers more for its airtime"
                 : "nothing has been measured against it yet");
  } else if (mc_survey_overhears (s)) {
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
    if (mc_peer_is_served (peer, channel)) {
      overhearing += !mc_peer_is_deaf (peer, MC_LANE_OVERHEAR);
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
mc_mode_choose (McGroup *group, McChannel *channel)
{
  mc_channel_find_edges (group, channel);

  McSurvey s = mc_survey (group, channel);
  /* Traffic that nobody overhears cannot be told from a slow path. */
  McPeer *hub =
      mc_fastest_neighbour (group, channel, mc_survey_overhears (&s) ? 2 : 7);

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
