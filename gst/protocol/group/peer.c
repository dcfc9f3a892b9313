/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "protocol/group/peer.h"

#include <string.h>

#include "protocol/distribute/distributor.h"
#include "protocol/group/mesh.h"
#include "protocol/group/mode.h"
#include "protocol/content/offers.h"
#include "protocol/distribute/outbox.h"
#include "protocol/group/packet.h"
#include "protocol/status.h"

McPeer *
mc_peer_find (McNode *node, McDeviceId id)
{
  return g_hash_table_lookup (node->peers_by_id, &id);
}

McPeer *
mc_peer_find_short (McNode *node, McShortId id)
{
  if (id == (McShortId) node->self->id)
    return node->self;
  MC_FOREACH (McPeer, peer, node->peers)
    if ((McShortId) peer->id == id && peer->hops > 0)
      return peer;
  return NULL;
}

McPeer *
mc_peer_add (McNode *node, McDeviceId id)
{
  if (node->peers->len + 1 >= MC_MAX_DEVICES) {
    McPeer *oldest = NULL;
    MC_FOREACH (McPeer, peer, node->peers)
      if (peer->hops == 0 && (!oldest || peer->heard_at < oldest->heard_at))
        oldest = peer;
    if (!oldest)
      return NULL;
    mc_peer_forget (node, oldest);
  }

  McPeer *peer = g_new0 (McPeer, 1);
  peer->id = id;
  peer->slot = 1;
  while (mc_peer_set_has (&node->slots, peer))
    peer->slot++;
  peer->heard_at = node->now;
  peer->cookie = node->cookie;
  peer->challenge_at = MC_NEVER;
  peer->hello.interval_us = MC_BUSY_INTERVAL_US;
  peer->hello.loss[MC_LANE_OVERHEAR] = MC_LOSS_DEAF;
  mc_peer_set_add (&node->slots, peer);
  g_ptr_array_add (node->peers, peer);
  g_hash_table_insert (node->peers_by_id, &peer->id, peer);
  mc_node_schedule (node, MC_TASK_PEERS, node->now + MC_FORGET_US);
  return peer;
}

static void
renew_cookie (McNode *node)
{
  node->cookie = mc_node_random (node);
}

/* Drops what rests on `peer` being a neighbour. */
static void
unlink_neighbour (McNode *node, McPeer *peer)
{
  mc_outbox_forget_peer (node, peer);
  mc_partials_forget_peer (node, peer);
  for (guint link = 0; link < MC_MAX_LINKS; link++)
    if (node->channels[link])
      mc_channel_forget (node->channels[link], peer);
  MC_FOREACH (McPeer, other, node->peers)
    if (other->via == peer)
      other->via = NULL;
  renew_cookie (node);
  peer->cookie = node->cookie;
}

void
mc_peer_forget (McNode *node, McPeer *peer)
{
  if (peer->hops > 0) {
    MC_FOREACH (McStream, stream, node->streams) {
      McMember *member = mc_stream_member (stream, peer);
      if (member)
        mc_stream_remove_member (stream, member);
    }
    mc_offers_forget (node, peer, NULL);
    unlink_neighbour (node, peer);
    mc_node_wake (node);
  }
  mc_peer_set_remove (&node->slots, peer);
  g_hash_table_remove (node->peers_by_id, &peer->id);
  g_ptr_array_remove (node->peers, peer);
}

gboolean
mc_peer_accept (McPeer *peer, guint64 counter)
{
  guint64 *word = &peer->seen[counter % MC_REPLAY_WINDOW / 64];
  guint64 bit = (guint64) 1 << counter % 64;

  /* One word is given up, so that the window can move by whole words. */
  if (counter + MC_REPLAY_WINDOW - 64 <= peer->counter)
    return FALSE;
  if (counter > peer->counter) {
    guint64 words =
        MIN (counter / 64 - peer->counter / 64, G_N_ELEMENTS (peer->seen));
    for (guint64 i = 1; i <= words; i++)
      peer->seen[(peer->counter / 64 + i) % G_N_ELEMENTS (peer->seen)] = 0;
    peer->counter = counter;
  }
  if (*word & bit)
    return FALSE;
  *word |= bit;
  return TRUE;
}

void
mc_peer_accept_from (McPeer *peer, guint64 counter)
{
  if (counter < peer->counter)
    return;
  memset (peer->seen, 0xff, sizeof peer->seen);
  peer->seen[counter % MC_REPLAY_WINDOW / 64] =
      ((guint64) 1 << counter % 64) - 1;
  peer->counter = counter;
}

