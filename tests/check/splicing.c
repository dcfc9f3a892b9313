/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* What makes one stream of several renditions. adaptive-switching.c has real
 * players decode the result. */

#include <gst/check/gstcheck.h>

#include "adaptive/aes.h"
#include "adaptive/splice-mp4.h"
#include "adaptive/splice-ts.h"
#include "adaptive/splice.h"

#define FACE 1
#define OTHER 2

/* A seed of the fuzzer is a size, a header of that size, and a fragment. */
static void
load (const gchar *name, GByteArray **header, GByteArray **fragment)
{
  g_autofree gchar *path = g_build_filename (
      g_getenv ("MC_SOURCE_DIR"), "tests/fuzz/seeds/splice", name, NULL);
  g_autofree guint8 *data = NULL;
  gsize size;

  fail_unless (g_file_get_contents (path, (gchar **) &data, &size, NULL));
  guint cut = GST_READ_UINT16_BE (data);
  *header = g_byte_array_append (g_byte_array_new (), data + 2, cut);
  *fragment =
      g_byte_array_append (g_byte_array_new (), data + 2 + cut, size - 2 - cut);
}

static GByteArray *
copy (const GByteArray *array)
{
  return g_byte_array_append (g_byte_array_new (), array->data, array->len);
}

/* The two differ only in their PIDs, and both count from 0. */
GST_START_TEST (test_transport_streams_continue_each_other)
{
  g_autoptr (GByteArray) one = NULL, two = NULL;
  g_autofree McTsSplicer *splicer = g_new0 (McTsSplicer, 1);
  guint8 counts[MC_TS_N_PIDS] = { 0 };

  load ("ts", &one, &two);
  g_autoptr (GByteArray) original = copy (one);
  mc_ts_splice (splicer, one, FALSE);
  mc_ts_splice (splicer, two, TRUE);
  g_assert_cmpmem (one->data, one->len, original->data, original->len);

  g_byte_array_append (one, two->data, two->len);
  for (guint at = 0; at < one->len; at += MC_TS_PACKET_SIZE) {
    const guint8 *packet = one->data + at;
    const guint8 *same = original->data + at % original->len;
    guint pid = GST_READ_UINT16_BE (packet + 1) % MC_TS_N_PIDS;

    /* The table of services is not the programme's. */
    if (pid == MC_TS_N_PIDS - 1) {
      assert_equals_int (same[2], 0x11);
      continue;
    }
    g_assert_cmpmem (packet, 3, same, 3);
    assert_equals_int (packet[3] & 0x0f, counts[pid]++ & 0x0f);
    g_assert_cmpmem (
        packet + 4, MC_TS_PACKET_SIZE - 4, same + 4, MC_TS_PACKET_SIZE - 4);
  }
}
GST_END_TEST;

static const guint8 *
find (const GByteArray *array, const gchar *type)
{
  const guint8 *found = memmem (array->data, array->len, type, 4);

  fail_unless (found != NULL, "no %s", type);
  return found - 4;
}

/* The NAL units' types in the first picture, of `count` of them. */
static gchar *
list_units (const GByteArray *fragment, gboolean hevc, guint count)
{
  const guint8 *unit = find (fragment, "mdat") + 8;
  GString *types = g_string_new (NULL);

  for (guint i = 0; i < count; i++, unit += 4 + GST_READ_UINT32_BE (unit))
    g_string_append_printf (
        types, " %u", hevc ? unit[4] >> 1 : unit[4] & 0x1fu);
  return g_string_free (types, FALSE);
}

GST_START_TEST (test_parameter_sets_go_before_the_first_picture)
{
  g_autoptr (GByteArray) header = NULL, fragment = NULL;

  load (__i__ ? "hevc" : "avc", &header, &fragment);
  guint32 data_size = GST_READ_UINT32_BE (find (fragment, "mdat"));
  guint size = fragment->len;
  fail_unless (mc_mp4_repeat_parameters (fragment, header));

  g_autofree gchar *types = list_units (fragment, __i__, __i__ ? 5 : 3);
  assert_equals_string (types, __i__ ? " 35 32 33 34 20" : " 7 8 5");
  assert_equals_int (GST_READ_UINT32_BE (find (fragment, "mdat")) - data_size,
      fragment->len - size);
  fail_if (memmem (fragment->data, fragment->len, "sidx", 4));
}
GST_END_TEST;

