/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "protocol/download/fetch.h"

#include "protocol/content/piece.h"
#include "protocol/reading.h"
#include "protocol/status.h"

/* About TCP's first window. */
#define SMALL_BYTES 16000
#define MAX_REQUEST_BYTES (8 << 20)

/* NOLINTBEGIN(bugprone-macro-parentheses): it declares its argument. */
#define FOREACH_TRANSFER(transfer, node)                                       \
  for (McTransfer *transfer = (node)->uplink->transfers;                       \
       (transfer) < (node)->uplink->transfers + MC_MAX_FETCHES; (transfer)++)
/* NOLINTEND(bugprone-macro-parentheses) */

void
mc_transfer_release (McNode *node, McTransfer *transfer)
{
  mc_meter_add (&node->uplink->meter, 0, mc_fetches_are_busy (node), node->now);
  mc_lease_unref (transfer->lease);
  *transfer = (McTransfer){ 0 };
  mc_node_schedule (node, MC_TASK_READERS, node->now);
  mc_node_schedule (node, MC_TASK_UPLINK, node->now);
}

static void
cancel (McNode *node, McTransfer *transfer)
{
  node->callbacks.cancel_fetch (node->host, transfer->id);
  mc_transfer_release (node, transfer);
}

void
mc_fetches_forget_stream (McStream *stream)
{
  FOREACH_TRANSFER (transfer, stream->node)
    if (transfer->stream == stream)
      transfer->stream = NULL;
}

void
mc_fetches_cancel_orphans (McNode *node)
{
  FOREACH_TRANSFER (transfer, node)
    if (transfer->id && !transfer->stream)
      cancel (node, transfer);
}

gboolean
mc_fetches_are_busy (McNode *node)
{
  FOREACH_TRANSFER (transfer, node) {
    if (!transfer->stream || transfer->paused ||
        transfer->kind == MC_FETCH_PROBE ||
        mc_stream_flags (transfer->stream) & MC_ADVERT_LIVE)
      continue;
    if (transfer->answered ||
        node->now > transfer->started_at + MC_ORIGIN_ANSWER_US)
      return TRUE;
  }
  return FALSE;
}

gboolean
mc_fetches_are_hungry (McNode *node)
{
  guint64 outstanding = 0;
  guint free = 0;

  FOREACH_TRANSFER (transfer, node) {
    free += transfer->id == 0;
    if (!transfer->stream || transfer->sequential)
      continue;
    /* What has no size yet is often small: a playlist, a key. */
    outstanding += transfer->stream->self.advert.n_tags > 0
        ? transfer->end - transfer->position
        : SMALL_BYTES / 2;
  }
  return free > 0 &&
      outstanding <
      MAX (SMALL_BYTES,
          mc_meter_reach (&node->uplink->meter, MC_FETCH_SLACK_US, 2));
}

static guint32
segment_at (const McStream *stream, guint64 offset)
{
  return (guint32) MIN (
      offset / mc_stream_segment_size (stream), MC_MAX_SEGMENTS);
}

static void
list_covered (const McStream *stream, McRanges *covered)
{
  covered->n = 0;
  FOREACH_TRANSFER (transfer, stream->node)
    if (transfer->stream == stream && transfer->kind != MC_FETCH_PROBE &&
        !transfer->sequential && transfer->position < transfer->end)
      mc_ranges_add (covered, segment_at (stream, transfer->position),
          segment_at (stream, transfer->end - 1) + 1);
}

static guint
count_transfers (const McStream *stream)
{
  guint count = 0;

  FOREACH_TRANSFER (transfer, stream->node)
    count += transfer->stream == stream;
  return count;
}

/* Pauses a download in sequence while it is ahead of every window. Returns
 * FALSE when it has to end, or to begin again for something that it passed. */
