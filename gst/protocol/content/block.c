/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "protocol/content/block.h"

#include <string.h>

static void
make_digest (const McStream *stream, guint32 segment, const guint8 *data,
    gsize size, guint8 digest[MC_DIGEST_SIZE])
{
  guint8 prefix[12];

  GST_WRITE_UINT64_BE (prefix, stream->id);
  GST_WRITE_UINT32_BE (prefix + 8, segment);
  stream->core->cipher->digest (prefix, sizeof prefix, data, size, digest);
}

static gsize
block_size (const McStream *stream, gsize data_size)
{
  gsize symbol_size = stream->version.geometry.symbol_size;
  return (data_size + MC_TRAILER_SIZE + symbol_size - 1) / symbol_size *
      symbol_size;
}

GBytes *
mc_block_make (
    const McStream *stream, guint32 segment, guint8 *data, gsize size)
{
  gsize total = block_size (stream, size);
  guint8 *trailer = data + total - MC_TRAILER_SIZE;

  memset (data + size, 0, total - size);
  GST_WRITE_UINT32_BE (trailer, (guint32) size);
  make_digest (stream, segment, data, size, trailer + 4);
  return g_bytes_new_take (g_realloc (data, total), total);
}

gsize
mc_block_data_size (GBytes *block)
{
  return GST_READ_UINT32_BE (mc_block_digest (block) - 4);
}

const guint8 *
mc_block_digest (GBytes *block)
{
  gsize size;
  const guint8 *data = g_bytes_get_data (block, &size);

  return data + size - MC_DIGEST_SIZE;
}

gboolean
mc_block_is_sound (const McStream *stream, guint32 segment, GBytes *block)
{
  guint8 digest[MC_DIGEST_SIZE];
  gsize total;
  const guint8 *data = g_bytes_get_data (block, &total);
  gsize size = mc_block_data_size (block);
  gsize expected = mc_stream_size_of (stream, segment);

  if (size == 0 || size > expected || block_size (stream, size) != total)
    return FALSE;
  if (size < expected && stream->version.sized && !stream->version.cut)
    return FALSE;
  /* Other padding would spoil what is coded from this copy. */
  for (gsize i = size; i < total - MC_TRAILER_SIZE; i++)
    if (data[i] != 0)
      return FALSE;
  make_digest (stream, segment, data, size, digest);
  return memcmp (digest, mc_block_digest (block), MC_DIGEST_SIZE) == 0;
}
