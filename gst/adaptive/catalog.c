/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "adaptive/catalog.h"

/* Playlists that players and neighbours can have us hold at once. */
#define MAX_FEEDS 128
/* A live playlist that is further behind the face's is not waited for. */
#define MAX_LAG_FRAGMENTS 2

struct McCatalog {
  const McFetcher *fetcher;
  GPtrArray *feeds; /* the root comes first */
};

McCatalog *
mc_catalog_new (const McFetcher *fetcher)
{
  McCatalog *catalog = g_new (McCatalog, 1);
  McFeed *root = mc_feed_new (fetcher, MC_ROOT_PART_ID);

  mc_feed_set_url (root, fetcher->url);
  mc_feed_set_choice (
      root, &(McChoice){ TRUE, G_MAXUINT64, mc_fetcher_get_quality (fetcher) });
  catalog->fetcher = fetcher;
  catalog->feeds =
      g_ptr_array_new_with_free_func ((GDestroyNotify) mc_feed_free);
  g_ptr_array_add (catalog->feeds, root);
  return catalog;
}

void
mc_catalog_free (McCatalog *catalog)
{
  g_ptr_array_unref (catalog->feeds);
  g_free (catalog);
}

const McCopy *
mc_catalog_get_root (McCatalog *catalog)
{
  const GPtrArray *copies = mc_feed_get_copies (catalog->feeds->pdata[0]);

  return copies->len ? copies->pdata[0] : NULL;
}

static const McPlaylist *
find_playlist (McCatalog *catalog, McPartId id, gboolean own)
{
  const GPtrArray *copies = mc_feed_get_copies (catalog->feeds->pdata[0]);

  for (guint i = 0; i < copies->len; i++) {
    const McCopy *copy = copies->pdata[i];
    const GPtrArray *playlists = copy->manifest->playlists;

    for (guint j = 0; j < playlists->len && copy->own >= own; j++) {
      const McPlaylist *playlist = playlists->pdata[j];
      if ((guint32) playlist->id == (guint32) id)
        return playlist;
    }
  }
  return NULL;
}

static void
follow_root (McCatalog *catalog, McFeed *feed)
{
  const McPlaylist *own = find_playlist (catalog, mc_feed_get_id (feed), TRUE);
  const McPlaylist *any = find_playlist (catalog, mc_feed_get_id (feed), FALSE);

  if (own)
    mc_feed_set_url (feed, own->url);
  mc_feed_set_choice (feed, &(McChoice){ any && any->is_rung });
}

void
mc_catalog_set_choice (McCatalog *catalog, const McChoice *choice)
{
  mc_feed_set_choice (catalog->feeds->pdata[0], choice);
  for (guint i = 1; i < catalog->feeds->len; i++)
    follow_root (catalog, catalog->feeds->pdata[i]);
}

McFeed *
mc_catalog_get_feed (McCatalog *catalog, McPartId id)
{
  for (guint i = 0; i < catalog->feeds->len; i++) {
    if ((guint32) mc_feed_get_id (catalog->feeds->pdata[i]) == (guint32) id)
      return catalog->feeds->pdata[i];
  }

  const McPlaylist *playlist = find_playlist (catalog, id, FALSE);
  if (!playlist || catalog->feeds->len == MAX_FEEDS)
    return NULL;

  McFeed *feed = mc_feed_new (catalog->fetcher, playlist->id);
  g_ptr_array_add (catalog->feeds, feed);
  follow_root (catalog, feed);
  return feed;
}

gboolean
mc_catalog_run (
    McCatalog *catalog, const GArray *viewers, McTime now, McTime *deadline)
{
  McFeed *root = catalog->feeds->pdata[0];

  for (guint i = 1; i < catalog->feeds->len; i++) {
    McFeed *feed = catalog->feeds->pdata[i];

    if (now < mc_feed_get_wanted (feed))
      mc_feed_renew (root, mc_feed_get_error (feed), now);
  }

  gboolean root_changed = mc_feed_run (root, viewers, now, deadline);
  gboolean changed = root_changed;

  for (guint i = 1; i < catalog->feeds->len; i++) {
    if (root_changed)
      follow_root (catalog, catalog->feeds->pdata[i]);
    changed |= mc_feed_run (catalog->feeds->pdata[i], viewers, now, deadline);
  }
  return changed;
}

