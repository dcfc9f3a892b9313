/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "protocol/group/membership.h"

#include <string.h>

#include "protocol/group/status.h"

static void
write_hello (McGroup *group, McChannel *channel, McOut *body)
{
  McHello hello = group->self->hello;

  hello.cookie = group->cookie;
  hello.profile_serial = group->self->profile.serial;
  for (guint lane = 0; lane < MC_COUNTED_LANES; lane++) {
    hello.lane_sequence[lane] =
        channel->lane_sequence[lane] & MC_LANE_SEQUENCE_MASK;
    hello.loss[lane] = mc_channel_loss (group, channel, (McLane) lane);
  }
  hello.multicast_us = mc_airtime_get (&channel->multicast_airtime);
  hello.unicast_us = channel->unicast_us;
  if (channel->state.access_point)
    hello.flags |= MC_HELLO_ACCESS_POINT;
  if (channel->measured_hub) {
    hello.flags |= MC_HELLO_HUB;
    hello.hub = (McShortId) channel->measured_hub->id;
  }
  mc_hello_write (body, &hello);
}

/* Adds a HELLO to `messages`, and sends them by unicast. */
static void
send_with_hello (McGroup *group, const McAddress *to, McOut *messages)
{
  McOut body = MC_OUT (128);

  write_hello (group, group->channels[to->link], &body);
  mc_message_write (messages, MC_MESSAGE_HELLO, &body);
  mc_packet_send_to (group, to, messages);
}

/* Drops what rests on `peer` being a neighbour. */
static void
unlink_neighbour (McGroup *group, McPeer *peer)
{
  mc_peer_report (group, peer, MC_PEER_UNLINKED);
  MC_FOREACH_CHANNEL (channel, group)
    mc_channel_forget (channel, peer);
  MC_FOREACH (McPeer, other, group->peers)
    if (other->via == peer)
      other->via = NULL;
  peer->cookie = group->cookie = mc_core_random (group->core);
}

void
mc_peer_forget (McGroup *group, McPeer *peer, const gchar *reason)
{
  MC_PEER_INFO (group, peer, "is lost: %s", reason);
  if (peer->hops > 0) {
    unlink_neighbour (group, peer);
    group->core->wake = TRUE;
  }
  mc_peer_remove (group, peer);
}

static void
answer_soon (McGroup *group)
{
  group->full_status = TRUE;
  mc_task_at (&group->telling,
      group->core->now +
          mc_core_jitter (group->core,
              (McTime) group->peers->len * MC_ANSWER_PER_DEVICE_US));
}

void
mc_membership_on_challenge (
    McGroup *group, McPeer *peer, McArrival arrival, McIn *in)
{
  guint32 cookie = (guint32) mc_in_fixed (in, 4);

  while (mc_in_left (in) >= 4) {
    if (mc_in_fixed (in, 4) == (McShortId) group->self->id) {
      peer->hello.cookie = cookie;
      peer->answer_due = TRUE;
      peer->answer_by_unicast |= arrival == MC_ARRIVAL_UNICAST;
      answer_soon (group);
    }
  }
}

void
mc_peer_ping (McGroup *group, McPeer *peer)
{
  if (peer->hops == 1 && peer->challenge_at == MC_NEVER) {
    peer->challenge_at = group->core->now +
        mc_core_jitter (
            group->core, MC_PING_US + 4 * mc_status_least_gap (group));
    mc_task_at (&group->telling, peer->challenge_at);
  }
}

static void
set_silent (McGroup *group, McPeer *peer, gboolean silent)
{
  if (peer->silent == silent)
    return;
  MC_PEER_INFO (group, peer, "%s",
      silent ? "is silent: its statuses are overdue" : "is back");
  peer->silent = silent;
  mc_peer_report (group, peer, MC_PEER_CHANGED);
}

