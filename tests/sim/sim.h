/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* A group of real nodes on virtual time: one shared lossy channel, a cellular
 * link each, and an origin. A seed reproduces a run exactly.
 *
 * Tests set fields, run for a while, change fields, and run on. Every byte
 * that a reader gets is compared with the content. */

#pragma once

#include "protocol/reader.h"
#include "protocol/stats.h"
#include "protocol/writer.h"

#define SIM_MAX_DEVICES 128
#define SIM_NO_AP (-1)
/* TCP's payload in a 1500-byte packet. */
#define SIM_TCP_SHARE (1448.0 / 1500.0)

typedef struct Sim Sim;
typedef struct SimDevice SimDevice;

typedef struct {
  gdouble kbit;
  gdouble basic_kbit; /* of multicast; 0 for `kbit` */
  gdouble loss;
  gdouble burst; /* the mean length of a run of losses */
  gint ap;
  gboolean blocks_multicast;
  guint queue_frames;
  gboolean rival; /* another station that always has a frame to send */
  /* Sees each datagram before it is queued, and may change it. */
  void (*tap) (SimDevice *from, const McAddress *to, guint8 *data, gsize size);

  guint64 bytes;
  gdouble seconds, rival_seconds;
  McTime free_at;
  guint turn;
} SimAir;

/* The origin as one device sees it. */
typedef struct {
  gint fails_with; /* an McError, or -1 */
  guint64 validator; /* added to the content's version */
  gboolean no_validator, no_ranges, no_size;
  guint64 cuts_after; /* bytes of each answer; 0 for never */
} SimOrigin;

/* The part of the content that one URL names. */
struct McSource {
  guint64 offset, size; /* 0 for all of it */
};

typedef struct {
  guint id;
  guint64 offset, position, end;
  McSource source;
  guint version;
  McTime answer_at, next_at;
  McTime silent_since, backoff_us; /* 0 unless the link has lost its packets */
  gdouble window;
  gboolean connected, answered, paused;
} SimFetch;

struct SimDevice {
  Sim *sim;
  guint index;

  /* Read when it starts. */
  McNodeConfig config;
  McReaderConfig reading;
  gboolean has_source;

  /* May change at any time. */
  gdouble cell_kbit;
  GArray *rates; /* if any, `cell_kbit` for each second, over and over */
  McTime rtt_us;
  SimOrigin origin;
  McAccount *account;
  gboolean overhears;
  gdouble loss; /* in place of the air's, if higher */
  gboolean deaf_to[SIM_MAX_DEVICES];
  gboolean out_of_range, frozen, paused;
  gdouble play_kbit; /* 0 reads as fast as it can */
  gboolean leaves; /* after its end, once it is no longer needed */
  guint16 port;

  McNode *node;
  McReader *reader;
  GQueue ahead; /* McReader, for the fragments after that one */
  guint64 opened_end; /* of those */
  McWriter *writer;
  McTime deadline, read_at;
  gboolean woken;
  guint64 wakeups;
  guint spins;

  guint64 position, read_bytes;
  McTime first_byte_at, done_at;
  guint disconts;
  guint not_versions; /* those that what it has read is not */
  GError *error;
  guint notices[MC_NOTICE_BAD_SEGMENT + 1];
  guint64 cell_bytes;
  guint sources, lent;

  SimFetch fetches[MC_MAX_FETCHES];
  gdouble idle_windows[MC_MAX_FETCHES];
  guint idle_connections;
  McTime cell_free_at;
  GQueue frames;
  gboolean fading;
};

struct Sim {
  McTime now;
  guint32 seed;
  GRand *rand;
  GChecksum *trace;
  SimAir air;
  guint n_devices;
  SimDevice devices[SIM_MAX_DEVICES];
  guint64 size;
  guint64 fragment_size; /* 0: the content is one stream */
  McTime rates_at;
  guint version; /* the origin's; raising it replaces the content */
  /* Takes the place of the comparison with the content. */
  void (*on_read) (SimDevice *device, GBytes *bytes, gboolean discont);
  gpointer user;
  /* Read when a device starts; at first $MC_SIM_LOG. Lines go to `log`, or
   * without that to standard error. */
  guint log_level;
  GString *log;
};

