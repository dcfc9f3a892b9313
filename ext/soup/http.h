/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* The HTTP and HTTPS producer.
 *
 * A client holds the options, the kept-alive connections and the cookies that
 * servers set; a source is one URL on a client, and costs almost nothing.
 *
 * Both may be made on any thread, and a client referenced on any. All sources
 * of one client fetch on one thread, and a source that has fetched is freed
 * there, after its last fetch ended or was cancelled. A client that has
 * fetched closes its connections in that thread's GMainContext once its last
 * reference is gone: before dropping the context, iterate it for as long as
 * mc_http_is_busy(). */

#pragma once

#include "session/location.h"
#include "session/producer.h"

#include <gio/gio.h>

#define MC_HTTP_DEFAULT_USER_AGENT "MicroCast/" MC_VERSION
#define MC_HTTP_DEFAULT_TIMEOUT_US (15 * MC_SECOND)

McHttpProducer *mc_http_producer_new (void);

/* Named as souphttpsrc's properties. NULL and "" both leave a string unset.
 * The struct owns nothing: mc_http_client_new() copies what it needs. */
typedef struct {
  const gchar *user_agent;
  const gchar *method; /* default GET */
  gboolean automatic_redirect;
  gboolean keep_alive;
  /* Invites gzip, which costs the ranges of an origin that takes it up. */
  gboolean compress;
  gboolean is_live; /* content of unknown size is a broadcast */
  McTime timeout_us; /* the longest silence; 0 is for ever */

  /* These go only to the scheme, host and port of `home_url`, or to its
   * upgrade to HTTPS; a user and password in a URL only to that URL's. Other
   * hosts get just Accept, Accept-Language, Origin, Referer and User-Agent
   * out of `extra_headers`. */
  const gchar *user_id, *user_pw;
  const gchar *const *cookies; /* "name=value" each */
  const gchar *const *extra_headers; /* name, value, name, value, ..., NULL */
  /* The URL that the user named. Unset: each source's own. Set it when URLs
   * come from a manifest, which may name any host. */
  const gchar *home_url;

  const gchar *proxy; /* unset: the system's, such as $http_proxy */
  const gchar *proxy_id, *proxy_pw;

  gboolean ssl_strict;
  /* The authorities: `tls_database` alone if set; otherwise those in
   * `ssl_ca_file`, and the system's without one or if
   * `ssl_use_system_ca_file`. */
  GTlsDatabase *tls_database;
  const gchar *ssl_ca_file;
  gboolean ssl_use_system_ca_file;
  GTlsInteraction *tls_interaction;

  const gchar *uplink_interface;

  /* For URLs that another device announced: no user, cookies, extra headers,
   * method or client certificate of ours, and no connection to a loopback or
   * link-local address, or through a proxy that would hide one, unless
   * `allow_local`. */
  gboolean lent;
  gboolean allow_local;
} McHttpOptions;

/* Redirects, keep-alive, strict TLS on the system's authorities, and the two
 * defaults above. */
void mc_http_options_init (McHttpOptions *options);

typedef struct McHttpClient McHttpClient;

/* Fails with MC_ERROR_SETTINGS for a malformed header, cookie or proxy, an
 * unreadable CA file or an impossible interface name. Opens no connection. */
McHttpClient *mc_http_client_new (const McHttpOptions *options, GError **error);
McHttpClient *mc_http_client_ref (McHttpClient *client);
void mc_http_client_unref (McHttpClient *client);
/* Whether mc_http_client_new (options) would behave as `client` does, so that
 * its connections can be used instead. */
gboolean mc_http_client_matches (
    McHttpClient *client, const McHttpOptions *options);

G_DEFINE_AUTOPTR_CLEANUP_FUNC (McHttpClient, mc_http_client_unref)

/* Whether cancelled requests or dropped clients of the calling thread still
 * wait for a turn of its main context. That never depends on the network. */
gboolean mc_http_is_busy (void);

/* Takes `url` as people type it, with spaces and non-ASCII letters, and keeps
 * a reference to `client`. Fails with MC_ERROR_SETTINGS. */
McSource *mc_http_source_new (
    McHttpClient *client, const gchar *url, GError **error);

/* What the latest usable response said, from its `info` callback on; NULL
 * before that. Any thread; free with g_free(). The URL is the one after
 * redirects, and may be signed: keep it out of logs. The type is in lower
 * case and has no parameters. */
gchar *mc_http_source_dup_final_url (McSource *source);
gchar *mc_http_source_dup_content_type (McSource *source);
