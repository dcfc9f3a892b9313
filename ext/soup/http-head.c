/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "http-head.h"

#include <string.h>

#define STATUS_TOO_EARLY 425
#define STATUS_TOO_MANY_REQUESTS 429
#define STATUS_NETWORK_AUTHENTICATION_REQUIRED 511
#define HLS_KEY_SIZE 16
/* A wrong header or clock must not shut a device out for days. */
#define MAX_RETRY_AFTER_US (3600 * MC_SECOND)

static McError
classify_status (guint status)
{
  switch (status) {
    case SOUP_STATUS_NOT_FOUND:
    case SOUP_STATUS_GONE:
      return MC_ERROR_NOT_FOUND;
    case SOUP_STATUS_UNAUTHORIZED:
    case SOUP_STATUS_PAYMENT_REQUIRED:
    case SOUP_STATUS_FORBIDDEN:
    case SOUP_STATUS_PROXY_UNAUTHORIZED:
      return MC_ERROR_NOT_AUTHORIZED;
    case STATUS_NETWORK_AUTHENTICATION_REQUIRED:
      return MC_ERROR_PORTAL;
    case SOUP_STATUS_REQUEST_TIMEOUT:
    case STATUS_TOO_EARLY:
    case STATUS_TOO_MANY_REQUESTS:
      return MC_ERROR_TRANSIENT;
    case SOUP_STATUS_NOT_IMPLEMENTED:
    case SOUP_STATUS_HTTP_VERSION_NOT_SUPPORTED:
      return MC_ERROR_ORIGIN;
    default:
      return SOUP_STATUS_IS_SERVER_ERROR (status) ? MC_ERROR_TRANSIENT
                                                  : MC_ERROR_ORIGIN;
  }
}

/* Never the server's own phrase, which may echo a token. */
static const gchar *
describe_status (guint status)
{
  if (status == STATUS_TOO_MANY_REQUESTS)
    return "Too Many Requests";
  if (status == STATUS_NETWORK_AUTHENTICATION_REQUIRED)
    return "Network Authentication Required";
  return soup_status_get_phrase (status);
}

static gboolean
take_number (const gchar **text, guint64 *number)
{
  gchar *end;

  if (!g_ascii_isdigit (**text))
    return FALSE;
  *number = g_ascii_strtoull (*text, &end, 10);
  *text = end;
  return *number < G_MAXINT64;
}

/* libsoup's parser checks neither order nor overflow. */
static gboolean
parse_content_range (const gchar *text, McHttpHead *head)
{
  guint64 last;

  if (!text || g_ascii_strncasecmp (text, "bytes", strlen ("bytes")) != 0)
    return FALSE;
  text += strlen ("bytes");
  text += strspn (text, " =:");
  if (!take_number (&text, &head->start) || *text++ != '-' ||
      !take_number (&text, &last) || *text++ != '/' || last < head->start)
    return FALSE;
  head->end = last + 1;
  return g_str_equal (text, "*") ||
      (take_number (&text, &head->size) && !*text && head->end <= head->size);
}

static gboolean
parse_coding (SoupMessageHeaders *headers, McHttpCoding *coding)
{
  /* What misconfigured servers put there when they changed nothing. */
  static const gchar *const plain[] = { "", "identity", "none", "binary",
    "8bit", "7bit", "utf-8", "utf8", "aws-chunked", NULL };
  const gchar *header =
      soup_message_headers_get_list (headers, "Content-Encoding");
  g_autofree gchar *lower = g_ascii_strdown (header ? header : "", -1);
  g_auto (GStrv) names = g_strsplit_set (lower, ", \t", -1);

  for (gchar **name = names; *name; name++) {
    if (g_strv_contains (plain, *name))
      continue;
    if (*coding != MC_HTTP_PLAIN)
      return FALSE;
    if (g_str_equal (*name, "gzip") || g_str_equal (*name, "x-gzip"))
      *coding = MC_HTTP_GZIP;
    else if (g_str_equal (*name, "deflate"))
      *coding = MC_HTTP_DEFLATE;
    else
      return FALSE;
  }
  return TRUE;
}

