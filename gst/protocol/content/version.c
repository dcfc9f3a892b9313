/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "protocol/content/version.h"

#include <string.h>

#include "protocol/content/block.h"
#include "protocol/content/cache.h"
#include "protocol/content/piece.h"
#include "protocol/status.h"
#include "protocol/download/uplink.h"

gboolean
mc_advert_has_tag (const McAdvert *advert, guint32 tag)
{
  for (guint i = 0; i < advert->n_tags; i++)
    if (advert->tags[i] == tag)
      return TRUE;
  return FALSE;
}

static gboolean
share_a_tag (const McAdvert *advert, const guint32 *tags, guint n_tags)
{
  for (guint i = 0; i < n_tags; i++)
    if (mc_advert_has_tag (advert, tags[i]))
      return TRUE;
  return FALSE;
}

gboolean
mc_version_is_stale (McNode *node, const McAdvert *advert)
{
  return share_a_tag (advert, node->stale_tags,
      MIN (node->n_stale_tags, G_N_ELEMENTS (node->stale_tags)));
}

void
mc_version_disown (McStream *stream)
{
  McNode *node = stream->node;

  if (stream->self.advert.n_tags > 0 &&
      !mc_version_is_stale (node, &stream->self.advert))
    node->stale_tags[node->n_stale_tags++ % G_N_ELEMENTS (node->stale_tags)] =
        stream->self.advert.tags[0];
}

/* The lowest tags are kept, so that all devices come to keep the same. */
static void
add_tag (McStream *stream, guint32 tag)
{
  McAdvert *own = &stream->self.advert;
  guint at = 0;

  while (at < own->n_tags && own->tags[at] < tag)
    at++;
  if (at == MC_MAX_TAGS || mc_advert_has_tag (own, tag))
    return;
  own->n_tags = MIN (own->n_tags + 1, MC_MAX_TAGS);
  for (guint i = own->n_tags - 1; i > at; i--)
    own->tags[i] = own->tags[i - 1];
  own->tags[at] = tag;
  mc_status_soon (stream->node);
}

static gboolean
same_geometry (const McAdvert *a, const McAdvert *b)
{
  return a->geometry.generation_size == b->geometry.generation_size &&
      a->geometry.symbol_size == b->geometry.symbol_size;
}

static gboolean
same_shape (const McAdvert *a, const McAdvert *b)
{
  return same_geometry (a, b) && !((a->flags ^ b->flags) & MC_ADVERT_CUT) &&
      (a->size == b->size || !(a->flags & b->flags & MC_ADVERT_SIZED));
}

static void
review_members (McStream *stream)
{
  const McAdvert *own = &stream->self.advert;
  gboolean disputed = FALSE;

  MC_FOREACH (McMember, member, stream->members) {
    const McAdvert *theirs = &member->advert;

    member->agrees = theirs->n_tags == 0 ? same_geometry (own, theirs)
                                         : same_shape (own, theirs) &&
            share_a_tag (own, theirs->tags, theirs->n_tags);
    if (theirs->n_tags == 0)
      member->advert.have.n = 0;
    member->comparing &= !member->agrees;
    disputed |= !member->agrees && theirs->n_tags > 0 && !member->differs;
  }

  /* The witness is worth its bytes only while somebody can use it. */
  if (disputed && !mc_stream_has (stream, own->witness) && own->have.n > 0)
    stream->self.advert.witness = mc_ranges_end (&own->have) - 1;
  g_autoptr (GBytes) block =
      disputed ? mc_cache_get (stream, own->witness) : NULL;
  if (block)
    memcpy (stream->self.advert.witness_digest, mc_block_digest (block),
        MC_DIGEST_SIZE);
  mc_stream_set_flags (stream, MC_ADVERT_WITNESS, block != NULL);
}

static void
learn (McStream *stream, const McAdvert *theirs)
{
  McAdvert *own = &stream->self.advert;

  for (guint i = 0; i < theirs->n_tags; i++)
    add_tag (stream, theirs->tags[i]);
  if (stream->writer)
    return;
  if (theirs->flags & MC_ADVERT_SIZED && !(own->flags & MC_ADVERT_SIZED)) {
    own->size = theirs->size;
    own->count = theirs->count;
    own->flags |= MC_ADVERT_SIZED;
    mc_node_wake (stream->node);
  }
  own->flags |= theirs->flags & MC_ADVERT_SEQUENTIAL;
  if (theirs->flags & MC_ADVERT_LIVE && theirs->join >= own->join) {
    own->join = theirs->join;
    own->header = theirs->header;
  }
}

