/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* What the responses so far have shown of one URL. No I/O. */

#pragma once

#include "http-head.h"
#include "http-version.h"

typedef struct {
  /* Constant */
  McHttpClient *client;
  GUri *url; /* as the user named it */
  /* The last part of its path: all that a message quotes, since tokens also
   * travel in folders and parameters. */
  gchar *name;
  gboolean names_page;

  /* Of the latest usable response */
  GUri *final_url;
  gchar type[MC_HTTP_TYPE_SIZE];
  gboolean has_shortcut; /* `final_url` may be asked in place of `url` */
  gboolean has_ranges;

  gboolean avoid_ranges; /* its parts are of no use */
  gboolean changed;
  McHttpVersion version;
} McHttpResource;

/* Takes `url`, and keeps a reference to `client`. */
void mc_http_resource_init (
    McHttpResource *resource, McHttpClient *client, GUri *url);
void mc_http_resource_clear (McHttpResource *resource);

/* Records where a usable response came from, and what it was. */
void mc_http_resource_note (
    McHttpResource *resource, GUri *url, const McHttpHead *head);
/* Sets MC_ERROR_CHANGED, now and for every later fetch, and logs the `proof`.
 * Returns MC_HTTP_FAILED. */
gint mc_http_resource_fail_changed (
    McHttpResource *resource, const gchar *proof, GError **error);
