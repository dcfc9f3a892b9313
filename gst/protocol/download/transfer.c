/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* Takes what the origin answers. */

#include "protocol/content/block.h"
#include "protocol/content/cache.h"
#include "protocol/content/cutter.h"
#include "protocol/distribute/distributor.h"
#include "protocol/download/fetch.h"
#include "protocol/content/piece.h"
#include "protocol/reading.h"
#include "protocol/status.h"
#include "protocol/content/version.h"

/* Passing over known bytes is progress only so many times in a row. */
#define MAX_FRUITLESS_RESTARTS 3

static McTransfer *
find (McNode *node, guint id, McTime now)
{
  node->now = now;
  for (guint i = 0; i < MC_MAX_FETCHES; i++) {
    McTransfer *transfer = &node->uplink->transfers[i];
    if (transfer->id == id && transfer->stream &&
        transfer->generation == transfer->stream->generation)
      return transfer;
  }
  return NULL;
}

static void
abandon (McNode *node, McTransfer *transfer)
{
  transfer->stream = NULL;
  mc_node_schedule (node, MC_TASK_FETCH, node->now);
}

static gboolean
another_produces (const McStream *stream)
{
  MC_FOREACH (McMember, member, stream->members)
    if (member != &stream->self && mc_member_is_present (member) &&
        member->advert.flags & MC_ADVERT_PRODUCING)
      return TRUE;
  return FALSE;
}

static gboolean
is_within_limits (McStream *stream, const McOriginInfo *info)
{
  guint64 limit = MIN (MC_MAX_STREAM_SIZE,
      (guint64) MC_MAX_SEGMENTS * mc_stream_segment_size (stream));

  if (info->size == MC_SIZE_UNKNOWN || info->size <= limit)
    return TRUE;

  g_autoptr (GError) error = g_error_new (MC_ERROR, MC_ERROR_LIMIT,
      "The content has %" G_GUINT64_FORMAT " bytes; with this generation-size "
      "and symbol-size a stream holds at most %" G_GUINT64_FORMAT ".",
      info->size, limit);
  mc_uplink_failed (stream, error, 0, FALSE);
  return FALSE;
}

void
mc_node_fetch_info (
    McNode *node, guint fetch, const McOriginInfo *info, McTime now)
{
  McTransfer *transfer = find (node, fetch, now);

  if (!transfer)
    return;

  McStream *stream = transfer->stream;
  gboolean sequential = info->sequential || info->size == MC_SIZE_UNKNOWN;
  gboolean live = info->live;
  guint generation = stream->generation;

  mc_meter_add (&node->uplink->meter, 0, mc_fetches_are_busy (node), now);
  mc_meter_answered (&node->uplink->meter, now - transfer->started_at);
  transfer->answered = stream->origin_answered = TRUE;
  node->uplink->down = stream->in_doubt = stream->origin_refuses = FALSE;
  mc_stream_changed (stream);
  MC_FOREACH (McReader, reader, stream->readers)
    live |= reader->live;

  if (!is_within_limits (stream, info) ||
      (sequential && another_produces (stream)) ||
      !mc_version_on_origin (stream, info, live)) {
    if (stream->origin == MC_ORIGIN_CONFIRMING)
      stream->origin = MC_ORIGIN_UNASKED;
    stream->taken_on = FALSE;
    stream->self.advert.backlog.n = 0;
    abandon (node, transfer);
    return;
  }

  transfer->generation = stream->generation;
  if (sequential) {
    /* Every answer is the whole content, so any request will do. */
    transfer->sequential = stream->taken_on = TRUE;
    transfer->kind = MC_FETCH_SEGMENTS;
    transfer->position = 0;
    transfer->end = info->size;
    stream->private.n = 0;
    mc_stream_set_flags (
        stream, MC_ADVERT_SEQUENTIAL | MC_ADVERT_PRODUCING, TRUE);
    return;
  }

  transfer->end = MAX (MIN (transfer->end, info->size), transfer->position);
  if (generation != stream->generation && transfer->kind == MC_FETCH_SEGMENTS) {
    guint32 segment =
        (guint32) (transfer->position / mc_stream_segment_size (stream));
    mc_ranges_add (&stream->self.advert.backlog, segment, segment + 1);
  }
}

static void
finish_segment (McStream *stream, guint32 segment)
{
  McNode *node = stream->node;
  g_autoptr (GBytes) block = mc_piece_finish (stream, segment);
  /* Where the air is full, what a device fetches for itself is not pushed. */
  gboolean shared = mc_ranges_has (&stream->self.advert.backlog, segment) ||
      !(mc_stream_flags (stream) & MC_ADVERT_SELF_FETCH);

  if (!block)
    return;
  node->uplink->gave_up = FALSE;
  if (mc_stream_has (stream, segment)) {
    mc_version_on_refetch (stream, segment, block);
    return;
  }
  mc_cache_put (stream, segment, block, TRUE);
  if (shared)
    node->distributor->on_segment (stream, segment, NULL);
  mc_status_lazily (node);
}

