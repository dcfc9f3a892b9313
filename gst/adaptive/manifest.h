/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* An HLS playlist or a DASH MPD, read into what it names and written again
 * for a player. No I/O.
 *
 * The rewritten text offers one rendition, and holds no URL of the original:
 * each is replaced by a part name, relative to the manifest, that leads back
 * to the URL only through this structure. Every URL here is http(s). */

#pragma once

#include "protocol/wire/types.h"

#define MC_MAX_MANIFEST_SIZE ((gsize) 8 << 20)
/* Fragments, or runs of equal ones, listed in the chosen rendition. */
#define MC_MAX_MANIFEST_ENTRIES 100000
#define MC_MAX_MANIFEST_TRACKS 512
#define MC_MAX_MANIFEST_URL_SIZE 8192
/* What a manifest may grow to, with URLs and inheritance written out. */
#define MC_MAX_MANIFEST_MEMORY ((gsize) 64 << 20)

/* Names a playlist, track or asset alike on every device. */
typedef guint64 McPartId;
#define MC_ROOT_PART_ID ((McPartId) 1)

typedef enum {
  MC_PART_PLAYLIST, /* p<id>.m3u8 */
  MC_PART_ASSET, /* a<id>.<extension> */
  MC_PART_FRAGMENT, /* f<track's id>-<address>.<extension> */
} McPartKind;

typedef struct {
  McPartKind kind;
  McPartId id;
  guint64 address;
} McPartName;

gboolean mc_part_name_parse (const gchar *text, McPartName *name);

/* What fragments depend on: an initialisation section, an index, a key. */
typedef struct {
  McPartId id;
  gchar *url;
  guint64 offset, end; /* `end` is MC_SIZE_UNKNOWN for all of it */
  gboolean secret;
} McAsset;

typedef struct {
  /* Rises along a track, and stays when a live manifest is refreshed: the
   * sequence number, $Number$ or $Time$. */
  guint64 address;
  gchar *url; /* free it with mc_fragment_clear() */
  guint64 offset, end;
  /* With a range: the first address that lies in the same file. */
  guint64 file;
  McTime duration_us;
  gint64 available_at_us; /* on the wall clock; 0 if it always is */
  const McAsset *header, *key; /* optional */
} McFragment;

void mc_fragment_clear (McFragment *fragment);
G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC (McFragment, mc_fragment_clear)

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

  /* Private. Either listed: */
  GArray *fragments; /* McFragment */
  /* or from a template: */
  GArray *runs; /* McRun */
  gchar *base_url, *pattern;
  gboolean by_time;
  guint64 timescale, time_offset;
  gint64 epoch_us; /* when `time_offset` is on the wall clock, if live */
  const McAsset *header;
};

/* The first fragment at or after `address`. */
gboolean mc_track_find (
    const McTrack *track, guint64 address, McFragment *fragment);
/* The address `back` fragments before the last one available at `now_us`. */
guint64 mc_track_find_edge (const McTrack *track, gint64 now_us, guint back);

/* A media playlist that a master playlist names. */
typedef struct {
  McPartId id; /* also that of its one track */
  gchar *url;
} McPlaylist;

typedef struct {
  const gchar *content_type;
  GBytes *rewritten;

  gboolean live;
  McTime refresh_us; /* 0 if it never changes */
  guint64 edge; /* never lower in a later version */

  gboolean has_choice; /* the limit may decide what it offers */
  guint64 rate_bps; /* of the rendition offered; 0 if it does not say */

  GPtrArray *playlists; /* McPlaylist; the variant comes first */
  GPtrArray *tracks; /* McTrack */
  GHashTable *assets; /* McAsset, by a pointer to its id */
  gsize memory; /* private */
} McManifest;

/* Reads `text`, which came from `url`, and offers the best rendition within
 * `limit_bps`, or else the lowest. `id` is the McPlaylist's that named it, or
 * MC_ROOT_PART_ID. Errors are MC_ERROR_ORIGIN and MC_ERROR_LIMIT. */
McManifest *mc_manifest_parse (GBytes *text, const gchar *url, McPartId id,
    guint64 limit_bps, GError **error);
void mc_manifest_free (McManifest *manifest);

G_DEFINE_AUTOPTR_CLEANUP_FUNC (McManifest, mc_manifest_free)

/* How many first bytes mc_manifest_sniff() can use. */
#define MC_MANIFEST_SNIFF_SIZE 1024

/* Whether content that starts so is a manifest. */
gboolean mc_manifest_sniff (const guint8 *data, gsize size);
/* Whether `url` is http(s), and with `by_name` ends in .m3u8 or .mpd. */
gboolean mc_manifest_url_fits (const gchar *url, gboolean by_name);

/* The first 64 bits of the SHA-256 of the formatted text. */
McPartId mc_part_id_printf (const gchar *format, ...) G_GNUC_PRINTF (1, 2);
