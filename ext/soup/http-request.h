/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* One request: what goes into it, where it may go, and its response, read
 * without blocking and with a limit on silence.
 *
 * This layer and those above it are pulled: a call that returns MC_HTTP_WAIT
 * has arranged for `wake` to be called, from the main context, when calling
 * again is worthwhile. Nothing is read or timed for an owner that stops
 * pulling, which is how a fetch pauses. `wake` may free what woke it. */

#pragma once

#include "http-client.h"

#define MC_HTTP_FAILED (-1)
#define MC_HTTP_WAIT (-2)
#define MC_HTTP_READY 1

#define MC_HTTP_FAIL(error, code, ...)                                         \
  (g_set_error (error, MC_ERROR, code, __VA_ARGS__), MC_HTTP_FAILED)

/* Whoever pulls. It outlives what it pulls from. */
typedef struct {
  GSourceFunc wake; /* is given the puller */
  gboolean holds_on; /* it would lose too much by asking again */
  /* Set with a failure */
  McTime retry_after_us; /* if the origin named a time */
  gboolean interrupted; /* the link works, and a new connection would too */
} McHttpPuller;

typedef struct McHttpRequest McHttpRequest;

/* Sends it. `named` is the source's own URL, and `url` is that or a redirect's
 * target. `range` may be NULL. */
McHttpRequest *mc_http_request_new (McHttpClient *client, GUri *named,
    GUri *url, const gchar *method, const gchar *range, McHttpPuller *puller);
/* Returns at once. The connection is kept only if the body was read to its
 * end, or what is left of it has already arrived. */
void mc_http_request_free (McHttpRequest *request);
/* Whether requests that this thread freed still need turns of its context. */
gboolean mc_http_is_busy (void);

/* MC_HTTP_READY once `*message`, the request's, has its status and headers. */
gint mc_http_request_read_head (
    McHttpRequest *request, SoupMessage **message, GError **error);
/* A count, or 0 after a body that was whole by its own framing. */
gssize mc_http_request_read (
    McHttpRequest *request, guint8 *buffer, gsize size, GError **error);

/* Loopback, link-local, and the other spellings that reach them. */
gboolean mc_http_address_is_local (GInetAddress *address);
