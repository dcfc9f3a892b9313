/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* The frame parser and the kernel filter, on frames built here. */

#include "link-probe.h"
#include "pcap/filter.h"
#include "session/address.h"

#include <pcap/pcap.h>

#define SNAP_LENGTH 65535
#define PACKET_SIZE 60

/* Last bytes of MAC addresses. */
enum { OWN = 1, SENDER, RECEIVER, ACCESS_POINT, EVERYONE };

typedef struct {
  gboolean ipv6, to_ds, from_ds, qos, ht_control, padded, fcs, timer;
  guint more_bitmaps;
  guint8 source, destination;
} Shape;

static McFrameParser parser;
static GArray *heard;
/* Where the last frame built has its headers. */
static gsize wlan_at, ip_at;

static void
on_packet (gpointer user, const McAddress *from, const guint8 *data, gsize size,
    McTime arrived)
{
  Probe probe = { .group_tag = PROBE_TAG, .heard = heard };

  probe_callbacks.packet (&probe, from, MC_ARRIVAL_OVERHEARD, data, size, 0);
}

static void
setup (void)
{
  heard = g_array_new (FALSE, FALSE, sizeof (Heard));
  parser = (McFrameParser){ MC_FRAME_RADIOTAP,
    { .own_mac = { 2, 0, 0, 0, 0, OWN }, .group_tag = PROBE_TAG }, on_packet };
}

static void
teardown (void)
{
  g_array_unref (heard);
}

#define PUT(frame, ...)                                                        \
  g_byte_array_append (frame, (const guint8[]){ __VA_ARGS__ },                 \
      sizeof (const guint8[]){ __VA_ARGS__ })
#define BE16(value) (value) >> 8 & 0xFF, (value) &0xFF

static void
pad (GByteArray *frame, gsize start, gsize unit)
{
  while ((frame->len - start) % unit)
    PUT (frame, 0);
}

static void
put_mac (GByteArray *frame, guint8 device)
{
  PUT (frame, device == EVERYONE ? 1 : 2, 0, 0, 0, 0, device);
}

/* From the EtherType on: packets `number`, `number` + 1 and so on, which fill
 * `size` bytes. Both checksums are wrong. */
static void
put_datagram (GByteArray *frame, gboolean ipv6, guint16 number, gsize size)
{
  guint8 packet[PACKET_SIZE];

  ip_at = frame->len + 2;
  if (ipv6) {
    PUT (frame, 0x86, 0xDD, 0x60, 0, 0, 0, BE16 (8 + size), 17, 1);
    PUT (frame, 0xFE, 0x80, [15] = SENDER, 0xFE, 0x80, [31] = RECEIVER);
  } else {
    PUT (frame, 0x08, 0x00, 0x45, 0, BE16 (28 + size), 0, 0, 0x40, 0, 1, 17,
        0xBA, 0xD0, 10, 0, 0, SENDER, 10, 0, 0, RECEIVER);
  }
  PUT (frame, BE16 (40000), BE16 (50000), BE16 (8 + size), 0xBA, 0xD0);
  for (gsize at = 0; at < size; at += PACKET_SIZE) {
    fill_packet (packet, PACKET_SIZE, PROBE_TAG, number++);
    g_byte_array_append (frame, packet, MIN (PACKET_SIZE, size - at));
  }
}

static GByteArray *
new_ethernet (Shape shape, gsize size)
{
  GByteArray *frame = g_byte_array_new ();

  parser.format = MC_FRAME_ETHERNET;
  put_mac (frame, shape.destination ? shape.destination : RECEIVER);
  put_mac (frame, shape.source ? shape.source : SENDER);
  put_datagram (frame, shape.ipv6, 0, size);
  return frame;
}

static GByteArray *
new_wlan_header (Shape shape, gboolean amsdu)
{
  GByteArray *frame = g_byte_array_new ();
  guint8 source = shape.source ? shape.source : SENDER;
  guint8 destination = shape.destination ? shape.destination : RECEIVER;

  parser.format = MC_FRAME_RADIOTAP;
  PUT (frame, 0, 0, 0, 0, 2 | shape.timer, 0, 0, 0);
  for (guint i = 0; i < shape.more_bitmaps; i++) {
    frame->data[frame->len - 1] = 0x80;
    PUT (frame, 0, 0, 0, 0);
  }
  if (shape.timer) {
    pad (frame, 0, 8);
    PUT (frame, 0xFF, 0xFF, 0xFF, 0xFF, 0xFF, 0xFF, 0xFF, 0xFF);
  }
  PUT (frame, (shape.fcs ? 0x10 : 0) | (shape.padded ? 0x20 : 0));
  wlan_at = frame->len;
  frame->data[2] = wlan_at;

  PUT (frame, shape.qos ? 0x88 : 0x08,
      shape.to_ds | shape.from_ds << 1 | shape.ht_control << 7, 0, 0);
  put_mac (frame, shape.to_ds ? ACCESS_POINT : destination);
  put_mac (frame, shape.from_ds ? ACCESS_POINT : source);
  put_mac (frame,
      shape.to_ds         ? destination
          : shape.from_ds ? source
                          : ACCESS_POINT);
  PUT (frame, 0x10, 0);
  if (shape.to_ds && shape.from_ds)
    put_mac (frame, source);
  if (shape.qos)
    PUT (frame, amsdu ? 0x80 : 0, 0);
  if (shape.qos && shape.ht_control)
    PUT (frame, 1, 2, 3, 4);
  if (shape.padded)
    pad (frame, wlan_at, 4);
  return frame;
}

