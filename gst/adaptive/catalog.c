/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "adaptive/catalog.h"

/* Playlists that players and neighbours can have us hold at once. */
#define MAX_FEEDS 64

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
find_url (McCatalog *catalog, McFeed *feed)
{
  const McPlaylist *own = find_playlist (catalog, mc_feed_get_id (feed), TRUE);

  if (own)
    mc_feed_set_url (feed, own->url);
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
  find_url (catalog, feed);
  return feed;
}

gboolean
mc_catalog_run (
    McCatalog *catalog, const GArray *viewers, McTime now, McTime *deadline)
{
  gboolean root_changed =
      mc_feed_run (catalog->feeds->pdata[0], viewers, now, deadline);
  gboolean changed = root_changed;

  for (guint i = 1; i < catalog->feeds->len; i++) {
    if (root_changed)
      find_url (catalog, catalog->feeds->pdata[i]);
    changed |= mc_feed_run (catalog->feeds->pdata[i], viewers, now, deadline);
  }
  return changed;
}

void
mc_catalog_describe (McCatalog *catalog, McTime now, McViewer *viewer)
{
  /* The root, and then the feeds that were asked for last. */
  mc_feed_describe (catalog->feeds->pdata[0], now, viewer);
  for (guint i = catalog->feeds->len - 1; i > 0; i--)
    mc_feed_describe (catalog->feeds->pdata[i], now, viewer);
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

void
mc_place_clear (McPlace *place)
{
  mc_fragment_clear (&place->fragment);
  mc_extent_clear (&place->extent);
}

static void
name_fragment (const McFetcher *fetcher, McPlace *place)
{
  const McFragment *fragment = &place->fragment;
  gboolean live = place->copy->manifest->live;
  gboolean ranged = fragment->end != MC_SIZE_UNKNOWN;

  place->extent = (McExtent){
    .url = place->copy->own ? g_strdup (fragment->url) : NULL,
    .offset = fragment->offset,
    .end = fragment->end,
    .lasting = !live,
    .name = { MC_PART_FRAGMENT, place->track->id, fragment->address },
  };
  /* With `content-id` every device has URLs of its own, so the place in the
   * manifest names a fragment; but `file` moves with a live window. Otherwise
   * the address goes with the URL, since live packagers use names again. */
  if (fetcher->settings->content_id && !(live && ranged))
    place->extent.content_id = g_strdup_printf (
        "%s#" MC_ID_FORMAT "-%" G_GUINT64_FORMAT, fetcher->content_id,
        place->track->id, ranged ? fragment->file : fragment->address);
  else if (ranged)
    place->extent.content_id = g_strdup (fragment->url);
  else
    place->extent.content_id = g_strdup_printf (
        "%s#%" G_GUINT64_FORMAT, fragment->url, fragment->address);
}

gboolean
mc_catalog_find_fragment (McCatalog *catalog, McPartId track, guint64 address,
    gboolean or_later, McPlace *place)
{
  for (guint cursor = 0; next_copy (catalog, &cursor, place);) {
    const GPtrArray *tracks = place->copy->manifest->tracks;

    for (guint i = 0; i < tracks->len; i++) {
      place->track = tracks->pdata[i];
      if ((guint32) place->track->id != (guint32) track ||
          !mc_track_find (place->track, address, &place->fragment))
        continue;
      if (or_later || place->fragment.address == address) {
        name_fragment (catalog->fetcher, place);
        return TRUE;
      }
      mc_place_clear (place);
    }
  }
  return FALSE;
}

gboolean
mc_catalog_find_asset (McCatalog *catalog, McPartId id, McExtent *extent)
{
  McPlace place;

  for (guint cursor = 0; next_copy (catalog, &cursor, &place);) {
    const McAsset *asset =
        g_hash_table_lookup (place.copy->manifest->assets, &id);
    if (asset) {
      *extent = (McExtent){
        .content_id = g_strdup (asset->url),
        .url = place.copy->own ? g_strdup (asset->url) : NULL,
        .offset = asset->offset,
        .end = asset->end,
        .lasting = !place.copy->manifest->live && !asset->secret,
        .name = { MC_PART_ASSET, id },
      };
      return TRUE;
    }
  }
  return FALSE;
}
