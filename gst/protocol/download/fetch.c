/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "protocol/download/fetch.h"

#include "protocol/content/content.h"
#include "protocol/content/cutter.h"
#include "protocol/content/demand.h"
#include "protocol/content/piece.h"
#include "protocol/download/claim.h"
#include "protocol/download/origin.h"
#include "protocol/group/status.h"

#define MAX_REQUEST_BYTES (8 << 20)
/* A link is fast once it brings more than this in MC_FETCH_DEPTH_US: about two
 * segments. */
#define FAST_LINK_BYTES 180000
/* Passing over known bytes is progress only so many times in a row. */
#define MAX_FRUITLESS_RESTARTS 3
/* A plan made from a rate that is this many times off is worth making anew. */
#define NEWSWORTHY_CHANGE 1.5

/* Whether the link is expected to be delivering. */
static gboolean
is_busy (McDownload *download)
{
  MC_FOREACH_FETCH (fetch, download) {
    if (!fetch->supply || fetch->paused || fetch->kind == MC_FETCH_PROBE ||
        fetch->supply->stream->version.live)
      continue;
    if (fetch->answered ||
        download->core->now >
            fetch->started_at + mc_meter_answer_time (&download->meter))
      return TRUE;
  }
  return FALSE;
}

static void
tell_coordinator (McDownload *download)
{
  mc_task_wake (&download->planning);
  mc_status_soon (download->group);
}

/* Counts `bytes`, and the time since the last call if any were expected. */
static void
meter (McDownload *download, gsize bytes)
{
  mc_meter_add (
      &download->meter, bytes, is_busy (download), download->core->now);

  guint64 rate = mc_meter_rate (&download->meter);
  if ((gdouble) MAX (rate, download->told_rate) >
      NEWSWORTHY_CHANGE * (gdouble) MIN (rate, download->told_rate)) {
    download->told_rate = rate;
    tell_coordinator (download);
  }
}

static void
release (McDownload *download, McFetch *fetch)
{
  meter (download, 0);
  mc_lease_unref (fetch->lease);
  *fetch = (McFetch){ 0 };
  mc_task_wake (&download->content->reading);
  mc_task_wake (&download->reviewing);
}

static void
cancel (McDownload *download, McFetch *fetch)
{
  MC_LOG (download, DOWNLOAD, DEBUG, "fetch %u is of no more use", fetch->id);
  download->core->callbacks.cancel_fetch (download->core->host, fetch->id);
  release (download, fetch);
}

void
mc_fetches_cancel_orphans (McDownload *download)
{
  MC_FOREACH_FETCH (fetch, download)
    if (fetch->id && !fetch->supply)
      cancel (download, fetch);
}

/* Whether it is wanted only after other streams, as fragments are. */
static gboolean
is_ahead (const McStream *stream)
{
  MC_FOREACH_PRESENT (member, stream)
    if (member->windows.n > 0 && member->windows.at[0].distance > 0)
      return TRUE;
  return FALSE;
}

/* Whether there is room for another request. A slow link gets it just in time,
 * so that the nearest segment has the link to itself. One that brings several
 * segments in a moment keeps all its requests going: TCP is slow to notice a
 * link that has become faster, and one connection may lag far behind. */
static gboolean
is_hungry (McDownload *download)
{
  guint64 depth = download->core->now < download->browsing_until
      ? 0
      : mc_meter_reach (&download->meter, MC_FETCH_DEPTH_US, 2);
  guint64 outstanding = 0, spread = 0;
  guint free = 0;

  MC_FOREACH_FETCH (fetch, download) {
    free += fetch->id == 0;
    if (!fetch->supply || fetch->sequential)
      continue;
    /* What has no size yet is often small, a playlist or a key, unless it is
     * fetched ahead. */
    const McStream *stream = fetch->supply->stream;
    guint64 left = stream->version.n_tags > 0 || is_ahead (stream)
        ? fetch->end - fetch->position
        : MC_SMALL_BYTES / 2;
    outstanding += left;
    spread += MIN (left, depth / MC_MAX_FETCHES);
  }
  return free > 0 &&
      (spread + FAST_LINK_BYTES < depth ||
          outstanding <
              MAX (MC_SMALL_BYTES,
                  mc_meter_reach (&download->meter, MC_FETCH_SLACK_US, 2)));
}

