/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* A gateway on a thread of its own, for callers that have no main loop. */

#pragma once

#include "gateway/gateway.h"

typedef struct McGatewayThread McGatewayThread;

McGatewayThread *mc_gateway_thread_new (GError **error);
/* Closes the gateway's streams. No other call may be under way. */
void mc_gateway_thread_free (McGatewayThread *self);

/* Halts the thread, so that the caller, on any other, may use the gateway and
 * its streams until it leaves. Neither waits for the network. */
McGateway *mc_gateway_thread_enter (McGatewayThread *self);
void mc_gateway_thread_leave (McGatewayThread *self);
