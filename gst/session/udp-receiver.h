/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* Reads datagrams in batches, and splits those that the kernel has joined
 * (UDP GRO). One receiver serves any number of sockets. */

#pragma once

#include "session/udp-socket.h"

typedef struct McUdpReceiver McUdpReceiver;

typedef struct {
  gint fd;
  McAddress from;
  McUdpGroup group; /* 0 if it came by unicast */
  guint interface_index;
  McTime arrived; /* on the monotonic clock */
  const guint8 *data;
  gsize size; /* never 0 */
} McDatagram;

typedef void (*McDatagramFunc) (const McDatagram *datagram, gpointer user);

/* Free it with g_free(). */
McUdpReceiver *mc_udp_receiver_new (void);

/* Stops after some hundred datagrams, so that a flood starves nothing. */
void mc_udp_receiver_read (
    McUdpReceiver *self, gint fd, McDatagramFunc func, gpointer user);
