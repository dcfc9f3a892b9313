/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "protocol/content/cache.h"

#include <string.h>

#include "protocol/content/block.h"
#include "protocol/distribute/distributor.h"
#include "protocol/distribute/outbox.h"
#include "protocol/content/piece.h"
#include "protocol/status.h"
#include "protocol/content/version.h"

#define RECORD_VERSION 1
#define MAX_RECENT_BYTES (4 << 20)
#define MIN_BLOCKS 4
/* A store adds a header to a block, and keeps it in whole pages. */
#define STORE_HEADER_SIZE 16
#define STORE_PAGE_SIZE 4096
/* How far back a live stream is kept. */
#define LIVE_SEGMENTS 512

static gsize
cost_of_size (gsize size)
{
  return (size + STORE_HEADER_SIZE + STORE_PAGE_SIZE - 1) / STORE_PAGE_SIZE *
      STORE_PAGE_SIZE;
}

static gsize
full_cost (const McStream *stream)
{
  return cost_of_size (mc_block_capacity (stream));
}

gboolean
mc_cache_fits (McNode *node, const McGeometry *geometry, GError **error)
{
  if (!mc_geometry_is_valid (geometry)) {
    g_set_error (error, MC_ERROR, MC_ERROR_SETTINGS,
        "generation-size must be %d to %d, and symbol-size %d to %d.",
        MC_MIN_GENERATION_SIZE, MC_MAX_GENERATION_SIZE, MC_MIN_SYMBOL_SIZE,
        MC_MAX_SYMBOL_SIZE);
    return FALSE;
  }

  guint64 least = (guint64) MIN_BLOCKS *
      cost_of_size (mc_geometry_segment_size (geometry) + MC_TRAILER_SIZE);
  if (node->cache_bytes < least) {
    g_set_error (error, MC_ERROR, MC_ERROR_SETTINGS,
        "This generation-size and symbol-size need a cache-size of at least "
        "%" G_GUINT64_FORMAT " bytes.",
        least);
    return FALSE;
  }
  return TRUE;
}

static void
account (McStream *stream, gint64 bytes)
{
  stream->held_bytes += (guint64) bytes;
  stream->node->held_bytes += (guint64) bytes;
}

static void
forget_recent (McNode *node, McRecent *recent)
{
  if (recent->block)
    node->recent_bytes -= g_bytes_get_size (recent->block);
  g_clear_pointer (&recent->block, g_bytes_unref);
  recent->stream = NULL;
}

static McRecent *
find_recent (McStream *stream, guint32 segment)
{
  for (guint i = 0; i < MC_RECENT_BLOCKS; i++) {
    McRecent *recent = &stream->node->recent[i];
    if (recent->stream == stream && recent->segment == segment)
      return recent;
  }
  return NULL;
}

static void
keep_recent (McStream *stream, guint32 segment, GBytes *block)
{
  McNode *node = stream->node;
  guint slot = node->recent_next++ % MC_RECENT_BLOCKS;

  forget_recent (node, &node->recent[slot]);
  for (guint i = 1;
       i < MC_RECENT_BLOCKS && node->recent_bytes > MAX_RECENT_BYTES; i++)
    forget_recent (node, &node->recent[(slot + i) % MC_RECENT_BLOCKS]);
  node->recent[slot] = (McRecent){ stream, segment, g_bytes_ref (block) };
  node->recent_bytes += g_bytes_get_size (block);
}

void
mc_cache_drop (McStream *stream, guint32 segment)
{
  McNode *node = stream->node;
  McAdvert *advert = &stream->self.advert;
  McRecent *recent = find_recent (stream, segment);
  gpointer key = GUINT_TO_POINTER (segment);
  gsize cost =
      GPOINTER_TO_SIZE (g_hash_table_lookup (stream->short_blocks, key));

  if (!mc_stream_has (stream, segment))
    return;
  if (recent)
    forget_recent (node, recent);
  node->storage->remove (stream->entry, segment);
  g_hash_table_remove (stream->short_blocks, key);
  account (stream, -(gint64) (cost ? cost : full_cost (stream)));
  mc_ranges_remove (&advert->have, segment, segment + 1);
  mc_ranges_remove (&stream->own, segment, segment + 1);
  mc_stream_changed (stream);
  mc_status_lazily (node);
}

/* The first segment that a present device still lacks ahead of a reader. */
static guint32
first_needed (const McStream *stream)
{
  guint32 first = MC_NONE;

  MC_FOREACH (McMember, member, stream->members) {
    for (guint i = 0; i < member->advert.n_windows; i++) {
      guint32 start = member->advert.windows[i].start;
      if (member != &stream->self)
        start = mc_ranges_next_out (&member->advert.have, start);
      if (mc_member_is_present (member))
        first = MIN (first, start);
    }
  }
  return first;
}

