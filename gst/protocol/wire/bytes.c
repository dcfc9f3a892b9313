/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "protocol/wire/bytes.h"

#include <string.h>

gsize
mc_in_left (const McIn *in)
{
  return in->failed ? 0 : gst_byte_reader_get_remaining (&in->reader);
}

const guint8 *
mc_in_bytes (McIn *in, gsize size)
{
  if (in->failed || size > mc_in_left (in)) {
    in->failed = TRUE;
    return NULL;
  }
  return gst_byte_reader_get_data_unchecked (&in->reader, (guint) size);
}

void
mc_in_copy (McIn *in, guint8 *to, gsize size)
{
  const guint8 *data = mc_in_bytes (in, size);

  if (data)
    memcpy (to, data, size);
  else
    memset (to, 0, size);
}

guint64
mc_in_fixed (McIn *in, guint size)
{
  const guint8 *data = mc_in_bytes (in, size);
  guint64 value = 0;

  for (guint i = 0; data && i < size; i++)
    value = value << 8 | data[i];
  return value;
}

guint64
mc_in_varint (McIn *in, guint64 max)
{
  guint64 value = 0;

  for (guint shift = 0; shift < 63; shift += 7) {
    guint64 byte = mc_in_fixed (in, 1);
    value |= (byte & 0x7f) << shift;
    if (in->failed || value > max)
      break;
    if (!(byte & 0x80))
      return value;
  }
  in->failed = TRUE;
  return 0;
}

gboolean
mc_text_is_plain (const gchar *text, gsize size)
{
  if (!g_utf8_validate_len (text, size, NULL))
    return FALSE;
  for (const gchar *c = text; c < text + size; c = g_utf8_next_char (c))
    if (g_unichar_iscntrl (g_utf8_get_char (c)))
      return FALSE;
  return TRUE;
}

void
mc_in_text (McIn *in, gchar *text, gsize max_size)
{
  gsize size = mc_in_varint (in, max_size);

  mc_in_copy (in, (guint8 *) text, size);
  if (!mc_text_is_plain (text, size))
    in->failed = TRUE;
  text[in->failed ? 0 : size] = '\0';
}

void
mc_in_ranges (McIn *in, McRanges *set, guint max_ranges)
{
  guint32 end = 0;

  set->n = 0;
  for (guint64 n = mc_in_varint (in, max_ranges); n > 0; n--) {
    guint32 start = end + (guint32) mc_in_varint (in, MC_NONE - end);
    end = start + (guint32) mc_in_varint (in, MC_NONE - start);
    mc_ranges_add (set, start, end);
  }
}

void
mc_out_bytes (McOut *out, const void *data, gsize size)
{
  if (size > out->capacity - out->size)
    out->failed = TRUE;
  if (out->failed || size == 0)
    return;
  memcpy (out->data + out->size, data, size);
  out->size += size;
}

void
mc_out_fixed (McOut *out, guint64 value, guint size)
{
  guint8 bytes[8];

  GST_WRITE_UINT64_BE (bytes, value);
  mc_out_bytes (out, bytes + 8 - size, size);
}

void
mc_out_varint (McOut *out, guint64 value)
{
  for (; value >= 0x80; value >>= 7)
    mc_out_fixed (out, value | 0x80, 1);
  mc_out_fixed (out, value, 1);
}

void
mc_out_text (McOut *out, const gchar *text)
{
  gsize size = text ? strlen (text) : 0;

  mc_out_varint (out, size);
  mc_out_bytes (out, text, size);
}

void
mc_out_ranges (McOut *out, const McRanges *set, guint max_ranges)
{
  guint n = MIN (set->n, max_ranges);
  guint32 end = 0;

  mc_out_varint (out, n);
  for (guint i = 0; i < n; i++) {
    mc_out_varint (out, set->at[i].start - end);
    mc_out_varint (out, set->at[i].end - set->at[i].start);
    end = set->at[i].end;
  }
}
