/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* A group's McCipher on libsodium. All of this is part of the wire protocol:
 *
 *   name   = BLAKE2b-256 ("microcast group 1" || group), without a key
 *   tag    = name[0..4), read as a big-endian number
 *   salt   = name[16..32)
 *   key    = Argon2id 1.3 (passphrase, salt), one lane, 32 bytes of output;
 *            2 passes over 16 MiB, or, in an open group, the empty
 *            passphrase and 1 pass over 8 KiB
 *   seal   = XChaCha20-Poly1305 (IETF), `clear` as associated data, the
 *            16-byte tag after the ciphertext
 *   digest = BLAKE2b-128 (prefix || data), without a key
 *
 * Strings are their bytes as given, with no terminator and no Unicode
 * normalisation. A cipher may be used from any threads at once. */

#pragma once

#include "protocol/wire/cipher.h"

/* A NULL or empty `passphrase` makes an open group. With one, the call takes
 * some tens of milliseconds and 16 MiB. The cipher's `free` wipes the key. */
McCipher *mc_sodium_cipher_new (
    const gchar *group, const gchar *passphrase, GError **error);

/* From the kernel's cryptographic generator. */
void mc_sodium_random (gpointer buffer, gsize size);