static void
list_covered (const McSupply *supply, McRanges *covered)
{
  const McStream *stream = supply->stream;

  covered->n = 0;
  MC_FOREACH_FETCH (fetch, supply->download)
    if (fetch->supply == supply && fetch->kind != MC_FETCH_PROBE &&
        !fetch->sequential && fetch->position < fetch->end)
      mc_ranges_add (covered, mc_stream_segment_at (stream, fetch->position),
          mc_stream_segment_at (stream, fetch->end - 1) + 1);
}

static guint
count_fetches (const McSupply *supply)
{
  guint count = 0;

  MC_FOREACH_FETCH (fetch, supply->download)
    count += fetch->supply == supply;
  return count;
}

/* Pauses a download in sequence while it is ahead of every window. Returns
 * FALSE when it has to end, or to begin again for something that it passed. */
static gboolean
steer_sequential (McDownload *download, McFetch *fetch)
{
  McSupply *supply = fetch->supply;
  McStream *stream = supply->stream;
  guint32 segment = mc_stream_segment_at (stream, fetch->position);
  g_auto (McRanges) needed = { 0 };
  gboolean wanted = FALSE;

  MC_FOREACH (McMember, member, stream->members)
    wanted |= mc_member_is_present (member) && member->windows.n > 0;
  if (supply->origin == MC_ORIGIN_CHECKING && !stream->consumed)
    return TRUE;
  if (!wanted || !supply->taken_on)
    return FALSE;
  if (stream->version.live)
    return TRUE;

  mc_stream_needed (stream, 0, &needed);
  if (needed.n > 0 && needed.at[0].start < segment)
    return FALSE;
  /* The end of a stream of unknown size shows only by reading on. */
  gboolean pause = needed.n == 0 && fetch->position < fetch->end;
  if (pause != fetch->paused) {
    meter (download, 0);
    fetch->paused = pause;
    download->core->callbacks.pause_fetch (
        download->core->host, fetch->id, pause);
  }
  return TRUE;
}

/* What is on its way comes anyway, and cancelling would cost the connection. */
static gboolean
is_nearly_done (McDownload *download, const McFetch *fetch)
{
  return fetch->answered &&
      fetch->end - fetch->position <
      MIN (MC_SMALL_BYTES, mc_meter_reach (&download->meter, 0, 1));
}

static gboolean
is_of_use (McDownload *download, McFetch *fetch)
{
  McSupply *supply = fetch->supply;
  McStream *stream = supply->stream;
  guint32 segment = mc_stream_segment_at (stream, fetch->position);

  if (fetch->resets != stream->resets || mc_supply_allowance (supply) == 0 ||
      !fetch->lease->account->contribute || stream->fatal_error ||
      supply->retry_at == MC_NEVER)
    return FALSE;
  if (fetch->sequential)
    return steer_sequential (download, fetch);
  if (fetch->kind != MC_FETCH_SEGMENTS)
    return TRUE;
  if (stream->version.sequential && !fetch->answered)
    return supply->taken_on;
  if (supply->origin == MC_ORIGIN_CHECKING && !stream->version.sequential)
    return FALSE;
  /* What is due at once has the link to itself; the backlog goes on afterwards.
   */
  if (fetch->started_at < supply->hurried_at &&
      !is_nearly_done (download, fetch) &&
      !mc_ranges_has (&supply->private, segment))
    return FALSE;
  return mc_ranges_has (&stream->self.backlog, segment) ||
      mc_ranges_has (&supply->private, segment) ||
      is_nearly_done (download, fetch);
}

