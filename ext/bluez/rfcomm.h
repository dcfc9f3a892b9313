/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* Packets over one connected stream socket.
 *
 * Two big-endian bytes precede each packet: the top bit is set if it was sent
 * to the whole group, and the rest is its size. */

#pragma once

#include "protocol/wire/types.h"

/* About half a second of RFCOMM. */
#define MC_RFCOMM_QUEUE_BYTES (64 << 10)

typedef struct McRfcomm McRfcomm;

typedef struct {
  /* Must not free it. */
  void (*packet) (
      gpointer user, McArrival arrival, const guint8 *data, gsize size);
  /* After each batch of packets. `open` is FALSE, for the last call, when the
   * other end has gone or has sent anything but packets. May free it. */
  void (*settled) (gpointer user, gboolean open);
} McRfcommCallbacks;

/* Takes `fd`. */
McRfcomm *mc_rfcomm_new (gint fd, GMainContext *context,
    const McRfcommCallbacks *callbacks, gpointer user);
void mc_rfcomm_free (McRfcomm *self);

/* Queues a packet, or drops all of it and returns FALSE if there is no room.
 * The end of the queue is kept for small packets, which steer the rest. */
gboolean mc_rfcomm_send (
    McRfcomm *self, gboolean to_group, const guint8 *data, gsize size);
/* Writes what the socket takes now, and the rest as it drains. */
void mc_rfcomm_flush (McRfcomm *self);
