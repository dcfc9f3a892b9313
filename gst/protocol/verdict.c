/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* When waiting has no more point: for a reader, and for a device that stays
 * on for the others' sake. */

#include "protocol/reading.h"
#include "protocol/status.h"
#include "protocol/download/uplink.h"

#define HOPEFUL (MC_ADVERT_CAN_FETCH | MC_ADVERT_RETRYING | MC_ADVERT_PRODUCING)

/* The last time that anything came, here or at a device that works on it. */
static McTime
last_progress (const McReader *reader, guint32 segment)
{
  const McStream *stream = reader->stream;
  McTime at = MAX (reader->blocked_since, stream->progress_at);

  MC_FOREACH (McMember, member, stream->members) {
    guint flags = member->advert.flags;

    if (!mc_member_is_present (member))
      continue;
    /* A writer that is there may pause for as long as it likes. */
    if (flags & MC_ADVERT_PRODUCING && flags & MC_ADVERT_WRITTEN &&
        segment >= mc_ranges_end (&member->advert.have))
      return reader->node->now;
    if (member != &stream->self &&
        (flags & MC_ADVERT_PRODUCING || mc_member_owns (member, segment)))
      at = MAX (at, member->peer->uplink_at);
  }
  return at;
}

/* What is cut as it flows cannot be had again once all have evicted it. */
static gboolean
is_gone (const McStream *stream, guint32 segment)
{
  guint flags = mc_stream_flags (stream);

  if (!(flags & MC_ADVERT_CUT) || flags & MC_ADVERT_LIVE)
    return FALSE;
  MC_FOREACH (McMember, member, stream->members)
    if (mc_member_is_present (member) &&
        member->advert.flags & MC_ADVERT_PRODUCING &&
        segment < mc_ranges_end (&member->advert.have))
      return TRUE;
  return FALSE;
}

static const gchar *
describe_stall (const McStream *stream, guint32 segment)
{
  if (mc_stream_is_held (stream, segment))
    return "Another device has the data, but it does not get through.";
  if (stream->origin_error)
    return stream->origin_error->message;
  if (stream->group_error)
    return stream->group_error->message;
  if (stream->lease && !stream->lease->account->contribute)
    return "This device does not contribute, and no other supplies the data.";
  if (stream->lease && stream->lease->account->budget_bytes != G_MAXUINT64 &&
      !(mc_stream_flags (stream) & MC_ADVERT_CAN_FETCH))
    return "This device's uplink-budget is used up, and no other supplies the "
           "data.";
  if (mc_stream_anyone (stream, MC_ADVERT_CAN_FETCH | MC_ADVERT_RETRYING))
    return "No uplink in the group gets anything from the origin.";
  return "No device in the group has the data or can fetch it.";
}

static gboolean
is_hopeless (McReader *reader, guint32 segment, GError **error)
{
  const McStream *stream = reader->stream;
  McNode *node = reader->node;
  const GError *cause =
      stream->origin_refuses ? stream->origin_error : stream->group_error;
  gboolean gone = segment != MC_NONE && is_gone (stream, segment);

  if (!(gone || (cause && !mc_stream_anyone (stream, HOPEFUL))) ||
      mc_stream_is_held (stream, segment)) {
    reader->hopeless_since = 0;
    return FALSE;
  }

  if (!reader->hopeless_since)
    reader->hopeless_since = node->now;
  /* An origin says 404 to everyone, so only a cache could help. */
  McTime at = cause && cause->code == MC_ERROR_NOT_FOUND
      ? MAX (reader->hopeless_since + MC_TICK_US,
            node->started_at + MC_DISCOVERY_US)
      : reader->hopeless_since + MC_HOPELESS_US;
  if (node->now < at) {
    mc_node_schedule (node, MC_TASK_READERS, at);
    return FALSE;
  }
  if (gone)
    g_set_error_literal (error, MC_ERROR, MC_ERROR_UNAVAILABLE,
        "This part of the stream has left every device's cache.");
  else
    g_propagate_error (error, g_error_copy (cause));
  return TRUE;
}

gboolean
mc_reader_diagnose (McReader *reader, guint32 segment, GError **error)
{
  const McStream *stream = reader->stream;
  McNode *node = reader->node;

  if (stream && is_hopeless (reader, segment, error))
    return TRUE;
  if (reader->stall_timeout_us == 0)
    return FALSE;

  if (stream)
    reader->blocked_since = last_progress (reader, segment);
  McTime deadline = reader->blocked_since + reader->stall_timeout_us;
  if (node->now < deadline) {
    mc_node_schedule (node, MC_TASK_READERS, deadline);
    return FALSE;
  }

  gdouble seconds = (gdouble) reader->stall_timeout_us / MC_SECOND;
  if (!stream)
    g_set_error (error, MC_ERROR, MC_ERROR_NOT_FOUND,
        "No device in the group has offered a stream named \"%s\" in %g s.",
        reader->name, seconds);
  else
    g_set_error (error, MC_ERROR,
        stream->origin_error ? stream->origin_error->code
                             : MC_ERROR_UNAVAILABLE,
        "Nothing has arrived for %g s. %s", seconds,
        describe_stall (stream, segment));
  return TRUE;
}

/* Whether `member` lacks something ahead of its readers that we could give,
 * or has yet to hear where the stream ends. */
static gboolean
depends_on_us (const McStream *stream, const McMember *member)
{
  g_auto (McRanges) useful = { 0 };
  const McAdvert *theirs = &member->advert;
  guint32 from = MC_NONE;

  if (theirs->n_windows == 0)
    return FALSE;
  if (theirs->n_tags == 0 ||
      (mc_stream_flags (stream) & ~theirs->flags & MC_ADVERT_SIZED))
    return TRUE;
  for (guint i = 0; i < theirs->n_windows; i++)
    if (theirs->windows[i].start < theirs->windows[i].end)
      from = MIN (from, theirs->windows[i].start);

  mc_ranges_copy (&useful, &stream->self.advert.have);
  if (mc_stream_flags (stream) & MC_ADVERT_SIZED &&
      (stream->writer ||
          (mc_stream_flags (stream) & ~theirs->flags & MC_ADVERT_CAN_FETCH)))
    mc_ranges_add (&useful, 0, stream->self.advert.count);
  mc_ranges_remove (&useful, 0, from);
  mc_ranges_subtract (&useful, &theirs->have);
  return useful.n > 0;
}

gboolean
mc_stream_is_needed (McStream *stream, McTime *leaving_since)
{
  McNode *node = stream->node;

  if (!*leaving_since) {
    *leaving_since = node->now;
    mc_status_soon (node);
  }
  if (node->now <
      MAX (node->started_at, stream->opened_at - MC_DISCOVERY_US / 2) +
          MC_DISCOVERY_US)
    return TRUE;

  MC_FOREACH (McMember, member, stream->members) {
    /* A device that plays from a full window reports seldom. */
    McTime patience = MC_LINGER_PROGRESS_US + member->peer->hello.interval_us;

    if (member != &stream->self && member->agrees &&
        node->now - MAX (member->progress_at, member->peer->served_at) <
            patience &&
        depends_on_us (stream, member))
      return TRUE;
  }
  return FALSE;
}
