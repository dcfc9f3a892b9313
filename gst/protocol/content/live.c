/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "protocol/content/live.h"

#include "protocol/content/demand.h"

/* One past the newest segment that any device has. */
static guint32
live_edge (const McStream *stream)
{
  guint32 edge = 0;

  MC_FOREACH (McMember, member, stream->members)
    if (mc_member_is_present (member))
      edge = MAX (edge, mc_ranges_end (&member->have));
  return edge;
}

static void
jump (McCursor *cursor, guint32 segment)
{
  cursor->header = (McRange){ 0 };
  if (cursor->stream->version.header.start <
          cursor->stream->version.header.end &&
      cursor->stream->version.header.start != cursor->header_read) {
    cursor->header = cursor->stream->version.header;
    cursor->header_read = cursor->stream->version.header.start;
    segment = MAX (segment, cursor->stream->version.header.end);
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
  McTime now = cursor->stream->core->now;
  guint32 awaited = mc_cursor_awaited (cursor);

  if (awaited == MC_NONE || cursor->segment >= cursor->edge) {
    if (cursor->segment >= cursor->edge) {
      cursor->edge = live_edge (stream);
      cursor->edge_at = now;
    }
    return;
  }
  if (now - cursor->edge_at < MC_LIVE_DEADLINE_US ||
      now - cursor->awaiting_since < MC_LIVE_DEADLINE_US / 8)
    return;

  if (awaited == cursor->segment) {
    guint32 from = MAX (cursor->segment + 1, cursor->edge - 1);
    /* With just this one lost, the next are here or about to be. */
    if (mc_stream_has (stream, cursor->segment + 1))
      from = cursor->segment + 1;
    cursor->discont = TRUE;
    jump (cursor, resume_point (stream, from));
  } else if (stream->version.header.start != cursor->header_read) {
    jump (cursor, resume_point (stream, cursor->segment));
  }
}

guint32
mc_live_place (McCursor *cursor)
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
  return cursor->header.start < cursor->header.end ? cursor->header.start
                                                   : cursor->segment;
}

void
mc_live_advance (McCursor *cursor, gsize size, gsize segment_size)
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
