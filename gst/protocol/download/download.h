/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* MicroDownload: who fetches which segment from the origin. This layer leaves
 * what it brings in the content, and knows nothing of how that spreads. Here is
 * its state: this device's uplink, and what that does for each stream. */

#pragma once

#include "protocol/content/cursor.h"
#include "protocol/download/account.h"
#include "protocol/download/meter.h"

/* About TCP's first window. */
#define MC_SMALL_BYTES 16000

typedef struct McDownload McDownload;

/* A source with the account that pays for it; counted by g_rc_box. */
typedef struct {
  McDownload *download;
  McSource *source;
  McAccount *account;
} McLease;

/* What a reader here brings to the uplink, and asks of it. */
typedef struct {
  const McCursor *cursor;
  McLease *lease; /* its own way to the origin, if any */
  McAccount *account;
  gboolean joins_by_name, live;
  guint64 start_end; /* up to this byte, all is due at once */
  McTime helped_at;
} McClaim;

/* How this device's origin stands to the version that the stream has. */
typedef enum {
  MC_ORIGIN_UNASKED,
  MC_ORIGIN_CONFIRMING, /* cached bytes are held back until it answers */
  MC_ORIGIN_CHECKING, /* its validator differs; a segment will decide */
  MC_ORIGIN_AGREES,
} McOriginState;

/* How this device gets one stream from its origin. Its backlog is in the
 * stream's `self`, like any other device's. */
typedef struct {
  McDownload *download;
  McStream *stream;
  guint resets; /* the stream's, as last followed */
  GPtrArray *claims; /* McClaim */
  McLease *lease; /* in use */
  McLease *lent;
  gboolean lend_asked;
  McDeviceId coordinator; /* as last logged */
  guint64 uplink_bytes;

  /* backlog.c and claim.c */
  McRanges private; /* fetched for this device alone */
  McTime hurried_at; /* when a reader here last took what is due at once */
  McRanges unseen; /* assigned, and in no window that we know of */
  McTime unseen_until;
  gboolean taken_on; /* in sequence: this device is the one to download */

  /* origin.c */
  McOriginState origin;
  McTime confirm_until;
  guint32 origin_tag;
  gboolean origin_vouches; /* it has a validator, so its tag may be told */
  McRanges checks; /* held segments to fetch again and compare */
  gboolean in_doubt; /* a fetch failed, and none has been answered since */
  gboolean origin_answered;
  GError *origin_error;
  gboolean origin_refuses; /* `origin_error` will not pass by itself */
  guint failures;
  McTime retry_at;
} McSupply;

typedef enum {
  MC_FETCH_SEGMENTS,
  MC_FETCH_PROBE, /* one byte, for the origin's answer */
  MC_FETCH_CHECK, /* a segment that is held, to compare */
} McFetchKind;

/* One request to an origin. */
typedef struct {
  guint id; /* 0: the slot is free */
  McFetchKind kind;
  McSupply *supply; /* NULL once it is to be cancelled */
  McLease *lease;
  guint resets; /* the stream's, when it began */
  guint64 position, end;
  McTime started_at;
  gboolean answered, sequential, paused, fruitful;
} McFetch;

struct McDownload {
  McCore *core;
  McGroup *group;
  McContent *content;
  McTask reviewing; /* this device's roles and backlog */
  McTask planning; /* for all, where this device is the coordinator */
  McTask fetching;

  GPtrArray *supplies; /* McSupply, one for each stream and in their order */
  McAccount *lending;
  GPtrArray *dead_sources;
  McTime planned_at;

  /* fetch.c */
  McFetch fetches[MC_MAX_FETCHES];
  guint last_id;
  McMeter meter;
  guint64 told_rate; /* when its change was last news */
  guint64 uplink_bytes;
  gboolean down; /* the last attempt found no network */
  gboolean gave_up; /* its last fetch was taken away, or failed */
  McTime idle_since;

  /* claim.c */
  McTime opened_at; /* the last reader with a source */
  McTime browsing_until; /* a reader is likely to seek again */

  /* air.c */
  McTime self_fetch_until;
  McTime waiting_since; /* for the air, which had then brought so much: */
  guint64 waiting_group_bytes;
  guint64 air_rate_bytes;
};

/* NOLINTBEGIN(bugprone-macro-parentheses): it declares its argument. */
#define MC_FOREACH_FETCH(fetch, download)                                      \
  for (McFetch *fetch = (download)->fetches;                                   \
       (fetch) < (download)->fetches + MC_MAX_FETCHES; (fetch)++)
/* NOLINTEND(bugprone-macro-parentheses) */

void mc_download_init (McDownload *download, McContent *content);
/* Its supplies are freed first, and its sources released. */
void mc_download_clear (McDownload *download);
/* Gives the host back the sources that nothing uses any more. */
void mc_download_release_sources (McDownload *download);
void mc_download_on_stream (McDownload *download, const McStreamEvent *event);

McLease *mc_lease_new (
    McDownload *download, McSource *source, McAccount *account);
void mc_lease_unref (McLease *lease);

void mc_supply_add (McDownload *download, McStream *stream);
void mc_supply_free (McSupply *supply);
McSupply *mc_supply_of (const McDownload *download, const McStream *stream);
/* Drops what rested on a version that the stream no longer has. */
void mc_supply_follow (McSupply *supply);
/* What its account still allows. */
guint64 mc_supply_allowance (const McSupply *supply);