static void
start (McSupply *supply, McFetchKind kind, guint64 offset, guint64 end)
{
  McStream *stream = supply->stream;

  meter (supply->download, 0);
  MC_FOREACH_FETCH (fetch, supply->download) {
    if (fetch->id)
      continue;
    supply->download->last_id = supply->download->last_id % G_MAXINT + 1;
    *fetch = (McFetch){ supply->download->last_id, kind, supply,
      g_rc_box_acquire (supply->lease), stream->resets, offset,
      offset + MIN (end - offset, mc_supply_allowance (supply)),
      stream->core->now };
    MC_STREAM_LOG (stream, DOWNLOAD, DEBUG,
        "fetch %u asks for %" G_GUINT64_FORMAT " bytes from segment %u on",
        fetch->id, fetch->end - offset, mc_stream_segment_at (stream, offset));
    stream->core->callbacks.fetch (stream->core->host, fetch->id,
        supply->lease->source, offset, fetch->end - offset);
    mc_core_stir (stream->core);
    return;
  }
}

/* Asks for what settles a doubt about the origin, not for the group. */
static void
start_inquiry (McSupply *supply)
{
  McStream *stream = supply->stream;
  g_auto (McRanges) needed = { 0 };

  if (mc_supply_allowance (supply) == 0) {
    if (supply->origin == MC_ORIGIN_CONFIRMING)
      stream->core->wake = TRUE;
    supply->confirm_until = MIN (supply->confirm_until, stream->core->now);
    return;
  }
  if (count_fetches (supply) > 0 || stream->fatal_error)
    return;
  if (supply->retry_at > stream->core->now) {
    mc_task_at (&supply->download->fetching, supply->retry_at);
    return;
  }

  if (supply->in_doubt ||
      (supply->origin == MC_ORIGIN_CONFIRMING && !supply->origin_error)) {
    mc_stream_needed (stream, 0, &needed);
    if (needed.n > 0 || stream->core->now < supply->confirm_until)
      start (supply, MC_FETCH_PROBE, 0, 1);
  } else if (supply->origin == MC_ORIGIN_CHECKING) {
    mc_ranges_intersect (&supply->checks, &stream->self.have);
    if (supply->checks.n == 0) {
      supply->origin = MC_ORIGIN_UNASKED;
      mc_stream_changed (stream);
    } else if (!stream->version.sequential || !stream->consumed) {
      guint32 segment = supply->checks.at[0].start;
      guint64 offset = (guint64) segment * mc_stream_segment_size (stream);

      start (supply, MC_FETCH_CHECK,
          offset + mc_piece_next_gap (stream, segment, 0),
          offset + mc_stream_size_of (stream, segment));
    }
  }
}

typedef struct {
  McSupply *supply;
  guint32 segment;
  guint64 urgency;
  gboolean private;
} Choice;

static void
consider (Choice *best, McSupply *supply, guint32 segment, gboolean private)
{
  guint64 urgency = mc_stream_urgency (supply->stream, segment);

  if (!best->supply || urgency < best->urgency)
    *best = (Choice){ supply, segment, urgency, private };
}

static void
list_open (const McSupply *supply, McRanges *open)
{
  const McStream *stream = supply->stream;
  g_auto (McRanges) covered = { 0 };

  list_covered (supply, &covered);
  mc_ranges_copy (open, &stream->self.backlog);
  mc_ranges_unite (open, &supply->private);
  mc_ranges_subtract (open, &covered);
}

static gboolean
may_ask (const McSupply *supply)
{
  const McStream *stream = supply->stream;

  return mc_supply_allowance (supply) > 0 && !supply->in_doubt &&
      !stream->fatal_error &&
      (stream->version.sequential ? supply->taken_on
                                  : supply->origin != MC_ORIGIN_CHECKING) &&
      ((stream->version.n_tags > 0 && !stream->version.sequential) ||
          count_fetches (supply) == 0);
}

static Choice
choose (McDownload *download)
{
  g_auto (McRanges) open = { 0 };
  Choice best = { 0 }, own = { 0 };

  MC_FOREACH (McSupply, supply, download->supplies) {
    const McStream *stream = supply->stream;

    if (!may_ask (supply))
      continue;
    list_open (supply, &open);
    MC_FOREACH_RANGE (range, &open)
      consider (&best, supply, range->start, FALSE);
    for (guint i = 0; i < stream->self.windows.n; i++)
      if (mc_ranges_has (&open, stream->self.windows.at[i].start))
        consider (&best, supply, stream->self.windows.at[i].start, FALSE);

    if (!best.supply && stream->self.roles & MC_ROLE_SELF_FETCH) {
      list_covered (supply, &open);
      guint32 segment = mc_claims_pick (supply, &open);
      if (segment != MC_NONE)
        consider (&own, supply, segment, TRUE);
    }
  }
  return best.supply ? best : own;
}

