/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "protocol/writer.h"

#include "protocol/content/cache.h"
#include "protocol/content/content.h"
#include "protocol/content/cutter.h"
#include "protocol/content/demand.h"
#include "protocol/content/piece.h"
#include "protocol/content/version.h"
#include "protocol/distribute/distributor.h"
#include "protocol/group/status.h"
#include "protocol/layers.h"
#include "protocol/verdict.h"

struct McWriter {
  McNode *node;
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
  node->core.now = now;
  if (!check_config (config, error))
    return NULL;

  guint64 id = config->content_id
      ? mc_stream_make_id (&node->content, "content", config->content_id)
      : mc_stream_make_id (&node->content, "name", config->name);
  McStream *stream =
      mc_layers_open_stream (node, id, &config->geometry, FALSE, error);
  if (!stream)
    return NULL;
  if (stream->writing ||
      (stream->cursors->len > 0 && stream->consumed &&
          !(config->live && stream->version.live))) {
    g_set_error_literal (error, MC_ERROR, MC_ERROR_SETTINGS,
        "This device already shares or plays a stream of that name.");
    return NULL;
  }

  McGeometry geometry = mc_distributor_fit (&node->dist, &config->geometry);
  McVersion version = mc_version_of_size (&geometry, config->size);
  version.written = TRUE;
  version.cut = !version.sized;
  version.live = version.cut && config->live;

  mc_version_reset (stream);
  stream->writing = TRUE;
  stream->opened_at = now;
  g_free (stream->name);
  stream->name = g_strdup (config->name);
  mc_version_begin (stream, version, mc_core_random (&node->core), TRUE);
  mc_stream_set_role (stream, MC_ROLE_PRODUCING, TRUE);
  MC_STREAM_LOG (stream, NODE, INFO, "a writer shares it");
  mc_stream_touch (stream);
  mc_layers_settle (node);

  McWriter *writer = g_new (McWriter, 1);
  *writer = (McWriter){ node, stream, config->flush_us };
  g_ptr_array_add (node->writers, writer);
  return writer;
}

void
mc_writer_close (McWriter *writer)
{
  McStream *stream = writer->stream;

  mc_cutter_flush (stream);
  mc_layers_settle (writer->node);
  stream->writing = FALSE;
  stream->failure = MC_ERROR_UNAVAILABLE;
  mc_stream_set_role (stream, MC_ROLE_PRODUCING, FALSE);
  mc_stream_set_role (stream, MC_ROLE_FAILED, TRUE);
  mc_stream_note_failure (stream, MC_ERROR_UNAVAILABLE);
  mc_stream_touch (stream);
  g_ptr_array_remove (writer->node->writers, writer);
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
    mc_stream_add (stream, segment, block, MC_FROM_HERE);
    mc_status_lazily (stream->group);
  }
  return size;
}

gssize
mc_writer_write (McWriter *writer, guint64 offset, const guint8 *data,
    gsize size, McWriteFlags flags, McTime now, GError **error)
{
  McStream *stream = writer->stream;
  gsize done = 0, taken = 1;

  stream->core->now = now;
  if (stream->version.sized &&
      (stream->version.cut || offset > stream->version.size ||
          size > stream->version.size - offset)) {
    g_set_error (error, MC_ERROR, MC_ERROR_CHANGED,
        "The content has grown past the %" G_GUINT64_FORMAT
        " bytes that the group was told of.",
        stream->version.size);
    return -1;
  }
  if (!stream->version.live)
    flags = 0;

  while (done < size && taken > 0 && !stream->fatal_error) {
    if (!stream->version.cut)
      taken = write_sized (stream, offset + done, data + done, size - done);
    else if (stream->version.live || stream->cutter.open ||
        mc_cache_has_room (stream))
      taken = mc_cutter_write (
          stream, data + done, size - done, flags, writer->flush_us);
    else
      taken = 0;
    mc_layers_settle (writer->node);
    done += taken;
    flags &= ~MC_WRITE_SYNC_POINT;
  }

  if (stream->fatal_error) {
    g_propagate_error (error, g_error_copy (stream->fatal_error));
    return -1;
  }
  writer->waiting = done < size;
  if (writer->waiting)
    mc_task_at (&stream->content->cutting, now + MC_TICK_US);
  return (gssize) done;
}

gboolean
mc_writer_end (McWriter *writer, McTime now, GError **error)
{
  McStream *stream = writer->stream;

  stream->core->now = now;
  if (!stream->version.sized)
    mc_cutter_end (stream);
  mc_layers_settle (writer->node);
  mc_status_soon (stream->group);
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
  guint64 size = mc_stream_segment_size (stream);
  g_auto (McRanges) needed = { 0 };
  guint64 best = MC_NOT_WANTED, offset = MC_SIZE_UNKNOWN;

  if (stream->version.cut)
    return MC_SIZE_UNKNOWN;
  /* A writer takes nothing from the group, so its own readers come first. */
  MC_FOREACH (McCursor, cursor, stream->cursors)
    if (mc_cursor_awaited (cursor) != MC_NONE)
      return mc_cursor_awaited (cursor) * size;
  mc_stream_needed (stream, 0, &needed);
  MC_FOREACH_RANGE (range, &needed) {
    guint64 urgency = mc_stream_urgency (stream, range->start);

    /* More than the cache can keep would only push out what is nearer. */
    if (urgency < best && urgency <= mc_cache_share (stream) * size) {
      best = urgency;
      offset = range->start * size;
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
        member->windows.n > 0 && member->version.n_tags > 0;
  return count;
}

gboolean
mc_writer_is_needed (McWriter *writer, McTime now)
{
  writer->stream->core->now = now;
  return mc_stream_is_needed (writer->stream, &writer->leaving_since);
}

void
mc_writers_run (McNode *node)
{
  mc_cutters_run (&node->content);
  MC_FOREACH (McWriter, writer, node->writers) {
    if (writer->waiting) {
      node->core.wake |= mc_cache_has_room (writer->stream);
      mc_task_at (&node->content.cutting, node->core.now + MC_WRITER_POLL_US);
    }
  }
}
