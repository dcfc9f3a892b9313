/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "protocol/download/uplink.h"

#include "protocol/distribute/distributor.h"
#include "protocol/content/offers.h"
#include "protocol/distribute/outbox.h"
#include "protocol/content/piece.h"
#include "protocol/reading.h"
#include "protocol/status.h"
#include "protocol/content/version.h"

/* Nothing has ever listened there; more tries would only delay the error. */
#define MAX_REFUSALS 3
/* A link this many times slower than another's leaves urgent work to it. */
#define OUTCLASSED 3

static guint64
account_allowance (const McAccount *account)
{
  return account->contribute ? account->budget_bytes -
          MIN (account->spent_bytes, account->budget_bytes)
                             : 0;
}

guint64
mc_uplink_allowance (const McStream *stream)
{
  return stream->lease ? account_allowance (stream->lease->account) : 0;
}

static guint64
bytes_of (const McStream *stream, const McRanges *segments, guint64 *progress)
{
  guint32 last = stream->self.advert.count - 1;
  guint64 bytes = mc_ranges_count (segments) * mc_stream_segment_size (stream);

  if (mc_ranges_has (segments, last))
    bytes -= mc_stream_segment_size (stream) - mc_stream_size_of (stream, last);
  MC_FOREACH (McPiece, piece, stream->pieces) {
    if (mc_ranges_has (segments, piece->segment)) {
      guint64 filled = mc_ranges_count (&piece->filled);
      bytes -= MIN (filled, bytes);
      *progress += filled;
    }
  }
  return bytes;
}

void
mc_uplink_describe (McNode *node, McHello *hello)
{
  hello->rate_bytes = mc_meter_rate (&node->uplink->meter);
  hello->uplink_bytes = node->stats.uplink_bytes;
  hello->backlog_bytes = hello->progress_bytes = 0;
  hello->backlog_us = 0;
  MC_FOREACH (McStream, stream, node->streams) {
    guint64 unshared = 0;

    if (!stream->lease)
      continue;
    hello->backlog_bytes += bytes_of (stream, &stream->self.advert.backlog,
                                &hello->progress_bytes) +
        bytes_of (stream, &stream->private, &unshared);
    hello->backlog_us =
        MAX (hello->backlog_us, stream->lease->account->backlog_us);
  }
}

/* What the budget leaves for `stream` once all backlogs are paid for. */
static guint64
spare_allowance (const McStream *stream)
{
  guint64 spare = mc_uplink_allowance (stream), progress = 0;

  if (spare == 0 || stream->lease->account->budget_bytes == G_MAXUINT64)
    return spare;
  MC_FOREACH (McStream, other, stream->node->streams) {
    if (other->lease && other->lease->account == stream->lease->account) {
      guint64 bytes = bytes_of (other, &other->self.advert.backlog, &progress) +
          bytes_of (other, &other->private, &progress);
      spare -= MIN (bytes, spare);
    }
  }
  return spare;
}

/* The least that a budget has to allow for `stream` to get any further. */
static guint64
least_useful (const McStream *stream)
{
  g_auto (McRanges) needed = { 0 };
  const McAdvert *advert = &stream->self.advert;

  if (advert->n_tags == 0 || advert->flags & MC_ADVERT_SEQUENTIAL)
    return 1;
  if (stream->lease->account->budget_bytes == G_MAXUINT64)
    return 1;
  mc_stream_needed (stream, 0, &needed);

  guint32 first = needed.n ? needed.at[0].start : 0;
  return mc_stream_size_of (stream, first) -
      MIN (mc_piece_next_gap (stream, first, 0),
          mc_stream_size_of (stream, first) - 1);
}

