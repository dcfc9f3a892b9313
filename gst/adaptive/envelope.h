/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* A manifest as it travels in the group: the URL that it came from after
 * redirects, which a device without an uplink cannot learn otherwise, a
 * newline, and its text. All of it is encrypted under the stream's content id,
 * which only those who know the presentation's URL can make, so that an open
 * group shows no URL to anyone else. A content id serves one envelope. */

#pragma once

#include "adaptive/manifest.h"
#include "session/producer.h"

/* What it adds to the text. */
#define MC_MAX_ENVELOPE_HEADING (MC_MAX_MANIFEST_URL_SIZE + 1)

/* Takes `http`, a source from mc_http_source_new(). */
McSource *mc_envelope_source_new (McSource *http, const gchar *content_id);

/* Decrypts `envelope` in place, and returns a copy of its text. */
GBytes *mc_envelope_open (
    GByteArray *envelope, const gchar *content_id, gchar **url, GError **error);
