/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "protocol/content/stream.h"

#include "protocol/group/status.h"

McStream *
mc_stream_find (McContent *content, guint64 id)
{
  MC_FOREACH (McStream, stream, content->streams)
    if (stream->id == id)
      return stream;
  return NULL;
}

McStream *
mc_stream_find_tag (McContent *content, guint32 tag)
{
  /* The newest streams are the likeliest. */
  for (guint i = content->streams->len; i-- > 0;) {
    McStream *stream = g_ptr_array_index (content->streams, i);
    if (mc_version_has_tag (&stream->version, tag))
      return stream;
  }
  return NULL;
}

gboolean
mc_version_has_tag (const McVersion *version, guint32 tag)
{
  for (guint i = 0; i < version->n_tags; i++)
    if (version->tags[i] == tag)
      return TRUE;
  return FALSE;
}

McMember *
mc_stream_member (const McStream *stream, const McPeer *peer)
{
  MC_FOREACH (McMember, member, stream->members)
    if (member->peer == peer)
      return member;
  return NULL;
}

gsize
mc_stream_segment_size (const McStream *stream)
{
  return mc_geometry_segment_size (&stream->version.geometry);
}

guint32
mc_stream_segment_at (const McStream *stream, guint64 offset)
{
  return (guint32) MIN (
      offset / mc_stream_segment_size (stream), MC_MAX_SEGMENTS);
}

gsize
mc_stream_size_of (const McStream *stream, guint32 segment)
{
  gsize size = mc_stream_segment_size (stream);

  if (segment + 1 != stream->version.count || stream->version.cut ||
      !stream->version.sized)
    return size;
  return stream->version.size - (guint64) segment * size;
}

guint64
mc_stream_bytes_in (const McStream *stream, const McRanges *segments)
{
  guint32 last = stream->version.count - 1;
  guint64 bytes = mc_ranges_count (segments) * mc_stream_segment_size (stream);

  if (mc_ranges_has (segments, last))
    bytes -= mc_stream_segment_size (stream) - mc_stream_size_of (stream, last);
  return bytes;
}

void
mc_stream_changed_by (McStream *stream, McTime at)
{
  stream->content->changes++;
  mc_task_at (&stream->content->changed, at);
  mc_task_at (&stream->content->reading, at);
}

void
mc_stream_changed (McStream *stream)
{
  mc_stream_changed_by (stream, stream->core->now);
}

void
mc_stream_announce (McStream *stream)
{
  mc_stream_changed (stream);
  mc_status_soon (stream->group);
}

void
mc_stream_report (McStreamEvent event)
{
  g_array_append_val (event.stream->content->events, event);
}

void
mc_stream_set_role (McStream *stream, McRoles role, gboolean set)
{
  if (!(stream->self.roles & role) == !set)
    return;
  stream->self.roles ^= role;
  mc_stream_announce (stream);
}

void
mc_stream_set_end (McStream *stream, guint64 size, guint32 count)
{
  if (!stream->version.sized)
    mc_stream_announce (stream);
  stream->version.sized = stream->core->wake = TRUE;
  stream->version.size = size;
  stream->version.count = count;
}

void
mc_member_gained (McStream *stream, McMember *member, guint32 segment)
{
  if (member != &stream->self && member->have.n >= 2 * MC_MAX_HAVE_RANGES)
    return;
  mc_ranges_put (&member->have, segment);
  mc_ranges_drop (&member->backlog, segment);
  mc_ranges_drop (&member->requested, segment);
  mc_ranges_drop (&member->assigned, segment);
  member->progress_at = stream->core->now;
  mc_core_stir (stream->core);
  mc_stream_changed (stream);
}

void
mc_stream_note_failure (McStream *stream, McError error)
{
  const gchar *message;

  if (error == MC_ERROR_NOT_FOUND)
    message = "Another device asked the origin, which does not have it.";
  else if (error == MC_ERROR_CHANGED)
    message = "Another device found that it was replaced at the origin.";
  else if (error == MC_ERROR_UNAVAILABLE)
    message = "The device that shared it has stopped.";
  else
    return;
  g_clear_error (&stream->group_error);
  g_set_error_literal (&stream->group_error, MC_ERROR, (gint) error, message);
}
