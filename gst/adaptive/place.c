/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "adaptive/place.h"

void
mc_place_name (McPlace *place, const McFetcher *fetcher)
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

void
mc_place_clear (McPlace *place)
{
  mc_fragment_clear (&place->fragment);
  mc_extent_clear (&place->extent);
}

McNotedPosition
mc_place_get_position (const McPlace *place)
{
  return (
      McNotedPosition){ (guint32) place->track->id, place->fragment.address };
}

void
mc_copy_name_asset (const McCopy *copy, const McAsset *asset, McExtent *extent)
{
  *extent = (McExtent){
    .content_id = g_strdup (asset->url),
    .url = copy->own ? g_strdup (asset->url) : NULL,
    .offset = asset->offset,
    .end = asset->end,
    .lasting = !copy->manifest->live && !asset->secret,
    .name = { MC_PART_ASSET, asset->id },
  };
}

gboolean
mc_place_get_extent (const McPlace *place, McPlacePiece piece, McExtent *extent)
{
  const McAsset *asset =
      piece == MC_PIECE_KEY ? place->fragment.key : place->fragment.header;

  if (piece == MC_PIECE_FRAGMENT) {
    *extent = place->extent;
    extent->content_id = g_strdup (extent->content_id);
    extent->url = g_strdup (extent->url);
  } else if (asset) {
    mc_copy_name_asset (place->copy, asset, extent);
  }
  return piece == MC_PIECE_FRAGMENT || asset;
}
