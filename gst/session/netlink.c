/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "session/netlink.h"
#include "session/util.h"

#include <linux/rtnetlink.h>
#include <string.h>
#include <sys/socket.h>

/* The kernel puts at most this much of a dump in one datagram. */
#define ANSWER_SIZE 32768
#define UNFINISHED (-1)

static gint
open_socket (gint protocol)
{
  return socket (AF_NETLINK, SOCK_RAW | SOCK_CLOEXEC | SOCK_NONBLOCK, protocol);
}

static gint
read_messages (const guint8 *data, gsize size, gsize skip, McNetlinkFunc func,
    gpointer user)
{
  struct nlmsghdr header;

  for (gsize at = 0; at + sizeof header <= size;
       at += NLMSG_ALIGN (header.nlmsg_len)) {
    memcpy (&header, data + at, sizeof header);
    if (header.nlmsg_len < sizeof header || header.nlmsg_len > size - at)
      return EBADMSG;

    McNetlinkSpan payload = { data + at + sizeof header,
      header.nlmsg_len - sizeof header };
    if (header.nlmsg_type == NLMSG_DONE || header.nlmsg_type == NLMSG_ERROR) {
      gint code = 0;
      memcpy (&code, payload.data, MIN (payload.size, sizeof code));
      return ABS (code);
    }
    if (payload.size >= skip)
      func (payload.data,
          (McNetlinkSpan){ payload.data + skip, payload.size - skip }, user);
    if (!(header.nlmsg_flags & NLM_F_MULTI))
      return 0;
  }
  return UNFINISHED;
}

gint
mc_netlink_ask (gint protocol, guint16 type, gconstpointer request,
    gsize header_size, gsize size, McNetlinkFunc func, gpointer user)
{
  struct nlmsghdr header = { .nlmsg_len = NLMSG_LENGTH (size),
    .nlmsg_type = type,
    .nlmsg_flags = NLM_F_REQUEST | (size == header_size ? NLM_F_DUMP : 0) };
  struct iovec parts[] = { { &header, sizeof header },
    { (gpointer) request, size } };
  gint fd = open_socket (protocol);

  if (fd < 0)
    return errno;

  g_autofree guint8 *answer = g_malloc (ANSWER_SIZE);
  struct msghdr message = { .msg_iov = parts, .msg_iovlen = 2 };
  gint result = sendmsg (fd, &message, 0) < 0 ? errno : UNFINISHED;
  while (result == UNFINISHED) {
    gssize got = recv (fd, answer, ANSWER_SIZE, 0);
    result =
        got < 0 ? errno : read_messages (answer, got, header_size, func, user);
  }
  close (fd);
  return result;
}

McNetlinkSpan
mc_netlink_find (McNetlinkSpan attributes, guint16 type)
{
  struct nlattr attribute;

  for (gsize at = 0; at + sizeof attribute <= attributes.size;
       at += NLA_ALIGN (attribute.nla_len)) {
    memcpy (&attribute, attributes.data + at, sizeof attribute);
    if (attribute.nla_len < sizeof attribute ||
        attribute.nla_len > attributes.size - at)
      break;
    if ((attribute.nla_type & NLA_TYPE_MASK) == type)
      return (McNetlinkSpan){ attributes.data + at + sizeof attribute,
        attribute.nla_len - sizeof attribute };
  }
  return (McNetlinkSpan){ NULL, 0 };
}

gboolean
mc_netlink_get (
    McNetlinkSpan attributes, guint16 type, gpointer value, gsize size)
{
  McNetlinkSpan found = mc_netlink_find (attributes, type);

  if (!found.data || found.size != size)
    return FALSE;
  memcpy (value, found.data, size);
  return TRUE;
}

const gchar *
mc_netlink_string (McNetlinkSpan span)
{
  return span.data && memchr (span.data, 0, span.size)
      ? (const gchar *) span.data
      : "";
}

gint
mc_netlink_watch_open (void)
{
  struct sockaddr_nl address = { .nl_family = AF_NETLINK,
    .nl_groups = RTMGRP_LINK | RTMGRP_IPV4_IFADDR | RTMGRP_IPV6_IFADDR };
  gint fd = open_socket (NETLINK_ROUTE);

  return mc_close_unless (
      fd >= 0 && bind (fd, (struct sockaddr *) &address, sizeof address) == 0,
      fd);
}

void
mc_netlink_watch_drain (gint fd)
{
  guint8 unread;

  /* ENOBUFS reports lost notices, which the caller's fresh listing covers. */
  while (recv (fd, &unread, sizeof unread, 0) >= 0 || errno == ENOBUFS)
    continue;
}
