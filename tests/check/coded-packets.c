/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* Coded packets from sender to receiver over bad channels, on virtual time. */

#include "elements/coded/receiver.h"
#include "elements/coded/sender.h"

#include <gst/check/gstcheck.h>
#include <zlib.h>

#define COUNT 8
#define SYMBOL 64
#define GENERATION (COUNT * SYMBOL)
#define DELAY_US (100 * MC_MSECOND)

static guint8 content[400 * GENERATION];
static McCodedReceiver *receiver;
static const McCodedReceiverStats *stats;
static GPtrArray *packets;

static void
set_up (void)
{
  g_random_set_seed (1);
  for (gsize i = 0; i < sizeof (content); i++)
    content[i] = g_random_int ();
  receiver = mc_coded_receiver_new (
      &(McCodedSettings){ MC_CODED_MODE_DECODE, DELAY_US });
  stats = mc_coded_receiver_get_stats (receiver);
  packets = g_ptr_array_new_with_free_func ((GDestroyNotify) gst_buffer_unref);
}

static void
tear_down (void)
{
  mc_coded_receiver_free (receiver);
  g_ptr_array_unref (packets);
}

static McCodedSender *
new_sender (gdouble redundancy, gboolean systematic)
{
  return mc_coded_sender_new (&(McCodedSettings){ MC_CODED_MODE_ENCODE,
      DELAY_US, systematic, redundancy, { COUNT, SYMBOL } });
}

static void
send_bytes (McCodedSender *sender, gsize offset, gsize size,
    GstBufferFlags flags, McTime now)
{
  g_autoptr (GstBuffer) marks = gst_buffer_new ();
  GstBuffer *packet;

  GST_BUFFER_FLAG_SET (marks, flags);
  mc_coded_sender_begin (sender, marks, FALSE);
  mc_coded_sender_write (sender, content + offset, size, now);
  mc_coded_sender_close (sender);
  while ((packet = mc_coded_sender_pop (sender)))
    g_ptr_array_add (packets, packet);
}

static void
encode (gsize size, gdouble redundancy, gboolean systematic)
{
  g_autoptr (McCodedSender) sender = new_sender (redundancy, systematic);

  send_bytes (sender, 0, size, 0, 0);
}

static void
push (guint first, guint n, McTime now)
{
  for (guint i = first; i < first + n; i++)
    mc_coded_receiver_push (receiver, packets->pdata[i], now);
}

/* Checks all that is ready against the content; returns how many bytes. */
static gsize
pop_all (guint *n_disconts)
{
  guint disconts = 0;
  gsize total = 0;
  GstBuffer *b;

  while ((b = mc_coded_receiver_pop (receiver))) {
    gsize size = gst_buffer_get_size (b);

    fail_unless (GST_BUFFER_OFFSET (b) + size <= sizeof (content));
    fail_if (gst_buffer_memcmp (b, 0, content + GST_BUFFER_OFFSET (b), size));
    disconts += GST_BUFFER_IS_DISCONT (b);
    total += size;
    gst_buffer_unref (b);
  }
  if (n_disconts)
    *n_disconts = disconts;
  return total;
}

/* Changes one byte; with `reseal`, so that the packet's CRC still holds. */
static GstBuffer *
altered (GstBuffer *packet, gsize at, guint8 mask, gboolean reseal)
{
  guint8 *data;
  gsize size;

  gst_buffer_extract_dup (packet, 0, G_MAXSIZE, (gpointer *) &data, &size);
  data[at] ^= mask;
  if (reseal)
    GST_WRITE_UINT32_BE (data + size - 4, crc32_z (0, data, size - 4));
  return gst_buffer_new_wrapped (data, size);
}

GST_START_TEST (test_every_size)
{
  for (gsize size = 1; size <= 2 * GENERATION + 1; size++) {
    g_ptr_array_set_size (packets, 0);
    mc_coded_receiver_reset (receiver);
    encode (size, 0, __i__);
    push (0, packets->len, 0);
    fail_unless_equals_uint64 (pop_all (NULL), size);
  }
}
GST_END_TEST;

