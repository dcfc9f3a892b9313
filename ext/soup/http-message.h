/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* What goes into one request, and where it may go: headers, credentials,
 * trust in certificates, the uplink interface and the guard on lent fetches. */

#pragma once

#include "http-client.h"

/* `named` is the source's own URL, and `url` is that or a redirect's target. */
SoupMessage *mc_http_message_new (McHttpClient *client, GUri *named, GUri *url,
    const gchar *method, const gchar *range);

/* Stores the cookies that the response sets. */
void mc_http_message_keep_cookies (SoupMessage *message);

/* Puts the failure of a message into MC_ERROR, in words that hold no secret. */
GError *mc_http_message_explain (SoupMessage *message, const GError *cause);

/* Loopback, link-local, and the other spellings that reach them. */
gboolean mc_http_address_is_local (GInetAddress *address);
