/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* The test origin's answer to one request. */

#include "origin-private.h"

#include <string.h>

#define BLOCK_SIZE 65536
#define THROTTLED_BLOCKS_PER_SECOND 100
#define ENDLESS G_MAXUINT64
#define PAGE "<!DOCTYPE html>\n<html><body>Please sign in.</body></html>\n"

typedef struct {
  McOrigin *origin;
  GOutputStream *out;
  const McOriginRequest *request;
  const McOriginBehaviour *behaviour;
  gint64 link_free_us;
} Response;

/* SplitMix64's output function. */
static guint64
mix (guint64 x)
{
  x = (x ^ (x >> 30)) * 0xbf58476d1ce4e5b9;
  x = (x ^ (x >> 27)) * 0x94d049bb133111eb;
  return x ^ (x >> 31);
}

GBytes *
mc_origin_pattern (guint seed, guint64 offset, gsize size)
{
  gsize n_words = size / 8 + 2;
  guint64 *words = g_new (guint64, n_words);
  guint64 first = mix ((guint64) seed + 1) + offset / 8;

  for (gsize i = 0; i < n_words; i++)
    words[i] = mix (first + i);
  return g_bytes_new_with_free_func (
      (guint8 *) words + offset % 8, size, g_free, words);
}

gchar *
mc_origin_request_header (const McOriginRequest *request, const gchar *name)
{
  g_autofree gchar *start = g_strdup_printf ("\r\n%s: ", name);
  const gchar *value = strcasestr (request->head, start);

  if (!value)
    return NULL;
  value += strlen (start);
  return g_strndup (value, strcspn (value, "\r"));
}

static gboolean
header_holds (Response *response, const gchar *name, const gchar *text)
{
  g_autofree gchar *value = mc_origin_request_header (response->request, name);

  return value && strstr (value, text);
}

static gboolean
is_authorized (Response *response, const gchar *header, const gchar *secret)
{
  g_autofree gchar *encoded = secret
      ? g_base64_encode ((const guchar *) secret, strlen (secret))
      : NULL;

  return !secret || header_holds (response, header, encoded);
}

static void
wait_until (McOrigin *origin, gint64 time_us)
{
  g_mutex_lock (&origin->lock);
  while (!g_cancellable_is_cancelled (origin->stop) &&
      g_cond_wait_until (&origin->changed, &origin->lock, time_us))
    ;
  g_mutex_unlock (&origin->lock);
}

static gboolean
send_data (Response *response, gconstpointer data, gsize size)
{
  return g_output_stream_write_all (
      response->out, data, size, NULL, response->origin->stop, NULL);
}

static gboolean
send_text (Response *response, const gchar *text)
{
  return send_data (response, text, strlen (text));
}

static gboolean
send_head (Response *response, guint status, const gchar *headers)
{
  const McOriginBehaviour *behaviour = response->behaviour;
  g_autofree gchar *head = g_strdup_printf ("HTTP/1.1 %u Status\r\n%s%s%s\r\n",
      status, headers, behaviour->headers ? behaviour->headers : "",
      behaviour->close ? "Connection: close\r\n" : "");

  return send_text (response, head);
}

static gboolean
wants_body (Response *response)
{
  return !g_str_equal (response->request->method, "HEAD");
}

static McOriginOutcome
outcome_of (Response *response, gboolean sent)
{
  return sent && !response->behaviour->close ? MC_ORIGIN_KEEP_OPEN
                                             : MC_ORIGIN_CLOSE;
}

static McOriginOutcome
send_page (Response *response, guint status, const gchar *headers)
{
  const gchar *type = response->behaviour->content_type;
  g_autofree gchar *all =
      g_strdup_printf ("Content-Type: %s\r\nContent-Length: %zu\r\n%s",
          type ? type : "text/html; charset=utf-8", strlen (PAGE), headers);

  return outcome_of (response,
      send_head (response, status, all) &&
          (!wants_body (response) || send_text (response, PAGE)));
}

static GBytes *
read_content (const McOriginContent *content, guint64 offset, gsize size)
{
  return content->bytes ? g_bytes_new_from_bytes (content->bytes, offset, size)
                        : mc_origin_pattern (content->seed, offset, size);
}

static void
compress_content (McOriginContent *content)
{
  g_autoptr (GBytes) plain = read_content (content, 0, content->size);
  g_autoptr (GZlibCompressor) gzip =
      g_zlib_compressor_new (G_ZLIB_COMPRESSOR_FORMAT_GZIP, 1);
  gsize room = content->size + content->size / 8 + 128, taken, made;
  guint8 *packed = g_malloc (room);
  GConverterResult result = g_converter_convert (G_CONVERTER (gzip),
      content->size ? g_bytes_get_data (plain, NULL) : "", content->size,
      packed, room, G_CONVERTER_INPUT_AT_END, &taken, &made, NULL);

  g_assert_cmpint (result, ==, G_CONVERTER_FINISHED);
  g_clear_pointer (&content->bytes, g_bytes_unref);
  content->bytes = g_bytes_new_take (packed, made);
  content->size = made;
}

