/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "group-cipher.h"

#include "protocol/wire/types.h"

#include <sodium.h>
#include <string.h>

#define NAME_CONTEXT "microcast group 1"
#define NAME_HASH_SIZE 32
#define SALT_OFFSET 16
#define SECRET_PASSES 2
#define SECRET_MEMORY_BYTES (16 << 20)
#define OPEN_PASSES 1
#define OPEN_MEMORY_BYTES (8 << 10)

G_STATIC_ASSERT (MC_NONCE_SIZE == crypto_aead_xchacha20poly1305_ietf_NPUBBYTES);
G_STATIC_ASSERT (MC_SEAL_SIZE == crypto_aead_xchacha20poly1305_ietf_ABYTES);
G_STATIC_ASSERT (NAME_HASH_SIZE - SALT_OFFSET == crypto_pwhash_SALTBYTES);

typedef struct {
  McCipher parent;
  guint8 key[crypto_aead_xchacha20poly1305_ietf_KEYBYTES];
} GroupCipher;

static void
hash_pair (const guint8 *first, gsize first_size, const guint8 *second,
    gsize second_size, guint8 *out, gsize out_size)
{
  crypto_generichash_blake2b_state state;

  crypto_generichash_blake2b_init (&state, NULL, 0, out_size);
  crypto_generichash_blake2b_update (&state, first, first_size);
  crypto_generichash_blake2b_update (&state, second, second_size);
  crypto_generichash_blake2b_final (&state, out, out_size);
}

static void
cipher_seal (const McCipher *cipher, const guint8 nonce[MC_NONCE_SIZE],
    const guint8 *clear, gsize clear_size, guint8 *data, gsize size)
{
  crypto_aead_xchacha20poly1305_ietf_encrypt (data, NULL, data, size, clear,
      clear_size, NULL, nonce, ((const GroupCipher *) cipher)->key);
}

static gboolean
cipher_open (const McCipher *cipher, const guint8 nonce[MC_NONCE_SIZE],
    const guint8 *clear, gsize clear_size, const guint8 *data, gsize size,
    guint8 *out)
{
  return crypto_aead_xchacha20poly1305_ietf_decrypt (out, NULL, NULL, data,
             size, clear, clear_size, nonce,
             ((const GroupCipher *) cipher)->key) == 0;
}

static void
cipher_digest (const guint8 *prefix, gsize prefix_size, const guint8 *data,
    gsize size, guint8 out[MC_DIGEST_SIZE])
{
  hash_pair (prefix, prefix_size, data, size, out, MC_DIGEST_SIZE);
}

static void
cipher_free (McCipher *cipher)
{
  sodium_memzero (cipher, sizeof (GroupCipher));
  g_free (cipher);
}

McCipher *
mc_sodium_cipher_new (
    const gchar *group, const gchar *passphrase, GError **error)
{
  gboolean secret = passphrase && *passphrase;
  guint8 name[NAME_HASH_SIZE];

  g_return_val_if_fail (group != NULL, NULL);

  if (sodium_init () < 0) {
    g_set_error_literal (
        error, MC_ERROR, MC_ERROR_SETTINGS, "libsodium could not be started.");
    return NULL;
  }

  hash_pair ((const guint8 *) NAME_CONTEXT, strlen (NAME_CONTEXT),
      (const guint8 *) group, strlen (group), name, sizeof name);

  GroupCipher *self = g_new0 (GroupCipher, 1);
  self->parent = (McCipher){
    .group_tag = (guint32) name[0] << 24 | (guint32) name[1] << 16 |
        (guint32) name[2] << 8 | name[3],
    .has_passphrase = secret,
    .seal = cipher_seal,
    .open = cipher_open,
    .digest = cipher_digest,
    .free = cipher_free,
  };

  if (crypto_pwhash (self->key, sizeof self->key, secret ? passphrase : "",
          secret ? strlen (passphrase) : 0, name + SALT_OFFSET,
          secret ? SECRET_PASSES : OPEN_PASSES,
          secret ? SECRET_MEMORY_BYTES : OPEN_MEMORY_BYTES,
          crypto_pwhash_ALG_ARGON2ID13) != 0) {
    g_set_error_literal (error, MC_ERROR, MC_ERROR_LIMIT,
        "There is not enough memory to derive the group's key.");
    cipher_free (&self->parent);
    return NULL;
  }
  return &self->parent;
}

void
mc_sodium_random (gpointer buffer, gsize size)
{
  if (sodium_init () < 0)
    g_error ("libsodium could not be started");
  randombytes_buf (buffer, size);
}
