/* SPDX-License-Identifier: LGPL-2.1-or-later */

#pragma once

#include "adaptive/presentation.h"
#include "gateway/gateway.h"

#define MC_GATEWAY_TOKEN_SIZE 32 /* hexadecimal digits */

/* gateway.c */

/* Routes a new random token to `stream`, and returns it. */
gchar *mc_gateway_add (McGateway *gateway, McGatewayStream *stream);
void mc_gateway_remove (McGateway *gateway, McGatewayStream *stream);

/* stream.c */

/* `name` is what follows the token and its slash. */
void mc_gateway_stream_answer (
    McGatewayStream *stream, SoupServerMessage *msg, const gchar *name);

/* Takes the stream to be HLS or DASH, whatever its URL ends in. Call it before
 * any request. */
McPresentation *mc_gateway_stream_get_presentation (McGatewayStream *stream);
/* `notify` is called from the main context when the presentation wakes, and
 * with an error when a response has failed. */
void mc_gateway_stream_watch (McGatewayStream *stream,
    void (*notify) (gpointer user, const GError *error), gpointer user);
