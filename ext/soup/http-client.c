/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "http-client.h"

#include <net/if.h>
#include <string.h>

/* A fetch that is held back for a version check needs a second connection,
 * and manifests are read beside the node's fetches. */
#define MAX_CONNECTIONS_PER_HOST (3 * MC_MAX_FETCHES)
#define MAX_CONNECTIONS (2 * MAX_CONNECTIONS_PER_HOST)

#define SETTINGS_FOR(lent)                                                     \
  (MC_SETTING_REQUEST | ((lent) ? 0 : MC_SETTING_PERSONAL))

G_STATIC_ASSERT (MC_HTTP_URL_FLAGS == SOUP_HTTP_URI_FLAGS);

static gboolean
is_token (const gchar *text)
{
  for (const gchar *c = text; *c; c++)
    if (!g_ascii_isalnum (*c) && !strchr ("!#$%&'*+-.^_`|~", *c))
      return FALSE;
  return *text != '\0';
}

static gboolean
is_one_line (const gchar *text)
{
  for (const gchar *c = text; *c; c++)
    if (g_ascii_iscntrl (*c) && *c != '\t')
      return FALSE;
  return TRUE;
}

static gboolean
add_header (McHttpClient *client, const gchar *name, const GValue *value,
    GError **error)
{
  static const gchar *const ours[] = { "Range", "If-Range", "Content-Length",
    "Transfer-Encoding", NULL };
  g_auto (GValue) text = G_VALUE_INIT;

  g_value_init (&text, G_TYPE_STRING);
  if (!g_value_transform (value, &text) || !g_value_get_string (&text))
    return MC_REFUSE (
        error, "Each value in extra-headers must be text or a number.");
  if (!is_token (name))
    return MC_REFUSE (error, "A name in extra-headers is not a header's name.");
  if (!is_one_line (g_value_get_string (&text)))
    return MC_REFUSE (error,
        "The value of %s in extra-headers is not one line of text.", name);
  if (mc_find_word (ours, name) >= 0)
    return MC_REFUSE (error,
        "extra-headers cannot set %s, which decides what bytes are read.",
        name);
  g_ptr_array_add (client->headers, g_strdup (name));
  g_ptr_array_add (client->headers, g_value_dup_string (&text));
  return TRUE;
}

/* A list or an array repeats the header, as in souphttpsrc. */
static gboolean
load_headers (McHttpClient *client, GError **error)
{
  const GstStructure *headers = client->settings->extra_headers;
  gboolean ok = TRUE;

  for (gint i = 0; ok && i < gst_structure_n_fields (headers); i++) {
    const gchar *name = gst_structure_nth_field_name (headers, i);
    const GValue *value = gst_structure_get_value (headers, name);

    if (GST_VALUE_HOLDS_ARRAY (value))
      for (guint j = 0; ok && j < gst_value_array_get_size (value); j++)
        ok = add_header (
            client, name, gst_value_array_get_value (value, j), error);
    else if (GST_VALUE_HOLDS_LIST (value))
      for (guint j = 0; ok && j < gst_value_list_get_size (value); j++)
        ok = add_header (
            client, name, gst_value_list_get_value (value, j), error);
    else
      ok = add_header (client, name, value, error);
  }
  return ok;
}

static gboolean
check_settings (const McSettings *settings, GError **error)
{
  const gchar *method = settings->method;

  if (!is_one_line (settings->user_agent))
    return MC_REFUSE (error, "user-agent is not one line of text.");
  if (method &&
      (!is_token (method) || !g_ascii_strcasecmp (method, "HEAD") ||
          !g_ascii_strcasecmp (method, "CONNECT")))
    return MC_REFUSE (
        error, "method is not an HTTP method that gives content.");
  if (settings->uplink_interface &&
      strlen (settings->uplink_interface) >= IF_NAMESIZE)
    return MC_REFUSE (
        error, "uplink-interface is too long to name an interface.");
  for (gchar **cookie = settings->cookies; cookie && *cookie; cookie++)
    if (!is_one_line (*cookie))
      return MC_REFUSE (error, "One of the cookies is not one line of text.");
  return TRUE;
}

static gboolean
load_ca_file (McHttpClient *client, GError **error)
{
  g_autofree gchar *path =
      g_canonicalize_filename (client->settings->ssl_ca_file, NULL);
  g_autoptr (GError) cause = NULL;
  /* The database alone would take a file without certificates. */
  g_autolist (GTlsCertificate) authorities =
      g_tls_certificate_list_new_from_file (path, &cause);

  if (authorities)
    client->file_database = g_tls_file_database_new (path, &cause);
  return client->file_database ||
      MC_REFUSE (error, "ssl-ca-file %s cannot be used: %s.",
          client->settings->ssl_ca_file,
          cause ? cause->message : "it holds no PEM certificate");
}

