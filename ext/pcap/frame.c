/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "pcap/frame.h"

#include "pcap/layout.h"
#include "session/link-support.h"

#include <netinet/in.h>
#include <string.h>

enum {
  RADIOTAP_SIZE = 8,
  RADIOTAP_HAS_TSFT = 1 << 0,
  RADIOTAP_HAS_FLAGS = 1 << 1,
  RADIOTAP_TSFT_SIZE = 8,
  RADIOTAP_FLAG_FCS = 0x10,
  RADIOTAP_FLAG_PADDED = 0x20,
  RADIOTAP_FLAG_BAD_FCS = 0x40,
};

/* Bytes of the frame that may be read. */
typedef struct {
  const guint8 *data;
  gsize size;
} Span;

static Span
after (Span span, gsize count)
{
  count = MIN (count, span.size);
  return (Span){ span.data + count, span.size - count };
}

static Span
first (Span span, gsize count)
{
  return (Span){ span.data, MIN (count, span.size) };
}

static gboolean
starts_packet (const McFrameParser *self, Span span)
{
  return mc_packet_is_of_group (span.data, span.size, self->config.group_tag) &&
      span.data[1] == MC_PROTOCOL_VERSION;
}

/* Every packet ends in its own authentication tag, so its last bytes tell it
 * from all others. */
static gboolean
is_repeat (McFrameParser *self, Span packet)
{
  guint64 hash = packet.size;

  for (gsize i = packet.size - MIN (packet.size, 16); i < packet.size; i++)
    hash = (hash ^ packet.data[i]) * G_GUINT64_CONSTANT (0x9E3779B97F4A7C15);

  guint64 *slot = &self->history[(hash >> 32) % MC_FRAME_HISTORY];
  gboolean seen = *slot == hash;
  *slot = hash;
  return seen;
}

/* GSO and GRO put several packets behind one UDP header, all of one size but
 * the last, and a capture is not told that size. The next prefix shows it. */
static gsize
find_packet_size (Span payload, gsize whole_size)
{
  Span rest = after (payload, MC_PACKET_PREFIX_SIZE);
  const guint8 *next =
      memmem (rest.data, rest.size, payload.data, MC_PACKET_PREFIX_SIZE);

  return next ? (gsize) (next - payload.data) : whole_size;
}

static void
parse_udp (McFrameParser *self, McAddress from, Span udp, gsize whole_size)
{
  Span payload = after (first (udp, whole_size), UDP_SIZE);

  if (!starts_packet (self, payload))
    return;
  from.port = GST_READ_UINT16_BE (udp.data);

  gsize left = whole_size - UDP_SIZE;
  gsize packet_size = self->format == MC_FRAME_ETHERNET
      ? find_packet_size (payload, left)
      : left;
  while (starts_packet (self, payload)) {
    Span packet = first (payload, packet_size);

    if (packet.size < MIN (left, packet_size) ||
        packet.size > MC_MAX_PACKET_SIZE)
      return;
    if (self->format == MC_FRAME_ETHERNET || !is_repeat (self, packet))
      self->func (self->user, &from, packet.data, packet.size, self->arrived);
    payload = after (payload, packet.size);
    left -= packet.size;
  }
}

/* The length comes from the IP header: in a coalesced frame the UDP header may
 * still give the first packet's. */
static void
parse_ip (McFrameParser *self, guint type, Span ip)
{
  const guint fragment_bits = 0x3FFF;
  McAddress from = { 0 };

  if (type == TYPE_IPV4 && ip.size >= IPV4_SIZE) {
    gsize header_size = (gsize) (ip.data[0] & 0x0F) * 4;
    gsize total_size = GST_READ_UINT16_BE (ip.data + 2);

    if (ip.data[0] >> 4 != 4 || header_size < IPV4_SIZE ||
        total_size < header_size || ip.data[9] != IPPROTO_UDP ||
        (GST_READ_UINT16_BE (ip.data + 6) & fragment_bits))
      return;
    from.family = MC_ADDRESS_IPV4;
    memcpy (from.bytes, ip.data + 12, sizeof (struct in_addr));
    parse_udp (self, from, after (ip, header_size), total_size - header_size);
  } else if (type == TYPE_IPV6 && ip.size >= IPV6_SIZE) {
    if (ip.data[0] >> 4 != 6 || ip.data[6] != IPPROTO_UDP)
      return;
    from.family = MC_ADDRESS_IPV6;
    memcpy (from.bytes, ip.data + 8, sizeof (struct in6_addr));
    parse_udp (
        self, from, after (ip, IPV6_SIZE), GST_READ_UINT16_BE (ip.data + 4));
  }
}

static gboolean
is_own (const McFrameParser *self, const guint8 *mac)
{
  return memcmp (mac, self->config.own_mac, MC_MAC_SIZE) == 0;
}

