/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "origin-private.h"

#include <glib/gstdio.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <string.h>

#define MAX_HEAD_SIZE 65536
#define WAIT_US (30 * G_TIME_SPAN_SECOND)
#define TLS_HANDSHAKE_RECORD 0x16

typedef struct {
  McOrigin *origin;
  GSocket *socket;
} Connection;

static void
count (McOrigin *origin, guint *counter, gint change)
{
  g_mutex_lock (&origin->lock);
  *counter += change;
  g_cond_broadcast (&origin->changed);
  g_mutex_unlock (&origin->lock);
}

/* Clients wait for each answer, so a read never runs into the next head. */
static gchar *
read_head (McOrigin *origin, GIOStream *stream)
{
  g_autoptr (GString) head = g_string_new (NULL);

  while (!strstr (head->str, "\r\n\r\n")) {
    gchar buffer[4096];
    gssize size = g_input_stream_read (g_io_stream_get_input_stream (stream),
        buffer, sizeof buffer, origin->stop, NULL);

    if (size <= 0 || head->len > MAX_HEAD_SIZE || !g_ascii_isprint (*buffer))
      return NULL;
    g_string_append_len (head, buffer, size);
  }
  return g_string_free (g_steal_pointer (&head), FALSE);
}

static McOriginOutcome
serve_request (McOrigin *origin, GIOStream *stream, const gchar *head)
{
  g_auto (GStrv) words = g_strsplit (head, " ", 3);
  g_autofree gchar *path = NULL;
  McOriginRequest request = { .head = head, .method = words[0] };
  McOriginBehaviour behaviour;
  const gchar *target, *query;

  if (g_strv_length (words) < 3)
    return MC_ORIGIN_CLOSE;
  target = words[1];
  if (g_str_has_prefix (target, "http://"))
    target = strchrnul (target + strlen ("http://"), '/');
  query = strchrnul (target, '?');
  path = g_uri_unescape_segment (target, query, NULL);
  request.path = path ? path : "";
  request.query = *query ? query + 1 : "";

  g_mutex_lock (&origin->hook_lock);
  g_mutex_lock (&origin->lock);
  request.index = origin->counters.requests++;
  origin->counters.request_bytes += strlen (head);
  g_ptr_array_add (origin->heads, g_strdup (head));
  behaviour = origin->behaviour;
  g_cond_broadcast (&origin->changed);
  g_mutex_unlock (&origin->lock);
  if (origin->hook)
    origin->hook (origin, &request, &behaviour, origin->hook_user);
  g_mutex_unlock (&origin->hook_lock);

  return mc_origin_respond (
      origin, g_io_stream_get_output_stream (stream), &request, &behaviour);
}

static gboolean
client_starts_tls (Connection *connection)
{
  guint8 first = 0;
  GInputVector vector = { &first, 1 };
  gint flags = G_SOCKET_MSG_PEEK;

  g_socket_receive_message (connection->socket, NULL, &vector, 1, NULL, NULL,
      &flags, connection->origin->stop, NULL);
  return first == TLS_HANDSHAKE_RECORD;
}

static GIOStream *
start_tls (McOrigin *origin, GIOStream *plain)
{
  GIOStream *tls =
      g_tls_server_connection_new (plain, origin->certificate, NULL);
  static const gchar *const protocols[] = { "h2", "http/1.1", NULL };

  if (origin->offers_h2)
    g_tls_connection_set_advertised_protocols (
        G_TLS_CONNECTION (tls), protocols);
  return tls;
}

static gpointer
serve_connection (gpointer data)
{
  Connection *connection = data;
  McOrigin *origin = connection->origin;
  GIOStream *plain = G_IO_STREAM (
      g_socket_connection_factory_create_connection (connection->socket));
  GIOStream *tls = NULL;
  McOriginOutcome outcome = MC_ORIGIN_KEEP_OPEN;

  while (outcome == MC_ORIGIN_KEEP_OPEN) {
    g_autofree gchar *head = NULL;

    if (origin->certificate && !tls && client_starts_tls (connection))
      tls = start_tls (origin, plain);
    head = read_head (origin, tls ? tls : plain);
    outcome = head ? serve_request (origin, tls ? tls : plain, head)
                   : MC_ORIGIN_CLOSE;
  }
  if (outcome == MC_ORIGIN_GO_SILENT) {
    count (origin, &origin->counters.silences, 1);
    g_socket_condition_wait (connection->socket, G_IO_IN, origin->stop, NULL);
  }

  /* Closing TLS politely would wait for a client that has stopped reading. */
  g_socket_shutdown (connection->socket, TRUE, TRUE, NULL);
  g_clear_object (&tls);
  g_object_unref (plain);
  g_object_unref (connection->socket);
  g_free (connection);
  count (origin, &origin->counters.open_connections, -1);
  return NULL;
}

