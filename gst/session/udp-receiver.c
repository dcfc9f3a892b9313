/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "session/udp-receiver.h"

#include "session/link-support.h"

#include <netinet/udp.h>
#include <string.h>

#define SLOTS 16
#define SLOT_BYTES 65536
#define DATAGRAMS_PER_READ 256
#define CONTROL_BYTES                                                          \
  (CMSG_SPACE (sizeof (struct timeval)) +                                      \
      CMSG_SPACE (sizeof (struct in6_pktinfo)) + CMSG_SPACE (sizeof (gint)))

typedef struct {
  McSockaddr from;
  struct iovec bytes;
  _Alignas(struct cmsghdr) guint8 control[CONTROL_BYTES];
} Slot;

struct McUdpReceiver {
  struct mmsghdr messages[SLOTS];
  Slot slots[SLOTS];
  /* Only the pages that datagrams reach take memory. */
  guint8 buffers[SLOTS][SLOT_BYTES];
};

McUdpReceiver *
mc_udp_receiver_new (void)
{
  return g_new (McUdpReceiver, 1);
}

static gboolean
take_control (const struct cmsghdr *header, gint level, gint type,
    gpointer value, gsize size)
{
  if (header->cmsg_level != level || header->cmsg_type != type ||
      header->cmsg_len < CMSG_LEN (size))
    return FALSE;
  memcpy (value, CMSG_DATA (header), size);
  return TRUE;
}

/* Fills in what the kernel said about `message`. Returns the size of the
 * datagrams that it joined, or 0. */
static gsize
read_control (struct msghdr *message, McClockPair now, McDatagram *datagram)
{
  McAddress to = { .family = datagram->from.family };
  gint joined_size = 0;

  for (struct cmsghdr *header = CMSG_FIRSTHDR (message); header;
       header = CMSG_NXTHDR (message, header)) {
    struct timeval stamp;
    struct in_pktinfo v4;
    struct in6_pktinfo v6;

    if (take_control (header, SOL_SOCKET, SO_TIMESTAMP, &stamp, sizeof stamp)) {
      datagram->arrived = mc_clock_pair_convert (now, stamp);
    } else if (take_control (header, SOL_IP, IP_PKTINFO, &v4, sizeof v4)) {
      datagram->interface_index = v4.ipi_ifindex;
      memcpy (to.bytes, &v4.ipi_addr, sizeof v4.ipi_addr);
    } else if (take_control (header, SOL_IPV6, IPV6_PKTINFO, &v6, sizeof v6)) {
      datagram->interface_index = v6.ipi6_ifindex;
      memcpy (to.bytes, &v6.ipi6_addr, sizeof v6.ipi6_addr);
    } else {
      take_control (header, SOL_UDP, UDP_GRO, &joined_size, sizeof joined_size);
    }
  }
  datagram->group = mc_udp_group_of (&to);
  return MAX (joined_size, 0);
}

static guint
deliver (gint fd, struct mmsghdr *message, McClockPair now, McDatagramFunc func,
    gpointer user)
{
  McDatagram datagram = {
    .fd = fd,
    .from = mc_sockaddr_to_address (message->msg_hdr.msg_name),
    .arrived = now.monotonic,
    .data = message->msg_hdr.msg_iov->iov_base,
  };
  gsize joined_size = read_control (&message->msg_hdr, now, &datagram);
  guint count = 0;

  for (gsize left = message->msg_len; left > 0; left -= datagram.size) {
    datagram.size = joined_size ? MIN (left, joined_size) : left;
    func (&datagram, user);
    datagram.data += datagram.size;
    count++;
  }
  return MAX (count, 1);
}

void
mc_udp_receiver_read (
    McUdpReceiver *self, gint fd, McDatagramFunc func, gpointer user)
{
  gint filled = SLOTS;

  for (guint count = 0; filled == SLOTS && count < DATAGRAMS_PER_READ;) {
    for (guint i = 0; i < SLOTS; i++) {
      Slot *slot = &self->slots[i];

      slot->bytes = (struct iovec){ self->buffers[i], SLOT_BYTES };
      self->messages[i].msg_hdr = (struct msghdr){ .msg_name = &slot->from,
        .msg_namelen = sizeof slot->from,
        .msg_iov = &slot->bytes,
        .msg_iovlen = 1,
        .msg_control = slot->control,
        .msg_controllen = sizeof slot->control };
    }
    filled = recvmmsg (fd, self->messages, SLOTS, 0, NULL);

    McClockPair now = mc_clock_pair_read ();
    for (gint i = 0; i < filled; i++)
      count += deliver (fd, &self->messages[i], now, func, user);
  }
}
