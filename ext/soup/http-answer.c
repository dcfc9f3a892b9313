/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "http-answer.h"

#define GST_CAT_DEFAULT MC_CAT_HTTP
#define MAX_REDIRECTS 20
#define MAX_REDIRECT_BODY_SIZE 16384

/* Beside the MC_HTTP_ results: a new request is under way. */
#define ASKED_AGAIN 0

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
  McHttpResource *resource = answer->resource;
  g_autoptr (GUri) previous = answer->url;
  g_autoptr (GString) range = g_string_new (NULL);

  drop_request (answer);
  answer->url = g_uri_ref (url);
  answer->position = 0;
  answer->ranged = answer->ranged && !resource->avoid_ranges;
  g_string_printf (range, "bytes=%" G_GUINT64_FORMAT "-", answer->start);
  if (answer->end != MC_SIZE_UNKNOWN)
    g_string_append_printf (range, "%" G_GUINT64_FORMAT, answer->end - 1);

  GST_DEBUG ("asking %s for %s, %s", g_uri_get_host (url), resource->name,
      answer->ranged ? range->str : "all of it");
  answer->request = mc_http_request_new (resource->client, resource->url, url,
      answer->method, answer->ranged ? range->str : NULL, answer->puller);
  return ASKED_AGAIN;
}

static gint
ask_from_start (McHttpAnswer *answer)
{
  McHttpResource *resource = answer->resource;
  const gchar *method = resource->client->settings->method;

  answer->method = method ? method : SOUP_METHOD_GET;
  answer->redirects = 0;
  return ask (
      answer, answer->by_shortcut ? resource->final_url : resource->url);
}

McHttpAnswer *
mc_http_answer_new (
    McHttpResource *resource, guint64 start, guint64 end, McHttpPuller *puller)
{
  McHttpAnswer *answer = g_new (McHttpAnswer, 1);

  *answer = (McHttpAnswer){
    .resource = resource,
    .puller = puller,
    .start = start,
    .end = end,
    .ranged = TRUE,
    .by_shortcut = resource->has_shortcut,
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
  return MC_HTTP_FAIL (error, code, "%s answered the request for %s with %s.",
      g_uri_get_host (answer->url), answer->resource->name, deed);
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

  if (!answer->resource->client->settings->automatic_redirect)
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

  GST_INFO ("%s redirects %s to %s", g_uri_get_host (answer->url),
      answer->resource->name, g_uri_get_host (target));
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
  McHttpResource *resource = answer->resource;
  McHttpHead *head = &answer->head;

  if (head->kind == MC_HTTP_WHOLE)
    return MC_HTTP_READY;

  if (head->kind == MC_HTTP_PART) {
    if (head->start > answer->start || head->end <= answer->start)
      return fail (answer, MC_ERROR_ORIGIN, "other bytes than it named", error);
    if (head->start > 0 && !resource->version.known &&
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
  if (head->kind == MC_HTTP_USELESS_PART) {
    GST_INFO ("no more ranges of %s: they are compressed or of no known size",
        resource->name);
    resource->avoid_ranges = TRUE;
  }
  answer->ranged = FALSE;
  answer->start = 0;
  return ask (answer, answer->url);
}

static gint
read_head (McHttpAnswer *answer, GError **error)
{
  SoupMessage *message;
  gint result = mc_http_request_read_head (answer->request, &message, error);
  guint status = soup_message_get_status (message);

  if (result != MC_HTTP_READY)
    return result;
  GST_DEBUG ("%s answered %u for %s", g_uri_get_host (answer->url), status,
      answer->resource->name);
  if (SOUP_STATUS_IS_REDIRECTION (status) && status != SOUP_STATUS_NOT_MODIFIED)
    return follow_redirect (answer, message, error);
  if (!mc_http_head_parse (
          &answer->head, message, answer->resource->name, error)) {
    answer->puller->retry_after_us = mc_http_head_get_retry_after_us (message);
    return MC_HTTP_FAILED;
  }

  result = check_extent (answer, error);
  if (result == MC_HTTP_READY) {
    answer->body = mc_http_body_new (
        answer->request, g_uri_get_host (answer->url), answer->head.coding);
    answer->position = answer->head.start;
  }
  return result;
}

static gint
read_first_bytes (McHttpAnswer *answer, GError **error)
{
  McHttpHead *head = &answer->head;
  gboolean may_be_page = answer->resource->names_page || head->start > 0 ||
      mc_http_version_trusts (&answer->resource->version, head->validator);
  McHttpSniff verdict = MC_HTTP_SNIFF_MORE;

  while (verdict == MC_HTTP_SNIFF_MORE) {
    gsize room = sizeof head->first - head->first_size;
    /* Older libsoup needs room for the line that ends a chunked body. */
    gssize count = room < strlen ("\r\n")
        ? 0
        : mc_http_body_read (
              answer->body, head->first + head->first_size, room, error);

    if (count < 0)
      return count;
    head->first_size += count;
    verdict =
        may_be_page ? MC_HTTP_SNIFF_CONTENT : mc_http_sniff (head, count == 0);
  }
  return verdict == MC_HTTP_SNIFF_PAGE ? fail_as_portal (answer, error)
                                       : MC_HTTP_READY;
}

/* A notice that stands in for the content is no new version of it. */
static gint
check_size (McHttpAnswer *answer, GError **error)
{
  McHttpResource *resource = answer->resource;
  const McHttpHead *head = &answer->head;
  gboolean is_notice = g_strcmp0 (head->type, resource->type) != 0 &&
      (g_str_has_prefix (head->type, "text/") ||
          g_str_has_suffix (head->type, "json") ||
          mc_http_type_is_page (head->type));

  if (!resource->version.known ||
      (head->size != MC_SIZE_UNKNOWN && head->size == resource->version.size))
    return MC_HTTP_READY;
  if (is_notice)
    return fail_as_portal (answer, error);
  if (head->size == MC_SIZE_UNKNOWN ||
      resource->version.size == MC_SIZE_UNKNOWN)
    return MC_HTTP_READY;
  if (answer->by_shortcut)
    return fail (answer, MC_ERROR_ORIGIN, "another file", error);
  return mc_http_resource_fail_changed (resource, "its size differs", error);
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
    if (answer->by_shortcut)
      answer->resource->has_shortcut = FALSE;
    if (!answer->by_shortcut || cause->code == MC_ERROR_TRANSIENT ||
        cause->code == MC_ERROR_NO_UPLINK) {
      g_propagate_error (error, g_steal_pointer (&cause));
      return MC_HTTP_FAILED;
    }
    GST_INFO ("going back to the URL that redirected: %s", cause->message);
    answer->by_shortcut = FALSE;
    answer->puller->retry_after_us = 0;
    ask_from_start (answer);
  }
  return MC_HTTP_READY;
}

gssize
mc_http_answer_read (
    McHttpAnswer *answer, guint8 *buffer, gsize size, GError **error)
{
  guint64 end = answer->head.end;
  gssize count = answer->head.first_size;

  if (count > 0 && answer->position == answer->head.start)
    memcpy (buffer, answer->head.first, count);
  else
    count = mc_http_body_read (answer->body, buffer, size, error);
  if (count < 0)
    return count;
  if ((guint64) count > end - answer->position)
    return fail (answer, MC_ERROR_ORIGIN, "more bytes than it named", error);
  if (count == 0 && end != MC_SIZE_UNKNOWN && answer->position < end)
    return fail (answer, MC_ERROR_TRANSIENT, "a body cut short", error);
  answer->position += count;
  return count;
}
