/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* Reads an MPD (ISO/IEC 23009-1) down to its representations, and keeps one of
 * each set. The document is rewritten in place as it is read. */

#pragma once

#include "adaptive/manifest.h"

gboolean mc_dash_parse (McManifest *manifest, GBytes *text, const gchar *url,
    const McChoice *choice, GError **error);
