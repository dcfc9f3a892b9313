/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* One message on its way, read without blocking and with a limit on silence.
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

typedef void (*McHttpWake) (gpointer user);

typedef struct McHttpRequest McHttpRequest;

/* Takes `message`, from mc_http_message_new(), and sends it. */
McHttpRequest *mc_http_request_new (
    McHttpClient *client, SoupMessage *message, McHttpWake wake, gpointer user);
/* Returns at once. The connection is kept only if the body was read to its
 * end, or what is left of it has already arrived. */
void mc_http_request_free (McHttpRequest *request);

SoupMessage *mc_http_request_get_message (McHttpRequest *request);
/* MC_HTTP_READY once the message has its status and headers. */
gint mc_http_request_read_head (McHttpRequest *request, GError **error);
/* A count, or 0 after a body that was whole by its own framing. */
gssize mc_http_request_read (
    McHttpRequest *request, guint8 *buffer, gsize size, GError **error);

/* A source in the thread's context that fires once for each
 * g_source_set_ready_time(). */
GSource *mc_http_timer_new (McHttpWake wake, gpointer user);
/* Destroys, unreferences and clears `*source`, which may be NULL. */
void mc_http_clear_source (GSource **source);
