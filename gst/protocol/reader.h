/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* Reads one stream in order. Its position tells the group what to fetch. */

#pragma once

#include "protocol/node.h"

typedef struct McReader McReader;

#define MC_DEFAULT_READ_AHEAD_BYTES ((guint64) 32 << 20)

typedef struct {
  /* Names the content, and never goes on the air. NULL joins `name`. */
  const gchar *content_id;
  /* With a `content_id`, optional: the name that others may join. */
  const gchar *name;
  /* Optional; announced, but only in a group with a passphrase. */
  const gchar *url;
  McSource *source; /* optional; the node takes it, even on failure */
  McAccount *account; /* optional when there is no way to fetch */
  McGeometry geometry; /* the group's wins if it already has the stream */
  gboolean lasting; /* see McStorage */
  gboolean live; /* content of unknown length is joined at its newest */

  guint64 offset; /* where to start */
  guint64 end; /* where to stop, or MC_SIZE_UNKNOWN */
  /* Bytes that the user reads elsewhere before these; orders the work when
   * fragments are fetched ahead. Above 0, all up to `read_ahead_bytes` is
   * fetched without being read. */
  guint64 distance;
  /* The most that is fetched ahead. The window starts at 4 MiB and grows
   * towards this with the pace of reading. */
  guint64 read_ahead_bytes;
  /* How long a read may wait with no progress; 0 is for ever. */
  McTime stall_timeout_us;
  /* Once it has `started`, that time does not run while links are down. */
  gboolean patient;
  /* It continues what has delivered something. Its own first byte sets this. */
  gboolean started;
} McReaderConfig;

typedef struct {
  gboolean known; /* FALSE until an origin or a device has described it */
  guint64 size; /* or MC_SIZE_UNKNOWN */
  gboolean seekable;
  gboolean live;
  /* Equal values mean equal content; 0 when nothing vouches for that. */
  guint64 version;
  guint64 position;
  guint64 ready_bytes; /* held without a gap from `position` on */
  guint64 held_bytes;
  guint64 uplink_bytes, group_bytes; /* by where they came from */
  /* Static. NULL unless a read has waited long enough for a user to ask. */
  const gchar *waiting_for;
} McReaderInfo;

typedef enum {
  MC_READ_OK,
  MC_READ_WAIT, /* until McHost.wake */
  MC_READ_END,
  MC_READ_ERROR,
} McReadResult;

/* The defaults, with no content named. */
void mc_reader_config_init (McReaderConfig *config);

McReader *mc_reader_open (
    McNode *node, const McReaderConfig *config, McTime now, GError **error);
/* The stream stays in the cache, and is served from there. */
void mc_reader_close (McReader *reader);

void mc_reader_seek (McReader *reader, guint64 offset, guint64 end);
void mc_reader_set_distance (McReader *reader, guint64 distance);

/* Gives between 1 and `max_size` bytes. `discont` is set when a live stream
 * skipped something before them. A `max_size` of 0 reads nothing and returns
 * MC_READ_OK once the stream is `known`, unless what lies ahead of a reader
 * with a `distance` cannot be had. */
McReadResult mc_reader_read (McReader *reader, gsize max_size, McTime now,
    GBytes **bytes, gboolean *discont, GError **error);

void mc_reader_get_info (McReader *reader, McReaderInfo *info);

/* Whether leaving now could strand someone: TRUE for one discovery round,
 * and then while a device makes progress on data that it needs from here.
 * Ask again after McHost.wake, or after 100 ms. */
gboolean mc_reader_is_needed (McReader *reader, McTime now);

typedef enum {
  MC_SEGMENT_MISSING,
  MC_SEGMENT_IN_FLIGHT,
  MC_SEGMENT_FROM_UPLINK,
  MC_SEGMENT_FROM_GROUP,
} McSegmentState;

/* Fills up to `max_cells` McSegmentStates that span the stream evenly, and
 * returns how many. */
guint mc_reader_get_map (McReader *reader, guint8 *cells, guint max_cells);
