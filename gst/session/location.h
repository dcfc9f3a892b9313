/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* What users type to name a stream. */

#pragma once

#include <glib.h>

typedef struct {
  /* Exactly one is set. Neither keeps the fragment. */
  gchar *url; /* http, https or file; may hold credentials */
  gchar *name; /* from microcast://NAME, unescaped */
} McLocation;

/* Takes http(s)://, microcast+http(s)://, file:// and microcast://NAME.
 * Errors are MC_ERROR_SETTINGS. */
McLocation *mc_location_parse (const gchar *text, GError **error);
void mc_location_free (McLocation *location);

G_DEFINE_AUTOPTR_CLEANUP_FUNC (McLocation, mc_location_free)

/* `text` without user, password, query and fragment, for messages. */
gchar *mc_location_redact (const gchar *text);