static void
answer_soon (McNode *node)
{
  node->full_status = TRUE;
  mc_node_schedule (node, MC_TASK_STATUS,
      node->now +
          mc_node_jitter (
              node, (McTime) node->peers->len * MC_ANSWER_PER_DEVICE_US));
}

void
mc_peer_on_challenge (McNode *node, McPeer *peer, McArrival arrival, McIn *in)
{
  guint32 cookie = (guint32) mc_in_fixed (in, 4);

  while (mc_in_left (in) >= 4) {
    if (mc_in_fixed (in, 4) == (McShortId) node->self->id) {
      peer->hello.cookie = cookie;
      peer->answer_due = TRUE;
      peer->answer_by_unicast |= arrival == MC_ARRIVAL_UNICAST;
      answer_soon (node);
    }
  }
}

void
mc_peer_ping (McNode *node, McPeer *peer)
{
  if (peer->hops == 1 && peer->challenge_at == MC_NEVER) {
    peer->challenge_at = node->now +
        mc_node_jitter (node, MC_PING_US + 4 * mc_status_least_gap (node));
    mc_node_schedule (node, MC_TASK_STATUS, peer->challenge_at);
  }
}

static gboolean
echoes_cookie (McNode *node, const McPeer *peer, McIn *in)
{
  while (mc_in_left (in) >= 4) {
    guint32 cookie = (guint32) mc_in_fixed (in, 4);
    if (cookie == peer->cookie || cookie == node->cookie)
      return TRUE;
  }
  return FALSE;
}

gboolean
mc_peer_greet (McNode *node, McPeer *peer, const McAddress *from,
    McArrival arrival, guint64 counter, McIn messages)
{
  gboolean proven = FALSE;
  McMessageType type;
  McIn body;

  if (peer->hops == 0)
    peer->heard_at = node->now;
  peer->address = *from;
  peer->address_at = node->now;
  peer->arrival = arrival;

  while (mc_message_next (&messages, &type, &body)) {
    McHello hello;
    if (type == MC_MESSAGE_ANSWER) {
      proven |= echoes_cookie (node, peer, &body);
    } else if (type == MC_MESSAGE_CHALLENGE) {
      mc_peer_on_challenge (node, peer, arrival, &body);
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
      peer->challenge_at = node->now;
      answer_soon (node);
    }
    return FALSE;
  }

  peer->hops = 1;
  peer->via = NULL;
  peer->lanes_known = 0;
  peer->challenge_at = MC_NEVER;
  peer->challenges = 0;
  mc_peer_accept_from (peer, counter);
  mc_peer_heard (node, peer, from);
  answer_soon (node);
  mc_node_schedule (node, MC_TASK_PEERS, node->now + MC_TICK_US);
  return TRUE;
}

static void
set_silent (McNode *node, McPeer *peer, gboolean silent)
{
  if (peer->silent == silent)
    return;
  peer->silent = silent;
  MC_FOREACH (McStream, stream, node->streams)
    if (mc_stream_member (stream, peer))
      mc_stream_changed (stream);
}

void
mc_peer_heard (McNode *node, McPeer *peer, const McAddress *from)
{
  const McLinkState *known = &node->channels[peer->address.link]->state;

  peer->heard_at = peer->path_at = node->now;
  if (peer->silent) {
    peer->challenge_at = MC_NEVER;
    peer->challenges = 0;
    set_silent (node, peer, FALSE);
  }
  if (!from)
    return;
  if (from->link != peer->address.link) {
    if (known->up && node->now - peer->address_at < MC_LINK_SWITCH_US &&
        known->shared_medium >= node->channels[from->link]->state.shared_medium)
      return;
    peer->lanes_known = 0;
  }
  peer->address = *from;
  peer->address_at = node->now;
}

guint
mc_peers_count_neighbours (McNode *node)
{
  guint count = 0;

  MC_FOREACH (McPeer, peer, node->peers)
    count += peer->hops == 1;
  return count;
}

/* A packet that only `peer` gets, for when multicast may not reach it. */
static void
write_by_unicast (McNode *node, McPeer *peer, gboolean challenge)
{
  guint8 buffer[256], list[8];
  McOut messages = MC_OUT_INIT (buffer), body = MC_OUT_INIT (list);

  if (peer->answer_due) {
    mc_out_fixed (&body, peer->hello.cookie, 4);
    mc_message_write (&messages, MC_MESSAGE_ANSWER, &body);
  }
  if (challenge) {
    body.size = 0;
    mc_out_fixed (&body, node->cookie, 4);
    mc_out_fixed (&body, (McShortId) peer->id, 4);
    mc_message_write (&messages, MC_MESSAGE_CHALLENGE, &body);
  }
  mc_status_write_hello (node, node->channels[peer->address.link], &messages);
  mc_packet_send_to (node, &peer->address, &messages);
}