#define SIM_START_US MC_SECOND

/* `cell` is a list of links, as in "480,~550,0"; NULL if one is not valid. */
Sim *sim_new (guint32 seed, const gchar *cell, guint64 size);
void sim_free (Sim *sim);

/* "480" is steady, in kbit/s, and "0" is no link. "~550" swings around that and
 * has outages, by the seed. "PATH@20" follows a file with the kbit/s of one
 * second on each line, from that second on. */
gboolean sim_set_link (SimDevice *device, const gchar *spec);
/* What all links together could carry of the content in the first `seconds`. */
gdouble sim_offered_bytes (const Sim *sim, gdouble seconds);

/* Starts a node with no stream. */
void sim_boot (SimDevice *device);
/* Starts it if need be, and opens a reader. */
void sim_start (SimDevice *device);
void sim_start_all (Sim *sim);
/* Opens a writer, under the name that readers without a content id join. */
void sim_share (SimDevice *device, guint64 size, gboolean live);
/* Shares the whole content, as the cache allows. */
void sim_share_content (SimDevice *device);
void sim_seek (SimDevice *device, guint64 offset);
/* With a goodbye, or without. */
void sim_stop (SimDevice *device);
void sim_kill (SimDevice *device);
/* Has the node run after a call from outside. */
void sim_poke (SimDevice *device);
/* Only devices next to each other hear each other. */
void sim_line_up (Sim *sim);

void sim_run_for (Sim *sim, gdouble seconds);
/* Until every reader has ended or failed, or `limit_seconds` have passed.
 * Returns whether all ended well. */
gboolean sim_finish (Sim *sim, gdouble limit_seconds);

typedef struct {
  gdouble seconds; /* of the slowest device */
  gdouble share_of_links, cell_copies, air_copies;
  gdouble control_share; /* of the bytes that were sent */
} SimFigures;

SimFigures sim_figures (Sim *sim);
gdouble sim_seconds (McTime at);
McStats *sim_stats (SimDevice *device);

/* The content's bytes, which are made on demand. */
void sim_content (guint version, guint64 offset, guint8 *data, gsize size);

McAddress sim_address (const SimDevice *device);
void sim_deliver (SimDevice *to, const McAddress *from, McArrival arrival,
    const guint8 *data, gsize size);

G_DEFINE_AUTOPTR_CLEANUP_FUNC (Sim, sim_free)

/* Between the simulator's parts. */

void sim_air_send (
    gpointer host, const McAddress *to, const guint8 *data, gsize size);
McTime sim_air_next (Sim *sim);
void sim_air_step (Sim *sim);

McSource *sim_source_new (SimDevice *device, guint64 offset, guint64 size);
/* Makes the fragment at its position the one that it reads. */
void sim_fragments_advance (SimDevice *device);
/* Opens more as those ahead come to be held. */
void sim_fragments_top_up (SimDevice *device);
void sim_rates_step (Sim *sim);

void sim_cell_fetch (
    gpointer host, guint id, McSource *source, guint64 offset, guint64 length);
void sim_cell_pause (gpointer device, guint id, gboolean paused);
void sim_cell_cancel (gpointer host, guint id);
McTime sim_cell_next (SimDevice *device);
void sim_cell_step (SimDevice *device);

void sim_trace_begin (Sim *sim);
void sim_trace (SimDevice *device, const gchar *format, ...)
    G_GNUC_PRINTF (2, 3);
void sim_trace_figures (SimDevice *device);
void sim_trace_end (Sim *sim);

McStorage *sim_storage_new (void);
void sim_storage_free (McStorage *base);
guint64 sim_storage_peak_bytes (McStorage *storage);
/* Makes every block in it unreadable. */
void sim_storage_damage (McStorage *base);
/* Checks packets, and hides nothing: it is there to be quick. */
extern const McCipher sim_cipher;