/* Takes what belongs to the segment at the transfer's position. */
static gsize
take_bytes (McTransfer *transfer, const guint8 *data, gsize size)
{
  McStream *stream = transfer->stream;
  McNode *node = stream->node;
  gsize segment_size = mc_stream_segment_size (stream);
  guint32 segment = (guint32) (transfer->position / segment_size);
  gsize offset = transfer->position % segment_size;
  gboolean held = mc_stream_has (stream, segment);

  size = MIN (size, segment_size - offset);
  if (segment >= stream->self.advert.count ||
      offset + size > mc_stream_size_of (stream, segment)) {
    mc_version_contradicted (stream);
    return size;
  }
  if (transfer->sequential && stream->failures < MAX_FRUITLESS_RESTARTS)
    stream->progress_at = node->now;
  /* Until its version is proven, the origin's bytes serve only as proof. */
  if (held ? !transfer->sequential && transfer->kind != MC_FETCH_CHECK
           : stream->origin != MC_ORIGIN_AGREES)
    return size;

  McPieceResult result = mc_piece_write (stream, segment, offset, data, size);
  if (result == MC_PIECE_CONFLICT) {
    mc_version_contradicted (stream);
    return size;
  }
  if (result == MC_PIECE_GREW && (!held || transfer->kind == MC_FETCH_CHECK)) {
    transfer->fruitful = TRUE;
    stream->progress_at = node->now;
    stream->failures = 0;
    g_clear_error (&stream->origin_error);
    MC_FOREACH (McReader, reader, stream->readers)
      if (reader->blocked && reader->position / segment_size == segment)
        mc_node_wake (node);
  }
  finish_segment (stream, segment);
  return size;
}

void
mc_node_fetch_data (
    McNode *node, guint fetch, const guint8 *data, gsize size, McTime now)
{
  McTransfer *transfer = find (node, fetch, now);

  if (!transfer || !transfer->answered)
    return;

  McStream *stream = transfer->stream;
  gboolean was_hungry = mc_fetches_are_hungry (node);
  gboolean was_known = mc_meter_rate (&node->uplink->meter) > 0;

  size = MIN (size, transfer->end - transfer->position);
  transfer->lease->account->spent_bytes += size;
  if (transfer->kind == MC_FETCH_PROBE) {
    transfer->position += size;
    return;
  }
  node->stats.uplink_bytes += size;
  stream->uplink_bytes += size;
  mc_meter_add (&node->uplink->meter, size, mc_fetches_are_busy (node), now);

  while (size > 0 && transfer->generation == stream->generation &&
      stream->retry_at != MC_NEVER) {
    gsize taken;
    if (mc_stream_flags (stream) & MC_ADVERT_CUT) {
      /* Broadcast formats can be joined anywhere. */
      taken = mc_cutter_write (stream, data, size,
          stream->open_segment ? 0 : MC_WRITE_SYNC_POINT, MC_DEFAULT_FLUSH_US);
      transfer->fruitful = TRUE;
      stream->failures = 0;
    } else {
      taken = take_bytes (transfer, data, size);
    }
    transfer->position += taken;
    data += taken;
    size -= taken;
  }

  if (!was_known && mc_meter_rate (&node->uplink->meter) > 0) {
    mc_node_schedule (node, MC_TASK_COORDINATOR, now);
    mc_status_soon (node);
  }
  if (mc_uplink_allowance (stream) == 0 ||
      (!was_hungry && mc_fetches_are_hungry (node)))
    mc_node_schedule (node, MC_TASK_UPLINK, now);
}

static void
end_unsized (McTransfer *transfer)
{
  McStream *stream = transfer->stream;
  McAdvert *advert = &stream->self.advert;
  gsize segment_size = mc_stream_segment_size (stream);
  guint32 count =
      (guint32) ((transfer->position + segment_size - 1) / segment_size);
  const McPiece *last = mc_piece_find (stream, count - 1);

  if (advert->flags & MC_ADVERT_CUT) {
    mc_cutter_end (stream);
    return;
  }
  if (mc_ranges_end (&advert->have) > count || mc_piece_find (stream, count) ||
      (advert->flags & MC_ADVERT_SIZED && advert->size != transfer->position) ||
      (last &&
          (count - 1) * (guint64) segment_size + mc_ranges_end (&last->filled) >
              transfer->position)) {
    mc_version_contradicted (stream);
    return;
  }
  advert->size = transfer->position;
  advert->count = count;
  mc_stream_set_flags (stream, MC_ADVERT_SIZED, TRUE);
  mc_node_wake (stream->node);
  if (count > 0)
    finish_segment (stream, count - 1);
}

void
mc_node_fetch_done (McNode *node, guint fetch, const GError *error,
    McTime retry_after_us, McTime now)
{
  McTransfer *transfer = find (node, fetch, now);

  if (!transfer)
    return;

  McStream *stream = transfer->stream;
  g_autoptr (GError) cut_short = NULL;

  if (!error && transfer->answered && transfer->end == MC_SIZE_UNKNOWN)
    end_unsized (transfer);
  else if (!error &&
      (!transfer->answered || transfer->position < transfer->end))
    cut_short = g_error_new_literal (
        MC_ERROR, MC_ERROR_TRANSIENT, "The origin's answer ended early.");

  if (cut_short)
    error = cut_short;
  if (error && stream->retry_at != MC_NEVER &&
      transfer->lease == stream->lease) {
    if (stream->open_segment)
      mc_cutter_flush (stream);
    mc_uplink_failed (stream, error, retry_after_us, transfer->fruitful);
  }
  mc_transfer_release (node, transfer);
}
