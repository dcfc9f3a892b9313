/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "gateway/response.h"

#include <netinet/in.h>
#include <netinet/tcp.h>
#include <string.h>
#include <sys/socket.h>

#include "session/loop.h"

#define GST_CAT_DEFAULT MC_CAT_GATEWAY
#define CHUNK_SIZE (128 << 10)
#define SOCKET_KEY "microcast-socket"
#define UNSET G_MAXUINT64

/* Players give up on a silent connection: hlsdemux2 and dashdemux2 after 10 s,
 * souphttpsrc after 15 and mpv after 60. So a response that has nothing to send
 * gives a sign of life this often. */
#define SIGN_INTERVAL_US (3 * MC_SECOND)
/* In a body, the only such sign is its next byte. These last for 20 minutes. */
#define RESERVE_SIZE 400
/* Within mpv's timeout, and longer than a stream takes to fail. */
#define REDIRECT_AFTER_US (45 * MC_SECOND)
/* A seek is over once about a key frame is out. Until then little more is
 * fetched, since requests for what follows would take a share of the link. */
#define SEEK_SIZE (96 << 10)
#define SEEK_READ_AHEAD (256 << 10)

typedef enum {
  WAITING, /* for something to answer with */
  OPENING, /* for the stream's size */
  STARTING, /* for the first bytes: until then a failure can be said */
  READING,
  WRITING,
  ANSWERED,
} State;

/* What keeps a client waiting for the headers. */
typedef enum {
  SIGN_NONE,
  SIGN_CONTINUE,
  SIGN_REDIRECT, /* to the same URL */
} Sign;

struct McResponse {
  SoupServerMessage *msg;
  GSocket *socket; /* `hangup` holds it */
  gchar *name;
  const McResponseCallbacks *callbacks;
  gpointer user;
  GSource *hangup;
  State state;
  GError *error;

  /* "first-last", "first-" or "-suffix"; all UNSET without a range. */
  guint64 first, last, suffix;

  McSessionReader *reader;
  const gchar *type;
  guint64 size, offset, end;
  guint64 sent;
  gboolean partial, from_origin;
  gboolean seekable, seeks, gives_way;

  GSource *timer;
  McTime silent_since;
  Sign sign;
  GByteArray *unsent;
  gsize reserve_size; /* of those, kept until more come */
};

gboolean
mc_response_accept (
    GSocket *listener, GIOCondition condition, SoupServer *server)
{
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
      server, G_IO_STREAM (connection), local, remote, NULL);
  return G_SOURCE_CONTINUE;
}

void
mc_response_refuse (SoupServerMessage *msg, guint status, const gchar *text)
{
  gchar *body = g_strconcat (text, "\n", NULL);

  GST_INFO ("%p: refused with %u: %s", msg, status, text);
  soup_server_message_set_status (msg, status, NULL);
  soup_server_message_set_response (
      msg, "text/plain; charset=utf-8", SOUP_MEMORY_TAKE, body, strlen (body));
}

static gboolean
is_head (McResponse *response)
{
  return !strcmp (soup_server_message_get_method (response->msg), "HEAD");
}

static gboolean
parse_offset (const gchar *text, guint64 *value)
{
  if (!*text)
    return TRUE;
  if (text[strspn (text, G_CSET_DIGITS)])
    return FALSE;
  *value = MIN (g_ascii_strtoull (text, NULL, 10), (guint64) G_MAXINT64);
  return TRUE;
}

/* libsoup's parser needs the size, which may not be known yet. A server may
 * ignore Range, and this one does unless it is a single range. With If-Range it
 * must, having given out no validator. */
static void
parse_range (McResponse *response)
{
  SoupMessageHeaders *headers =
      soup_server_message_get_request_headers (response->msg);
  const gchar *text = soup_message_headers_get_one (headers, "Range");
  guint64 first = UNSET, last = UNSET;

  response->first = response->last = response->suffix = UNSET;
  if (!text || g_ascii_strncasecmp (text, "bytes=", 6) != 0 ||
      soup_message_headers_get_one (headers, "If-Range"))
    return;

  g_auto (GStrv) words = g_strsplit (text + 6, "-", 2);
  if (!words[0] || !words[1] || !parse_offset (g_strstrip (words[0]), &first) ||
      !parse_offset (g_strstrip (words[1]), &last))
    return;
  if (first == UNSET) {
    response->suffix = last;
  } else if (last >= first) {
    response->first = first;
    response->last = last;
  }
}

