/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "adaptive/aes.h"

#include <nettle/aes.h>
#include <nettle/cbc.h>
#include <string.h>

static void
decrypt_blocks (
    const void *cipher, size_t size, uint8_t *to, const uint8_t *from)
{
  aes128_decrypt (cipher, size, to, from);
}

/* PKCS #7; 0 if it is not. */
static guint
measure_padding (const GByteArray *data)
{
  guint size = data->data[data->len - 1];

  for (guint i = 1; i <= size; i++) {
    if (i > MC_AES_BLOCK_SIZE || data->data[data->len - i] != size)
      return 0;
  }
  return size;
}

static gboolean
fail (GError **error, const gchar *why)
{
  g_set_error (error, MC_ERROR, MC_ERROR_ORIGIN,
      "The fragment cannot be decrypted: %s.", why);
  return FALSE;
}

gboolean
mc_aes_decrypt (
    GByteArray *data, const GByteArray *key, const guint8 *iv, GError **error)
{
  struct aes128_ctx cipher;
  guint8 chain[MC_AES_BLOCK_SIZE];

  if (key->len != AES128_KEY_SIZE)
    return fail (error, "its key does not have 16 bytes");
  if (!data->len || data->len % MC_AES_BLOCK_SIZE)
    return fail (error, "its size is not a multiple of 16 bytes");

  memcpy (chain, iv, sizeof chain);
  aes128_set_decrypt_key (&cipher, key->data);
  cbc_decrypt (&cipher, decrypt_blocks, MC_AES_BLOCK_SIZE, chain, data->len,
      data->data, data->data);

  guint padding = measure_padding (data);
  if (!padding)
    return fail (error, "the key does not fit");
  g_byte_array_set_size (data, data->len - padding);
  return TRUE;
}
