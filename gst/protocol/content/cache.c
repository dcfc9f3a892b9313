/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "protocol/content/cache.h"

#include "protocol/content/block.h"
#include "protocol/content/demand.h"
#include "protocol/group/status.h"

#define RECORD_FORMAT 1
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
mc_cache_fits (McContent *content, const McGeometry *geometry, GError **error)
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
  if (content->cache_bytes < least) {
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
  stream->content->held_bytes += (guint64) bytes;
}

static void
forget_recent (McContent *content, McRecent *recent)
{
  if (recent->block)
    content->recent_bytes -= g_bytes_get_size (recent->block);
  g_clear_pointer (&recent->block, g_bytes_unref);
  recent->stream = NULL;
}

static McRecent *
find_recent (McStream *stream, guint32 segment)
{
  for (guint i = 0; i < MC_RECENT_BLOCKS; i++) {
    McRecent *recent = &stream->content->recent[i];
    if (recent->stream == stream && recent->segment == segment)
      return recent;
  }
  return NULL;
}

static void
keep_recent (McStream *stream, guint32 segment, GBytes *block)
{
  McContent *content = stream->content;
  guint slot = content->recent_next++ % MC_RECENT_BLOCKS;

  forget_recent (content, &content->recent[slot]);
  for (guint i = 1; i < MC_RECENT_BLOCKS; i++)
    if (content->recent_bytes > MAX_RECENT_BYTES)
      forget_recent (content, &content->recent[(slot + i) % MC_RECENT_BLOCKS]);
  content->recent[slot] = (McRecent){ stream, segment, g_bytes_ref (block) };
  content->recent_bytes += g_bytes_get_size (block);
}

static void
drop (McStream *stream, guint32 segment)
{
  McRecent *recent = find_recent (stream, segment);
  gpointer key = GUINT_TO_POINTER (segment);
  gsize cost =
      GPOINTER_TO_SIZE (g_hash_table_lookup (stream->short_blocks, key));

  if (!mc_stream_has (stream, segment))
    return;
  MC_STREAM_LOG (stream, CONTENT, DEBUG, "drops segment %u", segment);
  if (recent)
    forget_recent (stream->content, recent);
  stream->content->storage->remove (stream->entry, segment);
  g_hash_table_remove (stream->short_blocks, key);
  account (stream, -(gint64) (cost ? cost : full_cost (stream)));
  mc_ranges_drop (&stream->self.have, segment);
  mc_ranges_drop (&stream->own, segment);
  mc_stream_changed (stream);
  mc_status_lazily (stream->group);
}

