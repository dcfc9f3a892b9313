/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "http-client.h"

#include "http-url.h"

#include <string.h>

/* A fetch that is held back for a version check needs a second connection,
 * and manifests are read beside the node's fetches. */
#define MAX_CONNECTIONS_PER_HOST (3 * MC_MAX_FETCHES)
#define MAX_CONNECTIONS (2 * MAX_CONNECTIONS_PER_HOST)

GST_DEBUG_CATEGORY (mc_http_debug);

/* One entry, its GMainContext, for each thing that is being wound up. */
static GSList *busy;
G_LOCK_DEFINE_STATIC (busy);

void
mc_http_add_busy (GMainContext *context, gint change)
{
  G_LOCK (busy);
  busy = change > 0 ? g_slist_prepend (busy, context)
                    : g_slist_remove (busy, context);
  G_UNLOCK (busy);
}

gboolean
mc_http_is_busy (void)
{
  g_autoptr (GMainContext) context = g_main_context_ref_thread_default ();
  gboolean found;

  G_LOCK (busy);
  found = g_slist_find (busy, context) != NULL;
  G_UNLOCK (busy);
  return found;
}

static gboolean
load_ca_file (McHttpClient *client, GError **error)
{
  g_autofree gchar *path =
      g_canonicalize_filename (client->options.ssl_ca_file, NULL);
  g_autoptr (GError) cause = NULL;
  /* The database alone would take a file without certificates. */
  g_autolist (GTlsCertificate) authorities =
      g_tls_certificate_list_new_from_file (path, &cause);

  if (authorities)
    client->file_database = g_tls_file_database_new (path, &cause);
  if (!client->file_database)
    g_set_error (error, MC_ERROR, MC_ERROR_SETTINGS,
        "ssl-ca-file %s cannot be used: %s.", client->options.ssl_ca_file,
        cause ? cause->message : "it holds no PEM certificate");
  return client->file_database != NULL;
}

static gboolean
load_proxy (McHttpClient *client, GError **error)
{
  static const gchar *const schemes[] = { "http", "https", "socks", "socks4",
    "socks4a", "socks5", NULL };
  const gchar *proxy = client->options.proxy;
  g_autofree gchar *text =
      g_strconcat (strstr (proxy, "://") ? "" : "http://", proxy, NULL);
  g_autoptr (GUri) url = g_uri_parse (text, G_URI_FLAGS_HAS_PASSWORD, NULL);

  if (!url || !g_uri_get_host (url) || !*g_uri_get_host (url) ||
      !g_strv_contains (schemes, g_uri_get_scheme (url))) {
    g_set_error_literal (error, MC_ERROR, MC_ERROR_SETTINGS,
        "proxy is not an address such as http://HOST:PORT.");
    return FALSE;
  }
  /* Only HTTP proxies ask through libsoup; for others, GIO reads the URL. */
  if (client->options.proxy_id &&
      !g_str_equal (g_uri_get_scheme (url), "http")) {
    g_free (text);
    text = g_uri_join_with_user (G_URI_FLAGS_NONE, g_uri_get_scheme (url),
        client->options.proxy_id, client->options.proxy_pw, NULL,
        g_uri_get_host (url), g_uri_get_port (url), "", NULL, NULL);
  }
  client->proxy_resolver = g_simple_proxy_resolver_new (text, NULL);
  return TRUE;
}

McHttpClient *
mc_http_client_new (const McHttpOptions *options, GError **error)
{
  static gsize registered;
  g_autoptr (McHttpClient) client = g_atomic_rc_box_new0 (McHttpClient);

  if (g_once_init_enter (&registered)) {
    GST_DEBUG_CATEGORY_INIT (
        mc_http_debug, "microcasthttp", 0, "MicroCast HTTP producer");
    g_once_init_leave (&registered, 1);
  }

  mc_http_options_copy (&client->options, options);
  options = &client->options;
  if (!mc_http_options_check (options, error) ||
      (options->ssl_ca_file && !options->tls_database &&
          !load_ca_file (client, error)) ||
      (options->proxy && !load_proxy (client, error)))
    return NULL;
  if (options->home_url)
    client->home = mc_http_url_parse (NULL, options->home_url);
  /* As a session feature, it would replace the user's cookies and show its
   * own to a proxy in CONNECT. */
  client->jar = soup_cookie_jar_new ();
  return g_steal_pointer (&client);
}

McHttpClient *
mc_http_client_ref (McHttpClient *client)
{
  return g_atomic_rc_box_acquire (client);
}

static gboolean
drop_session (gpointer session)
{
  GMainContext *context = g_source_get_context (g_main_current_source ());

  g_object_unref (session);
  mc_http_add_busy (context, -1);
  return G_SOURCE_REMOVE;
}

/* A session must not be touched while another thread runs its context. */
static void
release_session (SoupSession *session, GMainContext *context)
{
  g_autoptr (GSource) idle = NULL;

  if (g_main_context_acquire (context)) {
    g_object_unref (session);
    g_main_context_release (context);
    return;
  }
  mc_http_add_busy (context, 1);
  idle = g_idle_source_new ();
  g_source_set_priority (idle, G_PRIORITY_DEFAULT);
  g_source_set_callback (idle, drop_session, session, NULL);
  g_source_attach (idle, context);
}

static void
client_clear (gpointer data)
{
  McHttpClient *client = data;

  if (client->session) {
    release_session (client->session, client->context);
    g_main_context_unref (client->context);
  }
  g_clear_object (&client->jar);
  mc_http_window_clear (&client->window);
  g_clear_object (&client->file_database);
  g_clear_object (&client->proxy_resolver);
  g_clear_pointer (&client->home, g_uri_unref);
  mc_http_options_clear (&client->options);
}

void
mc_http_client_unref (McHttpClient *client)
{
  g_atomic_rc_box_release_full (client, client_clear);
}

gboolean
mc_http_client_matches (McHttpClient *client, const McHttpOptions *options)
{
  McHttpOptions copy;
  gboolean equal;

  mc_http_options_copy (&copy, options);
  equal = mc_http_options_equal (&copy, &client->options);
  mc_http_options_clear (&copy);
  return equal;
}

SoupSession *
mc_http_client_get_session (McHttpClient *client)
{
  const McHttpOptions *options = &client->options;
  GTlsDatabase *database =
      options->tls_database ? options->tls_database : client->file_database;

  if (client->session)
    return client->session;

  client->context = g_main_context_ref_thread_default ();
  /* Requests time themselves, since a paused one is silent on purpose. */
  client->session = soup_session_new_with_options ("timeout", 0, "max-conns",
      MAX_CONNECTIONS, "max-conns-per-host", MAX_CONNECTIONS_PER_HOST,
      "tls-interaction", options->tls_interaction, NULL);
  /* libsoup's decoder lets truncated and mislabelled bodies through. */
  soup_session_remove_feature_by_type (
      client->session, SOUP_TYPE_CONTENT_DECODER);
  if (database)
    soup_session_set_tls_database (client->session, database);
  if (client->proxy_resolver)
    soup_session_set_proxy_resolver (client->session, client->proxy_resolver);
  return client->session;
}
