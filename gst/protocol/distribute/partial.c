/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* Decodes segments as their packets come. */

#include "protocol/content/block.h"
#include "protocol/content/cache.h"
#include "protocol/distribute/distributor.h"
#include "protocol/group/mesh.h"
#include "protocol/distribute/outbox.h"
#include "protocol/status.h"

McPartial *
mc_partial_find (const McStream *stream, guint32 segment)
{
  GPtrArray *partials = stream->node->partials;

  for (guint i = partials->len; i-- > 0;) {
    McPartial *partial = g_ptr_array_index (partials, i);
    if (partial->segment == segment && partial->stream == stream)
      return partial;
  }
  return NULL;
}

static gsize
decoder_size (const McPartial *partial)
{
  return (gsize) partial->count *
      partial->stream->self.advert.geometry.symbol_size;
}

void
mc_partial_free (McPartial *partial)
{
  McNode *node = partial->stream->node;

  node->partial_bytes -= decoder_size (partial);
  g_clear_pointer (&partial->decoder, mc_decoder_free);
  g_ptr_array_remove (node->partials, partial);
  g_free (partial);
}

gboolean
mc_partial_is_wanted (const McStream *stream, guint32 segment)
{
  return mc_member_urgency (stream, &stream->self, segment) != MC_NOT_WANTED ||
      mc_outbox_awaits (stream, segment);
}

static guint64
worth (const McStream *stream, guint32 segment)
{
  guint64 urgency = mc_member_urgency (stream, &stream->self, segment);

  if (urgency == MC_NOT_WANTED && mc_outbox_awaits (stream, segment))
    urgency = MIN (mc_stream_urgency (stream, segment), MC_NOT_WANTED - 1);
  return urgency;
}

/* Drops the least urgent partial, unless `segment` is less urgent still. */
static gboolean
evict_for (McStream *stream, guint32 segment, gboolean decoding)
{
  McPartial *victim = NULL;
  guint64 least = worth (stream, segment);

  MC_FOREACH (McPartial, partial, stream->node->partials) {
    guint64 urgency = worth (partial->stream, partial->segment);

    if ((partial->decoder || !decoding) &&
        (urgency > least || (!victim && urgency == MC_NOT_WANTED))) {
      victim = partial;
      least = urgency;
    }
  }
  if (victim)
    mc_partial_free (victim);
  return victim != NULL;
}

McPartial *
mc_partial_add (McStream *stream, guint32 segment)
{
  McNode *node = stream->node;

  if (node->partials->len >= MC_MAX_PARTIALS &&
      !evict_for (stream, segment, FALSE))
    return NULL;

  McPartial *partial = g_new0 (McPartial, 1);
  partial->stream = stream;
  partial->segment = segment;
  partial->request_at = MC_NEVER;
  partial->gap_us = MC_GUESSED_PACKET_US;
  g_ptr_array_add (node->partials, partial);
  return partial;
}

gboolean
mc_partial_is_arriving (const McStream *stream, guint32 segment)
{
  const McPartial *partial = mc_partial_find (stream, segment);

  return partial && partial->decoder &&
      stream->node->now - partial->heard_at < MC_ARRIVING_US;
}

/* What is heard ahead of a reader is kept too, while there is room: it would
 * have to cross the air again. */
static gboolean
is_welcome (const McStream *stream, const McData *data)
{
  const McNode *node = stream->node;
  const McAdvert *advert = &stream->self.advert;

  if (stream->fatal_error || stream->writer)
    return FALSE;
  return mc_partial_is_wanted (stream, data->segment) ||
      (data->pass_on && stream->guest) ||
      (advert->n_windows > 0 &&
          (data->pass_on ||
              (data->segment >= advert->windows[0].start &&
                  node->held_bytes < node->cache_bytes / 4 * 3)));
}

static McPartial *
begin_decoding (McStream *stream, const McData *data)
{
  McNode *node = stream->node;
  gsize size = data->count * data->symbol_size;

  if (!is_welcome (stream, data))
    return NULL;
  while (node->partial_bytes + size > MC_MAX_PARTIAL_BYTES)
    if (!evict_for (stream, data->segment, TRUE))
      return NULL;

  McPartial *partial = mc_partial_find (stream, data->segment);
  if (!partial && !(partial = mc_partial_add (stream, data->segment)))
    return NULL;
  partial->count = data->count;
  partial->decoder = mc_decoder_new (data->count, data->symbol_size);
  node->partial_bytes += size;
  return partial;
}

static gboolean
decode (McPartial *partial, const McData *data)
{
  guint8 coefficients[MC_RLNC_MAX_COUNT];

  if (data->coding == MC_DATA_SOURCE) {
    partial->sources[data->index / 8] |= 1U << data->index % 8;
    return mc_decoder_add_source (partial->decoder, data->index, data->symbol);
  }
  if (data->coding == MC_DATA_RECODED)
    return mc_decoder_add_coded (
        partial->decoder, data->coefficients, data->symbol);
  mc_rlnc_coefficients (data->index, data->count, coefficients);
  return mc_decoder_add_coded (partial->decoder, coefficients, data->symbol);
}

/* One bad packet spoils the whole segment, so any sender may be to blame.
 * A sole sender is not asked for it again. */