typedef enum {
  SPARE_BEHIND, /* every reader has passed it */
  SPARE_AHEAD, /* in no window */
  SPARE_ELSEWHERE, /* in another device's window only */
  SPARE_FARTHEST,
  N_SPARES,
} Spare;

static guint32
find_spare (const McStream *stream, Spare spare)
{
  const McAdvert *advert = &stream->self.advert;
  g_auto (McRanges) held = { 0 }, missing = { 0 };

  mc_ranges_copy (&held, &advert->have);
  mc_ranges_remove (&held, advert->header.start, advert->header.end);
  if (spare == SPARE_BEHIND)
    return held.n && held.at[0].start < first_needed (stream) ? held.at[0].start
                                                              : MC_NONE;
  for (guint i = 0; i < advert->n_windows && spare != SPARE_FARTHEST; i++)
    mc_ranges_remove (&held, advert->windows[i].start, advert->windows[i].end);
  MC_FOREACH (McMember, member, stream->members)
    if (spare == SPARE_AHEAD && mc_member_is_present (member))
      mc_member_missing (stream, member, &missing);
  mc_ranges_subtract (&held, &missing);

  if (held.n == 0)
    return MC_NONE;
  /* Of a live stream the oldest is worth least. */
  return advert->flags & MC_ADVERT_LIVE ? held.at[0].start
                                        : mc_ranges_end (&held) - 1;
}

static McStream *
find_victim (McNode *node, Spare worst, guint32 *segment)
{
  for (Spare spare = 0; spare <= worst; spare++) {
    McStream *victim = NULL;

    MC_FOREACH (McStream, stream, node->streams) {
      if (stream->held_bytes == 0 ||
          (victim && victim->used_at <= stream->used_at))
        continue;

      guint32 found = find_spare (stream, spare);
      if (found != MC_NONE) {
        victim = stream;
        *segment = found;
      }
    }
    if (victim)
      return victim;
  }
  return NULL;
}

static gboolean
is_full (const McNode *node, gsize cost)
{
  return node->held_bytes + cost +
      (guint64) node->streams->len * STORE_PAGE_SIZE >
      node->cache_bytes;
}

gboolean
mc_cache_has_room (McStream *stream)
{
  guint32 segment;

  return !is_full (stream->node, full_cost (stream)) ||
      find_victim (stream->node, SPARE_BEHIND, &segment);
}

guint32
mc_cache_share (const McStream *stream)
{
  guint64 readers = MAX (stream->node->readers->len, 1);
  guint64 share = stream->node->cache_bytes / 2 / readers / full_cost (stream);

  return (guint32) CLAMP (share, 2, MC_MAX_WINDOW_SEGMENTS);
}

static void
expire_live (McStream *stream)
{
  guint32 newest = mc_ranges_end (&stream->self.advert.have);
  const McRange *header = &stream->self.advert.header;
  guint32 oldest = 0;

  while ((oldest = mc_ranges_next_in (&stream->self.advert.have, oldest)) <
      newest - MIN (newest, LIVE_SEGMENTS)) {
    if (oldest < header->start || oldest >= header->end)
      mc_cache_drop (stream, oldest);
    oldest++;
  }
}

void
mc_cache_put (McStream *stream, guint32 segment, GBytes *block, gboolean own)
{
  McNode *node = stream->node;
  McAdvert *advert = &stream->self.advert;
  gsize cost = cost_of_size (g_bytes_get_size (block));
  guint32 spare;
  McStream *victim;

  if (mc_stream_has (stream, segment) || stream->fatal_error)
    return;
  while (is_full (node, cost) &&
      (victim = find_victim (node, SPARE_FARTHEST, &spare)))
    mc_cache_drop (victim, spare);

  mc_node_wake (node);
  if (!node->storage->put (
          stream->entry, segment, block, &stream->fatal_error)) {
    mc_stream_changed (stream);
    return;
  }
  account (stream, (gint64) cost);
  if (cost != full_cost (stream))
    g_hash_table_insert (stream->short_blocks, GUINT_TO_POINTER (segment),
        GSIZE_TO_POINTER (cost));
  keep_recent (stream, segment, block);
  if (own)
    mc_ranges_add (&stream->own, segment, segment + 1);
  mc_ranges_remove (&stream->private, segment, segment + 1);
  mc_member_gained (stream, &stream->self, segment);
  stream->progress_at = node->now;

  advert->witness = segment;
  memcpy (advert->witness_digest, mc_block_digest (block), MC_DIGEST_SIZE);
  mc_partials_forget_segment (stream, segment);
  mc_version_on_block (stream, segment, block);
  mc_pieces_drop (stream, segment);
  if (advert->flags & MC_ADVERT_LIVE)
    expire_live (stream);
  if (node->jobs->len > 0)
    mc_node_schedule (node, MC_TASK_OUTBOX, node->now);
}