GST_START_TEST (test_loss_disorder_and_duplicates)
{
  guint disconts;

  encode (sizeof (content), 2, __i__);
  fail_unless_equals_int (packets->len, 3 * sizeof (content) / SYMBOL);
  for (guint i = 0; i + 100 < packets->len; i++) {
    gpointer *other = &packets->pdata[i + g_random_int_range (0, 100)];
    gpointer packet = *other;

    *other = packets->pdata[i];
    packets->pdata[i] = packet;
  }
  for (guint i = 0; i < packets->len; i++) {
    for (guint copies = (g_random_int () % 10 + 3) / 4; copies > 0; copies--)
      push (i, 1, 0);
  }
  fail_unless_equals_uint64 (pop_all (&disconts), sizeof (content));
  fail_unless_equals_int (disconts, 1);
  fail_unless_equals_uint64 (stats->generations_lost, 0);
  fail_unless (stats->generations_repaired > 100);
}
GST_END_TEST;

GST_START_TEST (test_gap_is_given_up_on_time)
{
  guint disconts;

  encode (5 * GENERATION, 0, TRUE);
  push (0, 2 * COUNT - 1, 0);
  fail_unless_equals_uint64 (pop_all (NULL), GENERATION);
  fail_unless (mc_coded_receiver_get_deadline (receiver) == MC_NEVER);

  push (3 * COUNT, COUNT, MC_SECOND);
  push (4 * COUNT, COUNT, MC_SECOND + 5);
  fail_unless_equals_int64 (
      mc_coded_receiver_get_deadline (receiver), MC_SECOND + DELAY_US);
  mc_coded_receiver_expire (receiver, MC_SECOND + DELAY_US - 1);
  fail_unless_equals_uint64 (pop_all (NULL), 0);
  mc_coded_receiver_expire (receiver, MC_SECOND + DELAY_US);
  fail_unless_equals_uint64 (pop_all (&disconts), 2 * GENERATION);
  fail_unless_equals_int (disconts, 1);
  fail_unless_equals_uint64 (stats->generations_lost, 2);

  push (0, packets->len, 2 * MC_SECOND);
  fail_unless_equals_uint64 (pop_all (NULL), 0);
}
GST_END_TEST;

GST_START_TEST (test_damage_counts_as_loss)
{
  gsize size = SYMBOL + MC_CODED_OVERHEAD;

  encode (GENERATION, 0.25, TRUE);
  for (gsize at = 0; at < size; at++) {
    g_autoptr (GstBuffer) flipped = altered (packets->pdata[0], at, 4, FALSE);
    g_autoptr (GstBuffer) cut = gst_buffer_copy_region (
        packets->pdata[0], GST_BUFFER_COPY_MEMORY, 0, at);

    mc_coded_receiver_push (receiver, flipped, 0);
    mc_coded_receiver_push (receiver, cut, 0);
  }
  push (1, packets->len - 1, 0);
  fail_unless_equals_uint64 (pop_all (NULL), GENERATION);
  fail_unless_equals_uint64 (stats->packets_damaged, 2 * size);
}
GST_END_TEST;

GST_START_TEST (test_damage_behind_the_crc_gives_no_wrong_byte)
{
  encode (GENERATION, 0, __i__);
  for (gsize at = 0; at < SYMBOL + MC_CODED_OVERHEAD - 4; at++) {
    for (guint bit = 0; bit < 8; bit++) {
      g_autoptr (GstBuffer) bad =
          altered (packets->pdata[0], at, 1 << bit, TRUE);

      mc_coded_receiver_reset (receiver);
      mc_coded_receiver_push (receiver, bad, 0);
      push (1, COUNT - 1, 0);
      mc_coded_receiver_expire (receiver, MC_NEVER);
      fail_unless_equals_uint64 (pop_all (NULL), 0);
    }
  }
  fail_unless (stats->generations_damaged >= 8 * SYMBOL);
  fail_unless_equals_uint64 (stats->packets_other_version, 8);
}
GST_END_TEST;

