/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "protocol/content/demand.h"

guint64
mc_member_urgency (
    const McStream *stream, const McMember *member, guint32 segment)
{
  guint64 urgency = MC_NOT_WANTED;

  if (!mc_member_is_present (member) || segment >= stream->version.count)
    return MC_NOT_WANTED;
  for (guint i = 0; i < member->windows.n; i++) {
    const McWindow *window = &member->windows.at[i];
    if (segment >= window->start && segment < window->end)
      urgency = MIN (urgency,
          window->distance +
              (guint64) (segment - window->start) *
                  mc_stream_segment_size (stream));
  }
  return urgency != MC_NOT_WANTED && !mc_member_has (member, segment)
      ? urgency
      : MC_NOT_WANTED;
}

guint64
mc_stream_urgency (const McStream *stream, guint32 segment)
{
  guint64 urgency = MC_NOT_WANTED;

  MC_FOREACH (McMember, member, stream->members) {
    guint64 own = mc_member_urgency (stream, member, segment);
    urgency = MIN (urgency, own);
  }
  return urgency;
}

static void
add_missing (const McStream *stream, const McMember *member, guint32 from,
    McRanges *missing)
{
  const McRanges *have = &member->have;

  for (guint i = 0; i < member->windows.n; i++) {
    const McWindow *window = &member->windows.at[i];
    guint32 end = MIN (window->end, stream->version.count);
    guint32 start = mc_ranges_next_out (have, MAX (window->start, from));

    while (start < end) {
      guint32 held = mc_ranges_next_in (have, start);
      mc_ranges_add (missing, start, MIN (held, end));
      start = held < end ? mc_ranges_next_out (have, held) : end;
    }
  }
}

void
mc_member_missing (
    const McStream *stream, const McMember *member, McRanges *missing)
{
  add_missing (stream, member, 0, missing);
}

guint32
mc_member_own_zone (
    const McStream *stream, const McMember *member, McTime zone_us)
{
  gsize size = mc_stream_segment_size (stream);
  guint64 rate = member->peer->hello.rate_bytes;

  /* A link that takes longer for one segment is only a help to the air. */
  if (!(member->roles & MC_ROLE_SELF_FETCH) || member->windows.n == 0 ||
      zone_us == 0 || rate * MC_OWN_ZONE_US / MC_SECOND < size)
    return 0;

  guint64 left =
      MIN (rate * zone_us / MC_SECOND / size, MC_MAX_WINDOW_SEGMENTS);
  guint32 segment = member->windows.at[0].start;
  while (left > 0 && segment < MC_MAX_SEGMENTS) {
    segment = mc_ranges_next_out (&member->have, segment);
    guint32 step = (guint32) MIN (
        left, mc_ranges_next_in (&member->have, segment) - segment);
    segment += step;
    left -= step;
  }
  return segment;
}

static void
subtract_offered (McRanges *set, const McMember *member)
{
  g_auto (McRanges) spoiled = { 0 };

  mc_ranges_copy (&spoiled, &member->spoiled);
  if (spoiled.n > 0)
    mc_ranges_intersect (&spoiled, set);
  mc_ranges_subtract (set, &member->have);
  mc_ranges_unite (set, &spoiled);
}

void
mc_stream_needed (const McStream *stream, McTime zone_us, McRanges *needed)
{
  needed->n = 0;
  MC_FOREACH_PRESENT (member, stream)
    add_missing (
        stream, member, mc_member_own_zone (stream, member, zone_us), needed);
  MC_FOREACH_PRESENT (member, stream)
    if (needed->n > 0)
      subtract_offered (needed, member);
}

gboolean
mc_stream_is_held (const McStream *stream, guint32 segment)
{
  MC_FOREACH (McMember, member, stream->members)
    if (mc_member_offers (member, segment))
      return TRUE;
  return FALSE;
}

gboolean
mc_stream_anyone (const McStream *stream, guint roles)
{
  MC_FOREACH_PRESENT (member, stream)
    if (member->roles & roles)
      return TRUE;
  return FALSE;
}

gboolean
mc_content_is_busy (McContent *content, gboolean *supplier)
{
  g_auto (McRanges) missing = { 0 };
  gboolean busy = *supplier = FALSE;

  MC_FOREACH (McStream, stream, content->streams) {
    missing.n = 0;
    MC_FOREACH (McMember, member, stream->members)
      if (missing.n == 0 && member->agrees)
        mc_member_missing (stream, member, &missing);
    busy |= missing.n > 0;
    *supplier |= missing.n > 0 &&
        (stream->self.roles & MC_ROLE_PRODUCING || stream->self.backlog.n > 0);
  }
  return busy;
}
