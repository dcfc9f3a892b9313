/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "protocol/content/cutter.h"

#include "protocol/content/block.h"
#include "protocol/content/content.h"
#include "protocol/group/status.h"

/* Where every buffer is a sync point (audio), a segment for each would cost
 * more in padding than a joiner gains. */
#define MIN_SYNC_SEGMENT_SYMBOLS 8

void
mc_cutter_flush (McStream *stream)
{
  McCutter *cutter = &stream->cutter;
  GByteArray *open = g_steal_pointer (&cutter->open);
  guint32 segment = cutter->segment;

  if (!open)
    return;

  gsize size = open->len;
  g_byte_array_set_size (open, (guint) mc_block_capacity (stream));
  g_autoptr (GBytes) block =
      mc_block_make (stream, segment, g_byte_array_free (open, FALSE), size);
  cutter->segment++;
  cutter->offset += size;

  if (!stream->version.live) {
    /* Every reader starts at the beginning. */
  } else if (cutter->flags & MC_WRITE_HEADER) {
    if (stream->version.header.end != segment ||
        segment - stream->version.header.start >= MC_MAX_WINDOW_SEGMENTS)
      stream->version.header.start = segment;
    stream->version.header.end = stream->version.join = segment + 1;
    mc_status_soon (stream->group);
  } else if (cutter->flags & MC_WRITE_SYNC_POINT) {
    stream->version.join = segment;
  }
  mc_stream_add (stream, segment, block, MC_FROM_HERE);
}

gsize
mc_cutter_write (McStream *stream, const guint8 *data, gsize size,
    McWriteFlags flags, McTime flush_us)
{
  McCutter *cutter = &stream->cutter;
  gsize capacity = mc_stream_segment_size (stream);
  gsize worthwhile =
      (gsize) MIN_SYNC_SEGMENT_SYMBOLS * stream->version.geometry.symbol_size;

  if (cutter->open &&
      ((flags ^ cutter->flags) & MC_WRITE_HEADER ||
          (flags == MC_WRITE_SYNC_POINT &&
              (!(cutter->flags & MC_WRITE_SYNC_POINT) ||
                  cutter->open->len >= worthwhile))))
    mc_cutter_flush (stream);

  if (!cutter->open) {
    cutter->open = g_byte_array_sized_new ((guint) mc_block_capacity (stream));
    cutter->flags = flags;
    cutter->flush_at = stream->core->now + flush_us;
    mc_task_at (&stream->content->cutting, cutter->flush_at);
  }
  size = MIN (size, capacity - cutter->open->len);
  g_byte_array_append (cutter->open, data, (guint) size);
  if (cutter->open->len == capacity)
    mc_cutter_flush (stream);
  return size;
}

void
mc_cutter_end (McStream *stream)
{
  mc_cutter_flush (stream);
  mc_stream_set_end (stream, stream->cutter.offset, stream->cutter.segment);
}

void
mc_cutters_run (McContent *content)
{
  MC_FOREACH (McStream, stream, content->streams) {
    if (stream->cutter.flush_at <= content->core->now)
      mc_cutter_flush (stream);
    else if (stream->cutter.open)
      mc_task_at (&content->cutting, stream->cutter.flush_at);
  }
}