static gboolean
steer_sequential (McNode *node, McTransfer *transfer)
{
  McStream *stream = transfer->stream;
  guint32 segment = segment_at (stream, transfer->position);
  g_auto (McRanges) needed = { 0 };
  gboolean wanted = FALSE;

  MC_FOREACH (McMember, member, stream->members)
    wanted |= mc_member_is_present (member) && member->advert.n_windows > 0;
  if (stream->origin == MC_ORIGIN_CHECKING && !stream->consumed)
    return TRUE;
  if (!wanted || !stream->taken_on)
    return FALSE;
  if (mc_stream_flags (stream) & MC_ADVERT_LIVE)
    return TRUE;

  mc_stream_needed (stream, 0, &needed);
  if (needed.n > 0 && needed.at[0].start < segment)
    return FALSE;
  /* The end of a stream of unknown size shows only by reading on. */
  gboolean pause = needed.n == 0 && transfer->position < transfer->end;
  if (pause != transfer->paused) {
    mc_meter_add (
        &node->uplink->meter, 0, mc_fetches_are_busy (node), node->now);
    transfer->paused = pause;
    node->callbacks.pause_fetch (node->host, transfer->id, pause);
  }
  return TRUE;
}

/* What is on its way comes anyway, and cancelling would cost the connection. */
static gboolean
is_nearly_done (McNode *node, const McTransfer *transfer)
{
  return transfer->answered &&
      transfer->end - transfer->position <
      MIN (SMALL_BYTES, mc_meter_reach (&node->uplink->meter, 0, 1));
}

static gboolean
is_of_use (McNode *node, McTransfer *transfer)
{
  McStream *stream = transfer->stream;
  guint32 segment = segment_at (stream, transfer->position);

  if (transfer->generation != stream->generation ||
      mc_uplink_allowance (stream) == 0 ||
      !transfer->lease->account->contribute || stream->fatal_error ||
      stream->retry_at == MC_NEVER)
    return FALSE;
  if (transfer->sequential)
    return steer_sequential (node, transfer);
  if (transfer->kind != MC_FETCH_SEGMENTS)
    return TRUE;
  if (mc_stream_flags (stream) & MC_ADVERT_SEQUENTIAL && !transfer->answered)
    return stream->taken_on;
  if (stream->origin == MC_ORIGIN_CHECKING &&
      !(mc_stream_flags (stream) & MC_ADVERT_SEQUENTIAL))
    return FALSE;
  /* A sprint has the link to itself; the backlog goes on afterwards. */
  if (transfer->started_at < stream->sprinted_at &&
      !is_nearly_done (node, transfer) &&
      !mc_ranges_has (&stream->private, segment))
    return FALSE;
  return mc_ranges_has (&stream->self.advert.backlog, segment) ||
      mc_ranges_has (&stream->private, segment) ||
      is_nearly_done (node, transfer);
}

static void
start (McStream *stream, McFetchKind kind, guint64 offset, guint64 end)
{
  McNode *node = stream->node;
  McUplink *uplink = node->uplink;

  mc_meter_add (&uplink->meter, 0, mc_fetches_are_busy (node), node->now);
  FOREACH_TRANSFER (transfer, node) {
    if (transfer->id)
      continue;
    uplink->last_id = uplink->last_id % G_MAXINT + 1;
    *transfer = (McTransfer){ uplink->last_id, kind, stream,
      g_rc_box_acquire (stream->lease), stream->generation, offset,
      offset + MIN (end - offset, mc_uplink_allowance (stream)), node->now };
    node->callbacks.fetch (node->host, transfer->id, stream->lease->source,
        offset, transfer->end - offset);
    node->active_until = node->now + MC_ACTIVE_US;
    return;
  }
}

