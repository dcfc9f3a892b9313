/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* The packets of application/x-microcast-coded, one to a buffer. Each says all
 * that a decoder needs to know; docs/coding.md has the layout. */

#pragma once

#include <gst/gst.h>

#include "protocol/wire/types.h"

#define MC_CODED_MEDIA_TYPE "application/x-microcast-coded"
#define MC_CODED_VERSION 1
#define MC_CODED_OVERHEAD 44 /* bytes, besides symbol and coefficients */

typedef enum {
  MC_CODED_MODE_AUTO,
  MC_CODED_MODE_ENCODE,
  MC_CODED_MODE_DECODE,
  MC_CODED_MODE_RECODE,
} McCodedMode;

/* The properties of microcastnc, for a sender and a receiver alike. */
typedef struct {
  McCodedMode mode;
  /* How long a sender's generation may stay open, and how long a receiver waits
   * for one once a later one has shown up. */
  McTime max_delay_us;
  gboolean systematic; /* data, or a recoder's news, goes out as it came */
  gdouble redundancy; /* repairs for each symbol, rounded up by generation */
  McGeometry geometry;
  gboolean keep_listening;
} McCodedSettings;

typedef enum {
  MC_CODED_SYNC_POINT = 1 << 0, /* a demuxer can start at the first byte */
  MC_CODED_HEADER = 1 << 1, /* the bytes came in HEADER buffers */
  MC_CODED_DISCONT = 1 << 2, /* the sender's own input had a gap before */
  MC_CODED_END = 1 << 3, /* the stream's last generation */
  /* No part of the stream: a copy of its headers, for late joiners. */
  MC_CODED_PREAMBLE = 1 << 4,
  MC_CODED_NEEDS_PREAMBLE = 1 << 5, /* useless without those headers */
} McCodedFlags;

/* What every packet of one generation has in common. */
typedef struct {
  guint32 stream_id; /* drawn anew when a sender starts or is flushed */
  guint32 number; /* from 0 */
  guint64 offset; /* of the first byte in the stream */
  guint64 checksum;
  guint32 size; /* in bytes, without padding */
  guint8 count; /* of symbols */
  guint8 flags;
} McCodedGeneration;

typedef enum {
  MC_CODED_KIND_SOURCE, /* `value` is the symbol's index */
  MC_CODED_KIND_SEEDED, /* `value` is the seed of the coefficients */
  MC_CODED_KIND_EXPLICIT, /* the coefficients are in the packet */
} McCodedKind;

typedef struct {
  McCodedGeneration generation;
  McCodedKind kind;
  guint32 value;
  const guint8 *coefficients; /* MC_CODED_KIND_EXPLICIT only */
  const guint8 *symbol;
} McCodedPacket;

typedef enum {
  MC_CODED_PARSE_OK,
  MC_CODED_PARSE_DAMAGED, /* or never was such a packet */
  MC_CODED_PARSE_OTHER_VERSION,
} McCodedParseResult;

/* The one place that validates a packet. `packet` points into `data`. */
McCodedParseResult mc_coded_packet_parse (
    McCodedPacket *packet, const guint8 *data, gsize size);
GstBuffer *mc_coded_packet_build (
    const McCodedPacket *packet, GstClockTime timestamp);

gsize mc_coded_symbol_size (const McCodedGeneration *generation);
guint64 mc_coded_checksum (const guint8 *data, gsize size);

/* Coded caps carry those of the bytes inside, streamheader included.
 * `original` is NULL for bytes without caps. */
GstCaps *mc_coded_caps_new (const GstCaps *original);
gboolean mc_coded_caps_is_coded (const GstCaps *caps);
GstCaps *mc_coded_caps_get_original (const GstCaps *caps);
/* Its buffers, joined; NULL if `caps` are, or have none. */
GBytes *mc_caps_get_streamheader (const GstCaps *caps);
