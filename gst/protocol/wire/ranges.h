/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* A set of numbers, kept as sorted ranges that do not touch. All zeroes is
 * the empty set. */

#pragma once

#include "protocol/wire/types.h"

/* No segment, and the end of a range that has none. */
#define MC_NONE G_MAXUINT32

typedef struct {
  McRange *at;
  guint n, capacity;
} McRanges;

/* NOLINTBEGIN(bugprone-macro-parentheses): it declares its argument. */
#define MC_FOREACH_RANGE(range, set)                                           \
  for (const McRange *range = (set)->at;                                       \
       (range) && (range) < (set)->at + (set)->n; (range)++)
/* NOLINTEND(bugprone-macro-parentheses) */

void mc_ranges_clear (McRanges *set);
void mc_ranges_add (McRanges *set, guint32 start, guint32 end);
void mc_ranges_remove (McRanges *set, guint32 start, guint32 end);

/* Of one number. */
#define mc_ranges_put(set, n) mc_ranges_add ((set), (n), (n) + 1)
#define mc_ranges_drop(set, n) mc_ranges_remove ((set), (n), (n) + 1)

void mc_ranges_copy (McRanges *set, const McRanges *other);
void mc_ranges_unite (McRanges *set, const McRanges *other);
void mc_ranges_subtract (McRanges *set, const McRanges *other);
void mc_ranges_intersect (McRanges *set, const McRanges *other);

gboolean mc_ranges_has (const McRanges *set, guint32 value);
/* The first number from `from` on that is in the set, or MC_NONE. */
guint32 mc_ranges_next_in (const McRanges *set, guint32 from);
/* The first number from `from` on that is not. */
guint32 mc_ranges_next_out (const McRanges *set, guint32 from);
/* One past the highest number; 0 when empty. */
guint32 mc_ranges_end (const McRanges *set);
guint64 mc_ranges_count (const McRanges *set);

G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC (McRanges, mc_ranges_clear)
