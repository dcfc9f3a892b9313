/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* The inside of a node, shared by the files of the protocol and no others.
 *
 * Entry points set `now` and change state. mc_node_run() then gives each part
 * whose time in `due` has come its turn. */

#pragma once

#include "protocol/group/channel.h"
#include "protocol/stats.h"
#include "protocol/content/stream.h"
#include "protocol/wire/timers.h"

/* NOLINTBEGIN(bugprone-macro-parentheses): it declares its argument. */
#define MC_FOREACH(type, item, array)                                          \
  for (type *item = NULL, **item##_at = (type **) (array)->pdata;              \
       item##_at && item##_at < (type **) (array)->pdata + (array)->len &&     \
       ((item) = *item##_at, TRUE);                                            \
       item##_at++)
/* NOLINTEND(bugprone-macro-parentheses) */

/* In the order in which they run. */
typedef enum {
  MC_TASK_PEERS,
  MC_TASK_STREAMS,
  MC_TASK_WRITERS,
  MC_TASK_READERS,
  MC_TASK_UPLINK,
  MC_TASK_COORDINATOR,
  MC_TASK_FETCH,
  MC_TASK_STATUS,
  MC_TASK_DISTRIBUTOR,
  MC_TASK_OUTBOX,
  MC_N_TASKS,
} McTask;

typedef struct McDistributor McDistributor;
typedef struct McUplink McUplink;

typedef struct {
  McAddress address;
  guint tries_left; /* G_MAXUINT for one that the user gave */
  McTime greet_at;
} McContact;

typedef struct {
  McOffer offer;
  McPeer *peer;
  McTime heard_at;
  guint64 size;
  gboolean live;
} McHeardOffer;

#define MC_RECENT_BLOCKS 64

/* A block kept in memory, since it is read and sent right after it comes. */
typedef struct {
  McStream *stream;
  guint32 segment;
  GBytes *block;
} McRecent;

struct McNode {
  McHost callbacks;
  gpointer host;
  const McCipher *cipher;
  McStorage *storage;
  const McDistributor *distributor;
  McLinkMode link_mode;
  guint64 cache_bytes;
  guint64 random;

  McTime now, started_at, active_until;
  McTime due[MC_N_TASKS];
  gboolean wake;
  guint notices_given;
  gchar *notices[MC_NOTICE_BAD_SEGMENT + 1];
  McStats stats;

  guint64 counter;
  guint32 cookie;
  McPeer *self;
  GPtrArray *peers; /* without `self` */
  GHashTable *peers_by_id;
  McPeerSet slots;
  GArray *contacts;
  McChannel *channels[MC_MAX_LINKS];
  McTime mesh_since; /* 0 while all neighbours hear each other */
  McTime neighbours_sent_at;

  McTime status_at;
  McTime greeting_us;
  gboolean full_status;
  gboolean busy;
  McTime busy_since;

  GPtrArray *streams;
  guint n_members;
  GPtrArray *readers;
  McTime opened_at; /* the last reader with a source */
  GPtrArray *offers;
  McAccount *lending;
  GPtrArray *dead_sources;
  guint32 stale_tags[16]; /* versions that the origin has disowned */
  guint n_stale_tags;

  guint64 held_bytes;
  McRecent *recent;
  guint recent_next;
  gsize recent_bytes;

  McUplink *uplink;
  McTime planned_at;
  GPtrArray *partials;
  gsize partial_bytes;
  McTime scanned_at;
  gboolean rescan;
  GPtrArray *jobs;
  struct McBurstState *bursts[MC_MAX_LINKS];
};

static inline void
mc_node_schedule (McNode *node, McTask task, McTime at)
{
  node->due[task] = MIN (node->due[task], at);
}

static inline void
mc_node_wake (McNode *node)
{
  node->wake = TRUE;
}

/* Has `task` run at the next tick, if anything has moved lately. */
void mc_node_tick (McNode *node, McTask task);
guint32 mc_node_random (McNode *node);
/* From 0 up to `limit_us`. */
McTime mc_node_jitter (McNode *node, McTime limit_us);
void mc_node_notice (McNode *node, McNotice notice, const gchar *format, ...)
    G_GNUC_PRINTF (3, 4);
