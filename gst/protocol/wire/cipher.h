/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* The cryptography that the protocol needs, under one group's key. */

#pragma once

#include <glib.h>

#define MC_NONCE_SIZE 24
#define MC_SEAL_SIZE 16
#define MC_DIGEST_SIZE 16

typedef struct McCipher McCipher;

struct McCipher {
  /* Depends on the group's name alone, so that a device with a wrong
   * passphrase can be told from another group's. */
  guint32 group_tag;
  gboolean has_passphrase;

  /* Encrypts `size` bytes in place and appends MC_SEAL_SIZE more, which also
   * vouch for `clear`. */
  void (*seal) (const McCipher *cipher, const guint8 nonce[MC_NONCE_SIZE],
      const guint8 *clear, gsize clear_size, guint8 *data, gsize size);
  /* The reverse; `size` includes the seal, `out` gets the rest. */
  gboolean (*open) (const McCipher *cipher, const guint8 nonce[MC_NONCE_SIZE],
      const guint8 *clear, gsize clear_size, const guint8 *data, gsize size,
      guint8 *out);
  /* Hashes `prefix` and then `data`. It is the same in every group. */
  void (*digest) (const guint8 *prefix, gsize prefix_size, const guint8 *data,
      gsize size, guint8 out[MC_DIGEST_SIZE]);
  void (*free) (McCipher *cipher);
};