static guint64
hash_validators (SoupMessageHeaders *headers)
{
  const gchar *etag = soup_message_headers_get_one (headers, "ETag");
  const gchar *date = soup_message_headers_get_one (headers, "Last-Modified");
  g_autofree gchar *both =
      g_strconcat (etag ? etag : "", "\n", date ? date : "", NULL);

  return etag || date ? mc_hash64 (both, strlen (both)) | 1 : 0;
}

static void
parse_type (SoupMessageHeaders *headers, McHttpHead *head)
{
  const gchar *type = soup_message_headers_get_one (headers, "Content-Type");

  for (gsize i = 0; type && i < sizeof head->type - 1 &&
       g_ascii_isgraph (type[i]) && type[i] != ';';
       i++)
    head->type[i] = g_ascii_tolower (type[i]);
}

static gboolean
is_broadcast (SoupMessageHeaders *headers, const McHttpHead *head)
{
  SoupMessageHeadersIter iter;
  const gchar *name, *value;

  soup_message_headers_iter_init (&iter, headers);
  while (soup_message_headers_iter_next (&iter, &name, &value))
    if (!g_ascii_strncasecmp (name, "icy-", strlen ("icy-")) ||
        !g_ascii_strncasecmp (name, "ice-", strlen ("ice-")))
      return TRUE;
  return g_str_equal (head->type, "multipart/x-mixed-replace");
}

/* Returns what is wrong with the headers, or NULL. */
static const gchar *
parse_extent (McHttpHead *head, SoupMessageHeaders *headers, guint status)
{
  const gchar *range = soup_message_headers_get_one (headers, "Content-Range");
  SoupEncoding framing = soup_message_headers_get_encoding (headers);
  guint64 length = framing == SOUP_ENCODING_CONTENT_LENGTH
      ? (guint64) soup_message_headers_get_content_length (headers)
      : MC_SIZE_UNKNOWN;

  if (!parse_coding (headers, &head->coding))
    return "a Content-Encoding that cannot be decoded";
  head->end_is_certain =
      framing != SOUP_ENCODING_EOF || head->coding != MC_HTTP_PLAIN;

  /* Some servers send a part under the status 200. */
  if (range || status == SOUP_STATUS_PARTIAL_CONTENT) {
    if (!parse_content_range (range, head))
      return "a missing or impossible Content-Range";
    head->kind = MC_HTTP_PART;
    if (head->coding != MC_HTTP_PLAIN || head->size == MC_SIZE_UNKNOWN)
      head->kind = MC_HTTP_USELESS_PART;
    else if (length != MC_SIZE_UNKNOWN && length != head->end - head->start)
      return "a Content-Length that contradicts its Content-Range";
  } else if (head->coding == MC_HTTP_PLAIN) {
    /* Broadcasts may state a huge length to please old players. */
    head->live = is_broadcast (headers, head) &&
        (length == MC_SIZE_UNKNOWN ||
            !soup_message_headers_header_contains (
                headers, "Accept-Ranges", "bytes"));
    head->end = head->size = head->live ? MC_SIZE_UNKNOWN : length;
  }
  return NULL;
}

