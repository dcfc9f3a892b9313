/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "protocol/content/version.h"

#include <string.h>

#include "protocol/content/block.h"
#include "protocol/content/cache.h"
#include "protocol/content/demand.h"
#include "protocol/content/piece.h"
#include "protocol/group/status.h"

static gboolean
share_a_tag (const McVersion *version, const guint32 *tags, guint n_tags)
{
  for (guint i = 0; i < n_tags; i++)
    if (mc_version_has_tag (version, tags[i]))
      return TRUE;
  return FALSE;
}

static gboolean
is_stale (const McContent *content, const McVersion *version)
{
  return share_a_tag (version, content->stale_tags,
      MIN (content->n_stale_tags, G_N_ELEMENTS (content->stale_tags)));
}

void
mc_version_disown (McStream *stream)
{
  McContent *content = stream->content;
  guint slot = content->n_stale_tags % G_N_ELEMENTS (content->stale_tags);

  if (stream->version.n_tags == 0 || is_stale (content, &stream->version))
    return;
  content->stale_tags[slot] = stream->version.tags[0];
  content->n_stale_tags++;
  MC_STREAM_LOG (stream, CONTENT, INFO,
      "version %08x is disowned: the origin has other bytes",
      stream->version.tags[0]);
}

/* The lowest tags are kept, so that all devices come to keep the same. */
void
mc_version_add_tag (McStream *stream, guint32 tag)
{
  McVersion *own = &stream->version;
  guint at = 0;

  while (at < own->n_tags && own->tags[at] < tag)
    at++;
  if (at == MC_MAX_TAGS || mc_version_has_tag (own, tag))
    return;
  own->n_tags = MIN (own->n_tags + 1, MC_MAX_TAGS);
  for (guint i = own->n_tags - 1; i > at; i--)
    own->tags[i] = own->tags[i - 1];
  own->tags[at] = tag;
  mc_status_soon (stream->group);
}

static gboolean
same_geometry (const McVersion *a, const McVersion *b)
{
  return a->geometry.generation_size == b->geometry.generation_size &&
      a->geometry.symbol_size == b->geometry.symbol_size;
}

static gboolean
same_shape (const McVersion *a, const McVersion *b)
{
  return same_geometry (a, b) && a->cut == b->cut &&
      (a->size == b->size || !a->sized || !b->sized);
}

static gboolean
same_version (const McVersion *a, const McVersion *b)
{
  return same_shape (a, b) && share_a_tag (a, b->tags, b->n_tags);
}

const gchar *
mc_version_explain (const McStream *stream, const McVersion *theirs)
{
  if (is_stale (stream->content, theirs))
    return "the origin has replaced it";
  if (!same_geometry (&stream->version, theirs))
    return "its generation-size or symbol-size differs";
  return same_shape (&stream->version, theirs)
      ? "no segment has shown it to be ours"
      : "its size differs";
}

void
mc_version_reset (McStream *stream)
{
  McMember *self = &stream->self;

  mc_pieces_clear (stream);
  mc_cache_forget (stream);
  g_clear_pointer (&stream->cutter.open, g_byte_array_unref);
  stream->cutter = (McCutter){ 0 };
  self->roles = self->windows.n = self->backlog.n = self->requested.n = 0;
  stream->version =
      mc_version_of_size (&stream->version.geometry, MC_SIZE_UNKNOWN);
  stream->fingerprint = 0;
  stream->resets++;
  stream->consumed = stream->shows_witness = FALSE;
  g_clear_error (&stream->group_error);
  MC_FOREACH (McMember, member, stream->members) {
    member->agrees = member == self;
    member->comparing = member->differs = FALSE;
    member->assigned.n = member->spoiled.n = 0;
  }
  mc_stream_changed (stream);
  mc_stream_report ((McStreamEvent){ MC_STREAM_RESET, stream });
}

void
mc_version_review (McStream *stream)
{
  McWitness *witness = &stream->witness;
  gboolean disputed = FALSE;

  MC_FOREACH (McMember, member, stream->members) {
    const McVersion *theirs = &member->version;

    if (member == &stream->self)
      continue;
    member->agrees = theirs->n_tags == 0
        ? same_geometry (&stream->version, theirs)
        : same_version (&stream->version, theirs);
    if (theirs->n_tags == 0)
      member->have.n = 0;
    member->comparing &= !member->agrees;
    disputed |= !member->agrees && theirs->n_tags > 0 && !member->differs;
  }

  /* The witness is worth its bytes only while somebody can use it. */
  if (disputed && !mc_stream_has (stream, witness->segment) &&
      stream->self.have.n > 0)
    witness->segment = mc_ranges_end (&stream->self.have) - 1;
  g_autoptr (GBytes) block =
      disputed ? mc_cache_get (stream, witness->segment) : NULL;
  if (block)
    memcpy (witness->digest, mc_block_digest (block), MC_DIGEST_SIZE);
  if (stream->shows_witness != (block != NULL))
    mc_stream_announce (stream);
  stream->shows_witness = block != NULL;
}

