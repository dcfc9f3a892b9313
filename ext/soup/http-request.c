/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "http-request.h"

#include "http-message.h"
#include "session/loop.h"

#define LEFTOVER_SIZE 4096

/* Counted references: the owner's, the send's and the session queue's. */
struct McHttpRequest {
  McHttpClient *client;
  SoupMessage *message;
  GCancellable *cancellable;
  gulong unqueued_handler;
  McHttpPuller *puller; /* NULL once the owner has let go */

  GInputStream *body;
  GError *error;
  guint64 length; /* the stated one, or MC_SIZE_UNKNOWN */
  guint64 received;
  gboolean chunked, ended;

  GSource *readable, *timer;
  gboolean wanted; /* the owner waits for `wake` */
  McTime silent_since; /* MC_NEVER unless the last call had to wait */
};

static void
request_clear (gpointer data)
{
  McHttpRequest *request = data;

  mc_http_add_busy (request->client->context, -1);
  g_clear_error (&request->error);
  g_object_unref (request->cancellable);
  g_object_unref (request->message);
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
on_unqueued (SoupSession *session, SoupMessage *message, McHttpRequest *request)
{
  if (message != request->message)
    return;
  g_signal_handler_disconnect (session, request->unqueued_handler);
  g_rc_box_release_full (request, request_clear);
}

static void
note_head (McHttpRequest *request)
{
  SoupMessageHeaders *headers =
      soup_message_get_response_headers (request->message);
  SoupEncoding encoding = soup_message_headers_get_encoding (headers);

  request->chunked = encoding == SOUP_ENCODING_CHUNKED;
  if (encoding == SOUP_ENCODING_CONTENT_LENGTH)
    request->length = soup_message_headers_get_content_length (headers);
  mc_http_message_keep_cookies (request->message);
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
    request->silent_since = MC_NEVER;
    if (request->body)
      note_head (request);
    else
      request->error = mc_http_message_explain (request->message, cause);
    wake_owner (request);
  }
  g_clear_object (&body);
  g_rc_box_release_full (request, request_clear);
}

McHttpRequest *
mc_http_request_new (
    McHttpClient *client, SoupMessage *message, McHttpPuller *puller)
{
  SoupSession *session = mc_http_client_get_session (client);
  McHttpRequest *request = g_rc_box_new (McHttpRequest);

  *request = (McHttpRequest){
    .client = mc_http_client_ref (client),
    .message = message,
    .cancellable = g_cancellable_new (),
    .puller = puller,
    .length = MC_SIZE_UNKNOWN,
    .timer = mc_timer_new (wake_owner, request),
    .silent_since = MC_NEVER,
  };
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
  mc_http_add_busy (request->client->context, 1);
  request->puller = NULL;
  request->wanted = FALSE;
  mc_clear_source (&request->readable);
  mc_clear_source (&request->timer);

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

SoupMessage *
mc_http_request_get_message (McHttpRequest *request)
{
  return request->message;
}

static gint
report (McHttpRequest *request, GError **error)
{
  g_propagate_error (error, g_error_copy (request->error));
  return MC_HTTP_FAILED;
}

/* The timer is moved only after it has fired, which saves a wake-up of the
 * context for each packet. */
static gint
wait_or_time_out (McHttpRequest *request, GError **error)
{
  McTime timeout_us = request->client->settings->timeout * MC_SECOND;
  McTime now = g_get_monotonic_time ();

  request->silent_since = MIN (request->silent_since, now);
  if (timeout_us > 0 && now - request->silent_since >= timeout_us) {
    g_autoptr (GError) cause = g_error_new (G_IO_ERROR, G_IO_ERROR_TIMED_OUT,
        "Timed out after %g s of silence", (gdouble) timeout_us / MC_SECOND);

    request->error = mc_http_message_explain (request->message, cause);
    return report (request, error);
  }
  if (timeout_us > 0 && g_source_get_ready_time (request->timer) < 0)
    g_source_set_ready_time (
        request->timer, request->silent_since + timeout_us);
  request->wanted = TRUE;
  return MC_HTTP_WAIT;
}

gint
mc_http_request_read_head (McHttpRequest *request, GError **error)
{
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
  if (request->chunked)
    return !soup_check_version (3, 6, 5) && buffer[0] == 0;
  return request->length != MC_SIZE_UNKNOWN &&
      request->received < request->length;
}

gssize
mc_http_request_read (
    McHttpRequest *request, guint8 *buffer, gsize size, GError **error)
{
  g_autoptr (GError) cause = NULL;
  gssize count;

  if (request->error)
    return report (request, error);
  if (request->ended)
    return 0;

  buffer[0] = 0;
  count = read_body (request, buffer, size, &cause);
  if (g_error_matches (cause, G_IO_ERROR, G_IO_ERROR_WOULD_BLOCK)) {
    watch_body (request);
    return wait_or_time_out (request, error);
  }
  if (count == 0 && was_cut_short (request, buffer))
    cause = g_error_new_literal (G_IO_ERROR, G_IO_ERROR_PARTIAL_INPUT,
        "Connection terminated unexpectedly");
  if (cause) {
    /* Once a body flows, even a TLS fault is worth another try. */
    request->error = mc_http_message_explain (request->message, cause);
    request->error->code = MC_ERROR_TRANSIENT;
    return report (request, error);
  }

  request->silent_since = MC_NEVER;
  request->wanted = FALSE;
  request->received += count;
  mc_http_window_add_bytes (
      &request->client->window, count, g_get_monotonic_time ());
  request->ended = count == 0;
  return count;
}
