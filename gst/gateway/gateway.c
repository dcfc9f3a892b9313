/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* Listens, and lets through only requests for an open stream. */

#include "gateway/gateway.h"

#include <sodium.h>
#include <string.h>
#include <sys/socket.h>

#include "gateway/response.h"
#include "session/loop.h"

#define GST_CAT_DEFAULT MC_CAT_GATEWAY
#define HTTP_PORT 80
#define TOKEN_SIZE 32 /* hexadecimal digits */
/* What a stream's paths start with: the prefix, its token and a slash. */
#define FOLDER_SIZE (strlen (MC_GATEWAY_PREFIX) + TOKEN_SIZE + 1)

struct McGateway {
  GSource *listener; /* holds the socket */
  SoupServer *server;
  guint16 port;
  GPtrArray *streams;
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
find_stream (McGateway *gateway, const gchar *path)
{
  for (guint i = 0; i < gateway->streams->len && strlen (path) >= FOLDER_SIZE;
       i++) {
    McGatewayStream *stream = gateway->streams->pdata[i];
    if (!sodium_memcmp (mc_gateway_stream_get_path (stream), path, FOLDER_SIZE))
      return stream;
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
  const gchar *method = soup_server_message_get_method (msg);
  McGatewayStream *stream = find_stream (gateway, path);

  soup_message_headers_replace (headers, "Cache-Control", "no-store");
  soup_message_headers_replace (headers, "X-Content-Type-Options", "nosniff");
  soup_message_headers_replace (
      headers, "Content-Security-Policy", "sandbox allow-same-origin");

  if (!mc_gateway_is_own_host (gateway, msg)) {
    mc_response_refuse (msg, SOUP_STATUS_FORBIDDEN,
        "This server answers only to 127.0.0.1 and localhost.");
  } else if (strcmp (method, "GET") != 0 && strcmp (method, "HEAD") != 0) {
    soup_message_headers_replace (headers, "Allow", "GET, HEAD");
    mc_response_refuse (
        msg, SOUP_STATUS_METHOD_NOT_ALLOWED, "Streams take GET and HEAD.");
  } else if (!stream) {
    mc_response_refuse (msg, SOUP_STATUS_NOT_FOUND, "No such stream is open.");
  } else {
    mc_gateway_stream_answer (stream, msg, path + FOLDER_SIZE);
  }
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
  g_source_set_callback (gateway->listener, G_SOURCE_FUNC (mc_response_accept),
      gateway->server, NULL);
  g_source_attach (gateway->listener, g_main_context_get_thread_default ());
  return TRUE;
}

McGateway *
mc_gateway_new (guint16 port, GError **error)
{
  g_autoptr (McGateway) gateway = g_new0 (McGateway, 1);
  g_autoptr (GError) cause = NULL;

  gateway->streams =
      g_ptr_array_new_with_free_func ((GDestroyNotify) mc_gateway_stream_free);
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
  GST_INFO ("listening on 127.0.0.1:%u", gateway->port);
  return g_steal_pointer (&gateway);
}

void
mc_gateway_free (McGateway *gateway)
{
  g_ptr_array_unref (gateway->streams);
  mc_clear_source (&gateway->listener);
  soup_server_disconnect (gateway->server);
  g_object_unref (gateway->server);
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
mc_gateway_make_token (void)
{
  guint8 random[TOKEN_SIZE / 2];
  gchar token[TOKEN_SIZE + 1];

  randombytes_buf (random, sizeof random);
  return g_strdup (sodium_bin2hex (token, sizeof token, random, sizeof random));
}

McGatewayStream *
mc_gateway_open (McGateway *gateway, McSession *session,
    const McSettings *settings, const gchar *location, McAccount *account,
    GError **error)
{
  g_autofree gchar *token = mc_gateway_make_token ();
  g_autofree gchar *folder = g_strdup_printf (
      "http://127.0.0.1:%u" MC_GATEWAY_PREFIX "%s/", gateway->port, token);
  McGatewayStream *stream = mc_gateway_stream_new (
      session, settings, location, account, folder, error);
  if (stream)
    g_ptr_array_add (gateway->streams, stream);
  return stream;
}

void
mc_gateway_close (McGateway *gateway, McGatewayStream *stream)
{
  g_ptr_array_remove (gateway->streams, stream);
}
