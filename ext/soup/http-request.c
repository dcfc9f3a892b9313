/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "http-request.h"

#include "session/loop.h"

#include <sys/socket.h>

#define GST_CAT_DEFAULT MC_CAT_HTTP
#define LEFTOVER_SIZE 4096

/* Counted references: the owner's, the send's and the session queue's. */
struct McHttpRequest {
  McHttpClient *client;
  SoupSession *session; /* the client may have gone on to another */
  SoupMessage *message;
  GCancellable *cancellable;
  gulong unqueued_handler;
  McHttpPuller *puller; /* NULL once the owner has let go */

  GUri *url;
  gchar *user, *password; /* for this host, if any */
  GError *refusal; /* why we stopped a connection */
  GTlsCertificateFlags certificate_faults;
  gboolean connecting, to_proxy;

  GInputStream *body;
  GError *error;
  goffset received;
  gboolean ended;

  GSource *readable;
  gboolean wanted; /* the owner waits for `wake` */
  McHttpWaiter waiter;
};

static _Thread_local guint winding_up;

/* Where a request may go, and whom it trusts */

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
    SoupMessage *message, GSocketConnection *connection, McHttpRequest *request)
{
  const McSettings *settings = request->client->settings;
  GSocket *socket = g_socket_connection_get_socket (connection);
  g_autoptr (GSocketAddress) remote =
      g_socket_connection_get_remote_address (connection, NULL);
  GError *refusal = NULL;

  request->to_proxy = G_IS_PROXY_ADDRESS (remote);
  if (request->client->lent && !settings->lend_local)
    refusal = check_lent_address (message, remote);
  if (!refusal && settings->uplink_interface)
    refusal = bind_to_interface (socket, settings->uplink_interface);
  if (refusal) {
    /* Cancelling would come too late to stop the connect(). */
    g_socket_close (socket, NULL);
    g_clear_error (&request->refusal);
    request->refusal = refusal;
  } else {
    mc_http_outage_on_connecting (request->client->outage, socket, remote);
  }
}

static void
note_connected (McHttpRequest *request, GSocketConnection *connection)
{
  GSocket *socket = g_socket_connection_get_socket (connection);

  request->connecting = FALSE;
  request->waiter.interrupted = FALSE;
  request->waiter.silent_since =
      MAX (request->waiter.silent_since, g_get_monotonic_time ());
  g_clear_error (&request->refusal);
  mc_http_window_add_socket (&request->client->window, socket);
  mc_http_outage_on_connected (request->client->outage, socket);
}