static gpointer
accept_connections (gpointer data)
{
  McOrigin *origin = data;
  GSocket *socket;

  while ((socket = g_socket_accept (origin->listener, origin->stop, NULL))) {
    Connection *connection = g_new (Connection, 1);

    *connection = (Connection){ origin, socket };
    g_socket_set_option (socket, IPPROTO_TCP, TCP_NODELAY, 1, NULL);
    count (origin, &origin->counters.connections, 1);
    count (origin, &origin->counters.open_connections, 1);
    g_mutex_lock (&origin->lock);
    g_ptr_array_add (
        origin->threads, g_thread_new ("origin", serve_connection, connection));
    g_mutex_unlock (&origin->lock);
  }
  return NULL;
}

static void
run_openssl (const gchar *folder, const gchar *arguments)
{
  g_autofree gchar *line = g_strconcat ("openssl req -x509 -days 2 -nodes "
                                        "-newkey ec -pkeyopt "
                                        "ec_paramgen_curve:P-256 ",
      arguments, NULL);
  g_auto (GStrv) argv = g_strsplit (line, " ", -1);
  g_autofree gchar *messages = NULL;
  g_autoptr (GError) error = NULL;
  gint status = 0;

  g_spawn_sync (folder, argv, NULL, G_SPAWN_SEARCH_PATH, NULL, NULL, NULL,
      &messages, &status, &error);
  g_assert_no_error (error);
  if (status != 0)
    g_error ("openssl failed: %s", messages);
}

static void
make_certificate (McOrigin *origin, gboolean right_name)
{
  g_autoptr (GError) error = NULL;
  g_autofree gchar *arguments =
      g_strconcat ("-subj /CN=origin -keyout key.pem -out cert.pem -CA ca.pem "
                   "-CAkey ca-key.pem -addext basicConstraints=CA:FALSE "
                   "-addext subjectAltName=",
          right_name ? "DNS:localhost,DNS:origin.test,IP:" : "DNS:other.test",
          right_name ? origin->address : "", NULL);
  g_autofree gchar *cert = NULL, *key = NULL;

  origin->tls_folder = g_dir_make_tmp ("microcast-origin-XXXXXX", &error);
  g_assert_no_error (error);
  run_openssl (
      origin->tls_folder, "-subj /CN=ca -keyout ca-key.pem -out ca.pem");
  run_openssl (origin->tls_folder, arguments);
  origin->ca_file = g_build_filename (origin->tls_folder, "ca.pem", NULL);
  cert = g_build_filename (origin->tls_folder, "cert.pem", NULL);
  key = g_build_filename (origin->tls_folder, "key.pem", NULL);
  origin->certificate = g_tls_certificate_new_from_files (cert, key, &error);
  g_assert_no_error (error);
}

static void
remove_certificate (McOrigin *origin)
{
  const gchar *names[] = { "ca.pem", "ca-key.pem", "cert.pem", "key.pem" };

  for (guint i = 0; i < G_N_ELEMENTS (names); i++) {
    g_autofree gchar *path =
        g_build_filename (origin->tls_folder, names[i], NULL);

    g_unlink (path);
  }
  g_rmdir (origin->tls_folder);
  g_free (origin->tls_folder);
  g_free (origin->ca_file);
  g_object_unref (origin->certificate);
}

static void
content_free (gpointer data)
{
  McOriginContent *content = data;

  g_clear_pointer (&content->bytes, g_bytes_unref);
  g_free (content);
}

McOrigin *
mc_origin_new_full (const gchar *address, McOriginSecurity security)
{
  McOrigin *origin = g_new0 (McOrigin, 1);
  g_autoptr (GSocketAddress) wanted =
      g_inet_socket_address_new_from_string (address, 0);
  g_autoptr (GSocketAddress) bound = NULL;
  g_autoptr (GError) error = NULL;

  origin->address = g_strdup (address);
  origin->stop = g_cancellable_new ();
  origin->contents =
      g_hash_table_new_full (g_str_hash, g_str_equal, g_free, content_free);
  origin->heads = g_ptr_array_new_with_free_func (g_free);
  origin->threads = g_ptr_array_new ();
  if (security != MC_ORIGIN_PLAIN)
    make_certificate (origin, security != MC_ORIGIN_TLS_WRONG_NAME);
  origin->offers_h2 = security == MC_ORIGIN_TLS_OFFERING_H2;

  origin->listener = g_socket_new (g_socket_address_get_family (wanted),
      G_SOCKET_TYPE_STREAM, G_SOCKET_PROTOCOL_TCP, &error);
  g_assert_no_error (error);
  g_socket_set_listen_backlog (origin->listener, 128);
  if (g_socket_bind (origin->listener, wanted, FALSE, &error) &&
      g_socket_listen (origin->listener, &error))
    bound = g_socket_get_local_address (origin->listener, &error);
  g_assert_no_error (error);
  origin->port = g_inet_socket_address_get_port (G_INET_SOCKET_ADDRESS (bound));
  origin->acceptor = g_thread_new ("origin", accept_connections, origin);
  return origin;
}

