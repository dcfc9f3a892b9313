/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* The origin's answer to one range of a source: found through redirects, and
 * known to be content of the source's size and not a portal's page. Whether it
 * is the same version is for the caller to settle. Pulled as http-request.h
 * describes. */

#pragma once

#include "http-body.h"
#include "http-resource.h"

typedef struct {
  /* To be read once it is open */
  McHttpHead head;
  GUri *url;
  guint64 position; /* in the content, of the next byte to read */

  /* Private */
  McHttpResource *resource;
  McHttpPuller *puller;
  guint64 start, end;
  const gchar *method;
  guint redirects;
  gboolean by_shortcut;
  gboolean ranged; /* the request has a Range */
  gboolean opened;
  McHttpRequest *request;
  McHttpBody *body;
} McHttpAnswer;

/* Asks for [start, end), which is not empty; `end` may be MC_SIZE_UNKNOWN. */
McHttpAnswer *mc_http_answer_new (
    McHttpResource *resource, guint64 start, guint64 end, McHttpPuller *puller);
void mc_http_answer_free (McHttpAnswer *answer);

/* MC_HTTP_READY once the head is MC_HTTP_WHOLE or MC_HTTP_PART, and the first
 * bytes are in. A part holds `start`, unless it is the beginning of the
 * content, which is asked for instead when the first answer leaves the size or
 * the nature of the content in doubt. */
gint mc_http_answer_open (McHttpAnswer *answer, GError **error);

/* Never reads past the head's `end`, and gives 0 only there. `size` is at least
 * MC_HTTP_SNIFF_SIZE. */
gssize mc_http_answer_read (
    McHttpAnswer *answer, guint8 *buffer, gsize size, GError **error);