void
mc_response_get_range (McResponse *response, guint64 *offset, guint64 *end)
{
  *offset = response->first == UNSET ? 0 : response->first;
  *end = response->last == UNSET ? MC_SIZE_UNKNOWN : response->last + 1;
  if (is_head (response) || response->suffix != UNSET)
    *end = *offset + 1;
  else if (response->seeks)
    *end = *offset + SEEK_READ_AHEAD;
}

static void
resume (McResponse *response, State state)
{
  response->state = state;
  soup_server_message_unpause (response->msg);
}

/* HTTP has no other way to say that a body is incomplete. libsoup finishes the
 * message when its next write fails. */
static void
cut_off (McResponse *response, const gchar *why)
{
  SoupMessageBody *body = soup_server_message_get_response_body (response->msg);

  GST_INFO ("%p: cut off: %s", response->msg, why);
  g_socket_shutdown (response->socket, TRUE, TRUE, NULL);
  if (response->state < READING)
    soup_server_message_set_status (
        response->msg, SOUP_STATUS_SERVICE_UNAVAILABLE, NULL);
  else if (response->state == READING)
    soup_message_body_append (body, SOUP_MEMORY_STATIC, "", 1);
  if (response->state <= READING)
    resume (response, ANSWERED);
  response->state = ANSWERED;
}

static guint
status_of (const GError *error)
{
  if (g_error_matches (error, MC_ERROR, MC_ERROR_NOT_FOUND))
    return SOUP_STATUS_NOT_FOUND;
  if (g_error_matches (error, MC_ERROR, MC_ERROR_NOT_AUTHORIZED))
    return SOUP_STATUS_FORBIDDEN;
  return SOUP_STATUS_BAD_GATEWAY;
}

void
mc_response_fail (McResponse *response, const GError *error)
{
  response->error = g_error_copy (error);
  g_clear_pointer (&response->reader, mc_session_reader_close);
  if (response->state >= READING) {
    cut_off (response, error->message);
    return;
  }
  mc_response_refuse (response->msg, status_of (error), error->message);
  resume (response, ANSWERED);
}

void
mc_response_send (McResponse *response, GBytes *body, const gchar *type)
{
  SoupMessageBody *out = soup_server_message_get_response_body (response->msg);

  /* A live manifest differs from one request to the next: no ranges. */
  soup_message_headers_remove (
      soup_server_message_get_request_headers (response->msg), "Range");
  soup_message_headers_set_content_type (
      soup_server_message_get_response_headers (response->msg), type, NULL);
  soup_server_message_set_status (response->msg, SOUP_STATUS_OK, NULL);
  response->sent = g_bytes_get_size (body);
  soup_message_body_append_bytes (out, body);
  resume (response, ANSWERED);
}

static void
send_head (McResponse *response)
{
  SoupServerMessage *msg = response->msg;
  SoupMessageHeaders *headers = soup_server_message_get_response_headers (msg);
  gboolean sized = response->size != MC_SIZE_UNKNOWN;

  soup_server_message_set_status (msg,
      response->partial ? SOUP_STATUS_PARTIAL_CONTENT : SOUP_STATUS_OK, NULL);
  soup_message_body_set_accumulate (
      soup_server_message_get_response_body (msg), FALSE);
  soup_message_headers_set_content_type (headers, response->type, NULL);
  soup_message_headers_replace (
      headers, "Accept-Ranges", sized ? "bytes" : "none");
  if (response->partial)
    soup_message_headers_set_content_range (
        headers, response->offset, response->end - 1, response->size);
  if (sized)
    soup_message_headers_set_content_length (
        headers, response->end - response->offset);
  else
    soup_message_headers_set_encoding (headers,
        soup_server_message_get_http_version (msg) == SOUP_HTTP_1_0
            ? SOUP_ENCODING_EOF
            : SOUP_ENCODING_CHUNKED);
}

