/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "http-message.h"

#include <errno.h>
#include <string.h>
#include <sys/socket.h>

#define GST_CAT_DEFAULT MC_CAT_HTTP
#define STATE_KEY "microcast-state"

typedef struct {
  McHttpClient *client; /* outlives the message's time in the session */
  GUri *url;
  gchar *user, *password; /* for this host, if any */
  GError *refusal; /* why we stopped a connection */
  GTlsCertificateFlags certificate_faults;
  gboolean connecting;
  gboolean to_proxy;
} State;

static void
state_free (gpointer data)
{
  State *state = data;

  g_uri_unref (state->url);
  g_free (state->user);
  g_free (state->password);
  g_clear_error (&state->refusal);
  g_free (state);
}

static const gchar *
host_of (SoupMessage *message)
{
  return g_uri_get_host (soup_message_get_uri (message));
}

gboolean
mc_http_address_is_local (GInetAddress *address)
{
  static const guint8 zeros[12] = { 0 };
  static const guint8 mapped[12] = { [10] = 0xff, [11] = 0xff };
  static const guint8 nat64[12] = { 0x00, 0x64, 0xff, 0x9b };
  const guint8 *bytes = g_inet_address_to_bytes (address);

  if (g_inet_address_get_family (address) == G_SOCKET_FAMILY_IPV6) {
    /* These prefixes are followed by an IPv4 address; `zeros` also covers ::
     * and ::1. */
    if (memcmp (bytes, zeros, sizeof zeros) != 0 &&
        memcmp (bytes, mapped, sizeof mapped) != 0 &&
        memcmp (bytes, nat64, sizeof nat64) != 0)
      return g_inet_address_get_is_link_local (address);
    bytes += sizeof mapped;
  }
  return bytes[0] == 0 || bytes[0] == 127 ||
      (bytes[0] == 169 && bytes[1] == 254);
}

static GError *
check_lent_address (SoupMessage *message, GSocketAddress *remote)
{
  if (G_IS_PROXY_ADDRESS (remote))
    return g_error_new (MC_ERROR, MC_ERROR_ORIGIN,
        "An announced URL is not fetched through a proxy, which hides whether "
        "%s is a loopback or link-local address.",
        host_of (message));
  if (!G_IS_INET_SOCKET_ADDRESS (remote) ||
      mc_http_address_is_local (
          g_inet_socket_address_get_address (G_INET_SOCKET_ADDRESS (remote))))
    return g_error_new (MC_ERROR, MC_ERROR_ORIGIN,
        "An announced URL is not fetched from %s, a loopback or link-local "
        "address.",
        host_of (message));
  return NULL;
}

static GError *
bind_to_interface (GSocket *socket, const gchar *name)
{
  gint cause;

  if (setsockopt (g_socket_get_fd (socket), SOL_SOCKET, SO_BINDTODEVICE, name,
          strlen (name)) == 0)
    return NULL;
  cause = errno;
  return g_error_new (MC_ERROR, MC_ERROR_NO_UPLINK,
      "The uplink interface %s cannot be used: %s.", name,
      cause == EPERM ? "before Linux 5.7 that takes CAP_NET_RAW"
                     : g_strerror (cause));
}

/* Runs for each address that is tried, just before connect(). */
static void
prepare_socket (
    SoupMessage *message, GSocketConnection *connection, State *state)
{
  const McSettings *settings = state->client->settings;
  GSocket *socket = g_socket_connection_get_socket (connection);
  g_autoptr (GSocketAddress) remote =
      g_socket_connection_get_remote_address (connection, NULL);
  GError *refusal = NULL;

  state->to_proxy = G_IS_PROXY_ADDRESS (remote);
  if (state->client->lent && !settings->lend_local)
    refusal = check_lent_address (message, remote);
  if (!refusal && settings->uplink_interface)
    refusal = bind_to_interface (socket, settings->uplink_interface);
  if (refusal) {
    /* Cancelling would come too late to stop the connect(). */
    g_socket_close (socket, NULL);
    g_clear_error (&state->refusal);
    state->refusal = refusal;
  }
}

static void
on_network_event (SoupMessage *message, GSocketClientEvent event,
    GIOStream *connection, State *state)
{
  /* libsoup before 3.4 buffers a paused HTTP/2 stream without limit. */
  static const gchar *const protocols[] = { "http/1.1", NULL };

  if (event == G_SOCKET_CLIENT_RESOLVING) {
    state->connecting = TRUE;
  } else if (event == G_SOCKET_CLIENT_CONNECTING) {
    prepare_socket (message, G_SOCKET_CONNECTION (connection), state);
  } else if (event == G_SOCKET_CLIENT_CONNECTED) {
    GST_DEBUG ("connected to %s%s", host_of (message),
        state->to_proxy ? " through the proxy" : "");
    state->connecting = FALSE;
    mc_http_window_add_socket (&state->client->window,
        g_socket_connection_get_socket (G_SOCKET_CONNECTION (connection)));
    g_clear_error (&state->refusal);
  } else if (event == G_SOCKET_CLIENT_TLS_HANDSHAKING) {
    g_tls_connection_set_advertised_protocols (
        G_TLS_CONNECTION (connection), protocols);
  }
}

