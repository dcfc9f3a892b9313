/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "gateway/transfer.h"

#include <string.h>
#include <sys/socket.h>

#define CHUNK_SIZE (128 << 10)
#define UNSET G_MAXUINT64

typedef enum {
  WAITING, /* for something to answer with */
  OPENING, /* for the stream's size */
  STARTING, /* for the first bytes: until then a failure can be said */
  READING,
  WRITING,
  ANSWERED,
} State;

struct McTransfer {
  SoupServerMessage *msg;
  gchar *name;
  void (*ended) (McTransfer *transfer, gpointer user);
  gpointer user;
  GSource *hangup;
  State state;
  GError *error;

  /* "first-last", "first-" or "-suffix"; all UNSET without a range. */
  guint64 first, last, suffix;

  McSessionReader *reader;
  const gchar *type;
  guint64 size, offset, end;
  guint64 left;
  gboolean partial;
};

void
mc_message_refuse (SoupServerMessage *msg, guint status, const gchar *text)
{
  gchar *body = g_strconcat (text, "\n", NULL);

  soup_server_message_set_status (msg, status, NULL);
  soup_server_message_set_response (
      msg, "text/plain; charset=utf-8", SOUP_MEMORY_TAKE, body, strlen (body));
}

static gboolean
is_head (McTransfer *transfer)
{
  return !strcmp (soup_server_message_get_method (transfer->msg), "HEAD");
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
parse_range (McTransfer *transfer)
{
  SoupMessageHeaders *headers =
      soup_server_message_get_request_headers (transfer->msg);
  const gchar *text = soup_message_headers_get_one (headers, "Range");
  guint64 first = UNSET, last = UNSET;

  transfer->first = transfer->last = transfer->suffix = UNSET;
  if (!text || g_ascii_strncasecmp (text, "bytes=", 6) != 0 ||
      soup_message_headers_get_one (headers, "If-Range"))
    return;

  g_auto (GStrv) words = g_strsplit (text + 6, "-", 2);
  if (!words[0] || !words[1] || !parse_offset (g_strstrip (words[0]), &first) ||
      !parse_offset (g_strstrip (words[1]), &last))
    return;
  if (first == UNSET) {
    transfer->suffix = last;
  } else if (last >= first) {
    transfer->first = first;
    transfer->last = last;
  }
}

void
mc_transfer_get_range (McTransfer *transfer, guint64 *offset, guint64 *end)
{
  *offset = transfer->first == UNSET ? 0 : transfer->first;
  *end = transfer->last == UNSET ? MC_SIZE_UNKNOWN : transfer->last + 1;
  if (is_head (transfer) || transfer->suffix != UNSET)
    *end = *offset + 1;
}

static void
resume (McTransfer *transfer, State state)
{
  transfer->state = state;
  soup_server_message_unpause (transfer->msg);
}

/* HTTP has no other way to say that a body is incomplete. libsoup finishes the
 * message when its next write fails. */
static void
cut_off (McTransfer *transfer)
{
  GSocket *socket = mc_message_get_socket (transfer->msg);
  SoupMessageBody *body = soup_server_message_get_response_body (transfer->msg);

  if (socket)
    g_socket_shutdown (socket, TRUE, TRUE, NULL);
  if (transfer->state < READING)
    soup_server_message_set_status (
        transfer->msg, SOUP_STATUS_SERVICE_UNAVAILABLE, NULL);
  else if (transfer->state == READING)
    soup_message_body_append (body, SOUP_MEMORY_STATIC, "", 1);
  if (transfer->state <= READING)
    resume (transfer, ANSWERED);
  transfer->state = ANSWERED;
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
mc_transfer_fail (McTransfer *transfer, const GError *error)
{
  transfer->error = g_error_copy (error);
  g_clear_pointer (&transfer->reader, mc_session_reader_close);
  if (transfer->state >= READING) {
    cut_off (transfer);
    return;
  }
  mc_message_refuse (transfer->msg, status_of (error), error->message);
  resume (transfer, ANSWERED);
}

void
mc_transfer_send (McTransfer *transfer, GBytes *body, const gchar *type)
{
  SoupMessageBody *out = soup_server_message_get_response_body (transfer->msg);

  /* A live manifest differs from one request to the next: no ranges. */
  soup_message_headers_remove (
      soup_server_message_get_request_headers (transfer->msg), "Range");
  soup_message_headers_set_content_type (
      soup_server_message_get_response_headers (transfer->msg), type, NULL);
  soup_server_message_set_status (transfer->msg, SOUP_STATUS_OK, NULL);
  soup_message_body_append_bytes (out, body);
  resume (transfer, ANSWERED);
}

static void
send_head (McTransfer *transfer)
{
  SoupServerMessage *msg = transfer->msg;
  SoupMessageHeaders *headers = soup_server_message_get_response_headers (msg);
  gboolean sized = transfer->size != MC_SIZE_UNKNOWN;

  soup_server_message_set_status (msg,
      transfer->partial ? SOUP_STATUS_PARTIAL_CONTENT : SOUP_STATUS_OK, NULL);
  soup_message_body_set_accumulate (
      soup_server_message_get_response_body (msg), FALSE);
  soup_message_headers_set_content_type (headers, transfer->type, NULL);
  soup_message_headers_replace (
      headers, "Accept-Ranges", sized ? "bytes" : "none");
  if (transfer->partial)
    soup_message_headers_set_content_range (
        headers, transfer->offset, transfer->end - 1, transfer->size);
  if (sized)
    soup_message_headers_set_content_length (
        headers, transfer->end - transfer->offset);
  else
    soup_message_headers_set_encoding (headers,
        soup_server_message_get_http_version (msg) == SOUP_HTTP_1_0
            ? SOUP_ENCODING_EOF
            : SOUP_ENCODING_CHUNKED);
}

static void
refuse_range (McTransfer *transfer)
{
  g_autofree gchar *range =
      g_strdup_printf ("bytes */%" G_GUINT64_FORMAT, transfer->size);

  soup_message_headers_replace (
      soup_server_message_get_response_headers (transfer->msg), "Content-Range",
      range);
  mc_message_refuse (transfer->msg, SOUP_STATUS_REQUESTED_RANGE_NOT_SATISFIABLE,
      "The range starts past the end.");
  resume (transfer, ANSWERED);
}

/* Decides what to send, now that the stream is known. */
static void
open_range (McTransfer *transfer)
{
  guint64 asked_offset, asked_end;
  McReaderInfo info;

  mc_session_reader_get_info (transfer->reader, &info);
  transfer->size = transfer->end = info.live ? MC_SIZE_UNKNOWN : info.size;
  transfer->partial = transfer->size != MC_SIZE_UNKNOWN &&
      (transfer->first != UNSET || transfer->suffix != UNSET);
  if (transfer->partial && transfer->suffix != UNSET) {
    transfer->offset = info.size - MIN (info.size, transfer->suffix);
  } else if (transfer->partial) {
    transfer->offset = transfer->first;
    transfer->end = transfer->last < info.size ? transfer->last + 1 : info.size;
  }
  transfer->left = transfer->end - transfer->offset;

  if (transfer->partial && transfer->offset >= info.size) {
    refuse_range (transfer);
    return;
  }
  if (is_head (transfer) || !transfer->left) {
    send_head (transfer);
    resume (transfer, ANSWERED);
    return;
  }
  mc_transfer_get_range (transfer, &asked_offset, &asked_end);
  if (asked_offset != transfer->offset || asked_end < transfer->end)
    mc_session_reader_seek (transfer->reader, transfer->offset, transfer->end);
  transfer->state = STARTING;
}

static void
read_chunk (McTransfer *transfer)
{
  SoupMessageBody *body = soup_server_message_get_response_body (transfer->msg);
  g_autoptr (GBytes) bytes = NULL;
  g_autoptr (GError) error = NULL;
  McReadResult result = mc_session_reader_read (transfer->reader,
      MIN (transfer->left, CHUNK_SIZE), 0, &bytes, NULL, &error);

  if (result == MC_READ_WAIT)
    return;
  if (result == MC_READ_END && transfer->size != MC_SIZE_UNKNOWN)
    g_set_error_literal (&error, MC_ERROR, MC_ERROR_UNAVAILABLE,
        "The stream ended before its stated size.");
  if (error) {
    mc_transfer_fail (transfer, error);
    return;
  }

  if (transfer->state == STARTING)
    send_head (transfer);
  if (bytes) {
    transfer->left -= g_bytes_get_size (bytes);
    soup_message_body_append_bytes (body, bytes);
  }
  if (!bytes || !transfer->left)
    soup_message_body_complete (body);
  resume (transfer, bytes && transfer->left ? WRITING : ANSWERED);
}

void
mc_transfer_run (McTransfer *transfer)
{
  if (transfer->state == OPENING) {
    g_autoptr (GBytes) nothing = NULL;
    g_autoptr (GError) error = NULL;
    McReadResult result =
        mc_session_reader_read (transfer->reader, 0, 0, &nothing, NULL, &error);

    if (result == MC_READ_ERROR)
      mc_transfer_fail (transfer, error);
    else if (result != MC_READ_WAIT)
      open_range (transfer);
  }
  if (transfer->state == STARTING || transfer->state == READING)
    read_chunk (transfer);
}

void
mc_transfer_start (
    McTransfer *transfer, McSessionReader *reader, const gchar *type)
{
  transfer->reader = reader;
  transfer->type = type;
  transfer->state = OPENING;
  mc_transfer_run (transfer);
}

static void
on_wrote_chunk (McTransfer *transfer)
{
  if (transfer->state == WRITING) {
    transfer->state = READING;
    read_chunk (transfer);
  }
}

static void
on_finished (McTransfer *transfer)
{
  transfer->state = ANSWERED;
  transfer->ended (transfer, transfer->user);
}

/* libsoup does not watch the socket of a paused message, and a player that
 * has sought elsewhere must not keep the group fetching. */
static gboolean
on_readable (GSocket *socket, GIOCondition condition, gpointer user)
{
  McTransfer *transfer = user;
  gchar byte;
  gssize size =
      recv (g_socket_get_fd (socket), &byte, 1, MSG_PEEK | MSG_DONTWAIT);

  if (size <= 0 && transfer->state <= READING)
    cut_off (transfer);
  return G_SOURCE_REMOVE;
}

McTransfer *
mc_transfer_new (SoupServerMessage *msg, const gchar *name,
    void (*ended) (McTransfer *transfer, gpointer user), gpointer user)
{
  McTransfer *transfer = g_new0 (McTransfer, 1);

  transfer->msg = g_object_ref (msg);
  transfer->name = g_strdup (name);
  transfer->ended = ended;
  transfer->user = user;
  parse_range (transfer);

  g_signal_connect_swapped (
      msg, "wrote-chunk", G_CALLBACK (on_wrote_chunk), transfer);
  g_signal_connect_swapped (
      msg, "finished", G_CALLBACK (on_finished), transfer);
  g_signal_connect_swapped (
      msg, "disconnected", G_CALLBACK (on_finished), transfer);
  transfer->hangup =
      g_socket_create_source (mc_message_get_socket (msg), G_IO_IN, NULL);
  g_source_set_callback (
      transfer->hangup, G_SOURCE_FUNC (on_readable), transfer, NULL);
  g_source_attach (transfer->hangup, g_main_context_get_thread_default ());
  soup_server_message_pause (msg);
  return transfer;
}

McSessionReader *
mc_transfer_free (McTransfer *transfer)
{
  McSessionReader *reader = transfer->reader;

  g_signal_handlers_disconnect_by_data (transfer->msg, transfer);
  if (transfer->state != ANSWERED)
    cut_off (transfer);
  g_source_destroy (transfer->hangup);
  g_source_unref (transfer->hangup);
  g_object_unref (transfer->msg);
  g_clear_error (&transfer->error);
  g_free (transfer->name);
  g_free (transfer);
  return reader;
}

const gchar *
mc_transfer_get_name (McTransfer *transfer)
{
  return transfer->name;
}

gboolean
mc_transfer_is_waiting (McTransfer *transfer)
{
  return transfer->state == WAITING;
}

const GError *
mc_transfer_get_error (McTransfer *transfer)
{
  return transfer->error;
}
