/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "elements/coded/packet.h"

#include <gst/base/gstbytereader.h>
#include <gst/base/gstbytewriter.h>
#include <zlib.h>

#define MAGIC 0x4D434E43 /* "MCNC" */
#define CRC_SIZE 4
#define KNOWN_FLAGS (2 * MC_CODED_NEEDS_PREAMBLE - 1)
#define ORIGINAL_CAPS_FIELD "original-caps"

gsize
mc_coded_symbol_size (const McCodedGeneration *generation)
{
  return generation->size ? (generation->size - 1) / generation->count + 1 : 1;
}

/* An error that a packet's CRC misses is a multiple of the CRC's polynomial
 * wherever it lands in the generation. Adler-32 does not share that. */
guint64
mc_coded_checksum (const guint8 *data, gsize size)
{
  return (guint64) crc32_z (0, data, size) << 32 | adler32_z (1, data, size);
}

static gsize
count_coefficients (const McCodedPacket *packet)
{
  return packet->kind == MC_CODED_KIND_EXPLICIT ? packet->generation.count : 0;
}

static gboolean
is_within_limits (const McCodedPacket *packet)
{
  const McCodedGeneration *g = &packet->generation;

  return g->count > 0 && mc_coded_symbol_size (g) <= MC_MAX_SYMBOL_SIZE &&
      g->offset <= (guint64) G_MAXINT64 - g->size &&
      (g->flags & ~KNOWN_FLAGS) == 0 &&
      packet->kind <= MC_CODED_KIND_EXPLICIT &&
      (packet->kind != MC_CODED_KIND_SOURCE || packet->value < g->count);
}

McCodedParseResult
mc_coded_packet_parse (McCodedPacket *packet, const guint8 *data, gsize size)
{
  McCodedGeneration *g = &packet->generation;
  GstByteReader reader = GST_BYTE_READER_INIT (data, size);

  /* Magic, version and CRC keep their places in every version. */
  if (size < sizeof (guint32) + 1 + CRC_SIZE ||
      gst_byte_reader_get_uint32_be_unchecked (&reader) != MAGIC ||
      crc32_z (0, data, size - CRC_SIZE) !=
          GST_READ_UINT32_BE (data + size - CRC_SIZE))
    return MC_CODED_PARSE_DAMAGED;
  if (gst_byte_reader_get_uint8_unchecked (&reader) != MC_CODED_VERSION)
    return MC_CODED_PARSE_OTHER_VERSION;
  if (size < MC_CODED_OVERHEAD)
    return MC_CODED_PARSE_DAMAGED;

  packet->kind = gst_byte_reader_get_uint8_unchecked (&reader);
  g->flags = gst_byte_reader_get_uint8_unchecked (&reader);
  g->count = gst_byte_reader_get_uint8_unchecked (&reader);
  g->stream_id = gst_byte_reader_get_uint32_be_unchecked (&reader);
  g->number = gst_byte_reader_get_uint32_be_unchecked (&reader);
  g->offset = gst_byte_reader_get_uint64_be_unchecked (&reader);
  g->checksum = gst_byte_reader_get_uint64_be_unchecked (&reader);
  g->size = gst_byte_reader_get_uint32_be_unchecked (&reader);
  packet->value = gst_byte_reader_get_uint32_be_unchecked (&reader);
  if (!is_within_limits (packet) ||
      size - MC_CODED_OVERHEAD !=
          count_coefficients (packet) + mc_coded_symbol_size (g))
    return MC_CODED_PARSE_DAMAGED;

  packet->coefficients = data + gst_byte_reader_get_pos (&reader);
  packet->symbol = packet->coefficients + count_coefficients (packet);
  return MC_CODED_PARSE_OK;
}

