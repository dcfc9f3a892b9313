/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "protocol/reader.h"

#include <string.h>

#include "protocol/content/block.h"
#include "protocol/content/cache.h"
#include "protocol/content/content.h"
#include "protocol/content/demand.h"
#include "protocol/content/offers.h"
#include "protocol/content/piece.h"
#include "protocol/content/version.h"
#include "protocol/distribute/partial.h"
#include "protocol/download/claim.h"
#include "protocol/download/origin.h"
#include "protocol/group/status.h"
#include "protocol/layers.h"
#include "protocol/verdict.h"

struct McReader {
  McNode *node;
  gchar *name;
  gboolean lasting;
  McGeometry geometry;
  GError *error; /* from joining its stream */
  McCursor cursor;
  McClaim claim;
  McSupply *supply; /* of the cursor's stream */
  McWait wait;
  McTime leaving_since;
};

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

static gboolean
join (McReader *reader, guint64 id, const gchar *url, GError **error)
{
  McNode *node = reader->node;
  McStream *stream = mc_layers_open_stream (
      node, id, &reader->geometry, reader->lasting, error);

  if (!stream)
    return FALSE;
  reader->supply = mc_supply_of (&node->download, stream);
  if (!mc_stream_is_open (stream)) {
    mc_version_reopen (stream);
    mc_layers_settle (node);
    mc_origin_reopen (reader->supply, reader->claim.lease != NULL);
  }
  if (reader->cursor.distance > 0 && stream->cursors->len == 0 &&
      node->group.peers->len > 0)
    stream->settled_at = node->core.now + 2 * MC_ASK_FIRST_US;
  MC_STREAM_LOG (stream, NODE, INFO,
      "a reader starts at byte %" G_GUINT64_FORMAT, reader->cursor.position);
  reader->cursor.stream = stream;
  reader->cursor.resets = stream->resets;
  g_ptr_array_add (stream->cursors, &reader->cursor);
  g_ptr_array_add (reader->supply->claims, &reader->claim);

  if (!stream->name && !reader->claim.joins_by_name)
    stream->name = g_strdup (reader->name);
  if (!stream->url && url && node->core.cipher->has_passphrase &&
      strlen (url) <= MC_MAX_URL_SIZE && mc_text_is_plain (url, strlen (url)))
    stream->url = g_strdup (url);
  mc_stream_touch (stream);
  node->core.wake = TRUE;
  return TRUE;
}

McReader *
mc_reader_open (
    McNode *node, const McReaderConfig *config, McTime now, GError **error)
{
  McReader *reader = g_new (McReader, 1);

  node->core.now = now;
  mc_core_stir (&node->core);
  *reader = (McReader){ node, g_strdup (config->name), config->lasting,
    config->geometry, .cursor = { .paced_at = now, .header_read = MC_NONE } };
  reader->cursor.read_ahead_bytes =
      MIN (config->read_ahead_bytes, MC_MAX_STREAM_SIZE);
  reader->claim = (McClaim){ &reader->cursor,
    .account = config->account ? mc_account_ref (config->account) : NULL,
    .joins_by_name = !config->content_id, .live = config->live };
  reader->wait = (McWait){ &node->content, reader->name,
    config->stall_timeout_us, config->patient, config->started };
  mc_reader_set_distance (reader, config->distance);
  mc_reader_seek (reader, config->offset, config->end);
  g_ptr_array_add (node->readers, reader);
  node->content.n_cursors++;
  if (config->source) {
    reader->claim.lease =
        mc_lease_new (&node->download, config->source, config->account);
    mc_claim_on_open (&node->download, &reader->claim);
  }

  if (((config->name || !config->content_id) &&
          !mc_name_is_valid (config->name, error)) ||
      !mc_cache_fits (&node->content, &config->geometry, error) ||
      (config->content_id &&
          !join (reader,
              mc_stream_make_id (&node->content, "content", config->content_id),
              config->url, error))) {
    mc_reader_close (reader);
    return NULL;
  }
  mc_status_soon (&node->group);
  return reader;
}

