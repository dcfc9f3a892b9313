/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* Listens, and lets through only requests for an open stream. */

#include <netinet/in.h>
#include <netinet/tcp.h>
#include <sodium.h>
#include <string.h>

#include "gateway/gateway-private.h"
#include "gateway/transfer.h"

#define HTTP_PORT 80
#define SOCKET_KEY "microcast-socket"

typedef struct {
  gchar token[MC_GATEWAY_TOKEN_SIZE + 1];
  McGatewayStream *stream;
} Route;

struct McGateway {
  GSource *listener; /* holds the socket */
  SoupServer *server;
  guint16 port;
  GArray *routes;
};

gboolean
mc_gateway_is_own_host (McGateway *gateway, SoupServerMessage *msg)
{
  static const gchar *const names[] = { "127.0.0.1", "localhost" };
  const gchar *host = soup_message_headers_get_one (
      soup_server_message_get_request_headers (msg), "Host");
  /* It differs from Host in a request that takes us for a proxy. */
  GUri *target = soup_server_message_get_uri (msg);

  for (guint i = 0; host && target && i < G_N_ELEMENTS (names); i++) {
    g_autofree gchar *own = g_strdup_printf ("%s:%u", names[i], gateway->port);

    if (!g_ascii_strcasecmp (host, own) ||
        (gateway->port == HTTP_PORT && !g_ascii_strcasecmp (host, names[i])))
      return !g_ascii_strcasecmp (g_uri_get_host (target), names[i]);
  }
  return FALSE;
}

static McGatewayStream *
find_stream (McGateway *gateway, const gchar *path, const gchar **name)
{
  if (!g_str_has_prefix (path, MC_GATEWAY_PREFIX))
    return NULL;

  const gchar *token = path + strlen (MC_GATEWAY_PREFIX);
  const gchar *slash = strchr (token, '/');
  if (!slash || slash - token != MC_GATEWAY_TOKEN_SIZE)
    return NULL;

  *name = slash + 1;
  for (guint i = 0; i < gateway->routes->len; i++) {
    const Route *route = &g_array_index (gateway->routes, Route, i);
    if (!sodium_memcmp (route->token, token, MC_GATEWAY_TOKEN_SIZE))
      return route->stream;
  }
  return NULL;
}

static void
on_headers (SoupServer *server, SoupServerMessage *msg, const char *path,
    GHashTable *query, gpointer user)
{
  soup_message_body_set_accumulate (
      soup_server_message_get_request_body (msg), FALSE);
}

static void
on_request (SoupServer *server, SoupServerMessage *msg, const char *path,
    GHashTable *query, gpointer user)
{
  McGateway *gateway = user;
  SoupMessageHeaders *headers = soup_server_message_get_response_headers (msg);
  const gchar *method = soup_server_message_get_method (msg), *name = NULL;
  McGatewayStream *stream = find_stream (gateway, path, &name);

  soup_message_headers_replace (headers, "Cache-Control", "no-store");
  soup_message_headers_replace (headers, "X-Content-Type-Options", "nosniff");
  soup_message_headers_replace (
      headers, "Content-Security-Policy", "sandbox allow-same-origin");

  if (!mc_gateway_is_own_host (gateway, msg)) {
    mc_message_refuse (msg, SOUP_STATUS_FORBIDDEN,
        "This server answers only to 127.0.0.1 and localhost.");
  } else if (strcmp (method, "GET") != 0 && strcmp (method, "HEAD") != 0) {
    soup_message_headers_replace (headers, "Allow", "GET, HEAD");
    mc_message_refuse (
        msg, SOUP_STATUS_METHOD_NOT_ALLOWED, "Streams take GET and HEAD.");
  } else if (!stream) {
    mc_message_refuse (msg, SOUP_STATUS_NOT_FOUND, "No such stream is open.");
  } else {
    mc_gateway_stream_answer (stream, msg, name);
  }
}

static gboolean
on_incoming (GSocket *listener, GIOCondition condition, gpointer user)
{
  McGateway *gateway = user;
  g_autoptr (GSocket) socket = g_socket_accept (listener, NULL, NULL);

  if (!socket)
    return G_SOURCE_CONTINUE;

  g_autoptr (GSocketConnection) connection =
      g_socket_connection_factory_create_connection (socket);
  g_autoptr (GSocketAddress) local = g_socket_get_local_address (socket, NULL);
  g_autoptr (GSocketAddress) remote =
      g_socket_get_remote_address (socket, NULL);
  if (!local || !remote)
    return G_SOURCE_CONTINUE;

  g_socket_set_option (socket, IPPROTO_TCP, TCP_NODELAY, TRUE, NULL);
  /* `local` is made for this call, and a message leads back to it. */
  g_object_set_data_full (
      G_OBJECT (local), SOCKET_KEY, g_object_ref (socket), g_object_unref);
  soup_server_accept_iostream (
      gateway->server, G_IO_STREAM (connection), local, remote, NULL);
  return G_SOURCE_CONTINUE;
}

