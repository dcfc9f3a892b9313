/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "protocol/download/answer.h"

#include "protocol/content/content.h"
#include "protocol/content/cutter.h"
#include "protocol/content/piece.h"
#include "protocol/download/fetch.h"
#include "protocol/download/origin.h"
#include "protocol/group/status.h"

/* Passing over known bytes is progress only so many times in a row. */
#define MAX_FRUITLESS_RESTARTS 3

static McFetch *
find (McDownload *download, guint id)
{
  MC_FOREACH_FETCH (fetch, download)
    if (fetch->id == id && fetch->supply &&
        fetch->resets == fetch->supply->stream->resets)
      return fetch;
  return NULL;
}

static gboolean
another_produces (const McStream *stream)
{
  MC_FOREACH_PRESENT (member, stream)
    if (member != &stream->self && member->roles & MC_ROLE_PRODUCING)
      return TRUE;
  return FALSE;
}

static gboolean
is_within_limits (McSupply *supply, const McOriginInfo *info)
{
  McStream *stream = supply->stream;
  guint64 limit = MIN (MC_MAX_STREAM_SIZE,
      (guint64) MC_MAX_SEGMENTS * mc_stream_segment_size (stream));

  if (info->size == MC_SIZE_UNKNOWN || info->size <= limit)
    return TRUE;

  g_autoptr (GError) error = g_error_new (MC_ERROR, MC_ERROR_LIMIT,
      "The content has %" G_GUINT64_FORMAT " bytes; with this generation-size "
      "and symbol-size a stream holds at most %" G_GUINT64_FORMAT ".",
      info->size, limit);
  mc_origin_failed (supply, error, 0, FALSE);
  return FALSE;
}

void
mc_answer_info (McDownload *download, guint id, const McOriginInfo *info)
{
  McFetch *fetch = find (download, id);

  if (!fetch)
    return;

  McSupply *supply = fetch->supply;
  McStream *stream = supply->stream;
  gboolean sequential = info->sequential || info->size == MC_SIZE_UNKNOWN;
  gboolean live = info->live;
  guint resets = stream->resets;

  mc_fetches_meter (download, 0);
  mc_meter_answered (&download->meter, download->core->now - fetch->started_at);
  fetch->answered = supply->origin_answered = TRUE;
  download->down = supply->in_doubt = supply->origin_refuses = FALSE;
  mc_stream_changed (stream);
  MC_FOREACH (McClaim, claim, supply->claims)
    live |= claim->live;

  if (!is_within_limits (supply, info) ||
      (sequential && another_produces (stream)) ||
      !mc_origin_on_answer (supply, info, live)) {
    if (supply->origin == MC_ORIGIN_CONFIRMING)
      supply->origin = MC_ORIGIN_UNASKED;
    supply->taken_on = FALSE;
    stream->self.backlog.n = 0;
    fetch->supply = NULL;
    mc_task_wake (&download->fetching);
    return;
  }

  fetch->resets = stream->resets;
  if (sequential) {
    /* Every answer is the whole content, so any request will do. */
    fetch->sequential = supply->taken_on = TRUE;
    fetch->kind = MC_FETCH_SEGMENTS;
    fetch->position = 0;
    fetch->end = info->size;
    supply->private.n = 0;
    if (!stream->version.sequential)
      mc_stream_announce (stream);
    stream->version.sequential = TRUE;
    mc_stream_set_role (stream, MC_ROLE_PRODUCING, TRUE);
    return;
  }

  fetch->end = MAX (MIN (fetch->end, info->size), fetch->position);
  if (resets != stream->resets && fetch->kind == MC_FETCH_SEGMENTS)
    mc_ranges_put (
        &stream->self.backlog, mc_stream_segment_at (stream, fetch->position));
}

static void
finish_segment (McSupply *supply, guint32 segment)
{
  McStream *stream = supply->stream;
  g_autoptr (GBytes) block = mc_piece_finish (stream, segment);
  /* Where the air is full, what a device fetches for itself is not pushed. */
  gboolean shared = mc_ranges_has (&stream->self.backlog, segment) ||
      !(stream->self.roles & MC_ROLE_SELF_FETCH);

  if (!block)
    return;
  supply->download->gave_up = FALSE;
  if (mc_stream_has (stream, segment)) {
    mc_origin_on_refetch (supply, segment, block);
    return;
  }
  mc_stream_add (
      stream, segment, block, shared ? MC_FROM_HERE : MC_FROM_HERE_PRIVATE);
  mc_status_lazily (stream->group);
}