McOrigin *
mc_origin_new (void)
{
  return mc_origin_new_full ("127.0.0.1", MC_ORIGIN_PLAIN);
}

void
mc_origin_free (McOrigin *origin)
{
  g_cancellable_cancel (origin->stop);
  g_mutex_lock (&origin->lock);
  g_cond_broadcast (&origin->changed);
  g_mutex_unlock (&origin->lock);
  g_thread_join (origin->acceptor);
  for (guint i = 0; i < origin->threads->len; i++)
    g_thread_join (origin->threads->pdata[i]);

  if (origin->certificate)
    remove_certificate (origin);
  g_ptr_array_unref (origin->threads);
  g_ptr_array_unref (origin->heads);
  g_hash_table_unref (origin->contents);
  g_object_unref (origin->listener);
  g_object_unref (origin->stop);
  g_free (origin->root);
  g_free (origin->address);
  g_free (origin);
}

static void
add_content (McOrigin *origin, const gchar *path, McOriginContent content)
{
  g_mutex_lock (&origin->lock);
  content.version = ++origin->versions;
  g_hash_table_replace (
      origin->contents, g_strdup (path), g_memdup2 (&content, sizeof content));
  g_mutex_unlock (&origin->lock);
}

void
mc_origin_add (McOrigin *origin, const gchar *path, GBytes *content)
{
  add_content (origin, path,
      (McOriginContent){
          .bytes = g_bytes_ref (content), .size = g_bytes_get_size (content) });
}

void
mc_origin_add_pattern (
    McOrigin *origin, const gchar *path, guint seed, guint64 size)
{
  add_content (origin, path, (McOriginContent){ .seed = seed, .size = size });
}

void
mc_origin_set_root (McOrigin *origin, const gchar *folder)
{
  g_mutex_lock (&origin->lock);
  g_free (origin->root);
  origin->root = g_strdup (folder);
  g_mutex_unlock (&origin->lock);
}

void
mc_origin_set_behaviour (McOrigin *origin, const McOriginBehaviour *behaviour)
{
  g_mutex_lock (&origin->lock);
  origin->behaviour = behaviour ? *behaviour : (McOriginBehaviour){ 0 };
  g_mutex_unlock (&origin->lock);
}

void
mc_origin_set_hook (McOrigin *origin, McOriginHook hook, gpointer user)
{
  g_mutex_lock (&origin->hook_lock);
  origin->hook = hook;
  origin->hook_user = user;
  g_mutex_unlock (&origin->hook_lock);
}

gchar *
mc_origin_url (McOrigin *origin, const gchar *path)
{
  g_autofree gchar *base =
      g_uri_join (G_URI_FLAGS_NONE, origin->certificate ? "https" : "http",
          NULL, origin->address, origin->port, "", NULL, NULL);

  return g_strconcat (base, path, NULL);
}

guint16
mc_origin_get_port (McOrigin *origin)
{
  return origin->port;
}

const gchar *
mc_origin_get_ca_file (McOrigin *origin)
{
  return origin->ca_file;
}

McOriginCounters
mc_origin_get_counters (McOrigin *origin)
{
  McOriginCounters counters;

  g_mutex_lock (&origin->lock);
  counters = origin->counters;
  g_mutex_unlock (&origin->lock);
  return counters;
}

guint
mc_origin_count_requests (McOrigin *origin, const gchar *text)
{
  guint found = 0;

  g_mutex_lock (&origin->lock);
  for (guint i = 0; i < origin->heads->len; i++)
    found += strstr (origin->heads->pdata[i], text) != NULL;
  g_mutex_unlock (&origin->lock);
  return found;
}

static gboolean
has_reached (const McOriginCounters *now, const McOriginCounters *least)
{
  return now->connections >= least->connections &&
      now->open_connections >= least->open_connections &&
      now->requests >= least->requests && now->silences >= least->silences &&
      now->request_bytes >= least->request_bytes &&
      now->body_bytes >= least->body_bytes;
}

gboolean
mc_origin_wait (McOrigin *origin, const McOriginCounters *least)
{
  gint64 deadline_us = g_get_monotonic_time () + WAIT_US;
  gboolean reached;

  g_mutex_lock (&origin->lock);
  do
    reached = has_reached (&origin->counters, least);
  while (!reached &&
      g_cond_wait_until (&origin->changed, &origin->lock, deadline_us));
  g_mutex_unlock (&origin->lock);
  return reached;
}