void
mc_version_describe (McStream *stream, const McAdvert *advert)
{
  McAdvert *own = &stream->self.advert;

  own->geometry = advert->geometry;
  own->flags |= advert->flags & MC_ADVERT_KIND & ~(guint) MC_ADVERT_SIZED;
  learn (stream, advert);
  own->size = advert->size;
  own->count = advert->count;
  own->flags |= advert->flags & MC_ADVERT_SIZED;
}

static void
adopt (McStream *stream, const McAdvert *advert, gboolean vouched)
{
  McAdvert *own = &stream->self.advert;

  if (own->n_tags > 0 || !same_geometry (own, advert))
    mc_stream_reset (stream);
  mc_version_describe (stream, advert);
  stream->version = vouched ? (guint64) own->tags[0] << 1 | 1 : 0;
  stream->progress_at = stream->node->now;
  mc_cache_begin (stream);
  review_members (stream);
  mc_stream_changed (stream);
  mc_node_wake (stream->node);
}

static McAdvert
make_description (McStream *stream, guint32 tag, guint kind, guint64 size)
{
  McAdvert advert = { 0, kind, stream->self.advert.geometry, 1, { tag }, size,
    MC_MAX_SEGMENTS };
  gsize segment_size = mc_stream_segment_size (stream);

  if (size != MC_SIZE_UNKNOWN) {
    advert.flags |= MC_ADVERT_SIZED;
    advert.count = (guint32) ((size + segment_size - 1) / segment_size);
  }
  return advert;
}

void
mc_version_create (McStream *stream, guint kind, guint64 size)
{
  McAdvert advert =
      make_description (stream, mc_node_random (stream->node), kind, size);

  adopt (stream, &advert, TRUE);
}

void
mc_version_reopen (McStream *stream, gboolean has_source)
{
  McNode *node = stream->node;
  guint flags = mc_stream_flags (stream);

  if (stream->self.advert.n_tags > 0 &&
      (flags & MC_ADVERT_WRITTEN || !(flags & MC_ADVERT_SIZED) ||
          flags & MC_ADVERT_LIVE || stream->fatal_error ||
          mc_version_is_stale (node, &stream->self.advert)))
    mc_stream_reset (stream);

  g_clear_error (&stream->origin_error);
  g_clear_error (&stream->group_error);
  g_clear_error (&stream->fatal_error);
  stream->consumed = stream->origin_refuses = stream->origin_answered = FALSE;
  stream->in_doubt = node->uplink->down;
  stream->failures = 0;
  stream->retry_at = 0;
  stream->opened_at = stream->progress_at = node->now;
  stream->settled_at = node->now + (node->peers->len ? MC_ASK_FIRST_US : 0);
  stream->origin = has_source && stream->self.advert.n_tags > 0
      ? MC_ORIGIN_CONFIRMING
      : MC_ORIGIN_UNASKED;
  stream->confirm_until = node->now + MC_CONFIRM_US;
  review_members (stream);
}

/* Whether to give up our version, of which no reader has seen a byte or which
 * is live, for `member`'s. */
static gboolean
should_follow (const McStream *stream, const McMember *member)
{
  const McAdvert *own = &stream->self.advert, *theirs = &member->advert;
  guint supplying = MC_ADVERT_PRODUCING | MC_ADVERT_CAN_FETCH;

  if (stream->consumed && !(own->flags & theirs->flags & MC_ADVERT_LIVE))
    return FALSE;
  if (!same_geometry (own, theirs) && own->have.n == 0)
    return theirs->have.n > 0 || member->peer->id < stream->node->self->id;
  if (!(own->flags & MC_ADVERT_SIZED) && !(own->flags & MC_ADVERT_WRITTEN)) {
    /* Each connection to such an origin begins a version of its own, and may be
     * over before we hear of it. */
    if (mc_stream_anyone (stream, MC_ADVERT_PRODUCING))
      return theirs->flags & MC_ADVERT_PRODUCING &&
          theirs->tags[0] < own->tags[0];
    return theirs->flags & MC_ADVERT_PRODUCING ||
        (!(own->flags & MC_ADVERT_LIVE) && mc_ranges_has (&theirs->have, 0));
  }
  return theirs->flags & supplying && !mc_stream_anyone (stream, supplying) &&
      (own->flags & MC_ADVERT_WRITTEN ||
          mc_ranges_count (&own->have) < own->count);
}

