/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "protocol/writer.h"

#include "protocol/content/cache.h"
#include "protocol/content/cutter.h"
#include "protocol/distribute/distributor.h"
#include "protocol/content/piece.h"
#include "protocol/reading.h"
#include "protocol/status.h"
#include "protocol/content/version.h"

struct McWriter {
  McStream *stream;
  McTime flush_us;
  McTime leaving_since;
  gboolean waiting;
};

static gboolean
check_config (const McWriterConfig *config, GError **error)
{
  if ((config->name || !config->content_id) &&
      !mc_name_is_valid (config->name, error))
    return FALSE;
  if (config->size == MC_SIZE_UNKNOWN ||
      !mc_geometry_is_valid (&config->geometry) ||
      (config->size <= MC_MAX_STREAM_SIZE &&
          config->size / mc_geometry_segment_size (&config->geometry) <
              MC_MAX_SEGMENTS))
    return TRUE;
  g_set_error_literal (error, MC_ERROR, MC_ERROR_LIMIT,
      "The stream is too large for this generation-size and symbol-size.");
  return FALSE;
}

McWriter *
mc_writer_open (
    McNode *node, const McWriterConfig *config, McTime now, GError **error)
{
  node->now = now;
  if (!check_config (config, error))
    return NULL;

  guint64 id = config->content_id
      ? mc_stream_make_id (node, "content", config->content_id)
      : mc_stream_make_id (node, "name", config->name);
  McStream *stream = mc_stream_open (node, id, &config->geometry, FALSE, error);
  if (!stream)
    return NULL;
  if (stream->writer ||
      (stream->readers->len > 0 && stream->consumed &&
          !(config->live && mc_stream_flags (stream) & MC_ADVERT_LIVE))) {
    g_set_error_literal (error, MC_ERROR, MC_ERROR_SETTINGS,
        "This device already shares or plays a stream of that name.");
    return NULL;
  }

  McWriter *writer = g_new0 (McWriter, 1);
  guint kind = MC_ADVERT_WRITTEN;
  if (config->size == MC_SIZE_UNKNOWN)
    kind |= MC_ADVERT_CUT | (config->live ? MC_ADVERT_LIVE : 0);
  writer->stream = stream;
  writer->flush_us = config->flush_us;

  mc_stream_reset (stream);
  stream->self.advert.geometry = mc_distributor_fit (node, &config->geometry);
  stream->writer = writer;
  stream->opened_at = now;
  g_free (stream->name);
  stream->name = g_strdup (config->name);
  mc_version_create (stream, kind, config->size);
  mc_stream_set_flags (stream, MC_ADVERT_PRODUCING, TRUE);
  mc_stream_touch (stream);
  return writer;
}

void
mc_writer_close (McWriter *writer)
{
  McStream *stream = writer->stream;

  mc_cutter_flush (stream);
  stream->writer = NULL;
  stream->self.advert.error = MC_ERROR_UNAVAILABLE;
  mc_stream_set_flags (stream, MC_ADVERT_PRODUCING, FALSE);
  mc_stream_set_flags (stream, MC_ADVERT_FAILED, TRUE);
  mc_stream_note_failure (stream, MC_ERROR_UNAVAILABLE);
  mc_stream_touch (stream);
  g_free (writer);
}

/* Takes what belongs to the segment at `offset`; 0 when the cache is full. */
static gsize
write_sized (McStream *stream, guint64 offset, const guint8 *data, gsize size)
{
  gsize segment_size = mc_stream_segment_size (stream);
  guint32 segment = (guint32) (offset / segment_size);
  gsize within = offset % segment_size;

  size = MIN (size, segment_size - within);
  if (mc_stream_has (stream, segment))
    return size;
  /* What a reader waits for is worth more than what lies far ahead. */
  if (!mc_piece_find (stream, segment) && !mc_cache_has_room (stream) &&
      mc_stream_urgency (stream, segment) >
          (guint64) mc_cache_share (stream) * segment_size)
    return 0;
  if (mc_piece_write (stream, segment, within, data, size) ==
      MC_PIECE_CONFLICT) {
    g_set_error_literal (&stream->fatal_error, MC_ERROR, MC_ERROR_CHANGED,
        "The content changed while it was being shared.");
    return 0;
  }

  g_autoptr (GBytes) block = mc_piece_finish (stream, segment);
  if (block) {
    mc_cache_put (stream, segment, block, TRUE);
    stream->node->distributor->on_segment (stream, segment, NULL);
    mc_status_lazily (stream->node);
  }
  return size;
}