/* Whether `choice` is needed before all that is under way. */
static gboolean
jumps_queue (McDownload *download, const Choice *choice)
{
  guint free = 0;

  MC_FOREACH_FETCH (fetch, download) {
    free += fetch->id == 0;
    if (fetch->supply &&
        mc_stream_urgency (fetch->supply->stream,
            mc_stream_segment_at (fetch->supply->stream, fetch->position)) <=
            choice->urgency + MAX_REQUEST_BYTES / 8)
      return FALSE;
  }
  return free > 0 &&
      choice->urgency < mc_stream_segment_size (choice->supply->stream);
}

/* A reader that has jumped into a segment does not wait for its beginning. */
static gsize
first_byte (const McSupply *supply, guint32 segment)
{
  const McStream *stream = supply->stream;
  gsize size = mc_stream_size_of (stream, segment);

  MC_FOREACH (McClaim, claim, supply->claims) {
    if (claim->cursor->position / mc_stream_segment_size (stream) == segment &&
        claim->cursor->distance == 0) {
      gsize gap = mc_piece_next_gap (stream, segment,
          claim->cursor->position % mc_stream_segment_size (stream));
      if (gap < size)
        return gap;
    }
  }
  return MIN (mc_piece_next_gap (stream, segment, 0), size - 1);
}

static void
start_run (const Choice *choice)
{
  McSupply *supply = choice->supply;
  McStream *stream = supply->stream;
  guint64 size = mc_stream_segment_size (stream);
  guint64 reach = MIN (MAX_REQUEST_BYTES,
      mc_meter_reach (&supply->download->meter, MC_REQUEST_US, 1));
  guint32 end = choice->segment + 1;
  g_auto (McRanges) open = { 0 };

  if (stream->version.sequential) {
    start (supply, MC_FETCH_SEGMENTS, 0, size);
    return;
  }
  if (choice->private) {
    /* Short runs keep to the zone that the others leave to us. */
    reach = MIN (reach / 2, mc_supply_allowance (supply));
    g_auto (McRanges) covered = { 0 };
    list_covered (supply, &covered);
    mc_member_missing (stream, &stream->self, &open);
    mc_ranges_subtract (&open, &covered);
  } else {
    list_open (supply, &open);
  }
  /* On two connections, the rest of a segment would race with the next. */
  gsize from = first_byte (supply, choice->segment);
  if (from > 0)
    reach = MAX (reach, 2 * size);
  while ((end - choice->segment + 1) * size <= reach &&
      mc_ranges_has (&open, end) && !mc_piece_find (stream, end))
    end++;
  if (choice->private)
    mc_ranges_add (&supply->private, choice->segment, end);

  guint64 to = (end - 1) * size + mc_stream_size_of (stream, end - 1);
  const McPiece *piece = mc_piece_find (stream, choice->segment);
  guint32 held =
      piece ? mc_ranges_next_in (&piece->filled, (guint32) from + 1) : MC_NONE;
  if (held != MC_NONE)
    to = choice->segment * size + held;
  start (supply, MC_FETCH_SEGMENTS, choice->segment * size + from, to);
}

/* The plan needs the size of a fragment before the link is free for it. */
static void
ask_size (McDownload *download)
{
  Choice best = { 0 };
  guint free = 0;

  MC_FOREACH_FETCH (fetch, download) {
    if (fetch->id && fetch->kind == MC_FETCH_PROBE)
      return;
    free += fetch->id == 0;
  }
  MC_FOREACH (McSupply, supply, download->supplies)
    if (supply->stream->version.n_tags == 0 &&
        supply->stream->self.backlog.n > 0 && may_ask (supply) &&
        is_ahead (supply->stream))
      consider (&best, supply, supply->stream->self.backlog.at[0].start, FALSE);
  if (best.supply && free > 1)
    start (best.supply, MC_FETCH_PROBE, 0, 1);
}

