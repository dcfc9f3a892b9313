/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* The vectors come from other implementations than libsodium: the reference
 * libargon2, Python's BLAKE2b and OpenSSL's ChaCha20-Poly1305. */

#include "sodium/group-cipher.h"

#include <gst/check/gstcheck.h>

#define CLEAR ((const guint8 *) "header")
#define CLEAR_SIZE 6
#define TEXT "a segment"
#define TEXT_SIZE 9
#define SEALED_SIZE (TEXT_SIZE + MC_SEAL_SIZE)

static const guint8 nonce[MC_NONCE_SIZE] = { 0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10,
  11, 12, 13, 14, 15, 16, 17, 18, 19, 20, 21, 22, 23 };

static void
assert_hex (const guint8 *data, gsize size, const gchar *expected)
{
  g_autoptr (GString) hex = g_string_new (NULL);

  for (gsize i = 0; i < size; i++)
    g_string_append_printf (hex, "%02x", data[i]);
  assert_equals_string (hex->str, expected);
}

GST_START_TEST (test_vectors)
{
  static const struct {
    const gchar *passphrase, *sealed;
  } vectors[] = {
    { "correct horse", "fa106287f0c7c909eb56ade94e2df34238ae985d3b209f36ce" },
    { "", "2c8652fc0245d6128583651e6c026a62c7d4306f7cf0892151" },
    { NULL, "2c8652fc0245d6128583651e6c026a62c7d4306f7cf0892151" },
  };
  McCipher *cipher =
      mc_sodium_cipher_new ("car", vectors[__i__].passphrase, NULL);
  guint8 data[SEALED_SIZE] = TEXT, digest[MC_DIGEST_SIZE];

  assert_equals_uint64 (cipher->group_tag, 0xc66c2b08);
  assert_equals_int (cipher->has_passphrase, __i__ == 0);
  cipher->seal (cipher, nonce, CLEAR, CLEAR_SIZE, data, TEXT_SIZE);
  assert_hex (data, sizeof data, vectors[__i__].sealed);
  cipher->digest (
      (const guint8 *) "prefix", 6, (const guint8 *) "data", 4, digest);
  assert_hex (digest, sizeof digest, "f174e4e6e17265fbab15839be72d0930");
  cipher->free (cipher);
}
GST_END_TEST;

GST_START_TEST (test_every_bit_is_vouched_for)
{
  McCipher *cipher = mc_sodium_cipher_new ("car", NULL, NULL);
  guint8 packet[MC_NONCE_SIZE + CLEAR_SIZE + SEALED_SIZE] = { 0 };
  guint8 *clear = packet + MC_NONCE_SIZE, *data = clear + CLEAR_SIZE;
  guint8 out[TEXT_SIZE];

  memcpy (data, TEXT, sizeof TEXT);
  cipher->seal (cipher, packet, clear, CLEAR_SIZE, data, TEXT_SIZE);
  for (guint bit = 0; bit < sizeof packet * 8; bit++) {
    packet[bit / 8] ^= 1 << bit % 8;
    fail_if (cipher->open (
        cipher, packet, clear, CLEAR_SIZE, data, SEALED_SIZE, out));
    packet[bit / 8] ^= 1 << bit % 8;
  }
  for (gsize size = 0; size < SEALED_SIZE; size++)
    fail_if (cipher->open (cipher, packet, clear, CLEAR_SIZE, data, size, out));
  fail_unless (
      cipher->open (cipher, packet, clear, CLEAR_SIZE, data, SEALED_SIZE, out));
  fail_unless (memcmp (out, TEXT, TEXT_SIZE) == 0);
  cipher->free (cipher);
}
GST_END_TEST;

GST_START_TEST (test_other_keys_open_nothing)
{
  McCipher *ours = mc_sodium_cipher_new ("car", "one", NULL);
  McCipher *others[] = { mc_sodium_cipher_new ("car", "two", NULL),
    mc_sodium_cipher_new ("car", NULL, NULL),
    mc_sodium_cipher_new ("bus", "one", NULL) };
  guint8 data[SEALED_SIZE] = TEXT, out[TEXT_SIZE];

  ours->seal (ours, nonce, CLEAR, CLEAR_SIZE, data, TEXT_SIZE);
  for (guint i = 0; i < G_N_ELEMENTS (others); i++) {
    assert_equals_int (others[i]->group_tag == ours->group_tag, i < 2);
    fail_if (others[i]->open (
        others[i], nonce, CLEAR, CLEAR_SIZE, data, sizeof data, out));
    others[i]->free (others[i]);
  }
  ours->free (ours);
}
GST_END_TEST;

GST_START_TEST (test_random_bytes_differ)
{
  guint64 first[2] = { 0 }, second[2] = { 0 };

  mc_sodium_random (first, sizeof first);
  mc_sodium_random (second, sizeof second);
  fail_if (first[0] == second[0] || first[1] == second[1]);
}
GST_END_TEST;

static Suite *
cipher_suite (void)
{
  Suite *suite = suite_create ("cipher");
  TCase *tc = tcase_create ("general");

  suite_add_tcase (suite, tc);
  tcase_add_loop_test (tc, test_vectors, 0, 3);
  tcase_add_test (tc, test_every_bit_is_vouched_for);
  tcase_add_test (tc, test_other_keys_open_nothing);
  tcase_add_test (tc, test_random_bytes_differ);
  return suite;
}

GST_CHECK_MAIN (cipher);
