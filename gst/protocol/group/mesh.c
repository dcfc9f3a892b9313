/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "protocol/group/mesh.h"

#include "protocol/download/coordinator.h"
#include "protocol/group/packet.h"
#include "protocol/status.h"

/* A device heard of through a relay may only be out of multicast's reach. */
#define INTRODUCTION_TRIES 3

guint32
mc_mesh_neighbourhood (McNode *node)
{
  guint32 sum = (McShortId) node->self->id;

  MC_FOREACH (McPeer, peer, node->peers)
    if (peer->hops == 1)
      sum += (McShortId) peer->id;
  return sum;
}

static gboolean
list_is_current (const McPeer *peer)
{
  guint32 sum = (McShortId) peer->id;

  for (guint i = 0; i < peer->n_neighbours; i++)
    sum += peer->neighbours[i];
  return sum == peer->hello.neighbourhood;
}

/* Which of our neighbours `peer` reaches, itself included. */
static McPeerSet
reach_of (McNode *node, const McPeer *peer, const McPeerSet *all, guint32 own)
{
  McPeerSet reach = { 0 };

  if (peer->hello.neighbourhood == own || peer->n_neighbours == 0)
    return *all;
  mc_peer_set_add (&reach, peer);
  for (guint i = 0; i < peer->n_neighbours; i++) {
    McPeer *other = mc_peer_find_short (node, peer->neighbours[i]);
    if (other && mc_peer_set_has (all, other))
      mc_peer_set_add (&reach, other);
  }
  return reach;
}

static void
choose_relaying (McNode *node, guint32 own)
{
  g_autofree McPeerSet *reach = g_new0 (McPeerSet, MC_MAX_DEVICES);
  McPeerSet all = { 0 };

  MC_FOREACH (McPeer, peer, node->peers)
    if (peer->hops == 1 && !peer->silent)
      mc_peer_set_add (&all, peer);
  MC_FOREACH (McPeer, peer, node->peers)
    if (mc_peer_set_has (&all, peer))
      reach[peer->slot] = reach_of (node, peer, &all, own);

  MC_FOREACH (McPeer, peer, node->peers) {
    McPeerSet covered = reach[peer->slot];

    if (!mc_peer_set_has (&all, peer)) {
      peer->relay_for = FALSE;
      continue;
    }
    MC_FOREACH (McPeer, other, node->peers)
      if (other->id < node->self->id &&
          mc_peer_set_has (&reach[peer->slot], other) &&
          (other->hello.neighbourhood == own || list_is_current (other)))
        for (guint i = 0; i < G_N_ELEMENTS (covered.words); i++)
          covered.words[i] |= reach[other->slot].words[i];
    peer->relay_for = mc_peer_set_count (&covered) < mc_peer_set_count (&all);
  }
}

static McTime
settle_time (McNode *node)
{
  return MAX (MC_MESH_SETTLE_US,
      (McTime) mc_peers_count_neighbours (node) * MC_MESH_SETTLE_PER_DEVICE_US);
}

static gboolean
is_mesh (McNode *node)
{
  return node->mesh_since && node->now >= node->mesh_since + settle_time (node);
}

void
mc_mesh_review (McNode *node)
{
  guint32 own = mc_mesh_neighbourhood (node);
  gboolean differs = FALSE;

  MC_FOREACH (McPeer, peer, node->peers)
    differs |= peer->hops == 1 && peer->hello.neighbourhood != own;

  if (own != node->self->hello.neighbourhood) {
    node->neighbours_sent_at = 0;
    mc_status_lazily (node);
  }
  if (!differs) {
    node->mesh_since = node->neighbours_sent_at = 0;
    MC_FOREACH (McPeer, peer, node->peers)
      peer->relay_for = FALSE;
    return;
  }

  if (!node->mesh_since)
    node->mesh_since = node->now;
  if (!is_mesh (node)) {
    mc_node_schedule (
        node, MC_TASK_PEERS, node->mesh_since + settle_time (node));
    return;
  }
  if (!node->neighbours_sent_at)
    mc_status_soon (node);
  choose_relaying (node, own);
}

gboolean
mc_mesh_is_relay (McNode *node)
{
  MC_FOREACH (McPeer, peer, node->peers)
    if (peer->relay_for)
      return TRUE;
  return FALSE;
}

void
mc_mesh_write (McNode *node)
{
  guint8 buffer[4 * MC_MAX_DEVICES];
  McOut body = MC_OUT_INIT (buffer);

  if (!is_mesh (node) ||
      (node->neighbours_sent_at &&
          node->now < node->neighbours_sent_at + settle_time (node)))
    return;
  MC_FOREACH (McPeer, peer, node->peers)
    if (peer->hops == 1)
      mc_out_fixed (&body, (McShortId) peer->id, 4);
  mc_packet_queue_all (node, MC_MESSAGE_NEIGHBOURS, &body);
  node->neighbours_sent_at = node->now;
}

static void
on_neighbours (McNode *node, McPeer *peer, McIn *in)
{
  gboolean was_current = list_is_current (peer);

  peer->n_neighbours = 0;
  while (mc_in_left (in) >= 4 && peer->n_neighbours < MC_MAX_DEVICES)
    peer->neighbours[peer->n_neighbours++] = (McShortId) mc_in_fixed (in, 4);
  if (!was_current)
    mc_node_schedule (node, MC_TASK_PEERS, node->now + MC_NEIGHBOURS_REVIEW_US);
}