GstBuffer *
mc_coded_packet_build (const McCodedPacket *packet, GstClockTime timestamp)
{
  const McCodedGeneration *g = &packet->generation;
  gsize symbol_size = mc_coded_symbol_size (g);
  gsize size = MC_CODED_OVERHEAD + count_coefficients (packet) + symbol_size;
  guint8 *data = g_malloc (size);
  GstByteWriter writer;
  GstBuffer *buffer;

  gst_byte_writer_init_with_data (&writer, data, size, FALSE);
  gst_byte_writer_put_uint32_be_unchecked (&writer, MAGIC);
  gst_byte_writer_put_uint8_unchecked (&writer, MC_CODED_VERSION);
  gst_byte_writer_put_uint8_unchecked (&writer, packet->kind);
  gst_byte_writer_put_uint8_unchecked (&writer, g->flags);
  gst_byte_writer_put_uint8_unchecked (&writer, g->count);
  gst_byte_writer_put_uint32_be_unchecked (&writer, g->stream_id);
  gst_byte_writer_put_uint32_be_unchecked (&writer, g->number);
  gst_byte_writer_put_uint64_be_unchecked (&writer, g->offset);
  gst_byte_writer_put_uint64_be_unchecked (&writer, g->checksum);
  gst_byte_writer_put_uint32_be_unchecked (&writer, g->size);
  gst_byte_writer_put_uint32_be_unchecked (&writer, packet->value);
  if (packet->kind == MC_CODED_KIND_EXPLICIT)
    gst_byte_writer_put_data_unchecked (
        &writer, packet->coefficients, g->count);
  gst_byte_writer_put_data_unchecked (&writer, packet->symbol, symbol_size);
  gst_byte_writer_put_uint32_be_unchecked (
      &writer, crc32_z (0, data, size - CRC_SIZE));

  buffer = gst_buffer_new_wrapped (data, size);
  GST_BUFFER_PTS (buffer) = GST_BUFFER_DTS (buffer) = timestamp;
  return buffer;
}

GstCaps *
mc_coded_caps_new (const GstCaps *original)
{
  GstCaps *caps = gst_caps_new_empty_simple (MC_CODED_MEDIA_TYPE);

  if (original)
    gst_caps_set_simple (
        caps, ORIGINAL_CAPS_FIELD, GST_TYPE_CAPS, original, NULL);
  return caps;
}

gboolean
mc_coded_caps_is_coded (const GstCaps *caps)
{
  return gst_caps_get_size (caps) == 1 &&
      gst_structure_has_name (
          gst_caps_get_structure (caps, 0), MC_CODED_MEDIA_TYPE);
}

GstCaps *
mc_coded_caps_get_original (const GstCaps *caps)
{
  GstCaps *original = NULL;

  if (mc_coded_caps_is_coded (caps))
    gst_structure_get (gst_caps_get_structure (caps, 0), ORIGINAL_CAPS_FIELD,
        GST_TYPE_CAPS, &original, NULL);
  if (original && !gst_caps_is_fixed (original))
    gst_clear_caps (&original);
  return original;
}

GBytes *
mc_caps_get_streamheader (const GstCaps *caps)
{
  const GValue *buffers = caps && gst_caps_get_size (caps) > 0
      ? gst_structure_get_value (
            gst_caps_get_structure (caps, 0), "streamheader")
      : NULL;

  if (!buffers || !GST_VALUE_HOLDS_ARRAY (buffers))
    return NULL;

  GByteArray *header = g_byte_array_new ();
  for (guint i = 0; i < gst_value_array_get_size (buffers); i++) {
    const GValue *value = gst_value_array_get_value (buffers, i);
    GstMapInfo map;
    if (GST_VALUE_HOLDS_BUFFER (value) &&
        gst_buffer_map (gst_value_get_buffer (value), &map, GST_MAP_READ)) {
      g_byte_array_append (header, map.data, map.size);
      gst_buffer_unmap (gst_value_get_buffer (value), &map);
    }
  }
  return g_byte_array_free_to_bytes (header);
}