static void
on_network_event (SoupMessage *message, GSocketClientEvent event,
    GIOStream *connection, McHttpRequest *request)
{
  /* libsoup before 3.4 buffers a paused HTTP/2 stream without limit. */
  static const gchar *const protocols[] = { "http/1.1", NULL };

  if (event == G_SOCKET_CLIENT_RESOLVING) {
    request->connecting = TRUE;
  } else if (event == G_SOCKET_CLIENT_CONNECTING) {
    prepare_socket (message, G_SOCKET_CONNECTION (connection), request);
  } else if (event == G_SOCKET_CLIENT_CONNECTED) {
    GST_DEBUG ("connected to %s%s", host_of (message),
        request->to_proxy ? " through the proxy" : "");
    note_connected (request, G_SOCKET_CONNECTION (connection));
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
    GTlsCertificateFlags faults, McHttpRequest *request)
{
  const McHttpClient *client = request->client;

  request->certificate_faults = faults;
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
on_url_changed (
    SoupMessage *message, GParamSpec *property, McHttpRequest *request)
{
  if (!soup_uri_equal (soup_message_get_uri (message), request->url))
    soup_message_set_uri (message, request->url);
}

static gboolean
on_authenticate (SoupMessage *message, SoupAuth *auth, gboolean retrying,
    McHttpRequest *request)
{
  const gchar *user = request->user, *password = request->password;

  if (soup_auth_is_for_proxy (auth)) {
    if (!G_IS_PROXY_ADDRESS (soup_message_get_remote_address (message)))
      return FALSE;
    user = request->client->settings->proxy_id;
    password = request->client->settings->proxy_pw;
  }
  GST_DEBUG ("%s asks for a password, and we have %s",
      soup_auth_is_for_proxy (auth) ? "the proxy" : host_of (message),
      user && !retrying ? "one" : "none left to try");
  if (user && !retrying)
    soup_auth_authenticate (auth, user, password ? password : "");
  return FALSE;
}

/* What a request carries */

static gboolean
take_user_from (McHttpRequest *request, GUri *owner, GUri *url)
{
  const gchar *password;

  if (!owner || !g_uri_get_user (owner) || !mc_http_url_is_home (owner, url))
    return FALSE;
  password = g_uri_get_password (owner);
  request->user = g_uri_unescape_string (g_uri_get_user (owner), NULL);
  request->password = password ? g_uri_unescape_string (password, NULL) : NULL;
  return TRUE;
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
  /* Any other header may be an API key under a name that we do not know. */
  static const gchar *const harmless[] = { "Accept", "Accept-Language",
    "Origin", "Referer", "User-Agent", NULL };
  const McSettings *settings = client->settings;
  SoupMessageHeaders *headers = soup_message_get_request_headers (message);
  g_autoptr (GString) cookies = g_string_new (NULL);
  g_autofree gchar *kept = soup_cookie_jar_get_cookies (
      client->jar, soup_message_get_uri (message), TRUE);

  for (guint i = 0; i < client->headers->len; i += 2) {
    gchar **pair = (gchar **) client->headers->pdata + i;

    if (!at_home && mc_find_word (harmless, pair[0]) < 0)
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

/* Failures */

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
classify (const GError *cause, const McHttpRequest *request)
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
  if (cause->domain == G_RESOLVER_ERROR || request->connecting)
    return MC_ERROR_NO_UPLINK;
  return MC_ERROR_TRANSIENT;
}

/* Puts a failure into MC_ERROR, in words that hold no secret. */
static GError *
explain (McHttpRequest *request, const GError *cause)
{
  SoupMessage *message = request->message;

  if (request->refusal)
    return g_error_copy (request->refusal);
  if (soup_message_get_status (message) == SOUP_STATUS_PROXY_UNAUTHORIZED &&
      cause->domain == SOUP_SESSION_ERROR)
    return g_error_new_literal (MC_ERROR, MC_ERROR_NOT_AUTHORIZED,
        "The proxy answered 407 to its user and password.");
  if (g_error_matches (cause, G_TLS_ERROR, G_TLS_ERROR_BAD_CERTIFICATE))
    return g_error_new (MC_ERROR, MC_ERROR_TLS, "The certificate of %s %s.",
        host_of (message), describe_certificate (request->certificate_faults));
  /* GIO quotes a proxy's URL, password included, when it cannot parse it. */
  return g_error_new (MC_ERROR, classify (cause, request),
      "The request to %s%s failed: %s%s", host_of (message),
      request->to_proxy ? " through the proxy" : "",
      strstr (cause->message, "://") ? "The proxy's address is not valid"
                                     : cause->message,
      g_str_has_suffix (cause->message, ".") ? "" : ".");
}

/* Sending and reading */

static void
request_clear (gpointer data)
{
  McHttpRequest *request = data;

  winding_up--;
  g_signal_handlers_disconnect_by_data (request->message, request);
  g_uri_unref (request->url);
  g_free (request->user);
  g_free (request->password);
  g_clear_error (&request->refusal);
  g_clear_error (&request->error);
  g_object_unref (request->cancellable);
  g_object_unref (request->message);
  g_object_unref (request->session);
  mc_http_client_unref (request->client);
}

static gboolean
wake_owner (gpointer data)
{
  McHttpRequest *request = data;

  if (request->wanted) {
    request->wanted = FALSE;
    request->puller->wake (request->puller);
  }
  return G_SOURCE_CONTINUE;
}

static void
end_silence (McHttpRequest *request, McTime now)
{
  request->waiter.silent_since = MC_NEVER;
  request->waiter.interrupted = FALSE;
  mc_http_outage_on_bytes (request->client->outage, now);
}

static void
on_unqueued (SoupSession *session, SoupMessage *message, McHttpRequest *request)
{
  if (message != request->message)
    return;
  g_signal_handler_disconnect (session, request->unqueued_handler);
  g_rc_box_release_full (request, request_clear);
}

static void
keep_cookies (McHttpRequest *request)
{
  g_autoptr (GSList) cookies = soup_cookies_from_response (request->message);

  for (GSList *item = cookies; item; item = item->next)
    soup_cookie_jar_add_cookie_full (
        request->client->jar, item->data, request->url, NULL);
}

static void
on_sent (GObject *session, GAsyncResult *result, gpointer data)
{
  McHttpRequest *request = data;
  g_autoptr (GError) cause = NULL;
  g_autoptr (GInputStream) body =
      soup_session_send_finish (SOUP_SESSION (session), result, &cause);

  if (request->puller) {
    request->body = g_steal_pointer (&body);
    if (request->body) {
      end_silence (request, g_get_monotonic_time ());
      keep_cookies (request);
    } else {
      request->error = explain (request, cause);
    }
    wake_owner (request);
  }
  g_clear_object (&body);
  g_rc_box_release_full (request, request_clear);
}

McHttpRequest *
mc_http_request_new (McHttpClient *client, GUri *named, GUri *url,
    const gchar *method, const gchar *range, McHttpPuller *puller)
{
  SoupSession *session = mc_http_client_get_session (client);
  g_autoptr (GUri) stripped = mc_http_url_strip (url);
  SoupMessage *message = soup_message_new_from_uri (method, stripped);
  GUri *home = client->home_url ? client->home : named;
  gboolean at_home = home && mc_http_url_is_home (home, url);
  McHttpRequest *request = g_rc_box_new (McHttpRequest);

  *request = (McHttpRequest){
    .client = mc_http_client_ref (client),
    .session = g_object_ref (session),
    .message = message,
    .cancellable = g_cancellable_new (),
    .puller = puller,
    .url = g_uri_ref (soup_message_get_uri (message)),
    .waiter = { MC_NEVER, .timer = mc_timer_new (wake_owner, request) },
  };
  mc_http_outage_add_waiter (client->outage, &request->waiter);
  if (!client->lent && !take_user_from (request, named, url) &&
      !take_user_from (request, home, url) && at_home) {
    request->user = g_strdup (client->settings->user_id);
    request->password = g_strdup (client->settings->user_pw);
  }
  add_headers (message, client, at_home);
  if (range)
    soup_message_headers_replace (
        soup_message_get_request_headers (message), "Range", range);
  soup_message_add_flags (message, SOUP_MESSAGE_NO_REDIRECT);
  g_object_connect (message, "signal::network-event", on_network_event, request,
      "signal::accept-certificate", on_accept_certificate, request,
      "signal::authenticate", on_authenticate, request, "signal::notify::uri",
      on_url_changed, request, "signal-after::starting", on_starting, request,
      NULL);
  request->unqueued_handler = g_signal_connect (session, "request-unqueued",
      G_CALLBACK (on_unqueued), g_rc_box_acquire (request));
  soup_session_send_async (session, message, G_PRIORITY_DEFAULT,
      request->cancellable, on_sent, g_rc_box_acquire (request));
  return request;
}

static gssize
read_body (McHttpRequest *request, guint8 *buffer, gsize size, GError **error)
{
  return g_pollable_input_stream_read_nonblocking (
      G_POLLABLE_INPUT_STREAM (request->body), buffer, size, NULL, error);
}

void
mc_http_request_free (McHttpRequest *request)
{
  winding_up++;
  request->puller = NULL;
  request->wanted = FALSE;
  mc_clear_source (&request->readable);
  mc_http_outage_remove_waiter (request->client->outage, &request->waiter);
  mc_clear_source (&request->waiter.timer);

  if (request->body) {
    guint8 leftover[LEFTOVER_SIZE];

    /* Once for the rest of a short page, and once to see its end. */
    if (!request->ended && !request->error &&
        read_body (request, leftover, sizeof leftover, NULL) > 0)
      read_body (request, leftover, sizeof leftover, NULL);
    g_input_stream_close (request->body, NULL, NULL);
    g_clear_object (&request->body);
  } else {
    g_cancellable_cancel (request->cancellable);
  }
  g_rc_box_release_full (request, request_clear);
}

gboolean
mc_http_is_busy (void)
{
  return winding_up > 0;
}

static gint
report (McHttpRequest *request, GError **error)
{
  g_propagate_error (error, g_error_copy (request->error));
  return MC_HTTP_FAILED;
}

static gint
time_out (McHttpRequest *request, McTime timeout_us, GError **error)
{
  g_autoptr (GError) cause = g_error_new (G_IO_ERROR, G_IO_ERROR_TIMED_OUT,
      "Timed out after %g s of silence", (gdouble) timeout_us / MC_SECOND);

  request->error = explain (request, cause);
  if (mc_http_outage_is_on (request->client->outage))
    request->error->code = MC_ERROR_NO_UPLINK;
  return report (request, error);
}

static gint
give_way (McHttpRequest *request, GError **error)
{
  request->puller->interrupted = TRUE;
  request->error = g_error_new (MC_ERROR, MC_ERROR_TRANSIENT,
      "The connection to %s was lost.", host_of (request->message));
  return report (request, error);
}

static McHttpRedo
choose_redo (McHttpRequest *request)
{
  if (request->puller->holds_on)
    return MC_HTTP_REDO_NEVER;
  return request->received > 0 &&
          soup_message_get_status (request->message) ==
              SOUP_STATUS_PARTIAL_CONTENT
      ? MC_HTTP_REDO_WHEN_IDLE
      : MC_HTTP_REDO_AFTER_OUTAGE;
}

/* The timer is moved only after it has fired, which saves a wake-up of the
 * context for each packet. */
static gint
wait_or_time_out (McHttpRequest *request, GError **error)
{
  McTime timeout_us = request->client->settings->timeout * MC_SECOND;
  McTime now = g_get_monotonic_time ();
  McHttpWaiter *waiter = &request->waiter;

  if (waiter->interrupted)
    return give_way (request, error);
  waiter->silent_since = MIN (waiter->silent_since, now);
  if (timeout_us > 0 && now - waiter->silent_since >= timeout_us)
    return time_out (request, timeout_us, error);
  if (timeout_us > 0 && g_source_get_ready_time (waiter->timer) < 0)
    g_source_set_ready_time (waiter->timer, waiter->silent_since + timeout_us);
  waiter->redo = choose_redo (request);
  mc_http_outage_watch (request->client->outage);
  request->wanted = TRUE;
  return MC_HTTP_WAIT;
}

gint
mc_http_request_read_head (
    McHttpRequest *request, SoupMessage **message, GError **error)
{
  *message = request->message;
  if (request->error)
    return report (request, error);
  return request->body ? MC_HTTP_READY : wait_or_time_out (request, error);
}

static gboolean
on_readable (GObject *stream, gpointer data)
{
  McHttpRequest *request = data;

  if (!request->wanted)
    mc_clear_source (&request->readable);
  return wake_owner (request);
}

static void
watch_body (McHttpRequest *request)
{
  if (request->readable)
    return;
  request->readable = g_pollable_input_stream_create_source (
      G_POLLABLE_INPUT_STREAM (request->body), NULL);
  g_source_set_callback (
      request->readable, G_SOURCE_FUNC (on_readable), request, NULL);
  g_source_attach (request->readable, request->client->context);
}

/* libsoup takes two kinds of cut for a proper end. One is a body short of its
 * length on a connection that was to close anyway. The other, before 3.6.5, is
 * a cut between two chunks; those versions read the line that ends a whole
 * body into the caller's buffer, which tells the two apart. */
static gboolean
was_cut_short (McHttpRequest *request, const guint8 *buffer)
{
  SoupMessageHeaders *headers =
      soup_message_get_response_headers (request->message);
  SoupEncoding framing = soup_message_headers_get_encoding (headers);

  if (framing == SOUP_ENCODING_CHUNKED)
    return !soup_check_version (3, 6, 5) && buffer[0] == 0;
  return framing == SOUP_ENCODING_CONTENT_LENGTH &&
      request->received < soup_message_headers_get_content_length (headers);
}

gssize
mc_http_request_read (
    McHttpRequest *request, guint8 *buffer, gsize size, GError **error)
{
  g_autoptr (GError) cause = NULL;

  if (request->error)
    return report (request, error);
  if (request->ended)
    return 0;

  buffer[0] = 0;
  gssize count = read_body (request, buffer, size, &cause);
  if (g_error_matches (cause, G_IO_ERROR, G_IO_ERROR_WOULD_BLOCK)) {
    watch_body (request);
    return wait_or_time_out (request, error);
  }
  if (count == 0 && was_cut_short (request, buffer))
    cause = g_error_new_literal (G_IO_ERROR, G_IO_ERROR_PARTIAL_INPUT,
        "Connection terminated unexpectedly");
  if (cause) {
    /* Once a body flows, even a TLS fault is worth another try. */
    request->error = explain (request, cause);
    request->error->code = MC_ERROR_TRANSIENT;
    return report (request, error);
  }

  McTime now = g_get_monotonic_time ();
  end_silence (request, now);
  request->wanted = FALSE;
  request->received += count;
  mc_http_window_add_bytes (&request->client->window, count, now);
  request->ended = count == 0;
  return count;
}
