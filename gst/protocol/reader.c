/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "protocol/reader.h"

#include <math.h>
#include <string.h>

#include "protocol/content/block.h"
#include "protocol/content/cache.h"
#include "protocol/content/offers.h"
#include "protocol/content/piece.h"
#include "protocol/reading.h"
#include "protocol/status.h"
#include "protocol/content/version.h"

/* About a key frame, and what a demuxer wants before it. */
#define SPRINT_BYTES (96 << 10)

void
mc_reader_config_init (McReaderConfig *config)
{
  *config = (McReaderConfig){
    .geometry = { MC_DEFAULT_GENERATION_SIZE, MC_DEFAULT_SYMBOL_SIZE },
    .end = MC_SIZE_UNKNOWN,
    .read_ahead_bytes = MC_DEFAULT_READ_AHEAD_BYTES,
    .stall_timeout_us = MC_DEFAULT_STALL_TIMEOUT_US,
  };
}

gboolean
mc_name_is_valid (const gchar *name, GError **error)
{
  if (name && name[0] && strlen (name) <= MC_MAX_NAME_SIZE &&
      mc_text_is_plain (name, strlen (name)))
    return TRUE;
  g_set_error (error, MC_ERROR, MC_ERROR_SETTINGS,
      "A stream's name must be 1 to %d bytes of UTF-8, with no control "
      "characters.",
      MC_MAX_NAME_SIZE);
  return FALSE;
}

static gboolean
join (McReader *reader, guint64 id, const gchar *url, GError **error)
{
  McNode *node = reader->node;
  McStream *stream =
      mc_stream_open (node, id, &reader->geometry, reader->lasting, error);

  if (!stream)
    return FALSE;
  if (!mc_stream_is_open (stream))
    mc_version_reopen (stream, reader->lease != NULL);
  if (reader->distance > 0 && stream->readers->len == 0 && node->peers->len > 0)
    stream->settled_at = node->now + 2 * MC_ASK_FIRST_US;
  reader->stream = stream;
  reader->generation = stream->generation;
  g_ptr_array_add (stream->readers, reader);

  if (!stream->name && !reader->joins_by_name)
    stream->name = g_strdup (reader->name);
  if (!stream->url && url && node->cipher->has_passphrase &&
      strlen (url) <= MC_MAX_URL_SIZE && mc_text_is_plain (url, strlen (url)))
    stream->url = g_strdup (url);
  mc_stream_touch (stream);
  mc_node_wake (node);
  return TRUE;
}

McReader *
mc_reader_open (
    McNode *node, const McReaderConfig *config, McTime now, GError **error)
{
  McReader *reader = g_new0 (McReader, 1);

  node->now = now;
  node->active_until = now + MC_ACTIVE_US;
  reader->node = node;
  reader->name = g_strdup (config->name);
  reader->joins_by_name = !config->content_id;
  reader->lasting = config->lasting;
  reader->live = config->live;
  reader->geometry = config->geometry;
  reader->account = config->account ? mc_account_ref (config->account) : NULL;
  reader->lease = config->source
      ? mc_lease_new (node, config->source, config->account)
      : NULL;
  reader->distance = MIN (config->distance, MC_MAX_STREAM_SIZE);
  reader->read_ahead_bytes = MIN (config->read_ahead_bytes, MC_MAX_STREAM_SIZE);
  reader->stall_timeout_us = config->stall_timeout_us;
  reader->header_read = MC_NONE;
  reader->paced_at = now;
  mc_reader_seek (reader, config->offset, config->end);
  g_ptr_array_add (node->readers, reader);
  /* Devices that all start at once share from the first byte. */
  if (config->source && now > node->started_at + MC_DISCOVERY_US &&
      (!node->opened_at || now > node->opened_at + MC_NEW_PROGRAMME_US))
    reader->sprint_end = reader->position + SPRINT_BYTES;
  if (config->source)
    node->opened_at = now;

  if (((config->name || !config->content_id) &&
          !mc_name_is_valid (config->name, error)) ||
      !mc_cache_fits (node, &config->geometry, error) ||
      (config->content_id &&
          !join (reader,
              mc_stream_make_id (node, "content", config->content_id),
              config->url, error))) {
    mc_reader_close (reader);
    return NULL;
  }
  mc_status_soon (node);
  return reader;
}

void
mc_reader_close (McReader *reader)
{
  McStream *stream = reader->stream;

  g_ptr_array_remove (reader->node->readers, reader);
  if (stream) {
    g_ptr_array_remove (stream->readers, reader);
    mc_readers_update_windows (stream);
    mc_stream_touch (stream);
  }
  g_clear_pointer (&reader->lease, mc_lease_unref);
  g_clear_pointer (&reader->account, mc_account_unref);
  g_clear_error (&reader->error);
  g_free (reader->name);
  g_free (reader);
}

