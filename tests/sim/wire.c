/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* The wire format, and the sets of ranges that it carries. */

#include "groups.h"
#include "protocol/group/replay.h"
#include "protocol/wire/messages.h"

#define UNIVERSE 96

static void
change_at_random (GRand *rand, McRanges *set, gboolean *model)
{
  guint32 start = (guint32) g_rand_int_range (rand, 0, UNIVERSE);
  guint32 length = (guint32) g_rand_int_range (rand, 0, 12);
  guint32 end = MIN (start + length, UNIVERSE);
  gboolean add = g_rand_boolean (rand);

  (add ? mc_ranges_add : mc_ranges_remove) (set, start, end);
  for (guint32 i = start; i < end; i++)
    model[i] = add;
}

static void
assert_ranges (const McRanges *set, const gboolean *model)
{
  guint32 next_in = MC_NONE, next_out = UNIVERSE;
  guint count = 0;

  for (guint32 i = UNIVERSE; i-- > 0;) {
    *(model[i] ? &next_in : &next_out) = i;
    count += (guint) model[i];
    g_assert_cmpint (mc_ranges_has (set, i), ==, model[i]);
    g_assert_cmpuint (mc_ranges_next_in (set, i), ==, next_in);
    g_assert_cmpuint (mc_ranges_next_out (set, i), ==, next_out);
  }
  g_assert_cmpuint (mc_ranges_count (set), ==, count);
  for (guint i = 1; i < set->n; i++)
    g_assert_cmpuint (set->at[i - 1].end, <, set->at[i].start);
}

GST_START_TEST (test_ranges_match_a_bitmap)
{
  g_autoptr (GRand) rand = g_rand_new_with_seed (1);
  g_auto (McRanges) a = { 0 }, b = { 0 }, c = { 0 };
  gboolean in_a[UNIVERSE] = { 0 }, in_b[UNIVERSE] = { 0 }, in_c[UNIVERSE];

  for (guint round = 0; round < 3000; round++) {
    guint8 buffer[256];
    McOut out = MC_OUT_INIT (buffer);

    change_at_random (rand, &a, in_a);
    change_at_random (rand, &b, in_b);
    mc_out_ranges (&out, &a, UNIVERSE);
    McIn in = MC_IN_INIT (buffer, out.size);
    mc_in_ranges (&in, &c, UNIVERSE);
    assert_ranges (&c, in_a);

    (round % 3 == 0          ? mc_ranges_unite
            : round % 3 == 1 ? mc_ranges_subtract
                             : mc_ranges_intersect) (&c, &b);
    for (guint i = 0; i < UNIVERSE; i++)
      in_c[i] = round % 3 == 0 ? in_a[i] || in_b[i]
                               : in_a[i] && in_b[i] == (round % 3 == 2);
    assert_ranges (&c, in_c);
  }
}
GST_END_TEST;

/* Version 1, as docs/protocol.md has it. These bytes never change. */
static const guint8 advert_bytes[] = { 1, 2, 3, 4, 5, 6, 7, 8, 0x03, 64, 0xf0,
  0x0a, 1, 0xaa, 0xbb, 0xcc, 0xdd, 0xc0, 0x84, 0x3d, 12, 1, 2, 10, 0, 2, 0, 2,
  3, 1, 1, 7, 2, 0, 0 };

GST_START_TEST (test_advert_bytes)
{
  g_auto (McAdvert) advert = { 0 };
  McIn in = MC_IN_INIT (advert_bytes, sizeof advert_bytes);
  guint8 buffer[64];
  McOut out = MC_OUT_INIT (buffer);

  mc_advert_read (&in, &advert);
  g_assert_false (in.failed);
  g_assert_cmphex (advert.stream, ==, 0x0102030405060708);
  g_assert_cmpuint (advert.version.geometry.symbol_size, ==, 1392);
  g_assert_cmphex (advert.version.tags[0], ==, 0xaabbccdd);
  g_assert_cmpuint (advert.version.size, ==, 1000000);
  g_assert_cmpuint (advert.windows.at[0].end, ==, 12);
  g_assert_cmpuint (mc_ranges_next_in (&advert.have, 2), ==, 5);
  g_assert_cmpuint (mc_ranges_end (&advert.backlog), ==, 9);
  mc_advert_write (&out, &advert);
  g_assert_cmpmem (buffer, out.size, advert_bytes, sizeof advert_bytes);

  for (gsize size = 0; size < sizeof advert_bytes; size++) {
    McIn cut = MC_IN_INIT (advert_bytes, size);
    mc_advert_read (&cut, &advert);
    g_assert_true (cut.failed);
  }
}
GST_END_TEST;