/* Time stands still, so only the limits can release the last generation. */
GST_START_TEST (test_window_is_bounded)
{
  static const guint8 symbol[MC_MAX_SYMBOL_SIZE];
  gboolean large = __i__;
  McCodedPacket packet = { { .count = large ? 255 : 2,
                               .size = large ? 255 * MC_MAX_SYMBOL_SIZE : 2 },
    MC_CODED_KIND_SEEDED, .symbol = symbol };
  guint most = large ? MC_CODED_WINDOW_BYTES / (2 * packet.generation.size)
                     : MC_CODED_WINDOW;

  for (guint n = 1; n < 2 * most; n++) {
    g_autoptr (GstBuffer) b = mc_coded_packet_build (&packet, 0);

    mc_coded_receiver_push (receiver, b, 0);
    fail_unless (n - stats->generations_lost <= most);
    packet.generation.number++;
  }
  fail_unless_equals_uint64 (stats->packets_damaged, 0);
}
GST_END_TEST;

GST_START_TEST (test_restarted_sender)
{
  guint disconts;

  encode (3 * GENERATION, 0, TRUE);
  encode (2 * GENERATION, 0, TRUE);
  push (0, COUNT + 3, 0);
  push (3 * COUNT, COUNT, 1);
  push (COUNT + 3, 2 * COUNT - 3, 2); /* stragglers from the first run */
  push (4 * COUNT, COUNT, 3);
  fail_unless_equals_uint64 (pop_all (&disconts), 3 * GENERATION);
  fail_unless_equals_int (disconts, 2);
  fail_unless_equals_uint64 (stats->sender_changes, 1);

  /* The first was not gone after all. It goes on, and repeats nothing. */
  push (0, 3 * COUNT, 5 * MC_SECOND);
  fail_unless_equals_uint64 (pop_all (NULL), GENERATION);
}
GST_END_TEST;

GST_START_TEST (test_recoding_repairs_each_hop)
{
  g_autoptr (McCodedReceiver) relay = mc_coded_receiver_new (
      &(McCodedSettings){ MC_CODED_MODE_RECODE, DELAY_US, __i__, 1 });
  guint n_out = 0;
  GstBuffer *b;

  /* Each hop loses a third, which the sender's repairs could not bear twice. */
  encode (50 * GENERATION, 1, TRUE);
  for (guint i = 0; i < packets->len; i++) {
    if (i % 3 != 0)
      mc_coded_receiver_push (relay, packets->pdata[i], 0);
    while ((b = mc_coded_receiver_pop (relay))) {
      if (n_out++ % 3 != 0)
        mc_coded_receiver_push (receiver, b, 0);
      gst_buffer_unref (b);
    }
  }
  fail_unless_equals_int (n_out, packets->len);
  fail_unless_equals_uint64 (pop_all (NULL), 50 * GENERATION);
}
GST_END_TEST;

GST_START_TEST (test_two_partial_relays_add_up)
{
  encode (GENERATION, 0, TRUE);
  for (guint half = 0; half < 2; half++) {
    g_autoptr (McCodedReceiver) relay = mc_coded_receiver_new (
        &(McCodedSettings){ MC_CODED_MODE_RECODE, DELAY_US, FALSE, 0.5 });
    GstBuffer *b;

    for (guint i = half; i < COUNT; i += 2)
      mc_coded_receiver_push (relay, packets->pdata[i], 0);
    mc_coded_receiver_expire (relay, MC_NEVER);
    gst_buffer_unref (mc_coded_receiver_pop (relay));
    while ((b = mc_coded_receiver_pop (relay))) {
      mc_coded_receiver_push (receiver, b, 0);
      gst_buffer_unref (b);
    }
  }
  fail_unless_equals_uint64 (pop_all (NULL), GENERATION);
}
GST_END_TEST;

