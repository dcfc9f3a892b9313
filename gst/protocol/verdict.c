/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "protocol/verdict.h"

#include "protocol/content/demand.h"
#include "protocol/group/status.h"

#define HOPEFUL (MC_ROLE_CAN_FETCH | MC_ROLE_RETRYING | MC_ROLE_PRODUCING)

/* The last time that anything came, here or at a device that works on it. */
static McTime
last_progress (const McWait *wait, const McStream *stream, guint32 segment)
{
  McTime at = MAX (wait->since, stream->progress_at);

  MC_FOREACH (McMember, member, stream->members) {
    if (!mc_member_is_present (member))
      continue;
    /* A writer that is there may pause for as long as it likes. */
    if (mc_member_is_writing (stream, member) &&
        segment >= mc_ranges_end (&member->have))
      return stream->core->now;
    if (member != &stream->self &&
        (member->roles & MC_ROLE_PRODUCING || mc_member_owns (member, segment)))
      at = MAX (at, member->peer->uplink_at);
  }
  return at;
}

/* What is cut as it flows cannot be had again once all have evicted it. */
static gboolean
is_gone (const McStream *stream, guint32 segment)
{
  if (!stream->version.cut || stream->version.live)
    return FALSE;
  MC_FOREACH_PRESENT (member, stream)
    if (member->roles & MC_ROLE_PRODUCING &&
        segment < mc_ranges_end (&member->have))
      return TRUE;
  return FALSE;
}

static const gchar *
describe_stall (const McSupply *supply, guint32 segment)
{
  const McStream *stream = supply->stream;

  if (mc_stream_is_held (stream, segment))
    return "Another device has the data, but it does not get through.";
  if (supply->origin_error)
    return supply->origin_error->message;
  if (stream->group_error)
    return stream->group_error->message;
  if (supply->lease && !supply->lease->account->contribute)
    return "This device does not contribute, and no other supplies the data.";
  if (supply->lease && supply->lease->account->budget_bytes != G_MAXUINT64 &&
      !(stream->self.roles & MC_ROLE_CAN_FETCH))
    return "This device's uplink-budget is used up, and no other supplies the "
           "data.";
  if (mc_stream_anyone (stream, MC_ROLE_CAN_FETCH | MC_ROLE_RETRYING))
    return "No uplink in the group gets anything from the origin.";
  return "No device in the group has the data or can fetch it.";
}

const gchar *
mc_wait_describe (const McWait *wait, const McSupply *supply, guint32 segment)
{
  if (wait->content->core->now < wait->since + MC_STALL_LOG_US)
    return NULL;
  if (!supply)
    return "a device that offers the stream";
  return mc_stream_is_held (supply->stream, segment) ? "the local network"
                                                     : "an uplink";
}

static gboolean
is_hopeless (
    McWait *wait, const McSupply *supply, guint32 segment, GError **error)
{
  const McStream *stream = supply->stream;

  const GError *cause =
      supply->origin_refuses ? supply->origin_error : stream->group_error;
  gboolean gone = segment != MC_NONE && is_gone (stream, segment);

  if (!(gone || (cause && !mc_stream_anyone (stream, HOPEFUL))) ||
      mc_stream_is_held (stream, segment)) {
    wait->hopeless_since = 0;
    return FALSE;
  }

  if (!wait->hopeless_since)
    wait->hopeless_since = stream->core->now;
  /* An origin says 404 to everyone, so only a cache could help. */
  McTime at = cause && cause->code == MC_ERROR_NOT_FOUND
      ? MAX (wait->hopeless_since + MC_TICK_US,
            stream->core->started_at + MC_DISCOVERY_US)
      : wait->hopeless_since + MC_HOPELESS_US;
  if (stream->core->now < at) {
    mc_task_at (&stream->content->reading, at);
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
mc_wait_is_over (
    McWait *wait, const McSupply *supply, guint32 segment, GError **error)
{
  const McStream *stream = supply ? supply->stream : NULL;
  McContent *content = wait->content;

  if (stream && is_hopeless (wait, supply, segment, error))
    return TRUE;
  if (stream)
    wait->since = last_progress (wait, stream, segment);
  if (content->core->now >=
      MAX (wait->since, wait->logged_at) + MC_STALL_LOG_US) {
    wait->logged_at = content->core->now;
    if (stream)
      MC_STREAM_LOG (stream, NODE, INFO,
          "a reader has waited %.1f s for segment %u. %s",
          MC_SECONDS (wait->logged_at - wait->since),
          segment == MC_NONE ? stream->self.windows.at[0].start : segment,
          describe_stall (supply, segment));
    else
      MC_LOG (content, NODE, INFO, "nobody offers \"%s\" yet", wait->name);
  }
  if (wait->stall_timeout_us == 0)
    return FALSE;

  McTime deadline = wait->since + wait->stall_timeout_us;
  if (content->core->now < deadline) {
    mc_task_at (&content->reading, deadline);
    return FALSE;
  }

  gdouble seconds = MC_SECONDS (wait->stall_timeout_us);
  if (!stream)
    g_set_error (error, MC_ERROR, MC_ERROR_NOT_FOUND,
        "No device in the group has offered a stream named \"%s\" in %g s.",
        wait->name, seconds);
  else
    g_set_error (error, MC_ERROR,
        supply->origin_error ? supply->origin_error->code
                             : MC_ERROR_UNAVAILABLE,
        "Nothing has arrived for %g s. %s", seconds,
        describe_stall (supply, segment));
  return TRUE;
}

/* Whether `member` lacks something ahead of its readers that we could give,
 * or has yet to hear where the stream ends. */
static gboolean
depends_on_us (const McStream *stream, const McMember *member)
{
  g_auto (McRanges) useful = { 0 };
  guint32 from = MC_NONE;

  if (member->windows.n == 0)
    return FALSE;
  if (member->version.n_tags == 0 ||
      (stream->version.sized && !member->version.sized))
    return TRUE;
  for (guint i = 0; i < member->windows.n; i++)
    if (member->windows.at[i].start < member->windows.at[i].end)
      from = MIN (from, member->windows.at[i].start);

  mc_ranges_copy (&useful, &stream->self.have);
  if (stream->version.sized &&
      (stream->writing ||
          (stream->self.roles & ~member->roles & MC_ROLE_CAN_FETCH)))
    mc_ranges_add (&useful, 0, stream->version.count);
  mc_ranges_remove (&useful, 0, from);
  mc_ranges_subtract (&useful, &member->have);
  return useful.n > 0;
}

gboolean
mc_stream_is_needed (McStream *stream, McTime *leaving_since)
{
  if (!*leaving_since) {
    *leaving_since = stream->core->now;
    mc_status_soon (stream->group);
  }
  if (stream->core->now <
      MAX (stream->core->started_at, stream->opened_at - MC_DISCOVERY_US / 2) +
          MC_DISCOVERY_US)
    return TRUE;

  MC_FOREACH (McMember, member, stream->members) {
    /* A device that plays from a full window reports seldom. */
    McTime patience = MC_LINGER_PROGRESS_US + member->peer->hello.interval_us;

    if (member != &stream->self && member->agrees &&
        stream->core->now - MAX (member->progress_at, member->peer->served_at) <
            patience &&
        depends_on_us (stream, member))
      return TRUE;
  }
  return FALSE;
}