static void
publish (McSupply *supply)
{
  McStream *stream = supply->stream;
  gboolean producing = FALSE;

  list_covered (supply, &stream->self.requested);
  mc_ranges_unite (&stream->self.requested, &supply->private);
  mc_ranges_subtract (&stream->self.requested, &stream->self.have);
  MC_FOREACH_FETCH (fetch, supply->download)
    producing |= fetch->supply == supply && fetch->sequential;
  if (!stream->writing)
    mc_stream_set_role (stream, MC_ROLE_PRODUCING, producing);
}

void
mc_fetches_run (McDownload *download)
{
  gboolean idle = TRUE;

  mc_fetches_cancel_orphans (download);
  MC_FOREACH_FETCH (fetch, download) {
    if (fetch->id && !is_of_use (download, fetch)) {
      download->gave_up |=
          download->core->now > fetch->started_at + MC_ORIGIN_ANSWER_US / 2;
      cancel (download, fetch);
    }
  }
  meter (download, 0);

  MC_FOREACH (McSupply, supply, download->supplies)
    start_inquiry (supply);
  for (guint i = 0; i < MC_MAX_FETCHES; i++) {
    Choice choice = choose (download);
    if (!choice.supply ||
        !(is_hungry (download) || jumps_queue (download, &choice)))
      break;
    start_run (&choice);
  }
  ask_size (download);
  MC_FOREACH (McSupply, supply, download->supplies)
    publish (supply);

  MC_FOREACH_FETCH (fetch, download)
    idle &= !fetch->id || fetch->paused;
  if (!idle) {
    download->idle_since = 0;
    download->core->active_until = MAX (
        download->core->active_until, download->core->now + 2 * MC_TICK_US);
    mc_core_tick (download->core, &download->reviewing);
  } else if (!download->idle_since) {
    download->idle_since = download->core->now;
  }
}

static McFetch *
find (McDownload *download, guint id)
{
  MC_FOREACH_FETCH (fetch, download)
    if (fetch->id == id && fetch->supply &&
        fetch->resets == fetch->supply->stream->resets)
      return fetch;
  return NULL;
}

static gboolean
another_produces (const McStream *stream)
{
  MC_FOREACH_PRESENT (member, stream)
    if (member != &stream->self && member->roles & MC_ROLE_PRODUCING)
      return TRUE;
  return FALSE;
}

static gboolean
is_within_limits (McSupply *supply, const McOriginInfo *info)
{
  McStream *stream = supply->stream;
  guint64 limit = MIN (MC_MAX_STREAM_SIZE,
      (guint64) MC_MAX_SEGMENTS * mc_stream_segment_size (stream));

  if (info->size == MC_SIZE_UNKNOWN || info->size <= limit)
    return TRUE;

  g_autoptr (GError) error = g_error_new (MC_ERROR, MC_ERROR_LIMIT,
      "The content has %" G_GUINT64_FORMAT " bytes; with this generation-size "
      "and symbol-size a stream holds at most %" G_GUINT64_FORMAT ".",
      info->size, limit);
  mc_origin_failed (supply, error, 0, FALSE);
  return FALSE;
}

static gboolean
awaits_link (const McSupply *supply)
{
  return supply->in_doubt &&
      (!supply->origin_error ||
          supply->origin_error->code == MC_ERROR_NO_UPLINK);
}

/* One answer shows it for all streams, and the old rate is void. */
static void
on_link_back (McDownload *download)
{
  MC_LOG (download, DOWNLOAD, INFO, "the uplink is back: the origin answers");
  mc_meter_forget (&download->meter);
  MC_FOREACH (McSupply, supply, download->supplies) {
    if (awaits_link (supply)) {
      supply->in_doubt = FALSE;
      mc_stream_changed (supply->stream);
    }
  }
}

