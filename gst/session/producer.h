/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* A way to one content at its origin: the paper's producer.
 *
 * A source may be made on any thread. From its first fetch on, it belongs to
 * the thread that called that, and runs in its default GMainContext. */

#pragma once

#include "protocol/node.h"
#include "session/settings.h"

typedef struct McFetchHandle McFetchHandle;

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
   * following redirects, checking versions and replacing a connection that an
   * outage left silent: the protocol retries. */
  McFetchHandle *(*fetch) (McSource *source, guint64 offset, guint64 length,
      const McFetchCallbacks *callbacks, gpointer user);
  void (*pause) (McFetchHandle *fetch, gboolean paused);
  /* Returns at once; no callback follows. */
  void (*cancel) (McFetchHandle *fetch);
  void (*free) (McSource *source);
};

/* The source for a local file. Never fails: a file that is missing, unreadable
 * or not a regular file fails its fetches, so that a device without it can
 * still play from the group. Once the file was changed or replaced, fetches end
 * in MC_ERROR_CHANGED. */
McSource *mc_file_source_new (const gchar *path);

/* Makes the sources for http and https URLs. Those with equal settings share
 * connections and cookies, so all of them must fetch on one thread. */
typedef struct McHttpProducer McHttpProducer;

struct McHttpProducer {
  /* From any thread. Takes `url` as people type it, opens no connection, and
   * fails with MC_ERROR_SETTINGS.
   *
   * Credentials go only to the scheme, host and port of `home_url`, or to its
   * upgrade to HTTPS. NULL means `url`; set it for a URL from a manifest, which
   * may name any host. A `lent` URL is one that another device announced: it
   * gets no credentials, and without `lend-local` no connection to a loopback
   * or link-local address, nor through a proxy that would hide one. */
  McSource *(*make_source) (McHttpProducer *producer,
      const McSettings *settings, const gchar *url, const gchar *home_url,
      gboolean lent, GError **error);
  /* On the thread that fetched. Runs its context until the connections are
   * closed, which never depends on the network. */
  void (*free) (McHttpProducer *producer);
};
