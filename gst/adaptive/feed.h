/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* Keeps one manifest at hand, and fresh while it is live and wanted.
 *
 * A device fetches its manifests itself, since only those may make it request
 * anything. Each fetch is a stream of the group under a content id of its own,
 * which the device's notes give away; a device whose own fetch fails or is
 * late borrows that. */

#pragma once

#include "adaptive/fetcher.h"
#include "adaptive/manifest.h"
#include "adaptive/notes.h"

/* A manifest, with where it came from. */
typedef struct {
  McManifest *manifest;
  gboolean own; /* this device fetched it */
  GBytes *text;
  gchar *url;
  McTime
      asked_at; /* of the origin; 0 for a neighbour's, whose age is unknown */
  McTime at; /* when it came */
} McCopy;

typedef struct McFeed McFeed;

/* `fetcher` outlives the feed. */
McFeed *mc_feed_new (const McFetcher *fetcher, McPartId id);
void mc_feed_free (McFeed *feed);

McPartId mc_feed_get_id (McFeed *feed);
/* Until it has a URL, the feed only borrows. */
void mc_feed_set_url (McFeed *feed, const gchar *url);
/* Reads the copies again, if that could change them. */
void mc_feed_set_choice (McFeed *feed, const McChoice *choice);

/* The first two say so again and again, for as long as it holds. */
typedef enum {
  MC_FOR_NEIGHBOUR,
  MC_FOR_PLAN, /* our own */
  MC_FOR_PLAYER,
} McWanter;

/* Keeps the feed going for a while. Returns whether this device had no use of
 * its own for it until now. */
gboolean mc_feed_want (McFeed *feed, McWanter wanter, McTime now);
/* Until when it is wanted. */
McTime mc_feed_get_wanted (McFeed *feed);
/* A live manifest lacks what is needed now. */
void mc_feed_hurry (McFeed *feed);

/* An origin refused a URL that the manifest gave, with `refusal`. If that may
 * be because its signature has expired, the manifest is fetched again. */
void mc_feed_renew (McFeed *feed, const GError *refusal, McTime now);
/* Whether that is worth waiting for. */
gboolean mc_feed_is_renewing (McFeed *feed, McTime now);
/* Of our own fetch, until one succeeds. */
const GError *mc_feed_get_error (McFeed *feed);

/* Returns whether the copies have changed, and lowers `*deadline` to when it
 * must run again. `viewers` are the other McViewers. */
gboolean mc_feed_run (
    McFeed *feed, const GArray *viewers, McTime now, McTime *deadline);

/* The latest few McCopys, the newest first. They last until the next run. */
const GPtrArray *mc_feed_get_copies (McFeed *feed);
/* The newest if it is fit to be played. NULL without an error means: wait. */
const McCopy *mc_feed_get_playable (McFeed *feed, McTime now, GError **error);
/* See McReaderInfo. */
const gchar *mc_feed_get_waiting_for (McFeed *feed);
/* Adds it to the manifests of `viewer`, if there is anything to say, and room.
 */
void mc_feed_describe (McFeed *feed, McTime now, McViewer *viewer);
/* See mc_reader_is_needed(). */
gboolean mc_feed_is_needed (McFeed *feed);