static gboolean
is_between_others (
    const McFrameParser *self, const guint8 *source, const guint8 *destination)
{
  return !(destination[0] & MAC_GROUP_BIT) && !is_own (self, destination) &&
      !is_own (self, source);
}

static gboolean
has_header_between_others (const McFrameParser *self, Span frame)
{
  return frame.size >= ETHERNET_SIZE &&
      is_between_others (self, frame.data + ETHERNET_SOURCE,
          frame.data + ETHERNET_DESTINATION);
}

static void
parse_snap (McFrameParser *self, Span body)
{
  static const guint8 snap[] = { 0xAA, 0xAA, 0x03, 0, 0, 0 };

  if (body.size >= SNAP_SIZE && memcmp (body.data, snap, sizeof snap) == 0)
    parse_ip (self, GST_READ_UINT16_BE (body.data + sizeof snap),
        after (body, SNAP_SIZE));
}

static void
parse_amsdu (McFrameParser *self, Span body)
{
  while (body.size >= ETHERNET_SIZE) {
    gsize size = GST_READ_UINT16_BE (body.data + ETHERNET_TYPE);

    if (has_header_between_others (self, body))
      parse_snap (self, first (after (body, ETHERNET_SIZE), size));
    body = after (body, GST_ROUND_UP_4 (ETHERNET_SIZE + size));
  }
}

static void
parse_wlan (McFrameParser *self, Span frame, gboolean padded)
{
  const guint8 *header = frame.data;
  const guint8 fragment_number = 0x0F;

  if (frame.size < WLAN_SIZE ||
      (header[0] & WLAN_KIND_MASK) != WLAN_KIND_DATA ||
      (header[1] & (WLAN_PROTECTED | WLAN_MORE_FRAGMENTS)) ||
      (header[WLAN_SEQUENCE] & fragment_number) ||
      is_own (self, header + WLAN_ADDRESS_2))
    return;

  gboolean to_ds = (header[1] & WLAN_TO_DS) != 0;
  gboolean from_ds = (header[1] & WLAN_FROM_DS) != 0;
  gboolean has_qos = (header[0] & WLAN_QOS) != 0;
  gsize qos = WLAN_SIZE + (to_ds && from_ds ? MC_MAC_SIZE : 0);
  gsize size = qos;

  if (has_qos)
    size += WLAN_QOS_SIZE + (header[1] & WLAN_ORDER ? WLAN_HT_CONTROL_SIZE : 0);
  if (frame.size < size)
    return;

  Span body = after (frame, padded ? GST_ROUND_UP_4 (size) : size);
  gsize destination = to_ds ? WLAN_ADDRESS_3 : WLAN_ADDRESS_1;
  gsize source = WLAN_ADDRESS_2;

  if (from_ds)
    source = to_ds ? WLAN_ADDRESS_4 : WLAN_ADDRESS_3;
  if (has_qos && (header[qos] & WLAN_AMSDU))
    parse_amsdu (self, body);
  else if (is_between_others (self, header + source, header + destination))
    parse_snap (self, body);
}

/* The flags follow the bitmaps of present fields and, if there is one, the
 * aligned timer. Returns -1 if `header` is malformed. */
static gint
read_radiotap_flags (Span header)
{
  const guint8 another_bitmap = 0x80;
  gsize at = RADIOTAP_SIZE;

  if (header.size < RADIOTAP_SIZE || header.data[0] != 0)
    return -1;
  while (header.data[at - 1] & another_bitmap)
    if ((at += 4) > header.size)
      return -1;

  guint8 present = header.data[4];
  if (!(present & RADIOTAP_HAS_FLAGS))
    return 0;
  if (present & RADIOTAP_HAS_TSFT)
    at = GST_ROUND_UP_8 (at) + RADIOTAP_TSFT_SIZE;
  return at < header.size ? header.data[at] : -1;
}

static void
parse_radiotap (McFrameParser *self, Span frame, gsize wire_size)
{
  if (frame.size < RADIOTAP_SIZE)
    return;

  gsize size = GST_READ_UINT16_LE (frame.data + RADIOTAP_LENGTH);
  gint flags = read_radiotap_flags (first (frame, size));

  if (flags < 0 || (flags & RADIOTAP_FLAG_BAD_FCS))
    return;
  if (flags & RADIOTAP_FLAG_FCS)
    frame = first (frame, MAX (wire_size, frame.size) - WLAN_FCS_SIZE);
  parse_wlan (self, after (frame, size), flags & RADIOTAP_FLAG_PADDED);
}

void
mc_frame_parse (
    McFrameParser *self, const guint8 *data, gsize size, gsize wire_size)
{
  Span frame = { data, size };

  if (self->format == MC_FRAME_RADIOTAP)
    parse_radiotap (self, frame, wire_size);
  else if (has_header_between_others (self, frame))
    parse_ip (self, GST_READ_UINT16_BE (data + ETHERNET_TYPE),
        after (frame, ETHERNET_SIZE));
}