gssize
mc_writer_write (McWriter *writer, guint64 offset, const guint8 *data,
    gsize size, McWriteFlags flags, McTime now, GError **error)
{
  McStream *stream = writer->stream;
  const McAdvert *advert = &stream->self.advert;
  gsize done = 0, taken = 1;

  stream->node->now = now;
  if (advert->flags & MC_ADVERT_SIZED &&
      (advert->flags & MC_ADVERT_CUT || offset > advert->size ||
          size > advert->size - offset)) {
    g_set_error (error, MC_ERROR, MC_ERROR_CHANGED,
        "The content has grown past the %" G_GUINT64_FORMAT
        " bytes that the group was told of.",
        advert->size);
    return -1;
  }
  if (!(advert->flags & MC_ADVERT_LIVE))
    flags = 0;

  while (done < size && taken > 0 && !stream->fatal_error) {
    if (!(advert->flags & MC_ADVERT_CUT))
      taken = write_sized (stream, offset + done, data + done, size - done);
    else if (advert->flags & MC_ADVERT_LIVE || stream->open_segment ||
        mc_cache_has_room (stream))
      taken = mc_cutter_write (
          stream, data + done, size - done, flags, writer->flush_us);
    else
      taken = 0;
    done += taken;
    flags &= ~MC_WRITE_SYNC_POINT;
  }

  if (stream->fatal_error) {
    g_propagate_error (error, g_error_copy (stream->fatal_error));
    return -1;
  }
  writer->waiting = done < size;
  if (writer->waiting)
    mc_node_schedule (stream->node, MC_TASK_WRITERS, now + MC_TICK_US);
  return (gssize) done;
}

gboolean
mc_writer_end (McWriter *writer, McTime now, GError **error)
{
  McStream *stream = writer->stream;

  stream->node->now = now;
  if (!(mc_stream_flags (stream) & MC_ADVERT_SIZED))
    mc_cutter_end (stream);
  mc_status_soon (stream->node);
  if (stream->fatal_error)
    g_propagate_error (error, g_error_copy (stream->fatal_error));
  return !stream->fatal_error;
}

gsize
mc_writer_get_segment_size (McWriter *writer)
{
  return mc_stream_segment_size (writer->stream);
}

guint64
mc_writer_get_wanted (McWriter *writer)
{
  const McStream *stream = writer->stream;
  g_auto (McRanges) needed = { 0 };
  guint64 best = MC_NOT_WANTED, offset = MC_SIZE_UNKNOWN;

  if (mc_stream_flags (stream) & MC_ADVERT_CUT)
    return MC_SIZE_UNKNOWN;
  /* A writer takes nothing from the group, so its own readers come first. */
  MC_FOREACH (McReader, reader, stream->readers)
    if (mc_reader_awaited (reader) != MC_NONE)
      return (guint64) mc_reader_awaited (reader) *
          mc_stream_segment_size (stream);
  mc_stream_needed (stream, 0, &needed);
  MC_FOREACH_RANGE (range, &needed) {
    guint64 urgency = mc_stream_urgency (stream, range->start);

    /* More than the cache can keep would only push out what is nearer. */
    if (urgency < best &&
        urgency <= (guint64) mc_cache_share (stream) *
                mc_stream_segment_size (stream)) {
      best = urgency;
      offset = (guint64) range->start * mc_stream_segment_size (stream);
    }
  }
  return offset;
}

guint
mc_writer_count_readers (McWriter *writer)
{
  guint count = 0;

  MC_FOREACH (McMember, member, writer->stream->members)
    count += member != &writer->stream->self && mc_member_is_present (member) &&
        member->advert.n_windows > 0 && member->advert.n_tags > 0;
  return count;
}

gboolean
mc_writer_is_needed (McWriter *writer, McTime now)
{
  writer->stream->node->now = now;
  return mc_stream_is_needed (writer->stream, &writer->leaving_since);
}

void
mc_writers_run (McNode *node)
{
  MC_FOREACH (McStream, stream, node->streams) {
    if (stream->flush_at <= node->now)
      mc_cutter_flush (stream);
    mc_node_schedule (node, MC_TASK_WRITERS, stream->flush_at);

    if (stream->writer && stream->writer->waiting) {
      if (mc_cache_has_room (stream))
        mc_node_wake (node);
      mc_node_schedule (node, MC_TASK_WRITERS, node->now + MC_WRITER_POLL_US);
    }
  }
}
