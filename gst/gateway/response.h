/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* The answer to one GET or HEAD. It reads no faster than the client does, and
 * holds one chunk at a time.
 *
 * The log never holds a path: that has the token, or one a letter off it. */

#pragma once

#include <libsoup/soup.h>

#include "session/report.h"
#include "session/session-reader.h"

typedef struct McResponse McResponse;

/* Called once, from the main context, when the answer is out or the client has
 * gone, with the `error` of one that failed. It must free the response. */
typedef void (*McResponseEnded) (
    McResponse *response, const GError *error, gpointer user);

/* The callback of a listening socket. Responses go only to requests that came
 * so, since libsoup does not tell a request's socket. */
gboolean mc_response_accept (
    GSocket *listener, GIOCondition condition, SoupServer *server);

McResponse *mc_response_new (SoupServerMessage *msg, const gchar *name,
    McResponseEnded ended, gpointer user);
/* Cuts off an answer under way. Returns its reader, unless that failed. */
McSessionReader *mc_response_free (McResponse *response);

/* As given to mc_response_new(); may be NULL. */
const gchar *mc_response_get_name (McResponse *response);
/* The bytes that it needs, as far as the request alone tells. */
void mc_response_get_range (
    McResponse *response, guint64 *offset, guint64 *end);
/* TRUE until one of the next three has been called. */
gboolean mc_response_is_waiting (McResponse *response);

void mc_response_fail (McResponse *response, const GError *error);
void mc_response_send (McResponse *response, GBytes *body, const gchar *type);
/* Takes `reader`, which is at mc_response_get_range(). `type` is static. */
void mc_response_start (
    McResponse *response, McSessionReader *reader, const gchar *type);

/* Call whenever the session wakes. */
void mc_response_run (McResponse *response);

/* Sets the status, with `text` as a plain body. */
void mc_response_refuse (
    SoupServerMessage *msg, guint status, const gchar *text);
