/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "protocol/download/backlog.h"

#include "protocol/content/demand.h"
#include "protocol/content/piece.h"
#include "protocol/group/status.h"

static guint64
bytes_of (const McStream *stream, const McRanges *segments, guint64 *progress)
{
  guint64 bytes = mc_stream_bytes_in (stream, segments);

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
mc_backlog_describe (McDownload *download, McHello *hello)
{
  hello->rate_bytes = mc_meter_rate (&download->meter);
  hello->uplink_bytes = download->uplink_bytes;
  hello->backlog_bytes = hello->progress_bytes = 0;
  hello->backlog_us = 0;
  MC_FOREACH (McSupply, supply, download->supplies) {
    const McStream *stream = supply->stream;
    guint64 unshared = 0;

    if (!supply->lease)
      continue;
    hello->backlog_bytes +=
        bytes_of (stream, &stream->self.backlog, &hello->progress_bytes) +
        bytes_of (stream, &supply->private, &unshared);
    hello->backlog_us =
        MAX (hello->backlog_us, supply->lease->account->backlog_us);
  }
}

guint64
mc_backlog_spare (const McSupply *supply)
{
  guint64 spare = mc_supply_allowance (supply), progress = 0;

  if (spare == 0 || supply->lease->account->budget_bytes == G_MAXUINT64)
    return spare;
  MC_FOREACH (McSupply, other, supply->download->supplies) {
    if (other->lease && other->lease->account == supply->lease->account) {
      guint64 bytes =
          bytes_of (other->stream, &other->stream->self.backlog, &progress) +
          bytes_of (other->stream, &other->private, &progress);
      spare -= MIN (bytes, spare);
    }
  }
  return spare;
}

void
mc_backlog_assign (
    McSupply *supply, const McRanges *add, const McRanges *revoke)
{
  McStream *stream = supply->stream;
  guint64 spare = mc_backlog_spare (supply);

  mc_ranges_subtract (&stream->self.backlog, revoke);
  if (revoke->n > 0)
    supply->taken_on = FALSE;

  MC_FOREACH_RANGE (range, add) {
    for (guint32 s = range->start; s < MIN (range->end, stream->version.count);
         s++) {
      gsize size = mc_stream_size_of (stream, s);

      size -= MIN (mc_piece_next_gap (stream, s, 0), size - 1);
      if (stream->version.n_tags == 0 || stream->version.sequential)
        size = 1;
      if (!(stream->self.roles & MC_ROLE_CAN_FETCH) || size > spare ||
          mc_stream_has (stream, s) ||
          stream->self.backlog.n >= MC_MAX_WINDOW_SEGMENTS)
        continue;
      spare -= size;
      mc_ranges_put (&stream->self.backlog, s);
      mc_ranges_put (&supply->unseen, s);
      supply->unseen_until = stream->core->now + MC_ASSIGN_TRUST_US;
      supply->taken_on = TRUE;
    }
  }
  mc_core_stir (stream->core);
  mc_task_wake (&supply->download->reviewing);
  mc_task_wake (&supply->download->fetching);
  mc_status_soon (stream->group);
}

void
mc_backlog_trim (McSupply *supply)
{
  McStream *stream = supply->stream;
  g_auto (McRanges) keep = { 0 };

  if (stream->self.backlog.n > 0) {
    guint64 before = mc_ranges_count (&stream->self.backlog);

    mc_stream_needed (stream, 0, &keep);
    mc_ranges_subtract (&supply->unseen, &keep);
    MC_FOREACH_PRESENT (member, stream)
      mc_ranges_subtract (&supply->unseen, &member->have);
    if (stream->core->now < supply->unseen_until)
      mc_ranges_unite (&keep, &supply->unseen);
    mc_ranges_remove (&keep, stream->version.count, MC_NONE);
    mc_ranges_intersect (&stream->self.backlog, &keep);
    if (mc_ranges_count (&stream->self.backlog) < before)
      mc_status_soon (stream->group);
  }
  mc_ranges_intersect (&supply->unseen, &stream->self.backlog);

  keep.n = 0;
  mc_member_missing (stream, &stream->self, &keep);
  mc_ranges_intersect (&supply->private, &keep);
  if (!(stream->self.roles & MC_ROLE_CAN_FETCH) || !stream->version.sized ||
      stream->version.sequential)
    return;
  /* A witness that nobody can give us is fetched, to compare versions. */
  MC_FOREACH (McMember, member, stream->members)
    if (member->comparing && member->witness.segment < stream->version.count &&
        !mc_stream_has (stream, member->witness.segment) &&
        supply->private.n == 0)
      mc_ranges_put (&supply->private, member->witness.segment);
}