/* The root and the feeds that were wanted last, in an order that stays. */
void
mc_catalog_describe (McCatalog *catalog, McTime now, McViewer *viewer)
{
  McFeed **feeds = (McFeed **) catalog->feeds->pdata;

  mc_feed_describe (feeds[0], now, viewer);
  for (guint i = 1; i < catalog->feeds->len; i++) {
    guint later = 0;

    for (guint j = 1; j < catalog->feeds->len; j++)
      later += mc_feed_get_wanted (feeds[j]) > mc_feed_get_wanted (feeds[i]);
    if (later < MC_MAX_NOTED_MANIFESTS - 1)
      mc_feed_describe (feeds[i], now, viewer);
  }
}

gboolean
mc_catalog_is_renewing (McCatalog *catalog, McTime now)
{
  for (guint i = 0; i < catalog->feeds->len; i++) {
    if (mc_feed_is_renewing (catalog->feeds->pdata[i], now))
      return TRUE;
  }
  return FALSE;
}

gboolean
mc_catalog_is_needed (McCatalog *catalog)
{
  for (guint i = 0; i < catalog->feeds->len; i++) {
    if (mc_feed_is_needed (catalog->feeds->pdata[i]))
      return TRUE;
  }
  return FALSE;
}

/* Steps through every copy, our own first; `*cursor` starts at 0. */
static gboolean
next_copy (McCatalog *catalog, guint *cursor, McPlace *place)
{
  guint skip = (*cursor)++;

  for (gboolean own = TRUE; own >= 0; own--) {
    for (guint i = 0; i < catalog->feeds->len; i++) {
      const GPtrArray *copies = mc_feed_get_copies (catalog->feeds->pdata[i]);

      for (guint j = 0; j < copies->len; j++) {
        *place = (McPlace){ catalog->feeds->pdata[i], copies->pdata[j] };
        if (place->copy->own == own && skip-- == 0)
          return TRUE;
      }
    }
  }
  return FALSE;
}

/* The same for the copies that have the track. */
static gboolean
next_track (McCatalog *catalog, McPartId id, guint *cursor, McPlace *place)
{
  while (next_copy (catalog, cursor, place)) {
    const GPtrArray *tracks = place->copy->manifest->tracks;

    for (guint i = 0; i < tracks->len; i++) {
      place->track = tracks->pdata[i];
      if ((guint32) place->track->id == (guint32) id)
        return TRUE;
    }
  }
  return FALSE;
}

gboolean
mc_catalog_find_fragment (McCatalog *catalog, McPartId track, guint64 address,
    gboolean or_later, McPlace *place)
{
  for (guint cursor = 0; next_track (catalog, track, &cursor, place);) {
    if (!mc_track_find (place->track, address, &place->fragment))
      continue;
    if (or_later || place->fragment.address == address) {
      mc_place_name (place, catalog->fetcher);
      return TRUE;
    }
    mc_place_clear (place);
  }
  return FALSE;
}

gboolean
mc_catalog_find_next (McCatalog *catalog, const McNotedPosition *at,
    McPlace *place, gboolean *ends)
{
  McPlace last;

  if (at->address < G_MAXUINT64 &&
      mc_catalog_find_fragment (
          catalog, at->track, at->address + 1, TRUE, place))
    return TRUE;
  if (!next_track (catalog, at->track, &(guint){ 0 }, &last))
    return FALSE;
  for (const McTrack *next = last.track->next; next; next = next->next) {
    if (mc_catalog_find_fragment (catalog, next->id, 0, TRUE, place))
      return TRUE;
  }
  *ends = !last.copy->manifest->live;
  return FALSE;
}

