/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* A snapshot of what a node knows. Text from the network is valid UTF-8
 * without control characters, and otherwise anything. */

#pragma once

#include "protocol/node.h"

typedef struct {
  McDeviceId id;
  gchar *name;
  McAddress address; /* unset for this device and beyond one hop */
  guint hops; /* 0 for this device */
  gboolean contributing;
  gboolean coordinator; /* of a stream that this device has open */
  gboolean access_point;
  gboolean overhears;
  guint64 uplink_rate_bps; /* what its link gives while it is used */
  guint64 uplink_bytes; /* what it has fetched */
  guint64 received_bytes; /* payload that we got from it */
  gdouble loss; /* of what the group sends it, 0 to 1 */
} McDeviceStats;

typedef struct {
  gchar *name;
  guint64 size; /* or MC_SIZE_UNKNOWN */
  gboolean live;
  McDeviceId device; /* one that offers it */
} McOfferStats;

typedef struct {
  guint64 uplink_bytes; /* fetched by this device */
  guint64 group_bytes; /* of checked segments from the others */
  guint64 sent_bytes, sent_packets; /* every datagram */
  guint64 control_bytes; /* of sent_bytes, with no segment data */
  guint64 repair_packets; /* of sent_packets */
  guint64 received_bytes, received_packets;
  guint64 redundant_packets; /* data that raised no rank */
  guint64 rejected_packets; /* bad seal, replayed or malformed */
  guint64 bad_segments; /* failed their digest */
  guint64 cache_bytes;
  guint64 group_rate_bps; /* the contributing uplinks, summed */
  guint64 air_rate_bps; /* what the channel gave us; 0 until measured */
  gboolean hears_multicast; /* from another device */
  McLinkMode link_mode; /* in use; never MC_LINK_MODE_AUTO */
  gchar *link_reason;
  GArray *devices; /* McDeviceStats; this device comes first */
  GArray *offers; /* McOfferStats: the names that can be joined */
} McStats;

McStats *mc_node_get_stats (McNode *node, McTime now);
void mc_stats_free (McStats *stats);

G_DEFINE_AUTOPTR_CLEANUP_FUNC (McStats, mc_stats_free)