void
mc_uplink_assign (McStream *stream, const McRanges *add, const McRanges *revoke)
{
  McNode *node = stream->node;
  McAdvert *advert = &stream->self.advert;
  guint64 spare = spare_allowance (stream);

  mc_ranges_subtract (&advert->backlog, revoke);
  if (revoke->n > 0)
    stream->taken_on = FALSE;

  MC_FOREACH_RANGE (range, add) {
    for (guint32 s = range->start; s < MIN (range->end, advert->count); s++) {
      gsize size = mc_stream_size_of (stream, s);

      size -= MIN (mc_piece_next_gap (stream, s, 0), size - 1);
      if (advert->n_tags == 0 || advert->flags & MC_ADVERT_SEQUENTIAL)
        size = 1;
      if (!(advert->flags & MC_ADVERT_CAN_FETCH) || size > spare ||
          mc_stream_has (stream, s) ||
          advert->backlog.n >= MC_MAX_WINDOW_SEGMENTS)
        continue;
      spare -= size;
      mc_ranges_add (&advert->backlog, s, s + 1);
      mc_ranges_add (&stream->unseen, s, s + 1);
      stream->unseen_until = node->now + MC_ASSIGN_TRUST_US;
      stream->taken_on = TRUE;
    }
  }
  node->active_until = node->now + MC_ACTIVE_US;
  mc_node_schedule (node, MC_TASK_UPLINK, node->now);
  mc_node_schedule (node, MC_TASK_FETCH, node->now);
  mc_status_soon (node);
}

void
mc_uplink_failed (McStream *stream, const GError *error, McTime retry_after_us,
    gboolean fruitful)
{
  McNode *node = stream->node;
  gint code = error->domain == MC_ERROR ? error->code : MC_ERROR_TRANSIENT;

  g_clear_error (&stream->origin_error);
  stream->origin_error = g_error_new_literal (MC_ERROR, code, error->message);
  node->uplink->down = code == MC_ERROR_NO_UPLINK;
  node->uplink->gave_up = !fruitful;
  mc_node_wake (node);
  mc_stream_changed (stream);
  if (fruitful && code == MC_ERROR_TRANSIENT && retry_after_us == 0)
    return;

  stream->confirm_until = node->now;
  stream->failures++;
  stream->in_doubt = TRUE;
  stream->origin_refuses = code > MC_ERROR_TRANSIENT ||
      (code == MC_ERROR_REFUSED && !stream->origin_answered &&
          stream->failures >= MAX_REFUSALS);
  stream->retry_at = node->now +
      MAX (retry_after_us,
          code > MC_ERROR_TRANSIENT
              ? MC_REFUSAL_RETRY_US
              : MIN (MC_FIRST_RETRY_US << MIN (stream->failures - 1, 8),
                    MC_LAST_RETRY_US));
  if (code == MC_ERROR_CHANGED) {
    mc_version_disown (stream);
    stream->retry_at = MC_NEVER;
  }
}

void
mc_uplink_air_is_full (McNode *node)
{
  if (node->uplink->self_fetch_until < node->now)
    mc_node_schedule (node, MC_TASK_UPLINK, node->now);
  node->uplink->self_fetch_until = node->now + MC_SELF_FETCH_US;
}

static McAccount *
lending_account (const McStream *stream)
{
  MC_FOREACH (McReader, reader, stream->readers)
    if (reader->account && reader->joins_by_name)
      return reader->account;
  return mc_stream_is_open (stream) ? NULL : stream->node->lending;
}

static void
choose_lease (McStream *stream)
{
  McNode *node = stream->node;
  McAccount *account = stream->writer ? NULL : lending_account (stream);
  McLease *lease = NULL;

  MC_FOREACH (McReader, reader, stream->readers)
    if (reader->lease && !stream->writer &&
        (!lease || account_allowance (lease->account) == 0))
      lease = reader->lease;

  if (stream->lent && stream->lent->account != account) {
    g_clear_pointer (&stream->lent, mc_lease_unref);
    stream->lend_asked = FALSE;
  }
  if (!lease && account && !stream->lend_asked && mc_offers_locate (stream)) {
    McSource *source =
        node->callbacks.lend (node->host, mc_offers_locate (stream));
    stream->lend_asked = TRUE;
    stream->lent = source ? mc_lease_new (node, source, account) : NULL;
  }
  if (!lease)
    lease = stream->lent;

  if (lease != stream->lease) {
    /* What an announced URL met with says nothing of the user's own. */
    if (lease && stream->origin_refuses && stream->retry_at != MC_NEVER &&
        lease != stream->lent) {
      stream->origin_refuses = stream->in_doubt = FALSE;
      stream->retry_at = 0;
    }
    g_clear_pointer (&stream->lease, mc_lease_unref);
    stream->lease = lease ? g_rc_box_acquire (lease) : NULL;
  }
}

