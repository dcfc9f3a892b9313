/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "adaptive/track.h"

#include <string.h>

/* Leaves room to add a few such times. */
#define MAX_TIME_US ((McTime) 1 << 61)
#define MAX_TEMPLATE_WIDTH 32
/* Renditions at other frame rates are cut a frame or two apart, and playlists
 * round each duration, which adds up. These are parts of a fragment's length.
 */
#define DURATION_SLACK 16
#define START_SLACK 4
#define SAMPLED_FRAGMENTS 8
#define MAX_RUN_INDEX ((gint64) 1 << 62)
/* Clocks differ, and asking for a live fragment too soon gets a 404. */
#define AVAILABILITY_MARGIN_US (500 * MC_MSECOND)

McTime
mc_units_to_us (guint64 units, guint64 timescale)
{
  gdouble us = (gdouble) units / (gdouble) timescale * MC_SECOND;

  return us < (gdouble) MAX_TIME_US ? (McTime) (us + 0.5) : MAX_TIME_US;
}

void
mc_fragment_clear (McFragment *fragment)
{
  g_clear_pointer (&fragment->made_url, g_free);
}

McTime
mc_fragment_get_wait (const McFragment *fragment, gint64 now_us)
{
  return MAX (fragment->available_at_us + AVAILABILITY_MARGIN_US - now_us, 0);
}

McTrack *
mc_track_new (McPartId id)
{
  McTrack *track = g_new0 (McTrack, 1);

  track->id = id;
  track->fragments = g_array_new (FALSE, FALSE, sizeof (McFragment));
  track->runs = g_array_new (FALSE, FALSE, sizeof (McRun));
  return track;
}

void
mc_track_free (McTrack *track)
{
  g_array_unref (track->fragments);
  g_array_unref (track->runs);
  g_free (track->pattern);
  g_free (track);
}

gchar *
mc_track_append (McTrack *track, McFragment *fragment)
{
  GArray *list = track->fragments;
  const McFragment *last =
      list->len ? &g_array_index (list, McFragment, list->len - 1) : NULL;
  g_autofree gchar *address =
      g_strdup_printf ("%" G_GUINT64_FORMAT, fragment->address);

  fragment->file = last && !strcmp (last->url, fragment->url)
      ? last->file
      : fragment->address;
  fragment->start_us =
      last ? MIN (last->start_us + last->duration_us, MAX_TIME_US) : 0;
  g_array_append_val (list, *fragment);
  return mc_part_name_make (
      MC_PART_FRAGMENT, track->id, address, fragment->url);
}

/* `tag` is what stands between two dollars: "Number" or "Number%05d". */
static gboolean
append_number (GString *out, const gchar *tag, guint64 value)
{
  const gchar *format = strchr (tag, '%');
  guint64 width = 1;

  if (format) {
    gchar *kind;
    width = g_ascii_strtoull (format + 1, &kind, 10);
    if (width > MAX_TEMPLATE_WIDTH || !*kind || !strchr ("diu", *kind) ||
        kind[1])
      return FALSE;
  }
  g_string_append_printf (out, "%0*" G_GUINT64_FORMAT, (int) width, value);
  return TRUE;
}

static gboolean
tag_is (const gchar *tag, const gchar *name)
{
  gsize size = strlen (name);

  return !strncmp (tag, name, size) && (!tag[size] || tag[size] == '%');
}

static gboolean
append_tag (GString *out, const gchar *tag, const McTemplateValues *values)
{
  if (!values->representation) {
    if (!*tag)
      return g_string_append_c (out, '$') != NULL;
    if (tag_is (tag, "Number"))
      return append_number (out, tag, values->number);
    return tag_is (tag, "Time") && append_number (out, tag, values->time);
  }

  if (tag_is (tag, "Bandwidth"))
    return append_number (out, tag, values->bandwidth);
  if (strcmp (tag, "RepresentationID") != 0) {
    g_string_append_printf (out, "$%s$", tag);
    return TRUE;
  }
  for (const gchar *c = values->representation; *c; c++)
    g_string_append_len (out, *c == '$' ? "$$" : c, *c == '$' ? 2 : 1);
  return TRUE;
}