static gboolean
system_trusts (SoupMessage *message, GTlsCertificate *certificate)
{
  g_autoptr (GTlsDatabase) database =
      g_tls_backend_get_default_database (g_tls_backend_get_default ());
  g_autoptr (GSocketConnectable) identity =
      g_network_address_new (host_of (message), 0);

  return database &&
      g_tls_database_verify_chain (database, certificate,
          G_TLS_DATABASE_PURPOSE_AUTHENTICATE_SERVER, identity, NULL,
          G_TLS_DATABASE_VERIFY_NONE, NULL, NULL) == 0;
}

/* Only for a certificate that the session's database turned down. */
static gboolean
on_accept_certificate (SoupMessage *message, GTlsCertificate *certificate,
    GTlsCertificateFlags faults, State *state)
{
  const McHttpClient *client = state->client;

  state->certificate_faults = faults;
  return !client->settings->ssl_strict ||
      (client->file_database && client->settings->ssl_use_system_ca_file &&
          system_trusts (message, certificate));
}

/* Whether it is a proxy that reads this message's headers. */
static gboolean
is_read_by_proxy (SoupMessage *message)
{
  return G_IS_PROXY_ADDRESS (soup_message_get_remote_address (message)) &&
      g_str_equal (g_uri_get_scheme (soup_message_get_uri (message)), "http");
}

/* Once a proxy has asked, libsoup gives its password to everyone, also inside
 * a tunnel. */
static void
on_starting (SoupMessage *message)
{
  if (!is_read_by_proxy (message))
    soup_message_headers_remove (
        soup_message_get_request_headers (message), "Proxy-Authorization");
}

/* When a proxy's URL holds its password, libsoup overwrites the message's URL
 * with the proxy's. */
static void
on_url_changed (SoupMessage *message, GParamSpec *property, State *state)
{
  if (!soup_uri_equal (soup_message_get_uri (message), state->url))
    soup_message_set_uri (message, state->url);
}

static gboolean
on_authenticate (
    SoupMessage *message, SoupAuth *auth, gboolean retrying, State *state)
{
  const gchar *user = state->user, *password = state->password;

  if (soup_auth_is_for_proxy (auth)) {
    if (!G_IS_PROXY_ADDRESS (soup_message_get_remote_address (message)))
      return FALSE;
    user = state->client->settings->proxy_id;
    password = state->client->settings->proxy_pw;
  }
  GST_DEBUG ("%s asks for a password, and we have %s",
      soup_auth_is_for_proxy (auth) ? "the proxy" : host_of (message),
      user && !retrying ? "one" : "none left to try");
  if (user && !retrying)
    soup_auth_authenticate (auth, user, password ? password : "");
  return FALSE;
}

static gboolean
take_user_from (State *state, GUri *owner, GUri *url)
{
  const gchar *password;

  if (!owner || !g_uri_get_user (owner) || !mc_http_url_is_home (owner, url))
    return FALSE;
  password = g_uri_get_password (owner);
  state->user = g_uri_unescape_string (g_uri_get_user (owner), NULL);
  state->password = password ? g_uri_unescape_string (password, NULL) : NULL;
  return TRUE;
}

/* Any other header may be an API key under a name that we do not know. */
static gboolean
is_harmless_header (const gchar *name)
{
  static const gchar *const harmless[] = { "Accept", "Accept-Language",
    "Origin", "Referer", "User-Agent" };

  for (guint i = 0; i < G_N_ELEMENTS (harmless); i++)
    if (!g_ascii_strcasecmp (name, harmless[i]))
      return TRUE;
  return FALSE;
}

static void
append_cookie (GString *cookies, const gchar *cookie)
{
  if (cookie && *cookie)
    g_string_append_printf (cookies, "%s%s", cookies->len ? "; " : "", cookie);
}

static void
add_headers (SoupMessage *message, McHttpClient *client, gboolean at_home)
{
  const McSettings *settings = client->settings;
  SoupMessageHeaders *headers = soup_message_get_request_headers (message);
  g_autoptr (GString) cookies = g_string_new (NULL);
  g_autofree gchar *kept = soup_cookie_jar_get_cookies (
      client->jar, soup_message_get_uri (message), TRUE);

  for (guint i = 0; i < client->headers->len; i += 2) {
    gchar **pair = (gchar **) client->headers->pdata + i;

    if (!at_home && !is_harmless_header (pair[0]))
      continue;
    if (!g_ascii_strcasecmp (pair[0], "Cookie"))
      append_cookie (cookies, pair[1]);
    else
      soup_message_headers_append (headers, pair[0], pair[1]);
  }
  for (gchar **c = settings->cookies; at_home && c && *c; c++)
    append_cookie (cookies, *c);
  append_cookie (cookies, kept);
  if (cookies->len)
    soup_message_headers_replace (headers, "Cookie", cookies->str);

  if (!soup_message_headers_get_one (headers, "User-Agent"))
    soup_message_headers_replace (headers, "User-Agent", settings->user_agent);
  soup_message_headers_replace (
      headers, "Accept-Encoding", settings->compress ? "gzip" : "identity");
  if (!settings->keep_alive)
    soup_message_headers_replace (headers, "Connection", "close");
}