static void
refuse_range (McResponse *response)
{
  g_autofree gchar *range =
      g_strdup_printf ("bytes */%" G_GUINT64_FORMAT, response->size);

  soup_message_headers_replace (
      soup_server_message_get_response_headers (response->msg), "Content-Range",
      range);
  mc_response_refuse (response->msg,
      SOUP_STATUS_REQUESTED_RANGE_NOT_SATISFIABLE,
      "The range starts past the end.");
  resume (response, ANSWERED);
}

/* Decides what to send, now that the stream is known. */
static void
open_range (McResponse *response)
{
  guint64 asked_offset, asked_end;
  McReaderInfo info;

  mc_session_reader_get_info (response->reader, &info);
  response->size = response->end = info.live ? MC_SIZE_UNKNOWN : info.size;
  response->seekable = info.seekable;
  response->partial = response->size != MC_SIZE_UNKNOWN &&
      (response->first != UNSET || response->suffix != UNSET);
  if (response->partial && response->suffix != UNSET) {
    response->offset = info.size - MIN (info.size, response->suffix);
  } else if (response->partial) {
    response->offset = response->first;
    response->end = response->last < info.size ? response->last + 1 : info.size;
  }

  if (response->partial && response->offset >= info.size) {
    refuse_range (response);
    return;
  }
  if (response->size != MC_SIZE_UNKNOWN || response->from_origin)
    response->reserve_size = RESERVE_SIZE;
  if (is_head (response) || response->end == response->offset) {
    send_head (response);
    resume (response, ANSWERED);
    return;
  }
  mc_response_get_range (response, &asked_offset, &asked_end);
  response->seeks &= response->seekable;
  if (asked_offset != response->offset ||
      (asked_end < response->end && !response->seeks))
    mc_session_reader_seek (response->reader, response->offset, response->end);
  response->state = STARTING;
}

static void
send_body (McResponse *response, guint size, gboolean is_last)
{
  SoupMessageBody *body = soup_server_message_get_response_body (response->msg);

  if (response->state == STARTING)
    send_head (response);
  if (size > 0) {
    soup_message_body_append (
        body, SOUP_MEMORY_COPY, response->unsent->data, size);
    g_byte_array_remove_range (response->unsent, 0, size);
    response->sent += size;
  }
  if (is_last)
    soup_message_body_complete (body);
  response->silent_since = g_get_monotonic_time ();
  resume (response, is_last ? ANSWERED : WRITING);
}

/* Sets how far the reader wants the stream. */
static void
limit_reader (McResponse *response)
{
  guint64 end = response->end;
  McReaderInfo info;

  if (!response->reader || !response->seekable)
    return;
  mc_session_reader_get_info (response->reader, &info);
  if (response->gives_way)
    end = MIN (end, info.position + info.ready_bytes);
  else if (response->seeks)
    end = MIN (end, response->offset + SEEK_READ_AHEAD);
  mc_session_reader_seek (response->reader, info.position, end);
}

static void
end_seek (McResponse *response)
{
  if (!response->seeks)
    return;
  response->seeks = FALSE;
  limit_reader (response);
}

/* MC_READ_OK once there is more than the reserve. */
static McReadResult
fill (McResponse *response, GError **error)
{
  GByteArray *unsent = response->unsent;
  guint64 left = response->end - response->offset - response->sent;

  if (response->gives_way)
    limit_reader (response);
  while (unsent->len < left && unsent->len <= response->reserve_size) {
    g_autoptr (GBytes) bytes = NULL;
    McReadResult result = mc_session_reader_read (response->reader,
        MIN (left - unsent->len, CHUNK_SIZE), 0, &bytes, NULL, error);

    if (result == MC_READ_END && response->gives_way)
      return MC_READ_WAIT;
    if (result == MC_READ_END && response->size != MC_SIZE_UNKNOWN) {
      g_set_error_literal (error, MC_ERROR, MC_ERROR_UNAVAILABLE,
          "The stream ended before its stated size.");
      return MC_READ_ERROR;
    }
    if (result != MC_READ_OK)
      return result;
    g_byte_array_append (
        unsent, g_bytes_get_data (bytes, NULL), g_bytes_get_size (bytes));
  }
  return unsent->len == left ? MC_READ_END : MC_READ_OK;
}

