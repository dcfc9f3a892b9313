/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* HLS's AES-128. A player has one key and one IV for a fragment, and renditions
 * have their own, so it is served in clear. */

#pragma once

#include "adaptive/track.h"

/* In place. `iv` has MC_AES_BLOCK_SIZE bytes. */
gboolean mc_aes_decrypt (
    GByteArray *data, const GByteArray *key, const guint8 *iv, GError **error);
