/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* A reader's way through a stream whose segments have sizes of their own. */

#include "protocol/reading.h"

/* One past the newest segment that any device has. */
static guint32
live_edge (const McStream *stream)
{
  guint32 edge = 0;

  MC_FOREACH (McMember, member, stream->members)
    if (mc_member_is_present (member))
      edge = MAX (edge, mc_ranges_end (&member->advert.have));
  return edge;
}

static void
jump (McReader *reader, guint32 segment)
{
  const McAdvert *advert = &reader->stream->self.advert;

  reader->header = (McRange){ 0 };
  if (advert->header.start < advert->header.end &&
      advert->header.start != reader->header_read) {
    reader->header = advert->header;
    reader->header_read = advert->header.start;
    segment = MAX (segment, advert->header.end);
  }
  reader->segment = reader->edge = segment;
  reader->within = 0;
  reader->edge_at = reader->node->now;
  mc_node_schedule (reader->node, MC_TASK_READERS, reader->node->now);
}

/* The newest sync point, unless that has expired or lies behind `from`. */
static guint32
resume_point (const McStream *stream, guint32 from)
{
  guint32 join = stream->self.advert.join, edge = live_edge (stream);

  if (join >= from && (join >= edge || mc_stream_is_held (stream, join)))
    return join;
  while (from + 1 < edge && !mc_stream_is_held (stream, from))
    from = MAX (from + 1, edge - MIN (edge, MC_MAX_WINDOW_SEGMENTS));
  return from;
}

static void
keep_up (McReader *reader)
{
  const McStream *stream = reader->stream;
  McTime now = reader->node->now;
  guint32 awaited = mc_reader_awaited (reader);

  if (awaited == MC_NONE || reader->segment >= reader->edge) {
    if (reader->segment >= reader->edge) {
      reader->edge = live_edge (stream);
      reader->edge_at = now;
    }
    return;
  }
  if (now - reader->edge_at < MC_LIVE_DEADLINE_US ||
      now - reader->awaiting_since < MC_LIVE_DEADLINE_US / 8)
    return;

  if (awaited == reader->segment) {
    guint32 from = MAX (reader->segment + 1, reader->edge - 1);
    /* With just this one lost, the next are here or about to be. */
    if (mc_stream_has (stream, reader->segment + 1))
      from = reader->segment + 1;
    reader->discont = TRUE;
    jump (reader, resume_point (stream, from));
  } else if (stream->self.advert.header.start != reader->header_read) {
    jump (reader, resume_point (stream, reader->segment));
  }
}

guint32
mc_live_place (McReader *reader)
{
  const McStream *stream = reader->stream;
  gboolean live = (mc_stream_flags (stream) & MC_ADVERT_LIVE) != 0;

  if (reader->generation != stream->generation) {
    reader->generation = stream->generation;
    reader->header_read = MC_NONE;
    reader->discont = reader->placed && reader->position > 0;
    reader->placed = FALSE;
  }
  if (!reader->placed && live) {
    jump (reader, resume_point (stream, 0));
    reader->discont |= reader->segment > reader->header.end;
  } else if (!reader->placed) {
    reader->segment = 0;
    reader->within = reader->position;
  } else if (live) {
    keep_up (reader);
  }
  reader->placed = TRUE;
  return reader->header.start < reader->header.end ? reader->header.start
                                                   : reader->segment;
}

void
mc_live_advance (McReader *reader, gsize size, gsize segment_size)
{
  reader->within += size;
  if (reader->within < segment_size)
    return;
  reader->within = 0;
  if (reader->header.start < reader->header.end) {
    reader->header.start++;
    return;
  }
  if (reader->segment == reader->stream->self.advert.header.start)
    reader->header_read = reader->segment;
  reader->segment++;
}