void
mc_peer_heard (McGroup *group, McPeer *peer, const McAddress *from)
{
  const McLinkState *known = &mc_channel_of (group, peer)->state;

  peer->heard_at = peer->path_at = group->core->now;
  if (peer->silent) {
    peer->challenge_at = MC_NEVER;
    peer->challenges = 0;
    set_silent (group, peer, FALSE);
  }
  if (!from)
    return;
  if (from->link != peer->address.link) {
    if (known->up && group->core->now - peer->address_at < MC_LINK_SWITCH_US &&
        known->shared_medium >=
            group->channels[from->link]->state.shared_medium)
      return;
    peer->lanes_known = 0;
  }
  peer->address = *from;
  peer->address_at = group->core->now;
}

static gboolean
echoes_cookie (McGroup *group, const McPeer *peer, McIn *in)
{
  while (mc_in_left (in) >= 4) {
    guint32 cookie = (guint32) mc_in_fixed (in, 4);
    if (cookie == peer->cookie || cookie == group->cookie)
      return TRUE;
  }
  return FALSE;
}

/* Handles a packet from a device that is no neighbour yet, and returns
 * whether it has now become one. */
static gboolean
greet (
    McGroup *group, McPeer *peer, const McAddress *from, const McPacket *packet)
{
  McArrival arrival = packet->arrival;
  McIn messages = packet->messages;
  gboolean proven = FALSE;
  McMessageType type;
  McIn body;

  if (peer->hops == 0)
    peer->heard_at = group->core->now;
  peer->address = *from;
  peer->address_at = group->core->now;
  peer->arrival = arrival;

  while (mc_message_next (&messages, &type, &body)) {
    McHello hello;
    if (type == MC_MESSAGE_ANSWER) {
      proven |= echoes_cookie (group, peer, &body);
    } else if (type == MC_MESSAGE_CHALLENGE) {
      mc_membership_on_challenge (group, peer, arrival, &body);
    } else if (type == MC_MESSAGE_HELLO && peer->challenges == 0) {
      /* Answering unasked saves a round. */
      mc_hello_read (&body, &hello);
      peer->hello.cookie = hello.cookie;
      peer->answer_due = !body.failed;
      peer->answer_by_unicast = arrival == MC_ARRIVAL_UNICAST;
    } else if (type == MC_MESSAGE_GOODBYE) {
      return FALSE;
    }
  }

  if (!proven) {
    if (peer->challenge_at == MC_NEVER) {
      MC_PEER_INFO (
          group, peer, "is heard, and has yet to show that it hears us");
      peer->challenge_at = group->core->now;
      answer_soon (group);
    }
    return FALSE;
  }

  MC_PEER_INFO (group, peer, "joined: it answered on link %u", from->link);
  peer->hops = 1;
  peer->via = NULL;
  peer->lanes_known = 0;
  peer->challenge_at = MC_NEVER;
  peer->challenges = 0;
  mc_replay_begin (&peer->replay, packet->counter);
  mc_peer_heard (group, peer, from);
  answer_soon (group);
  mc_task_at (&group->watching, group->core->now + MC_TICK_US);
  return TRUE;
}

McPeer *
mc_membership_admit (
    McGroup *group, const McAddress *from, const McPacket *packet)
{
  McPeer *peer = mc_peer_obtain (group, packet->sender);

  if (!peer || (peer->hops != 1 && !greet (group, peer, from, packet)))
    return NULL;

  gboolean fresh = mc_replay_accept (&peer->replay, packet->counter);
  gboolean latest = packet->counter == peer->replay.highest;
  /* A second copy of the very latest packet counts too: it shows that a lane
   * has begun to work for a device that is served by unicast. */
  if (peer->address.link == from->link &&
      (fresh || (latest && group->core->now - peer->path_at < MC_COPY_US)))
    mc_channel_count (
        group, packet->channel, peer, packet->lane_field, packet->arrival);
  if (fresh && latest)
    mc_peer_heard (group, peer, from);
  return fresh ? peer : NULL;
}