SoupMessage *
mc_http_message_new (McHttpClient *client, GUri *named, GUri *url,
    const gchar *method, const gchar *range)
{
  const McSettings *settings = client->settings;
  g_autoptr (GUri) stripped = mc_http_url_strip (url);
  SoupMessage *message = soup_message_new_from_uri (method, stripped);
  GUri *home = client->home_url ? client->home : named;
  gboolean at_home = home && mc_http_url_is_home (home, url);
  State *state = g_new0 (State, 1);

  state->client = client;
  state->url = g_uri_ref (soup_message_get_uri (message));
  if (!client->lent && !take_user_from (state, named, url) &&
      !take_user_from (state, home, url) && at_home) {
    state->user = g_strdup (settings->user_id);
    state->password = g_strdup (settings->user_pw);
  }
  g_object_set_data_full (G_OBJECT (message), STATE_KEY, state, state_free);

  add_headers (message, client, at_home);
  if (range)
    soup_message_headers_replace (
        soup_message_get_request_headers (message), "Range", range);
  soup_message_add_flags (message, SOUP_MESSAGE_NO_REDIRECT);
  g_signal_connect (
      message, "network-event", G_CALLBACK (on_network_event), state);
  g_signal_connect (
      message, "accept-certificate", G_CALLBACK (on_accept_certificate), state);
  g_signal_connect (
      message, "authenticate", G_CALLBACK (on_authenticate), state);
  g_signal_connect (message, "notify::uri", G_CALLBACK (on_url_changed), state);
  g_signal_connect_after (message, "starting", G_CALLBACK (on_starting), NULL);
  return message;
}

void
mc_http_message_keep_cookies (SoupMessage *message)
{
  State *state = g_object_get_data (G_OBJECT (message), STATE_KEY);
  GUri *url = soup_message_get_uri (message);
  GSList *cookies = soup_cookies_from_response (message);

  for (GSList *item = cookies; item; item = item->next)
    soup_cookie_jar_add_cookie_full (state->client->jar, item->data, url, NULL);
  g_slist_free (cookies);
}

static const gchar *
describe_certificate (GTlsCertificateFlags faults)
{
  if (faults & G_TLS_CERTIFICATE_UNKNOWN_CA)
    return "is not from a known authority (see ssl-ca-file)";
  if (faults & G_TLS_CERTIFICATE_BAD_IDENTITY)
    return "is for another host";
  if (faults & (G_TLS_CERTIFICATE_EXPIRED | G_TLS_CERTIFICATE_NOT_ACTIVATED))
    return "is not valid at this device's date";
  return "is not valid";
}

static McError
classify (const GError *cause, const State *state)
{
  if (cause->domain == G_TLS_ERROR)
    return cause->code == G_TLS_ERROR_EOF ? MC_ERROR_TRANSIENT : MC_ERROR_TLS;
  if (g_error_matches (cause, G_IO_ERROR, G_IO_ERROR_CONNECTION_REFUSED))
    return MC_ERROR_REFUSED;
  if (g_error_matches (cause, G_IO_ERROR, G_IO_ERROR_PROXY_AUTH_FAILED) ||
      g_error_matches (cause, G_IO_ERROR, G_IO_ERROR_PROXY_NEED_AUTH))
    return MC_ERROR_NOT_AUTHORIZED;
  if (cause->domain == SOUP_SESSION_ERROR)
    return MC_ERROR_ORIGIN;
  if (cause->domain == G_RESOLVER_ERROR || state->connecting)
    return MC_ERROR_NO_UPLINK;
  return MC_ERROR_TRANSIENT;
}

GError *
mc_http_message_explain (SoupMessage *message, const GError *cause)
{
  State *state = g_object_get_data (G_OBJECT (message), STATE_KEY);

  if (state->refusal)
    return g_error_copy (state->refusal);
  if (soup_message_get_status (message) == SOUP_STATUS_PROXY_UNAUTHORIZED &&
      cause->domain == SOUP_SESSION_ERROR)
    return g_error_new_literal (MC_ERROR, MC_ERROR_NOT_AUTHORIZED,
        "The proxy answered 407 to its user and password.");
  if (g_error_matches (cause, G_TLS_ERROR, G_TLS_ERROR_BAD_CERTIFICATE))
    return g_error_new (MC_ERROR, MC_ERROR_TLS, "The certificate of %s %s.",
        host_of (message), describe_certificate (state->certificate_faults));
  /* GIO quotes a proxy's URL, password included, when it cannot parse it. */
  return g_error_new (MC_ERROR, classify (cause, state),
      "The request to %s%s failed: %s%s", host_of (message),
      state->to_proxy ? " through the proxy" : "",
      strstr (cause->message, "://") ? "The proxy's address is not valid"
                                     : cause->message,
      g_str_has_suffix (cause->message, ".") ? "" : ".");
}
