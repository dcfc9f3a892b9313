/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "elements/distrib/marker.h"

#include "elements/coded/packet.h"

void
mc_marker_clear (McMarker *marker)
{
  g_clear_pointer (&marker->header, g_bytes_unref);
}

void
mc_marker_set_caps (McMarker *marker, const GstCaps *caps)
{
  g_autoptr (GBytes) header = mc_caps_get_streamheader (caps);

  if (!header || g_bytes_get_size (header) == 0 ||
      (marker->header && g_bytes_equal (marker->header, header)))
    return;
  g_clear_pointer (&marker->header, g_bytes_unref);
  marker->header = g_steal_pointer (&header);
  marker->header_due = !marker->in_header;
  marker->expected = 0;
}

GBytes *
mc_marker_take_header (McMarker *marker)
{
  if (!marker->header_due)
    return NULL;
  marker->header_due = FALSE;
  marker->expected = g_bytes_get_size (marker->header);
  return g_bytes_ref (marker->header);
}

/* How many of the buffer's first bytes continue the header just written. */
static gsize
count_repeated (McMarker *marker, GstBuffer *buffer)
{
  gsize count = MIN (marker->expected, gst_buffer_get_size (buffer));

  if (count == 0)
    return 0;

  gsize size;
  const guint8 *header = g_bytes_get_data (marker->header, &size);
  if (gst_buffer_memcmp (buffer, 0, header + size - marker->expected, count)) {
    marker->expected = 0;
    return 0;
  }
  marker->expected -= count;
  return count;
}

gsize
mc_marker_mark (McMarker *marker, GstBuffer *buffer, McWriteFlags *flags)
{
  /* Parsers flag a whole key frame that carries parameter sets, and muxers
   * copy that flag. Such a frame has a duration, or comes after the headers
   * that the caps named. */
  gboolean flagged = GST_BUFFER_FLAG_IS_SET (buffer, GST_BUFFER_FLAG_HEADER);
  marker->in_header = flagged && !GST_BUFFER_DURATION_IS_VALID (buffer) &&
      (marker->in_header || !marker->header);

  if (marker->in_header)
    *flags = MC_WRITE_HEADER;
  else if (GST_BUFFER_FLAG_IS_SET (buffer, GST_BUFFER_FLAG_DELTA_UNIT))
    *flags = 0;
  else
    *flags = MC_WRITE_SYNC_POINT;
  return count_repeated (marker, buffer);
}
