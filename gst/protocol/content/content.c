/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "protocol/content/content.h"

#include <string.h>

#include "protocol/content/block.h"
#include "protocol/content/cache.h"
#include "protocol/content/offers.h"
#include "protocol/content/piece.h"
#include "protocol/content/version.h"

void
mc_content_init (
    McContent *content, McGroup *group, McStorage *storage, guint64 cache_bytes)
{
  *content = (McContent){ group->core, group,
    .events = g_array_new (FALSE, FALSE, sizeof (McStreamEvent)),
    .streams = g_ptr_array_new (),
    .offers = g_ptr_array_new_with_free_func (g_free), .storage = storage,
    .cache_bytes = cache_bytes };
}

void
mc_content_clear (McContent *content)
{
  g_ptr_array_unref (content->offers);
  g_ptr_array_unref (content->streams);
  g_array_unref (content->events);
}

guint64
mc_stream_make_id (McContent *content, const gchar *kind, const gchar *text)
{
  guint8 digest[MC_DIGEST_SIZE];

  content->core->cipher->digest ((const guint8 *) kind, strlen (kind) + 1,
      (const guint8 *) text, strlen (text), digest);
  return GST_READ_UINT64_BE (digest);
}

McStream *
mc_stream_new (McContent *content, guint64 id, const McGeometry *geometry,
    gboolean lasting, GError **error)
{
  guint8 key[MC_STORAGE_KEY_SIZE] = { 0 };

  GST_WRITE_UINT64_BE (key, id);
  McStorageEntry *entry =
      content->storage->open (content->storage, key, lasting, error);
  if (!entry)
    return NULL;

  McStream *stream = g_new (McStream, 1);
  *stream = (McStream){ content->core, content->group, content, id,
    .guest = TRUE, .cursors = g_ptr_array_new (),
    .self = { content->group->self, .agrees = TRUE },
    .members = g_ptr_array_new (),
    .version = mc_version_of_size (geometry, MC_SIZE_UNKNOWN), .entry = entry,
    .lasting = lasting, .short_blocks = g_hash_table_new (NULL, NULL),
    .pieces = g_ptr_array_new () };
  stream->opened_at = stream->used_at = stream->progress_at =
      content->core->now;
  g_ptr_array_add (stream->members, &stream->self);
  g_ptr_array_add (content->streams, stream);
  mc_version_recall (stream);
  MC_STREAM_LOG (stream, CONTENT, INFO,
      "opened, with %u segments from the cache",
      (guint) mc_ranges_count (&stream->self.have));
  return stream;
}

static void
clear_member (McMember *member)
{
  mc_ranges_clear (&member->have);
  mc_ranges_clear (&member->backlog);
  mc_ranges_clear (&member->requested);
  mc_ranges_clear (&member->promised);
  mc_ranges_clear (&member->assigned);
  mc_ranges_clear (&member->spoiled);
}

static void
remove_member (McStream *stream, McMember *member)
{
  g_ptr_array_remove (stream->members, member);
  stream->content->n_members--;
  clear_member (member);
  g_free (member);
  mc_stream_changed (stream);
}

void
mc_stream_free (McStream *stream)
{
  McContent *content = stream->content;

  MC_STREAM_LOG (stream, CONTENT, INFO, "closed");
  mc_version_reset (stream);
  for (guint i = content->events->len; i-- > 0;)
    if (g_array_index (content->events, McStreamEvent, i).stream == stream)
      g_array_remove_index (content->events, i);
  while (stream->members->len > 1)
    remove_member (stream, g_ptr_array_index (stream->members, 1));
  clear_member (&stream->self);
  mc_ranges_clear (&stream->arriving);
  content->storage->close (stream->entry);
  g_clear_error (&stream->fatal_error);
  g_clear_pointer (&stream->told, g_bytes_unref);
  g_hash_table_unref (stream->short_blocks);
  g_ptr_array_unref (stream->pieces);
  g_ptr_array_unref (stream->cursors);
  g_ptr_array_unref (stream->members);
  g_free (stream->name);
  g_free (stream->url);
  g_ptr_array_remove (content->streams, stream);
  g_free (stream);
}