static void
update_flags (McStream *stream)
{
  McNode *node = stream->node;
  McAdvert *advert = &stream->self.advert;
  gboolean willing = mc_uplink_allowance (stream) > 0 && !stream->fatal_error;
  gboolean able = willing && !stream->in_doubt &&
      (stream->origin != MC_ORIGIN_CHECKING ||
          advert->flags & MC_ADVERT_SEQUENTIAL);

  if (!able) {
    advert->backlog.n = stream->private.n = 0;
    stream->taken_on = FALSE;
  }
  mc_stream_set_flags (stream, MC_ADVERT_CAN_FETCH,
      able && spare_allowance (stream) >= least_useful (stream));
  mc_stream_set_flags (stream, MC_ADVERT_RETRYING,
      willing && !stream->origin_refuses &&
          !(stream->in_doubt && node->uplink->down) &&
          (!able || advert->backlog.n > 0 || stream->private.n > 0) &&
          !(advert->flags & MC_ADVERT_CAN_FETCH));
  mc_stream_set_flags (stream, MC_ADVERT_SELF_FETCH,
      advert->flags & MC_ADVERT_CAN_FETCH && advert->n_windows > 0 &&
          !(advert->flags & MC_ADVERT_SEQUENTIAL) &&
          stream->lease->account->policy == MC_POLICY_SPEED &&
          node->now < node->uplink->self_fetch_until);
  if (advert->flags & MC_ADVERT_WRITTEN)
    return;

  gboolean refused = stream->origin_refuses && stream->origin_error;
  if (refused)
    advert->error = (McError) stream->origin_error->code;
  mc_stream_set_flags (stream, MC_ADVERT_FAILED, refused);
  if (refused && stream->group_bytes > 0 && advert->error != MC_ERROR_CHANGED)
    mc_node_notice (node, MC_NOTICE_NOT_CONTRIBUTING,
        "This device plays from the group, and fetches nothing itself. %s",
        stream->origin_error->message);
}

/* Drops what nobody wants any more, or somebody has. */
static void
trim_backlog (McStream *stream)
{
  McAdvert *advert = &stream->self.advert;
  g_auto (McRanges) keep = { 0 };

  if (advert->backlog.n > 0) {
    guint64 before = mc_ranges_count (&advert->backlog);

    mc_stream_needed (stream, 0, &keep);
    mc_ranges_subtract (&stream->unseen, &keep);
    MC_FOREACH (McMember, member, stream->members)
      if (mc_member_is_present (member))
        mc_ranges_subtract (&stream->unseen, &member->advert.have);
    if (stream->node->now < stream->unseen_until)
      mc_ranges_unite (&keep, &stream->unseen);
    mc_ranges_remove (&keep, advert->count, MC_NONE);
    mc_ranges_intersect (&advert->backlog, &keep);
    if (mc_ranges_count (&advert->backlog) < before)
      mc_status_soon (stream->node);
  }
  mc_ranges_intersect (&stream->unseen, &advert->backlog);

  keep.n = 0;
  mc_member_missing (stream, &stream->self, &keep);
  mc_ranges_intersect (&stream->private, &keep);
  MC_FOREACH (McMember, member, stream->members)
    if (member->comparing && advert->flags & MC_ADVERT_CAN_FETCH &&
        advert->flags & MC_ADVERT_SIZED && member->witness < advert->count &&
        !(advert->flags & MC_ADVERT_SEQUENTIAL) &&
        !mc_stream_has (stream, member->witness) && stream->private.n == 0)
      mc_ranges_add (&stream->private, member->witness, member->witness + 1);
}

static gboolean
is_outclassed (const McStream *stream)
{
  guint64 rate = mc_meter_rate (&stream->node->uplink->meter);

  MC_FOREACH (McMember, member, stream->members)
    if (rate > 0 && mc_member_is_present (member) &&
        member->advert.flags & MC_ADVERT_CAN_FETCH &&
        member->peer->hello.rate_bytes > OUTCLASSED * rate)
      return TRUE;
  return FALSE;
}

