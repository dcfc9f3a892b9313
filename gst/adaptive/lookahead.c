/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "adaptive/lookahead.h"

/* Of the readers, what our own player may take. */
#define OWN_READERS 36
#define MIN_FRAGMENTS 2
#define NEIGHBOUR_FRAGMENTS 8
/* For a media playlist, which does not state its rate. */
#define ASSUMED_RATE_BPS 2000000
#define MAX_RATE_BPS 1000000000
/* Clocks differ, and asking for a live fragment too soon gets a 404. */
#define AVAILABILITY_MARGIN_US (500 * MC_MSECOND)
/* Time for a fragment that was listed too soon to appear. */
#define RETRY_US MC_SECOND
#define MAX_FAILURES 3

typedef struct {
  McExtent extent;
  McSessionReader *reader; /* NULL after a failure */
  guint64 offset, end; /* of the reader */
  guint64 distance, size;
  guint failures;
  McTime retry_at;
  gboolean planned, own, held;
} Item;

#define LOG_ITEM(lookahead, item, level, format, ...)                          \
  MC_ADAPTIVE_LOG ((lookahead)->fetcher, level, MC_PART_FORMAT " " format,     \
      MC_PART_ARGS ((item)->extent.name), ##__VA_ARGS__)

struct McLookahead {
  const McFetcher *fetcher;
  McCatalog *catalog;
  GPtrArray *items;
  gboolean reaches_end;

  /* Of the plan being made. */
  guint planned;
  gboolean own;
  guint64 rate_bps;
  McTime now, deadline;
};

static void
item_free (gpointer data)
{
  Item *item = data;

  g_clear_pointer (&item->reader, mc_session_reader_close);
  mc_extent_clear (&item->extent);
  g_free (item);
}

McLookahead *
mc_lookahead_new (const McFetcher *fetcher, McCatalog *catalog)
{
  McLookahead *lookahead = g_new0 (McLookahead, 1);

  lookahead->fetcher = fetcher;
  lookahead->catalog = catalog;
  lookahead->items = g_ptr_array_new_with_free_func (item_free);
  return lookahead;
}

void
mc_lookahead_free (McLookahead *lookahead)
{
  g_ptr_array_unref (lookahead->items);
  g_free (lookahead);
}

guint64
mc_lookahead_get_size (McLookahead *lookahead, const gchar *content_id)
{
  for (guint i = 0; i < lookahead->items->len; i++) {
    const Item *item = lookahead->items->pdata[i];
    if (item->size != MC_SIZE_UNKNOWN &&
        !g_strcmp0 (item->extent.content_id, content_id))
      return item->size;
  }
  return MC_SIZE_UNKNOWN;
}

/* The planned item that `extent` continues, or else one of its stream that is
 * free to be moved. A stream can tell the group of only a few ranges. */
static Item *
find_item (McLookahead *lookahead, const McExtent *extent)
{
  Item *spare = NULL;

  for (guint i = 0; i < lookahead->items->len; i++) {
    Item *item = lookahead->items->pdata[i];

    if (!item->extent.url != !extent->url ||
        g_strcmp0 (item->extent.content_id, extent->content_id) != 0)
      continue;
    if (!item->planned)
      spare = spare ? spare : item;
    else if (item->extent.offset <= extent->offset &&
        extent->offset <= item->extent.end)
      return item;
  }
  return spare;
}

/* The distance is in bytes of the whole rendition, so that the tracks of
 * sound and picture take turns by time. */
static void
want (McLookahead *lookahead, McExtent *extent, McTime ahead_us)
{
  guint64 distance = 1 + ahead_us / 1000 * lookahead->rate_bps / 8000;
  Item *item = find_item (lookahead, extent);

  extent->end = mc_fetcher_round_end (lookahead->fetcher, extent->end);
  if (item && item->planned) {
    item->distance = MIN (item->distance, distance);
    item->extent.end = MAX (item->extent.end, extent->end);
    return;
  }
  if (lookahead->planned >=
      (lookahead->own ? OWN_READERS : MC_MAX_LOOKAHEAD_READERS)) {
    lookahead->reaches_end &= !lookahead->own;
    return;
  }
  if (!item) {
    item = g_new (Item, 1);
    *item = (Item){ .size = MC_SIZE_UNKNOWN };
    g_ptr_array_add (lookahead->items, item);
  }
  mc_extent_clear (&item->extent);
  item->extent = *extent;
  *extent = (McExtent){ 0 };
  item->planned = TRUE;
  item->own = lookahead->own;
  item->distance = distance;
  lookahead->planned++;
}

static void
want_asset (McLookahead *lookahead, McPartId id, McTime ahead_us)
{
  g_auto (McExtent) asset = { 0 };

  if (mc_catalog_find_asset (lookahead->catalog, id, &asset) &&
      (lookahead->own || asset.url))
    want (lookahead, &asset, ahead_us);
}

static gboolean
is_available (McLookahead *lookahead, const McFragment *fragment)
{
  McTime wait_us =
      fragment->available_at_us + AVAILABILITY_MARGIN_US - g_get_real_time ();

  if (wait_us > 0)
    lookahead->deadline = MIN (lookahead->deadline, lookahead->now + wait_us);
  return wait_us <= 0;
}

/* Returns whether the window holds all that is left of the presentation. */
static gboolean
plan_track (
    McLookahead *lookahead, const McNotedPosition *position, guint fragments)
{
  const McSettings *settings = lookahead->fetcher->settings;
  guint64 max_bytes = MIN (settings->read_ahead, settings->cache_size / 4);
  McTime max_us = (McTime) MIN ((gdouble) MC_MAX_LOOKAHEAD_US,
      (gdouble) max_bytes * 8 * MC_SECOND / (gdouble) lookahead->rate_bps);
  McPartId track = position->track;
  guint64 address = position->address;
  McTime ahead_us = 0;
  const McTrack *last = NULL; /* the track of the fragment before */
  const McCopy *copy = NULL;

  for (guint count = 0;; count++) {
    g_auto (McPlace) place = { 0 };
    gboolean found = mc_catalog_find_fragment (
        lookahead->catalog, track, address, TRUE, &place);

    if (found) {
      last = place.track;
      copy = place.copy;
    }
    if (!last || (!lookahead->own && !copy->own))
      return FALSE;
    if (count >= fragments || (count >= MIN_FRAGMENTS && ahead_us >= max_us))
      return !found && !last->next && !copy->manifest->live;

    if (!found ||
        place.extent.offset >=
            mc_lookahead_get_size (lookahead, place.extent.content_id)) {
      if (!last->next)
        return !copy->manifest->live;
      track = last->next->id;
      address = 0;
      continue;
    }
    /* What a player has asked for is wanted, whatever our clock says. */
    if (count && !is_available (lookahead, &place.fragment))
      return FALSE;

    if (place.fragment.header)
      want_asset (lookahead, place.fragment.header->id, ahead_us);
    if (place.fragment.key)
      want_asset (lookahead, place.fragment.key->id, ahead_us);
    want (lookahead, &place.extent, ahead_us);
    ahead_us += MIN (place.fragment.duration_us, MC_MAX_LOOKAHEAD_US);
    address = place.fragment.address + 1;
  }
}

static void
plan_position (
    McLookahead *lookahead, const McNotedPosition *position, guint fragments)
{
  if (!position->track)
    want_asset (lookahead, position->address, 0);
  else if (!plan_track (lookahead, position, fragments) && lookahead->own)
    lookahead->reaches_end = FALSE;
}

static void
fail_item (McLookahead *lookahead, Item *item, const GError *error, McTime now)
{
  LOG_ITEM (lookahead, item, INFO, "failed, try %u of %d: %s",
      item->failures + 1, MAX_FAILURES, error->message);
  g_clear_pointer (&item->reader, mc_session_reader_close);
  item->retry_at = ++item->failures < MAX_FAILURES ? now + RETRY_US : MC_NEVER;
}

static void
apply (McLookahead *lookahead)
{
  for (guint i = 0; i < lookahead->items->len; i++) {
    Item *item = lookahead->items->pdata[i];

    if (!item->planned)
      continue;
    if (item->offset != item->extent.offset || item->end != item->extent.end) {
      item->offset = item->extent.offset;
      item->end = item->extent.end;
      item->held = FALSE;
      item->failures = 0;
      item->retry_at = 0;
      if (item->reader)
        mc_session_reader_seek (item->reader, item->offset, item->end);
    }
    if (item->reader) {
      mc_session_reader_set_distance (item->reader, item->distance);
    } else if (lookahead->now >= item->retry_at) {
      g_autoptr (GError) error = NULL;

      LOG_ITEM (lookahead, item, DEBUG, "is fetched ahead for %s",
          item->own ? "our player" : "a neighbour");
      item->reader = mc_fetcher_open (
          lookahead->fetcher, &item->extent, item->distance, &error);
      if (!item->reader)
        fail_item (lookahead, item, error, lookahead->now);
    }
    if (!item->reader)
      lookahead->deadline = MIN (lookahead->deadline, item->retry_at);
  }
  /* Only now, so that a stream whose reader is replaced stays open. */
  for (guint i = lookahead->items->len; i-- > 0;) {
    if (!((Item *) lookahead->items->pdata[i])->planned)
      g_ptr_array_remove_index (lookahead->items, i);
  }
}

McTime
mc_lookahead_plan (McLookahead *lookahead, const GArray *positions,
    const GArray *viewers, McTime now)
{
  const McCopy *root = mc_catalog_get_root (lookahead->catalog);
  const McPosition *own = (const McPosition *) positions->data;
  guint tracks = 0, before = lookahead->planned;

  for (guint i = 0; i < positions->len; i++)
    tracks += own[i].at.track != 0;
  for (guint i = 0; i < lookahead->items->len; i++)
    ((Item *) lookahead->items->pdata[i])->planned = FALSE;
  lookahead->planned = 0;
  lookahead->now = now;
  lookahead->deadline = MC_NEVER;
  lookahead->reaches_end = tracks > 0;
  lookahead->rate_bps = root && root->manifest->rate_bps
      ? MIN (root->manifest->rate_bps, MAX_RATE_BPS)
      : ASSUMED_RATE_BPS;

  lookahead->own = TRUE;
  for (guint i = 0; i < positions->len; i++)
    plan_position (lookahead, &own[i].at,
        CLAMP (OWN_READERS / MAX (tracks, 1) - 1, MIN_FRAGMENTS,
            MC_MAX_LOOKAHEAD_FRAGMENTS));

  /* In two rounds, so that every neighbour gets its next fragments. */
  lookahead->own = FALSE;
  for (guint round = 0; round < 2 && lookahead->fetcher->settings->contribute;
       round++) {
    for (guint i = 0; i < viewers->len; i++) {
      const McViewer *viewer = &g_array_index (viewers, McViewer, i);
      for (guint j = 0; j < viewer->n_positions && !viewer->complete; j++)
        plan_position (lookahead, &viewer->positions[j],
            round ? NEIGHBOUR_FRAGMENTS : MIN_FRAGMENTS);
    }
  }
  if (lookahead->planned != before)
    MC_ADAPTIVE_LOG (lookahead->fetcher, INFO,
        "looking ahead on %u streams, for %u tracks and %u neighbours",
        lookahead->planned, tracks, viewers->len);
  apply (lookahead);
  return lookahead->deadline;
}

McTime
mc_lookahead_check (McLookahead *lookahead, McTime now)
{
  McTime deadline = MC_NEVER;

  for (guint i = 0; i < lookahead->items->len; i++) {
    Item *item = lookahead->items->pdata[i];
    g_autoptr (GBytes) nothing = NULL;
    g_autoptr (GError) error = NULL;
    McReaderInfo info;

    if (!item->reader || item->held)
      continue;
    if (mc_session_reader_read (item->reader, 0, 0, &nothing, NULL, &error) ==
        MC_READ_ERROR) {
      fail_item (lookahead, item, error, now);
      deadline = MIN (deadline, item->retry_at);
      continue;
    }

    mc_session_reader_get_info (item->reader, &info);
    if (!info.known)
      continue;
    /* The first size of a file in slices tells where they end. */
    if (item->end != MC_SIZE_UNKNOWN && item->size != info.size)
      deadline = now;
    item->size = info.size;
    item->held = item->extent.offset + info.ready_bytes >=
        MIN (item->extent.end, info.size);
    if (item->held)
      LOG_ITEM (lookahead, item, DEBUG, "is here");
  }
  return deadline;
}

gboolean
mc_lookahead_is_complete (McLookahead *lookahead)
{
  for (guint i = 0; i < lookahead->items->len; i++) {
    const Item *item = lookahead->items->pdata[i];
    if (item->own && !item->held)
      return FALSE;
  }
  return lookahead->reaches_end;
}

gboolean
mc_lookahead_is_needed (McLookahead *lookahead)
{
  for (guint i = 0; i < lookahead->items->len; i++) {
    const Item *item = lookahead->items->pdata[i];
    if (item->reader && mc_session_reader_linger (item->reader, 0))
      return TRUE;
  }
  return FALSE;
}
