/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* The embedded HTTP server: serves a group's streams to players on this
 * device while they download.
 *
 * It listens on 127.0.0.1 and answers under MC_GATEWAY_PREFIX, for streams
 * that were opened here and for what their manifests name. Nothing in a
 * request chooses an origin.
 *
 * A gateway runs in the thread-default GMainContext of the thread that made
 * it, and every call on it and its streams is made with that context as the
 * default. None waits for the network. Errors are in MC_ERROR. */

#pragma once

#include "gateway/stream.h"

#define MC_GATEWAY_PREFIX "/stream/"

typedef struct McGateway McGateway;

/* A `port` of 0 takes a free one. */
McGateway *mc_gateway_new (guint16 port, GError **error);
/* Closes the streams that are still open. */
void mc_gateway_free (McGateway *gateway);

G_DEFINE_AUTOPTR_CLEANUP_FUNC (McGateway, mc_gateway_free)

guint16 mc_gateway_get_port (McGateway *gateway);
/* For handlers of your own, outside MC_GATEWAY_PREFIX. */
SoupServer *mc_gateway_get_server (McGateway *gateway);
/* Whether the request's Host is this server: 127.0.0.1 or localhost, with its
 * port. A web page that points its own name at loopback fails this. */
gboolean mc_gateway_is_own_host (McGateway *gateway, SoupServerMessage *msg);
/* 128 random bits in hexadecimal. Only once a gateway has been made. */
gchar *mc_gateway_make_token (void);

/* Makes `location` (see session/location.h) available; nothing is fetched
 * before the first request. `settings` is copied. Without `account`, the
 * stream makes one from `settings`; a given one must outlive the stream. */
McGatewayStream *mc_gateway_open (McGateway *gateway, McSession *session,
    const McSettings *settings, const gchar *location, McAccount *account,
    GError **error);
/* Cuts off the responses under way; the path then answers 404. Takes NULL. */
void mc_gateway_close (McGateway *gateway, McGatewayStream *stream);
