/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* The inside of a McHttpClient. */

#pragma once

#include "http.h"
#include "http-window.h"

#include <gst/gst.h>
#include <libsoup/soup.h>

GST_DEBUG_CATEGORY_EXTERN (mc_http_debug);

struct McHttpClient {
  McHttpOptions options; /* a deep copy; unset strings are NULL */
  GUri *home;
  GTlsDatabase *file_database; /* of `ssl_ca_file` */
  GProxyResolver *proxy_resolver;

  /* From the first request on, and only for its thread. */
  GMainContext *context;
  SoupSession *session;
  SoupCookieJar *jar;
  McHttpWindow window;
};

SoupSession *mc_http_client_get_session (McHttpClient *client);

/* Counts what mc_http_is_busy() waits for, in the thread of `context`. */
void mc_http_add_busy (GMainContext *context, gint change);

/* Copies `given`, leaving out what does not apply to it. */
void mc_http_options_copy (McHttpOptions *copy, const McHttpOptions *given);
/* Frees a copy. */
void mc_http_options_clear (McHttpOptions *options);
/* Compares two copies. */
gboolean mc_http_options_equal (const McHttpOptions *a, const McHttpOptions *b);
/* Refuses what could not be sent, or would change a request's meaning. */
gboolean mc_http_options_check (const McHttpOptions *options, GError **error);