static gboolean
find_content (McOrigin *origin, const gchar *path, McOriginContent *content)
{
  g_autoptr (GMutexLocker) locker = g_mutex_locker_new (&origin->lock);
  const McOriginContent *added = g_hash_table_lookup (origin->contents, path);
  g_autofree gchar *file = NULL;
  gchar *data;
  gsize size;

  if (added) {
    *content = *added;
    if (content->bytes)
      g_bytes_ref (content->bytes);
    return TRUE;
  }
  if (!origin->root || strstr (path, ".."))
    return FALSE;
  file = g_build_filename (origin->root, path, NULL);
  if (!g_file_get_contents (file, &data, &size, NULL))
    return FALSE;
  *content =
      (McOriginContent){ .bytes = g_bytes_new_take (data, size), .size = size };
  content->version = g_bytes_hash (content->bytes);
  return TRUE;
}

static const gchar *
type_of (const gchar *path)
{
  static const gchar *const types[][2] = {
    { ".mp4", "video/mp4" },
    { ".ts", "video/mp2t" },
    { ".m3u8", "application/vnd.apple.mpegurl" },
    { ".mpd", "application/dash+xml" },
    { ".html", "text/html" },
  };

  for (guint i = 0; i < G_N_ELEMENTS (types); i++)
    if (g_str_has_suffix (path, types[i][0]))
      return types[i][1];
  return "application/octet-stream";
}

static void
append_validators (Response *response, GString *headers, guint version)
{
  McOriginEtag kind = response->behaviour->etag;
  guint index = response->request->index;
  guint variant = kind == MC_ETAG_PER_NODE ? index % 3 : index;

  if (kind != MC_ETAG_NONE)
    g_string_append_printf (headers,
        "ETag: \"%x-%u\"\r\n"
        "Last-Modified: Wed, 01 Jan 2020 00:%02u:%02u GMT\r\n",
        version, kind == MC_ETAG_STABLE ? 0 : variant, version / 60 % 60,
        version % 60);
}

/* Returns the status, and narrows [start, end) to the range to send. */
static guint
choose_range (Response *response, guint64 *start, guint64 *end)
{
  const McOriginBehaviour *behaviour = response->behaviour;
  g_autofree gchar *range =
      mc_origin_request_header (response->request, "Range");
  gchar *dash;

  if (!range || !g_str_has_prefix (range, "bytes=") ||
      behaviour->ignore_ranges || *end == ENDLESS ||
      (behaviour->refuse_if_range && header_holds (response, "If-Range", "")))
    return 200;

  *start = g_ascii_strtoull (range + strlen ("bytes="), &dash, 10);
  if (*start >= *end)
    return 416;
  if (dash[0] == '-' && dash[1])
    *end = MIN (*end - 1, g_ascii_strtoull (dash + 1, NULL, 10)) + 1;
  if (behaviour->range_max_bytes)
    *end = MIN (*end, *start + behaviour->range_max_bytes);
  *start -= MIN (*start, behaviour->range_early_bytes);
  return 206;
}

static void
pace_and_count (Response *response, gsize size)
{
  McOrigin *origin = response->origin;
  guint64 rate_bps = response->behaviour->rate_bps;

  if (rate_bps) {
    gint64 *free_us = response->behaviour->rate_is_shared
        ? &origin->link_free_us
        : &response->link_free_us;
    /* A late wake-up is made up for, but an idle link saves nothing up. */
    gint64 slack_us = G_USEC_PER_SEC / THROTTLED_BLOCKS_PER_SECOND;
    gint64 due_us;

    g_mutex_lock (&origin->lock);
    due_us = *free_us = MAX (*free_us, g_get_monotonic_time () - slack_us) +
        (gint64) (size * 8 * G_USEC_PER_SEC / rate_bps);
    g_mutex_unlock (&origin->lock);
    wait_until (origin, due_us);
  }
  g_mutex_lock (&origin->lock);
  origin->counters.body_bytes += size;
  g_cond_broadcast (&origin->changed);
  g_mutex_unlock (&origin->lock);
}

