/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* A way to one content at its origin: the paper's producer.
 *
 * A source may be made on any thread. From its first fetch on, it belongs to
 * the thread that called that, and runs in its default GMainContext. */

#pragma once

#include "protocol/node.h"

typedef struct McFetch McFetch;

/* As mc_node_fetch_info(), _data() and _done(); errors are in MC_ERROR. None
 * is called from inside a call on the source, and each may make such calls.
 * The fetch is gone once `done` was called. */
typedef struct {
  void (*info) (gpointer user, const McOriginInfo *info);
  void (*data) (gpointer user, const guint8 *data, gsize size);
  void (*done) (gpointer user, const GError *error, McTime retry_after_us);
} McFetchCallbacks;

struct McSource {
  /* Delivers the bytes from `offset` on, up to `length` or the end of the
   * content; none, and no error, when `offset` is at or past that end. See
   * McOriginInfo for origins without ranges. It makes one attempt, apart from
   * following redirects and checking versions: the protocol retries. */
  McFetch *(*fetch) (McSource *source, guint64 offset, guint64 length,
      const McFetchCallbacks *callbacks, gpointer user);
  void (*pause) (McFetch *fetch, gboolean paused);
  /* Returns at once; no callback follows. */
  void (*cancel) (McFetch *fetch);
  void (*free) (McSource *source);
};
