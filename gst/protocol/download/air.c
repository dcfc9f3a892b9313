/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "protocol/download/air.h"

#include "protocol/content/demand.h"
#include "protocol/group/status.h"

gboolean
mc_air_is_awaited (const McStream *stream)
{
  g_auto (McRanges) missing = { 0 }, held = { 0 };

  if (stream->version.sequential)
    return FALSE;
  mc_member_missing (stream, &stream->self, &missing);
  MC_FOREACH_PRESENT (member, stream)
    if (missing.n > 0)
      mc_ranges_unite (&held, &member->have);
  mc_ranges_intersect (&missing, &held);
  return mc_ranges_count (&missing) > stream->members->len;
}

void
mc_air_is_full (McDownload *download)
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
mc_air_watch (McDownload *download, gboolean waiting, gboolean full)
{
  McTime elapsed = download->core->now - download->waiting_since;

  if (full)
    mc_air_is_full (download);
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
      mc_air_is_full (download);
  }
  download->waiting_since = waiting ? download->core->now : 0;
  download->waiting_group_bytes = download->content->group_bytes;
}
