/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "http-answer.h"

#include "http-message.h"
#include "http-url.h"

#define GST_CAT_DEFAULT mc_http_debug

#define MAX_REDIRECTS 20
#define MAX_REDIRECT_BODY_SIZE 16384

/* Beside the MC_HTTP_ results: a new request is under way. */
#define ASKED_AGAIN 0

struct McHttpAnswer {
  McHttpSource *source;
  McHttpWake wake;
  gpointer user;
  guint64 start, end;

  GUri *url;
  const gchar *method;
  guint redirects;
  gboolean by_shortcut;
  gboolean ranged; /* the request has a Range */

  McHttpRequest *request;
  McHttpHead head;
  McHttpBody *body;
  guint64 position;
  gboolean opened;
  McTime retry_after_us;
};

static void
drop_request (McHttpAnswer *answer)
{
  g_clear_pointer (&answer->body, mc_http_body_free);
  g_clear_pointer (&answer->request, mc_http_request_free);
}

/* There is no If-Range: some origins answer 200 to any, and the version is
 * checked here in any case. */
static gint
ask (McHttpAnswer *answer, GUri *url)
{
  McHttpSource *source = answer->source;
  g_autoptr (GUri) previous = answer->url;
  g_autoptr (GString) range = g_string_new (NULL);

  drop_request (answer);
  answer->url = g_uri_ref (url);
  answer->position = 0;
  answer->ranged = answer->ranged && !source->avoid_ranges;
  g_string_printf (range, "bytes=%" G_GUINT64_FORMAT "-", answer->start);
  if (answer->end != MC_SIZE_UNKNOWN)
    g_string_append_printf (range, "%" G_GUINT64_FORMAT, answer->end - 1);

  GST_DEBUG ("asking %s for %s, %s", g_uri_get_host (url), source->name,
      answer->ranged ? range->str : "all of it");
  answer->request = mc_http_request_new (source->client,
      mc_http_message_new (source->client, source->url, url, answer->method,
          answer->ranged ? range->str : NULL),
      answer->wake, answer->user);
  return ASKED_AGAIN;
}

static gint
ask_from_start (McHttpAnswer *answer)
{
  McHttpSource *source = answer->source;
  const gchar *method = source->client->options.method;

  answer->method = method ? method : SOUP_METHOD_GET;
  answer->redirects = 0;
  return ask (answer, answer->by_shortcut ? source->shortcut : source->url);
}

McHttpAnswer *
mc_http_answer_new (McHttpSource *source, guint64 start, guint64 end,
    McHttpWake wake, gpointer user)
{
  McHttpAnswer *answer = g_new (McHttpAnswer, 1);

  *answer = (McHttpAnswer){
    .source = source,
    .wake = wake,
    .user = user,
    .start = start,
    .end = end,
    .ranged = TRUE,
    .by_shortcut = source->shortcut != NULL,
  };
  ask_from_start (answer);
  return answer;
}

void
mc_http_answer_free (McHttpAnswer *answer)
{
  drop_request (answer);
  g_uri_unref (answer->url);
  g_free (answer);
}

static gint
fail (McHttpAnswer *answer, McError code, const gchar *deed, GError **error)
{
  g_set_error (error, MC_ERROR, code, "%s answered the request for %s with %s.",
      g_uri_get_host (answer->url), answer->source->name, deed);
  return MC_HTTP_FAILED;
}

static gint
fail_as_portal (McHttpAnswer *answer, GError **error)
{
  return fail (answer, MC_ERROR_PORTAL,
      "a web page; the network may want a sign-in (captive portal)", error);
}

