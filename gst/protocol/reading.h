/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* The inside of readers and writers. */

#pragma once

#include "protocol/state.h"

struct McReader {
  McNode *node;
  McStream *stream; /* NULL while its name is unknown */
  gchar *name;
  gboolean joins_by_name, lasting, live;
  McGeometry geometry;
  McLease *lease;
  McAccount *account;
  guint64 position, end, distance, read_ahead_bytes;
  McTime stall_timeout_us;
  GError *error; /* from joining its stream */

  gdouble pace_bytes; /* read lately */
  McTime paced_at;
  guint64 window_end; /* a byte; it never shrinks but for a seek */
  gboolean moved; /* nothing has been read since it opened or sought */
  /* Up to this byte it fetches for itself what nobody has: another device's
   * segment can be played only once it is whole. */
  guint64 sprint_end;
  gboolean blocked;
  McTime blocked_since, hopeless_since, leaving_since;
  guint32 awaited;
  McTime awaiting_since, helped_at;

  /* Where it is in a stream of cut segments. */
  guint generation;
  gboolean placed, discont;
  guint32 segment;
  gsize within;
  McRange header; /* still to read, before `segment` */
  guint32 header_read; /* the start of the last header that it was given */
  guint32 edge; /* the newest segment at `edge_at` */
  McTime edge_at;
};

/* The segment that keeps `reader` from reading, or MC_NONE. */
guint32 mc_reader_awaited (const McReader *reader);
/* Whether `reader` sprints for `segment`. */
gboolean mc_reader_sprints (const McReader *reader, guint32 segment);
/* Makes the stream's windows from its readers' positions. */
void mc_readers_update_windows (McStream *stream);
void mc_readers_run (McNode *node);

/* The segment that is next in a stream of cut segments. Joins a live stream,
 * and skips what has become too late. */
guint32 mc_live_place (McReader *reader);
/* Moves on by `size` bytes of a segment that has `segment_size`. */
void mc_live_advance (McReader *reader, gsize size, gsize segment_size);

/* Sets `error` if waiting for `segment` has no more point. */
gboolean mc_reader_diagnose (McReader *reader, guint32 segment, GError **error);
/* See mc_reader_is_needed(). */
gboolean mc_stream_is_needed (McStream *stream, McTime *leaving_since);

gboolean mc_name_is_valid (const gchar *name, GError **error);
void mc_writers_run (McNode *node);
