/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "protocol/group/mesh.h"

#include "protocol/group/membership.h"
#include "protocol/group/status.h"

/* A device heard of through a relay may only be out of multicast's reach. */
#define INTRODUCTION_TRIES 3

guint32
mc_mesh_neighbourhood (McGroup *group)
{
  guint32 sum = (McShortId) group->self->id;

  MC_FOREACH (McPeer, peer, group->peers)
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
reach_of (McGroup *group, const McPeer *peer, const McPeerSet *all, guint32 own)
{
  McPeerSet reach = { 0 };

  if (peer->hello.neighbourhood == own || peer->n_neighbours == 0)
    return *all;
  mc_peer_set_add (&reach, peer);
  for (guint i = 0; i < peer->n_neighbours; i++) {
    McPeer *other = mc_peer_find_short (group, peer->neighbours[i]);
    if (other && mc_peer_set_has (all, other))
      mc_peer_set_add (&reach, other);
  }
  return reach;
}

static void
choose_relaying (McGroup *group, guint32 own)
{
  g_autofree McPeerSet *reach = g_new0 (McPeerSet, MC_MAX_DEVICES);
  McPeerSet all = { 0 };

  MC_FOREACH (McPeer, peer, group->peers)
    if (peer->hops == 1 && !peer->silent)
      mc_peer_set_add (&all, peer);
  MC_FOREACH (McPeer, peer, group->peers)
    if (mc_peer_set_has (&all, peer))
      reach[peer->slot] = reach_of (group, peer, &all, own);

  MC_FOREACH (McPeer, peer, group->peers) {
    McPeerSet covered = reach[peer->slot];

    if (!mc_peer_set_has (&all, peer)) {
      peer->relay_for = FALSE;
      continue;
    }
    MC_FOREACH (McPeer, other, group->peers)
      if (other->id < group->self->id &&
          mc_peer_set_has (&reach[peer->slot], other) &&
          (other->hello.neighbourhood == own || list_is_current (other)))
        for (guint i = 0; i < G_N_ELEMENTS (covered.words); i++)
          covered.words[i] |= reach[other->slot].words[i];
    gboolean relay = mc_peer_set_count (&covered) < mc_peer_set_count (&all);
    if (relay && !peer->relay_for)
      MC_PEER_INFO (group, peer, "is relayed: not all our neighbours hear it");
    peer->relay_for = relay;
  }
}

static McTime
settle_time (McGroup *group)
{
  return MAX (MC_MESH_SETTLE_US,
      (McTime) mc_peers_count_neighbours (group) *
          MC_MESH_SETTLE_PER_DEVICE_US);
}

static gboolean
is_mesh (McGroup *group)
{
  return group->mesh_since &&
      group->core->now >= group->mesh_since + settle_time (group);
}

void
mc_mesh_review (McGroup *group)
{
  guint32 own = mc_mesh_neighbourhood (group);
  gboolean differs = FALSE;

  MC_FOREACH (McPeer, peer, group->peers)
    differs |= peer->hops == 1 && peer->hello.neighbourhood != own;

  if (own != group->self->hello.neighbourhood) {
    group->neighbours_sent_at = 0;
    mc_status_lazily (group);
  }
  if (!differs) {
    group->mesh_since = group->neighbours_sent_at = 0;
    MC_FOREACH (McPeer, peer, group->peers)
      peer->relay_for = FALSE;
    return;
  }

  if (!group->mesh_since)
    group->mesh_since = group->core->now;
  if (!is_mesh (group)) {
    mc_task_at (&group->watching, group->mesh_since + settle_time (group));
    return;
  }
  if (!group->neighbours_sent_at)
    mc_status_soon (group);
  choose_relaying (group, own);
}

gboolean
mc_mesh_is_relay (McGroup *group)
{
  MC_FOREACH (McPeer, peer, group->peers)
    if (peer->relay_for)
      return TRUE;
  return FALSE;
}

void
mc_mesh_write (McGroup *group)
{
  McOut body = MC_OUT (4 * MC_MAX_DEVICES);

  if (!is_mesh (group) ||
      (group->neighbours_sent_at &&
          group->core->now < group->neighbours_sent_at + settle_time (group)))
    return;
  MC_FOREACH (McPeer, peer, group->peers)
    if (peer->hops == 1)
      mc_out_fixed (&body, (McShortId) peer->id, 4);
  mc_packet_queue_all (group, MC_MESSAGE_NEIGHBOURS, &body);
  group->neighbours_sent_at = group->core->now;
}

void
mc_mesh_on_neighbours (McGroup *group, McPeer *peer, McIn *in)
{
  gboolean was_current = list_is_current (peer);

  peer->n_neighbours = 0;
  while (mc_in_left (in) >= 4 && peer->n_neighbours < MC_MAX_DEVICES)
    peer->neighbours[peer->n_neighbours++] = (McShortId) mc_in_fixed (in, 4);
  if (!was_current)
    mc_task_at (&group->watching, group->core->now + MC_NEIGHBOURS_REVIEW_US);
}

void
mc_mesh_flood (McGroup *group, McPeer *neighbour, McPeer *origin,
    guint64 counter, guint hops, McIn messages)
{
  McAddress address = hops == 1 ? origin->address : (McAddress){ 0 };
  McMessageType type;
  McIn body;

  if (!neighbour->relay_for || hops >= MC_MAX_HOPS)
    return;

  McOut out = MC_OUT (MC_MAX_CONTROL_SIZE + 64);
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
    mc_packet_queue_all (group, MC_MESSAGE_FLOODED, &out);
}

/* Takes the shortest way that still works as the route to `origin`. */
static void
learn_route (McGroup *group, McPeer *origin, McPeer *neighbour, guint hops)
{
  origin->heard_at = group->core->now;
  if (origin->hops == 1) {
    origin->via = neighbour;
    return;
  }
  if (origin->hops == 0 || hops <= origin->hops || origin->via == neighbour ||
      !mc_mesh_next_hop (origin) ||
      group->core->now - origin->path_at > 2 * origin->hello.interval_us) {
    if (origin->hops == 0) {
      MC_PEER_INFO (group, origin, "joined: %08x relays it, %u hops away",
          MC_ID (neighbour), hops);
      mc_status_in_full (group);
    }
    origin->hops = hops;
    origin->via = neighbour;
    mc_peer_heard (group, origin, NULL);
  }
}

McPeer *
mc_mesh_on_flooded (McGroup *group, McPeer *neighbour, McIn *in)
{
  McDeviceId id = mc_in_fixed (in, 8);
  guint64 counter = mc_in_varint (in, ((guint64) 1 << 48) - 1);
  guint hops = (guint) mc_in_fixed (in, 1);
  McAddress address = { neighbour->address.link, (guint8) mc_in_fixed (in, 1) };

  if (address.family != MC_ADDRESS_GROUP) {
    address.port = (guint16) mc_in_fixed (in, 2);
    mc_in_copy (in, address.bytes, sizeof address.bytes);
  }
  in->failed |= hops < 2 || hops > MC_MAX_HOPS;
  if (in->failed || id == group->self->id || id == neighbour->id)
    return NULL;

  McPeer *origin = mc_peer_obtain (group, id);
  if (!origin)
    return NULL;
  if (origin->hops == 0) {
    mc_replay_begin (&origin->replay, counter);
    if (!origin->address_at)
      origin->address.link = neighbour->address.link;
    if (address.family == neighbour->address.family &&
        address.family != MC_ADDRESS_BLUETOOTH)
      mc_membership_add_contact (group, &address, INTRODUCTION_TRIES);
  }
  if (counter < origin->status_counter ||
      !mc_replay_accept (&origin->replay, counter))
    return NULL;

  origin->status_counter = counter;
  learn_route (group, origin, neighbour, hops);
  mc_mesh_flood (group, neighbour, origin, counter, hops, *in);
  return origin;
}

McPeer *
mc_mesh_next_hop (McPeer *peer)
{
  McPeer *next = peer->hops == 1 ? peer : peer->via;
  return next && next->hops == 1 && !next->silent ? next : NULL;
}

static void
route (McGroup *group, McPeer *to, guint hops_left, const McOut *assign)
{
  McOut body = MC_OUT (MC_MAX_CONTROL_SIZE);
  McPeer *next = mc_mesh_next_hop (to);

  if (!next || hops_left == 0)
    return;

  McChannel *channel = mc_channel_of (group, next);
  if (next == to) {
    mc_packet_queue (group, channel, MC_MESSAGE_ASSIGN, assign);
    return;
  }
  mc_out_fixed (&body, (McShortId) next->id, 4);
  mc_out_fixed (&body, (McShortId) to->id, 4);
  mc_out_fixed (&body, hops_left - 1, 1);
  mc_out_bytes (&body, assign->data, assign->size);
  mc_packet_queue (group, channel, MC_MESSAGE_ROUTED, &body);
}

void
mc_mesh_send_assign (McGroup *group, McPeer *to, const McOut *body)
{
  route (group, to, MC_MAX_HOPS, body);
}

void
mc_mesh_on_routed (McGroup *group, McIn *in)
{
  McShortId next = (McShortId) mc_in_fixed (in, 4);
  McPeer *to = mc_peer_find_short (group, (McShortId) mc_in_fixed (in, 4));
  guint hops_left = (guint) mc_in_fixed (in, 1);
  McOut assign = MC_OUT (MC_MAX_CONTROL_SIZE);
  gsize size = mc_in_left (in);

  mc_out_bytes (&assign, mc_in_bytes (in, size), size);
  if (!in->failed && !assign.failed && to && to != group->self &&
      next == (McShortId) group->self->id)
    route (group, to, MIN (hops_left, MC_MAX_HOPS), &assign);
}