void
mc_peers_write (McNode *node)
{
  guint8 cookies[4 * MC_MAX_DEVICES], ids[4 + 4 * MC_MAX_DEVICES];
  McOut answer = MC_OUT_INIT (cookies), challenge = MC_OUT_INIT (ids);

  mc_out_fixed (&challenge, node->cookie, 4);
  MC_FOREACH (McPeer, peer, node->peers) {
    gboolean due = peer->challenge_at <= node->now;

    if (peer->answer_due)
      mc_out_fixed (&answer, peer->hello.cookie, 4);
    if (due)
      mc_out_fixed (&challenge, (McShortId) peer->id, 4);
    if ((peer->answer_due && peer->answer_by_unicast) ||
        (due && (peer->challenges >= 3 || peer->arrival == MC_ARRIVAL_UNICAST)))
      write_by_unicast (node, peer, due);
    peer->answer_due = peer->answer_by_unicast = FALSE;

    if (due) {
      McTime first = MC_FIRST_CHALLENGE_US + 3 * mc_status_least_gap (node);
      McTime wait = peer->hops == 1
          ? MAX (MC_PING_US, first)
          : MIN (first << MIN (peer->challenges, 8), MC_LAST_CHALLENGE_US);
      gboolean again = peer->hops == 1
          ? peer->silent
          : node->now - peer->address_at < MC_FORGET_US;

      peer->challenges = again ? peer->challenges + 1 : 0;
      peer->challenge_at = again ? node->now + wait : MC_NEVER;
    }
    mc_node_schedule (node, MC_TASK_STATUS, peer->challenge_at);
  }
  if (answer.size > 0)
    mc_packet_queue_all (node, MC_MESSAGE_ANSWER, &answer);
  if (challenge.size > 4)
    mc_packet_queue_all (node, MC_MESSAGE_CHALLENGE, &challenge);
}

/* When `peer`, last heard at `heard_at`, is overdue. The larger the group,
 * the likelier it is that someone misses a run of statuses by chance. */
static McTime
overdue_at (McNode *node, const McPeer *peer, McTime heard_at)
{
  McTime misses = 2 + g_bit_storage (node->peers->len / 2) + peer->hops - 1;
  McTime at = heard_at + misses * peer->hello.interval_us;

  /* Its long idle interval must not hide a death from a group at work. */
  if (node->busy)
    at = MIN (at,
        MAX (heard_at, node->busy_since) +
            misses * mc_status_busy_interval (node, FALSE) * peer->hops);
  return at + MC_TICK_US;
}

/* Returns FALSE when `peer` is to be forgotten. */
static gboolean
watch_peer (McNode *node, McPeer *peer)
{
  McTime overdue =
      peer->hops == 0 ? peer->heard_at : overdue_at (node, peer, peer->path_at);

  if (node->now < overdue) {
    mc_node_schedule (node, MC_TASK_PEERS, overdue);
    return TRUE;
  }
  if (node->now >= overdue + MC_FORGET_US + (MC_PING_US * peer->hops) &&
      node->now >= peer->heard_at + MC_FORGET_US)
    return FALSE;

  mc_node_schedule (node, MC_TASK_PEERS,
      node->now + (peer->hops ? MC_PING_US : MC_FORGET_US));
  if (peer->hops == 1 && peer->via &&
      peer->heard_at > peer->path_at + MC_PING_US) {
    /* It has moved out of range, and a relay still hears it. */
    McPeer *via = peer->via;
    unlink_neighbour (node, peer);
    peer->hops = MC_MAX_HOPS;
    peer->via = via;
    peer->challenge_at = MC_NEVER;
    mc_peer_heard (node, peer, NULL);
  } else if (peer->hops > 0) {
    set_silent (node, peer, TRUE);
    mc_peer_ping (node, peer);
  }
  return TRUE;
}

void
mc_peers_run (McNode *node)
{
  for (guint i = node->peers->len; i-- > 0;) {
    McPeer *peer = g_ptr_array_index (node->peers, i);
    if (!watch_peer (node, peer))
      mc_peer_forget (node, peer);
  }
  mc_mesh_review (node);
  for (guint link = 0; link < MC_MAX_LINKS; link++)
    if (node->channels[link])
      mc_mode_choose (node, node->channels[link]);
  mc_node_tick (node, MC_TASK_PEERS);
}