static GByteArray *
new_wlan (Shape shape, guint16 number)
{
  GByteArray *frame = new_wlan_header (shape, FALSE);

  PUT (frame, 0xAA, 0xAA, 3, 0, 0, 0);
  put_datagram (frame, shape.ipv6, number, PACKET_SIZE);
  if (shape.fcs)
    PUT (frame, 1, 2, 3, 4);
  return frame;
}

static gboolean
passes_filter (const guint8 *data, guint size)
{
  g_autoptr (GArray) code =
      mc_filter_new (parser.format, &parser.config, SNAP_LENGTH);
  struct bpf_program program = { code->len, (struct bpf_insn *) code->data };
  struct pcap_pkthdr header = { .caplen = size, .len = size };

  return pcap_offline_filter (&program, &header, data) != 0;
}

/* The number of packets in the first `size` bytes, which are copied so that a
 * sanitizer sees any read beyond them. */
static guint
parse (const GByteArray *frame, gsize size)
{
  g_autofree guint8 *copy = g_memdup2 (frame->data, MAX (size, 1));

  g_array_set_size (heard, 0);
  mc_frame_parse (&parser, copy, size, frame->len);
  return heard->len;
}

/* These two free `frame`. */
static void
assert_gives (GByteArray *frame, guint count, gboolean ipv6)
{
  fail_unless (passes_filter (frame->data, frame->len));
  assert_equals_int (parse (frame, frame->len), count);
  for (guint i = 0; i < count; i++) {
    g_autofree gchar *from =
        mc_address_to_string (&g_array_index (heard, Heard, i).from);
    assert_equals_string (from, ipv6 ? "[fe80::2]:40000" : "10.0.0.2:40000");
  }
  g_byte_array_unref (frame);
}

static void
assert_kept_out (GByteArray *frame)
{
  fail_if (passes_filter (frame->data, frame->len));
  assert_equals_int (parse (frame, frame->len), 0);
  g_byte_array_unref (frame);
}

static GByteArray *
flip (GByteArray *frame, const gsize *header, gssize offset, guint8 bits)
{
  frame->data[*header + offset] ^= bits;
  return frame;
}

static Shape
shape_from_bits (guint bits)
{
  return (Shape){ bits & 1, bits >> 1 & 1, bits >> 2 & 1, bits >> 3 & 1,
    bits >> 4 & 1, bits >> 5 & 1, bits >> 6 & 1, bits >> 7 & 1, bits >> 8 };
}

GST_START_TEST (test_every_shape_of_wlan_header)
{
  for (guint bits = 0; bits < 3 << 8; bits++) {
    Shape shape = shape_from_bits (bits);
    GByteArray *frame = new_wlan (shape, bits);
    gsize end = frame->len - (shape.fcs ? 4 : 0);

    for (gsize size = bits % 7; size < end; size += 7)
      fail_if (parse (frame, size));
    assert_gives (frame, 1, shape.ipv6);
    assert_equals_int (g_array_index (heard, Heard, 0).size, PACKET_SIZE);
  }
}
GST_END_TEST;

GST_START_TEST (test_amsdu_gives_the_subframes_for_others)
{
  for (guint bits = 0; bits < 1 << 6; bits++) {
    Shape shape = shape_from_bits (bits | 1 << 3);
    GByteArray *frame = new_wlan_header (shape, TRUE);
    gsize body = frame->len;

    /* Sizes need every amount of padding; the first two are foreign. */
    for (guint i = 0; i < 6; i++) {
      gsize size = PACKET_SIZE - i;

      pad (frame, body, 4);
      put_mac (frame, i == 3 ? OWN : RECEIVER);
      put_mac (frame, SENDER);
      PUT (frame, BE16 ((shape.ipv6 ? 56 : 36) + size), 0xAA, 0xAA, 3, 0, 0, 0);
      put_datagram (frame, shape.ipv6, bits * 6 + i, size);
      if (i < 2)
        frame->data[frame->len - size + MC_GROUP_TAG_OFFSET]++;
    }
    assert_gives (frame, 3, shape.ipv6);
    assert_equals_int (g_array_index (heard, Heard, 2).number, bits * 6 + 5);
  }
}
GST_END_TEST;

GST_START_TEST (test_repeats_are_delivered_once)
{
  Shape up = { .to_ds = TRUE }, down = { .from_ds = TRUE };
  const guint8 retry = 0x08;

  assert_gives (new_wlan (up, 1), 1, FALSE);
  assert_gives (flip (new_wlan (up, 1), &wlan_at, 1, retry), 0, FALSE);
  /* This one's first try was not heard. */
  assert_gives (flip (new_wlan (up, 2), &wlan_at, 1, retry), 1, FALSE);
  assert_gives (new_wlan (down, 1), 0, FALSE);
}
GST_END_TEST;