static gint
follow_redirect (McHttpAnswer *answer, SoupMessage *message, GError **error)
{
  SoupMessageHeaders *headers = soup_message_get_response_headers (message);
  const gchar *location = soup_message_headers_get_one (headers, "Location");
  g_autoptr (GUri) target =
      location ? mc_http_url_parse (answer->url, location) : NULL;

  if (!answer->source->client->options.automatic_redirect)
    return fail (answer, MC_ERROR_ORIGIN,
        "a redirect, and automatic-redirect is off", error);
  if (!target)
    return fail (answer, MC_ERROR_ORIGIN, "a redirect to no HTTP URL", error);
  if (answer->redirects >= MAX_REDIRECTS)
    return fail (answer, MC_ERROR_ORIGIN, "too many redirects", error);

  /* Reading the page to its end keeps the connection for the next request. */
  while (soup_message_is_keepalive (message) &&
      answer->position < MAX_REDIRECT_BODY_SIZE) {
    guint8 page[1024];
    gssize count =
        mc_http_request_read (answer->request, page, sizeof page, NULL);

    if (count == MC_HTTP_WAIT)
      return MC_HTTP_WAIT;
    if (count <= 0)
      break;
    answer->position += count;
  }

  answer->redirects++;
  if (soup_message_get_status (message) < SOUP_STATUS_TEMPORARY_REDIRECT)
    answer->method = SOUP_METHOD_GET;
  return ask (answer, target);
}

static gint
ask_for_beginning (McHttpAnswer *answer)
{
  answer->start = 0;
  answer->end = MC_HTTP_SNIFF_SIZE;
  return ask (answer, answer->url);
}

/* Asks again, in a way that settles it, when the head is no use as it is. */
static gint
check_extent (McHttpAnswer *answer, GError **error)
{
  McHttpSource *source = answer->source;
  McHttpHead *head = &answer->head;

  if (head->kind == MC_HTTP_WHOLE)
    return MC_HTTP_READY;

  if (head->kind == MC_HTTP_PART) {
    if (head->start > answer->start || head->end <= answer->start)
      return fail (answer, MC_ERROR_ORIGIN, "other bytes than it named", error);
    if (head->start > 0 && !source->version.known &&
        mc_http_type_is_page (head->type))
      return answer->start > 0 ? ask_for_beginning (answer)
                               : fail_as_portal (answer, error);
    return MC_HTTP_READY;
  }

  if (!answer->ranged)
    return fail (answer, MC_ERROR_ORIGIN,
        "a range, though all of it was asked for", error);
  /* The size in a 416 may be that of a portal's page, or a compressed one. */
  if (head->kind == MC_HTTP_PAST_END && answer->start > 0)
    return ask_for_beginning (answer);
  if (head->kind == MC_HTTP_USELESS_PART)
    source->avoid_ranges = TRUE;
  answer->ranged = FALSE;
  answer->start = 0;
  return ask (answer, answer->url);
}

static gint
read_head (McHttpAnswer *answer, GError **error)
{
  SoupMessage *message = mc_http_request_get_message (answer->request);
  gint result = mc_http_request_read_head (answer->request, error);
  guint status = soup_message_get_status (message);

  if (result != MC_HTTP_READY)
    return result;
  GST_DEBUG ("%s answered %u", g_uri_get_host (answer->url), status);
  if (SOUP_STATUS_IS_REDIRECTION (status) && status != SOUP_STATUS_NOT_MODIFIED)
    return follow_redirect (answer, message, error);
  if (!mc_http_head_parse (
          &answer->head, message, answer->source->name, error)) {
    answer->retry_after_us = mc_http_head_get_retry_after_us (message);
    return MC_HTTP_FAILED;
  }

  result = check_extent (answer, error);
  if (result == MC_HTTP_READY) {
    answer->body = mc_http_body_new (answer->request, answer->head.coding);
    answer->position = answer->head.start;
  }
  return result;
}