gchar *
mc_template_expand (const gchar *pattern, const McTemplateValues *values)
{
  g_autoptr (GString) out = g_string_new (NULL);
  const gchar *open;

  while ((open = strchr (pattern, '$'))) {
    const gchar *close = strchr (open + 1, '$');
    if (!close || out->len > MC_MAX_MANIFEST_URL_SIZE)
      return NULL;

    g_autofree gchar *tag = g_strndup (open + 1, close - open - 1);
    g_string_append_len (out, pattern, open - pattern);
    if (!append_tag (out, tag, values))
      return NULL;
    pattern = close + 1;
  }
  g_string_append (out, pattern);
  return g_string_free (g_steal_pointer (&out), FALSE);
}

static guint64
run_address (const McTrack *track, const McRun *run, guint64 index)
{
  return track->by_time ? run->time + index * run->duration
                        : run->number + index;
}

static guint
entry_count (const McTrack *track)
{
  return track->pattern ? track->runs->len : track->fragments->len;
}

static guint64
entry_last_address (const McTrack *track, guint entry)
{
  if (!track->pattern)
    return g_array_index (track->fragments, McFragment, entry).address;

  const McRun *run = &g_array_index (track->runs, McRun, entry);
  return run_address (track, run, run->count - 1);
}

/* When the fragment that ends at `time` has been made. */
static gint64
available_at (const McTrack *track, guint64 time)
{
  if (!track->epoch_us || time < track->time_offset)
    return 0;
  return track->epoch_us +
      mc_units_to_us (time - track->time_offset, track->timescale);
}

static McTime
start_of (const McTrack *track, guint64 time)
{
  return mc_units_to_us (
      time - MIN (time, track->time_offset), track->timescale);
}

static gboolean
find_in_run (const McTrack *track, const McRun *run, guint64 address,
    McFragment *fragment)
{
  guint64 first = run_address (track, run, 0);
  guint64 step = track->by_time ? run->duration : 1;
  guint64 index = address > first ? (address - first + step - 1) / step : 0;
  McTemplateValues values = {
    .number = run->number + index,
    .time = run->time + index * run->duration,
  };
  g_autofree gchar *reference = mc_template_expand (track->pattern, &values);

  *fragment = (McFragment){
    .address = run_address (track, run, index),
    .made_url = reference ? mc_url_resolve (track->base_url, reference) : NULL,
    .end = MC_SIZE_UNKNOWN,
    .start_us = start_of (track, values.time),
    .duration_us = mc_units_to_us (run->duration, track->timescale),
    .available_at_us = available_at (track, values.time + run->duration),
    .header = track->header,
  };
  fragment->url = fragment->made_url;
  return fragment->url != NULL;
}

gboolean
mc_track_find (const McTrack *track, guint64 address, McFragment *fragment)
{
  if (track->sliced) {
    if (address >= G_MAXINT64 / MC_TRACK_SLICE_SIZE)
      return FALSE;
    *fragment = g_array_index (track->fragments, McFragment, 0);
    fragment->address = address;
    fragment->offset = address * MC_TRACK_SLICE_SIZE;
    fragment->end = fragment->offset + MC_TRACK_SLICE_SIZE;
    return TRUE;
  }

  guint low = 0, high = entry_count (track);
  while (low < high) {
    guint middle = low + (high - low) / 2;
    if (entry_last_address (track, middle) < address)
      low = middle + 1;
    else
      high = middle;
  }
  if (low == entry_count (track))
    return FALSE;
  if (track->pattern)
    return find_in_run (
        track, &g_array_index (track->runs, McRun, low), address, fragment);

  *fragment = g_array_index (track->fragments, McFragment, low);
  return TRUE;
}

