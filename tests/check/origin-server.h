/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* An HTTP/1.1 origin for tests: real sockets on loopback, a thread for each
 * connection, and switches for the ways in which real origins misbehave. It
 * writes its responses itself, since no server library will send wrong ones.
 *
 * It also poses as a proxy: it answers absolute URLs, and requests in a
 * CONNECT tunnel, from its own content, and never connects anywhere.
 *
 * Every call is safe from any thread, and aborts on failure. Make the origin
 * inside the test, since gst-check forks. */

#pragma once

#include <gio/gio.h>

typedef struct McOrigin McOrigin;

typedef enum {
  MC_ORIGIN_PLAIN,
  MC_ORIGIN_TLS, /* certified by a new CA; needs the openssl command */
  MC_ORIGIN_TLS_WRONG_NAME, /* the same, but for another host */
  MC_ORIGIN_TLS_OFFERING_H2, /* fails a client that takes HTTP/2 */
} McOriginSecurity;

typedef enum {
  MC_ETAG_STABLE, /* changes when the content does, as does Last-Modified */
  MC_ETAG_PER_NODE, /* one of three, in turn */
  MC_ETAG_PER_RESPONSE,
  MC_ETAG_NONE, /* and no Last-Modified */
} McOriginEtag;

/* All zero is a correct server. Strings must outlive their use. */
typedef struct {
  guint64 rate_bps; /* of bodies, for each connection */
  gboolean rate_is_shared; /* by all connections instead, as on one link */
  guint delay_ms; /* before each response */

  gboolean ignore_ranges; /* advertises them, and answers 200 */
  gboolean refuse_if_range; /* 200 whenever If-Range is sent */
  guint range_early_bytes; /* a 206 starts so much before what was asked */
  guint range_max_bytes; /* a 206 holds at most so much */
  const gchar *content_range; /* sent in place of the right one */
  gboolean no_length; /* chunked, or with `close` ended by closing */
  gboolean close; /* no keep-alive */
  gboolean gzip; /* whatever was asked; ranges count compressed bytes */
  McOriginEtag etag;

  guint64 cut_after_bytes; /* of a body: close the connection */
  guint64 silent_after_bytes; /* of a body: send no more, and stay open */
  gboolean mute; /* never answer */

  guint status; /* answer with this and a short page */
  const gchar *redirect; /* Location; the status is 302 unless set */
  gboolean portal; /* a 200 HTML page, whatever was asked */
  const gchar *content_type; /* in place of the content's own */
  const gchar *headers; /* more of them, each ending in \r\n */

  const gchar *basic_auth; /* "user:password", or else 401 */
  const gchar *proxy_auth; /* "user:password", or else 407 */
  const gchar *cookie; /* "name=value", or else 403 */
} McOriginBehaviour;

typedef struct {
  guint index; /* counts this origin's requests from 0 */
  const gchar *head; /* as it came */
  const gchar *method;
  const gchar *path; /* unescaped */
  const gchar *query; /* "" if none */
} McOriginRequest;

typedef struct {
  guint connections;
  guint open_connections;
  guint requests;
  guint silences; /* responses that have gone silent or mute */
  guint64 request_bytes;
  guint64 body_bytes; /* of content, counted just before it is written */
} McOriginCounters;

/* Adjusts the behaviour for one request. Calls never overlap, and may make
 * calls on the origin. */
typedef void (*McOriginHook) (McOrigin *origin, const McOriginRequest *request,
    McOriginBehaviour *behaviour, gpointer user);

/* On a free port of 127.0.0.1, or of `address`. */
McOrigin *mc_origin_new (void);
McOrigin *mc_origin_new_full (const gchar *address, McOriginSecurity security);
void mc_origin_free (McOrigin *origin);

G_DEFINE_AUTOPTR_CLEANUP_FUNC (McOrigin, mc_origin_free)

/* Paths start with a slash. Adding one again replaces its content. The type
 * follows the extension. */
void mc_origin_add (McOrigin *origin, const gchar *path, GBytes *content);
/* mc_origin_pattern() of any size, in no memory. G_MAXUINT64 never ends. */
void mc_origin_add_pattern (
    McOrigin *origin, const gchar *path, guint seed, guint64 size);
/* Other paths are read from this folder, anew for each request. */
void mc_origin_set_root (McOrigin *origin, const gchar *folder);

/* Bytes that look random and depend only on `seed` and their offset. */
GBytes *mc_origin_pattern (guint seed, guint64 offset, gsize size);

/* Both apply from the next request on. NULL restores the default. */
void mc_origin_set_behaviour (
    McOrigin *origin, const McOriginBehaviour *behaviour);
void mc_origin_set_hook (McOrigin *origin, McOriginHook hook, gpointer user);

/* `path` is appended as it is. */
gchar *mc_origin_url (McOrigin *origin, const gchar *path);
guint16 mc_origin_get_port (McOrigin *origin);
const gchar *mc_origin_get_ca_file (McOrigin *origin);

McOriginCounters mc_origin_get_counters (McOrigin *origin);
/* The requests whose head holds `text`, such as "GET /a.ts " or "Cookie:". */
guint mc_origin_count_requests (McOrigin *origin, const gchar *text);
/* Blocks until every counter has reached `least`'s. FALSE after 30 s. */
gboolean mc_origin_wait (McOrigin *origin, const McOriginCounters *least);