static gboolean
is_in_hand (const McStream *stream, guint32 segment)
{
  MC_FOREACH (McMember, member, stream->members)
    if (mc_member_is_present (member) &&
        (mc_member_owns (member, segment) ||
            (member->advert.flags & MC_ADVERT_PRODUCING &&
                mc_stream_flags (stream) & MC_ADVERT_SEQUENTIAL)))
      return TRUE;
  return mc_stream_is_held (stream, segment);
}

/* Keeps a sprinting reader's segments its own, whoever else is given them. */
static void
sprint (McStream *stream, const McReader *reader)
{
  guint32 segment = (guint32) MIN (
      reader->position / mc_stream_segment_size (stream), MC_MAX_SEGMENTS);

  if (stream->node->peers->len == 0 ||
      stream->lease->account->policy != MC_POLICY_SPEED ||
      is_outclassed (stream) || mc_stream_flags (stream) & MC_ADVERT_SEQUENTIAL)
    return;
  for (; mc_reader_sprints (reader, segment); segment++)
    if (mc_member_urgency (stream, &stream->self, segment) != MC_NOT_WANTED &&
        !mc_stream_is_held (stream, segment) &&
        !mc_member_owns (&stream->self, segment) &&
        !mc_ranges_has (&stream->private, segment) &&
        spare_allowance (stream) >= mc_stream_segment_size (stream)) {
      mc_ranges_add (&stream->private, segment, segment + 1);
      if (reader->moved)
        stream->sprinted_at = stream->node->now;
    }
}

/* A reader does not wait for a coordinator when it starts or seeks, nor for
 * ever on a group that does not deliver. */
static void
help_reader (McStream *stream, McReader *reader)
{
  McNode *node = stream->node;
  guint32 segment = mc_reader_awaited (reader);

  if (segment == MC_NONE || reader->distance > 0 ||
      mc_member_owns (&stream->self, segment) ||
      mc_ranges_has (&stream->private, segment))
    return;

  McTime waited = node->now - reader->awaiting_since;
  guint64 rate = mc_meter_rate (&node->uplink->meter);
  McTime own_us =
      rate ? (McTime) (mc_stream_segment_size (stream) * MC_SECOND / rate) : 0;
  McRanges one = { &(McRange){ segment, segment + 1 }, 1 }, none = { 0 };

  if (!is_in_hand (stream, segment)) {
    if (node->now < stream->settled_at) {
      mc_node_schedule (node, MC_TASK_UPLINK, stream->settled_at);
    } else if ((waited >= MC_ORPHAN_US ||
                   (reader->moved && !is_outclassed (stream))) &&
        mc_member_urgency (stream, &stream->self, segment) != MC_NOT_WANTED &&
        node->now >= reader->helped_at + MC_HELP_GAP_US) {
      reader->helped_at = node->now;
      mc_uplink_assign (stream, &one, &none);
    }
  } else if (waited >= MC_RESCUE_US + 2 * own_us &&
      !(mc_stream_flags (stream) & MC_ADVERT_SEQUENTIAL) &&
      (stream->lease->account->policy == MC_POLICY_SPEED ||
          node->now - stream->progress_at >= MC_RESCUE_US)) {
    mc_ranges_add (&stream->private, segment, segment + 1);
  }
}

guint32
mc_uplink_pick_private (const McStream *stream, const McRanges *taken)
{
  McUplink *uplink = stream->node->uplink;
  g_auto (McRanges) missing = { 0 };
  guint64 rate = MAX (mc_meter_rate (&uplink->meter), 1), skip = 0;

  if (!(mc_stream_flags (stream) & MC_ADVERT_SELF_FETCH) ||
      spare_allowance (stream) < mc_stream_segment_size (stream))
    return MC_NONE;
  mc_member_missing (stream, &stream->self, &missing);
  mc_ranges_subtract (&missing, taken);

  /* A slow link works far enough ahead for the air not to get there first. */
  if (mc_member_own_zone (stream, &stream->self, MC_OWN_ZONE_US) == 0)
    skip = MIN (uplink->air_rate_bytes / rate + 2, MC_MAX_WINDOW_SEGMENTS);
  MC_FOREACH_RANGE (range, &missing)
    for (guint32 segment = range->start; segment < range->end; segment++)
      if (!mc_partial_is_arriving (stream, segment) && skip-- == 0)
        return segment;
  return MC_NONE;
}