/* The address of the last fragment that starts by `time_us`, or the first. */
static guint64
address_at (const McTrack *track, McTime time_us)
{
  guint low = 0, high = entry_count (track) - 1;

  while (low < high) {
    guint middle = high - (high - low) / 2;
    McTime start_us = track->pattern
        ? start_of (track, g_array_index (track->runs, McRun, middle).time)
        : g_array_index (track->fragments, McFragment, middle).start_us;

    if (start_us <= time_us)
      low = middle;
    else
      high = middle - 1;
  }
  if (!track->pattern)
    return entry_last_address (track, low);

  const McRun *run = &g_array_index (track->runs, McRun, low);
  gdouble units = (gdouble) time_us / MC_SECOND * (gdouble) track->timescale +
      (gdouble) track->time_offset - (gdouble) run->time;
  guint64 index = (guint64) CLAMP (
      units / (gdouble) run->duration, 0, (gdouble) MAX_RUN_INDEX);
  return run_address (track, run, MIN (index, run->count - 1));
}

McFit
mc_track_match (
    const McTrack *track, const McFragment *other, McFragment *fragment)
{
  *fragment = (McFragment){ 0 };
  if (track->sliced || !entry_count (track))
    return MC_FIT_NO;

  guint64 last = entry_last_address (track, entry_count (track) - 1);
  guint64 address = track->slides
      ? other->address
      : address_at (track, other->start_us + other->duration_us / 2);
  if (address > last)
    return MC_FIT_LATER;
  if (!mc_track_find (track, address, fragment))
    return MC_FIT_NO;

  /* Renditions end where the film does, each with its own last frame. */
  gboolean as_long = (address == last && !track->slides) ||
      ABS (fragment->duration_us - other->duration_us) <=
          other->duration_us / DURATION_SLACK;
  gboolean in_place = track->slides
      ? fragment->address == address
      : ABS (fragment->start_us - other->start_us) <=
          other->duration_us / START_SLACK;
  if (as_long && in_place && !fragment->header == !other->header)
    return MC_FIT_YES;
  mc_fragment_clear (fragment);
  return MC_FIT_NO;
}

gboolean
mc_track_lines_up (const McTrack *track, const McTrack *other)
{
  guint entries = entry_count (other), matches = 0;

  for (guint i = 0; i < SAMPLED_FRAGMENTS && entries; i++) {
    guint entry = (guint) ((guint64) entries * i / SAMPLED_FRAGMENTS);
    g_auto (McFragment) theirs = { 0 }, ours = { 0 };
    guint64 address = entry_last_address (other, entry);

    if (other->pattern) {
      const McRun *run = &g_array_index (other->runs, McRun, entry);
      address = run_address (other, run, MIN (i, run->count - 1));
    }
    if (mc_track_find (other, address, &theirs))
      matches += mc_track_match (track, &theirs, &ours) == MC_FIT_YES;
  }
  /* Two live windows overlap only in part. */
  return !other->sliced &&
      matches >= (track->slides ? SAMPLED_FRAGMENTS / 2 : SAMPLED_FRAGMENTS);
}

/* How many of the run's fragments have been made by `now_us`. */
static guint64
count_available (const McTrack *track, const McRun *run, gint64 now_us)
{
  guint64 low = 0, high = run->count;

  while (low < high) {
    guint64 middle = low + (high - low) / 2;
    if (available_at (track, run->time + (middle + 1) * run->duration) <=
        now_us)
      low = middle + 1;
    else
      high = middle;
  }
  return low;
}

guint64
mc_track_find_edge (const McTrack *track, gint64 now_us, guint back)
{
  guint entries = entry_count (track);

  if (!track->pattern)
    return entries > back ? entry_last_address (track, entries - back - 1) : 0;

  while (entries-- > 0) {
    const McRun *run = &g_array_index (track->runs, McRun, entries);
    guint64 count = count_available (track, run, now_us);
    if (count > back)
      return run_address (track, run, count - back - 1);
    back -= count;
  }
  return 0;
}
