/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* What the requests with one set of settings share: those settings, checked;
 * kept-alive connections; and the cookies that servers set.
 *
 * A client may be made and referenced on any thread, but all its requests run
 * on one. It closes its connections in that thread's GMainContext once its last
 * reference is gone, which may take a turn of that context. */

#pragma once

#include "http.h"
#include "http-outage.h"
#include "http-window.h"
#include "session/report.h"
#include "session/util.h"

#include <libsoup/soup.h>

struct McHttpClient {
  /* Constant */
  McSettings *settings; /* if `lent`, without MC_SETTING_PERSONAL */
  gboolean lent;
  gchar *home_url;
  GUri *home; /* NULL also if `home_url` is not valid */
  GPtrArray *headers; /* of `extra-headers`: name, value, name, value, ... */
  GTlsDatabase *file_database; /* of `ssl-ca-file` */
  GProxyResolver *proxy_resolver;

  /* From the first request on, and only for its thread. */
  GMainContext *context;
  SoupSession *session;
  SoupCookieJar *jar;
  McHttpWindow window;
  McHttpOutage *outage;
};

/* As McHttpProducer.make_source. Refuses settings that could not be sent, or
 * would change a request's meaning. */
McHttpClient *mc_http_client_new (const McSettings *settings,
    const gchar *home_url, gboolean lent, GError **error);
#define mc_http_client_ref g_atomic_rc_box_acquire
void mc_http_client_unref (McHttpClient *client);
/* Whether a client made from these would behave as `client` does. */
gboolean mc_http_client_matches (McHttpClient *client,
    const McSettings *settings, const gchar *home_url, gboolean lent);

G_DEFINE_AUTOPTR_CLEANUP_FUNC (McHttpClient, mc_http_client_unref)

/* A new one after an outage, which may have left any connection dead. */
SoupSession *mc_http_client_get_session (McHttpClient *client);