static McOriginOutcome
send_body (Response *response, const McOriginContent *content, guint64 start,
    guint64 size, gboolean chunked)
{
  const McOriginBehaviour *behaviour = response->behaviour;
  guint64 fault = behaviour->cut_after_bytes ? behaviour->cut_after_bytes
                                             : behaviour->silent_after_bytes;
  guint64 limit = fault ? MIN (fault, size) : size;
  guint64 step = behaviour->rate_bps / 8 / THROTTLED_BLOCKS_PER_SECOND;

  step = behaviour->rate_bps ? CLAMP (step, 1, BLOCK_SIZE) : BLOCK_SIZE;
  for (guint64 sent = 0; sent < limit; sent += step) {
    gsize length = MIN (step, limit - sent);
    g_autoptr (GBytes) block = read_content (content, start + sent, length);
    gchar line[32];

    g_snprintf (line, sizeof line, "%zx\r\n", length);
    pace_and_count (response, length);
    if ((chunked && !send_text (response, line)) ||
        !send_data (response, g_bytes_get_data (block, NULL), length) ||
        (chunked && !send_text (response, "\r\n")))
      return MC_ORIGIN_CLOSE;
  }
  if (limit < size)
    return behaviour->cut_after_bytes ? MC_ORIGIN_CLOSE : MC_ORIGIN_GO_SILENT;
  return outcome_of (response, !chunked || send_text (response, "0\r\n\r\n"));
}

static McOriginOutcome
send_content (Response *response, const McOriginContent *content)
{
  const McOriginBehaviour *behaviour = response->behaviour;
  g_autoptr (GString) headers = g_string_new (NULL);
  guint64 start = 0, end = content->size;
  guint status = choose_range (response, &start, &end);
  gboolean no_length = behaviour->no_length || end == ENDLESS;
  gboolean chunked = no_length && !behaviour->close;

  if (behaviour->content_range)
    g_string_printf (
        headers, "Content-Range: %s\r\n", behaviour->content_range);
  else if (status == 416)
    g_string_printf (
        headers, "Content-Range: bytes */%" G_GUINT64_FORMAT "\r\n", end);
  else if (status == 206)
    g_string_printf (headers,
        "Content-Range: bytes %" G_GUINT64_FORMAT "-%" G_GUINT64_FORMAT
        "/%" G_GUINT64_FORMAT "\r\n",
        start, end - 1, content->size);
  if (status == 416)
    return send_page (response, status, headers->str);

  g_string_append_printf (headers,
      "Accept-Ranges: bytes\r\nContent-Type: %s\r\n%s%s",
      behaviour->content_type ? behaviour->content_type
                              : type_of (response->request->path),
      behaviour->gzip ? "Content-Encoding: gzip\r\n" : "",
      chunked ? "Transfer-Encoding: chunked\r\n" : "");
  if (!no_length)
    g_string_append_printf (
        headers, "Content-Length: %" G_GUINT64_FORMAT "\r\n", end - start);
  append_validators (response, headers, content->version);

  if (!send_head (response, status, headers->str))
    return MC_ORIGIN_CLOSE;
  if (!wants_body (response))
    return outcome_of (response, TRUE);
  return send_body (response, content, start, end - start, chunked);
}

McOriginOutcome
mc_origin_respond (McOrigin *origin, GOutputStream *out,
    const McOriginRequest *request, const McOriginBehaviour *behaviour)
{
  Response response = { origin, out, request, behaviour, 0 };
  McOriginContent content;
  McOriginOutcome outcome;

  if (behaviour->mute)
    return MC_ORIGIN_GO_SILENT;
  if (behaviour->delay_ms)
    wait_until (origin,
        g_get_monotonic_time () +
            behaviour->delay_ms * G_TIME_SPAN_MILLISECOND);

  if (!is_authorized (&response, "Proxy-Authorization", behaviour->proxy_auth))
    return send_page (
        &response, 407, "Proxy-Authenticate: Basic realm=\"proxy\"\r\n");
  if (g_str_equal (request->method, "CONNECT"))
    return outcome_of (&response, send_head (&response, 200, ""));
  if (behaviour->portal)
    return send_page (&response, 200, "");
  if (!is_authorized (&response, "Authorization", behaviour->basic_auth))
    return send_page (
        &response, 401, "WWW-Authenticate: Basic realm=\"films\"\r\n");
  if (behaviour->cookie &&
      !header_holds (&response, "Cookie", behaviour->cookie))
    return send_page (&response, 403, "");
  if (behaviour->redirect) {
    g_autofree gchar *location =
        g_strdup_printf ("Location: %s\r\n", behaviour->redirect);

    return send_page (
        &response, behaviour->status ? behaviour->status : 302, location);
  }
  if (behaviour->status)
    return send_page (&response, behaviour->status, "");
  if (!find_content (origin, request->path, &content))
    return send_page (&response, 404, "");

  if (behaviour->gzip)
    compress_content (&content);
  outcome = send_content (&response, &content);
  g_clear_pointer (&content.bytes, g_bytes_unref);
  return outcome;
}
