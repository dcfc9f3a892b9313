/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* The UDP link's sockets: their options, addresses and kernel filters. */

#pragma once

#include "session/address.h"
#include "session/interfaces.h"

#include <netinet/in.h>

/* The last byte of a multicast address says what its sender has, so that a
 * device with both families learns which of them the group needs. */
typedef enum {
  MC_UDP_GROUP_DUAL = 1,
  MC_UDP_GROUP_SINGLE, /* from a device with only this family */
  MC_UDP_GROUP_COPY, /* IPv6 only: the packet went by IPv4 as well */
} McUdpGroup;

/* Starts a datagram that never leaves the host: after this byte come the
 * McAddress and the bytes of a greeting that another process received. */
#define MC_UDP_HANDED_ON 0xCB
#define MC_UDP_HANDED_ON_SIZE (1 + sizeof (McAddress))

typedef union {
  struct sockaddr any;
  struct sockaddr_in v4;
  struct sockaddr_in6 v6;
} McSockaddr;

/* Returns the length to pass with `native`. */
socklen_t mc_sockaddr_from_address (
    McSockaddr *native, const McAddress *address, guint interface_index);
McAddress mc_sockaddr_to_address (const McSockaddr *native);

McAddress mc_udp_group_address (McAddressFamily family, McUdpGroup group);
/* 0 for a unicast address. */
McUdpGroup mc_udp_group_of (const McAddress *address);

/* These return a non-blocking socket, or -1 with errno set. */

/* Sends everything, and receives unicast. Takes `*port` if that is free, and
 * sets it. */
gint mc_udp_open_own (McAddressFamily family, const McInterface *interface,
    guint32 group_tag, guint16 *port);
/* Receives on MC_UDP_PORT, except what this host sent from `own_port`. */
gint mc_udp_open_shared (McAddressFamily family, const McInterface *interface,
    guint32 group_tag, guint16 own_port);

/* Unicast to MC_UDP_PORT reaches only one of the host's processes. This passes
 * it to the others, whatever their group, by multicast with a TTL of 0. */
void mc_udp_hand_on (
    gint own_fd, const McAddress *from, const guint8 *data, gsize size);
