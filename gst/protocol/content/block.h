/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* A segment as it is coded and stored: its bytes, zeroes up to a whole number
 * of symbols, and at the very end their size and digest. The digest thus
 * travels inside the code, and is as safe from loss as the bytes are. */

#pragma once

#include "protocol/content/stream.h"

/* Takes `data`, which was allocated with room for a whole generation. */
GBytes *mc_block_make (
    const McStream *stream, guint32 segment, guint8 *data, gsize size);
gboolean mc_block_is_sound (
    const McStream *stream, guint32 segment, GBytes *block);

/* Of a block that is sound. */
gsize mc_block_data_size (GBytes *block);
const guint8 *mc_block_digest (GBytes *block);

static inline guint
mc_block_dimensions (const McStream *stream, GBytes *block)
{
  return (
      guint) (g_bytes_get_size (block) / stream->version.geometry.symbol_size);
}

static inline gsize
mc_block_capacity (const McStream *stream)
{
  return mc_stream_segment_size (stream) + MC_TRAILER_SIZE;
}
