/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "protocol/content/cursor.h"

#include <math.h>

#include "protocol/content/cache.h"
#include "protocol/content/demand.h"
#include "protocol/content/piece.h"
#include "protocol/group/status.h"

/* A viewer who stops at once has paid for no more than this. */
#define FIRST_WINDOW_BYTES (4 << 20)
/* A window moves in so many steps, so that each is worth a request. */
#define WINDOW_STEPS 8

gboolean
mc_cursor_seek (McCursor *cursor, guint64 offset, guint64 end)
{
  cursor->end = end;
  if (offset == cursor->position && cursor->stream)
    return FALSE;
  cursor->position = MIN (offset, MC_MAX_STREAM_SIZE);
  cursor->window_end = 0;
  cursor->moved = TRUE;
  cursor->blocked = FALSE;
  cursor->awaited = MC_NONE;
  /* Cut segments can be counted only from the start. */
  if (cursor->stream && !cursor->stream->version.live)
    cursor->placed = FALSE;
  return TRUE;
}

void
mc_cursor_advance (McCursor *cursor, gsize size)
{
  McStream *stream = cursor->stream;
  guint32 before = mc_stream_segment_at (stream, cursor->position);
  gdouble kept = exp (MC_SECONDS (cursor->paced_at - stream->core->now) /
      MC_SECONDS (MC_PACE_MEMORY_US));

  stream->consumed = TRUE;
  cursor->position += size;
  cursor->blocked = cursor->moved = FALSE;
  cursor->pace_bytes = (gdouble) size + cursor->pace_bytes * kept;
  cursor->paced_at = stream->core->now;
  if (mc_stream_segment_at (stream, cursor->position) != before ||
      stream->version.cut)
    mc_task_wake (&stream->content->reading);
}

/* Of a cut stream: a header that it has not read comes first. */
static guint32
next_cut (const McCursor *cursor)
{
  return cursor->header.start < cursor->header.end ? cursor->header.start
                                                   : cursor->segment;
}

guint32
mc_cursor_awaited (const McCursor *cursor)
{
  const McStream *stream = cursor->stream;

  if (!stream || cursor->end == 0)
    return MC_NONE;

  gsize offset = cursor->position % mc_stream_segment_size (stream);
  guint32 segment = mc_stream_segment_at (stream, cursor->position);

  if (stream->version.cut)
    segment = next_cut (cursor);
  else if (stream->version.n_tags > 0 &&
      (cursor->position >= MIN (cursor->end, stream->version.size) ||
          mc_piece_next_gap (stream, segment, offset) > offset))
    return MC_NONE;
  return segment < stream->version.count && !mc_stream_has (stream, segment)
      ? segment
      : MC_NONE;
}

static McWindow
cut_window (const McCursor *cursor)
{
  guint32 span = mc_cache_share (cursor->stream);

  if (!cursor->stream->version.live)
    span = MIN (span,
        MAX (mc_stream_segment_at (cursor->stream, cursor->read_ahead_bytes),
            2));

  guint32 step = MAX (span / WINDOW_STEPS, 1);
  return (McWindow){ cursor->segment,
    MAX ((cursor->segment + span) / step * step, cursor->segment + 1),
    cursor->distance };
}

static McWindow
fixed_window (McCursor *cursor)
{
  const McStream *stream = cursor->stream;
  guint64 size = mc_stream_segment_size (stream);
  guint32 start = mc_stream_segment_at (stream, cursor->position);
  guint64 end = MIN (cursor->end, stream->version.size);
  guint64 most = MIN (cursor->read_ahead_bytes, mc_cache_share (stream) * size);
  guint64 span = cursor->distance > 0
      ? most
      : MIN (most, FIRST_WINDOW_BYTES + (guint64) cursor->pace_bytes);

  if (stream->version.n_tags == 0)
    return (McWindow){ start, start + 1, cursor->distance };
  if (cursor->position + span - span / WINDOW_STEPS > cursor->window_end)
    cursor->window_end = cursor->position + span;
  end = MIN (end, MIN (cursor->window_end, cursor->position + most));
  end = MAX (end, MIN (cursor->position + 1, cursor->end));

  /* After a seek, the beginning of the first segment is of no use. */
  gsize offset = cursor->position % size;
  if (start < stream->version.count && !mc_stream_has (stream, start) &&
      mc_piece_next_gap (stream, start, offset) >=
          MIN (mc_stream_size_of (stream, start), cursor->end - start * size))
    start++;
  if (cursor->position >= MIN (cursor->end, stream->version.size))
    return (McWindow){ start, start, cursor->distance };
  return (McWindow){ start,
    CLAMP (mc_stream_segment_at (stream, end + size - 1), start,
        start + MC_MAX_WINDOW_SEGMENTS),
    cursor->distance };
}

/* Keeps the most urgent windows, in that order. */
static void
add_window (McWindows *windows, McWindow window)
{
  guint at = 0;

  for (guint i = 0; i < windows->n; i++) {
    McWindow *other = &windows->at[i];
    if (other->start == window.start && other->distance <= window.distance &&
        other->end >= window.end)
      return;
    at += other->distance <= window.distance && other->start < other->end;
  }
  if (at == MC_MAX_WINDOWS)
    return;
  windows->n = MIN (windows->n + 1, MC_MAX_WINDOWS);
  for (guint i = windows->n - 1; i > at; i--)
    windows->at[i] = windows->at[i - 1];
  windows->at[at] = window;
}

