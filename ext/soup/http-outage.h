/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* Tells silent requests when to stop waiting for TCP.
 *
 * Both ends retransmit at doubling intervals, so a connection stays silent for
 * up to as long again as its link was down, and for ever if the link returns
 * with another address. While requests wait and nothing at all arrives, this
 * opens empty connections, the probes, to where the last request went.
 *
 * A link keeps packets in order, however slow it is. So once a probe has been
 * answered, nothing is queued for a request that was silent all along, and
 * asking again wastes nothing. Whether that would help shows in the earlier
 * probes: an outage has lost them, whereas a slow link or origin has not.
 *
 * For one thread, but may be freed on any once it has no waiters. */

#pragma once

#include "protocol/wire/types.h"

#include <gio/gio.h>

typedef enum {
  MC_HTTP_REDO_AFTER_OUTAGE, /* its origin may take its time */
  MC_HTTP_REDO_WHEN_IDLE, /* it was flowing, and can go on from any byte */
  MC_HTTP_REDO_NEVER, /* that would cost more than waiting does */
} McHttpRedo;

/* A request's part. Its owner keeps the first three up to date. */
typedef struct {
  McTime silent_since; /* MC_NEVER unless it waits */
  McHttpRedo redo;
  GSource *timer; /* is made ready when `interrupted` is set */
  gboolean interrupted; /* it is to be made again */
} McHttpWaiter;

typedef struct McHttpOutage McHttpOutage;

/* `interface`, to which probes are bound, may be NULL and outlives it. */
McHttpOutage *mc_http_outage_new (const gchar *interface);
void mc_http_outage_free (McHttpOutage *self);

void mc_http_outage_add_waiter (McHttpOutage *self, McHttpWaiter *waiter);
void mc_http_outage_remove_waiter (McHttpOutage *self, McHttpWaiter *waiter);
/* Call when a waiter has to wait. */
void mc_http_outage_watch (McHttpOutage *self);

/* Probes go only to addresses that were given here. */
void mc_http_outage_on_connecting (
    McHttpOutage *self, GSocket *socket, GSocketAddress *remote);
void mc_http_outage_on_connected (McHttpOutage *self, GSocket *socket);
void mc_http_outage_on_bytes (McHttpOutage *self, McTime now);

/* Whether probes have gone unanswered for longer than a queue would explain. */
gboolean mc_http_outage_is_on (const McHttpOutage *self);
/* TRUE once after the connections made so far have ceased to be trustworthy. */
gboolean mc_http_outage_take_distrust (McHttpOutage *self);
