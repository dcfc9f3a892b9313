/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "protocol/download/claim.h"

#include "protocol/content/demand.h"
#include "protocol/download/backlog.h"
#include "protocol/download/deadline.h"

/* About a key frame, and what a demuxer wants before it. */
#define START_BYTES (96 << 10)
/* A reader can begin on this much of a segment from its own link. Another
 * device's plays only once it is whole. */
#define PLAYABLE_SHARE (1.0 / 3)
/* So many segments may be on the air already, unheard of. */
#define AIR_LEAD 2

void
mc_claim_on_open (McDownload *download, McClaim *claim)
{
  McTime now = download->core->now;

  /* Devices that all start at once share from the first byte. */
  if (now > download->core->started_at + MC_DISCOVERY_US &&
      (!download->opened_at || now > download->opened_at + MC_NEW_PROGRAMME_US))
    claim->start_end = claim->cursor->position + START_BYTES;
  download->opened_at = now;
}

void
mc_claim_on_seek (McDownload *download, McClaim *claim)
{
  if (claim->cursor->stream && claim->cursor->distance == 0)
    download->browsing_until = download->core->now + MC_BROWSING_US;
  claim->start_end =
      claim->cursor->stream ? claim->cursor->position + START_BYTES : 0;
}

/* What this device's link takes for a segment; 0 if only trying will tell. */
static gdouble
own_seconds (const McSupply *supply)
{
  const McStream *stream = supply->stream;
  McForecast own = mc_forecast (stream->group, stream->group->self, 1);

  return own.measured && !(own.stale && supply->download->idle_since)
      ? (gdouble) mc_stream_segment_size (stream) / own.rate
      : 0;
}

