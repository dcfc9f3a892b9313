/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* Shares bytes that this device produces, under a name. */

#pragma once

#include "protocol/node.h"

typedef struct McWriter McWriter;

typedef struct {
  const gchar *name; /* optional with a `content_id` */
  /* Optional. Readers of this content use the bytes too, which relays a
   * stream from one group into another. */
  const gchar *content_id;
  McGeometry geometry;
  guint64 size; /* or MC_SIZE_UNKNOWN */
  /* Of unknown size only. Readers join at the newest sync point and skip
   * what comes too late, old segments expire, and a write never waits. */
  gboolean live;
  McTime flush_us; /* of unknown size: how long a segment may stay open */
} McWriterConfig;

McWriter *mc_writer_open (
    McNode *node, const McWriterConfig *config, McTime now, GError **error);
/* Readers that still lack something get an error. */
void mc_writer_close (McWriter *writer);

/* Returns how many bytes were taken, or -1. Fewer than `size` means that the
 * cache is full of what a reader still needs: wait for McHost.wake.
 *
 * A stream of unknown size ignores `offset`. Any other may be written in any
 * order, but a segment is shared only once it was written from its first
 * byte to its last without a jump; see mc_writer_get_segment_size(). */
gssize mc_writer_write (McWriter *writer, guint64 offset, const guint8 *data,
    gsize size, McWriteFlags flags, McTime now, GError **error);
/* Ends a stream of unknown size. */
gboolean mc_writer_end (McWriter *writer, McTime now, GError **error);

gsize mc_writer_get_segment_size (McWriter *writer);
/* The start of a segment that is not held and that a reader wants (never
 * written, or evicted since); MC_SIZE_UNKNOWN when there is none. */
guint64 mc_writer_get_wanted (McWriter *writer);
/* The other devices that read this stream. */
guint mc_writer_count_readers (McWriter *writer);
/* As mc_reader_is_needed(). */
gboolean mc_writer_is_needed (McWriter *writer, McTime now);
