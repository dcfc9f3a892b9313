/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "protocol/content/stream.h"

#include <string.h>

#include "protocol/content/cache.h"
#include "protocol/content/cutter.h"
#include "protocol/distribute/distributor.h"
#include "protocol/download/fetch.h"
#include "protocol/group/mesh.h"
#include "protocol/content/offers.h"
#include "protocol/distribute/outbox.h"
#include "protocol/content/piece.h"
#include "protocol/status.h"
#include "protocol/content/version.h"

McLease *
mc_lease_new (McNode *node, McSource *source, McAccount *account)
{
  McLease *lease = g_rc_box_new (McLease);

  *lease = (McLease){ node, source,
    account ? mc_account_ref (account) : mc_account_new () };
  return lease;
}

static void
clear_lease (gpointer data)
{
  McLease *lease = data;

  g_ptr_array_add (lease->node->dead_sources, lease->source);
  mc_account_unref (lease->account);
}

void
mc_lease_unref (McLease *lease)
{
  g_rc_box_release_full (lease, clear_lease);
}

guint64
mc_stream_make_id (McNode *node, const gchar *kind, const gchar *text)
{
  guint8 digest[MC_DIGEST_SIZE];

  node->cipher->digest ((const guint8 *) kind, strlen (kind) + 1,
      (const guint8 *) text, strlen (text), digest);
  return GST_READ_UINT64_BE (digest);
}

McStream *
mc_stream_find (McNode *node, guint64 id)
{
  MC_FOREACH (McStream, stream, node->streams)
    if (stream->self.advert.stream == id)
      return stream;
  return NULL;
}

McStream *
mc_stream_find_tag (McNode *node, guint32 tag)
{
  /* The newest streams are the likeliest. */
  for (guint i = node->streams->len; i-- > 0;) {
    McStream *stream = g_ptr_array_index (node->streams, i);
    if (mc_advert_has_tag (&stream->self.advert, tag))
      return stream;
  }
  return NULL;
}

gboolean
mc_stream_is_open (const McStream *stream)
{
  return stream->readers->len > 0 || stream->writer;
}

static gboolean
make_room (McNode *node, GError **error)
{
  McStream *oldest = NULL;

  if (node->streams->len < MC_MAX_STREAMS)
    return TRUE;
  MC_FOREACH (McStream, stream, node->streams)
    if (!mc_stream_is_open (stream) &&
        (!oldest || stream->used_at < oldest->used_at))
      oldest = stream;
  if (!oldest) {
    g_set_error (error, MC_ERROR, MC_ERROR_LIMIT,
        "A device can have at most %d streams open.", MC_MAX_STREAMS);
    return FALSE;
  }
  mc_stream_free (oldest);
  return TRUE;
}

McStream *
mc_stream_open (McNode *node, guint64 id, const McGeometry *geometry,
    gboolean lasting, GError **error)
{
  McStream *stream = mc_stream_find (node, id);

  if (!mc_cache_fits (node, geometry, error))
    return NULL;
  if (stream && (mc_stream_is_open (stream) || stream->lasting == lasting))
    return stream;
  if (stream)
    mc_stream_free (stream);
  if (!make_room (node, error))
    return NULL;

  stream = g_new0 (McStream, 1);
  stream->node = node;
  stream->self.peer = node->self;
  stream->self.agrees = TRUE;
  stream->self.advert = (McAdvert){ .stream = id,

    .size = MC_SIZE_UNKNOWN,
    .count = MC_MAX_SEGMENTS };
  stream->self.advert.geometry = mc_distributor_fit (node, geometry);
  stream->members = g_ptr_array_new ();
  stream->readers = g_ptr_array_new ();
  stream->pieces = g_ptr_array_new ();
  stream->short_blocks = g_hash_table_new (NULL, NULL);
  stream->lasting = lasting;
  stream->guest = TRUE;
  stream->opened_at = stream->used_at = stream->progress_at = node->now;
  stream->flush_at = MC_NEVER;
  g_ptr_array_add (stream->members, &stream->self);
  g_ptr_array_add (node->streams, stream);

  if (!mc_cache_open (stream, error)) {
    mc_stream_free (stream);
    return NULL;
  }
  return stream;
}

void
mc_stream_touch (McStream *stream)
{
  McNode *node = stream->node;

  stream->guest = FALSE;
  stream->used_at = node->now;
  if (!mc_stream_is_open (stream)) {
    g_clear_pointer (&stream->name, g_free);
    g_clear_pointer (&stream->url, g_free);
    mc_pieces_clear (stream);
  }
  mc_stream_set_flags (stream, MC_ADVERT_NAMED, stream->name != NULL);
  mc_stream_set_flags (stream, MC_ADVERT_LOCATED, stream->url != NULL);
  stream->offer_due = TRUE;
  mc_stream_changed (stream);
  mc_status_soon (node);
}

