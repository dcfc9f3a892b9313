/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* Keeps TCP's receive windows near what a slow link needs.
 *
 * Left alone, a download fills the cellular link's buffer, and after a seek
 * the new bytes wait behind all of that. A window of twice the measured
 * rate by the shortest round trip bounds the queue, and still lets the rate
 * multiply with each measurement. A fast link is left to the kernel, which
 * finds its rate sooner. For one thread. */

#pragma once

#include "protocol/wire/types.h"

#include <gio/gio.h>

/* Starts as all zero. */
typedef struct {
  GSList *sockets; /* GWeakRef */
  McTime since, latest; /* the first and last arrival of this measurement */
  McTime round_trip_us; /* the longest of the connections' shortest */
  guint64 bytes;
  McTime slow_us; /* for how long the link has been slow */
  gboolean clamped;
  guint64 rate_bytes; /* a second */
} McHttpWindow;

/* Only once it is connected, since the window scale is settled before. */
void mc_http_window_add_socket (McHttpWindow *window, GSocket *socket);
void mc_http_window_add_bytes (McHttpWindow *window, gsize size, McTime now);
void mc_http_window_clear (McHttpWindow *window);