/* The air is also the bottleneck when it brings a reader less than this
 * device's own link would. */
static void
watch_air (McNode *node, gboolean waiting)
{
  McUplink *uplink = node->uplink;
  McTime elapsed = node->now - uplink->waiting_since;
  gboolean full = mc_outbox_is_behind (node);

  if (full)
    mc_uplink_air_is_full (node);
  if (full != ((node->self->hello.flags & MC_HELLO_AIR_FULL) != 0)) {
    node->self->hello.flags ^= MC_HELLO_AIR_FULL;
    mc_node_schedule (node, MC_TASK_COORDINATOR, node->now);
    mc_status_soon (node);
  }

  if (waiting && uplink->waiting_since && elapsed < MC_AIR_SAMPLE_US)
    return;
  if (waiting && uplink->waiting_since) {
    guint64 rate = mc_meter_rate (&uplink->meter);
    uplink->air_rate_bytes =
        (node->stats.group_bytes - uplink->waiting_group_bytes) * MC_SECOND /
        (guint64) elapsed;
    if (rate == 0 || rate * 4 > uplink->air_rate_bytes)
      mc_uplink_air_is_full (node);
  }
  uplink->waiting_since = waiting ? node->now : 0;
  uplink->waiting_group_bytes = node->stats.group_bytes;
}

/* Whether others hold more of what a reader here wants than is on its way in
 * the normal course of things. */
static gboolean
waits_for_air (const McStream *stream)
{
  g_auto (McRanges) missing = { 0 }, held = { 0 };

  mc_member_missing (stream, &stream->self, &missing);
  MC_FOREACH (McMember, member, stream->members)
    if (missing.n > 0 && mc_member_is_present (member))
      mc_ranges_unite (&held, &member->advert.have);
  mc_ranges_intersect (&missing, &held);
  return mc_ranges_count (&missing) > stream->members->len;
}

void
mc_uplink_watch_accounts (McNode *node)
{
  guint64 terms = 0;

  MC_FOREACH (McReader, reader, node->readers)
    if (reader->account)
      terms = terms * 31 + reader->account->budget_bytes * 4 +
          (guint64) reader->account->policy * 2 + !reader->account->contribute;
  if (node->lending)
    terms = terms * 31 + node->lending->budget_bytes * 2 +
        !node->lending->contribute;
  if (terms != node->uplink->terms)
    mc_node_schedule (node, MC_TASK_UPLINK, node->now);
  node->uplink->terms = terms;
}

void
mc_uplink_run (McNode *node)
{
  McUplink *uplink = node->uplink;
  gboolean waiting = FALSE;

  if (uplink->gave_up && uplink->idle_since &&
      node->now > uplink->idle_since + MC_REST_US) {
    uplink->gave_up = FALSE;
    mc_meter_forget (&uplink->meter);
    mc_status_lazily (node);
  }
  node->self->hello.rate_bytes = mc_meter_rate (&uplink->meter);

  MC_FOREACH (McStream, stream, node->streams) {
    choose_lease (stream);
    if (!stream->lease &&
        !(mc_stream_flags (stream) &
            (MC_ADVERT_CAN_FETCH | MC_ADVERT_RETRYING)))
      continue;
    trim_backlog (stream);
    update_flags (stream);
    if (!(mc_stream_flags (stream) & MC_ADVERT_CAN_FETCH))
      continue;
    MC_FOREACH (McReader, reader, stream->readers) {
      sprint (stream, reader);
      help_reader (stream, reader);
    }
    waiting |= !(mc_stream_flags (stream) & MC_ADVERT_SEQUENTIAL) &&
        waits_for_air (stream);
  }
  watch_air (node, waiting);
  mc_node_schedule (node, MC_TASK_FETCH, node->now);
  mc_node_tick (node, MC_TASK_UPLINK);
}
