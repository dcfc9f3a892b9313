/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* The answer to one GET or HEAD. It reads no faster than the client does, and
 * holds one chunk at a time. While it has nothing to send, it keeps the client
 * from timing out.
 *
 * The log never holds a path: that has the token, or one a letter off it. */

#pragma once

#include <libsoup/soup.h>

#include "session/report.h"
#include "session/session-reader.h"

typedef struct McResponse McResponse;

/* Both are called from the main context. */
typedef struct {
  /* When its seek is over, and every few seconds while it has nothing to
   * send. */
  void (*changed) (gpointer user);
  /* Once, when the answer is out or the client has gone, with the `error` of
   * one that failed. It must free the response. */
  void (*ended) (McResponse *response, const GError *error, gpointer user);
} McResponseCallbacks;

/* The callback of a listening socket. Responses go only to requests that came
 * so, since libsoup does not tell a request's socket. */
gboolean mc_response_accept (
    GSocket *listener, GIOCondition condition, SoupServer *server);

/* `patient` is as in McReaderConfig. */
McResponse *mc_response_new (SoupServerMessage *msg, const gchar *name,
    gboolean patient, const McResponseCallbacks *callbacks, gpointer user);
/* Cuts off an answer under way. Returns its reader, unless that failed. */
McSessionReader *mc_response_free (McResponse *response);

/* As given to mc_response_new(); may be NULL. */
const gchar *mc_response_get_name (McResponse *response);
/* The bytes that it needs first, as far as the request alone tells. */
void mc_response_get_range (
    McResponse *response, guint64 *offset, guint64 *end);
/* As in McReaderInfo. */
const gchar *mc_response_get_waiting_for (McResponse *response);
/* Whether it is for a file from some byte on, which is how players seek, and
 * has neither got going nor been silent for long. */
gboolean mc_response_is_seeking (McResponse *response);
/* TRUE until one of the next three has been called. */
gboolean mc_response_is_waiting (McResponse *response);

void mc_response_fail (McResponse *response, const GError *error);
void mc_response_send (McResponse *response, GBytes *body, const gchar *type);
/* Takes `reader`, which is at mc_response_get_range(). `type` is static.
 * Unless it is `from_origin`, a stream of unknown size may pause for a reason
 * other than an outage, so none of it is held back. */
void mc_response_start (McResponse *response, McSessionReader *reader,
    const gchar *type, gboolean from_origin);

/* While it gives way, it sends what is here and has nothing fetched. */
void mc_response_give_way (McResponse *response, gboolean gives_way);
/* Call whenever the session wakes. */
void mc_response_run (McResponse *response);

/* Sets the status, with `text` as a plain body. */
void mc_response_refuse (
    SoupServerMessage *msg, guint status, const gchar *text);
