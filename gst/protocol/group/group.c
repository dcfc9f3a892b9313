/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "protocol/group/group.h"

void
mc_group_init (McGroup *group, McCore *core, McDeviceId id)
{
  *group = (McGroup){ core,
    .events = g_array_new (FALSE, FALSE, sizeof (McPeerEvent)),
    .self = g_new0 (McPeer, 1), .peers = g_ptr_array_new (),
    .peers_by_id = g_hash_table_new (g_int64_hash, g_int64_equal),
    .greeting_us = MC_FIRST_GREETING_US, .cookie = mc_core_random (core),
    .contacts = g_array_new (FALSE, FALSE, sizeof (McContact)) };
  group->self->id = id;
}

void
mc_group_clear (McGroup *group)
{
  for (guint link = 0; link < MC_MAX_LINKS; link++)
    g_free (group->channels[link]);
  MC_FOREACH (McPeer, peer, group->peers)
    g_free (peer);
  g_array_unref (group->contacts);
  g_hash_table_unref (group->peers_by_id);
  g_ptr_array_unref (group->peers);
  g_free (group->self);
  g_array_unref (group->events);
}

McPeer *
mc_peer_find (McGroup *group, McDeviceId id)
{
  return g_hash_table_lookup (group->peers_by_id, &id);
}

McPeer *
mc_peer_find_short (McGroup *group, McShortId id)
{
  if (id == (McShortId) group->self->id)
    return group->self;
  MC_FOREACH (McPeer, peer, group->peers)
    if ((McShortId) peer->id == id && peer->hops > 0)
      return peer;
  return NULL;
}

McPeer *
mc_peer_obtain (McGroup *group, McDeviceId id)
{
  McPeer *known = mc_peer_find (group, id);

  if (known)
    return known;
  if (group->peers->len + 1 >= MC_MAX_DEVICES) {
    McPeer *oldest = NULL;
    MC_FOREACH (McPeer, peer, group->peers)
      if (peer->hops == 0 && (!oldest || peer->heard_at < oldest->heard_at))
        oldest = peer;
    if (!oldest) {
      MC_LOG (group, GROUP, DEBUG, "no room for device %08x", (McShortId) id);
      return NULL;
    }
    mc_peer_remove (group, oldest);
  }

  McPeer *peer = g_new0 (McPeer, 1);
  peer->id = id;
  peer->slot = 1;
  while (mc_peer_set_has (&group->slots, peer))
    peer->slot++;
  peer->heard_at = group->core->now;
  peer->cookie = group->cookie;
  peer->challenge_at = MC_NEVER;
  peer->hello.interval_us = MC_BUSY_INTERVAL_US;
  peer->hello.loss[MC_LANE_OVERHEAR] = MC_LOSS_DEAF;
  mc_peer_set_add (&group->slots, peer);
  g_ptr_array_add (group->peers, peer);
  g_hash_table_insert (group->peers_by_id, &peer->id, peer);
  mc_task_at (&group->watching, group->core->now + MC_FORGET_US);
  return peer;
}

guint
mc_peers_count_neighbours (McGroup *group)
{
  guint count = 0;

  MC_FOREACH (McPeer, peer, group->peers)
    count += peer->hops == 1;
  return count;
}

void
mc_peer_report (McGroup *group, McPeer *peer, McPeerEventKind kind)
{
  g_array_append_vals (group->events, &(McPeerEvent){ kind, peer }, 1);
}

void
mc_peer_remove (McGroup *group, McPeer *peer)
{
  mc_peer_set_remove (&group->slots, peer);
  g_hash_table_remove (group->peers_by_id, &peer->id);
  g_ptr_array_remove (group->peers, peer);
  /* The layers above never see a stranger. */
  if (peer->hops == 0)
    g_free (peer);
  else
    mc_peer_report (group, peer, MC_PEER_GONE);
}
