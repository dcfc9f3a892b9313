/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* Content: the streams that this device takes part in, and what each device
 * has and wants of them. This layer neither fetches nor spreads segments. Here
 * are its state and the plain questions about it. */

#pragma once

#include "protocol/group/group.h"
#include "protocol/wire/storage.h"

typedef struct McStream McStream;

/* One device's part in one stream. */
typedef struct {
  McPeer *peer;
  McVersion version; /* another device's; ours is the stream's */
  guint roles; /* McRoles */
  McWindows windows;
  McRanges have, backlog, requested, promised; /* as in McAdvert */
  McTime heard_at;
  McTime progress_at; /* when it last gained a segment */
  gboolean agrees; /* on the version, or one of us has none yet */

  McRanges assigned; /* heard of in an ASSIGN, not yet in its advert */
  McTime assigned_at;
  guint assign_tries;
  McRanges spoiled; /* came from it and failed their digest */
  McTime spoiled_at;

  gboolean comparing; /* its version with ours, by `witness` */
  gboolean differs;
  McWitness witness;
} McMember;

typedef enum {
  MC_STREAM_GAINED, /* `segment` has come */
  MC_STREAM_MADE, /* likewise, from this device and for the group */
  MC_STREAM_RESET, /* its version and all its segments are gone */
  MC_STREAM_RETAGGED, /* it has taken on another's version, on trial */
} McStreamEventKind;

typedef struct {
  McStreamEventKind kind;
  McStream *stream;
  guint32 segment;
  guint dimensions; /* of the segment */
} McStreamEvent;

#define MC_RECENT_BLOCKS 64

/* A block kept in memory, since it is read and sent right after it comes. */
typedef struct {
  McStream *stream;
  guint32 segment;
  GBytes *block;
} McRecent;

typedef struct {
  McCore *core;
  McGroup *group;
  McTask upkeep; /* expires members, offers and streams */
  McTask cutting; /* closes segments that have been open too long */
  McTask reading; /* moves windows, and looks after those who wait */
  /* For the layers above: McStreamEvents, and when and how often anything
   * changed in who has or wants what. */
  GArray *events;
  McTask changed;
  guint changes;

  GPtrArray *streams;
  GPtrArray *offers; /* McHeardOffer */
  guint n_members, n_cursors;
  guint64 group_bytes; /* of checked segments from the others */
  guint32 stale_tags[16]; /* versions that the origin has disowned */
  guint n_stale_tags;

  /* cache.c */
  McStorage *storage;
  guint64 cache_bytes, held_bytes;
  McRecent recent[MC_RECENT_BLOCKS];
  guint recent_next;
  gsize recent_bytes;
} McContent;

/* The segment that is being cut from a flow. */
typedef struct {
  GByteArray *open;
  McWriteFlags flags;
  McTime flush_at;
  guint32 segment;
  guint64 offset;
} McCutter;

struct McStream {
  McCore *core;
  McGroup *group;
  McContent *content;
  guint64 id;
  gchar *name, *url;
  gboolean offer_due;
  gboolean guest; /* nobody here asked for it */
  gboolean writing; /* a writer here has it open */
  GPtrArray *cursors; /* McCursor, one for each reader here */
  McMember self;
  GPtrArray *members; /* `self` first */
  McRanges arriving; /* on their way from the group, as last looked at */
  guint32 told_end; /* of the first window, when the group was last told */
  McTime opened_at, used_at, progress_at;
  McTime settled_at; /* work may begin: the neighbours had time to answer */
  guint64 group_bytes;

  McError failure; /* why this device has MC_ROLE_FAILED */
  GError *group_error; /* why another device gave up */
  GError *fatal_error; /* nothing more may be read or written */

  /* advert.c */
  GBytes *told; /* its last advert, while it is only read later */
  McTime told_at;

  /* version.c */
  McVersion version;
  guint64 fingerprint; /* equal for equal content; 0 if nothing vouches */
  guint resets;
  gboolean consumed; /* bytes of this version have left through a reader */
  McWitness witness;
  gboolean shows_witness;

  /* cache.c, piece.c and cutter.c */
  McStorageEntry *entry;
  gboolean lasting;
  guint64 held_bytes;
  GHashTable *short_blocks; /* the sizes of those that are not full */
  McRanges own; /* of `have`, from this device's link or writer */
  GPtrArray *pieces; /* McPiece */
  McCutter cutter;
};

#define MC_STREAM_LOG(stream, layer, level, format, ...)                       \
  MC_LOG (stream, layer, level, "stream %08x: " format,                        \
      (guint32) (stream)->id, ##__VA_ARGS__)

static inline gboolean
mc_member_has (const McMember *member, guint32 segment)
{
  return mc_ranges_has (&member->have, segment);
}

static inline gboolean
mc_stream_has (const McStream *stream, guint32 segment)
{
  return mc_member_has (&stream->self, segment);
}

/* Whether to count on `member`. */
static inline gboolean
mc_member_is_present (const McMember *member)
{
  return member->agrees && !member->peer->silent;
}

#define MC_FOREACH_PRESENT(member, stream)                                     \
  MC_FOREACH (McMember, member, (stream)->members)                             \
    if (mc_member_is_present (member))

/* Whether `segment` can be had from it. */
static inline gboolean
mc_member_offers (const McMember *member, guint32 segment)
{
  return mc_member_is_present (member) && mc_member_has (member, segment) &&
      !mc_ranges_has (&member->spoiled, segment);
}

static inline gboolean
mc_member_owns (const McMember *member, guint32 segment)
{
  return mc_ranges_has (&member->backlog, segment) ||
      mc_ranges_has (&member->requested, segment) ||
      mc_ranges_has (&member->assigned, segment);
}

static inline gboolean
mc_member_is_writing (const McStream *stream, const McMember *member)
{
  return member->roles & MC_ROLE_PRODUCING &&
      (member == &stream->self ? stream->version : member->version).written;
}

/* Whether a reader or writer here has it open. */
static inline gboolean
mc_stream_is_open (const McStream *stream)
{
  return stream->cursors->len > 0 || stream->writing;
}

McStream *mc_stream_find (McContent *content, guint64 id);
McStream *mc_stream_find_tag (McContent *content, guint32 tag);
gboolean mc_version_has_tag (const McVersion *version, guint32 tag);
McMember *mc_stream_member (const McStream *stream, const McPeer *peer);

gsize mc_stream_segment_size (const McStream *stream);
guint32 mc_stream_segment_at (const McStream *stream, guint64 offset);
/* The bytes in `segment`, as far as is known. */
gsize mc_stream_size_of (const McStream *stream, guint32 segment);
guint64 mc_stream_bytes_in (const McStream *stream, const McRanges *segments);

/* Has everything that depends on the stream looked at again, by `at` or now. */
void mc_stream_changed_by (McStream *stream, McTime at);
void mc_stream_changed (McStream *stream);
/* Likewise, for a change that the group is waiting to hear of. */
void mc_stream_announce (McStream *stream);
void mc_stream_report (McStreamEvent event);

void mc_stream_set_role (McStream *stream, McRoles role, gboolean set);
/* For a stream whose size shows only at its end. */
void mc_stream_set_end (McStream *stream, guint64 size, guint32 count);
/* Notes that `member` has shown that it holds `segment`. */
void mc_member_gained (McStream *stream, McMember *member, guint32 segment);
/* Keeps why another device gave up, for a reader here that has to. */
void mc_stream_note_failure (McStream *stream, McError error);
