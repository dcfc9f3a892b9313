/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* Opens the parts of one presentation as streams of the group, all with the
 * settings and on the account of the URL that the user named. */

#pragma once

#include "adaptive/manifest.h"
#include "session/session-reader.h"

typedef struct {
  McSession *session;
  McSettings *settings;
  McAccount *account;
  gchar *url;
  gchar *content_id;
  guint32 instance; /* see McViewer */
} McFetcher;

/* One stream, or a range of it. */
typedef struct {
  gchar *content_id;
  /* NULL unless a manifest that this device fetched itself names it: a
   * neighbour must not be able to make us request anything. */
  gchar *url;
  guint64 offset, end;
  gboolean lasting;
} McPiece;

void mc_piece_clear (McPiece *piece);
G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC (McPiece, mc_piece_clear)

/* A manifest, with where it came from. */
typedef struct {
  McManifest *manifest;
  gboolean own; /* this device fetched it */
  GBytes *text;
  gchar *url;
} McCopy;

McPiece mc_fetcher_name_fragment (const McFetcher *fetcher, const McCopy *copy,
    const McTrack *track, const McFragment *fragment);
McPiece mc_fetcher_name_asset (const McCopy *copy, const McAsset *asset);

/* Names what one device fetched of a manifest at one time. */
gchar *mc_fetcher_name_manifest (const McFetcher *fetcher, McPartId id,
    McDeviceId device, guint32 instance, guint16 version);

/* Where a reader that needs the bytes up to `end` should end. Origins are asked
 * for whole segments, and an answer is cut off once no reader wants its rest.
 * That rest is what the player asks for next, and would be fetched again. */
guint64 mc_fetcher_round_end (const McFetcher *fetcher, guint64 end);

/* With a `distance`, the reader is for fetching ahead and never times out. */
McSessionReader *mc_fetcher_open (const McFetcher *fetcher,
    const McPiece *piece, guint64 distance, GError **error);
/* Reads an envelope (envelope.h): from `url`, or without from the group. */
McSessionReader *mc_fetcher_open_manifest (const McFetcher *fetcher,
    const gchar *content_id, const gchar *url, GError **error);
