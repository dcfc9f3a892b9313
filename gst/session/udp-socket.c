/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "session/udp-socket.h"

#include "session/util.h"

#include <linux/filter.h>
#include <linux/if_packet.h>
#include <netinet/udp.h>
#include <string.h>

/* 30 ms at 1 Gbit/s. Without privilege, net.core.[rw]mem_max caps it. */
#define BUFFER_BYTES (4 << 20)

/* A filter on a UDP socket starts reading at the UDP header. */
#define PAYLOAD sizeof (struct udphdr)
#define LOAD(size, offset) BPF_STMT (BPF_LD | (size) | BPF_ABS, offset)
#define IF_EQUAL(value, then, otherwise)                                       \
  BPF_JUMP (BPF_JMP | BPF_JEQ | BPF_K, value, then, otherwise)
#define ACCEPT BPF_STMT (BPF_RET | BPF_K, G_MAXUINT32)
#define REJECT BPF_STMT (BPF_RET | BPF_K, 0)

socklen_t
mc_sockaddr_from_address (
    McSockaddr *native, const McAddress *address, guint interface_index)
{
  memset (native, 0, sizeof *native);
  if (address->family == MC_ADDRESS_IPV4) {
    native->v4.sin_family = AF_INET;
    native->v4.sin_port = g_htons (address->port);
    memcpy (&native->v4.sin_addr, address->bytes, sizeof (struct in_addr));
    return sizeof native->v4;
  }
  native->v6.sin6_family = AF_INET6;
  native->v6.sin6_port = g_htons (address->port);
  native->v6.sin6_scope_id = interface_index;
  memcpy (&native->v6.sin6_addr, address->bytes, sizeof (struct in6_addr));
  return sizeof native->v6;
}

McAddress
mc_sockaddr_to_address (const McSockaddr *native)
{
  McAddress address = { 0 };

  if (native->any.sa_family == AF_INET) {
    address.family = MC_ADDRESS_IPV4;
    address.port = g_ntohs (native->v4.sin_port);
    memcpy (address.bytes, &native->v4.sin_addr, sizeof (struct in_addr));
  } else {
    address.family = MC_ADDRESS_IPV6;
    address.port = g_ntohs (native->v6.sin6_port);
    memcpy (address.bytes, &native->v6.sin6_addr, sizeof (struct in6_addr));
  }
  return address;
}

McAddress
mc_udp_group_address (McAddressFamily family, McUdpGroup group)
{
  if (family == MC_ADDRESS_IPV4)
    return (McAddress){ 0, family, MC_UDP_PORT, { 239, 255, 77, group } };
  return (McAddress){ 0, family, MC_UDP_PORT,
    { 0xff, 0x12, [12] = 0x4d, 0x43, 0, group } };
}

McUdpGroup
mc_udp_group_of (const McAddress *address)
{
  if (address->family == MC_ADDRESS_IPV4)
    return address->bytes[0] == 239 ? address->bytes[3] : 0;
  return address->bytes[0] == 0xff ? address->bytes[15] : 0;
}

static gboolean
set_int (gint fd, gint level, gint option, gint value)
{
  return setsockopt (fd, level, option, &value, sizeof value) == 0;
}

static void
grow_buffer (gint fd, gint privileged_option, gint option)
{
  if (!set_int (fd, SOL_SOCKET, privileged_option, BUFFER_BYTES))
    set_int (fd, SOL_SOCKET, option, BUFFER_BYTES);
}

static gboolean
attach_filter (gint fd, struct sock_filter *code, guint length)
{
  struct sock_fprog program = { length, code };

  return setsockopt (
             fd, SOL_SOCKET, SO_ATTACH_FILTER, &program, sizeof program) == 0;
}

