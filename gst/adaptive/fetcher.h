/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* Opens the parts of one presentation as streams of the group, all with the
 * settings and on the account of the URL that the user named. */

#pragma once

#include "adaptive/ladder.h"
#include "session/report.h"
#include "session/session-reader.h"

typedef struct {
  McSession *session;
  const McSettings *settings;
  McAccount *account;
  const gchar *url;
  gchar *content_id;
  guint32 instance; /* see McViewer */
  gboolean started; /* a player has had a fragment */
} McFetcher;

/* Logs for one presentation. Lines give parts by id, since any bit of a URL in
 * a manifest may be a signature. */
#define MC_ADAPTIVE_LOG(fetcher, level, format, ...)                           \
  GST_CAT_##level (                                                            \
      MC_CAT_ADAPTIVE, "%08x: " format, (fetcher)->instance, ##__VA_ARGS__)

/* One stream, or a range of it. */
typedef struct {
  gchar *content_id;
  /* NULL unless a manifest that this device fetched itself names it: a
   * neighbour must not be able to make us request anything. */
  gchar *url;
  guint64 offset, end;
  gboolean lasting;
  McPartName name; /* for the log */
  gboolean enveloped; /* a manifest, read as envelope.h has it */
} McExtent;

void mc_extent_clear (McExtent *extent);
G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC (McExtent, mc_extent_clear)

guint64 mc_fetcher_get_segment_size (const McFetcher *fetcher);
/* Where a reader that needs the bytes up to `end` should end. Origins are asked
 * for whole segments, and an answer is cut off once no reader wants its rest.
 * That rest is what the player asks for next, and would be fetched again. */
guint64 mc_fetcher_round_end (const McFetcher *fetcher, guint64 end);

/* The user's bounds, as they are now. */
McQuality mc_fetcher_get_quality (const McFetcher *fetcher);
/* How many bytes may be fetched ahead. */
guint64 mc_fetcher_get_depth (const McFetcher *fetcher);
/* Whether players wait for links that are down, however long. */
gboolean mc_fetcher_is_patient (const McFetcher *fetcher);

/* With a `distance`, the reader is for fetching ahead and never times out. */
McSessionReader *mc_fetcher_open (const McFetcher *fetcher,
    const McExtent *extent, guint64 distance, GError **error);