void
mc_mesh_flood (McNode *node, McPeer *neighbour, McPeer *origin, guint64 counter,
    guint hops, McIn messages)
{
  guint8 buffer[MC_MAX_CONTROL_SIZE + 64];
  McOut out = MC_OUT_INIT (buffer);
  McAddress address = hops == 1 ? origin->address : (McAddress){ 0 };
  McMessageType type;
  McIn body;

  if (!neighbour->relay_for || hops >= MC_MAX_HOPS)
    return;

  mc_out_fixed (&out, origin->id, 8);
  mc_out_varint (&out, counter);
  mc_out_fixed (&out, hops + 1, 1);
  mc_out_fixed (&out, address.family, 1);
  if (address.family != MC_ADDRESS_GROUP) {
    mc_out_fixed (&out, address.port, 2);
    mc_out_bytes (&out, address.bytes, sizeof address.bytes);
  }

  gsize header_size = out.size;
  while (mc_message_next (&messages, &type, &body)) {
    gsize size = mc_in_left (&body);
    if (type >= MC_MESSAGE_HELLO) {
      mc_out_fixed (&out, type, 1);
      mc_out_varint (&out, size);
      mc_out_bytes (&out, mc_in_bytes (&body, size), size);
    }
  }
  if (out.size > header_size)
    mc_packet_queue_all (node, MC_MESSAGE_FLOODED, &out);
}

/* Takes the shortest way that still works as the route to `origin`. */
static void
learn_route (McNode *node, McPeer *origin, McPeer *neighbour, guint hops)
{
  origin->heard_at = node->now;
  if (origin->hops == 1) {
    origin->via = neighbour;
    return;
  }
  if (origin->hops == 0 || hops <= origin->hops || origin->via == neighbour ||
      !mc_mesh_next_hop (origin) ||
      node->now - origin->path_at > 2 * origin->hello.interval_us) {
    if (origin->hops == 0)
      mc_status_in_full (node);
    origin->hops = hops;
    origin->via = neighbour;
    mc_peer_heard (node, origin, NULL);
  }
}

static void
on_flooded (McNode *node, McPeer *neighbour, McIn *in)
{
  McDeviceId id = mc_in_fixed (in, 8);
  guint64 counter = mc_in_varint (in, ((guint64) 1 << 48) - 1);
  guint hops = (guint) mc_in_fixed (in, 1);
  McAddress address = { neighbour->address.link, (guint8) mc_in_fixed (in, 1) };
  McMessageType type;
  McIn body;

  if (address.family != MC_ADDRESS_GROUP) {
    address.port = (guint16) mc_in_fixed (in, 2);
    mc_in_copy (in, address.bytes, sizeof address.bytes);
  }
  in->failed |= hops < 2 || hops > MC_MAX_HOPS;
  if (in->failed || id == node->self->id || id == neighbour->id)
    return;

  McPeer *origin = mc_peer_find (node, id);
  if (!origin && !(origin = mc_peer_add (node, id)))
    return;
  if (origin->hops == 0) {
    mc_peer_accept_from (origin, counter);
    if (!origin->address_at)
      origin->address.link = neighbour->address.link;
    if (address.family == neighbour->address.family &&
        address.family != MC_ADDRESS_BLUETOOTH)
      mc_status_add_contact (node, &address, INTRODUCTION_TRIES);
  }
  if (counter < origin->status_counter || !mc_peer_accept (origin, counter))
    return;

  origin->status_counter = counter;
  learn_route (node, origin, neighbour, hops);
  mc_mesh_flood (node, neighbour, origin, counter, hops, *in);
  while (mc_message_next (in, &type, &body)) {
    mc_packet_dispatch_status (node, origin, type, &body);
    if (type == MC_MESSAGE_GOODBYE)
      return;
  }
}

McPeer *
mc_mesh_next_hop (McPeer *peer)
{
  McPeer *next = peer->hops == 1 ? peer : peer->via;
  return next && next->hops == 1 && !next->silent ? next : NULL;
}

static void
route (McNode *node, McPeer *to, guint hops_left, const McOut *assign)
{
  guint8 buffer[MC_MAX_CONTROL_SIZE];
  McOut body = MC_OUT_INIT (buffer);
  McPeer *next = mc_mesh_next_hop (to);

  if (!next || hops_left == 0)
    return;

  McChannel *channel = node->channels[next->address.link];
  if (next == to) {
    mc_packet_queue (node, channel, MC_MESSAGE_ASSIGN, assign);
    return;
  }
  mc_out_fixed (&body, (McShortId) next->id, 4);
  mc_out_fixed (&body, (McShortId) to->id, 4);
  mc_out_fixed (&body, hops_left - 1, 1);
  mc_out_bytes (&body, assign->data, assign->size);
  mc_packet_queue (node, channel, MC_MESSAGE_ROUTED, &body);
}

void
mc_mesh_send_assign (McNode *node, McPeer *to, const McOut *body)
{
  route (node, to, MC_MAX_HOPS, body);
}

static void
on_routed (McNode *node, McIn *in)
{
  McShortId next = (McShortId) mc_in_fixed (in, 4);
  McPeer *to = mc_peer_find_short (node, (McShortId) mc_in_fixed (in, 4));
  guint hops_left = (guint) mc_in_fixed (in, 1);
  guint8 buffer[MC_MAX_CONTROL_SIZE];
  McOut assign = MC_OUT_INIT (buffer);
  gsize size = mc_in_left (in);

  mc_out_bytes (&assign, mc_in_bytes (in, size), size);
  if (!in->failed && !assign.failed && to && to != node->self &&
      next == (McShortId) node->self->id)
    route (node, to, MIN (hops_left, MC_MAX_HOPS), &assign);
}

void
mc_mesh_on_message (
    McNode *node, McPeer *neighbour, McMessageType type, McIn *in)
{
  if (type == MC_MESSAGE_NEIGHBOURS)
    on_neighbours (node, neighbour, in);
  else if (type == MC_MESSAGE_FLOODED)
    on_flooded (node, neighbour, in);
  else
    on_routed (node, in);
}
