/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* Finds a live stream's headers and sync points.
 *
 * Muxers put their headers in the caps, in HEADER buffers or in both, in
 * either order. They must be in the stream once, and marked. */

#pragma once

#include <gst/gst.h>

#include "protocol/writer.h"

/* All zero to begin with. */
typedef struct {
  GBytes *header; /* the latest from the caps */
  gboolean header_due; /* it is not yet in the stream */
  gsize expected; /* how much of it the next buffers may repeat */
  gboolean in_header; /* the last buffer was one */
} McMarker;

void mc_marker_clear (McMarker *marker);

void mc_marker_set_caps (McMarker *marker, const GstCaps *caps);
/* Before each buffer: a header to write first, or NULL. */
GBytes *mc_marker_take_header (McMarker *marker);
/* Returns how many bytes to leave out, because they repeat that header. */
gsize mc_marker_mark (McMarker *marker, GstBuffer *buffer, McWriteFlags *flags);