void
mc_reader_close (McReader *reader)
{
  McStream *stream = reader->cursor.stream;

  g_ptr_array_remove (reader->node->readers, reader);
  reader->node->content.n_cursors--;
  if (stream) {
    g_ptr_array_remove (stream->cursors, &reader->cursor);
    g_ptr_array_remove (reader->supply->claims, &reader->claim);
    mc_cursors_update_windows (stream);
    mc_stream_touch (stream);
  }
  g_clear_pointer (&reader->claim.lease, mc_lease_unref);
  g_clear_pointer (&reader->claim.account, mc_account_unref);
  g_clear_error (&reader->error);
  g_free (reader->name);
  g_free (reader);
}

void
mc_reader_seek (McReader *reader, guint64 offset, guint64 end)
{
  if (mc_cursor_seek (&reader->cursor, offset, end)) {
    mc_claim_on_seek (&reader->node->download, &reader->claim);
    reader->wait.hopeless_since = 0;
    if (reader->cursor.stream)
      MC_STREAM_LOG (reader->cursor.stream, NODE, INFO,
          "a reader seeks to byte %" G_GUINT64_FORMAT, offset);
  }
  mc_task_wake (&reader->node->content.reading);
}

void
mc_reader_set_distance (McReader *reader, guint64 distance)
{
  /* Its wait begins when it is next to be read. */
  if (distance == 0 && reader->cursor.distance > 0)
    reader->cursor.awaited = MC_NONE;
  reader->cursor.distance = MIN (distance, MC_MAX_STREAM_SIZE);
  mc_task_wake (&reader->node->content.reading);
}

static gboolean
is_known (const McReader *reader)
{
  const McStream *stream = reader->cursor.stream;

  if (!stream || stream->version.n_tags == 0)
    return FALSE;
  if (stream->consumed || stream->writing)
    return TRUE;

  McTime until = 0;
  if (reader->supply->origin == MC_ORIGIN_CONFIRMING ||
      reader->supply->origin == MC_ORIGIN_CHECKING)
    until = reader->supply->confirm_until;
  else if (!stream->version.sized && !stream->version.cut)
    until = stream->opened_at + MC_UNSIZED_SETTLE_US;
  if (stream->core->now >= until)
    return TRUE;
  mc_task_at (&stream->content->reading, until);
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
  piece->used_at = stream->core->now;
  return g_bytes_new (piece->data + offset, MIN (size, max_size));
}

static McReadResult
wait_for (McReader *reader, guint32 segment, GError **error)
{
  McNode *node = reader->node;

  if (!reader->cursor.blocked) {
    reader->cursor.blocked = TRUE;
    reader->wait.since = node->core.now;
    mc_core_stir (&node->core);
    mc_core_tick (&node->core, &node->content.reading);
  }
  if (!mc_wait_is_over (&reader->wait, reader->supply, segment, error))
    return MC_READ_WAIT;
  MC_LOG (&node->content, NODE, INFO, "a reader gives up: %s",
      error && *error ? (*error)->message : "");
  reader->cursor.blocked = FALSE;
  return MC_READ_ERROR;
}

/* For a reader that only has bytes fetched. */
static McReadResult
check_ahead (McReader *reader, GError **error)
{
  McStream *stream = reader->cursor.stream;
  guint32 missing = mc_ranges_next_out (&stream->self.have,
      mc_stream_segment_at (stream, reader->cursor.position));

  if (reader->cursor.distance == 0 ||
      !mc_member_wants (stream, &stream->self, missing)) {
    reader->cursor.blocked = FALSE;
    return MC_READ_OK;
  }
  return wait_for (reader, missing, error) == MC_READ_ERROR ? MC_READ_ERROR
                                                            : MC_READ_OK;
}

static McReadResult
read_cut (McReader *reader, gsize max_size, GBytes **bytes, GError **error)
{
  McStream *stream = reader->cursor.stream;
  gsize segment_size = 0;

  for (;;) {
    guint32 segment = mc_cursor_place (&reader->cursor);

    if (segment >= stream->version.count)
      return MC_READ_END;
    *bytes = look_up (
        stream, segment, reader->cursor.within, max_size, &segment_size);
    if (*bytes) {
      mc_cursor_advance_cut (
          &reader->cursor, g_bytes_get_size (*bytes), segment_size);
      return MC_READ_OK;
    }
    if (!mc_stream_has (stream, segment))
      return wait_for (reader, segment, error);
    /* The position lies beyond this segment. */
    reader->cursor.within -= segment_size;
    reader->cursor.segment++;
    mc_task_wake (&stream->content->reading);
  }
}

