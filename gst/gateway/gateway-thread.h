/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* A gateway on a thread of its own that serves one HLS or DASH presentation,
 * for callers that have no main loop. Calls may come from any thread. */

#pragma once

#include "session/session-reader.h"

typedef struct McGatewayThread McGatewayThread;

/* `location` is http(s). `failed` is called on that thread when a player's
 * request has failed, and must not wait. This never waits for the network. */
McGatewayThread *mc_gateway_thread_new (McSession *session,
    const McSettings *settings, const gchar *location,
    void (*failed) (gpointer user, const GError *error), gpointer user,
    GError **error);
/* No other call may be under way. */
void mc_gateway_thread_free (McGatewayThread *self);

/* Where the first manifest is served, and its relative URLs start from. */
const gchar *mc_gateway_thread_get_url (McGatewayThread *self);
/* Waits for that manifest, as mc_session_reader_read() does for bytes. */
McReadResult mc_gateway_thread_get_manifest (
    McGatewayThread *self, McTime until, GBytes **manifest, GError **error);
/* Waits while mc_presentation_is_needed(); returns whether it still is. */
gboolean mc_gateway_thread_linger (McGatewayThread *self, McTime until);
/* While set, both waits end at once. */
void mc_gateway_thread_set_flushing (McGatewayThread *self, gboolean flushing);

void mc_gateway_thread_update (
    McGatewayThread *self, const McSettings *settings);
