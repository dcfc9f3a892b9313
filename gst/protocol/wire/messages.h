/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* Every message, and the limits on what the network can make a node hold.
 * docs/protocol.md gives the bytes. A read function leaves `in` failed unless
 * every field is within its limits. */

#pragma once

#include "protocol/wire/bytes.h"
#include "protocol/wire/cipher.h"

#define MC_HEADER_SIZE 20
/* The messages of a control packet, leaving room to relay them in one MTU. */
#define MC_MAX_CONTROL_SIZE 1340
/* What a segment's block adds to its bytes: their size and digest. */
#define MC_TRAILER_SIZE (4 + MC_DIGEST_SIZE)

#define MC_MAX_STREAMS 256
#define MC_MAX_GUEST_STREAMS 64
#define MC_MAX_MEMBERS 8192 /* pairs of a stream and another device */
#define MC_MAX_OFFERS 512
#define MC_MAX_CONTACTS 256
#define MC_MAX_JOBS 1024
#define MC_MAX_PARTIALS 256
#define MC_MAX_PARTIAL_BYTES (8 << 20)
#define MC_MAX_HOPS 8
#define MC_MAX_TAGS 8
#define MC_MAX_WINDOWS 4
#define MC_MAX_WINDOW_SEGMENTS 4096
#define MC_MAX_HAVE_RANGES 48
#define MC_MAX_WORK_RANGES 20
#define MC_MAX_SEGMENTS (1U << 31)
#define MC_MAX_STREAM_SIZE ((guint64) 1 << 53)

typedef enum {
  MC_MESSAGE_DATA = 1, /* has no length, and fills its packet */
  MC_MESSAGE_ACK,
  MC_MESSAGE_REQUEST,
  MC_MESSAGE_CHALLENGE,
  MC_MESSAGE_ANSWER,
  MC_MESSAGE_NEIGHBOURS,
  MC_MESSAGE_FLOODED,
  MC_MESSAGE_ROUTED,
  MC_MESSAGE_HAVE,
  MC_MESSAGE_SOURCE_REQUEST,
  MC_MESSAGE_BRAKE,
  MC_MESSAGE_ASSIGN,
  /* From here on, relays flood them. */
  MC_MESSAGE_HELLO = 64,
  MC_MESSAGE_PROFILE,
  MC_MESSAGE_ADVERT,
  MC_MESSAGE_OFFER,
  MC_MESSAGE_GOODBYE,
} McMessageType;

/* The first two lanes number their packets, so that loss shows per lane. */
typedef enum {
  MC_LANE_MULTICAST,
  MC_LANE_OVERHEAR,
  MC_LANE_DIRECT,
} McLane;

#define MC_COUNTED_LANES 2
#define MC_LANE_SEQUENCE_MASK 0x3fff
#define MC_LOSS_DEAF 255

/* Where a message names a device, it is by the low 32 bits of its id. */
typedef guint32 McShortId;

typedef enum {
  MC_HELLO_ACCESS_POINT = 1 << 0,
  MC_HELLO_HUB = 1 << 1, /* `hub` is what the sender measured */
  MC_HELLO_AIR_FULL = 1 << 2, /* its pushes wait for the channel */
} McHelloFlags;

typedef struct {
  guint8 flags;
  guint32 cookie;
  guint8 profile_serial;
  McTime interval_us;
  guint32 neighbourhood; /* the sum of its own and its neighbours' ids */
  guint16 lane_sequence[MC_COUNTED_LANES];
  guint8 loss[MC_COUNTED_LANES]; /* in 256ths, or MC_LOSS_DEAF */
  McShortId hub;
  /* A full packet's airtime as the sender measured it; 0 if it has not. The
   * second is to its hub, or else to its best neighbour. */
  McTime multicast_us, unicast_us;
  guint64 rate_bytes; /* a second; 0 while unknown */
  guint64 uplink_bytes;
  guint64 backlog_bytes; /* still to come */
  guint64 progress_bytes; /* in unfinished segments */
  McTime backlog_us;
} McHello;

typedef struct {
  guint64 key;
  McNote note;
} McKeyedNote;

typedef struct {
  guint8 serial;
  gchar name[MC_MAX_NAME_SIZE + 1];
  guint n_notes;
  McKeyedNote notes[MC_MAX_NOTES];
} McProfile;

/* What a device does for a stream. The values are flags of an advert. */
typedef enum {
  MC_ROLE_CAN_FETCH = 1 << 1,
  MC_ROLE_SELF_FETCH = 1 << 3, /* it fetches its next segments itself */
  MC_ROLE_PRODUCING = 1 << 5, /* a writer, or a download in sequence */
  MC_ROLE_RETRYING = 1 << 6, /* its origin failed, but may recover */
  MC_ROLE_FAILED = 1 << 11, /* it cannot supply, and says why */
} McRoles;