static McReadResult
read_fixed (McReader *reader, gsize max_size, GBytes **bytes, GError **error)
{
  McStream *stream = reader->cursor.stream;
  gsize size = mc_stream_segment_size (stream), segment_size;
  guint32 segment = mc_stream_segment_at (stream, reader->cursor.position);

  if (reader->cursor.position >= stream->version.size)
    return MC_READ_END;
  if (mc_pieces_on_trial (stream) != MC_NONE)
    return wait_for (reader, mc_pieces_on_trial (stream), error);
  *bytes = look_up (
      stream, segment, reader->cursor.position % size, max_size, &segment_size);
  return *bytes ? MC_READ_OK : wait_for (reader, segment, error);
}

McReadResult
mc_reader_read (McReader *reader, gsize max_size, McTime now, GBytes **bytes,
    gboolean *discont, GError **error)
{
  McStream *stream = reader->cursor.stream;
  const GError *failure = stream ? stream->fatal_error : reader->error;

  reader->node->core.now = now;
  if (failure) {
    g_propagate_error (error, g_error_copy (failure));
    return MC_READ_ERROR;
  }
  if (!stream || !is_known (reader))
    return wait_for (reader, MC_NONE, error);
  if (max_size == 0)
    return check_ahead (reader, error);
  if (reader->cursor.position >= reader->cursor.end)
    return MC_READ_END;

  max_size = MIN (max_size, reader->cursor.end - reader->cursor.position);
  McReadResult result = stream->version.cut
      ? read_cut (reader, max_size, bytes, error)
      : read_fixed (reader, max_size, bytes, error);
  if (result == MC_READ_END)
    reader->cursor.blocked = FALSE;
  if (result != MC_READ_OK)
    return result;

  mc_cursor_advance (&reader->cursor, g_bytes_get_size (*bytes));
  reader->wait.hopeless_since = 0;
  reader->wait.started = TRUE;
  if (discont)
    *discont = reader->cursor.discont;
  reader->cursor.discont = FALSE;
  return MC_READ_OK;
}

gboolean
mc_reader_is_needed (McReader *reader, McTime now)
{
  reader->node->core.now = now;
  return reader->cursor.stream &&
      mc_stream_is_needed (reader->cursor.stream, &reader->leaving_since);
}

void
mc_reader_get_info (McReader *reader, McReaderInfo *info)
{
  const McStream *stream = reader->cursor.stream;

  *info = (McReaderInfo){ .size = MC_SIZE_UNKNOWN,
    .position = reader->cursor.position };
  if (reader->cursor.blocked)
    info->waiting_for = mc_wait_describe (
        &reader->wait, reader->supply, mc_cursor_awaited (&reader->cursor));
  if (!stream || stream->version.n_tags == 0)
    return;

  guint64 size = mc_stream_segment_size (stream);
  info->known = TRUE;
  info->live = stream->version.live;
  info->size = info->live ? MC_SIZE_UNKNOWN : stream->version.size;
  info->seekable = stream->version.sized && !stream->version.cut;
  info->version = stream->fingerprint;
  info->uplink_bytes = reader->supply->uplink_bytes;
  info->group_bytes = stream->group_bytes;
  if (stream->version.cut) {
    /* Their sizes are known only roughly without reading them. */
    guint64 count = mc_ranges_count (&stream->self.have);
    info->held_bytes = MIN (stream->held_bytes, stream->version.size);
    info->ready_bytes = info->held_bytes / MAX (count, 1) *
        (mc_ranges_next_out (&stream->self.have, reader->cursor.segment) -
            reader->cursor.segment);
    return;
  }

  guint32 first = mc_stream_segment_at (stream, reader->cursor.position);
  gsize offset = reader->cursor.position % size;
  /* After a seek, the first segment may be here from that byte on only. */
  guint32 gap = mc_ranges_next_out (&stream->self.have,
      first + (mc_piece_next_gap (stream, first, offset) == size));
  guint64 ready =
      gap * size + mc_piece_next_gap (stream, gap, gap == first ? offset : 0);
  ready = MIN (ready, stream->version.size);
  info->ready_bytes = ready - MIN (ready, reader->cursor.position);
  info->held_bytes = mc_ranges_count (&stream->self.have) * size;
  if (stream->version.count > 0 &&
      mc_stream_has (stream, stream->version.count - 1))
    info->held_bytes -=
        size - mc_stream_size_of (stream, stream->version.count - 1);
}