void
mc_fetch_on_info (McDownload *download, guint id, const McOriginInfo *info)
{
  McFetch *fetch = find (download, id);

  if (!fetch)
    return;

  McSupply *supply = fetch->supply;
  McStream *stream = supply->stream;
  gboolean sequential = info->sequential || info->size == MC_SIZE_UNKNOWN;
  gboolean live = info->live;
  guint resets = stream->resets;

  if (awaits_link (supply))
    on_link_back (download);
  meter (download, 0);
  mc_meter_answered (&download->meter, download->core->now - fetch->started_at);
  fetch->answered = supply->origin_answered = TRUE;
  download->down = supply->in_doubt = supply->origin_refuses = FALSE;
  mc_stream_changed (stream);
  MC_FOREACH (McClaim, claim, supply->claims)
    live |= claim->live;

  if (!is_within_limits (supply, info) ||
      (sequential && another_produces (stream)) ||
      !mc_origin_on_answer (supply, info, live)) {
    if (supply->origin == MC_ORIGIN_CONFIRMING)
      supply->origin = MC_ORIGIN_UNASKED;
    supply->taken_on = FALSE;
    stream->self.backlog.n = 0;
    fetch->supply = NULL;
    mc_task_wake (&download->fetching);
    return;
  }

  fetch->resets = stream->resets;
  if (sequential) {
    /* Every answer is the whole content, so any request will do. */
    fetch->sequential = supply->taken_on = TRUE;
    fetch->kind = MC_FETCH_SEGMENTS;
    fetch->position = 0;
    fetch->end = info->size;
    supply->private.n = 0;
    if (!stream->version.sequential)
      mc_stream_announce (stream);
    stream->version.sequential = TRUE;
    mc_stream_set_role (stream, MC_ROLE_PRODUCING, TRUE);
    return;
  }

  fetch->end = MAX (MIN (fetch->end, info->size), fetch->position);
  if (resets != stream->resets && fetch->kind == MC_FETCH_SEGMENTS)
    mc_ranges_put (
        &stream->self.backlog, mc_stream_segment_at (stream, fetch->position));
}

static void
finish_segment (McSupply *supply, guint32 segment)
{
  McStream *stream = supply->stream;
  g_autoptr (GBytes) block = mc_piece_finish (stream, segment);
  /* Where the air is full, what a device fetches for itself is not pushed. */
  gboolean shared = mc_ranges_has (&stream->self.backlog, segment) ||
      !(stream->self.roles & MC_ROLE_SELF_FETCH);

  if (!block)
    return;
  supply->download->gave_up = FALSE;
  if (mc_stream_has (stream, segment)) {
    mc_origin_on_refetch (supply, segment, block);
    return;
  }
  mc_stream_add (
      stream, segment, block, shared ? MC_FROM_HERE : MC_FROM_HERE_PRIVATE);
  mc_status_lazily (stream->group);
}

/* Takes what belongs to the segment at the fetch's position. */
static gsize
take_bytes (McFetch *fetch, const guint8 *data, gsize size)
{
  McSupply *supply = fetch->supply;
  McStream *stream = supply->stream;
  gsize segment_size = mc_stream_segment_size (stream);
  guint32 segment = (guint32) (fetch->position / segment_size);
  gsize offset = fetch->position % segment_size;
  gboolean held = mc_stream_has (stream, segment);

  size = MIN (size, segment_size - offset);
  if (segment >= stream->version.count ||
      offset + size > mc_stream_size_of (stream, segment)) {
    mc_origin_contradicts (supply);
    return size;
  }
  if (fetch->sequential && supply->failures < MAX_FRUITLESS_RESTARTS)
    stream->progress_at = stream->core->now;
  /* Until its version is proven, the origin's bytes serve only as proof. */
  if (held ? !fetch->sequential && fetch->kind != MC_FETCH_CHECK
           : supply->origin != MC_ORIGIN_AGREES)
    return size;

  McPieceResult result = mc_piece_write (stream, segment, offset, data, size);
  if (result == MC_PIECE_CONFLICT) {
    mc_origin_contradicts (supply);
    return size;
  }
  if (result == MC_PIECE_GREW && (!held || fetch->kind == MC_FETCH_CHECK)) {
    fetch->fruitful = TRUE;
    stream->progress_at = stream->core->now;
    supply->failures = 0;
    g_clear_error (&supply->origin_error);
    MC_FOREACH (McClaim, claim, supply->claims)
      if (claim->cursor->blocked &&
          claim->cursor->position / segment_size == segment)
        stream->core->wake = TRUE;
  }
  finish_segment (supply, segment);
  return size;
}