void
mc_reader_seek (McReader *reader, guint64 offset, guint64 end)
{
  McNode *node = reader->node;

  reader->end = end;
  if (offset != reader->position || !reader->stream) {
    reader->position = MIN (offset, MC_MAX_STREAM_SIZE);
    reader->window_end = 0;
    reader->sprint_end = reader->stream ? reader->position + SPRINT_BYTES : 0;
    reader->moved = TRUE;
    reader->blocked = FALSE;
    reader->awaited = MC_NONE;
    reader->hopeless_since = 0;
    /* Cut segments can be counted only from the start. */
    if (reader->stream && !(mc_stream_flags (reader->stream) & MC_ADVERT_LIVE))
      reader->placed = FALSE;
  }
  mc_node_schedule (node, MC_TASK_READERS, node->now);
}

void
mc_reader_set_distance (McReader *reader, guint64 distance)
{
  reader->distance = MIN (distance, MC_MAX_STREAM_SIZE);
  mc_node_schedule (reader->node, MC_TASK_READERS, reader->node->now);
}

static gboolean
is_known (const McReader *reader)
{
  const McStream *stream = reader->stream;

  if (!stream || stream->self.advert.n_tags == 0)
    return FALSE;
  if (stream->consumed || stream->writer)
    return TRUE;

  McTime until = 0;
  if (stream->origin == MC_ORIGIN_CONFIRMING ||
      stream->origin == MC_ORIGIN_CHECKING)
    until = stream->confirm_until;
  else if (!(mc_stream_flags (stream) & (MC_ADVERT_SIZED | MC_ADVERT_CUT)))
    until = stream->opened_at + MC_UNSIZED_SETTLE_US;
  if (reader->node->now >= until)
    return TRUE;
  mc_node_schedule (reader->node, MC_TASK_READERS, until);
  return FALSE;
}

/* The bytes from `offset` on that `segment` has here. */
static GBytes *
look_up (McStream *stream, guint32 segment, gsize offset, gsize max_size,
    gsize *segment_size)
{
  g_autoptr (GBytes) block = mc_cache_get (stream, segment);

  if (block) {
    *segment_size = mc_block_data_size (block);
    return offset < *segment_size ? g_bytes_new_from_bytes (block, offset,
                                        MIN (max_size, *segment_size - offset))
                                  : NULL;
  }

  McPiece *piece = mc_piece_find (stream, segment);
  gsize size = mc_piece_next_gap (stream, segment, offset) - offset;
  if (size == 0)
    return NULL;
  piece->used_at = stream->node->now;
  return g_bytes_new (piece->data + offset, MIN (size, max_size));
}

static void
note_progress (McReader *reader, gsize size)
{
  McNode *node = reader->node;
  gsize segment_size = mc_stream_segment_size (reader->stream);
  guint64 before = reader->position / segment_size;

  reader->position += size;
  reader->stream->consumed = TRUE;
  reader->blocked = reader->moved = FALSE;
  reader->hopeless_since = 0;
  reader->pace_bytes = (gdouble) size +
      reader->pace_bytes *
          exp ((gdouble) (reader->paced_at - node->now) / MC_SECOND /
              MC_SECONDS (MC_PACE_MEMORY_US));
  reader->paced_at = node->now;
  if (reader->position / segment_size != before ||
      mc_stream_flags (reader->stream) & MC_ADVERT_CUT)
    mc_node_schedule (node, MC_TASK_READERS, node->now);
}

static McReadResult
wait_for (McReader *reader, guint32 segment, GError **error)
{
  McNode *node = reader->node;

  if (!reader->blocked) {
    reader->blocked = TRUE;
    reader->blocked_since = node->now;
    node->active_until = node->now + MC_ACTIVE_US;
    mc_node_tick (node, MC_TASK_READERS);
  }
  if (!mc_reader_diagnose (reader, segment, error))
    return MC_READ_WAIT;
  reader->blocked = FALSE;
  return MC_READ_ERROR;
}