static void
learn (McStream *stream, const McVersion *theirs)
{
  McVersion *own = &stream->version;

  for (guint i = 0; i < theirs->n_tags; i++)
    mc_version_add_tag (stream, theirs->tags[i]);
  if (stream->writing)
    return;
  if (theirs->sized && !own->sized) {
    own->size = theirs->size;
    own->count = theirs->count;
    own->sized = stream->core->wake = TRUE;
  }
  own->sequential |= theirs->sequential;
  if (theirs->live && theirs->join >= own->join) {
    own->join = theirs->join;
    own->header = theirs->header;
  }
}

/* Tags from outside may come in any order. */
static void
copy_version (McStream *stream, const McVersion *version)
{
  stream->version = *version;
  stream->version.n_tags = 0;
  learn (stream, version);
}

static void
adopt (McStream *stream, const McVersion *version, gboolean vouched)
{
  if (stream->version.n_tags > 0 || !same_geometry (&stream->version, version))
    mc_version_reset (stream);
  copy_version (stream, version);
  stream->fingerprint =
      vouched ? (guint64) stream->version.tags[0] << 1 | 1 : 0;
  stream->progress_at = stream->core->now;
  mc_cache_begin (stream);
  mc_version_review (stream);
  mc_stream_changed (stream);
  stream->core->wake = TRUE;
}

void
mc_version_begin (
    McStream *stream, McVersion version, guint32 tag, gboolean vouched)
{
  version.n_tags = 1;
  version.tags[0] = tag;
  MC_STREAM_LOG (stream, CONTENT, INFO,
      "begins version %08x, with %" G_GUINT64_FORMAT " bytes%s", tag,
      version.sized ? version.size : 0, version.sized ? "" : " so far");

  adopt (stream, &version, vouched);
}

void
mc_version_recall (McStream *stream)
{
  McVersion version;
  guint64 fingerprint;

  if (!mc_cache_recall (stream, &version, &fingerprint) ||
      is_stale (stream->content, &version))
    return;
  copy_version (stream, &version);
  stream->fingerprint = fingerprint;
  mc_cache_resume (stream);
}

void
mc_version_reopen (McStream *stream)
{
  const McVersion *own = &stream->version;
  McTime now = stream->core->now;

  if (own->n_tags > 0 &&
      (own->written || !own->sized || own->live || stream->fatal_error ||
          is_stale (stream->content, own)))
    mc_version_reset (stream);
  g_clear_error (&stream->group_error);
  g_clear_error (&stream->fatal_error);
  stream->consumed = FALSE;
  stream->opened_at = stream->progress_at = now;
  stream->settled_at = now + (stream->group->peers->len ? MC_ASK_FIRST_US : 0);
  mc_version_review (stream);
}

/* Whether to give up our version, of which no reader has seen a byte or which
 * is live, for `member`'s. */
static gboolean
should_follow (const McStream *stream, const McMember *member)
{
  const McVersion *own = &stream->version, *theirs = &member->version;
  gboolean produces = (member->roles & MC_ROLE_PRODUCING) != 0;
  guint supplying = MC_ROLE_PRODUCING | MC_ROLE_CAN_FETCH;

  if (stream->consumed && !(own->live && theirs->live))
    return FALSE;
  if (!same_geometry (own, theirs) && stream->self.have.n == 0)
    return member->have.n > 0 || member->peer->id < stream->self.peer->id;
  if (!own->sized && !own->written) {
    /* Each connection to such an origin begins a version of its own, and may be
     * over before we hear of it. */
    if (mc_stream_anyone (stream, MC_ROLE_PRODUCING))
      return produces && theirs->tags[0] < own->tags[0];
    return produces || (!own->live && mc_member_has (member, 0));
  }
  return member->roles & supplying && !mc_stream_anyone (stream, supplying) &&
      (own->written || mc_ranges_count (&stream->self.have) < own->count);
}

