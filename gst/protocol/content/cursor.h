/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* Where a reader is in a stream, and the window that it asks the group for. */

#pragma once

#include "protocol/content/stream.h"

typedef struct {
  McStream *stream; /* NULL while its name is unknown */
  guint64 position, end, distance, read_ahead_bytes; /* see McReaderConfig */
  gdouble pace_bytes; /* read lately */
  McTime paced_at;
  guint64 window_end; /* a byte; it never shrinks but for a seek */
  gboolean moved; /* nothing has been read since it opened or sought */
  gboolean blocked;
  guint32 awaited;
  McTime awaiting_since;

  /* In a stream of cut segments. */
  guint resets;
  gboolean placed, discont;
  guint32 segment;
  gsize within;
  McRange header; /* still to read, before `segment` */
  guint32 header_read; /* the start of the last header that it was given */
  guint32 edge; /* the newest segment at `edge_at` */
  McTime edge_at;
} McCursor;

/* Returns whether it has jumped. */
gboolean mc_cursor_seek (McCursor *cursor, guint64 offset, guint64 end);
/* Moves on by `size` bytes that were read. */
void mc_cursor_advance (McCursor *cursor, gsize size);
/* The segment that keeps it from reading, or MC_NONE. */
guint32 mc_cursor_awaited (const McCursor *cursor);
/* Makes the stream's windows from its cursors. */
void mc_cursors_update_windows (McStream *stream);

/* The segment that is next in a stream of cut segments. Joins a live stream,
 * and skips what has become too late. */
guint32 mc_cursor_place (McCursor *cursor);
/* Moves on by `size` bytes of a segment that has `segment_size`. */
void mc_cursor_advance_cut (McCursor *cursor, gsize size, gsize segment_size);