GSocket *
mc_message_get_socket (SoupServerMessage *msg)
{
  GSocketAddress *local = soup_server_message_get_local_address (msg);

  return local ? g_object_get_data (G_OBJECT (local), SOCKET_KEY) : NULL;
}

/* libsoup 3.2's own listener leaks every socket that it accepts. */
static gboolean
listen_on (McGateway *gateway, guint16 port, GError **error)
{
  g_autoptr (GSocketAddress) address =
      g_inet_socket_address_new_from_string ("127.0.0.1", port);
  g_autoptr (GSocket) socket = g_socket_new (
      G_SOCKET_FAMILY_IPV4, G_SOCKET_TYPE_STREAM, G_SOCKET_PROTOCOL_TCP, error);

  if (!socket)
    return FALSE;
  g_socket_set_blocking (socket, FALSE);
  g_socket_set_listen_backlog (socket, SOMAXCONN);
  if (!g_socket_bind (socket, address, TRUE, error) ||
      !g_socket_listen (socket, error))
    return FALSE;

  g_autoptr (GSocketAddress) bound = g_socket_get_local_address (socket, error);
  if (!bound)
    return FALSE;
  gateway->port =
      g_inet_socket_address_get_port (G_INET_SOCKET_ADDRESS (bound));
  gateway->listener = g_socket_create_source (socket, G_IO_IN, NULL);
  g_source_set_callback (
      gateway->listener, G_SOURCE_FUNC (on_incoming), gateway, NULL);
  g_source_attach (gateway->listener, g_main_context_get_thread_default ());
  return TRUE;
}

McGateway *
mc_gateway_new (guint16 port, GError **error)
{
  g_autoptr (McGateway) gateway = g_new0 (McGateway, 1);
  g_autoptr (GError) cause = NULL;

  gateway->routes = g_array_new (FALSE, FALSE, sizeof (Route));
  gateway->server = soup_server_new ("server-header", "MicroCast", NULL);
  if (sodium_init () < 0) {
    g_set_error_literal (error, MC_ERROR, MC_ERROR_SETTINGS,
        "There is no source of random numbers.");
    return NULL;
  }
  if (!listen_on (gateway, port, &cause)) {
    g_set_error (error, MC_ERROR, MC_ERROR_SETTINGS,
        "Cannot listen on 127.0.0.1, port %u: %s.", port, cause->message);
    return NULL;
  }
  soup_server_add_early_handler (
      gateway->server, MC_GATEWAY_PREFIX, on_headers, NULL, NULL);
  soup_server_add_handler (
      gateway->server, MC_GATEWAY_PREFIX, on_request, gateway, NULL);
  return g_steal_pointer (&gateway);
}

void
mc_gateway_free (McGateway *gateway)
{
  while (gateway->routes->len)
    mc_gateway_stream_close (g_array_index (gateway->routes, Route, 0).stream);
  if (gateway->listener) {
    g_source_destroy (gateway->listener);
    g_source_unref (gateway->listener);
  }
  soup_server_disconnect (gateway->server);
  g_object_unref (gateway->server);
  g_array_unref (gateway->routes);
  g_free (gateway);
}

guint16
mc_gateway_get_port (McGateway *gateway)
{
  return gateway->port;
}

SoupServer *
mc_gateway_get_server (McGateway *gateway)
{
  return gateway->server;
}

gchar *
mc_gateway_add (McGateway *gateway, McGatewayStream *stream)
{
  guint8 random[MC_GATEWAY_TOKEN_SIZE / 2];
  Route route = { .stream = stream };

  randombytes_buf (random, sizeof random);
  sodium_bin2hex (route.token, sizeof route.token, random, sizeof random);
  g_array_append_val (gateway->routes, route);
  return g_strdup (route.token);
}

void
mc_gateway_remove (McGateway *gateway, McGatewayStream *stream)
{
  for (guint i = gateway->routes->len; i-- > 0;) {
    if (g_array_index (gateway->routes, Route, i).stream == stream)
      g_array_remove_index (gateway->routes, i);
  }
}
