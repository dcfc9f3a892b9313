/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "adaptive/stock.h"

#include <string.h>

/* Time for a fragment that was listed too soon to appear. */
#define RETRY_US MC_SECOND
#define MAX_FAILURES 3
/* How often a part that could do without its reader is looked at. */
#define REST_POLL_US MC_SECOND

/* A part, or ranges of one file that follow each other: a stream can tell the
 * group of only a few. */
typedef struct {
  McExtent extent;
  McWant want;
  gboolean wanted;

  McSessionReader *reader; /* NULL after a failure, and while it rests */
  guint64 offset, end; /* of the reader */
  guint64 size, ready_until, held_bytes;
  gboolean held;

  GError *error;
  guint failures;
  McTime retry_at;
} Item;

#define LOG_ITEM(stock, item, level, format, ...)                              \
  MC_ADAPTIVE_LOG ((stock)->fetcher, level, MC_PART_FORMAT " " format,         \
      MC_PART_ARGS ((item)->extent.name), ##__VA_ARGS__)

struct McStock {
  const McFetcher *fetcher;
  GPtrArray *items;
  guint wanted;
  McTime rest_at;
};

static void
item_free (gpointer data)
{
  Item *item = data;

  g_clear_pointer (&item->reader, mc_session_reader_close);
  mc_extent_clear (&item->extent);
  g_clear_error (&item->error);
  g_free (item);
}

McStock *
mc_stock_new (const McFetcher *fetcher)
{
  McStock *stock = g_new0 (McStock, 1);

  stock->fetcher = fetcher;
  stock->items = g_ptr_array_new_with_free_func (item_free);
  return stock;
}

void
mc_stock_free (McStock *stock)
{
  g_ptr_array_unref (stock->items);
  g_free (stock);
}

/* Whether it is the part and is here, whatever its URL has become. */
static gboolean
holds_by_name (const Item *item, const McExtent *extent)
{
  const McPartName *ours = &item->extent.name, *name = &extent->name;

  return item->held && item->end == MC_SIZE_UNKNOWN &&
      ours->address == name->address && ours->id == name->id &&
      ours->kind == name->kind;
}

static gboolean
is_of_stream (const Item *item, const McExtent *extent)
{
  return !strcmp (item->extent.content_id, extent->content_id);
}

void
mc_stock_begin (McStock *stock)
{
  for (guint i = 0; i < stock->items->len; i++)
    ((Item *) stock->items->pdata[i])->wanted = FALSE;
  stock->wanted = 0;
}

/* The wanted item that `extent` continues, or else one of its stream that is
 * free to be moved, the one that is there already if any. */
static Item *
find_item (McStock *stock, const McExtent *extent)
{
  Item *spare = NULL;

  for (guint i = 0; i < stock->items->len; i++) {
    Item *item = stock->items->pdata[i];

    if (holds_by_name (item, extent))
      return item;
    if (!item->extent.url != !extent->url || !is_of_stream (item, extent))
      continue;

    gboolean touches = item->extent.offset <= extent->offset &&
        extent->offset <= item->extent.end;
    if (item->wanted && touches)
      return item;
    if (!item->wanted && (touches || !spare))
      spare = item;
  }
  return spare;
}

gboolean
mc_stock_want (McStock *stock, const McExtent *extent, McWant want)
{
  guint64 end = mc_fetcher_round_end (stock->fetcher, extent->end);
  Item *item = find_item (stock, extent);

  if (item && item->wanted) {
    item->want.distance = MIN (item->want.distance, want.distance);
    item->want.far &= want.far;
    item->extent.end = MAX (item->extent.end, end);
    return TRUE;
  }
  if (stock->wanted == MC_MAX_STOCKED_PARTS)
    return FALSE;
  if (!item) {
    item = g_new (Item, 1);
    *item = (Item){ .size = MC_SIZE_UNKNOWN };
    g_ptr_array_add (stock->items, item);
  }
  if (!holds_by_name (item, extent)) {
    /* With `content-id`, a fresh URL names the same stream. */
    if (item->failures && g_strcmp0 (item->extent.url, extent->url) != 0) {
      g_clear_pointer (&item->reader, mc_session_reader_close);
      item->failures = 0;
      item->retry_at = 0;
    }
    mc_extent_clear (&item->extent);
    item->extent = *extent;
    item->extent.content_id = g_strdup (extent->content_id);
    item->extent.url = g_strdup (extent->url);
    item->extent.end = end;
  }
  item->want = want;
  item->wanted = TRUE;
  stock->wanted++;
  return TRUE;
}

/* Takes `error`. The reader is closed so that its stream can start anew. */
static void
fail_item (McStock *stock, Item *item, GError *error, McTime now)
{
  LOG_ITEM (stock, item, INFO, "failed, try %u of %d: %s", item->failures + 1,
      MAX_FAILURES, error->message);
  g_clear_pointer (&item->reader, mc_session_reader_close);
  g_clear_error (&item->error);
  item->error = error;
  item->retry_at = ++item->failures < MAX_FAILURES ? now + RETRY_US : MC_NEVER;
}

/* Returns whether the size is news. */
static gboolean
measure (Item *item)
{
  McReaderInfo info;
  guint64 before = item->size;

  mc_session_reader_get_info (item->reader, &info);
  item->size = info.known ? info.size : item->size;
  item->ready_until = item->offset + info.ready_bytes;
  item->held_bytes = info.held_bytes;
  item->held = info.known && item->ready_until >= MIN (item->end, info.size);
  return item->size != before;
}

/* What rested is opened without its origin, which a stream that is opened again
 * would ask whether the file has changed. The cache may have dropped it. */
static void
open_item (McStock *stock, Item *item, McTime now)
{
  McExtent kept = item->extent;
  GError *error = NULL;

  kept.url = NULL;
  if (item->held &&
      (item->reader = mc_fetcher_open (
           stock->fetcher, &kept, item->want.distance, NULL))) {
    measure (item);
    if (item->held)
      return;
    mc_session_reader_close (item->reader);
  }

  LOG_ITEM (stock, item, DEBUG, "is fetched ahead for %s",
      item->want.own ? "our player" : "a neighbour");
  item->held = FALSE;
  g_clear_error (&item->error);
  item->reader = mc_fetcher_open (
      stock->fetcher, &item->extent, item->want.distance, &error);
  if (!item->reader)
    fail_item (stock, item, error, now);
}

static void
move_item (Item *item)
{
  gboolean inside =
      item->extent.offset >= item->offset && item->extent.end <= item->end;

  /* The reader of what is held may have no origin. */
  if (item->held && !inside)
    g_clear_pointer (&item->reader, mc_session_reader_close);
  if (item->extent.offset < item->offset)
    item->ready_until = 0;
  item->offset = item->extent.offset;
  item->end = item->extent.end;
  item->held &= inside;
  item->failures = 0;
  item->retry_at = 0;
  if (item->reader)
    mc_session_reader_seek (item->reader, item->offset, item->end);
}

McTime
mc_stock_commit (McStock *stock, McTime now)
{
  McTime deadline = MC_NEVER;

  for (guint i = 0; i < stock->items->len; i++) {
    Item *item = stock->items->pdata[i];

    if (!item->wanted)
      continue;
    if (item->offset != item->extent.offset || item->end != item->extent.end)
      move_item (item);
    if (item->held && item->want.far)
      continue;
    if (item->reader)
      mc_session_reader_set_distance (item->reader, item->want.distance);
    else if (now >= item->retry_at)
      open_item (stock, item, now);
    if (!item->reader)
      deadline = MIN (deadline, item->retry_at);
  }
  /* Only now, so that a stream whose reader is replaced stays open. */
  for (guint i = stock->items->len; i-- > 0;) {
    if (!((Item *) stock->items->pdata[i])->wanted)
      g_ptr_array_remove_index (stock->items, i);
  }
  return deadline;
}

/* Every open stream is in the device's status, so minutes of them would fill
 * the air. */
static void
rest_items (McStock *stock, McTime now)
{
  if (now < stock->rest_at)
    return;
  stock->rest_at = now + REST_POLL_US;
  for (guint i = 0; i < stock->items->len; i++) {
    Item *item = stock->items->pdata[i];

    if (item->held && item->want.far && item->reader &&
        !mc_session_reader_linger (item->reader, 0))
      g_clear_pointer (&item->reader, mc_session_reader_close);
  }
}

McTime
mc_stock_check (McStock *stock, McTime now)
{
  McTime deadline = MC_NEVER;

  for (guint i = 0; i < stock->items->len; i++) {
    Item *item = stock->items->pdata[i];
    g_autoptr (GBytes) nothing = NULL;
    GError *error = NULL;

    if (!item->reader || item->held)
      continue;
    if (mc_session_reader_read (item->reader, 0, 0, &nothing, NULL, &error) ==
        MC_READ_ERROR) {
      fail_item (stock, item, error, now);
      deadline = now;
      continue;
    }
    /* The first size of a file in slices tells where they end. */
    if ((measure (item) && item->end != MC_SIZE_UNKNOWN) || item->held)
      deadline = now;
    if (item->held)
      LOG_ITEM (stock, item, DEBUG, "is here");
  }
  rest_items (stock, now);
  return deadline;
}

McProgress
mc_stock_get_progress (McStock *stock, const McExtent *extent)
{
  McProgress progress = { FALSE, MC_SIZE_UNKNOWN, MC_SIZE_UNKNOWN };

  for (guint i = 0; i < stock->items->len && !progress.held; i++) {
    const Item *item = stock->items->pdata[i];

    if (!holds_by_name (item, extent) && !is_of_stream (item, extent))
      continue;
    progress.file_size = MIN (progress.file_size, item->size);
    if (extent->offset < item->offset || extent->offset >= item->end)
      continue;

    guint64 end = MIN (extent->end, item->size);
    if (end != MC_SIZE_UNKNOWN)
      progress.missing_bytes =
          end - MIN (end, MAX (item->ready_until, extent->offset));
    progress.held = item->size != MC_SIZE_UNKNOWN && !progress.missing_bytes;
    /* Links bring their segments out of order. */
    if (!progress.held && item->end == MC_SIZE_UNKNOWN &&
        end != MC_SIZE_UNKNOWN)
      progress.missing_bytes =
          MIN (progress.missing_bytes, end - MIN (end, item->held_bytes));
    progress.error = item->error;
    progress.given_up = item->failures >= MAX_FAILURES;
  }
  return progress;
}

void
mc_stock_recall (McStock *stock, McExtent *extent)
{
  for (guint i = 0; i < stock->items->len; i++) {
    const Item *item = stock->items->pdata[i];

    if (item->reader && holds_by_name (item, extent)) {
      mc_extent_clear (extent);
      extent->content_id = g_strdup (item->extent.content_id);
      return;
    }
  }
}

gboolean
mc_stock_is_complete (McStock *stock)
{
  for (guint i = 0; i < stock->items->len; i++) {
    const Item *item = stock->items->pdata[i];
    if (item->want.own && !item->held)
      return FALSE;
  }
  return TRUE;
}

gboolean
mc_stock_is_needed (McStock *stock)
{
  for (guint i = 0; i < stock->items->len; i++) {
    const Item *item = stock->items->pdata[i];
    if (item->reader && mc_session_reader_linger (item->reader, 0))
      return TRUE;
  }
  return FALSE;
}
