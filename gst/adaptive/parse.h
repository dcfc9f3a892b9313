/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* Tells HLS from DASH and from other content, and has each read. No I/O. */

#pragma once

#include "adaptive/manifest.h"

/* How many first bytes mc_manifest_sniff() can use. */
#define MC_MANIFEST_SNIFF_SIZE 1024

/* Whether content that starts so is a manifest. */
gboolean mc_manifest_sniff (const guint8 *data, gsize size);

/* Reads `text`, which came from `url`. `id` is the McPlaylist's that named it,
 * or MC_ROOT_PART_ID. Errors are MC_ERROR_ORIGIN and MC_ERROR_LIMIT. */
McManifest *mc_manifest_parse (GBytes *text, const gchar *url, McPartId id,
    const McChoice *choice, GError **error);