/* The same for the best of the other links that are known. */
static gdouble
others_seconds (const McStream *stream)
{
  guint64 rate = 0;

  MC_FOREACH_PRESENT (member, stream)
    if (member != &stream->self && member->roles & MC_ROLE_CAN_FETCH)
      rate = MAX (rate, member->peer->hello.rate_bytes);
  return rate ? (gdouble) mc_stream_segment_size (stream) / (gdouble) rate
              : MC_NOT_COMING;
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

/* Whether a reader that starts may pay for its first bytes a second time. */
static gboolean
may_hurry (const McSupply *supply, const McClaim *claim)
{
  return claim->cursor->position < claim->start_end &&
      supply->stream->group->peers->len > 0 &&
      !supply->stream->version.sequential &&
      supply->lease->account->policy == MC_POLICY_SPEED;
}

/* A reader that has just started has nothing to play, so its deadline is now
 * and nothing else is delayed. */
static McCase
case_of_start (const McSupply *supply)
{
  return (McCase){ .without = others_seconds (supply->stream),
    .with = own_seconds (supply) * PLAYABLE_SHARE };
}

/* What has not come in some time is expected to take as long again. */
static McCase
case_of_wait (const McSupply *supply, const McClaim *claim, gboolean in_hand)
{
  const McStream *stream = supply->stream;
  McTime since = claim->cursor->awaiting_since;
  gdouble own = own_seconds (supply);

  if (in_hand && supply->lease->account->policy != MC_POLICY_SPEED)
    since = MAX (since, stream->progress_at);
  return (McCase){ .without = MC_SECONDS (stream->core->now - since),
    .with = own,
    .price = MC_SECONDS (MC_COORDINATOR_FIRST_US) +
        (in_hand ? own + MC_SECONDS (MC_OWNER_FIRST_US) : 0) };
}

static void
weigh (McSupply *supply, McClaim *claim, guint32 segment)
{
  McStream *stream = supply->stream;
  McTime now = stream->core->now;

  if (!mc_member_wants (stream, &stream->self, segment) ||
      mc_member_owns (&stream->self, segment) ||
      mc_ranges_has (&supply->private, segment))
    return;

  gboolean in_hand = is_in_hand (stream, segment);
  gboolean hurries =
      may_hurry (supply, claim) && !mc_stream_is_held (stream, segment);
  gboolean awaited = segment == mc_cursor_awaited (claim->cursor);
  McCase start = case_of_start (supply);
  McCase wait = case_of_wait (supply, claim, in_hand);
  gboolean starts =
      (hurries || (awaited && claim->cursor->moved && !in_hand)) &&
      mc_case_is_worth (&start);

  if (!starts && !(awaited && mc_case_is_worth (&wait)))
    return;
  if (in_hand || (starts && hurries)) {
    /* It stays this device's own, whoever else is given it. */
    if (stream->version.sequential ||
        mc_backlog_spare (supply) < mc_stream_segment_size (stream))
      return;
    mc_ranges_put (&supply->private, segment);
    if (starts && claim->cursor->moved)
      supply->hurried_at = now;
  } else if (now < stream->settled_at) {
    mc_task_at (&supply->download->reviewing, stream->settled_at);
    return;
  } else if (now < claim->helped_at + MC_HELP_GAP_US) {
    return;
  } else {
    claim->helped_at = now;
    mc_backlog_assign (supply,
        &(McRanges){ &(McRange){ segment, segment + 1 }, 1 }, &(McRanges){ 0 });
  }
  MC_STREAM_LOG (stream, DOWNLOAD, INFO, "takes segment %u: %s", segment,
      starts ? "a reader starts there" : "it does not come");
}

void
mc_claims_review (McSupply *supply)
{
  const McStream *stream = supply->stream;

  MC_FOREACH (McClaim, claim, supply->claims) {
    if (claim->cursor->distance > 0)
      continue;

    guint32 awaited = mc_cursor_awaited (claim->cursor);
    if (may_hurry (supply, claim))
      for (guint32 s = mc_stream_segment_at (stream, claim->cursor->position);
           s <= mc_stream_segment_at (stream, claim->start_end - 1); s++)
        weigh (supply, claim, s);
    if (awaited != MC_NONE)
      weigh (supply, claim, awaited);
  }
}

gboolean
mc_claims_are_pressed (const McSupply *supply)
{
  const McStream *stream = supply->stream;

  MC_FOREACH (McClaim, claim, supply->claims) {
    const McCursor *cursor = claim->cursor;
    guint64 reach = cursor->position + (guint64) cursor->pace_bytes;

    /* One that has yet to be read has no pace to judge by. */
    if (cursor->distance > 0 ||
        mc_ranges_next_out (&stream->self.have,
            mc_stream_segment_at (stream, cursor->position)) <=
            mc_stream_segment_at (stream, reach))
      return TRUE;
  }
  return FALSE;
}

guint32
mc_claims_pick (const McSupply *supply, const McRanges *taken)
{
  const McStream *stream = supply->stream;
  const McDownload *download = supply->download;
  gdouble size = (gdouble) mc_stream_segment_size (stream);
  gdouble own = size / (gdouble) MAX (mc_meter_rate (&download->meter), 1);
  gdouble by_air = download->air_rate_bytes
      ? size / (gdouble) download->air_rate_bytes
      : own;
  gdouble by_others = others_seconds (stream), queue = 0;
  McCase c = { .with = own, .price = AIR_LEAD * by_air };
  g_auto (McRanges) missing = { 0 };

  if (!(stream->self.roles & MC_ROLE_SELF_FETCH) ||
      mc_backlog_spare (supply) < mc_stream_segment_size (stream))
    return MC_NONE;
  mc_member_missing (stream, &stream->self, &missing);
  mc_ranges_subtract (&missing, taken);
  mc_ranges_subtract (&missing, &stream->arriving);

  /* The air brings them in order, and leaves out this device's own zone. What
   * nobody holds has to cross another link first. */
  if (mc_member_own_zone (stream, &stream->self, MC_OWN_ZONE_US) > 0)
    queue = MC_NOT_COMING;
  MC_FOREACH_RANGE (range, &missing) {
    for (guint32 segment = range->start; segment < range->end; segment++) {
      queue += by_air;
      c.without = mc_stream_is_held (stream, segment)
          ? queue
          : MAX (queue, by_others + by_air);
      if (mc_case_is_worth (&c))
        return segment;
    }
  }
  return MC_NONE;
}
