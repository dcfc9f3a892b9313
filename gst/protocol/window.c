/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* What readers ask the group for. */

#include "protocol/content/cache.h"
#include "protocol/content/piece.h"
#include "protocol/reading.h"
#include "protocol/status.h"

/* A viewer who stops at once has paid for no more than this. */
#define FIRST_WINDOW_BYTES (4 << 20)
/* A window moves in so many steps, so that each is worth a request. */
#define WINDOW_STEPS 8

static guint32
segment_of (const McReader *reader, guint64 offset)
{
  return (guint32) MIN (
      offset / mc_stream_segment_size (reader->stream), MC_MAX_SEGMENTS);
}

guint32
mc_reader_awaited (const McReader *reader)
{
  const McStream *stream = reader->stream;

  if (!stream || reader->end == 0)
    return MC_NONE;

  const McAdvert *advert = &stream->self.advert;
  gsize offset = reader->position % mc_stream_segment_size (stream);
  guint32 segment = segment_of (reader, reader->position);

  if (advert->flags & MC_ADVERT_CUT)
    segment = reader->header.start < reader->header.end ? reader->header.start
                                                        : reader->segment;
  else if (advert->n_tags > 0 &&
      (reader->position >= MIN (reader->end, advert->size) ||
          mc_piece_next_gap (stream, segment, offset) > offset))
    return MC_NONE;
  return segment < advert->count && !mc_stream_has (stream, segment) ? segment
                                                                     : MC_NONE;
}

gboolean
mc_reader_sprints (const McReader *reader, guint32 segment)
{
  return reader->distance == 0 && reader->position < reader->sprint_end &&
      segment >= segment_of (reader, reader->position) &&
      segment <= segment_of (reader, reader->sprint_end - 1);
}

static McWindow
cut_window (const McReader *reader)
{
  guint32 span = mc_cache_share (reader->stream);

  if (!(mc_stream_flags (reader->stream) & MC_ADVERT_LIVE))
    span = MIN (span, MAX (segment_of (reader, reader->read_ahead_bytes), 2));

  guint32 step = MAX (span / WINDOW_STEPS, 1);
  return (McWindow){ reader->segment,
    MAX ((reader->segment + span) / step * step, reader->segment + 1),
    reader->distance };
}

static McWindow
fixed_window (McReader *reader)
{
  const McStream *stream = reader->stream;
  guint64 size = mc_stream_segment_size (stream);
  guint32 start = segment_of (reader, reader->position);
  guint64 end = MIN (reader->end, stream->self.advert.size);
  guint64 most = MIN (reader->read_ahead_bytes, mc_cache_share (stream) * size);
  guint64 span = reader->distance > 0
      ? most
      : MIN (most, FIRST_WINDOW_BYTES + (guint64) reader->pace_bytes);

  if (stream->self.advert.n_tags == 0)
    return (McWindow){ start, start + 1, reader->distance };
  if (reader->position + span - span / WINDOW_STEPS > reader->window_end)
    reader->window_end = reader->position + span;
  end = MIN (end, MIN (reader->window_end, reader->position + most));
  end = MAX (end, MIN (reader->position + 1, reader->end));

  /* After a seek, the beginning of the first segment is of no use. */
  gsize offset = reader->position % size;
  if (start < stream->self.advert.count && !mc_stream_has (stream, start) &&
      mc_piece_next_gap (stream, start, offset) >=
          MIN (mc_stream_size_of (stream, start), reader->end - start * size))
    start++;
  if (reader->position >= MIN (reader->end, stream->self.advert.size))
    return (McWindow){ start, start, reader->distance };
  return (McWindow){ start,
    CLAMP (segment_of (reader, end + size - 1), start,
        start + MC_MAX_WINDOW_SEGMENTS),
    reader->distance };
}

/* Keeps the most urgent windows, in that order. */
static void
add_window (McAdvert *advert, McWindow window)
{
  guint at = 0;

  for (guint i = 0; i < advert->n_windows; i++) {
    McWindow *other = &advert->windows[i];
    if (other->start == window.start && other->distance <= window.distance &&
        other->end >= window.end)
      return;
    at += other->distance <= window.distance && other->start < other->end;
  }
  if (at == MC_MAX_WINDOWS)
    return;
  advert->n_windows = MIN (advert->n_windows + 1, MC_MAX_WINDOWS);
  for (guint i = advert->n_windows - 1; i > at; i--)
    advert->windows[i] = advert->windows[i - 1];
  advert->windows[at] = window;
}

void
mc_readers_update_windows (McStream *stream)
{
  McAdvert *advert = &stream->self.advert;
  McAdvert before = *advert;
  gboolean moved = FALSE, news = FALSE;

  advert->n_windows = 0;
  /* Those who wait come first, in case there are more than an advert holds. */
  for (guint pass = 0; pass < 2; pass++) {
    MC_FOREACH (McReader, reader, stream->readers) {
      gboolean first = stream->readers->len <= MC_MAX_WINDOWS ||
          mc_reader_awaited (reader) != MC_NONE;

      if (first != (pass == 0) || reader->end == 0)
        continue;
      if (!(advert->flags & MC_ADVERT_CUT)) {
        add_window (advert, fixed_window (reader));
        continue;
      }
      if (reader->header.start < reader->header.end)
        add_window (
            advert, (McWindow){ reader->header.start, reader->header.end });
      add_window (advert, cut_window (reader));
    }
  }

  news = advert->n_windows != before.n_windows;
  for (guint i = 0; i < advert->n_windows && !news; i++) {
    const McWindow *old = &before.windows[i], *new = &advert->windows[i];
    guint32 step = MAX ((old->end - old->start) / (2 * WINDOW_STEPS), 1);

    moved |= new->start != old->start || new->end != old->end ||
        new->distance != old->distance;
    news = new->start < old->start || new->start > old->end ||
        (new->distance == 0) != (old->distance == 0) ||
        (new->end != old->end &&
            (new->end >= stream->told_end + step || new->end < old->end ||
                new->end == advert->count));
  }
  if (news) {
    stream->told_end = advert->n_windows ? advert->windows[0].end : 0;
    stream->node->active_until = stream->node->now + MC_ACTIVE_US;
    mc_status_soon (stream->node);
  }
  if (news || moved)
    mc_stream_changed (stream);
}