/* One version of a stream's content, and how it is cut up. */
typedef struct {
  McGeometry geometry;
  /* The names under which it is known, in rising order; none until it is. */
  guint n_tags;
  guint32 tags[MC_MAX_TAGS];
  guint64 size;
  guint32 count;
  gboolean sized; /* `size` and `count` are known */
  gboolean sequential; /* the origin has no ranges */
  gboolean written; /* the bytes come from a writer */
  gboolean cut; /* segments have sizes of their own */
  gboolean live;
  McRange header; /* live: what a late joiner reads first */
  guint32 join; /* live: where it goes on */
} McVersion;

/* A segment by which to compare versions. */
typedef struct {
  guint32 segment;
  guint8 digest[MC_DIGEST_SIZE];
} McWitness;

/* The segments that a reader wants, and the bytes before it needs the first. */
typedef struct {
  guint32 start, end;
  guint64 distance;
} McWindow;

typedef struct {
  guint n;
  McWindow at[MC_MAX_WINDOWS];
} McWindows;

/* All that one device says of one stream. */
typedef struct {
  guint64 stream;
  McVersion version;
  guint roles;
  McError error; /* with MC_ROLE_FAILED */
  gboolean named, located; /* it has an OFFER with a name, or with a URL */
  gboolean has_witness;
  McWitness witness;
  McWindows windows;
  McRanges have;
  McRanges backlog; /* to be fetched for the group */
  McRanges requested; /* asked of the origin, for the group or for itself */
  McRanges promised; /* waiting to be sent whole */
} McAdvert;

typedef struct {
  guint64 stream;
  gchar name[MC_MAX_NAME_SIZE + 1];
  gchar url[MC_MAX_URL_SIZE + 1];
} McOffer;

typedef struct {
  guint64 stream;
  McShortId device;
  McRanges add, revoke;
} McAssign;

typedef enum {
  MC_DATA_SOURCE, /* `index` numbers a source packet */
  MC_DATA_SEEDED, /* `index` is a seed */
  MC_DATA_RECODED, /* the coefficients come with it */
} McDataCoding;

typedef struct {
  guint32 tag, segment;
  guint8 count; /* the segment's dimensions */
  guint16 index;
  guint8 remaining; /* packets that follow in this burst */
  guint8 acker; /* the low byte of the id of who acknowledges */
  guint8 epoch; /* it does so when this changes, unless to 0 */
  McDataCoding coding;
  gboolean pass_on; /* the hub is to serve those who did not hear it */
  gboolean probe; /* sent this way only to measure it */
  const guint8 *coefficients;
  const guint8 *symbol;
  gsize symbol_size;
} McData;

#define MC_MAX_EPOCH 15

typedef struct {
  McShortId device;
  guint32 counter; /* of the packet that is acknowledged */
  guint32 arrived_us;
  /* Data packets: the device's, anyone's, and of those the multicast ones. */
  guint16 heard_own, heard_all;
  guint8 heard_multicast;
} McAck;

/* Also the body of HAVE and BRAKE, which use `tag` and `segment` alone. */
typedef struct {
  McShortId device;
  guint32 tag, segment;
  guint8 run; /* so many segments in a row */
  guint8 dimensions; /* missing of each; 0 for all */
  guint16 heard; /* the low bits of the last counter heard from `device` */
} McRequest;

void mc_hello_write (McOut *out, const McHello *hello);
void mc_hello_read (McIn *in, McHello *hello);
void mc_profile_write (McOut *out, const McProfile *profile);
void mc_profile_read (McIn *in, McProfile *profile);
void mc_advert_write (McOut *out, const McAdvert *advert);
void mc_advert_read (McIn *in, McAdvert *advert);
void mc_advert_clear (McAdvert *advert);
void mc_offer_write (McOut *out, const McOffer *offer);
void mc_offer_read (McIn *in, McOffer *offer);
void mc_assign_write (McOut *out, const McAssign *assign);
void mc_assign_read (McIn *in, McAssign *assign);
void mc_assign_clear (McAssign *assign);
void mc_data_write (McOut *out, const McData *data);
void mc_data_read (McIn *in, McData *data);
void mc_ack_write (McOut *out, const McAck *ack);
void mc_ack_read (McIn *in, McAck *ack);
void mc_request_write (McOut *out, const McRequest *request);
void mc_request_read (McIn *in, McRequest *request);

/* With no tags. `size` may be MC_SIZE_UNKNOWN. */
McVersion mc_version_of_size (const McGeometry *geometry, guint64 size);
gboolean mc_geometry_is_valid (const McGeometry *geometry);
/* The most bytes that a segment holds. */
gsize mc_geometry_segment_size (const McGeometry *geometry);

/* Splits off the next message; FALSE at the end, or with `in` failed. */
gboolean mc_message_next (McIn *in, McMessageType *type, McIn *body);
void mc_message_write (McOut *out, McMessageType type, const McOut *body);

G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC (McAdvert, mc_advert_clear)
G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC (McAssign, mc_assign_clear)
