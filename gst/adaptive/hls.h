/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* The two kinds of HLS playlist. Each copies only tags that it knows, so that
 * none can carry a URL past it. Errors name the line. */

#pragma once

#include "adaptive/hls-line.h"
#include "adaptive/manifest-private.h"

typedef struct {
  McManifest *manifest;
  GArray *lines; /* McHlsLine */
  const gchar *url;
  GString *out; /* starts with #EXTM3U */
  const McHlsLine *line; /* the one being read, for errors */
} McHlsReader;

gboolean mc_hls_read_master (
    McHlsReader *reader, guint64 limit_bps, GError **error);
gboolean mc_hls_read_media (McHlsReader *reader, McPartId id, GError **error);

/* Writes the current line as it is, but as valid UTF-8. */
void mc_hls_copy_line (McHlsReader *reader);
