/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* What a user opened in a gateway: finds out whether it is a file or a
 * presentation, and gives each request its reader. */

#pragma once

#include <libsoup/soup.h>

#include "adaptive/presentation.h"

/* Responses under way at once, for one stream; further requests get 503. */
#define MC_GATEWAY_MAX_RESPONSES 32

typedef struct McGatewayStream McGatewayStream;

/* For the gateway; see mc_gateway_open(). The stream is served under the URL
 * `folder`, and `name` is what follows that in a request. */
McGatewayStream *mc_gateway_stream_new (McSession *session,
    const McSettings *settings, const gchar *location, McAccount *account,
    const gchar *folder, GError **error);
void mc_gateway_stream_free (McGatewayStream *stream);
void mc_gateway_stream_answer (
    McGatewayStream *stream, SoupServerMessage *msg, const gchar *name);

/* Holds 128 random bits, and needs no escaping. Whoever knows it can read the
 * stream. */
const gchar *mc_gateway_stream_get_path (McGatewayStream *stream);
/* The same, after "http://127.0.0.1:PORT". */
const gchar *mc_gateway_stream_get_url (McGatewayStream *stream);

/* Applies the settings that may change while playing. */
void mc_gateway_stream_update (
    McGatewayStream *stream, const McSettings *settings);
/* Whether it is HLS or DASH: at once for a URL that ends in .m3u8 or .mpd,
 * otherwise from its first response on. */
gboolean mc_gateway_stream_is_adaptive (McGatewayStream *stream);
/* All zero but for `waiting_for`, unless it is HLS or DASH. */
void mc_gateway_stream_get_status (
    McGatewayStream *stream, McPresentationStatus *status);
/* Why the latest response failed; NULL if it did not. */
const GError *mc_gateway_stream_get_error (McGatewayStream *stream);

/* `filler` is a reader at the start of the same file that only has bytes
 * fetched, `read_ahead_bytes` of them. So that it does not compete with the
 * player, the stream moves it to each request, and back to the start for what
 * was skipped if the whole file is within its reach. Set NULL before closing
 * it. */
void mc_gateway_stream_set_filler (
    McGatewayStream *stream, McSessionReader *filler, guint64 read_ahead_bytes);

/* Takes the stream to be HLS or DASH, whatever its URL ends in. Call it before
 * any request. `notify`, if set, is called from the main context when the
 * presentation wakes or a response waits for long, and with an error when one
 * has failed. */
McPresentation *mc_gateway_stream_present (McGatewayStream *stream,
    void (*notify) (gpointer user, const GError *error), gpointer user);