static gint
read_first_bytes (McHttpAnswer *answer, GError **error)
{
  McHttpSource *source = answer->source;
  gboolean may_be_page = mc_http_url_names_page (source->url) ||
      answer->head.start > 0 ||
      mc_http_version_trusts (&source->version, answer->head.validator);
  McHttpSniff verdict = MC_HTTP_SNIFF_MORE;

  while (verdict == MC_HTTP_SNIFF_MORE) {
    gssize count = mc_http_body_peek_more (answer->body, error);
    gsize size;
    const guint8 *data = mc_http_body_get_peeked (answer->body, &size);

    if (count < 0)
      return count;
    verdict = may_be_page
        ? MC_HTTP_SNIFF_CONTENT
        : mc_http_sniff (&answer->head, data, size, count == 0);
  }
  return verdict == MC_HTTP_SNIFF_PAGE ? fail_as_portal (answer, error)
                                       : MC_HTTP_READY;
}

/* A notice that stands in for the content is no new version of it. */
static gint
check_size (McHttpAnswer *answer, GError **error)
{
  McHttpSource *source = answer->source;
  const McHttpHead *head = &answer->head;
  gboolean is_notice = g_strcmp0 (head->type, source->type) != 0 &&
      (g_str_has_prefix (head->type, "text/") ||
          g_str_has_suffix (head->type, "json") ||
          mc_http_type_is_page (head->type));

  if (!source->version.known ||
      (head->size != MC_SIZE_UNKNOWN && head->size == source->version.size))
    return MC_HTTP_READY;
  if (is_notice)
    return fail_as_portal (answer, error);
  if (head->size == MC_SIZE_UNKNOWN || source->version.size == MC_SIZE_UNKNOWN)
    return MC_HTTP_READY;
  if (answer->by_shortcut)
    return fail (answer, MC_ERROR_ORIGIN, "another file", error);
  return mc_http_source_fail_changed (source, error);
}

static gint
step (McHttpAnswer *answer, GError **error)
{
  gint result = answer->body ? MC_HTTP_READY : read_head (answer, error);

  if (result == MC_HTTP_READY)
    result = read_first_bytes (answer, error);
  return result == MC_HTTP_READY ? check_size (answer, error) : result;
}

gint
mc_http_answer_open (McHttpAnswer *answer, GError **error)
{
  while (!answer->opened) {
    g_autoptr (GError) cause = NULL;
    gint result = step (answer, &cause);

    if (result == MC_HTTP_WAIT)
      return result;
    answer->opened = result == MC_HTTP_READY;
    if (result != MC_HTTP_FAILED)
      continue;

    /* Signed URLs expire in every way: 403, 404, 410, a page, a short clip. */
    GST_INFO ("%s", cause->message);
    if (answer->by_shortcut)
      g_clear_pointer (&answer->source->shortcut, g_uri_unref);
    if (!answer->by_shortcut || cause->code == MC_ERROR_TRANSIENT ||
        cause->code == MC_ERROR_NO_UPLINK) {
      g_propagate_error (error, g_steal_pointer (&cause));
      return MC_HTTP_FAILED;
    }
    answer->by_shortcut = FALSE;
    answer->retry_after_us = 0;
    ask_from_start (answer);
  }
  return MC_HTTP_READY;
}

McTime
mc_http_answer_get_retry_after_us (McHttpAnswer *answer)
{
  return answer->retry_after_us;
}

const McHttpHead *
mc_http_answer_get_head (McHttpAnswer *answer)
{
  return &answer->head;
}

GUri *
mc_http_answer_get_url (McHttpAnswer *answer)
{
  return answer->url;
}

const guint8 *
mc_http_answer_peek (McHttpAnswer *answer, gsize *size)
{
  return mc_http_body_get_peeked (answer->body, size);
}

gssize
mc_http_answer_read (McHttpAnswer *answer, guint8 *buffer, gsize size,
    guint64 *offset, GError **error)
{
  guint64 end = answer->head.end;
  gssize count = mc_http_body_read (answer->body, buffer, size, error);

  if (count < 0)
    return count;
  if ((guint64) count > end - answer->position)
    return fail (answer, MC_ERROR_ORIGIN, "more bytes than it named", error);
  if (count == 0 && end != MC_SIZE_UNKNOWN && answer->position < end)
    return fail (answer, MC_ERROR_TRANSIENT, "a body cut short", error);
  *offset = answer->position;
  answer->position += count;
  return count;
}
