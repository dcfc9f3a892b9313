/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* The words that every layer above the coding shares. */

#pragma once

#include <glib.h>

/* Microseconds on any clock that never goes back. */
typedef gint64 McTime;
#define MC_NEVER G_MAXINT64
#define MC_MSECOND ((McTime) 1000)
#define MC_SECOND ((McTime) 1000000)

#define MC_SIZE_UNKNOWN G_MAXUINT64

/* Every packet starts, in clear, with MC_MAGIC, the version and four bytes of
 * group tag. Those six bytes keep their place in every version. */
#define MC_MAGIC 0xCA
#define MC_PROTOCOL_VERSION 1
#define MC_GROUP_TAG_OFFSET 2

#define MC_MAX_PACKET_SIZE 9216
#define MC_MAX_LINKS 4
#define MC_MAX_DEVICES 160
#define MC_MAX_NAME_SIZE 255
#define MC_MAX_URL_SIZE 1024
#define MC_MAX_NOTES 8
#define MC_MAX_NOTE_SIZE 64

#define MC_MIN_GENERATION_SIZE 1
#define MC_MAX_GENERATION_SIZE 255
#define MC_DEFAULT_GENERATION_SIZE 64
#define MC_MIN_SYMBOL_SIZE 64
#define MC_MAX_SYMBOL_SIZE 8192
#define MC_DEFAULT_SYMBOL_SIZE 1392

typedef guint64 McDeviceId;

typedef enum {
  MC_ADDRESS_GROUP, /* everyone on the link; multicast on IP */
  MC_ADDRESS_IPV4,
  MC_ADDRESS_IPV6,
  MC_ADDRESS_BLUETOOTH,
} McAddressFamily;

/* Unused bytes are zero, so that addresses compare with memcmp(). */
typedef struct {
  guint8 link; /* which of the device's links, below MC_MAX_LINKS */
  guint8 family;
  guint16 port;
  guint8 bytes[16];
} McAddress;

typedef enum {
  MC_ARRIVAL_MULTICAST,
  MC_ARRIVAL_UNICAST, /* addressed to this device */
  MC_ARRIVAL_OVERHEARD, /* addressed to another */
} McArrival;

typedef enum {
  MC_LINK_MODE_AUTO,
  MC_LINK_MODE_MULTICAST,
  MC_LINK_MODE_OVERHEAR,
  MC_LINK_MODE_UNICAST,
} McLinkMode;

typedef enum {
  MC_DISTRIBUTOR_NC_P2,
  MC_DISTRIBUTOR_BITTORRENT_PULL,
  MC_DISTRIBUTOR_R2_PUSH,
} McDistributorKind;

typedef enum {
  MC_POLICY_SPEED,
  MC_POLICY_SAVINGS,
} McPolicy;

/* What a link knows about itself. */
typedef struct {
  gboolean up;
  /* FALSE: MC_ADDRESS_GROUP goes to each connection in turn (Bluetooth). */
  gboolean shared_medium;
  gboolean captures; /* frames for others can reach us */
  gboolean access_point; /* the kernel says that this device is one */
} McLinkState;

/* How a stream is cut up: the paper's m and n. */
typedef struct {
  guint generation_size;
  guint symbol_size;
} McGeometry;

typedef struct {
  guint32 start, end; /* segments; `end` is not included */
} McRange;

typedef enum {
  MC_WRITE_SYNC_POINT = 1 << 0, /* a demuxer can start at the first byte */
  /* Live streams: bytes that a late joiner gets first. Consecutive ones
   * belong together and replace the earlier set. */
  MC_WRITE_HEADER = 1 << 1,
} McWriteFlags;

/* See mc_node_set_note(). */
typedef struct {
  McDeviceId author;
  guint8 size;
  guint8 value[MC_MAX_NOTE_SIZE];
} McNote;

#define MC_ERROR (mc_error_quark ())
GQuark mc_error_quark (void);

/* Messages are whole sentences for the user and hold no credentials. */
typedef enum {
  /* A fetch that failed with one of these is tried again. */
  MC_ERROR_NO_UPLINK, /* no route, no DNS, uplink interface down */
  MC_ERROR_REFUSED, /* nothing listens at the origin */
  MC_ERROR_TRANSIENT, /* cut short, silent, 5xx, 429 */
  /* With these, this device leaves the stream to the others. */
  MC_ERROR_NOT_FOUND,
  MC_ERROR_NOT_AUTHORIZED,
  MC_ERROR_TLS,
  MC_ERROR_PORTAL, /* a web page in place of the content */
  MC_ERROR_ORIGIN, /* any other answer that cannot be used */
  /* These end the stream. */
  MC_ERROR_CHANGED, /* the content was replaced */
  MC_ERROR_UNAVAILABLE, /* nobody can supply the bytes */
  MC_ERROR_STORAGE,
  MC_ERROR_LIMIT,
  MC_ERROR_SETTINGS,
} McError;

/* What an origin said in answer to a fetch. */
typedef struct {
  guint64 size; /* of the whole content, or MC_SIZE_UNKNOWN */
  /* A hash of what marks the version (ETag and Last-Modified). Equal values
   * mean equal content; different ones prove nothing. 0 when the origin marks
   * nothing. One source gives the
   * same value all its life, or fails with MC_ERROR_CHANGED. */
  guint64 validator;
  /* No ranges: the body that follows is the whole content from byte 0,
   * whatever was asked for. Always so when the size is unknown. */
  gboolean sequential;
  gboolean live; /* marked as a broadcast with no beginning */
} McOriginInfo;