void
mc_stream_reset (McStream *stream)
{
  McAdvert *advert = &stream->self.advert;

  mc_outbox_forget_stream (stream);
  mc_partials_forget_stream (stream);
  mc_pieces_clear (stream);
  mc_cutter_clear (stream);
  mc_cache_forget (stream);
  mc_advert_clear (advert);
  mc_ranges_clear (&stream->private);
  mc_ranges_clear (&stream->unseen);
  mc_ranges_clear (&stream->checks);
  advert->flags &= MC_ADVERT_NAMED | MC_ADVERT_LOCATED;
  advert->n_tags = advert->n_windows = 0;
  advert->size = MC_SIZE_UNKNOWN;
  advert->count = MC_MAX_SEGMENTS;
  advert->header = (McRange){ 0 };
  advert->join = 0;
  stream->generation++;
  stream->version = 0;
  stream->consumed = stream->taken_on = FALSE;
  stream->origin = MC_ORIGIN_UNASKED;
  g_clear_error (&stream->group_error);
  MC_FOREACH (McMember, member, stream->members) {
    member->agrees = member == &stream->self;
    member->comparing = member->differs = FALSE;
    member->assigned.n = member->spoiled.n = 0;
  }
  mc_stream_changed (stream);
}

static void
clear_member (McMember *member)
{
  mc_advert_clear (&member->advert);
  mc_ranges_clear (&member->assigned);
  mc_ranges_clear (&member->spoiled);
}

void
mc_stream_free (McStream *stream)
{
  McNode *node = stream->node;

  mc_stream_reset (stream);
  mc_fetches_forget_stream (stream);
  while (stream->members->len > 1)
    mc_stream_remove_member (stream, g_ptr_array_index (stream->members, 1));
  clear_member (&stream->self);
  if (stream->entry)
    node->storage->close (stream->entry);
  g_clear_pointer (&stream->lease, mc_lease_unref);
  g_clear_pointer (&stream->lent, mc_lease_unref);
  g_clear_error (&stream->fatal_error);
  g_clear_error (&stream->origin_error);
  g_hash_table_unref (stream->short_blocks);
  g_ptr_array_unref (stream->pieces);
  g_ptr_array_unref (stream->readers);
  g_ptr_array_unref (stream->members);
  g_free (stream->name);
  g_free (stream->url);
  g_ptr_array_remove (node->streams, stream);
  g_free (stream);
}

static void
reconsider_at (McNode *node, McTime at)
{
  node->rescan = TRUE;
  mc_node_schedule (node, MC_TASK_READERS, at);
  mc_node_schedule (node, MC_TASK_UPLINK, at);
  mc_node_schedule (node, MC_TASK_COORDINATOR, at);
  mc_node_schedule (node, MC_TASK_DISTRIBUTOR, at);
}

void
mc_stream_changed (McStream *stream)
{
  reconsider_at (stream->node, stream->node->now);
}

void
mc_stream_set_flags (McStream *stream, guint flags, gboolean set)
{
  guint *own = &stream->self.advert.flags;
  guint next = set ? *own | flags : *own & ~flags;

  if (next == *own)
    return;
  *own = next;
  mc_stream_changed (stream);
  mc_status_soon (stream->node);
}

gsize
mc_stream_segment_size (const McStream *stream)
{
  return mc_geometry_segment_size (&stream->self.advert.geometry);
}

gsize
mc_stream_size_of (const McStream *stream, guint32 segment)
{
  const McAdvert *advert = &stream->self.advert;
  gsize size = mc_stream_segment_size (stream);

  if (segment + 1 != advert->count || advert->flags & MC_ADVERT_CUT ||
      !(advert->flags & MC_ADVERT_SIZED))
    return size;
  return advert->size - (guint64) segment * size;
}

McMember *
mc_stream_member (const McStream *stream, const McPeer *peer)
{
  MC_FOREACH (McMember, member, stream->members)
    if (member->peer == peer)
      return member;
  return NULL;
}

void
mc_stream_remove_member (McStream *stream, McMember *member)
{
  g_ptr_array_remove (stream->members, member);
  stream->node->n_members--;
  clear_member (member);
  g_free (member);
  mc_stream_changed (stream);
}

void
mc_stream_note_failure (McStream *stream, McError error)
{
  const gchar *message;

  if (error == MC_ERROR_NOT_FOUND)
    message = "Another device asked the origin, which does not have it.";
  else if (error == MC_ERROR_CHANGED)
    message = "Another device found that it was replaced at the origin.";
  else if (error == MC_ERROR_UNAVAILABLE)
    message = "The device that shared it has stopped.";
  else
    return;
  g_clear_error (&stream->group_error);
  g_set_error_literal (&stream->group_error, MC_ERROR, (gint) error, message);
}