void
mc_cursors_update_windows (McStream *stream)
{
  McWindows *windows = &stream->self.windows, before = *windows;
  guint32 on_trial = mc_pieces_on_trial (stream);
  gboolean moved = FALSE, news = FALSE;

  windows->n = 0;
  if (on_trial != MC_NONE)
    add_window (windows, (McWindow){ on_trial, on_trial + 1 });
  /* Those who wait come first, in case there are more than an advert holds. */
  for (guint pass = 0; pass < 2; pass++) {
    MC_FOREACH (McCursor, cursor, stream->cursors) {
      gboolean first = stream->cursors->len <= MC_MAX_WINDOWS ||
          mc_cursor_awaited (cursor) != MC_NONE;

      if (first != (pass == 0) || cursor->end == 0)
        continue;
      if (!stream->version.cut) {
        add_window (windows, fixed_window (cursor));
        continue;
      }
      if (cursor->header.start < cursor->header.end)
        add_window (
            windows, (McWindow){ cursor->header.start, cursor->header.end });
      add_window (windows, cut_window (cursor));
    }
  }

  news = windows->n != before.n;
  for (guint i = 0; i < windows->n && !news; i++) {
    const McWindow *old = &before.at[i], *new = &windows->at[i];
    guint32 step = MAX ((old->end - old->start) / (2 * WINDOW_STEPS), 1);

    moved |= new->start != old->start || new->end != old->end ||
        new->distance != old->distance;
    news = new->start < old->start || new->start > old->end ||
        (new->distance == 0) != (old->distance == 0) ||
        (new->end != old->end &&
            (new->end >= stream->told_end + step || new->end < old->end ||
                new->end == stream->version.count));
  }
  if (news) {
    stream->told_end = windows->n ? windows->at[0].end : 0;
    mc_core_stir (stream->core);
    mc_status_soon (stream->group);
  }
  if (news || moved)
    mc_stream_changed (stream);
}

/* One past the newest segment that any device has. */
static guint32
live_edge (const McStream *stream)
{
  guint32 edge = 0;

  MC_FOREACH_PRESENT (member, stream)
    edge = MAX (edge, mc_ranges_end (&member->have));
  return edge;
}

static void
jump (McCursor *cursor, guint32 segment)
{
  McRange header = cursor->stream->version.header;

  cursor->header = (McRange){ 0 };
  if (header.start < header.end && header.start != cursor->header_read) {
    cursor->header = header;
    cursor->header_read = header.start;
    segment = MAX (segment, header.end);
  }
  cursor->segment = cursor->edge = segment;
  cursor->within = 0;
  cursor->edge_at = cursor->stream->core->now;
  mc_task_wake (&cursor->stream->content->reading);
}

/* The newest sync point, unless that has expired or lies behind `from`. */
static guint32
resume_point (const McStream *stream, guint32 from)
{
  guint32 join = stream->version.join, edge = live_edge (stream);

  if (join >= from && (join >= edge || mc_stream_is_held (stream, join)))
    return join;
  while (from + 1 < edge && !mc_stream_is_held (stream, from))
    from = MAX (from + 1, edge - MIN (edge, MC_MAX_WINDOW_SEGMENTS));
  return from;
}

static void
keep_up (McCursor *cursor)
{
  const McStream *stream = cursor->stream;
  McTime now = stream->core->now;
  guint32 awaited = mc_cursor_awaited (cursor);

  if (cursor->segment >= cursor->edge) {
    cursor->edge = live_edge (stream);
    cursor->edge_at = now;
    return;
  }
  if (awaited == MC_NONE || now - cursor->edge_at < MC_LIVE_DEADLINE_US ||
      now - cursor->awaiting_since < MC_LIVE_DEADLINE_US / 8)
    return;

  if (awaited == cursor->segment) {
    guint32 from = MAX (cursor->segment + 1, cursor->edge - 1);
    /* With just this one lost, the next are here or about to be. */
    if (mc_stream_has (stream, cursor->segment + 1))
      from = cursor->segment + 1;
    MC_STREAM_LOG (
        stream, CONTENT, INFO, "skips segment %u: it is too late", awaited);
    cursor->discont = TRUE;
    jump (cursor, resume_point (stream, from));
  } else if (stream->version.header.start != cursor->header_read) {
    jump (cursor, resume_point (stream, cursor->segment));
  }
}

guint32
mc_cursor_place (McCursor *cursor)
{
  const McStream *stream = cursor->stream;
  gboolean live = stream->version.live;

  if (cursor->resets != stream->resets) {
    cursor->resets = stream->resets;
    cursor->header_read = MC_NONE;
    cursor->discont = cursor->placed && cursor->position > 0;
    cursor->placed = FALSE;
  }
  if (!cursor->placed && live) {
    jump (cursor, resume_point (stream, 0));
    cursor->discont |= cursor->segment > cursor->header.end;
  } else if (!cursor->placed) {
    cursor->segment = 0;
    cursor->within = cursor->position;
  } else if (live) {
    keep_up (cursor);
  }
  cursor->placed = TRUE;
  return next_cut (cursor);
}

void
mc_cursor_advance_cut (McCursor *cursor, gsize size, gsize segment_size)
{
  cursor->within += size;
  if (cursor->within < segment_size)
    return;
  cursor->within = 0;
  if (cursor->header.start < cursor->header.end) {
    cursor->header.start++;
    return;
  }
  if (cursor->segment == cursor->stream->version.header.start)
    cursor->header_read = cursor->segment;
  cursor->segment++;
}