static McSegmentState
state_of (
    McDistribution *dist, const McStream *stream, guint32 start, guint32 end)
{
  if (mc_ranges_next_out (&stream->self.have, start) >= end)
    return mc_ranges_has (&stream->own, start + (end - start) / 2)
        ? MC_SEGMENT_FROM_UPLINK
        : MC_SEGMENT_FROM_GROUP;
  MC_FOREACH_PRESENT (member, stream)
    if (mc_ranges_next_in (&member->requested, start) < end)
      return MC_SEGMENT_IN_FLIGHT;
  MC_FOREACH (McPartial, partial, dist->partials)
    if (partial->stream == stream && partial->segment >= start &&
        partial->segment < end)
      return MC_SEGMENT_IN_FLIGHT;
  return MC_SEGMENT_MISSING;
}

guint
mc_reader_get_map (McReader *reader, guint8 *cells, guint max_cells)
{
  const McStream *stream = reader->cursor.stream;

  if (!stream || stream->version.n_tags == 0)
    return 0;

  guint32 end = stream->version.sized ? stream->version.count
                                      : mc_ranges_end (&stream->self.have);
  guint32 start = stream->version.live ? end - MIN (end, max_cells) : 0;
  guint64 span = end - start;
  guint n = (guint) MIN (span, max_cells);

  for (guint i = 0; i < n; i++)
    cells[i] = (guint8) state_of (&reader->node->dist, stream,
        start + (guint32) (span * i / n),
        start + (guint32) (span * (i + 1) / n));
  return n;
}

static void
look_after (McReader *reader)
{
  McNode *node = reader->node;
  McCursor *cursor = &reader->cursor;
  guint64 id;

  if (!cursor->stream && !reader->error &&
      mc_offers_resolve (&node->content, reader->name, &id) &&
      !join (reader, id, NULL, &reader->error))
    node->core.wake = TRUE;

  guint32 before = mc_cursor_awaited (cursor);
  if (cursor->stream && cursor->stream->version.cut)
    mc_cursor_place (cursor);

  guint32 awaited = mc_cursor_awaited (cursor);
  if (awaited != cursor->awaited) {
    cursor->awaited = awaited;
    cursor->awaiting_since = node->core.now;
    mc_task_wake (&node->download.reviewing);
    node->core.wake |= cursor->stream && cursor->stream->writing;
  }
  if (!cursor->blocked)
    return;

  gboolean known = is_known (reader);
  if (awaited != before ||
      (known && awaited == MC_NONE && cursor->distance == 0) ||
      mc_wait_is_over (
          &reader->wait, reader->supply, known ? awaited : MC_NONE, NULL))
    node->core.wake = TRUE;
  mc_core_tick (&node->core, &node->content.reading);
}

void
mc_readers_run (McNode *node)
{
  MC_FOREACH (McReader, reader, node->readers)
    look_after (reader);
  MC_FOREACH (McStream, stream, node->content.streams)
    if (stream->cursors->len > 0)
      mc_cursors_update_windows (stream);
}

gboolean
mc_readers_seek_name (McNode *node)
{
  MC_FOREACH (McReader, reader, node->readers)
    if (!reader->cursor.stream)
      return TRUE;
  return FALSE;
}

guint64
mc_readers_sum_terms (McNode *node)
{
  guint64 terms = 0;

  MC_FOREACH (McReader, reader, node->readers) {
    const McAccount *account = reader->claim.account;
    if (account)
      terms = terms * 31 + account->budget_bytes * 4 +
          (guint64) account->policy * 2 + !account->contribute;
  }
  return terms;
}
