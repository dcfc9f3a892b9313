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

static gboolean
another_has (const McStream *stream, guint roles)
{
  MC_FOREACH_PRESENT (member, stream)
    if (member != &stream->self && member->roles & roles)
      return TRUE;
  return FALSE;
}

static gboolean
link_is_failing (const McSupply *supply)
{
  return supply->in_doubt &&
      g_error_matches (supply->origin_error, MC_ERROR, MC_ERROR_NO_UPLINK);
}

/* In a way that may pass, behind a link that works. Only new bytes end that:
 * it may well answer the request that settles a doubt. */
static gboolean
origin_is_failing (const McSupply *supply)
{
  return supply->failures > 0 && supply->origin_error &&
      supply->origin_error->code != MC_ERROR_NO_UPLINK &&
      !supply->origin_refuses;
}

/* A link that has never worked may not exist. It counts only while no
 * neighbour has stood in for it. */
static gboolean
counts_on_own_link (const McSupply *supply)
{
  return supply->stream->self.roles & HOPEFUL ||
      (link_is_failing (supply) && mc_supply_allowance (supply) > 0 &&
          supply->stream->content->group_bytes == 0);
}

/* The answer that made this device, or another, give up. */
static const GError *
get_refusal (const McSupply *supply)
{
  const GError *other = supply->stream->group_error;

  if (supply->origin_refuses)
    return supply->origin_error;
  return supply->origin_answered &&
          g_error_matches (other, MC_ERROR, MC_ERROR_NOT_FOUND)
      ? NULL
      : other;
}

/* Whether other devices may get another answer. */
static gboolean
is_personal (const GError *refusal)
{
  return refusal->code != MC_ERROR_NOT_FOUND &&
      refusal->code < MC_ERROR_CHANGED;
}

/* The failure that a wait is best blamed on, if there is any. */
static const GError *
get_cause (const McSupply *supply)
{
  const GError *refusal = get_refusal (supply);

  return refusal ? refusal : supply->origin_error;
}

static const gchar *
describe_stall (const McSupply *supply, guint32 segment)
{
  const McStream *stream = supply->stream;

  if (mc_stream_is_held (stream, segment))
    return "Another device has the data, but it does not get through.";
  if (get_cause (supply))
    return get_cause (supply)->message;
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
  McTime since =
      supply ? last_progress (wait, supply->stream, segment) : wait->since;

  if (wait->content->core->now < since + MC_STALL_LOG_US)
    return NULL;
  if (!supply)
    return "a device that offers the stream";
  if (mc_stream_is_held (supply->stream, segment))
    return "the local network";
  if (origin_is_failing (supply))
    return "the origin";
  if (another_has (supply->stream, HOPEFUL))
    return counts_on_own_link (supply) ? "any of the group's uplinks"
                                       : "a neighbour's uplink";
  return counts_on_own_link (supply) ? "this device's uplink"
                                     : "a device that can supply the data";
}

static gboolean
waits_for_links (const McWait *wait, const McSupply *supply, guint32 segment)
{
  const McStream *stream = supply->stream;
  const GError *refusal = get_refusal (supply);

  /* A reader that only has bytes fetched never reads one. */
  if (!wait->patient ||
      !(wait->started || supply->uplink_bytes > 0 || stream->group_bytes > 0))
    return FALSE;
  if (stream->version.written || origin_is_failing (supply) ||
      (refusal && !is_personal (refusal)))
    return FALSE;
  return counts_on_own_link (supply) ||
      (another_has (stream, HOPEFUL) && !mc_stream_is_held (stream, segment));
}

/* Whether some device may yet get what `refusal` denied to one. */
static gboolean
may_be_overruled (
    const McWait *wait, const McSupply *supply, const GError *refusal)
{
  const McStream *stream = supply->stream;
  /* The URL of a part may have expired. Its owner can get another sooner than
   * a neighbour's link comes back. */
  gboolean expired = supply->origin_refuses && stream->group_bytes == 0 &&
      (refusal->code == MC_ERROR_NOT_FOUND ||
          (refusal->code == MC_ERROR_NOT_AUTHORIZED && wait->started));

  return (stream->self.roles & HOPEFUL && !link_is_failing (supply)) ||
      another_has (stream, expired ? HOPEFUL & ~MC_ROLE_RETRYING : HOPEFUL);
}

static gboolean
is_hopeless (
    McWait *wait, const McSupply *supply, guint32 segment, GError **error)
{
  const McStream *stream = supply->stream;
  const GError *cause = get_refusal (supply);
  gboolean gone = segment != MC_NONE && is_gone (stream, segment);

  if (!(gone || (cause && !may_be_overruled (wait, supply, cause))) ||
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

  if (stream && waits_for_links (wait, supply, segment))
    wait->excused_at = content->core->now;

  McTime deadline =
      MAX (wait->since, wait->excused_at) + wait->stall_timeout_us;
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
        get_cause (supply) ? get_cause (supply)->code : MC_ERROR_UNAVAILABLE,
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
