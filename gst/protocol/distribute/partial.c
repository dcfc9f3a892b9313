/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "protocol/distribute/partial.h"

#include "protocol/content/block.h"
#include "protocol/content/content.h"
#include "protocol/content/demand.h"
#include "protocol/distribute/job.h"
#include "protocol/group/channel.h"
#include "protocol/group/mesh.h"
#include "protocol/group/status.h"

McPartial *
mc_partial_find (McDistribution *dist, const McStream *stream, guint32 segment)
{
  for (guint i = dist->partials->len; i-- > 0;) {
    McPartial *partial = g_ptr_array_index (dist->partials, i);
    if (partial->segment == segment && partial->stream == stream)
      return partial;
  }
  return NULL;
}

void
mc_partial_free (McDistribution *dist, McPartial *partial)
{
  dist->partial_bytes -= partial->size;
  g_clear_pointer (&partial->decoder, mc_decoder_free);
  g_ptr_array_remove (dist->partials, partial);
  g_free (partial);
}

gboolean
mc_partial_is_wanted (
    McDistribution *dist, const McStream *stream, guint32 segment)
{
  return mc_member_wants (stream, &stream->self, segment) ||
      mc_job_is_awaited (dist, stream, segment, NULL);
}

static guint64
worth (McDistribution *dist, const McStream *stream, guint32 segment)
{
  guint64 urgency = mc_member_urgency (stream, &stream->self, segment);

  if (urgency == MC_NOT_WANTED &&
      mc_job_is_awaited (dist, stream, segment, NULL))
    urgency = MIN (mc_stream_urgency (stream, segment), MC_NOT_WANTED - 1);
  return urgency;
}

/* Drops the least urgent partial, unless `segment` is less urgent still. */
static gboolean
evict_for (
    McDistribution *dist, McStream *stream, guint32 segment, gboolean decoding)
{
  McPartial *victim = NULL;
  guint64 least = worth (dist, stream, segment);

  MC_FOREACH (McPartial, partial, dist->partials) {
    guint64 urgency = worth (dist, partial->stream, partial->segment);

    if ((partial->decoder || !decoding) &&
        (urgency > least || (!victim && urgency == MC_NOT_WANTED))) {
      victim = partial;
      least = urgency;
    }
  }
  if (victim)
    mc_partial_free (dist, victim);
  return victim != NULL;
}

McPartial *
mc_partial_add (McDistribution *dist, McStream *stream, guint32 segment)
{
  if (dist->partials->len >= MC_MAX_PARTIALS &&
      !evict_for (dist, stream, segment, FALSE))
    return NULL;

  McPartial *partial = g_new0 (McPartial, 1);
  partial->stream = stream;
  partial->segment = segment;
  partial->request_at = MC_NEVER;
  partial->gap_us = MC_GUESSED_PACKET_US;
  g_ptr_array_add (dist->partials, partial);
  return partial;
}

void
mc_partials_note_arriving (McDistribution *dist)
{
  MC_FOREACH (McStream, stream, dist->content->streams)
    stream->arriving.n = 0;
  MC_FOREACH (McPartial, partial, dist->partials)
    if (partial->decoder &&
        dist->core->now - partial->heard_at < MC_ARRIVING_US)
      mc_ranges_put (&partial->stream->arriving, partial->segment);
}

/* What is heard ahead of a reader is kept too, while there is room: it would
 * have to cross the air again. */
static gboolean
is_welcome (McDistribution *dist, const McStream *stream, const McData *data)
{
  if (stream->fatal_error || stream->writing)
    return FALSE;
  return mc_partial_is_wanted (dist, stream, data->segment) ||
      (data->pass_on && stream->guest) ||
      (stream->self.windows.n > 0 &&
          (data->pass_on ||
              (data->segment >= stream->self.windows.at[0].start &&
                  stream->content->held_bytes <
                      stream->content->cache_bytes / 4 * 3)));
}