/* Any version passes, so that the protocol can report a mismatch. */
static gboolean
filter_own (gint fd, guint32 group_tag)
{
  struct sock_filter code[] = {
    LOAD (BPF_B, PAYLOAD),
    IF_EQUAL (MC_MAGIC, 0, 3),
    LOAD (BPF_W, PAYLOAD + MC_GROUP_TAG_OFFSET),
    IF_EQUAL (group_tag, 0, 1),
    ACCEPT,
    REJECT,
  };

  return attach_filter (fd, code, G_N_ELEMENTS (code));
}

static gboolean
filter_shared (gint fd, McAddressFamily family, gboolean loopback,
    guint32 group_tag, guint16 own_port)
{
  gboolean v4 = family == MC_ADDRESS_IPV4;
  struct sock_filter code[] = {
    /* From this host: drop our own, and take what is handed on. Another
     * host's port may equal ours. */
    LOAD (BPF_W, SKF_AD_OFF + SKF_AD_PKTTYPE),
    IF_EQUAL (PACKET_LOOPBACK, 0, loopback ? 0 : 4),
    LOAD (BPF_H, offsetof (struct udphdr, source)),
    IF_EQUAL (own_port, 9, 0),
    LOAD (BPF_B, PAYLOAD),
    IF_EQUAL (MC_UDP_HANDED_ON, 6, 0),
    /* Our group's multicast, and every group's greetings. */
    LOAD (BPF_B, PAYLOAD),
    IF_EQUAL (MC_MAGIC, 0, 5),
    LOAD (BPF_B, SKF_NET_OFF + (v4 ? 16 : 24)),
    BPF_JUMP (BPF_JMP | BPF_JGE | BPF_K, v4 ? 224 : 255, 0, 2),
    LOAD (BPF_W, PAYLOAD + MC_GROUP_TAG_OFFSET),
    IF_EQUAL (group_tag, 0, 1),
    ACCEPT,
    REJECT,
  };

  return attach_filter (fd, code, G_N_ELEMENTS (code));
}

static gint
open_socket (McAddressFamily family, const McInterface *interface)
{
  gboolean v4 = family == MC_ADDRESS_IPV4;
  gint fd = socket (
      v4 ? AF_INET : AF_INET6, SOCK_DGRAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);

  if (fd < 0)
    return -1;

  /* Each of these may fail on an old kernel, at no cost but speed. The
   * receiver checks every datagram's interface itself. */
  set_int (fd, SOL_SOCKET, SO_BINDTOIFINDEX, (gint) interface->index);
  set_int (fd, SOL_SOCKET, SO_TIMESTAMP, 1);
  set_int (fd, SOL_UDP, UDP_GRO, 1);
  grow_buffer (fd, SO_RCVBUFFORCE, SO_RCVBUF);
  if (v4) {
    set_int (fd, SOL_IP, IP_MULTICAST_ALL, 0);
    return mc_close_unless (set_int (fd, SOL_IP, IP_PKTINFO, 1), fd);
  }
  set_int (fd, SOL_IPV6, IPV6_MULTICAST_ALL, 0);
  return mc_close_unless (set_int (fd, SOL_IPV6, IPV6_V6ONLY, 1) &&
          set_int (fd, SOL_IPV6, IPV6_RECVPKTINFO, 1),
      fd);
}

static gboolean
bind_port (gint fd, McAddressFamily family, guint16 port)
{
  McAddress any = { .family = family, .port = port };
  McSockaddr native;
  socklen_t length = mc_sockaddr_from_address (&native, &any, 0);

  return bind (fd, &native.any, length) == 0;
}

/* Left alone, everything would follow the default route: the cellular one.
 * Multicast has a TTL of 1 and is looped back to this host by default. */