/* A device whose uplink failed in its first segment has no witness. It may
 * take that segment from another version, since what it has read of it is
 * compared before it reads on. */
static gboolean
can_try (const McStream *stream, const McAdvert *theirs)
{
  const McAdvert *own = &stream->self.advert;

  return own->have.n == 0 && own->n_windows == 1 && same_shape (own, theirs) &&
      own->flags & theirs->flags & MC_ADVERT_SIZED &&
      !mc_stream_anyone (stream, MC_ADVERT_CAN_FETCH) &&
      mc_piece_find (stream, own->windows[0].start) &&
      mc_ranges_has (&theirs->have, own->windows[0].start);
}

static void
weigh_witness (McStream *stream, McMember *member, GBytes *block)
{
  member->comparing = FALSE;
  member->differs = memcmp (mc_block_digest (block), member->witness_digest,
                        MC_DIGEST_SIZE) != 0;
  if (!member->differs && same_shape (&stream->self.advert, &member->advert))
    learn (stream, &member->advert);
}

static void
call_witness (McStream *stream, McMember *member)
{
  const McAdvert *theirs = &member->advert;

  if (member->differs || !(theirs->flags & MC_ADVERT_WITNESS) ||
      theirs->flags & MC_ADVERT_CUT ||
      !same_shape (&stream->self.advert, theirs))
    return;

  g_autoptr (GBytes) block = mc_cache_get (stream, theirs->witness);
  if (block || !member->comparing) {
    member->comparing = TRUE;
    member->witness = theirs->witness;
    memcpy (member->witness_digest, theirs->witness_digest, MC_DIGEST_SIZE);
  }
  if (block)
    weigh_witness (stream, member, block);
}

void
mc_version_compare (McStream *stream, McMember *member)
{
  McNode *node = stream->node;
  McAdvert *own = &stream->self.advert;
  const McAdvert *theirs = &member->advert;
  gboolean usable = !stream->writer && !mc_version_is_stale (node, theirs) &&
      mc_cache_fits (node, &theirs->geometry, NULL);

  if (theirs->n_tags == 0) {
    if (own->n_tags == 0 && usable && !same_geometry (own, theirs) &&
        member->peer->id < node->self->id) {
      mc_stream_reset (stream);
      own->geometry = theirs->geometry;
      mc_status_soon (node);
    }
  } else if (same_shape (own, theirs) &&
      share_a_tag (own, theirs->tags, theirs->n_tags)) {
    guint32 lowest = own->tags[0];
    guint n_tags = own->n_tags;

    learn (stream, theirs);
    if (member->agrees && lowest == own->tags[0] && n_tags == own->n_tags &&
        !(own->flags & MC_ADVERT_WITNESS))
      return;
  } else if (usable && (own->n_tags == 0 || should_follow (stream, member))) {
    adopt (stream, theirs, TRUE);
  } else if (usable && can_try (stream, theirs)) {
    own->n_tags = 0;
    stream->origin = MC_ORIGIN_UNASKED;
    learn (stream, theirs);
    mc_cache_begin (stream);
  } else if (own->n_tags > 0) {
    call_witness (stream, member);
  }
  review_members (stream);
}

void
mc_version_contradicted (McStream *stream)
{
  g_autoptr (GError) error = g_error_new_literal (MC_ERROR, MC_ERROR_CHANGED,
      "The content was replaced at its origin during the download.");

  mc_version_disown (stream);
  if (stream->consumed) {
    mc_uplink_failed (stream, error, 0, FALSE);
  } else {
    mc_stream_reset (stream);
    review_members (stream);
  }
}

void
mc_version_on_block (McStream *stream, guint32 segment, GBytes *block)
{
  const McPiece *piece = mc_piece_find (stream, segment);
  gboolean disputed = FALSE;

  if (piece && !stream->writer && !mc_piece_matches (piece, block) &&
      stream->consumed && !stream->fatal_error) {
    /* A reader may have part of each already, so nothing more may follow. */
    mc_version_disown (stream);
    g_set_error_literal (&stream->fatal_error, MC_ERROR, MC_ERROR_CHANGED,
        "The origin gave this device other bytes than it gave the group.");
  }
  MC_FOREACH (McMember, member, stream->members) {
    if (member->comparing && member->witness == segment)
      weigh_witness (stream, member, block);
    disputed |= !member->agrees;
  }
  if (disputed)
    review_members (stream);
}

