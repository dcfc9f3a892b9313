/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* What a node asks of the program that runs it. */

#pragma once

#include "protocol/wire/types.h"

/* The host's way to one content at its origin. */
typedef struct McSource McSource;

typedef enum {
  MC_NOTICE_WRONG_KEY,
  MC_NOTICE_WRONG_VERSION,
  MC_NOTICE_CANNOT_OVERHEAR, /* the others do, and we cost them airtime */
  MC_NOTICE_NOT_CONTRIBUTING, /* the origin fails us; the group serves us */
  MC_NOTICE_BAD_SEGMENT,
} McNotice;

/* Each logs under a category of its own. */
typedef enum {
  MC_LAYER_GROUP,
  MC_LAYER_CONTENT,
  MC_LAYER_DOWNLOAD,
  MC_LAYER_DISTRIBUTE,
  MC_LAYER_NODE,
  MC_N_LAYERS,
} McLayer;

const gchar *mc_layer_category (McLayer layer);

/* Numbered as GStreamer's levels. */
typedef enum {
  MC_LEVEL_INFO = 4, /* decisions, each with its reason */
  MC_LEVEL_DEBUG, /* segments */
  MC_LEVEL_LOG, /* packets */
} McLevel;

typedef struct {
  McLayer layer;
  McLevel level;
  const gchar *file, *function;
  gint line;
} McLogSite;

/* No callback may call back into the node. `send`, `fetch`, `pause_fetch`,
 * `cancel_fetch`, `lend`, `release_source` and `notice` are called only from
 * mc_node_run(), mc_node_receive() and mc_node_free(). */
typedef struct {
  /* Queues a datagram. Equal sizes to one address often follow each other. */
  void (*send) (
      gpointer host, const McAddress *to, const guint8 *data, gsize size);

  /* Starts a request, to be answered through mc_node_fetch_*(). `length` may
   * reach past the end, and is MC_SIZE_UNKNOWN for all that there is. At most
   * MC_MAX_FETCHES run at once. */
  void (*fetch) (gpointer host, guint fetch, McSource *source, guint64 offset,
      guint64 length);
  void (*pause_fetch) (gpointer host, guint fetch, gboolean paused);
  /* Results that still come for `fetch` are ignored. */
  void (*cancel_fetch) (gpointer host, guint fetch);

  /* A source, without this device's credentials, for a URL that a member of
   * a group with a passphrase announced; NULL declines. */
  McSource *(*lend) (gpointer host, const gchar *url);
  /* Once for each source given to the node, after its last fetch. */
  void (*release_source) (gpointer host, McSource *source);

  /* A reader or writer that had to wait may now go on. */
  void (*wake) (gpointer host);
  /* Each kind comes at most once. */
  void (*notice) (gpointer host, McNotice notice, const gchar *message);
  /* Only for the levels of mc_node_set_log_level(). No line holds a secret. */
  void (*log) (gpointer host, const McLogSite *site, const gchar *text);
} McHost;

#define MC_MAX_FETCHES 4
