/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* One device's side of the protocol.
 *
 * A node does no I/O, starts no thread, reads no clock and draws no
 * randomness beyond its seed. Its host gives it packets, fetch results and
 * the time, and does what it asks through McHost.
 *
 * Calls on one node, its readers and its writers must not overlap. They only
 * change state: after any batch of them the host calls mc_node_run(), which
 * sends, starts fetches and returns the next deadline. */

#pragma once

#include "protocol/core/host.h"
#include "protocol/download/account.h"
#include "protocol/wire/cipher.h"
#include "protocol/wire/storage.h"

typedef struct McNode McNode;

#define MC_DEFAULT_CACHE_BYTES ((guint64) 512 << 20)
#define MC_MIN_CACHE_BYTES ((guint64) 1 << 20)

typedef struct {
  /* From a cryptographic source, anew for each node: nonces rest on `id`. */
  McDeviceId id;
  guint64 seed;
  const gchar *name; /* shown to the others; UTF-8 */
  const McCipher *cipher; /* outlives the node */
  McStorage *storage; /* outlives the node */
  guint64 cache_bytes;
  McLinkMode link_mode;
  McDistributorKind distributor;
} McNodeConfig;

McNode *mc_node_new (const McNodeConfig *config, const McHost *callbacks,
    gpointer host, McTime now);
/* Readers and writers are closed first. Sends a goodbye. */
void mc_node_free (McNode *node);

McTime mc_node_run (McNode *node, McTime now);

void mc_node_set_link (McNode *node, guint link, const McLinkState *state);
void mc_node_set_link_mode (McNode *node, McLinkMode mode);
/* The highest McLevel that goes to McHost.log; at first none does. */
void mc_node_set_log_level (McNode *node, McLayer layer, guint level);
/* Greets `address` by unicast until a device answers from it. */
void mc_node_add_contact (McNode *node, const McAddress *address);
/* With an account, the node also fetches and carries streams that others
 * announce and nobody here reads. NULL ends that. */
void mc_node_set_lending (McNode *node, McAccount *account);

/* Takes any bytes at all. `arrived` is the link's own timestamp, on the
 * node's clock; it measures airtime, so the closer to the radio the better. */
void mc_node_receive (McNode *node, const McAddress *from, McArrival arrival,
    const guint8 *data, gsize size, McTime arrived, McTime now);

/* For each fetch: `info` once, `data` in order, `done` once. A failure may
 * come at any point; `retry_after_us` is 0 unless the origin named a time. */
void mc_node_fetch_info (
    McNode *node, guint fetch, const McOriginInfo *info, McTime now);
void mc_node_fetch_data (
    McNode *node, guint fetch, const guint8 *data, gsize size, McTime now);
void mc_node_fetch_done (McNode *node, guint fetch, const GError *error,
    McTime retry_after_us, McTime now);

/* A note is a small value that every member sees for as long as its author
 * stays: a rendition choice, a shared clock. NULL removes it. Fails past
 * MC_MAX_NOTES or MC_MAX_NOTE_SIZE. A change anywhere calls `wake`. */
gboolean mc_node_set_note (McNode *node, guint64 key, GBytes *value);

/* Every McNote under `key`, this device's too, by rising author. */
GArray *mc_node_get_notes (McNode *node, guint64 key);
