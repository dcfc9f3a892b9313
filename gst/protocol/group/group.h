/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* MicroBroadcast: the devices in range, and the air between them. This layer
 * knows nothing of streams. Here are its state and its table of devices. */

#pragma once

#include "protocol/core/core.h"
#include "protocol/group/peer.h"

typedef struct McChannel McChannel;

typedef enum {
  MC_PEER_CHANGED, /* it fell silent, or is back */
  MC_PEER_UNLINKED, /* it is no neighbour any more */
  MC_PEER_GONE, /* whoever takes this event frees the peer */
} McPeerEventKind;

typedef struct {
  McPeerEventKind kind;
  McPeer *peer;
} McPeerEvent;

typedef struct {
  guint64 sent_bytes, sent_packets, control_bytes;
  guint64 received_bytes, received_packets, rejected_packets;
} McTraffic;

typedef struct {
  McCore *core;
  McTask watching; /* for devices that are overdue, and for a better mode */
  McTask telling; /* the next status */
  GArray *events; /* McPeerEvent, for the layers above */

  McPeer *self;
  GPtrArray *peers; /* without `self` */
  GHashTable *peers_by_id;
  McPeerSet slots;
  McChannel *channels[MC_MAX_LINKS];
  McLinkMode link_mode;

  /* status.c */
  McTime status_at, greeting_us;
  gboolean full_status;
  gboolean busy; /* someone lacks something */
  McTime busy_since;

  /* packet.c */
  guint64 counter;
  McTraffic traffic;
  gboolean heard_other_group;

  /* membership.c */
  guint32 cookie;
  GArray *contacts;

  /* mesh.c */
  McTime mesh_since; /* 0 while all neighbours hear each other */
  McTime neighbours_sent_at;
} McGroup;

/* An address to greet by unicast. */
typedef struct {
  McAddress address;
  guint tries_left; /* G_MAXUINT for one that the user gave */
  McTime greet_at;
} McContact;

#define MC_PEER_INFO(group, peer, format, ...)                                 \
  MC_LOG (                                                                     \
      group, GROUP, INFO, "device %08x " format, MC_ID (peer), ##__VA_ARGS__)

void mc_group_init (McGroup *group, McCore *core, McDeviceId id);
void mc_group_clear (McGroup *group);

McPeer *mc_peer_find (McGroup *group, McDeviceId id);
McPeer *mc_peer_find_short (McGroup *group, McShortId id);
/* Finds it, or adds it as a stranger; NULL when the table is full of others. */
McPeer *mc_peer_obtain (McGroup *group, McDeviceId id);
/* Takes it out of the table, for good. */
void mc_peer_remove (McGroup *group, McPeer *peer);
void mc_peer_report (McGroup *group, McPeer *peer, McPeerEventKind kind);
guint mc_peers_count_neighbours (McGroup *group);