/* For a reader that only has bytes fetched. */
static McReadResult
check_ahead (McReader *reader, GError **error)
{
  McStream *stream = reader->stream;
  gsize size = mc_stream_segment_size (stream);
  guint32 missing = mc_ranges_next_out (&stream->self.advert.have,
      (guint32) MIN (reader->position / size, MC_MAX_SEGMENTS));

  if (reader->distance == 0 ||
      mc_member_urgency (stream, &stream->self, missing) == MC_NOT_WANTED) {
    reader->blocked = FALSE;
    return MC_READ_OK;
  }
  return wait_for (reader, missing, error) == MC_READ_ERROR ? MC_READ_ERROR
                                                            : MC_READ_OK;
}

static McReadResult
read_cut (McReader *reader, gsize max_size, GBytes **bytes, GError **error)
{
  McStream *stream = reader->stream;
  gsize segment_size = 0;

  for (;;) {
    guint32 segment = mc_live_place (reader);

    if (segment >= stream->self.advert.count)
      return MC_READ_END;
    *bytes = look_up (stream, segment, reader->within, max_size, &segment_size);
    if (*bytes) {
      mc_live_advance (reader, g_bytes_get_size (*bytes), segment_size);
      return MC_READ_OK;
    }
    if (!mc_stream_has (stream, segment))
      return wait_for (reader, segment, error);
    /* The position lies beyond this segment. */
    reader->within -= segment_size;
    reader->segment++;
    mc_node_schedule (reader->node, MC_TASK_READERS, reader->node->now);
  }
}

static McReadResult
read_fixed (McReader *reader, gsize max_size, GBytes **bytes, GError **error)
{
  McStream *stream = reader->stream;
  gsize size = mc_stream_segment_size (stream), segment_size;
  guint32 segment = (guint32) MIN (reader->position / size, MC_MAX_SEGMENTS);

  if (reader->position >= stream->self.advert.size)
    return MC_READ_END;
  *bytes = look_up (
      stream, segment, reader->position % size, max_size, &segment_size);
  return *bytes ? MC_READ_OK : wait_for (reader, segment, error);
}

McReadResult
mc_reader_read (McReader *reader, gsize max_size, McTime now, GBytes **bytes,
    gboolean *discont, GError **error)
{
  McStream *stream = reader->stream;
  const GError *failure = stream ? stream->fatal_error : reader->error;

  reader->node->now = now;
  if (failure) {
    g_propagate_error (error, g_error_copy (failure));
    return MC_READ_ERROR;
  }
  if (!stream || !is_known (reader))
    return wait_for (reader, MC_NONE, error);
  if (max_size == 0)
    return check_ahead (reader, error);
  if (reader->position >= reader->end)
    return MC_READ_END;

  max_size = MIN (max_size, reader->end - reader->position);
  McReadResult result = mc_stream_flags (stream) & MC_ADVERT_CUT
      ? read_cut (reader, max_size, bytes, error)
      : read_fixed (reader, max_size, bytes, error);
  if (result == MC_READ_END)
    reader->blocked = FALSE;
  if (result != MC_READ_OK)
    return result;

  note_progress (reader, g_bytes_get_size (*bytes));
  if (discont)
    *discont = reader->discont;
  reader->discont = FALSE;
  return MC_READ_OK;
}

gboolean
mc_reader_is_needed (McReader *reader, McTime now)
{
  reader->node->now = now;
  return reader->stream &&
      mc_stream_is_needed (reader->stream, &reader->leaving_since);
}

static void
look_after (McReader *reader)
{
  McNode *node = reader->node;
  guint64 id;

  if (!reader->stream && !reader->error &&
      mc_offers_resolve (node, reader->name, &id) &&
      !join (reader, id, NULL, &reader->error))
    mc_node_wake (node);

  guint32 before = mc_reader_awaited (reader);
  if (reader->stream && mc_stream_flags (reader->stream) & MC_ADVERT_CUT)
    mc_live_place (reader);

  guint32 awaited = mc_reader_awaited (reader);
  if (awaited != reader->awaited) {
    reader->awaited = awaited;
    reader->awaiting_since = node->now;
    mc_node_schedule (node, MC_TASK_UPLINK, node->now);
    if (reader->stream && reader->stream->writer)
      mc_node_wake (node);
  }
  if (!reader->blocked)
    return;

  gboolean known = is_known (reader);
  if (awaited != before ||
      (known && awaited == MC_NONE && reader->distance == 0) ||
      mc_reader_diagnose (reader, known ? awaited : MC_NONE, NULL))
    mc_node_wake (node);
  mc_node_tick (node, MC_TASK_READERS);
}

void
mc_readers_run (McNode *node)
{
  MC_FOREACH (McReader, reader, node->readers)
    look_after (reader);
  MC_FOREACH (McStream, stream, node->streams)
    if (stream->readers->len > 0)
      mc_readers_update_windows (stream);
}