void
mc_stream_touch (McStream *stream)
{
  stream->guest = FALSE;
  stream->used_at = stream->core->now;
  if (!mc_stream_is_open (stream)) {
    g_clear_pointer (&stream->name, g_free);
    g_clear_pointer (&stream->url, g_free);
    mc_pieces_clear (stream);
  }
  stream->offer_due = TRUE;
  mc_stream_announce (stream);
}

void
mc_stream_add (
    McStream *stream, guint32 segment, GBytes *block, McProvenance from)
{
  if (from == MC_FROM_GROUP) {
    stream->group_bytes += mc_block_data_size (block);
    stream->content->group_bytes += mc_block_data_size (block);
  }
  if (!mc_cache_put (stream, segment, block))
    return;
  if (from != MC_FROM_GROUP)
    mc_ranges_put (&stream->own, segment);
  MC_STREAM_LOG (stream, CONTENT, DEBUG, "has segment %u, from %s", segment,
      from == MC_FROM_GROUP ? "the group" : "this device");
  stream->progress_at = stream->core->now;
  mc_version_on_block (stream, segment, block);
  mc_pieces_drop (stream, segment);
  if (stream->version.live)
    mc_cache_expire (stream);
  mc_stream_report (
      (McStreamEvent){ from == MC_FROM_HERE ? MC_STREAM_MADE : MC_STREAM_GAINED,
          stream, segment, mc_block_dimensions (stream, block) });
}

/* A device that still sends statuses, but none on this stream, has left it. */
static void
expire_members (McStream *stream)
{
  for (guint i = stream->members->len; i-- > 1;) {
    McMember *member = g_ptr_array_index (stream->members, i);
    McTime life = MAX (MC_FORGET_US, 3 * member->peer->hello.interval_us);

    if (member->spoiled.n > 0 &&
        stream->core->now > member->spoiled_at + MC_SPOILED_US) {
      member->spoiled.n = 0;
      mc_stream_changed (stream);
    }
    if (member->peer->hello_at > member->heard_at + life) {
      MC_STREAM_LOG (
          stream, CONTENT, INFO, "device %08x left it", MC_ID (member->peer));
      remove_member (stream, member);
    } else if (stream->core->now > member->assigned_at + MC_ASSIGN_TRUST_US) {
      member->assigned.n = 0;
    }
  }
}

gboolean
mc_stream_keep_up (McStream *stream)
{
  McTime now = stream->core->now;
  gboolean wanted = FALSE;

  expire_members (stream);
  MC_FOREACH (McMember, member, stream->members)
    wanted |= member->windows.n > 0;
  if (mc_stream_is_open (stream) || (wanted && stream->guest))
    stream->used_at = now;
  return wanted || now <= stream->used_at + MC_FORGET_US ||
      (stream->held_bytes > 0 && !stream->version.live);
}

void
mc_content_on_peer (McContent *content, const McPeerEvent *event)
{
  MC_FOREACH (McStream, stream, content->streams) {
    McMember *member = mc_stream_member (stream, event->peer);

    if (member && event->kind == MC_PEER_GONE)
      remove_member (stream, member);
    else if (member && event->kind == MC_PEER_CHANGED)
      mc_stream_changed (stream);
  }
  if (event->kind == MC_PEER_GONE)
    mc_offers_forget (content, event->peer, NULL);
}

void
mc_content_on_goodbye (McContent *content, const McPeer *peer)
{
  MC_FOREACH (McStream, stream, content->streams) {
    McMember *member = mc_stream_member (stream, peer);

    if (member && member->agrees && mc_member_is_writing (stream, member))
      mc_stream_note_failure (stream, MC_ERROR_UNAVAILABLE);
  }
}