/* Asks for what settles a doubt about the origin, not for the group. */
static void
start_inquiry (McStream *stream)
{
  McNode *node = stream->node;
  const McAdvert *advert = &stream->self.advert;
  g_auto (McRanges) needed = { 0 };

  if (mc_uplink_allowance (stream) == 0) {
    if (stream->origin == MC_ORIGIN_CONFIRMING)
      mc_node_wake (node);
    stream->confirm_until = MIN (stream->confirm_until, node->now);
    return;
  }
  if (count_transfers (stream) > 0 || stream->fatal_error)
    return;
  if (stream->retry_at > node->now) {
    mc_node_schedule (node, MC_TASK_FETCH, stream->retry_at);
    return;
  }

  if (stream->in_doubt ||
      (stream->origin == MC_ORIGIN_CONFIRMING && !stream->origin_error)) {
    mc_stream_needed (stream, 0, &needed);
    if (needed.n > 0 || node->now < stream->confirm_until)
      start (stream, MC_FETCH_PROBE, 0, 1);
  } else if (stream->origin == MC_ORIGIN_CHECKING) {
    mc_ranges_intersect (&stream->checks, &advert->have);
    if (stream->checks.n == 0) {
      stream->origin = MC_ORIGIN_UNASKED;
      mc_stream_changed (stream);
    } else if (!(advert->flags & MC_ADVERT_SEQUENTIAL) || !stream->consumed) {
      guint32 segment = stream->checks.at[0].start;
      guint64 offset = (guint64) segment * mc_stream_segment_size (stream);

      start (stream, MC_FETCH_CHECK,
          offset + mc_piece_next_gap (stream, segment, 0),
          offset + mc_stream_size_of (stream, segment));
    }
  }
}

typedef struct {
  McStream *stream;
  guint32 segment;
  guint64 urgency;
  gboolean private;
} Choice;

static void
consider (Choice *best, McStream *stream, guint32 segment, gboolean private)
{
  guint64 urgency = mc_stream_urgency (stream, segment);

  if (!best->stream || urgency < best->urgency)
    *best = (Choice){ stream, segment, urgency, private };
}

static void
list_open (const McStream *stream, McRanges *open)
{
  g_auto (McRanges) covered = { 0 };

  list_covered (stream, &covered);
  mc_ranges_copy (open, &stream->self.advert.backlog);
  mc_ranges_unite (open, &stream->private);
  mc_ranges_subtract (open, &covered);
}

static Choice
choose (McNode *node)
{
  g_auto (McRanges) open = { 0 };
  Choice best = { 0 }, own = { 0 };

  MC_FOREACH (McStream, stream, node->streams) {
    const McAdvert *advert = &stream->self.advert;

    if (mc_uplink_allowance (stream) == 0 || stream->in_doubt ||
        stream->fatal_error ||
        (advert->flags & MC_ADVERT_SEQUENTIAL
                ? !stream->taken_on
                : stream->origin == MC_ORIGIN_CHECKING) ||
        ((advert->n_tags == 0 || advert->flags & MC_ADVERT_SEQUENTIAL) &&
            count_transfers (stream) > 0))
      continue;
    list_open (stream, &open);
    MC_FOREACH_RANGE (range, &open)
      consider (&best, stream, range->start, FALSE);
    for (guint i = 0; i < advert->n_windows; i++)
      if (mc_ranges_has (&open, advert->windows[i].start))
        consider (&best, stream, advert->windows[i].start, FALSE);

    if (!best.stream && advert->flags & MC_ADVERT_SELF_FETCH) {
      list_covered (stream, &open);
      guint32 segment = mc_uplink_pick_private (stream, &open);
      if (segment != MC_NONE)
        consider (&own, stream, segment, TRUE);
    }
  }
  return best.stream ? best : own;
}

/* Whether `choice` is needed before all that is under way. */
static gboolean
jumps_queue (McNode *node, const Choice *choice)
{
  guint free = 0;

  FOREACH_TRANSFER (transfer, node) {
    free += transfer->id == 0;
    if (transfer->stream &&
        mc_stream_urgency (transfer->stream,
            segment_at (transfer->stream, transfer->position)) <=
            choice->urgency + MAX_REQUEST_BYTES / 8)
      return FALSE;
  }
  return free > 0 && choice->urgency < mc_stream_segment_size (choice->stream);
}

/* A reader that has jumped into a segment does not wait for its beginning. */
static gsize
first_byte (const McStream *stream, guint32 segment)
{
  gsize size = mc_stream_size_of (stream, segment);

  MC_FOREACH (McReader, reader, stream->readers) {
    if (reader->position / mc_stream_segment_size (stream) == segment &&
        reader->distance == 0) {
      gsize gap = mc_piece_next_gap (
          stream, segment, reader->position % mc_stream_segment_size (stream));
      if (gap < size)
        return gap;
    }
  }
  return MIN (mc_piece_next_gap (stream, segment, 0), size - 1);
}

