/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* The answer to one GET or HEAD. It reads no faster than the client does, and
 * holds one chunk at a time. */

#pragma once

#include <libsoup/soup.h>

#include "session/session-reader.h"

typedef struct McTransfer McTransfer;

/* `ended` is called once, from the main context, when the answer is out or the
 * client has gone. It must free the transfer. */
McTransfer *mc_transfer_new (SoupServerMessage *msg, const gchar *name,
    void (*ended) (McTransfer *transfer, gpointer user), gpointer user);
/* Cuts off an answer under way. Returns the reader, if any, unless it failed.
 */
McSessionReader *mc_transfer_free (McTransfer *transfer);

/* As given to mc_transfer_new(); may be NULL. */
const gchar *mc_transfer_get_name (McTransfer *transfer);
/* The bytes that it needs, as far as the request alone tells. */
void mc_transfer_get_range (
    McTransfer *transfer, guint64 *offset, guint64 *end);
/* TRUE until one of the next three has been called. */
gboolean mc_transfer_is_waiting (McTransfer *transfer);

void mc_transfer_fail (McTransfer *transfer, const GError *error);
void mc_transfer_send (McTransfer *transfer, GBytes *body, const gchar *type);
/* Takes `reader`, which is at mc_transfer_get_range(). `type` is static. */
void mc_transfer_start (
    McTransfer *transfer, McSessionReader *reader, const gchar *type);

/* Call whenever the session wakes. */
void mc_transfer_run (McTransfer *transfer);
/* Why it failed; NULL if it has not. */
const GError *mc_transfer_get_error (McTransfer *transfer);

/* The socket that a request to the gateway came on. */
GSocket *mc_message_get_socket (SoupServerMessage *msg);

/* Sets the status, with `text` as a plain body. */
void mc_message_refuse (
    SoupServerMessage *msg, guint status, const gchar *text);