GST_START_TEST (test_late_joiner_gets_headers_then_a_sync_point)
{
  g_autoptr (McCodedSender) sender = new_sender (0, TRUE);
  g_autoptr (GstBuffer) header = NULL;
  gboolean from_caps = __i__;

  if (from_caps) {
    g_autoptr (GstCaps) caps = gst_caps_new_empty_simple ("video/x-test");
    g_autoptr (GstBuffer) bytes = gst_buffer_new_memdup (content, 10);
    GValue array = G_VALUE_INIT, value = G_VALUE_INIT;

    g_value_init (&value, GST_TYPE_BUFFER);
    gst_value_set_buffer (&value, bytes);
    gst_value_array_append_and_take_value (
        gst_value_array_init (&array, 1), &value);
    gst_structure_take_value (
        gst_caps_get_structure (caps, 0), "streamheader", &array);
    mc_coded_sender_set_caps (sender, caps);
  }
  send_bytes (sender, 0, 10, from_caps ? 0 : GST_BUFFER_FLAG_HEADER, 0);
  for (guint i = 1; i < 10; i++)
    send_bytes (sender, 10 * i, 10, i % 4 ? GST_BUFFER_FLAG_DELTA_UNIT : 0,
        i * MC_SECOND);

  push (0, packets->len, 0);
  fail_unless_equals_uint64 (pop_all (NULL), 100);

  mc_coded_receiver_reset (receiver);
  push (2, packets->len - 2, 0);
  mc_coded_receiver_expire (receiver, DELAY_US);
  header = mc_coded_receiver_pop (receiver);
  gst_check_buffer_data (header, content, 10);
  fail_unless (GST_BUFFER_FLAG_IS_SET (header, GST_BUFFER_FLAG_HEADER));
  fail_unless_equals_uint64 (pop_all (NULL), 60);
  fail_unless_equals_uint64 (stats->generations_skipped, 2);
  fail_unless_equals_uint64 (stats->generations_lost, 0);
}
GST_END_TEST;

GST_START_TEST (test_layout_is_as_documented)
{
  static const guint8 expected[] = { 'M', 'C', 'N', 'C', 1, 2, 3, 2, 0, 0, 0, 4,
    0, 0, 0, 5, 0, 0, 0, 0, 0, 0, 0, 6, 0x35, 0x24, 0x41, 0xC2, 0x02, 0x4D,
    0x01, 0x27, 0, 0, 0, 3, 0, 0, 0, 0, 1, 0, 'a', 'b' };
  const guint8 *text = (const guint8 *) "abc";
  McCodedPacket packet = { { 4, 5, 6, mc_coded_checksum (text, 3), 3, 2, 3 },
    MC_CODED_KIND_EXPLICIT, 0, (const guint8[]){ 1, 0 }, text };
  g_autoptr (GstBuffer) built = mc_coded_packet_build (&packet, 0);

  fail_unless_equals_uint64 (gst_buffer_get_size (built), sizeof expected + 4);
  fail_if (gst_buffer_memcmp (built, 0, expected, sizeof expected));
}
GST_END_TEST;

static Suite *
coded_packets_suite (void)
{
  Suite *suite = suite_create ("coded-packets");
  TCase *tc = tcase_create ("general");

  suite_add_tcase (suite, tc);
  tcase_add_checked_fixture (tc, set_up, tear_down);
  tcase_add_loop_test (tc, test_every_size, 0, 2);
  tcase_add_loop_test (tc, test_loss_disorder_and_duplicates, 0, 2);
  tcase_add_test (tc, test_gap_is_given_up_on_time);
  tcase_add_test (tc, test_damage_counts_as_loss);
  tcase_add_loop_test (
      tc, test_damage_behind_the_crc_gives_no_wrong_byte, 0, 2);
  tcase_add_loop_test (tc, test_window_is_bounded, 0, 2);
  tcase_add_test (tc, test_restarted_sender);
  tcase_add_loop_test (tc, test_recoding_repairs_each_hop, 0, 2);
  tcase_add_test (tc, test_two_partial_relays_add_up);
  tcase_add_loop_test (
      tc, test_late_joiner_gets_headers_then_a_sync_point, 0, 2);
  tcase_add_test (tc, test_layout_is_as_documented);
  return suite;
}

GST_CHECK_MAIN (coded_packets);