/* The first segment that a present device still lacks ahead of a reader. */
static guint32
first_needed (const McStream *stream)
{
  guint32 first = MC_NONE;

  MC_FOREACH (McMember, member, stream->members) {
    for (guint i = 0; i < member->windows.n; i++) {
      guint32 start = member->windows.at[i].start;
      if (member != &stream->self)
        start = mc_ranges_next_out (&member->have, start);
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
} Spare;

static guint32
find_spare (const McStream *stream, Spare spare)
{
  g_auto (McRanges) held = { 0 }, missing = { 0 };

  mc_ranges_copy (&held, &stream->self.have);
  mc_ranges_remove (
      &held, stream->version.header.start, stream->version.header.end);
  if (spare == SPARE_BEHIND)
    return held.n && held.at[0].start < first_needed (stream) ? held.at[0].start
                                                              : MC_NONE;
  for (guint i = 0; i < stream->self.windows.n && spare != SPARE_FARTHEST; i++)
    mc_ranges_remove (&held, stream->self.windows.at[i].start,
        stream->self.windows.at[i].end);
  MC_FOREACH_PRESENT (member, stream)
    if (spare == SPARE_AHEAD)
      mc_member_missing (stream, member, &missing);
  mc_ranges_subtract (&held, &missing);

  if (held.n == 0)
    return MC_NONE;
  /* Of a live stream the oldest is worth least. */
  return stream->version.live ? held.at[0].start : mc_ranges_end (&held) - 1;
}

static McStream *
find_victim (McContent *content, Spare worst, guint32 *segment)
{
  for (Spare spare = 0; spare <= worst; spare++) {
    McStream *victim = NULL;

    MC_FOREACH (McStream, stream, content->streams) {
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
is_full (const McContent *content, gsize cost)
{
  return content->held_bytes + cost +
      (guint64) content->streams->len * STORE_PAGE_SIZE >
      content->cache_bytes;
}

gboolean
mc_cache_has_room (McStream *stream)
{
  guint32 segment;

  return !is_full (stream->content, full_cost (stream)) ||
      find_victim (stream->content, SPARE_BEHIND, &segment);
}

guint32
mc_cache_share (const McStream *stream)
{
  guint64 readers = MAX (stream->content->n_cursors, 1);
  guint64 share =
      stream->content->cache_bytes / 2 / readers / full_cost (stream);

  return (guint32) CLAMP (share, 2, MC_MAX_WINDOW_SEGMENTS);
}

void
mc_cache_expire (McStream *stream)
{
  guint32 newest = mc_ranges_end (&stream->self.have);
  const McRange *header = &stream->version.header;
  guint32 oldest = 0;

  while ((oldest = mc_ranges_next_in (&stream->self.have, oldest)) <
      newest - MIN (newest, LIVE_SEGMENTS)) {
    if (oldest < header->start || oldest >= header->end)
      drop (stream, oldest);
    oldest++;
  }
}

gboolean
mc_cache_put (McStream *stream, guint32 segment, GBytes *block)
{
  gsize cost = cost_of_size (g_bytes_get_size (block));
  guint32 spare;
  McStream *victim;

  if (mc_stream_has (stream, segment) || stream->fatal_error)
    return FALSE;
  while (is_full (stream->content, cost) &&
      (victim = find_victim (stream->content, SPARE_FARTHEST, &spare)))
    drop (victim, spare);

  stream->core->wake = TRUE;
  if (!stream->content->storage->put (
          stream->entry, segment, block, &stream->fatal_error)) {
    MC_STREAM_LOG (stream, CONTENT, INFO, "%s", stream->fatal_error->message);
    mc_stream_changed (stream);
    return FALSE;
  }
  account (stream, (gint64) cost);
  if (cost != full_cost (stream))
    g_hash_table_insert (stream->short_blocks, GUINT_TO_POINTER (segment),
        GSIZE_TO_POINTER (cost));
  keep_recent (stream, segment, block);
  mc_member_gained (stream, &stream->self, segment);
  return TRUE;
}

GBytes *
mc_cache_get (McStream *stream, guint32 segment)
{
  if (!mc_stream_has (stream, segment))
    return NULL;

  McRecent *recent = find_recent (stream, segment);
  if (recent)
    return g_bytes_ref (recent->block);

  GBytes *block = stream->content->storage->get (stream->entry, segment);
  gsize size = block ? g_bytes_get_size (block) : 0;
  if (size < MC_MIN_SYMBOL_SIZE || size > mc_block_capacity (stream) ||
      size % stream->version.geometry.symbol_size != 0 ||
      mc_block_data_size (block) > size - MC_TRAILER_SIZE) {
    MC_STREAM_LOG (
        stream, CONTENT, INFO, "segment %u is gone from the store", segment);
    g_clear_pointer (&block, g_bytes_unref);
    drop (stream, segment);
    mc_status_soon (stream->group);
    return NULL;
  }
  keep_recent (stream, segment, block);
  return block;
}

void
mc_cache_forget (McStream *stream)
{
  for (guint i = 0; i < MC_RECENT_BLOCKS; i++)
    if (stream->content->recent[i].stream == stream)
      forget_recent (stream->content, &stream->content->recent[i]);
  account (stream, -(gint64) stream->held_bytes);
  g_hash_table_remove_all (stream->short_blocks);
  mc_ranges_clear (&stream->own);
  stream->self.have.n = 0;
}

/* The record is a format byte, the stream's fingerprint, and an advert that
 * holds only its version. */
void
mc_cache_begin (McStream *stream)
{
  McAdvert advert = { stream->id, stream->version };
  McOut out = MC_OUT (MC_STORAGE_MAX_RECORD);

  advert.version.n_tags = 1;
  mc_out_fixed (&out, RECORD_FORMAT, 1);
  mc_out_fixed (&out, stream->fingerprint, 8);
  mc_advert_write (&out, &advert);

  g_autoptr (GBytes) record = g_bytes_new (out.data, out.size);
  g_clear_error (&stream->fatal_error);
  if (!stream->content->storage->reset (stream->entry, record,
          mc_block_capacity (stream), &stream->fatal_error))
    stream->core->wake = TRUE;
}

gboolean
mc_cache_recall (McStream *stream, McVersion *version, guint64 *fingerprint)
{
  g_autoptr (GBytes) record =
      stream->content->storage->get_record (stream->entry);
  g_auto (McAdvert) advert = { 0 };

  if (!record)
    return FALSE;

  McIn in =
      MC_IN_INIT (g_bytes_get_data (record, NULL), g_bytes_get_size (record));
  guint format = (guint) mc_in_fixed (&in, 1);
  *fingerprint = mc_in_fixed (&in, 8);
  mc_advert_read (&in, &advert);
  *version = advert.version;
  /* Only what has a known size and comes from an origin can be resumed. */
  return !in.failed && format == RECORD_FORMAT && advert.stream == stream->id &&
      version->sized && !version->written && !version->cut &&
      mc_cache_fits (stream->content, &version->geometry, NULL);
}

void
mc_cache_resume (McStream *stream)
{
  g_autoptr (GArray) held = stream->content->storage->list (stream->entry);
  McRanges *have = &stream->self.have;

  for (guint i = 0; i < held->len; i++) {
    const McRange *range = &g_array_index (held, McRange, i);
    mc_ranges_add (have, range->start, MIN (range->end, stream->version.count));
  }
  account (stream, (gint64) (mc_ranges_count (have) * full_cost (stream)));
}
