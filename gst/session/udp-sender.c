/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "session/udp-sender.h"

#include "session/netlink.h"
#include "session/report.h"

#include <errno.h>
#include <linux/rtnetlink.h>
#include <linux/sockios.h>
#include <netinet/udp.h>
#include <string.h>
#include <sys/ioctl.h>

#define GST_CAT_DEFAULT MC_CAT_LINK

#define BATCH_BYTES (128 << 10)
#define BATCH_RUNS 64
/* The kernel's limits are 64 packets and a little under 64 KiB. */
#define RUN_PACKETS 64
#define RUN_BYTES 64000

/* Packets that lie in a row in the batch and go to one address. All but the
 * last have `packet_size` bytes. */
typedef struct {
  McAddress to;
  guint8 *data;
  gsize size;
  guint16 packet_size;
} Run;

/* What a struct msghdr points to. */
typedef struct {
  McSockaddr to;
  struct iovec bytes;
  _Alignas(struct cmsghdr) guint8 control[CMSG_SPACE (sizeof (guint16))];
} Envelope;

struct McUdpSender {
  gint fd;
  guint interface_index;
  gint buffer_bytes;
  /* Larger packets go one by one; 0 without GSO. */
  gsize max_gso_size;
  gint last_failure; /* only the first of a row is logged */

  Run runs[BATCH_RUNS];
  guint n_runs;
  gboolean has_unicast;
  gsize batch_size;
  guint8 batch[BATCH_BYTES];
};

McUdpSender *
mc_udp_sender_new (gint fd, guint interface_index)
{
  McUdpSender *self = g_new0 (McUdpSender, 1);
  gint unused;
  socklen_t length = sizeof unused;

  self->fd = fd;
  self->interface_index = interface_index;
  /* A kernel without GSO would send a run as one huge datagram. */
  if (getsockopt (fd, SOL_UDP, UDP_SEGMENT, &unused, &length) == 0)
    self->max_gso_size = MC_MAX_PACKET_SIZE;
  getsockopt (fd, SOL_SOCKET, SO_SNDBUF, &self->buffer_bytes, &length);
  return self;
}

static struct msghdr
address_run (const McUdpSender *self, const Run *run, Envelope *envelope)
{
  struct msghdr message = { .msg_name = &envelope->to,
    .msg_namelen = mc_sockaddr_from_address (
        &envelope->to, &run->to, self->interface_index),
    .msg_iov = &envelope->bytes,
    .msg_iovlen = 1 };

  envelope->bytes = (struct iovec){ run->data, run->size };
  if (run->size > run->packet_size) {
    memset (envelope->control, 0, sizeof envelope->control);
    message.msg_control = envelope->control;
    message.msg_controllen = sizeof envelope->control;

    struct cmsghdr *header = (struct cmsghdr *) envelope->control;
    header->cmsg_level = SOL_UDP;
    header->cmsg_type = UDP_SEGMENT;
    header->cmsg_len = CMSG_LEN (sizeof run->packet_size);
    memcpy (CMSG_DATA (header), &run->packet_size, sizeof run->packet_size);
  }
  return message;
}

/* Sends the first packet of `run` alone and takes it off. */
static gboolean
send_first (const McUdpSender *self, Run *run)
{
  Run first = *run;
  Envelope envelope;

  first.size = MIN (run->size, run->packet_size);
  run->data += first.size;
  run->size -= first.size;

  struct msghdr message = address_run (self, &first, &envelope);
  return sendmsg (self->fd, &message, 0) >= 0;
}

/* GSO is refused with EIO by a device without checksum offload, and with the
 * others for packets that have to be fragmented. */
static void
retry_without_gso (McUdpSender *self, Run run, gint failure)
{
  if (failure != self->last_failure) {
    g_autofree gchar *to = mc_address_to_string (&run.to);
    GST_INFO (
        "cannot send %zu bytes to %s: %s", run.size, to, g_strerror (failure));
    self->last_failure = failure;
  }
  if (run.size <= run.packet_size ||
      (failure != EIO && failure != EINVAL && failure != EMSGSIZE))
    return;
  /* If this fails too, GSO was not the cause. */
  if (!send_first (self, &run))
    return;

  self->max_gso_size =
      failure == EIO ? 0 : MIN (self->max_gso_size, run.packet_size - 1U);
  while (run.size > 0)
    send_first (self, &run);
}