GST_START_TEST (test_other_traffic_stays_in_the_kernel)
{
  for (guint bits = 0; bits < 6; bits++) {
    Shape shape = shape_from_bits (bits), own = shape, to_us = shape,
          to_all = shape;
    gssize packet = shape.ipv6 ? 48 : 28;

    own.source = to_us.destination = OWN;
    to_all.destination = EVERYONE;
    assert_kept_out (new_wlan (own, 0));
    assert_kept_out (new_wlan (to_us, 0));
    assert_kept_out (new_wlan (to_all, 0));
    assert_kept_out (new_ethernet (own, PACKET_SIZE));
    assert_kept_out (new_ethernet (to_us, PACKET_SIZE));
    assert_kept_out (new_ethernet (to_all, PACKET_SIZE));

    /* Magic, version and tag. */
    for (gssize i = packet; i < packet + 6; i++) {
      assert_kept_out (flip (new_wlan (shape, 0), &ip_at, i, 1));
      assert_kept_out (flip (new_ethernet (shape, PACKET_SIZE), &ip_at, i, 1));
    }
    /* Protected, management, and without data. */
    assert_kept_out (flip (new_wlan (shape, 0), &wlan_at, 1, 0x40));
    assert_kept_out (flip (new_wlan (shape, 0), &wlan_at, 0, 0x08));
    assert_kept_out (flip (new_wlan (shape, 0), &wlan_at, 0, 0x40));
  }
}
GST_END_TEST;

GST_START_TEST (test_access_point_overhears_what_it_forwards_once)
{
  parser.config.own_mac[5] = ACCESS_POINT;
  assert_kept_out (new_wlan ((Shape){ .from_ds = TRUE }, 1));
  assert_gives (new_wlan ((Shape){ .to_ds = TRUE }, 1), 1, FALSE);
}
GST_END_TEST;

GST_START_TEST (test_damaged_and_partial_frames_give_nothing)
{
  Shape shape = { .fcs = TRUE };

  /* Bad FCS; 802.11 fragments; IP fragments; TCP; a length into the FCS. */
  assert_gives (flip (new_wlan (shape, 0), &wlan_at, -1, 0x40), 0, FALSE);
  assert_gives (flip (new_wlan (shape, 0), &wlan_at, 1, 0x04), 0, FALSE);
  assert_gives (flip (new_wlan (shape, 0), &wlan_at, 22, 0x01), 0, FALSE);
  assert_gives (flip (new_wlan (shape, 0), &ip_at, 6, 0x20), 0, FALSE);
  assert_gives (flip (new_wlan (shape, 0), &ip_at, 7, 0x01), 0, FALSE);
  assert_gives (flip (new_wlan (shape, 0), &ip_at, 9, 17 ^ 6), 0, FALSE);
  assert_gives (flip (new_wlan (shape, 0), &ip_at, 3, 0x01), 0, FALSE);
  assert_gives (new_wlan (shape, 0), 1, FALSE);
}
GST_END_TEST;

GST_START_TEST (test_coalesced_frame_is_split)
{
  const gsize size = 5 * PACKET_SIZE + 20;
  GByteArray *frame = new_ethernet ((Shape){ .ipv6 = __i__ }, size);
  gsize payload = frame->len - size;

  /* A packet's end is known once the next one's prefix is in sight. */
  for (gsize cut = 0; cut < size; cut++)
    assert_equals_int (parse (frame, payload + cut),
        cut < PACKET_SIZE + 6 ? 0 : cut / PACKET_SIZE);

  /* Ethernet's own padding is no part of the last packet. */
  PUT (frame, 0, 0, 0);
  assert_gives (frame, 6, __i__);
  for (guint i = 0; i < 6; i++) {
    assert_equals_int (g_array_index (heard, Heard, i).number, i);
    assert_equals_int (
        g_array_index (heard, Heard, i).size, i < 5 ? PACKET_SIZE : 20);
  }
}
GST_END_TEST;

static Suite *
capture_frames_suite (void)
{
  Suite *suite = suite_create ("capture-frames");
  TCase *tc = tcase_create ("general");

  suite_add_tcase (suite, tc);
  tcase_add_checked_fixture (tc, setup, teardown);
  tcase_add_test (tc, test_every_shape_of_wlan_header);
  tcase_add_test (tc, test_amsdu_gives_the_subframes_for_others);
  tcase_add_test (tc, test_repeats_are_delivered_once);
  tcase_add_test (tc, test_other_traffic_stays_in_the_kernel);
  tcase_add_test (tc, test_access_point_overhears_what_it_forwards_once);
  tcase_add_test (tc, test_damaged_and_partial_frames_give_nothing);
  tcase_add_loop_test (tc, test_coalesced_frame_is_split, 0, 2);
  return suite;
}

GST_CHECK_MAIN (capture_frames);
