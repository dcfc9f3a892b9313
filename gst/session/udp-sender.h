/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* Sends datagrams in batches. Packets of one size to one address go through
 * the kernel as a single buffer (UDP GSO) where it allows that. */

#pragma once

#include "session/udp-socket.h"

typedef struct McUdpSender McUdpSender;

/* `fd` stays the caller's. g_free() drops what has not been flushed. */
McUdpSender *mc_udp_sender_new (gint fd, guint interface_index);

/* Copies the packet, and flushes first if the batch is full. */
void mc_udp_sender_add (
    McUdpSender *self, const McAddress *to, const guint8 *data, gsize size);
/* Never waits: what the kernel does not take is lost. */
void mc_udp_sender_flush (McUdpSender *self);