GBytes *
mc_cache_get (McStream *stream, guint32 segment)
{
  if (!mc_stream_has (stream, segment))
    return NULL;

  McRecent *recent = find_recent (stream, segment);
  if (recent)
    return g_bytes_ref (recent->block);

  GBytes *block = stream->node->storage->get (stream->entry, segment);
  gsize size = block ? g_bytes_get_size (block) : 0;
  if (size < MC_MIN_SYMBOL_SIZE || size > mc_block_capacity (stream) ||
      size % stream->self.advert.geometry.symbol_size != 0 ||
      mc_block_data_size (block) > size - MC_TRAILER_SIZE) {
    g_clear_pointer (&block, g_bytes_unref);
    mc_cache_drop (stream, segment);
    mc_status_soon (stream->node);
    return NULL;
  }
  keep_recent (stream, segment, block);
  return block;
}

void
mc_cache_forget (McStream *stream)
{
  for (guint i = 0; i < MC_RECENT_BLOCKS; i++)
    if (stream->node->recent[i].stream == stream)
      forget_recent (stream->node, &stream->node->recent[i]);
  account (stream, -(gint64) stream->held_bytes);
  g_hash_table_remove_all (stream->short_blocks);
  mc_ranges_clear (&stream->own);
  stream->self.advert.have.n = 0;
}

/* The record is a version byte, the stream's `version`, and an advert that
 * holds only what describes the stream. */
void
mc_cache_begin (McStream *stream)
{
  const McAdvert *own = &stream->self.advert;
  McAdvert advert = { own->stream, own->flags & MC_ADVERT_KIND, own->geometry,
    1, { own->tags[0] }, own->size, own->count };
  guint8 buffer[MC_STORAGE_MAX_RECORD];
  McOut out = MC_OUT_INIT (buffer);

  mc_out_fixed (&out, RECORD_VERSION, 1);
  mc_out_fixed (&out, stream->version, 8);
  mc_advert_write (&out, &advert, &advert.have);

  g_autoptr (GBytes) record = g_bytes_new (buffer, out.size);
  g_clear_error (&stream->fatal_error);
  if (!stream->node->storage->reset (stream->entry, record,
          mc_block_capacity (stream), &stream->fatal_error))
    mc_node_wake (stream->node);
}

static void
load (McStream *stream, GBytes *record)
{
  McAdvert *own = &stream->self.advert;
  McIn in =
      MC_IN_INIT (g_bytes_get_data (record, NULL), g_bytes_get_size (record));
  g_auto (McAdvert) advert = { 0 };
  guint format = (guint) mc_in_fixed (&in, 1);
  guint64 version = mc_in_fixed (&in, 8);

  mc_advert_read (&in, &advert);
  /* Only what has a known size and comes from an origin can be resumed. */
  if (in.failed || format != RECORD_VERSION || advert.stream != own->stream ||
      (advert.flags & ~(guint) MC_ADVERT_SEQUENTIAL) != MC_ADVERT_SIZED ||
      !mc_cache_fits (stream->node, &advert.geometry, NULL) ||
      mc_version_is_stale (stream->node, &advert))
    return;

  mc_version_describe (stream, &advert);
  stream->version = version;

  g_autoptr (GArray) held = stream->node->storage->list (stream->entry);
  for (guint i = 0; i < held->len; i++) {
    const McRange *range = &g_array_index (held, McRange, i);
    mc_ranges_add (&own->have, range->start, MIN (range->end, own->count));
  }
  account (
      stream, (gint64) (mc_ranges_count (&own->have) * full_cost (stream)));
}

gboolean
mc_cache_open (McStream *stream, GError **error)
{
  McStorage *storage = stream->node->storage;
  guint8 key[MC_STORAGE_KEY_SIZE] = { 0 };

  GST_WRITE_UINT64_BE (key, stream->self.advert.stream);
  stream->entry = storage->open (storage, key, stream->lasting, error);
  if (!stream->entry)
    return FALSE;

  g_autoptr (GBytes) record = storage->get_record (stream->entry);
  if (record)
    load (stream, record);
  return TRUE;
}