static gboolean
load_proxy (McHttpClient *client, GError **error)
{
  static const gchar *const schemes[] = { "http", "https", "socks", "socks4",
    "socks4a", "socks5", NULL };
  const gchar *proxy = client->settings->proxy;
  g_autofree gchar *text =
      g_strconcat (strstr (proxy, "://") ? "" : "http://", proxy, NULL);
  g_autoptr (GUri) url = g_uri_parse (text, G_URI_FLAGS_HAS_PASSWORD, NULL);

  if (!url || !g_uri_get_host (url) || !*g_uri_get_host (url) ||
      !g_strv_contains (schemes, g_uri_get_scheme (url)))
    return MC_REFUSE (
        error, "proxy is not an address such as http://HOST:PORT.");
  /* Only HTTP proxies ask through libsoup; for others, GIO reads the URL. */
  if (client->settings->proxy_id &&
      !g_str_equal (g_uri_get_scheme (url), "http")) {
    g_free (text);
    text = g_uri_join_with_user (G_URI_FLAGS_NONE, g_uri_get_scheme (url),
        client->settings->proxy_id, client->settings->proxy_pw, NULL,
        g_uri_get_host (url), g_uri_get_port (url), "", NULL, NULL);
  }
  client->proxy_resolver = g_simple_proxy_resolver_new (text, NULL);
  return TRUE;
}

McHttpClient *
mc_http_client_new (const McSettings *settings, const gchar *home_url,
    gboolean lent, GError **error)
{
  g_autoptr (McHttpClient) client = g_atomic_rc_box_new0 (McHttpClient);

  settings = client->settings =
      mc_settings_select (settings, SETTINGS_FOR (lent));
  client->lent = lent;
  client->home_url = g_strdup (home_url);
  client->home = home_url ? mc_http_url_parse (NULL, home_url) : NULL;
  client->headers = g_ptr_array_new_with_free_func (g_free);
  /* As a session feature, it would replace the user's cookies and show its
   * own to a proxy in CONNECT. */
  client->jar = soup_cookie_jar_new ();
  client->outage = mc_http_outage_new (settings->uplink_interface);
  if (!check_settings (settings, error) ||
      (settings->extra_headers && !load_headers (client, error)) ||
      (settings->ssl_ca_file && !settings->tls_database &&
          !load_ca_file (client, error)) ||
      (settings->proxy && !load_proxy (client, error)))
    return NULL;
  return g_steal_pointer (&client);
}

static gboolean
drop_session (gpointer session)
{
  g_object_unref (session);
  return G_SOURCE_REMOVE;
}

/* A session must not be touched while another thread runs its context. */
static void
release_session (SoupSession *session, GMainContext *context)
{
  if (g_main_context_acquire (context)) {
    g_object_unref (session);
    g_main_context_release (context);
    return;
  }

  g_autoptr (GSource) idle = g_idle_source_new ();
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
  mc_http_outage_free (client->outage);
  g_clear_object (&client->file_database);
  g_clear_object (&client->proxy_resolver);
  g_clear_pointer (&client->home, g_uri_unref);
  g_free (client->home_url);
  g_ptr_array_unref (client->headers);
  mc_settings_free (client->settings);
}

void
mc_http_client_unref (McHttpClient *client)
{
  g_atomic_rc_box_release_full (client, client_clear);
}

gboolean
mc_http_client_matches (McHttpClient *client, const McSettings *settings,
    const gchar *home_url, gboolean lent)
{
  return client->lent == lent && !g_strcmp0 (client->home_url, home_url) &&
      mc_settings_equal (client->settings, settings, SETTINGS_FOR (lent));
}

SoupSession *
mc_http_client_get_session (McHttpClient *client)
{
  const McSettings *settings = client->settings;
  GTlsDatabase *database =
      settings->tls_database ? settings->tls_database : client->file_database;

  if (mc_http_outage_take_distrust (client->outage))
    g_clear_object (&client->session);
  if (client->session)
    return client->session;

  if (!client->context)
    client->context = g_main_context_ref_thread_default ();
  /* Requests time themselves, since a paused one is silent on purpose. */
  client->session = soup_session_new_with_options ("timeout", 0, "max-conns",
      MAX_CONNECTIONS, "max-conns-per-host", MAX_CONNECTIONS_PER_HOST,
      "tls-interaction", settings->tls_interaction, NULL);
  /* libsoup's decoder lets truncated and mislabelled bodies through. */
  soup_session_remove_feature_by_type (
      client->session, SOUP_TYPE_CONTENT_DECODER);
  if (database)
    soup_session_set_tls_database (client->session, database);
  if (client->proxy_resolver)
    soup_session_set_proxy_resolver (client->session, client->proxy_resolver);
  return client->session;
}
