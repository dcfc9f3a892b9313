/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* The wire's primitive types. A failure sticks, so that a caller checks once,
 * at the end; after it, reads give zeroes and writes do nothing. */

#pragma once

#include <gst/base/gstbytereader.h>

#include "protocol/wire/ranges.h"

typedef struct {
  GstByteReader reader;
  gboolean failed;
} McIn;

#define MC_IN_INIT(data, size)                                                 \
  {                                                                            \
    GST_BYTE_READER_INIT ((data), (guint) (size)), FALSE                       \
  }

typedef struct {
  guint8 *data;
  gsize size, capacity;
  gboolean failed;
} McOut;

#define MC_OUT_INIT(buffer)                                                    \
  {                                                                            \
    (buffer), 0, sizeof (buffer), FALSE                                        \
  }

/* With room of its own, until the end of the block. */
#define MC_OUT(capacity) ((McOut){ (guint8[capacity]){ 0 }, 0, (capacity) })

gsize mc_in_left (const McIn *in);
/* NULL on failure. */
const guint8 *mc_in_bytes (McIn *in, gsize size);
void mc_in_copy (McIn *in, guint8 *to, gsize size);
/* Big-endian, of 1 to 8 bytes. */
guint64 mc_in_fixed (McIn *in, guint size);
/* LEB128; fails above `max`. */
guint64 mc_in_varint (McIn *in, guint64 max);
/* Into `max_size` + 1 bytes; fails unless it is UTF-8 with no controls. */
void mc_in_text (McIn *in, gchar *text, gsize max_size);
void mc_in_ranges (McIn *in, McRanges *set, guint max_ranges);

void mc_out_bytes (McOut *out, const void *data, gsize size);
void mc_out_fixed (McOut *out, guint64 value, guint size);
void mc_out_varint (McOut *out, guint64 value);
void mc_out_text (McOut *out, const gchar *text);
/* The lowest `max_ranges` of them. */
void mc_out_ranges (McOut *out, const McRanges *set, guint max_ranges);

gboolean mc_text_is_plain (const gchar *text, gsize size);
