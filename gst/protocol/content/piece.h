/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* Segments that this device has in part, from its origin or its writer. They
 * outlast a failed fetch, so that the next goes on where it stopped, and a
 * reader here may read them before they are whole. */

#pragma once

#include "protocol/content/stream.h"

typedef struct {
  guint32 segment;
  guint8 *data;
  McRanges filled; /* bytes */
  McTime used_at;
  gboolean on_trial; /* it is of a version that may not be the stream's */
} McPiece;

McPiece *mc_piece_find (const McStream *stream, guint32 segment);
/* The first byte of `segment`, from `from` on, that is not here. */
gsize mc_piece_next_gap (const McStream *stream, guint32 segment, gsize from);

typedef enum {
  MC_PIECE_KNOWN, /* nothing new */
  MC_PIECE_GREW,
  MC_PIECE_CONFLICT, /* other bytes were here before */
} McPieceResult;

/* Adds bytes that lie within one segment. */
McPieceResult mc_piece_write (McStream *stream, guint32 segment, gsize offset,
    const guint8 *data, gsize size);
/* The block, if the segment is whole; the piece is then gone. */
GBytes *mc_piece_finish (McStream *stream, guint32 segment);
gboolean mc_piece_matches (const McPiece *piece, GBytes *block);

/* A segment that has to be compared before readers go on, or MC_NONE. */
guint32 mc_pieces_on_trial (const McStream *stream);
void mc_pieces_drop (McStream *stream, guint32 segment);
void mc_pieces_clear (McStream *stream);