static void
assert_written (McOut *out, const gchar *hex)
{
  g_autoptr (GString) text = g_string_new (NULL);

  for (gsize i = 0; i < out->size; i++)
    g_string_append_printf (text, "%02x", out->data[i]);
  g_assert_cmpstr (text->str, ==, hex);
  out->size = 0;
}

GST_START_TEST (test_other_messages_bytes)
{
  guint8 buffer[128];
  McOut out = MC_OUT_INIT (buffer);
  McRanges add = { &(McRange){ 300, 302 }, 1 };

  mc_data_write (&out,
      &(McData){ 0xaabbccdd, 7, 64, 0x1234, 9, 0xee, 5, MC_DATA_SEEDED, TRUE,
          FALSE, NULL, (const guint8 *) "xy", 2 });
  assert_written (&out, "01aabbccdd0000000740123409ee557879");
  mc_request_write (
      &out, &(McRequest){ 0x01020304, 0xaabbccdd, 300, 1, 3, 0x0506 });
  assert_written (&out, "01020304aabbccddac0201030506");
  mc_ack_write (&out, &(McAck){ 1, 2, 3, 4, 5, 6 });
  assert_written (&out, "0000000100000002000000030004000506");
  mc_assign_write (&out, &(McAssign){ 1, 2, add });
  assert_written (&out, "00000000000000010000000201ac020200");
  mc_offer_write (&out, &(McOffer){ 1, "trip", "" });
  assert_written (&out, "0000000000000001047472697000");
  mc_hello_write (&out,
      &(McHello){ MC_HELLO_HUB, 1, 2, 3000, 4, { 5, 6 }, { 7, 8 }, 9, 10, 11,
          12, 13, 14, 15, 16000 });
  assert_written (&out,
      "020000000102030000000400050700060800000009"
      "0a0b0c0d0e0f10");
}
GST_END_TEST;

GST_START_TEST (test_text_is_plain)
{
  static const gchar *const bad[] = { "\003a\nb", "\002\xc3(", "\003a\033b",
    "\011toolonggg" };
  McIn in = MC_IN_INIT ((const guint8 *) bad[__i__], strlen (bad[__i__]));
  gchar text[9];

  mc_in_text (&in, text, sizeof text - 1);
  g_assert_true (in.failed);
  g_assert_cmpstr (text, ==, "");
}
GST_END_TEST;

GST_START_TEST (test_each_counter_is_taken_once)
{
  g_autoptr (GRand) rand = g_rand_new_with_seed (1);
  g_autoptr (GHashTable) taken = g_hash_table_new (NULL, NULL);
  McReplay replay = { 0 };
  guint highest = 20000;

  mc_replay_begin (&replay, highest);
  for (guint i = 0; i < 50000; i++) {
    guint counter =
        highest + (guint) g_rand_int_range (rand, -9000, i % 500 ? 200 : 20000);
    gboolean fresh = counter >= 20000 &&
        g_hash_table_add (taken, GUINT_TO_POINTER (counter));
    gboolean accepted = mc_replay_accept (&replay, counter);

    g_assert_true (fresh || !accepted);
    g_assert_true (accepted || !fresh || counter + 8000 < highest);
    highest = MAX (highest, counter);
  }
}
GST_END_TEST;

static Suite *
wire_suite (void)
{
  TCase *tests;
  Suite *suite = make_suite ("wire", &tests);

  tcase_add_test (tests, test_ranges_match_a_bitmap);
  tcase_add_test (tests, test_advert_bytes);
  tcase_add_test (tests, test_other_messages_bytes);
  tcase_add_loop_test (tests, test_text_is_plain, 0, 4);
  tcase_add_test (tests, test_each_counter_is_taken_once);
  return suite;
}

GST_CHECK_MAIN (wire);
