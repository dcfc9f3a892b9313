/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* The inside of an HTTP McSource. */

#pragma once

#include "http-head.h"
#include "http-version.h"

typedef struct {
  McSource parent;
  McHttpClient *client;
  GUri *url; /* as the user named it */
  gchar *name; /* of the file, for messages */

  GUri *shortcut; /* where `url` led last time, if elsewhere */
  gboolean has_ranges; /* the last usable response was a part */
  gboolean avoid_ranges; /* its parts are of no use */
  gboolean changed;
  McHttpVersion version;

  GMutex lock; /* for writing these, and reading them from other threads */
  gchar *final_url;
  gchar *type;
} McHttpSource;

/* Records where a usable response came from, and what it was. */
void mc_http_source_note_response (
    McHttpSource *source, GUri *url, const McHttpHead *head);
/* Sets MC_ERROR_CHANGED, now and for every later fetch. Returns
 * MC_HTTP_FAILED. */
gint mc_http_source_fail_changed (McHttpSource *source, GError **error);

/* The members of McSource, in http-fetch.c. */
McFetchHandle *mc_http_fetch_new (McSource *parent, guint64 offset,
    guint64 length, const McFetchCallbacks *callbacks, gpointer user);
void mc_http_fetch_pause (McFetchHandle *fetch, gboolean paused);
void mc_http_fetch_cancel (McFetchHandle *fetch);