static void
read_chunk (McResponse *response)
{
  g_autoptr (GError) error = NULL;
  McReadResult result = fill (response, &error);

  if (result == MC_READ_ERROR)
    mc_response_fail (response, error);
  else if (result == MC_READ_END)
    send_body (response, response->unsent->len, TRUE);
  else if (result == MC_READ_OK)
    send_body (response, response->unsent->len - response->reserve_size, FALSE);
  else if (g_source_get_ready_time (response->timer) < 0)
    g_source_set_ready_time (
        response->timer, response->silent_since + SIGN_INTERVAL_US);
}

/* Every client of HTTP/1.1 has to take an interim response, but FFmpeg takes it
 * for the final one, and others only a few. GStreamer's newer demuxers send no
 * User-Agent. A redirect would start a `stall-timeout` anew. */
static Sign
choose_sign (SoupServerMessage *msg, gboolean patient)
{
  const gchar *agent = soup_message_headers_get_one (
      soup_server_message_get_request_headers (msg), "User-Agent");

  if (soup_server_message_get_http_version (msg) != SOUP_HTTP_1_1)
    return SIGN_NONE;
  if (!agent || strstr (agent, "GStreamer") || strstr (agent, "libsoup"))
    return SIGN_CONTINUE;
  return patient &&
          (g_str_has_prefix (agent, "libmpv") ||
              g_str_has_prefix (agent, "mpv "))
      ? SIGN_REDIRECT
      : SIGN_NONE;
}

/* libsoup, given this status, would wait for the request's body again. */
static void
send_continue (McResponse *response)
{
  static const gchar line[] = "HTTP/1.1 100 Continue\r\n\r\n";
  gssize sent = send (g_socket_get_fd (response->socket), line, strlen (line),
      MSG_DONTWAIT | MSG_NOSIGNAL);

  if (sent > 0 && (gsize) sent < strlen (line))
    cut_off (response, "the client does not read");
}

static void
send_redirect (McResponse *response)
{
  soup_server_message_set_redirect (response->msg,
      SOUP_STATUS_TEMPORARY_REDIRECT,
      g_uri_get_path (soup_server_message_get_uri (response->msg)));
  resume (response, ANSWERED);
}

static gboolean
on_timer (gpointer data)
{
  McResponse *response = data;
  McTime now = g_get_monotonic_time (), silence = now - response->silent_since;
  Sign sign = response->state < READING ? response->sign : SIGN_NONE;

  if (response->state > READING)
    return G_SOURCE_CONTINUE;
  g_source_set_ready_time (response->timer,
      (silence < SIGN_INTERVAL_US ? response->silent_since : now) +
          SIGN_INTERVAL_US);
  if (silence < SIGN_INTERVAL_US)
    return G_SOURCE_CONTINUE;

  GST_LOG ("%p: has nothing to send", response->msg);
  if (sign == SIGN_CONTINUE)
    send_continue (response);
  else if (response->unsent->len > 0)
    send_body (response, 1, FALSE);
  else if (sign == SIGN_REDIRECT && silence >= REDIRECT_AFTER_US)
    send_redirect (response);
  end_seek (response);
  response->callbacks->changed (response->user);
  return G_SOURCE_CONTINUE;
}

void
mc_response_run (McResponse *response)
{
  if (response->state == OPENING) {
    g_autoptr (GBytes) nothing = NULL;
    g_autoptr (GError) error = NULL;
    McReadResult result =
        mc_session_reader_read (response->reader, 0, 0, &nothing, NULL, &error);

    if (result == MC_READ_ERROR)
      mc_response_fail (response, error);
    else if (result != MC_READ_WAIT)
      open_range (response);
  }
  if (response->state == STARTING || response->state == READING)
    read_chunk (response);
}

