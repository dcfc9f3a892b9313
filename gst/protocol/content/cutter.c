/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "protocol/content/cutter.h"

#include "protocol/content/block.h"
#include "protocol/content/cache.h"
#include "protocol/distribute/distributor.h"
#include "protocol/status.h"

/* Where every buffer is a sync point (audio), a segment for each would cost
 * more in padding than a joiner gains. */
#define MIN_SYNC_SEGMENT_SYMBOLS 8

void
mc_cutter_flush (McStream *stream)
{
  McAdvert *advert = &stream->self.advert;
  GByteArray *open = g_steal_pointer (&stream->open_segment);
  guint32 segment = stream->next_segment;

  stream->flush_at = MC_NEVER;
  if (!open)
    return;

  gsize size = open->len;
  g_byte_array_set_size (open, (guint) mc_block_capacity (stream));
  g_autoptr (GBytes) block =
      mc_block_make (stream, segment, g_byte_array_free (open, FALSE), size);
  stream->next_segment++;
  stream->cut_bytes += size;

  if (!(advert->flags & MC_ADVERT_LIVE)) {
    /* Every reader starts at the beginning. */
  } else if (stream->open_flags & MC_WRITE_HEADER) {
    if (advert->header.end != segment ||
        segment - advert->header.start >= MC_MAX_WINDOW_SEGMENTS)
      advert->header.start = segment;
    advert->header.end = advert->join = segment + 1;
    mc_status_soon (stream->node);
  } else if (stream->open_flags & MC_WRITE_SYNC_POINT) {
    advert->join = segment;
  }
  mc_cache_put (stream, segment, block, TRUE);
  stream->node->distributor->on_segment (stream, segment, NULL);
}

gsize
mc_cutter_write (McStream *stream, const guint8 *data, gsize size,
    McWriteFlags flags, McTime flush_us)
{
  McNode *node = stream->node;
  gsize capacity = mc_stream_segment_size (stream);
  gsize worthwhile = (gsize) MIN_SYNC_SEGMENT_SYMBOLS *
      stream->self.advert.geometry.symbol_size;

  if (stream->open_segment &&
      ((flags ^ stream->open_flags) & MC_WRITE_HEADER ||
          (flags == MC_WRITE_SYNC_POINT &&
              (!(stream->open_flags & MC_WRITE_SYNC_POINT) ||
                  stream->open_segment->len >= worthwhile))))
    mc_cutter_flush (stream);

  if (!stream->open_segment) {
    stream->open_segment =
        g_byte_array_sized_new ((guint) mc_block_capacity (stream));
    stream->open_flags = flags;
    stream->flush_at = node->now + flush_us;
    mc_node_schedule (node, MC_TASK_WRITERS, stream->flush_at);
  }
  size = MIN (size, capacity - stream->open_segment->len);
  g_byte_array_append (stream->open_segment, data, (guint) size);
  if (stream->open_segment->len == capacity)
    mc_cutter_flush (stream);
  return size;
}

void
mc_cutter_end (McStream *stream)
{
  mc_cutter_flush (stream);
  stream->self.advert.size = stream->cut_bytes;
  stream->self.advert.count = stream->next_segment;
  mc_stream_set_flags (stream, MC_ADVERT_SIZED, TRUE);
  mc_node_wake (stream->node);
}

void
mc_cutter_clear (McStream *stream)
{
  g_clear_pointer (&stream->open_segment, g_byte_array_unref);
  stream->flush_at = MC_NEVER;
  stream->next_segment = 0;
  stream->cut_bytes = 0;
}