static McPartial *
begin_decoding (McDistribution *dist, McStream *stream, const McData *data)
{
  gsize size = data->count * data->symbol_size;

  if (!is_welcome (dist, stream, data))
    return NULL;
  while (dist->partial_bytes + size > MC_MAX_PARTIAL_BYTES)
    if (!evict_for (dist, stream, data->segment, TRUE))
      return NULL;

  McPartial *partial = mc_partial_find (dist, stream, data->segment);
  if (!partial && !(partial = mc_partial_add (dist, stream, data->segment)))
    return NULL;
  partial->count = data->count;
  partial->size = size;
  partial->decoder = mc_decoder_new (data->count, data->symbol_size);
  dist->partial_bytes += size;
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
reject (McDistribution *dist, McPartial *partial)
{
  McStream *stream = partial->stream;

  MC_STREAM_LOG (stream, DISTRIBUTE, INFO,
      "refuses segment %u from %u devices: its digest is wrong",
      partial->segment, mc_peer_set_count (&partial->senders));
  dist->bad_segments++;
  mc_core_notice (stream->core, MC_NOTICE_BAD_SEGMENT,
      "A segment from the group failed its digest; it is fetched again.");
  MC_FOREACH (McMember, member, stream->members) {
    if (mc_peer_set_has (&partial->senders, member->peer) &&
        mc_peer_set_count (&partial->senders) == 1 &&
        member->spoiled.n < MC_MAX_HAVE_RANGES) {
      mc_ranges_put (&member->spoiled, partial->segment);
      member->spoiled_at = stream->core->now;
    }
  }
  mc_partial_free (dist, partial);
  mc_stream_changed (stream);
}

static McFed
complete (McDistribution *dist, McPartial *partial)
{
  McStream *stream = partial->stream;
  guint32 segment = partial->segment;
  McPeer *pass_on = partial->pass_on;
  g_autoptr (GBytes) block =
      mc_decoder_finish (g_steal_pointer (&partial->decoder));

  if (!mc_block_is_sound (stream, segment, block)) {
    reject (dist, partial);
    return (McFed){ MC_FED_IGNORED };
  }
  mc_partial_free (dist, partial);
  mc_stream_add (stream, segment, block, MC_FROM_GROUP);
  if (pass_on ||
      (stream->group->mesh_since && mc_mesh_is_relay (stream->group)))
    mc_status_soon (stream->group);
  return (McFed){ MC_FED_COMPLETE, stream, .pass_on = pass_on };
}

/* A sender of source or seeded packets has the segment, and keeps no promise
 * of it any more. */
static void
learn_from_sender (McStream *stream, McPeer *peer, const McData *data)
{
  McMember *member = mc_stream_member (stream, peer);

  if (!member || !member->agrees || data->coding == MC_DATA_RECODED)
    return;
  if (member->promised.n < MC_MAX_HAVE_RANGES)
    mc_ranges_drop (&member->promised, data->segment);
  if (mc_member_has (member, data->segment))
    return;
  /* Cut segments are made in order: one that was missed whole shows here. */
  if (member->roles & MC_ROLE_PRODUCING && stream->version.cut &&
      member->have.n > 0)
    mc_ranges_add (&member->have, mc_ranges_end (&member->have), data->segment);
  mc_member_gained (stream, member, data->segment);
}

McFed
mc_partial_feed (McDistribution *dist, McPeer *peer, const McData *data)
{
  McStream *stream = mc_stream_find_tag (dist->content, data->tag);
  const McGeometry *geometry = stream ? &stream->version.geometry : NULL;

  if (!stream || data->symbol_size != geometry->symbol_size ||
      data->count > geometry->generation_size ||
      data->segment >= stream->version.count)
    return (McFed){ MC_FED_IGNORED };

  McPartial *partial = mc_partial_find (dist, stream, data->segment);
  if (!partial || partial->holder != peer || !partial->decoder)
    learn_from_sender (stream, peer, data);
  if (mc_stream_has (stream, data->segment)) {
    dist->redundant_packets++;
    return (McFed){ MC_FED_REDUNDANT, stream };
  }
  if ((!partial || !partial->decoder) &&
      !(partial = begin_decoding (dist, stream, data)))
    return (McFed){ MC_FED_IGNORED };
  if (partial->count != data->count) {
    reject (dist, partial);
    return (McFed){ MC_FED_IGNORED };
  }

  MC_STREAM_LOG (stream, DISTRIBUTE, LOG,
      "a packet of segment %u from device %08x, at rank %u", data->segment,
      MC_ID (peer), mc_decoder_rank (partial->decoder));
  McTime gap = dist->core->now - partial->heard_at;
  if (partial->heard_at && gap < MC_ARRIVING_US / 4)
    partial->gap_us += (gap - partial->gap_us) / 8;
  partial->heard_at = dist->core->now;
  partial->holder = peer;
  if (data->pass_on &&
      mc_channel_hub (dist->group, mc_channel_of (dist->group, peer)) ==
          dist->group->self)
    partial->pass_on = peer;

  if (!decode (partial, data)) {
    dist->redundant_packets++;
    return (McFed){ MC_FED_REDUNDANT, stream, partial };
  }

  dist->exchanges[peer->slot].received_bytes += data->symbol_size;
  stream->progress_at = dist->core->now;
  mc_peer_set_add (&partial->senders, peer);
  if (mc_decoder_rank (partial->decoder) < partial->count)
    return (McFed){ MC_FED_INNOVATIVE, stream, partial };

  return complete (dist, partial);
}

void
mc_partials_forget_stream (McDistribution *dist, McStream *stream)
{
  for (guint i = dist->partials->len; i-- > 0;) {
    McPartial *partial = g_ptr_array_index (dist->partials, i);
    if (partial->stream == stream)
      mc_partial_free (dist, partial);
  }
}

void
mc_partials_forget_peer (McDistribution *dist, const McPeer *peer)
{
  MC_FOREACH (McPartial, partial, dist->partials) {
    if (partial->holder == peer)
      partial->holder = NULL;
    if (partial->pass_on == peer)
      partial->pass_on = NULL;
    mc_peer_set_remove (&partial->senders, peer);
  }
}
