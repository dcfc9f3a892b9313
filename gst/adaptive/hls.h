/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* Reads an HLS playlist of either kind. It copies only tags that it knows, so
 * that none can carry a URL past it. Errors name the line. */

#pragma once

#include "adaptive/manifest.h"

/* `text` is UTF-8 without a byte-order mark, and is cut up in place. With
 * `choice->adapts`, it fails on what cannot adapt, and may set no error. */
gboolean mc_hls_parse (McManifest *manifest, gchar *text, const gchar *url,
    McPartId id, const McChoice *choice, GError **error);
