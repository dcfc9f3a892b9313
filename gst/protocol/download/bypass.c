/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "protocol/download/bypass.h"

#include "protocol/content/demand.h"
#include "protocol/download/backlog.h"
#include "protocol/group/status.h"

/* About a key frame, and what a demuxer wants before it. */
#define SPRINT_BYTES (96 << 10)
/* A link this many times slower than another's leaves urgent work to it. */
#define OUTCLASSED 3

void
mc_bypass_on_open (McDownload *download, McClaim *claim)
{
  McTime now = download->core->now;

  /* Devices that all start at once share from the first byte. */
  if (now > download->core->started_at + MC_DISCOVERY_US &&
      (!download->opened_at || now > download->opened_at + MC_NEW_PROGRAMME_US))
    claim->sprint_end = claim->cursor->position + SPRINT_BYTES;
  download->opened_at = now;
}

void
mc_bypass_on_seek (McClaim *claim)
{
  claim->sprint_end =
      claim->cursor->stream ? claim->cursor->position + SPRINT_BYTES : 0;
}

static gboolean
is_outclassed (const McSupply *supply)
{
  const McStream *stream = supply->stream;
  guint64 rate = mc_meter_rate (&supply->download->meter);

  MC_FOREACH_PRESENT (member, stream)
    if (rate > 0 && member->roles & MC_ROLE_CAN_FETCH &&
        member->peer->hello.rate_bytes > OUTCLASSED * rate)
      return TRUE;
  return FALSE;
}

static gboolean
is_in_hand (const McStream *stream, guint32 segment)
{
  MC_FOREACH_PRESENT (member, stream)
    if (mc_member_owns (member, segment) ||
        (member->roles & MC_ROLE_PRODUCING && stream->version.sequential))
      return TRUE;
  return mc_stream_is_held (stream, segment);
}

/* Keeps a sprinting reader's segments its own, whoever else is given them. */
static void
sprint (McSupply *supply, const McClaim *claim)
{
  McStream *stream = supply->stream;
  guint32 segment = mc_stream_segment_at (stream, claim->cursor->position);

  if (claim->cursor->distance > 0 ||
      claim->cursor->position >= claim->sprint_end ||
      stream->group->peers->len == 0 ||
      supply->lease->account->policy != MC_POLICY_SPEED ||
      is_outclassed (supply) || stream->version.sequential)
    return;
  for (; segment <= mc_stream_segment_at (stream, claim->sprint_end - 1);
       segment++)
    if (mc_member_wants (stream, &stream->self, segment) &&
        !mc_stream_is_held (stream, segment) &&
        !mc_member_owns (&stream->self, segment) &&
        !mc_ranges_has (&supply->private, segment) &&
        mc_backlog_spare (supply) >= mc_stream_segment_size (stream)) {
      mc_ranges_put (&supply->private, segment);
      MC_STREAM_LOG (stream, DOWNLOAD, INFO,
          "takes segment %u: a reader starts there", segment);
      if (claim->cursor->moved)
        supply->sprinted_at = stream->core->now;
    }
}

/* A reader does not wait for a coordinator when it starts or seeks, nor for
 * ever on a group that does not deliver. */
static void
help_reader (McSupply *supply, McClaim *claim)
{
  McStream *stream = supply->stream;
  guint32 segment = mc_cursor_awaited (claim->cursor);

  if (segment == MC_NONE || claim->cursor->distance > 0 ||
      mc_member_owns (&stream->self, segment) ||
      mc_ranges_has (&supply->private, segment))
    return;

  McTime waited = stream->core->now - claim->cursor->awaiting_since;
  guint64 rate = mc_meter_rate (&supply->download->meter);
  McTime own_us =
      rate ? (McTime) (mc_stream_segment_size (stream) * MC_SECOND / rate) : 0;
  McRanges one = { &(McRange){ segment, segment + 1 }, 1 }, none = { 0 };

  if (!is_in_hand (stream, segment)) {
    if (stream->core->now < stream->settled_at) {
      mc_task_at (&supply->download->reviewing, stream->settled_at);
    } else if ((waited >= MC_ORPHAN_US ||
                   (claim->cursor->moved && !is_outclassed (supply))) &&
        mc_member_wants (stream, &stream->self, segment) &&
        stream->core->now >= claim->helped_at + MC_HELP_GAP_US) {
      MC_STREAM_LOG (stream, DOWNLOAD, INFO,
          "takes segment %u: nobody has taken it on", segment);
      claim->helped_at = stream->core->now;
      mc_backlog_assign (supply, &one, &none);
    }
  } else if (waited >= MC_RESCUE_US + 2 * own_us &&
      !stream->version.sequential &&
      (supply->lease->account->policy == MC_POLICY_SPEED ||
          stream->core->now - stream->progress_at >= MC_RESCUE_US)) {
    MC_STREAM_LOG (
        stream, DOWNLOAD, INFO, "takes segment %u: it does not come", segment);
    mc_ranges_put (&supply->private, segment);
  }
}

