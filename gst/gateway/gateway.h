/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* The embedded HTTP server: serves a group's streams to players on this
 * device while they download.
 *
 * It listens on 127.0.0.1 and answers under MC_GATEWAY_PREFIX, for streams
 * that were opened here and for what their manifests name. Nothing in a
 * request chooses an origin.
 *
 * A gateway runs in the thread-default GMainContext of the thread that made
 * it, and every call on it and its streams is made on that thread. None waits
 * for the network. Errors are in MC_ERROR. */

#pragma once

#include <libsoup/soup.h>

#include "session/session-reader.h"

#define MC_GATEWAY_PREFIX "/stream/"
/* Responses under way at once, for one stream; further requests get 503. */
#define MC_GATEWAY_MAX_TRANSFERS 32

typedef struct McGateway McGateway;
typedef struct McGatewayStream McGatewayStream;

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

/* Makes `location` (see session/location.h) available; nothing is fetched
 * before the first request. `settings` is copied. Without `account`, the
 * stream makes one from `settings`; a given one must outlive the stream. */
McGatewayStream *mc_gateway_open (McGateway *gateway, McSession *session,
    const McSettings *settings, const gchar *location, McAccount *account,
    GError **error);
/* Cuts off the responses under way; the path then answers 404. */
void mc_gateway_stream_close (McGatewayStream *stream);

/* Starts with MC_GATEWAY_PREFIX, holds 128 random bits, and needs no escaping.
 * Whoever knows it can read the stream. */
const gchar *mc_gateway_stream_get_path (McGatewayStream *stream);
/* The same, after "http://127.0.0.1:PORT". */
const gchar *mc_gateway_stream_get_url (McGatewayStream *stream);

/* Applies the settings that may change while playing. */
void mc_gateway_stream_update (
    McGatewayStream *stream, const McSettings *settings);
/* Whether it is HLS or DASH: at once for a URL that ends in .m3u8 or .mpd,
 * otherwise from its first response on. */
gboolean mc_gateway_stream_is_adaptive (McGatewayStream *stream);
/* Why the latest response failed; NULL if it did not. */
const GError *mc_gateway_stream_get_error (McGatewayStream *stream);