void
mc_response_start (McResponse *response, McSessionReader *reader,
    const gchar *type, gboolean from_origin)
{
  response->from_origin = from_origin;
  response->reader = reader;
  response->type = type;
  response->state = OPENING;
  mc_response_run (response);
}

void
mc_response_give_way (McResponse *response, gboolean gives_way)
{
  if (gives_way == response->gives_way || !response->seekable)
    return;
  GST_DEBUG ("%p: %s", response->msg,
      gives_way ? "gives way to a seek" : "fetches again");
  response->gives_way = gives_way;
  limit_reader (response);
}

static void
on_wrote_chunk (McResponse *response)
{
  if (response->seeks && response->sent >= SEEK_SIZE) {
    end_seek (response);
    response->callbacks->changed (response->user);
  }
  if (response->state == WRITING) {
    response->state = READING;
    read_chunk (response);
  }
}

static void
on_finished (McResponse *response)
{
  GST_DEBUG ("%p: answered %u with %" G_GUINT64_FORMAT " bytes", response->msg,
      soup_server_message_get_status (response->msg), response->sent);
  response->state = ANSWERED;
  response->callbacks->ended (response, response->error, response->user);
}

/* libsoup does not watch the socket of a paused message, and a player that
 * has sought elsewhere must not keep the group fetching. */
static gboolean
on_readable (GSocket *socket, GIOCondition condition, gpointer user)
{
  McResponse *response = user;
  gchar byte;
  gssize size =
      recv (g_socket_get_fd (socket), &byte, 1, MSG_PEEK | MSG_DONTWAIT);

  if (size <= 0 && response->state <= READING)
    cut_off (response, "the client has gone");
  return G_SOURCE_REMOVE;
}

McResponse *
mc_response_new (SoupServerMessage *msg, const gchar *name, gboolean patient,
    const McResponseCallbacks *callbacks, gpointer user)
{
  McResponse *response = g_new0 (McResponse, 1);

  response->msg = g_object_ref (msg);
  response->socket = g_object_get_data (
      G_OBJECT (soup_server_message_get_local_address (msg)), SOCKET_KEY);
  response->name = g_strdup (name);
  response->callbacks = callbacks;
  response->user = user;
  parse_range (response);
  response->seeks = !name && !is_head (response) && response->first != UNSET &&
      response->last == UNSET;
  response->unsent = g_byte_array_new ();
  response->sign = choose_sign (msg, patient);
  response->silent_since = g_get_monotonic_time ();
  response->timer = mc_timer_new (on_timer, response);
  g_source_set_ready_time (
      response->timer, response->silent_since + SIGN_INTERVAL_US);

  g_signal_connect_swapped (
      msg, "wrote-chunk", G_CALLBACK (on_wrote_chunk), response);
  g_signal_connect_swapped (
      msg, "finished", G_CALLBACK (on_finished), response);
  g_signal_connect_swapped (
      msg, "disconnected", G_CALLBACK (on_finished), response);
  response->hangup = g_socket_create_source (response->socket, G_IO_IN, NULL);
  g_source_set_callback (
      response->hangup, G_SOURCE_FUNC (on_readable), response, NULL);
  g_source_attach (response->hangup, g_main_context_get_thread_default ());
  soup_server_message_pause (msg);
  return response;
}

McSessionReader *
mc_response_free (McResponse *response)
{
  McSessionReader *reader = response->reader;

  g_signal_handlers_disconnect_by_data (response->msg, response);
  if (response->state != ANSWERED)
    cut_off (response, "the stream was closed");
  mc_clear_source (&response->hangup);
  mc_clear_source (&response->timer);
  g_byte_array_unref (response->unsent);
  g_object_unref (response->msg);
  g_clear_error (&response->error);
  g_free (response->name);
  g_free (response);
  return reader;
}

const gchar *
mc_response_get_name (McResponse *response)
{
  return response->name;
}

const gchar *
mc_response_get_waiting_for (McResponse *response)
{
  return mc_session_reader_get_waiting_for (response->reader);
}

gboolean
mc_response_is_seeking (McResponse *response)
{
  return response->seeks;
}

gboolean
mc_response_is_waiting (McResponse *response)
{
  return response->state == WAITING;
}