gboolean
mc_http_head_parse (
    McHttpHead *head, SoupMessage *message, const gchar *name, GError **error)
{
  SoupMessageHeaders *headers = soup_message_get_response_headers (message);
  const gchar *host = g_uri_get_host (soup_message_get_uri (message));
  guint status = soup_message_get_status (message);

  *head = (McHttpHead){ .end = MC_SIZE_UNKNOWN, .size = MC_SIZE_UNKNOWN };
  if (status == SOUP_STATUS_REQUESTED_RANGE_NOT_SATISFIABLE) {
    head->kind = MC_HTTP_PAST_END;
    return TRUE;
  }
  if (status != SOUP_STATUS_OK && status != SOUP_STATUS_NON_AUTHORITATIVE &&
      status != SOUP_STATUS_PARTIAL_CONTENT) {
    g_set_error (error, MC_ERROR, classify_status (status),
        "%s answered %u (%s) for %s.",
        status == SOUP_STATUS_PROXY_UNAUTHORIZED ? "The proxy" : host, status,
        describe_status (status), name);
    return FALSE;
  }

  parse_type (headers, head);
  head->validator = hash_validators (headers);
  const gchar *fault = parse_extent (head, headers, status);
  if (fault)
    g_set_error (error, MC_ERROR, MC_ERROR_ORIGIN, "%s sent %s with %s.", host,
        name, fault);
  return !fault;
}

static GDateTime *
parse_date (const gchar *text)
{
  return text ? soup_date_time_new_from_http_string (text) : NULL;
}

McTime
mc_http_head_get_retry_after_us (SoupMessage *message)
{
  SoupMessageHeaders *headers = soup_message_get_response_headers (message);
  const gchar *text = soup_message_headers_get_one (headers, "Retry-After");
  g_autoptr (GDateTime) then = NULL, now = NULL;

  if (text && g_ascii_isdigit (*text))
    return MC_SECOND *
        MIN (g_ascii_strtoull (text, NULL, 10), MAX_RETRY_AFTER_US / MC_SECOND);
  then = parse_date (text);
  if (!then)
    return 0;
  /* By the server's clock, since an embedded unit's may be years off. */
  now = parse_date (soup_message_headers_get_one (headers, "Date"));
  if (!now)
    now = g_date_time_new_now_utc ();
  return CLAMP (g_date_time_difference (then, now), 0, MAX_RETRY_AFTER_US);
}

gboolean
mc_http_type_is_page (const gchar *type)
{
  return g_str_equal (type, "text/html") ||
      g_str_equal (type, "application/xhtml+xml");
}

/* Passes white space, comments and an XML declaration. */
static const gchar *
skip_prologue (const gchar *text)
{
  while (TRUE) {
    const gchar *end = NULL;

    text += strspn (text, " \t\r\n");
    if (g_str_has_prefix (text, "<!--"))
      end = strstr (text, "-->");
    else if (g_str_has_prefix (text, "<?"))
      end = strstr (text, "?>");
    if (!end)
      return text;
    text = strchr (end, '>') + 1;
  }
}

McHttpSniff
mc_http_sniff (const McHttpHead *head, gboolean complete)
{
  static const gchar *const pages[] = { "<!doctype html", "<html", "<head>",
    "<body", "<meta ", "<script", "<title", "<iframe", NULL };
  static const gchar *const media[] = { "#extm3u", "webvtt", "<mpd", "<tt",
    "<smoothstreamingmedia", "[playlist]", NULL };
  gboolean labelled = mc_http_type_is_page (head->type);

  for (gsize i = 0; i < head->first_size; i++)
    if (g_ascii_iscntrl (head->first[i]) && !g_ascii_isspace (head->first[i]))
      return MC_HTTP_SNIFF_CONTENT;

  g_autofree gchar *lower =
      g_ascii_strdown ((const gchar *) head->first, head->first_size);
  const gchar *text = skip_prologue (
      g_str_has_prefix (lower, "\xef\xbb\xbf") ? lower + 3 : lower);
  if (mc_has_any_prefix (text, pages))
    return MC_HTTP_SNIFF_PAGE;
  if (mc_has_any_prefix (text, media) || (!labelled && *text && *text != '<'))
    return MC_HTTP_SNIFF_CONTENT;
  if (!complete)
    return MC_HTTP_SNIFF_MORE;
  /* A key is too short to be sure of holding a control character. */
  return labelled && head->first_size != HLS_KEY_SIZE ? MC_HTTP_SNIFF_PAGE
                                                      : MC_HTTP_SNIFF_CONTENT;
}