/* Whether others hold more of what a reader here wants than is on its way in
 * the normal course of things. */
static gboolean
waits_for_air (const McStream *stream)
{
  g_auto (McRanges) missing = { 0 }, held = { 0 };

  mc_member_missing (stream, &stream->self, &missing);
  MC_FOREACH_PRESENT (member, stream)
    if (missing.n > 0)
      mc_ranges_unite (&held, &member->have);
  mc_ranges_intersect (&missing, &held);
  return mc_ranges_count (&missing) > stream->members->len;
}

gboolean
mc_bypass_help_readers (McSupply *supply)
{
  MC_FOREACH (McClaim, claim, supply->claims) {
    sprint (supply, claim);
    help_reader (supply, claim);
  }
  return !supply->stream->version.sequential && waits_for_air (supply->stream);
}

void
mc_bypass_air_is_full (McDownload *download)
{
  if (download->self_fetch_until < download->core->now) {
    MC_LOG (download, DOWNLOAD, INFO,
        "the air is the bottleneck: with policy=speed, fetching for ourselves");
    mc_task_wake (&download->reviewing);
  }
  download->self_fetch_until = download->core->now + MC_SELF_FETCH_US;
}

/* The air is also the bottleneck when it brings a reader less than this
 * device's own link would. */
void
mc_bypass_watch_air (McDownload *download, gboolean waiting, gboolean full)
{
  McTime elapsed = download->core->now - download->waiting_since;

  if (full)
    mc_bypass_air_is_full (download);
  if (full != ((download->group->self->hello.flags & MC_HELLO_AIR_FULL) != 0)) {
    download->group->self->hello.flags ^= MC_HELLO_AIR_FULL;
    mc_task_wake (&download->planning);
    mc_status_soon (download->group);
  }

  if (waiting && download->waiting_since && elapsed < MC_AIR_SAMPLE_US)
    return;
  if (waiting && download->waiting_since) {
    guint64 rate = mc_meter_rate (&download->meter);
    download->air_rate_bytes =
        (download->content->group_bytes - download->waiting_group_bytes) *
        MC_SECOND / (guint64) elapsed;
    if (rate == 0 || rate * 4 > download->air_rate_bytes)
      mc_bypass_air_is_full (download);
  }
  download->waiting_since = waiting ? download->core->now : 0;
  download->waiting_group_bytes = download->content->group_bytes;
}

guint32
mc_bypass_pick (const McSupply *supply, const McRanges *taken)
{
  const McStream *stream = supply->stream;
  g_auto (McRanges) missing = { 0 };
  guint64 rate = MAX (mc_meter_rate (&supply->download->meter), 1), skip = 0;

  if (!(stream->self.roles & MC_ROLE_SELF_FETCH) ||
      mc_backlog_spare (supply) < mc_stream_segment_size (stream))
    return MC_NONE;
  mc_member_missing (stream, &stream->self, &missing);
  mc_ranges_subtract (&missing, taken);

  /* A slow link works far enough ahead for the air not to get there first. */
  if (mc_member_own_zone (stream, &stream->self, MC_OWN_ZONE_US) == 0)
    skip = MIN (
        supply->download->air_rate_bytes / rate + 2, MC_MAX_WINDOW_SEGMENTS);
  MC_FOREACH_RANGE (range, &missing)
    for (guint32 segment = range->start; segment < range->end; segment++)
      if (!mc_ranges_has (&stream->arriving, segment) && skip-- == 0)
        return segment;
  return MC_NONE;
}
