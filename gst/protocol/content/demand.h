/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* Who wants which segments of a stream, and how soon. */

#pragma once

#include "protocol/content/stream.h"

#define MC_NOT_WANTED G_MAXUINT64

/* The bytes before `member`, or any device, needs `segment`; MC_NOT_WANTED
 * when it has it, or no window does. */
guint64 mc_member_urgency (
    const McStream *stream, const McMember *member, guint32 segment);
guint64 mc_stream_urgency (const McStream *stream, guint32 segment);
#define mc_member_wants(stream, member, segment)                               \
  (mc_member_urgency ((stream), (member), (segment)) != MC_NOT_WANTED)
/* Adds what `member` wants and lacks to `missing`. */
void mc_member_missing (
    const McStream *stream, const McMember *member, McRanges *missing);
/* What some device wants and none has. With `zone_us`, it leaves out what
 * devices fetch for themselves in that time. */
void mc_stream_needed (
    const McStream *stream, McTime zone_us, McRanges *needed);
/* What `member` lacks below this segment, it fetches itself in `zone_us`. */
guint32 mc_member_own_zone (
    const McStream *stream, const McMember *member, McTime zone_us);

gboolean mc_stream_is_held (const McStream *stream, guint32 segment);
/* Whether a present device has one of `roles`. */
gboolean mc_stream_anyone (const McStream *stream, guint roles);
/* Whether any device lacks what it wants; `supplier`, if this one brings it. */
gboolean mc_content_is_busy (McContent *content, gboolean *supplier);
