/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* What the tests of the HLS and DASH readers share. */

#pragma once

#include <gst/check/gstcheck.h>

#include "adaptive/parse.h"

#define MANIFEST_URL "https://cdn.example/show/1/main?token=t"

/* Fails the test unless `text` is accepted. */
McManifest *parse_as (const gchar *text, McPartId id, McChoice choice);
#define parse_to_adapt(text, id)                                               \
  parse_as (text, id, (McChoice){ TRUE, G_MAXUINT64 })
#define parse_within(text, limit_bps)                                          \
  parse_as (text, MC_ROOT_PART_ID, (McChoice){ FALSE, limit_bps })
#define parse(text) parse_within (text, G_MAXUINT64)
/* Fails the test unless `text` is refused with `words` in the message. */
void assert_refused (const gchar *text, McError code, const gchar *words);

/* The rewritten text, with each id replaced by "ID". */
gchar *dup_rewritten (const McManifest *manifest);
/* "ADDRESS URL[ OFFSET-END]" of up to `max` fragments from `address` on, one a
 * line. */
void assert_fragments (const McManifest *manifest, guint track, guint64 address,
    guint max, const gchar *expected);
