/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* The body of a request to the page's server, kept within bounds: libsoup by
 * itself would hold any amount in memory, before any check. */

#pragma once

#include <json-glib/json-glib.h>
#include <libsoup/soup.h>

#define MC_BODY_MAX_JSON_SIZE 8192

/* For an early handler. Without either, a body is to be discarded. The file
 * has no name, and is in `folder` or, with NULL, the user's cache folder. */
void mc_body_keep_in_memory (SoupServerMessage *msg);
gboolean mc_body_keep_in_file (
    SoupServerMessage *msg, const gchar *folder, GError **error);

/* For the handler, once the body has arrived. The first wants an object. */
JsonObject *mc_body_get_json (SoupServerMessage *msg, GError **error);
/* Returns a descriptor for the caller to close, or -1. */
int mc_body_steal_file (SoupServerMessage *msg, GError **error);