static void
reject (McPartial *partial)
{
  McStream *stream = partial->stream;
  McNode *node = stream->node;

  node->stats.bad_segments++;
  mc_node_notice (node, MC_NOTICE_BAD_SEGMENT,
      "A segment from the group failed its digest; it is fetched again.");
  MC_FOREACH (McMember, member, stream->members) {
    if (mc_peer_set_has (&partial->senders, member->peer) &&
        mc_peer_set_count (&partial->senders) == 1 &&
        member->spoiled.n < MC_MAX_HAVE_RANGES) {
      mc_ranges_add (&member->spoiled, partial->segment, partial->segment + 1);
      member->spoiled_at = node->now;
    }
  }
  mc_partial_free (partial);
  mc_stream_changed (stream);
}

static McFed
complete (McPartial *partial)
{
  McStream *stream = partial->stream;
  McNode *node = stream->node;
  guint32 segment = partial->segment;
  McPeer *pass_on = partial->pass_on;
  g_autoptr (GBytes) block =
      mc_decoder_finish (g_steal_pointer (&partial->decoder));

  if (!mc_block_is_sound (stream, segment, block)) {
    reject (partial);
    return MC_FED_IGNORED;
  }
  mc_partial_free (partial);
  node->stats.group_bytes += mc_block_data_size (block);
  stream->group_bytes += mc_block_data_size (block);
  mc_cache_put (stream, segment, block, FALSE);
  if (pass_on)
    node->distributor->on_segment (stream, segment, pass_on);
  if (pass_on || (node->mesh_since && mc_mesh_is_relay (node)))
    mc_status_soon (node);
  return MC_FED_COMPLETE;
}

/* A sender of source or seeded packets has the segment, and keeps no promise
 * of it any more. */
static void
learn_from_sender (McStream *stream, McPeer *peer, const McData *data)
{
  McMember *member = mc_stream_member (stream, peer);

  if (!member || !member->agrees || data->coding == MC_DATA_RECODED)
    return;
  if (member->advert.promised.n < MC_MAX_HAVE_RANGES)
    mc_ranges_remove (
        &member->advert.promised, data->segment, data->segment + 1);
  if (mc_member_has (member, data->segment))
    return;
  /* Cut segments are made in order: one that was missed whole shows here. */
  if (member->advert.flags & MC_ADVERT_PRODUCING &&
      mc_stream_flags (stream) & MC_ADVERT_CUT && member->advert.have.n > 0)
    mc_ranges_add (&member->advert.have, mc_ranges_end (&member->advert.have),
        data->segment);
  mc_member_gained (stream, member, data->segment);
}

McFed
mc_partial_feed (McNode *node, McPeer *peer, const McData *data,
    McStream **stream_out, McPartial **partial_out)
{
  McStream *stream = mc_stream_find_tag (node, data->tag);
  const McGeometry *geometry = stream ? &stream->self.advert.geometry : NULL;

  *stream_out = stream;
  *partial_out = NULL;
  if (!stream || data->symbol_size != geometry->symbol_size ||
      data->count > geometry->generation_size ||
      data->segment >= stream->self.advert.count)
    return MC_FED_IGNORED;

  McPartial *partial = mc_partial_find (stream, data->segment);
  if (!partial || partial->holder != peer || !partial->decoder)
    learn_from_sender (stream, peer, data);
  if (mc_stream_has (stream, data->segment)) {
    node->stats.redundant_packets++;
    return MC_FED_REDUNDANT;
  }
  if ((!partial || !partial->decoder) &&
      !(partial = begin_decoding (stream, data)))
    return MC_FED_IGNORED;
  if (partial->count != data->count) {
    reject (partial);
    return MC_FED_IGNORED;
  }

  McTime gap = node->now - partial->heard_at;
  if (partial->heard_at && gap < MC_ARRIVING_US / 4)
    partial->gap_us += (gap - partial->gap_us) / 8;
  partial->heard_at = node->now;
  partial->holder = peer;
  if (data->pass_on &&
      mc_channel_hub (node, node->channels[peer->address.link]) == node->self)
    partial->pass_on = peer;
  *partial_out = partial;
  if (!decode (partial, data)) {
    node->stats.redundant_packets++;
    return MC_FED_REDUNDANT;
  }

  peer->received_bytes += data->symbol_size;
  stream->progress_at = node->now;
  mc_peer_set_add (&partial->senders, peer);
  if (mc_decoder_rank (partial->decoder) < partial->count)
    return MC_FED_INNOVATIVE;
  *partial_out = NULL;
  return complete (partial);
}

void
mc_partials_forget_segment (McStream *stream, guint32 segment)
{
  McPartial *partial = mc_partial_find (stream, segment);

  if (partial)
    mc_partial_free (partial);
}

void
mc_partials_forget_stream (McStream *stream)
{
  GPtrArray *partials = stream->node->partials;

  for (guint i = partials->len; i-- > 0;) {
    McPartial *partial = g_ptr_array_index (partials, i);
    if (partial->stream == stream)
      mc_partial_free (partial);
  }
}

void
mc_partials_forget_peer (McNode *node, const McPeer *peer)
{
  MC_FOREACH (McPartial, partial, node->partials) {
    if (partial->holder == peer)
      partial->holder = NULL;
    if (partial->pass_on == peer)
      partial->pass_on = NULL;
    mc_peer_set_remove (&partial->senders, peer);
  }
}