/* A device whose uplink failed in its first segment has no witness. It may
 * take that segment from another version, since what it has read of it is
 * compared before it reads on. */
static gboolean
can_try (const McStream *stream, const McMember *member)
{
  if (stream->self.have.n > 0 || stream->self.windows.n == 0 ||
      !same_shape (&stream->version, &member->version) ||
      !stream->version.sized || !member->version.sized ||
      mc_stream_anyone (stream, MC_ROLE_CAN_FETCH))
    return FALSE;
  MC_FOREACH (McPiece, piece, stream->pieces)
    if (mc_member_has (member, piece->segment))
      return TRUE;
  return FALSE;
}

static void
weigh_witness (McStream *stream, McMember *member, GBytes *block)
{
  member->comparing = FALSE;
  member->differs = memcmp (mc_block_digest (block), member->witness.digest,
                        MC_DIGEST_SIZE) != 0;
  MC_STREAM_LOG (stream, CONTENT, INFO, "segment %u of device %08x is %s",
      member->witness.segment, MC_ID (member->peer),
      member->differs ? "different" : "the same");
  if (!member->differs && same_shape (&stream->version, &member->version))
    learn (stream, &member->version);
}

static void
call_witness (McStream *stream, McMember *member, const McWitness *witness)
{
  if (member->differs || member->version.cut ||
      !same_shape (&stream->version, &member->version))
    return;

  g_autoptr (GBytes) block = mc_cache_get (stream, witness->segment);
  if (block || !member->comparing) {
    member->comparing = TRUE;
    member->witness = *witness;
  }
  if (block)
    weigh_witness (stream, member, block);
}

void
mc_version_compare (
    McStream *stream, McMember *member, const McWitness *witness)
{
  McVersion *own = &stream->version;
  const McVersion *theirs = &member->version;
  gboolean usable = !stream->writing && !is_stale (stream->content, theirs) &&
      mc_cache_fits (stream->content, &theirs->geometry, NULL);

  if (theirs->n_tags == 0) {
    if (own->n_tags == 0 && usable && !same_geometry (own, theirs) &&
        member->peer->id < stream->self.peer->id) {
      mc_version_reset (stream);
      own->geometry = theirs->geometry;
      mc_status_soon (stream->group);
    }
  } else if (same_version (own, theirs)) {
    guint32 lowest = own->tags[0];
    guint n_tags = own->n_tags;

    learn (stream, theirs);
    if (member->agrees && lowest == own->tags[0] && n_tags == own->n_tags &&
        !stream->shows_witness)
      return;
  } else if (usable && (own->n_tags == 0 || should_follow (stream, member))) {
    MC_STREAM_LOG (stream, CONTENT, INFO,
        "follows device %08x to version %08x: %s", MC_ID (member->peer),
        theirs->tags[0],
        own->n_tags ? "ours is unread, or live" : "we had none");
    adopt (stream, theirs, TRUE);
  } else if (usable && can_try (stream, member)) {
    MC_STREAM_LOG (stream, CONTENT, INFO,
        "tries version %08x: no uplink can finish ours", theirs->tags[0]);
    MC_FOREACH (McPiece, piece, stream->pieces)
      piece->on_trial = TRUE;
    own->n_tags = 0;
    learn (stream, theirs);
    mc_cache_begin (stream);
    mc_stream_changed (stream);
    mc_stream_report ((McStreamEvent){ MC_STREAM_RETAGGED, stream });
  } else if (own->n_tags > 0 && witness) {
    call_witness (stream, member, witness);
  }
  mc_version_review (stream);
}

void
mc_version_on_block (McStream *stream, guint32 segment, GBytes *block)
{
  const McPiece *piece = mc_piece_find (stream, segment);
  gboolean disputed = FALSE;

  stream->witness.segment = segment;
  memcpy (stream->witness.digest, mc_block_digest (block), MC_DIGEST_SIZE);
  if (piece && !stream->writing && !mc_piece_matches (piece, block) &&
      stream->consumed && !stream->fatal_error) {
    /* A reader may have part of each already, so nothing more may follow. */
    mc_version_disown (stream);
    g_set_error_literal (&stream->fatal_error, MC_ERROR, MC_ERROR_CHANGED,
        "The origin gave this device other bytes than it gave the group.");
  }
  MC_FOREACH (McMember, member, stream->members) {
    if (member->comparing && member->witness.segment == segment)
      weigh_witness (stream, member, block);
    disputed |= !member->agrees;
  }
  if (disputed)
    mc_version_review (stream);
}