static guint32
make_tag (const McStream *stream, const McOriginInfo *info)
{
  const McAdvert *own = &stream->self.advert;
  guint8 buffer[32], digest[MC_DIGEST_SIZE];
  McOut out = MC_OUT_INIT (buffer);

  mc_out_fixed (&out, own->stream, 8);
  mc_out_fixed (&out, own->geometry.generation_size, 2);
  mc_out_fixed (&out, own->geometry.symbol_size, 2);
  mc_out_fixed (&out, info->size, 8);
  mc_out_fixed (&out, info->validator, 8);
  stream->node->cipher->digest (
      (const guint8 *) "tag", 4, buffer, out.size, digest);
  return GST_READ_UINT32_BE (digest);
}

static void
begin_checks (McStream *stream, guint32 tag, gboolean sequential)
{
  const McRanges *have = &stream->self.advert.have;
  guint32 first = have->at[0].start, last = mc_ranges_end (have) - 1;

  if (stream->origin == MC_ORIGIN_CHECKING && stream->origin_tag == tag &&
      stream->checks.n > 0)
    return;
  stream->origin = MC_ORIGIN_CHECKING;
  stream->origin_tag = tag;
  stream->confirm_until = stream->node->now + MC_CHECK_US;
  stream->checks.n = 0;
  mc_ranges_add (&stream->checks, first, first + 1);
  /* A download in sequence is compared all along as it passes. */
  if (!sequential)
    mc_ranges_add (&stream->checks, last, last + 1);
  mc_pieces_drop (stream, first);
  mc_pieces_drop (stream, last);
}

static gboolean
on_unsized_origin (McStream *stream, gboolean live)
{
  McAdvert *own = &stream->self.advert;

  if (own->n_tags == 0 || live || !stream->consumed) {
    mc_version_create (stream,
        MC_ADVERT_SEQUENTIAL | (live ? MC_ADVERT_CUT | MC_ADVERT_LIVE : 0),
        MC_SIZE_UNKNOWN);
    stream->version = 0;
    stream->origin = MC_ORIGIN_AGREES;
  } else if (own->flags & MC_ADVERT_CUT) {
    mc_version_contradicted (stream);
    return FALSE;
  } else if (own->have.n > 0) {
    begin_checks (stream, own->tags[0], TRUE);
  } else {
    stream->origin = MC_ORIGIN_AGREES;
  }
  return TRUE;
}

gboolean
mc_version_on_origin (McStream *stream, const McOriginInfo *info, gboolean live)
{
  McAdvert *own = &stream->self.advert;
  guint32 tag = make_tag (stream, info);
  gboolean comparable = own->have.n > 0 && !(own->flags & MC_ADVERT_CUT) &&
      (own->size == info->size || !(own->flags & MC_ADVERT_SIZED));

  mc_node_wake (stream->node);
  /* With no validator the tag would vouch for the size alone. */
  stream->origin_vouches = info->validator != 0;
  if (!stream->origin_vouches)
    stream->version = 0;
  if (info->size == MC_SIZE_UNKNOWN)
    return on_unsized_origin (stream, live);

  if ((mc_advert_has_tag (own, tag) && stream->origin_vouches) ||
      (stream->origin == MC_ORIGIN_AGREES && stream->origin_tag == tag)) {
    /* As expected. */
  } else if (comparable) {
    begin_checks (stream, tag, info->sequential);
    return TRUE;
  } else if (stream->consumed) {
    mc_version_contradicted (stream);
    return FALSE;
  } else {
    McAdvert advert = make_description (stream,
        stream->origin_vouches ? tag : mc_node_random (stream->node), 0,
        info->size);
    adopt (stream, &advert, stream->origin_vouches);
  }
  stream->origin = MC_ORIGIN_AGREES;
  stream->origin_tag = tag;
  return TRUE;
}

void
mc_version_on_refetch (McStream *stream, guint32 segment, GBytes *block)
{
  g_autoptr (GBytes) held = mc_cache_get (stream, segment);

  if (!held)
    return;
  if (!g_bytes_equal (held, block)) {
    mc_version_contradicted (stream);
    return;
  }
  mc_ranges_remove (&stream->checks, segment, segment + 1);
  if (stream->origin == MC_ORIGIN_CHECKING && stream->checks.n == 0) {
    stream->origin = MC_ORIGIN_AGREES;
    if (stream->origin_vouches)
      add_tag (stream, stream->origin_tag);
    review_members (stream);
    mc_node_wake (stream->node);
  }
  mc_stream_changed (stream);
}
