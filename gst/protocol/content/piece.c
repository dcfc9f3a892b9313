/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "protocol/content/piece.h"

#include <string.h>

#include "protocol/content/block.h"

#define MAX_PIECES 16

McPiece *
mc_piece_find (const McStream *stream, guint32 segment)
{
  MC_FOREACH (McPiece, piece, stream->pieces)
    if (piece->segment == segment)
      return piece;
  return NULL;
}

gsize
mc_piece_next_gap (const McStream *stream, guint32 segment, gsize from)
{
  const McPiece *piece = mc_piece_find (stream, segment);
  return piece ? mc_ranges_next_out (&piece->filled, (guint32) from) : from;
}

static void
free_piece (McStream *stream, McPiece *piece)
{
  g_ptr_array_remove_fast (stream->pieces, piece);
  mc_ranges_clear (&piece->filled);
  g_free (piece->data);
  g_free (piece);
}

static McPiece *
add_piece (McStream *stream, guint32 segment)
{
  McPiece *oldest = NULL;

  MC_FOREACH (McPiece, piece, stream->pieces)
    if (!oldest || piece->used_at < oldest->used_at)
      oldest = piece;
  if (oldest && stream->pieces->len >= MAX_PIECES)
    free_piece (stream, oldest);

  McPiece *piece = g_new0 (McPiece, 1);
  piece->segment = segment;
  piece->data = g_malloc (mc_block_capacity (stream));
  g_ptr_array_add (stream->pieces, piece);
  return piece;
}

/* Whether what `piece` has of the bytes from `offset` on is `data`. */
static gboolean
matches (const McPiece *piece, gsize offset, const guint8 *data, gsize size)
{
  MC_FOREACH_RANGE (range, &piece->filled) {
    gsize start = MAX (range->start, offset);
    gsize end = MIN (range->end, offset + size);

    if (start < end &&
        memcmp (piece->data + start, data + (start - offset), end - start) != 0)
      return FALSE;
  }
  return TRUE;
}

gboolean
mc_piece_matches (const McPiece *piece, GBytes *block)
{
  gsize size = mc_block_data_size (block);

  return mc_ranges_end (&piece->filled) <= size &&
      matches (piece, 0, g_bytes_get_data (block, NULL), size);
}

McPieceResult
mc_piece_write (McStream *stream, guint32 segment, gsize offset,
    const guint8 *data, gsize size)
{
  McPiece *piece = mc_piece_find (stream, segment);

  if (!piece)
    piece = add_piece (stream, segment);
  piece->used_at = stream->core->now;
  if (!matches (piece, offset, data, size))
    return MC_PIECE_CONFLICT;
  if (mc_ranges_next_out (&piece->filled, (guint32) offset) >= offset + size)
    return MC_PIECE_KNOWN;
  memcpy (piece->data + offset, data, size);
  mc_ranges_add (&piece->filled, (guint32) offset, (guint32) (offset + size));
  return MC_PIECE_GREW;
}

GBytes *
mc_piece_finish (McStream *stream, guint32 segment)
{
  McPiece *piece = mc_piece_find (stream, segment);
  gsize size = mc_stream_size_of (stream, segment);

  if (!piece || mc_ranges_next_out (&piece->filled, 0) < size)
    return NULL;

  GBytes *block =
      mc_block_make (stream, segment, g_steal_pointer (&piece->data), size);
  free_piece (stream, piece);
  return block;
}

guint32
mc_pieces_on_trial (const McStream *stream)
{
  MC_FOREACH (McPiece, piece, stream->pieces)
    if (piece->on_trial)
      return piece->segment;
  return MC_NONE;
}

void
mc_pieces_drop (McStream *stream, guint32 segment)
{
  McPiece *piece = mc_piece_find (stream, segment);

  if (piece)
    free_piece (stream, piece);
}

void
mc_pieces_clear (McStream *stream)
{
  while (stream->pieces->len > 0)
    free_piece (stream, g_ptr_array_index (stream->pieces, 0));
}
