/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* What users type to name a stream, and the one spelling of an HTTP URL. */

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

#define MC_HTTP_URL_FLAGS                                                      \
  (G_URI_FLAGS_HAS_PASSWORD | G_URI_FLAGS_ENCODED_PATH |                       \
      G_URI_FLAGS_ENCODED_QUERY | G_URI_FLAGS_ENCODED_FRAGMENT |               \
      G_URI_FLAGS_SCHEME_NORMALIZE)

/* Resolves `text` against `base`, which may be NULL, and escapes what people
 * and servers leave unescaped. NULL unless the result is an http(s) URL. */
GUri *mc_http_url_parse (GUri *base, const gchar *text);
/* A copy without user, password and fragment. */
GUri *mc_http_url_strip (GUri *url);
/* Whether secrets meant for `home` may go to `url`. */
gboolean mc_http_url_is_home (GUri *home, GUri *url);
/* `text` escaped and normalised, without user, password and fragment: equal
 * for two spellings of one URL, and fit to announce. NULL if it is not a
 * valid http(s) URL. */
gchar *mc_http_url_normalize (const gchar *text);
