/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* A stream, and what each device has said about it. */

#pragma once

#include "protocol/group/peer.h"
#include "protocol/reader.h"
#include "protocol/writer.h"

/* A source with the account that pays for it; counted by g_rc_box. */
typedef struct {
  McNode *node;
  McSource *source;
  McAccount *account;
} McLease;

typedef struct {
  McPeer *peer;
  McAdvert advert;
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
  guint32 witness;
  guint8 witness_digest[MC_DIGEST_SIZE];
} McMember;

/* How this device's origin stands to the version that the stream has. */
typedef enum {
  MC_ORIGIN_UNASKED,
  MC_ORIGIN_CONFIRMING, /* cached bytes are held back until it answers */
  MC_ORIGIN_CHECKING, /* its validator differs; a segment will decide */
  MC_ORIGIN_AGREES,
} McOriginState;

typedef struct {
  McNode *node;
  McMember self; /* its advert is this device's state */
  GPtrArray *members; /* `self` first */
  GPtrArray *readers;
  McWriter *writer;
  gchar *name, *url;
  gboolean offer_due;
  gboolean guest; /* nobody here asked for it */
  gboolean consumed; /* bytes of this version have left through a reader */
  guint generation; /* counts resets */
  guint32 told_end; /* of the first window, when the group was last told */
  McTime opened_at, used_at;
  McTime settled_at; /* work may begin: the neighbours had time to answer */
  McTime progress_at;
  guint64 uplink_bytes, group_bytes;
  guint64 version;

  /* cache.c */
  McStorageEntry *entry;
  gboolean lasting;
  guint64 held_bytes;
  GHashTable *short_blocks; /* the sizes of those that are not full */
  McRanges own; /* of `have`, from this device's link or writer */
  GError *fatal_error; /* nothing more may be read or written */

  /* uplink.c, fetch.c and version.c */
  McLease *lease; /* in use */
  McLease *lent;
  gboolean lend_asked;
  McRanges private; /* fetched for this device alone */
  McTime sprinted_at; /* when a reader here last began one */
  McRanges unseen; /* assigned, and in no window that we know of */
  McTime unseen_until;
  GPtrArray *pieces; /* McPiece */
  McOriginState origin;
  McTime confirm_until;
  guint32 origin_tag;
  gboolean origin_vouches; /* it has a validator, so its tag may be told */
  McRanges checks; /* held segments to fetch again and compare */
  gboolean in_doubt; /* a fetch failed, and none has been answered since */
  gboolean taken_on; /* in sequence: this device is the one to download */
  gboolean origin_answered;
  GError *origin_error;
  gboolean origin_refuses; /* `origin_error` will not pass by itself */
  guint failures;
  McTime retry_at;
  GError *group_error; /* why another device gave up */

  /* cutter.c */
  GByteArray *open_segment;
  McWriteFlags open_flags;
  guint32 next_segment;
  guint64 cut_bytes;
  McTime flush_at;
} McStream;

static inline guint
mc_stream_flags (const McStream *stream)
{
  return stream->self.advert.flags;
}

static inline gboolean
mc_member_has (const McMember *member, guint32 segment)
{
  return mc_ranges_has (&member->advert.have, segment);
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
  return mc_ranges_has (&member->advert.backlog, segment) ||
      mc_ranges_has (&member->advert.requested, segment) ||
      mc_ranges_has (&member->assigned, segment);
}

McLease *mc_lease_new (McNode *node, McSource *source, McAccount *account);
void mc_lease_unref (McLease *lease);

/* `kind` keeps content ids and stream names apart. */
guint64 mc_stream_make_id (McNode *node, const gchar *kind, const gchar *text);

McStream *mc_stream_find (McNode *node, guint64 id);
McStream *mc_stream_find_tag (McNode *node, guint32 tag);
/* Finds or makes it. */
McStream *mc_stream_open (McNode *node, guint64 id, const McGeometry *geometry,
    gboolean lasting, GError **error);
/* For a reader or writer that has just opened or closed it. */
void mc_stream_touch (McStream *stream);
void mc_stream_free (McStream *stream);
/* Forgets the version, and all that was held or under way. */
void mc_stream_reset (McStream *stream);
/* Whether a reader or writer here has it open. */
gboolean mc_stream_is_open (const McStream *stream);
/* Sets or clears flags of this device's advert, and tells the group. */
void mc_stream_set_flags (McStream *stream, guint flags, gboolean set);
/* Has everything that depends on the stream looked at again. */
void mc_stream_changed (McStream *stream);

gsize mc_stream_segment_size (const McStream *stream);
/* The bytes in `segment`, as far as is known. */
gsize mc_stream_size_of (const McStream *stream, guint32 segment);

McMember *mc_stream_member (const McStream *stream, const McPeer *peer);
void mc_stream_remove_member (McStream *stream, McMember *member);
void mc_stream_on_advert (McNode *node, McPeer *peer, McIn *in);
/* Notes that `member` has shown that it holds `segment`. */
void mc_member_gained (McStream *stream, McMember *member, guint32 segment);

#define MC_NOT_WANTED G_MAXUINT64

/* The bytes before `member`, or any device, needs `segment`; MC_NOT_WANTED
 * when it has it, or no window does. */
guint64 mc_member_urgency (
    const McStream *stream, const McMember *member, guint32 segment);
guint64 mc_stream_urgency (const McStream *stream, guint32 segment);
/* Adds what `member` wants and lacks to `missing`. */
void mc_member_missing (
    const McStream *stream, const McMember *member, McRanges *missing);
/* What some device wants and none has. With `zone_us`, it leaves out what
 * devices fetch for themselves in that time. */
void mc_stream_needed (
    const McStream *stream, McTime zone_us, McRanges *needed);
/* What `member` lacks below this segment, it fetches itself in `zone_us`. */
guint32 mc_member_own_zone (
    const McStream *stream, const McMember *member, McTime zone_us);

gboolean mc_stream_is_held (const McStream *stream, guint32 segment);
/* Whether a present device has one of `flags`. */
gboolean mc_stream_anyone (const McStream *stream, guint flags);

/* Keeps why another device gave up, for a reader here that has to. */
void mc_stream_note_failure (McStream *stream, McError error);

void mc_streams_run (McNode *node);