void
mc_membership_on_hello (McGroup *group, McPeer *peer, McIn *in)
{
  McHello hello;

  mc_hello_read (in, &hello);
  if (in->failed)
    return;
  if (hello.interval_us < peer->hello.interval_us ||
      hello.neighbourhood != peer->hello.neighbourhood)
    mc_task_at (&group->watching, group->core->now + MC_HELLO_REVIEW_US);
  if (peer->answer_due)
    hello.cookie = peer->hello.cookie;
  if (hello.uplink_bytes > peer->hello.uplink_bytes)
    peer->uplink_at = group->core->now;
  peer->hello = hello;
  peer->hello_at = group->core->now;
  if (!peer->has_profile || peer->profile.serial != hello.profile_serial)
    mc_peer_ping (group, peer);
}

/* A packet that only `peer` gets, for when multicast may not reach it. */
static void
write_by_unicast (McGroup *group, McPeer *peer, gboolean challenge)
{
  guint8 buffer[256], list[8];
  McOut messages = MC_OUT_INIT (buffer), body = MC_OUT_INIT (list);

  if (peer->answer_due) {
    mc_out_fixed (&body, peer->hello.cookie, 4);
    mc_message_write (&messages, MC_MESSAGE_ANSWER, &body);
  }
  if (challenge) {
    body.size = 0;
    mc_out_fixed (&body, group->cookie, 4);
    mc_out_fixed (&body, (McShortId) peer->id, 4);
    mc_message_write (&messages, MC_MESSAGE_CHALLENGE, &body);
  }
  send_with_hello (group, &peer->address, &messages);
}

static void
write_handshakes (McGroup *group)
{
  guint8 cookies[4 * MC_MAX_DEVICES], ids[4 + 4 * MC_MAX_DEVICES];
  McOut answer = MC_OUT_INIT (cookies), challenge = MC_OUT_INIT (ids);

  mc_out_fixed (&challenge, group->cookie, 4);
  MC_FOREACH (McPeer, peer, group->peers) {
    gboolean due = peer->challenge_at <= group->core->now;

    if (peer->answer_due)
      mc_out_fixed (&answer, peer->hello.cookie, 4);
    if (due)
      mc_out_fixed (&challenge, (McShortId) peer->id, 4);
    if ((peer->answer_due && peer->answer_by_unicast) ||
        (due && (peer->challenges >= 3 || peer->arrival == MC_ARRIVAL_UNICAST)))
      write_by_unicast (group, peer, due);
    peer->answer_due = peer->answer_by_unicast = FALSE;

    if (due) {
      McTime first = MC_FIRST_CHALLENGE_US + 3 * mc_status_least_gap (group);
      McTime wait = peer->hops == 1
          ? MAX (MC_PING_US, first)
          : MIN (first << MIN (peer->challenges, 8), MC_LAST_CHALLENGE_US);
      gboolean again = peer->hops == 1
          ? peer->silent
          : group->core->now - peer->address_at < MC_FORGET_US;

      peer->challenges = again ? peer->challenges + 1 : 0;
      peer->challenge_at = again ? group->core->now + wait : MC_NEVER;
    }
    mc_task_at (&group->telling, peer->challenge_at);
  }
  if (answer.size > 0)
    mc_packet_queue_all (group, MC_MESSAGE_ANSWER, &answer);
  if (challenge.size > 4)
    mc_packet_queue_all (group, MC_MESSAGE_CHALLENGE, &challenge);
}

void
mc_membership_write (McGroup *group)
{
  write_handshakes (group);
  MC_FOREACH_CHANNEL (channel, group) {
    McOut body = MC_OUT (128);

    write_hello (group, channel, &body);
    mc_packet_queue (group, channel, MC_MESSAGE_HELLO, &body);
  }
}

void
mc_membership_say_goodbye (McGroup *group)
{
  /* Twice, since nothing mends its loss but a timeout. */
  for (guint i = 0; i < 2 && group->peers->len > 0; i++) {
    mc_packet_queue_all (group, MC_MESSAGE_GOODBYE, &(McOut){ 0 });
    mc_packet_flush (group);
  }
}