/* Takes what belongs to the segment at the fetch's position. */
static gsize
take_bytes (McFetch *fetch, const guint8 *data, gsize size)
{
  McSupply *supply = fetch->supply;
  McStream *stream = supply->stream;
  gsize segment_size = mc_stream_segment_size (stream);
  guint32 segment = (guint32) (fetch->position / segment_size);
  gsize offset = fetch->position % segment_size;
  gboolean held = mc_stream_has (stream, segment);

  size = MIN (size, segment_size - offset);
  if (segment >= stream->version.count ||
      offset + size > mc_stream_size_of (stream, segment)) {
    mc_origin_contradicts (supply);
    return size;
  }
  if (fetch->sequential && supply->failures < MAX_FRUITLESS_RESTARTS)
    stream->progress_at = stream->core->now;
  /* Until its version is proven, the origin's bytes serve only as proof. */
  if (held ? !fetch->sequential && fetch->kind != MC_FETCH_CHECK
           : supply->origin != MC_ORIGIN_AGREES)
    return size;

  McPieceResult result = mc_piece_write (stream, segment, offset, data, size);
  if (result == MC_PIECE_CONFLICT) {
    mc_origin_contradicts (supply);
    return size;
  }
  if (result == MC_PIECE_GREW && (!held || fetch->kind == MC_FETCH_CHECK)) {
    fetch->fruitful = TRUE;
    stream->progress_at = stream->core->now;
    supply->failures = 0;
    g_clear_error (&supply->origin_error);
    MC_FOREACH (McClaim, claim, supply->claims)
      if (claim->cursor->blocked &&
          claim->cursor->position / segment_size == segment)
        stream->core->wake = TRUE;
  }
  finish_segment (supply, segment);
  return size;
}

void
mc_answer_data (McDownload *download, guint id, const guint8 *data, gsize size)
{
  McFetch *fetch = find (download, id);

  if (!fetch || !fetch->answered)
    return;

  McSupply *supply = fetch->supply;
  McStream *stream = supply->stream;
  gboolean was_hungry = mc_fetches_are_hungry (download);
  gboolean was_known = mc_meter_rate (&download->meter) > 0;

  size = MIN (size, fetch->end - fetch->position);
  fetch->lease->account->spent_bytes += size;
  if (fetch->kind == MC_FETCH_PROBE) {
    fetch->position += size;
    return;
  }
  download->uplink_bytes += size;
  supply->uplink_bytes += size;
  mc_fetches_meter (download, size);

  while (size > 0 && fetch->resets == stream->resets &&
      supply->retry_at != MC_NEVER) {
    gsize taken;
    if (stream->version.cut) {
      /* Broadcast formats can be joined anywhere. */
      taken = mc_cutter_write (stream, data, size,
          stream->cutter.open ? 0 : MC_WRITE_SYNC_POINT, MC_DEFAULT_FLUSH_US);
      fetch->fruitful = TRUE;
      supply->failures = 0;
    } else {
      taken = take_bytes (fetch, data, size);
    }
    fetch->position += taken;
    data += taken;
    size -= taken;
  }

  if (!was_known && mc_meter_rate (&download->meter) > 0) {
    mc_task_wake (&download->planning);
    mc_status_soon (download->group);
  }
  if (mc_supply_allowance (supply) == 0 ||
      (!was_hungry && mc_fetches_are_hungry (download)))
    mc_task_wake (&download->reviewing);
}

static void
end_unsized (McFetch *fetch)
{
  McSupply *supply = fetch->supply;
  McStream *stream = supply->stream;
  gsize segment_size = mc_stream_segment_size (stream);
  guint32 count =
      (guint32) ((fetch->position + segment_size - 1) / segment_size);
  const McPiece *last = mc_piece_find (stream, count - 1);

  if (stream->version.cut) {
    mc_cutter_end (stream);
    return;
  }
  if (mc_ranges_end (&stream->self.have) > count ||
      mc_piece_find (stream, count) ||
      (stream->version.sized && stream->version.size != fetch->position) ||
      (last &&
          (count - 1) * (guint64) segment_size + mc_ranges_end (&last->filled) >
              fetch->position)) {
    mc_origin_contradicts (supply);
    return;
  }
  mc_stream_set_end (stream, fetch->position, count);
  if (count > 0)
    finish_segment (supply, count - 1);
}

void
mc_answer_done (
    McDownload *download, guint id, const GError *error, McTime retry_after_us)
{
  McFetch *fetch = find (download, id);

  if (!fetch)
    return;

  McSupply *supply = fetch->supply;
  McStream *stream = supply->stream;
  g_autoptr (GError) cut_short = NULL;

  if (!error && fetch->answered && fetch->end == MC_SIZE_UNKNOWN)
    end_unsized (fetch);
  else if (!error && (!fetch->answered || fetch->position < fetch->end))
    cut_short = g_error_new_literal (
        MC_ERROR, MC_ERROR_TRANSIENT, "The origin's answer ended early.");

  if (cut_short)
    error = cut_short;
  if (error && supply->retry_at != MC_NEVER && fetch->lease == supply->lease) {
    mc_cutter_flush (stream);
    mc_origin_failed (supply, error, retry_after_us, fetch->fruitful);
  }
  mc_fetch_release (download, fetch);
}