static void
start_run (const Choice *choice)
{
  McStream *stream = choice->stream;
  guint64 size = mc_stream_segment_size (stream);
  guint64 reach = MIN (MAX_REQUEST_BYTES,
      mc_meter_reach (&stream->node->uplink->meter, MC_RUN_US, 1));
  guint32 end = choice->segment + 1;
  g_auto (McRanges) open = { 0 };

  if (mc_stream_flags (stream) & MC_ADVERT_SEQUENTIAL) {
    start (stream, MC_FETCH_SEGMENTS, 0, size);
    return;
  }
  if (choice->private) {
    /* Short runs keep to the zone that the others leave to us. */
    reach = MIN (reach / 2, mc_uplink_allowance (stream));
    g_auto (McRanges) covered = { 0 };
    list_covered (stream, &covered);
    mc_member_missing (stream, &stream->self, &open);
    mc_ranges_subtract (&open, &covered);
  } else {
    list_open (stream, &open);
  }
  /* On two connections, the rest of a segment would race with the next. */
  gsize from = first_byte (stream, choice->segment);
  if (from > 0)
    reach = MAX (reach, 2 * size);
  while ((end - choice->segment + 1) * size <= reach &&
      mc_ranges_has (&open, end) && !mc_piece_find (stream, end))
    end++;
  if (choice->private)
    mc_ranges_add (&stream->private, choice->segment, end);

  guint64 to = (end - 1) * size + mc_stream_size_of (stream, end - 1);
  const McPiece *piece = mc_piece_find (stream, choice->segment);
  if (piece &&
      mc_ranges_next_in (&piece->filled, (guint32) from + 1) != MC_NONE)
    to = choice->segment * size +
        mc_ranges_next_in (&piece->filled, (guint32) from + 1);
  start (stream, MC_FETCH_SEGMENTS, choice->segment * size + from, to);
}

static void
publish (McStream *stream)
{
  gboolean producing = FALSE;

  list_covered (stream, &stream->self.advert.requested);
  mc_ranges_unite (&stream->self.advert.requested, &stream->private);
  mc_ranges_subtract (
      &stream->self.advert.requested, &stream->self.advert.have);
  FOREACH_TRANSFER (transfer, stream->node)
    producing |= transfer->stream == stream && transfer->sequential;
  if (!stream->writer)
    mc_stream_set_flags (stream, MC_ADVERT_PRODUCING, producing);
}

void
mc_fetches_run (McNode *node)
{
  McUplink *uplink = node->uplink;
  gboolean idle = TRUE;

  mc_fetches_cancel_orphans (node);
  FOREACH_TRANSFER (transfer, node) {
    if (transfer->id && !is_of_use (node, transfer)) {
      uplink->gave_up |=
          node->now > transfer->started_at + MC_ORIGIN_ANSWER_US / 2;
      cancel (node, transfer);
    }
  }
  mc_meter_add (&uplink->meter, 0, mc_fetches_are_busy (node), node->now);

  MC_FOREACH (McStream, stream, node->streams)
    start_inquiry (stream);
  for (guint i = 0; i < MC_MAX_FETCHES; i++) {
    Choice choice = choose (node);
    if (!choice.stream ||
        !(mc_fetches_are_hungry (node) || jumps_queue (node, &choice)))
      break;
    start_run (&choice);
  }
  MC_FOREACH (McStream, stream, node->streams)
    publish (stream);

  FOREACH_TRANSFER (transfer, node)
    idle &= !transfer->id || transfer->paused;
  if (!idle) {
    uplink->idle_since = 0;
    node->active_until = MAX (node->active_until, node->now + 2 * MC_TICK_US);
    mc_node_tick (node, MC_TASK_UPLINK);
  } else if (!uplink->idle_since) {
    uplink->idle_since = node->now;
  }
}
