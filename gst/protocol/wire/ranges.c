/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "protocol/wire/ranges.h"

#include <string.h>

/* The first range that ends after `value`. */
static guint
find (const McRanges *set, guint32 value)
{
  guint low = 0, high = set->n;

  while (low < high) {
    guint middle = low + (high - low) / 2;
    if (set->at[middle].end > value)
      high = middle;
    else
      low = middle + 1;
  }
  return low;
}

/* Puts `n` ranges in the place of those from `first` up to `last`. */
static void
splice (McRanges *set, guint first, guint last, const McRange *ranges, guint n)
{
  guint total = set->n - (last - first) + n;

  if (total > set->capacity || !set->at) {
    set->capacity = MAX (4, total * 2);
    set->at = g_renew (McRange, set->at, set->capacity);
  }
  memmove (
      set->at + first + n, set->at + last, (set->n - last) * sizeof (McRange));
  for (guint i = 0; i < n; i++)
    set->at[first + i] = ranges[i];
  set->n = total;
}

void
mc_ranges_clear (McRanges *set)
{
  g_free (set->at);
  *set = (McRanges){ 0 };
}

void
mc_ranges_add (McRanges *set, guint32 start, guint32 end)
{
  if (start >= end)
    return;

  guint first = start ? find (set, start - 1) : 0, last = first;
  for (; last < set->n && set->at[last].start <= end; last++) {
    start = MIN (start, set->at[last].start);
    end = MAX (end, set->at[last].end);
  }
  splice (set, first, last, &(McRange){ start, end }, 1);
}

void
mc_ranges_remove (McRanges *set, guint32 start, guint32 end)
{
  guint first = find (set, start), last = first, n = 0;
  McRange rest[2];

  while (last < set->n && set->at[last].start < end)
    last++;
  if (start >= end || first == last)
    return;
  if (set->at[first].start < start)
    rest[n++] = (McRange){ set->at[first].start, start };
  if (set->at[last - 1].end > end)
    rest[n++] = (McRange){ end, set->at[last - 1].end };
  splice (set, first, last, rest, n);
}

void
mc_ranges_copy (McRanges *set, const McRanges *other)
{
  if (set->n || other->n)
    splice (set, 0, set->n, other->at, other->n);
}

void
mc_ranges_unite (McRanges *set, const McRanges *other)
{
  MC_FOREACH_RANGE (range, other)
    mc_ranges_add (set, range->start, range->end);
}

void
mc_ranges_subtract (McRanges *set, const McRanges *other)
{
  MC_FOREACH_RANGE (range, other)
    mc_ranges_remove (set, range->start, range->end);
}

void
mc_ranges_intersect (McRanges *set, const McRanges *other)
{
  guint32 from = 0;

  MC_FOREACH_RANGE (range, other) {
    mc_ranges_remove (set, from, range->start);
    from = range->end;
  }
  mc_ranges_remove (set, from, MC_NONE);
}

gboolean
mc_ranges_has (const McRanges *set, guint32 value)
{
  guint i = find (set, value);
  return i < set->n && set->at[i].start <= value;
}

guint32
mc_ranges_next_in (const McRanges *set, guint32 from)
{
  guint i = find (set, from);
  return i < set->n ? MAX (from, set->at[i].start) : MC_NONE;
}

guint32
mc_ranges_next_out (const McRanges *set, guint32 from)
{
  guint i = find (set, from);
  return i < set->n && set->at[i].start <= from ? set->at[i].end : from;
}

guint32
mc_ranges_end (const McRanges *set)
{
  return set->n ? set->at[set->n - 1].end : 0;
}

guint64
mc_ranges_count (const McRanges *set)
{
  guint64 count = 0;

  MC_FOREACH_RANGE (range, set)
    count += range->end - range->start;
  return count;
}