void
mc_fetch_on_data (
    McDownload *download, guint id, const guint8 *data, gsize size)
{
  McFetch *fetch = find (download, id);

  if (!fetch || !fetch->answered)
    return;

  McSupply *supply = fetch->supply;
  McStream *stream = supply->stream;
  gboolean was_hungry = is_hungry (download);
  gboolean was_fruitful = fetch->fruitful;

  size = MIN (size, fetch->end - fetch->position);
  fetch->lease->account->spent_bytes += size;
  if (fetch->kind == MC_FETCH_PROBE) {
    fetch->position += size;
    return;
  }
  download->uplink_bytes += size;
  download->group->self->uplink_at = download->core->now;
  supply->uplink_bytes += size;
  meter (download, size);

  while (size > 0 && fetch->resets == stream->resets &&
      supply->retry_at != MC_NEVER) {
    gsize taken;
    if (stream->version.cut) {
      /* Broadcast formats can be joined anywhere. */
      taken = mc_cutter_write (stream, data, size,
          stream->cutter.open ? 0 : MC_WRITE_SYNC_POINT, MC_DEFAULT_FLUSH_US);
      fetch->fruitful = TRUE;
      supply->failures = 0;
    } else {
      taken = take_bytes (fetch, data, size);
    }
    fetch->position += taken;
    data += taken;
    size -= taken;
  }

  /* Until it has a rate, its first bytes are all that speaks for a link. */
  if (!was_fruitful && fetch->fruitful && mc_meter_rate (&download->meter) == 0)
    tell_coordinator (download);
  if (mc_supply_allowance (supply) == 0 ||
      (!was_hungry && is_hungry (download)))
    mc_task_wake (&download->reviewing);
}

static void
end_unsized (McFetch *fetch)
{
  McSupply *supply = fetch->supply;
  McStream *stream = supply->stream;
  gsize segment_size = mc_stream_segment_size (stream);
  guint32 count =
      (guint32) ((fetch->position + segment_size - 1) / segment_size);
  const McPiece *last = mc_piece_find (stream, count - 1);

  if (stream->version.cut) {
    mc_cutter_end (stream);
    return;
  }
  if (mc_ranges_end (&stream->self.have) > count ||
      mc_piece_find (stream, count) ||
      (stream->version.sized && stream->version.size != fetch->position) ||
      (last &&
          (count - 1) * (guint64) segment_size + mc_ranges_end (&last->filled) >
              fetch->position)) {
    mc_origin_contradicts (supply);
    return;
  }
  mc_stream_set_end (stream, fetch->position, count);
  if (count > 0)
    finish_segment (supply, count - 1);
}

void
mc_fetch_on_done (
    McDownload *download, guint id, const GError *error, McTime retry_after_us)
{
  McFetch *fetch = find (download, id);

  if (!fetch)
    return;

  McSupply *supply = fetch->supply;
  McStream *stream = supply->stream;
  g_autoptr (GError) cut_short = NULL;

  if (!error && fetch->answered && fetch->end == MC_SIZE_UNKNOWN)
    end_unsized (fetch);
  else if (!error && (!fetch->answered || fetch->position < fetch->end))
    cut_short = g_error_new_literal (
        MC_ERROR, MC_ERROR_TRANSIENT, "The origin's answer ended early.");

  if (cut_short)
    error = cut_short;
  if (g_error_matches (error, MC_ERROR, MC_ERROR_NO_UPLINK))
    mc_meter_fail (&download->meter);
  if (error && supply->retry_at != MC_NEVER && fetch->lease == supply->lease) {
    mc_cutter_flush (stream);
    mc_origin_failed (supply, error, retry_after_us, fetch->fruitful);
  }
  release (download, fetch);
}