GST_START_TEST (test_what_is_cut_short_passes_unchanged)
{
  g_autoptr (GByteArray) header = NULL, fragment = NULL;

  load ("avc", &header, &fragment);
  for (guint size = 0; size < fragment->len; size++) {
    g_autoptr (GByteArray) part = g_byte_array_set_size (copy (fragment), size);

    fail_if (mc_mp4_repeat_parameters (part, header));
    g_assert_cmpmem (part->data, part->len, fragment->data, size);
  }
}
GST_END_TEST;

/* Returns "H" if the header comes along, "P" if only its parameter sets do, and
 * "-" for the fragment as it was. */
static const gchar *
join (McSplicer *splicer, gboolean follows, McPartId header_id)
{
  g_autoptr (GByteArray) header = NULL;
  GByteArray *fragment;

  load ("avc", &header, &fragment);
  gsize size = fragment->len;
  g_autoptr (GBytes) body = mc_splicer_join (
      splicer, &(McSplice){ follows, header, header_id, FACE }, fragment);

  if (g_bytes_get_size (body) > size + header->len)
    return "H";
  return g_bytes_get_size (body) > size ? "P" : "-";
}

GST_START_TEST (test_header_comes_when_the_player_may_have_another)
{
  g_autoptr (McSplicer) splicer = mc_splicer_new ();

  mc_splicer_note_header (splicer, FACE);
  assert_equals_string (join (splicer, FALSE, FACE), "-");
  assert_equals_string (join (splicer, TRUE, FACE), "-");
  assert_equals_string (join (splicer, TRUE, OTHER), "H");
  assert_equals_string (join (splicer, TRUE, OTHER), "P");
  assert_equals_string (join (splicer, FALSE, OTHER), "H");
  mc_splicer_note_header (splicer, FACE);
  assert_equals_string (join (splicer, TRUE, OTHER), "H");
  assert_equals_string (join (splicer, TRUE, FACE), "H");
  assert_equals_string (join (splicer, TRUE, FACE), "-");
}
GST_END_TEST;

static void
assert_decrypts (gsize size, const gchar *key_text, const gchar *expected)
{
  static const guint8 iv[MC_AES_BLOCK_SIZE] = { [15] = 7 };
  /* As OpenSSL encrypts it. */
  g_autoptr (GByteArray) data = g_byte_array_new_take (
      g_base64_decode (
          "RnvsoRWP3CxLnFFVpYJJKTC8BMstnqy0/gmbLEnSyXY=", &(gsize){ 0 }),
      size);
  g_autoptr (GByteArray) key =
      g_byte_array_new_take ((guint8 *) g_strdup (key_text), strlen (key_text));
  g_autoptr (GError) error = NULL;

  if (mc_aes_decrypt (data, key, iv, &error))
    g_assert_cmpmem (data->data, data->len, expected, strlen (expected));
  else
    fail_unless (strstr (error->message, expected), "%s", error->message);
}

GST_START_TEST (test_only_the_right_key_gives_bytes)
{
  assert_decrypts (32, "sixteen byte key", "one rendition, in clear");
  assert_decrypts (32, "another such key", "the key does not fit");
  assert_decrypts (32, "<html>", "does not have 16 bytes");
  assert_decrypts (31, "sixteen byte key", "not a multiple of 16");
  assert_decrypts (16, "sixteen byte key", "the key does not fit");
}
GST_END_TEST;

static Suite *
splicing_suite (void)
{
  Suite *suite = suite_create ("splicing");
  TCase *tc = tcase_create ("general");

  suite_add_tcase (suite, tc);
  tcase_add_test (tc, test_transport_streams_continue_each_other);
  tcase_add_loop_test (
      tc, test_parameter_sets_go_before_the_first_picture, 0, 2);
  tcase_add_test (tc, test_what_is_cut_short_passes_unchanged);
  tcase_add_test (tc, test_header_comes_when_the_player_may_have_another);
  tcase_add_test (tc, test_only_the_right_key_gives_bytes);
  return suite;
}

GST_CHECK_MAIN (splicing);