/* A relay, a hub or a lender takes part in streams that it does not read. */
static McStream *
take_in_guest (McNode *node, McPeer *peer, const McAdvert *advert)
{
  McChannel *channel = node->channels[peer->address.link];
  guint guests = 0;

  if (advert->n_windows == 0 ||
      !(mc_mesh_is_relay (node) ||
          (channel && mc_channel_hub (node, channel) == node->self) ||
          (node->lending && advert->flags & MC_ADVERT_LOCATED)))
    return NULL;
  MC_FOREACH (McStream, stream, node->streams)
    guests += stream->guest;
  if (guests >= MC_MAX_GUEST_STREAMS)
    return NULL;
  return mc_stream_open (node, advert->stream, &advert->geometry, FALSE, NULL);
}

static gboolean
has_moved (const McAdvert *before, const McAdvert *after)
{
  return before->n_windows != after->n_windows ||
      (after->n_windows &&
          before->windows[0].start != after->windows[0].start) ||
      mc_ranges_count (&before->have) != mc_ranges_count (&after->have);
}

void
mc_stream_on_advert (McNode *node, McPeer *peer, McIn *in)
{
  g_auto (McAdvert) advert = { 0 };

  mc_advert_read (in, &advert);
  if (in->failed)
    return;
  mc_offers_on_advert (node, peer, &advert);

  McStream *stream = mc_stream_find (node, advert.stream);
  if (!stream && !(stream = take_in_guest (node, peer, &advert)))
    return;

  McMember *member = mc_stream_member (stream, peer);
  if (!member) {
    if (node->n_members >= MC_MAX_MEMBERS)
      return;
    member = g_new0 (McMember, 1);
    member->peer = peer;
    node->n_members++;
    g_ptr_array_add (stream->members, member);
    mc_status_soon (node);
  }
  if (has_moved (&member->advert, &advert)) {
    member->progress_at = node->now;
    node->active_until = node->now + MC_ACTIVE_US;
    if (!node->busy)
      mc_status_lazily (node);
  }
  if (stream->writer)
    mc_node_wake (node);

  McAdvert previous = member->advert;
  member->advert = advert;
  advert = previous;
  member->heard_at = node->now;
  mc_ranges_subtract (&member->assigned, &member->advert.backlog);
  mc_ranges_subtract (&member->assigned, &member->advert.have);
  if (!(member->advert.flags & MC_ADVERT_CAN_FETCH))
    member->assigned.n = 0;

  mc_version_compare (stream, member);
  if (member->advert.n_tags == 0 && stream->self.advert.n_tags > 0)
    mc_status_lazily (node);
  if (member->agrees && member->advert.flags & MC_ADVERT_FAILED)
    mc_stream_note_failure (stream, member->advert.error);
  /* A large group's adverts are weighed several at a time. */
  reconsider_at (node,
      node->now + (McTime) (stream->members->len / 16) * MC_ADVERT_BATCH_US);
}

void
mc_member_gained (McStream *stream, McMember *member, guint32 segment)
{
  McAdvert *advert = &member->advert;

  if (member != &stream->self && advert->have.n >= 2 * MC_MAX_HAVE_RANGES)
    return;
  mc_ranges_add (&advert->have, segment, segment + 1);
  mc_ranges_remove (&advert->backlog, segment, segment + 1);
  mc_ranges_remove (&advert->requested, segment, segment + 1);
  mc_ranges_remove (&member->assigned, segment, segment + 1);
  member->progress_at = stream->node->now;
  stream->node->active_until = stream->node->now + MC_ACTIVE_US;
  mc_stream_changed (stream);
}

/* A device that still sends statuses, but none on this stream, has left it. */
static void
expire_members (McStream *stream)
{
  McNode *node = stream->node;

  for (guint i = stream->members->len; i-- > 1;) {
    McMember *member = g_ptr_array_index (stream->members, i);
    McTime life = MAX (MC_FORGET_US, 3 * member->peer->hello.interval_us);

    if (member->spoiled.n > 0 &&
        node->now > member->spoiled_at + MC_SPOILED_US) {
      member->spoiled.n = 0;
      mc_stream_changed (stream);
    }
    if (member->peer->hello_at > member->heard_at + life)
      mc_stream_remove_member (stream, member);
    else if (node->now > member->assigned_at + MC_ASSIGN_TRUST_US)
      member->assigned.n = 0;
  }
}

void
mc_streams_run (McNode *node)
{
  for (guint i = node->streams->len; i-- > 0;) {
    McStream *stream = g_ptr_array_index (node->streams, i);
    gboolean wanted = FALSE;

    expire_members (stream);
    MC_FOREACH (McMember, member, stream->members)
      wanted |= member->advert.n_windows > 0;
    if (mc_stream_is_open (stream) || (wanted && stream->guest))
      stream->used_at = node->now;
    else if (!wanted && node->now > stream->used_at + MC_FORGET_US &&
        (stream->held_bytes == 0 || mc_stream_flags (stream) & MC_ADVERT_LIVE))
      mc_stream_free (stream);
  }
  mc_offers_expire (node);
}