static void
send_runs (McUdpSender *self, const Run *runs, guint count)
{
  struct mmsghdr messages[BATCH_RUNS];
  Envelope envelopes[BATCH_RUNS];

  for (guint i = 0; i < count; i++)
    messages[i].msg_hdr = address_run (self, &runs[i], &envelopes[i]);

  for (guint done = 0; done < count;) {
    gint sent = sendmmsg (self->fd, messages + done, count - done, 0);
    if (sent > 0)
      done += sent;
    else
      retry_without_gso (self, runs[done++], errno);
  }
}

static void
on_neighbour (gconstpointer header, McNetlinkSpan attributes, gpointer state)
{
  *(guint *) state = ((const struct ndmsg *) header)->ndm_state;
}

/* A NUD_* value; NUD_NONE if the kernel has no entry. */
static guint
neighbour_state (const McUdpSender *self, const McAddress *address)
{
  gboolean v4 = address->family == MC_ADDRESS_IPV4;
  gsize size = v4 ? sizeof (struct in_addr) : sizeof (struct in6_addr);
  struct {
    struct ndmsg neighbour;
    struct nlattr attribute;
    guint8 address[sizeof address->bytes];
  } request = { { .ndm_family = v4 ? AF_INET : AF_INET6,
                    .ndm_ifindex = (gint) self->interface_index },
    { NLA_HDRLEN + size, NDA_DST } };
  guint state = NUD_NONE;

  memcpy (request.address, address->bytes, size);
  mc_netlink_ask (NETLINK_ROUTE, RTM_GETNEIGH, &request,
      sizeof request.neighbour,
      sizeof request.neighbour + request.attribute.nla_len, on_neighbour,
      &state);
  return state;
}

/* Packets that wait for an ARP answer count against the socket's buffer, for
 * seconds if the device has gone. Two such devices fill a default buffer and
 * silence the whole link, so they get no more than half of it. */
static gboolean
buffer_is_scarce (const McUdpSender *self)
{
  gint queued = 0;

  ioctl (self->fd, SIOCOUTQ, &queued);
  /* The kernel charges up to twice a packet's size. */
  return queued + 2 * (gint) self->batch_size > self->buffer_bytes / 2;
}

static void
send_unless_unresolved (McUdpSender *self, Run run)
{
  guint state =
      mc_udp_group_of (&run.to) ? NUD_NOARP : neighbour_state (self, &run.to);

  if (state == NUD_NONE || state == NUD_FAILED) {
    /* One packet makes the kernel ask, if the device is a neighbour at all. */
    send_first (self, &run);
    state = neighbour_state (self, &run.to);
  }
  if (state != NUD_INCOMPLETE && run.size > 0)
    send_runs (self, &run, 1);
}

void
mc_udp_sender_flush (McUdpSender *self)
{
  if (self->has_unicast && buffer_is_scarce (self)) {
    for (guint i = 0; i < self->n_runs; i++)
      send_unless_unresolved (self, self->runs[i]);
  } else {
    send_runs (self, self->runs, self->n_runs);
  }
  self->n_runs = 0;
  self->batch_size = 0;
  self->has_unicast = FALSE;
}

static gboolean
can_extend (
    const McUdpSender *self, const Run *run, const McAddress *to, gsize size)
{
  return size <= run->packet_size && run->packet_size <= self->max_gso_size &&
      run->size % run->packet_size == 0 &&
      run->size + size <=
      MIN (RUN_BYTES, (gsize) RUN_PACKETS * run->packet_size) &&
      memcmp (&run->to, to, sizeof *to) == 0;
}

void
mc_udp_sender_add (
    McUdpSender *self, const McAddress *to, const guint8 *data, gsize size)
{
  if (size == 0 || size > MC_MAX_PACKET_SIZE)
    return;

  if (self->n_runs == 0 ||
      !can_extend (self, &self->runs[self->n_runs - 1], to, size)) {
    if (self->n_runs == BATCH_RUNS ||
        self->batch_size + RUN_BYTES > BATCH_BYTES)
      mc_udp_sender_flush (self);
    self->runs[self->n_runs++] =
        (Run){ *to, self->batch + self->batch_size, 0, size };
    self->has_unicast |= !mc_udp_group_of (to);
  }
  memcpy (self->batch + self->batch_size, data, size);
  self->batch_size += size;
  self->runs[self->n_runs - 1].size += size;
}