gboolean
mc_catalog_are_side_by_side (McCatalog *catalog, McPartId track, McPartId other)
{
  McPlace one, two;

  return next_track (catalog, track, &(guint){ 0 }, &one) &&
      next_track (catalog, other, &(guint){ 0 }, &two) &&
      one.track->next == two.track->next;
}

GArray *
mc_catalog_find_rung (McCatalog *catalog, McPartId track, guint *rung)
{
  const GPtrArray *copies = mc_feed_get_copies (catalog->feeds->pdata[0]);

  for (guint i = 0; i < copies->len; i++) {
    const GPtrArray *ladders =
        ((const McCopy *) copies->pdata[i])->manifest->ladders;

    for (guint j = 0; j < ladders->len; j++) {
      gint found = mc_ladder_find (ladders->pdata[j], track);

      if (found >= 0) {
        *rung = (guint) found;
        return ladders->pdata[j];
      }
    }
  }
  return NULL;
}

GArray *
mc_catalog_find_ladder (McCatalog *catalog, const McPlace *place)
{
  guint rung;
  GArray *ladder = mc_catalog_find_rung (catalog, place->track->id, &rung);

  return ladder && rung == 0 && place->copy->manifest->adapts ? ladder : NULL;
}

/* Whether a playlist that lacks the fragment at `face` may yet list it. Only a
 * copy that was asked for after the face's had come shows that it lags. */
static McFit
await_playlist (McFeed *feed, const McPlace *face, McTime now)
{
  const GPtrArray *copies = mc_feed_get_copies (feed);
  const McCopy *copy = copies->len ? copies->pdata[0] : NULL;
  g_autoptr (GError) error = NULL;

  mc_feed_get_playable (feed, now, &error);
  if (error ||
      (copy &&
          (!copy->manifest->live ||
              (copy->asked_at > face->copy->at &&
                  copy->manifest->edge + MAX_LAG_FRAGMENTS <
                      face->copy->manifest->edge))))
    return MC_FIT_NO;
  mc_feed_hurry (feed);
  return MC_FIT_LATER;
}

McFit
mc_catalog_match (McCatalog *catalog, const McNotedPosition *at, McPartId rung,
    McWanter wanter, McTime now, McPlace *place)
{
  if ((guint32) rung == (guint32) at->track)
    return mc_catalog_find_fragment (
               catalog, at->track, at->address, FALSE, place)
        ? MC_FIT_YES
        : MC_FIT_NO;

  g_auto (McPlace) face = { 0 };
  if (!mc_catalog_find_fragment (catalog, at->track, at->address, FALSE, &face))
    return MC_FIT_NO;

  McFeed *feed = mc_catalog_get_feed (catalog, rung);
  guint copies = 0, behind = 0;

  if (feed)
    mc_feed_want (feed, wanter, now);
  for (guint cursor = 0; next_track (catalog, rung, &cursor, place); copies++) {
    McFit fit = place->copy->manifest->adapts
        ? mc_track_match (place->track, &face.fragment, &place->fragment)
        : MC_FIT_NO;

    if (fit == MC_FIT_YES) {
      mc_place_name (place, catalog->fetcher);
      return fit;
    }
    behind += fit == MC_FIT_LATER;
  }
  return feed && behind == copies ? await_playlist (feed, &face, now)
                                  : MC_FIT_NO;
}

gboolean
mc_catalog_find_asset (McCatalog *catalog, McPartId id, McPlace *place)
{
  for (guint cursor = 0; next_copy (catalog, &cursor, place);) {
    const McAsset *asset =
        g_hash_table_lookup (place->copy->manifest->assets, &id);
    if (asset) {
      mc_copy_name_asset (place->copy, asset, &place->extent);
      return TRUE;
    }
  }
  return FALSE;
}