static gboolean
is_contact_known (McGroup *group, const McAddress *contact)
{
  /* An answer comes from the device's own port, not the one greeted. */
  MC_FOREACH (McPeer, peer, group->peers)
    if (mc_peer_is_on (peer, contact->link) && !peer->silent &&
        peer->address.family == contact->family &&
        !memcmp (peer->address.bytes, contact->bytes, sizeof contact->bytes))
      return TRUE;
  return FALSE;
}

void
mc_membership_greet_contacts (McGroup *group)
{
  for (guint i = group->contacts->len; i-- > 0;) {
    McContact *contact = &g_array_index (group->contacts, McContact, i);
    McOut messages = MC_OUT (160);

    if (contact->greet_at > group->core->now ||
        !group->channels[contact->address.link])
      continue;
    if (!is_contact_known (group, &contact->address))
      send_with_hello (group, &contact->address, &messages);
    if (group->core->now - group->core->started_at > MC_DISCOVERY_US)
      contact->greet_at = group->core->now + MC_CONTACT_US;
    if (contact->tries_left != G_MAXUINT && --contact->tries_left == 0)
      g_array_remove_index_fast (group->contacts, i);
  }
}

void
mc_membership_add_contact (
    McGroup *group, const McAddress *address, guint tries)
{
  McContact contact = { *address, tries, 0 };

  if (address->link >= MC_MAX_LINKS || group->contacts->len >= MC_MAX_CONTACTS)
    return;
  for (guint i = 0; i < group->contacts->len; i++)
    if (!memcmp (&g_array_index (group->contacts, McContact, i).address,
            address, sizeof *address))
      return;
  g_array_append_val (group->contacts, contact);
  mc_task_wake (&group->telling);
}

/* When `peer`, last heard at `heard_at`, is overdue. The larger the group,
 * the likelier it is that someone misses a run of statuses by chance. */
static McTime
overdue_at (McGroup *group, const McPeer *peer, McTime heard_at)
{
  McTime misses = 2 + g_bit_storage (group->peers->len / 2) + peer->hops - 1;
  McTime at = heard_at + misses * peer->hello.interval_us;

  /* Its long idle interval must not hide a death from a group at work. */
  if (group->busy)
    at = MIN (at,
        MAX (heard_at, group->busy_since) +
            misses * mc_status_busy_interval (group, FALSE) * peer->hops);
  return at + MC_TICK_US;
}

/* Returns FALSE when `peer` is to be forgotten. */
static gboolean
watch_peer (McGroup *group, McPeer *peer)
{
  McTime overdue = peer->hops == 0 ? peer->heard_at
                                   : overdue_at (group, peer, peer->path_at);

  if (group->core->now < overdue) {
    mc_task_at (&group->watching, overdue);
    return TRUE;
  }
  if (group->core->now >= overdue + MC_FORGET_US + (MC_PING_US * peer->hops) &&
      group->core->now >= peer->heard_at + MC_FORGET_US)
    return FALSE;

  mc_task_at (&group->watching,
      group->core->now + (peer->hops ? MC_PING_US : MC_FORGET_US));
  if (peer->hops == 1 && peer->via &&
      peer->heard_at > peer->path_at + MC_PING_US) {
    McPeer *via = peer->via;

    MC_PEER_INFO (group, peer, "is out of range, but a relay still hears it");
    unlink_neighbour (group, peer);
    peer->hops = MC_MAX_HOPS;
    peer->via = via;
    peer->challenge_at = MC_NEVER;
    mc_peer_heard (group, peer, NULL);
  } else if (peer->hops > 0) {
    set_silent (group, peer, TRUE);
    mc_peer_ping (group, peer);
  }
  return TRUE;
}

void
mc_membership_watch (McGroup *group)
{
  for (guint i = group->peers->len; i-- > 0;) {
    McPeer *peer = g_ptr_array_index (group->peers, i);
    if (!watch_peer (group, peer))
      mc_peer_forget (group, peer,
          peer->hops ? "it answers no ping"
                     : "it never answered our challenge");
  }
}
