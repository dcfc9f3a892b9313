/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* The fragments of one track, whether listed or given by a template. */

#pragma once

#include "adaptive/names.h"
#include "protocol/wire/types.h"

#define MC_MAX_MANIFEST_URL_SIZE 8192
#define MC_AES_BLOCK_SIZE 16

/* What fragments depend on: an initialisation section, an index, a key. */
typedef struct {
  McPartId id;
  const gchar *url;
  guint64 offset, end; /* `end` is MC_SIZE_UNKNOWN for all of it */
  gboolean secret;
} McAsset;

typedef struct {
  /* Rises along a track, and stays when a live manifest is refreshed: the
   * sequence number, $Number$ or $Time$. */
  guint64 address;
  const gchar *url;
  gchar *made_url; /* holds that of a template, until mc_fragment_clear() */
  guint64 offset, end;
  /* With a range: the first address that lies in the same file. */
  guint64 file;
  /* From the start of the period, or of the list as it is now. */
  McTime start_us;
  McTime duration_us;
  gint64 available_at_us; /* on the wall clock; 0 if it always is */
  const McAsset *header, *key; /* optional */
  guint8 iv[MC_AES_BLOCK_SIZE]; /* goes with an AES-128 `key` */
} McFragment;

void mc_fragment_clear (McFragment *fragment);
G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC (McFragment, mc_fragment_clear)

/* How long from `now_us`, on the wall clock, until it can be asked for. */
McTime mc_fragment_get_wait (const McFragment *fragment, gint64 now_us);

/* A track that is one file, in which the player finds its own way, is given
 * fragments of this size, without end. */
#define MC_TRACK_SLICE_SIZE ((guint64) 512 << 10)

typedef enum {
  MC_TRACK_VIDEO,
  MC_TRACK_AUDIO,
  MC_TRACK_OTHER,
} McTrackKind;

/* `count` fragments of a DASH template that last equally long. */
typedef struct {
  guint64 number, time, duration, count;
} McRun;

typedef struct McTrack McTrack;
struct McTrack {
  McPartId id;
  McTrackKind kind;
  const McTrack *next; /* what follows it in the next period */
  gboolean sliced;
  gboolean slides; /* a playlist that is or was live: only addresses last */

  /* Private. Either listed: */
  GArray *fragments; /* McFragment */
  /* or from a template: */
  GArray *runs; /* McRun */
  const gchar *base_url;
  gchar *pattern;
  gboolean by_time;
  guint64 timescale, time_offset;
  gint64 epoch_us; /* when `time_offset` is on the wall clock, if live */
  const McAsset *header;
};

McTrack *mc_track_new (McPartId id);
void mc_track_free (McTrack *track);
/* Sets its `file` and `start_us`, and returns its part name. Its URL outlives
 * the track. */
gchar *mc_track_append (McTrack *track, McFragment *fragment);

/* The first fragment at or after `address`. */
gboolean mc_track_find (
    const McTrack *track, guint64 address, McFragment *fragment);
typedef enum {
  MC_FIT_NO,
  MC_FIT_LATER, /* cannot be said yet */
  MC_FIT_YES,
} McFit;

/* Finds the fragment that covers the same time as `other`, which is of another
 * rendition, and so can stand in for it. */
McFit mc_track_match (
    const McTrack *track, const McFragment *other, McFragment *fragment);
/* Whether that holds wherever both have fragments, judging by a sample. */
gboolean mc_track_lines_up (const McTrack *track, const McTrack *other);

/* The address `back` fragments before the last one available at `now_us`. */
guint64 mc_track_find_edge (const McTrack *track, gint64 now_us, guint back);

typedef struct {
  const gchar *representation;
  guint64 bandwidth, number, time;
} McTemplateValues;

/* Fills in a DASH template; NULL if it is malformed. With `values->
 * representation` set, $RepresentationID$ and $Bandwidth$ are filled in and the
 * rest is kept as a template; without, $Number$, $Time$ and $$ are. */
gchar *mc_template_expand (
    const gchar *pattern, const McTemplateValues *values);

/* `units` of `timescale` a second in microseconds, at most 2^61. */
McTime mc_units_to_us (guint64 units, guint64 timescale);