static gboolean
send_through (gint fd, McAddressFamily family, const McInterface *interface)
{
  gint index = (gint) interface->index;
  struct ip_mreqn request = { .imr_ifindex = index };

  if (family == MC_ADDRESS_IPV6) {
    set_int (fd, SOL_IPV6, IPV6_UNICAST_IF, (gint) g_htonl (index));
    return set_int (fd, SOL_IPV6, IPV6_MULTICAST_IF, index);
  }

  /* The kernel would borrow another interface's address for loopback. */
  if (interface->kind == MC_INTERFACE_LOOPBACK)
    memcpy (&request.imr_address, interface->ipv4, sizeof interface->ipv4);
  set_int (fd, SOL_IP, IP_UNICAST_IF, (gint) g_htonl (index));
  return setsockopt (fd, SOL_IP, IP_MULTICAST_IF, &request, sizeof request) ==
      0;
}

gint
mc_udp_open_own (McAddressFamily family, const McInterface *interface,
    guint32 group_tag, guint16 *port)
{
  gint fd = open_socket (family, interface);
  McSockaddr bound = { 0 };
  socklen_t length = sizeof bound;
  gboolean ok = fd >= 0 && filter_own (fd, group_tag) &&
      send_through (fd, family, interface) &&
      (bind_port (fd, family, *port) || bind_port (fd, family, 0)) &&
      getsockname (fd, &bound.any, &length) == 0;

  if (ok) {
    grow_buffer (fd, SO_SNDBUFFORCE, SO_SNDBUF);
    *port = mc_sockaddr_to_address (&bound).port;
  }
  return mc_close_unless (ok, fd);
}

static gboolean
join_groups (gint fd, McAddressFamily family, guint interface_index)
{
  gboolean v4 = family == MC_ADDRESS_IPV4;
  McUdpGroup last = v4 ? MC_UDP_GROUP_SINGLE : MC_UDP_GROUP_COPY;

  for (McUdpGroup group = MC_UDP_GROUP_DUAL; group <= last; group++) {
    struct group_req request = { .gr_interface = interface_index };
    McAddress address = mc_udp_group_address (family, group);
    McSockaddr native;
    socklen_t length = mc_sockaddr_from_address (&native, &address, 0);

    memcpy (&request.gr_group, &native, length);
    if (setsockopt (fd, v4 ? SOL_IP : SOL_IPV6, MCAST_JOIN_GROUP, &request,
            sizeof request) < 0)
      return FALSE;
  }
  return TRUE;
}

gint
mc_udp_open_shared (McAddressFamily family, const McInterface *interface,
    guint32 group_tag, guint16 own_port)
{
  gint fd = open_socket (family, interface);

  return mc_close_unless (fd >= 0 &&
          filter_shared (fd, family, interface->kind == MC_INTERFACE_LOOPBACK,
              group_tag, own_port) &&
          set_int (fd, SOL_SOCKET, SO_REUSEADDR, 1) &&
          bind_port (fd, family, MC_UDP_PORT) &&
          join_groups (fd, family, interface->index),
      fd);
}

void
mc_udp_hand_on (
    gint own_fd, const McAddress *from, const guint8 *data, gsize size)
{
  gboolean v4 = from->family == MC_ADDRESS_IPV4;
  gint level = v4 ? SOL_IP : SOL_IPV6;
  gint ttl_option = v4 ? IP_MULTICAST_TTL : IPV6_MULTICAST_HOPS;
  guint8 marker = MC_UDP_HANDED_ON;
  struct iovec parts[] = { { &marker, sizeof marker },
    { (gpointer) from, sizeof *from }, { (gpointer) data, size } };
  McAddress group = mc_udp_group_address (from->family, MC_UDP_GROUP_DUAL);
  McSockaddr to;
  struct msghdr message = { .msg_name = &to,
    .msg_namelen = mc_sockaddr_from_address (&to, &group, 0),
    .msg_iov = parts,
    .msg_iovlen = G_N_ELEMENTS (parts) };

  if (set_int (own_fd, level, ttl_option, 0)) {
    sendmsg (own_fd, &message, 0);
    set_int (own_fd, level, ttl_option, 1);
  }
}
