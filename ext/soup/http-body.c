/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "http-body.h"

#define FAIL(body, code, fault, error)                                         \
  MC_HTTP_FAIL (                                                               \
      error, code, "The compressed data from %s " fault ".", (body)->host)

#define PACKED_SIZE 16384
/* Without a limit, input that unpacks to nothing could hold the thread. */
#define MAX_IDLE_PACKED_BYTES (1 << 20)

struct McHttpBody {
  McHttpRequest *request;
  const gchar *host;
  McHttpCoding coding;

  GConverter *inflater;
  guint8 packed[PACKED_SIZE];
  gsize packed_start, packed_end;
  gsize idle_bytes;
  gboolean may_hold_output;
  gboolean finished; /* its checksum was right, and nothing has followed */
};

McHttpBody *
mc_http_body_new (
    McHttpRequest *request, const gchar *host, McHttpCoding coding)
{
  McHttpBody *body = g_new0 (McHttpBody, 1);

  body->request = request;
  body->host = host;
  body->coding = coding;
  return body;
}

void
mc_http_body_free (McHttpBody *body)
{
  g_clear_object (&body->inflater);
  g_free (body);
}

static GConverter *
make_inflater (McHttpCoding coding, guint8 first_byte)
{
  GZlibCompressorFormat format = G_ZLIB_COMPRESSOR_FORMAT_GZIP;

  /* "deflate" comes with zlib's header, which names method 8, or bare. */
  if (coding == MC_HTTP_DEFLATE)
    format = (first_byte & 0x0f) == 8 ? G_ZLIB_COMPRESSOR_FORMAT_ZLIB
                                      : G_ZLIB_COMPRESSOR_FORMAT_RAW;
  return G_CONVERTER (g_zlib_decompressor_new (format));
}

/* May give 0 bytes without being at the end. */
static gssize
inflate_some (McHttpBody *body, guint8 *buffer, gsize size, GError **error)
{
  g_autoptr (GError) cause = NULL;
  gsize taken = 0, made = 0;

  if (!body->inflater)
    body->inflater = make_inflater (body->coding, body->packed[0]);
  else if (body->finished)
    g_converter_reset (body->inflater); /* gzip members may follow each other */

  GConverterResult result = g_converter_convert (body->inflater,
      body->packed + body->packed_start, body->packed_end - body->packed_start,
      buffer, size, G_CONVERTER_NO_FLAGS, &taken, &made, &cause);
  body->packed_start += taken;
  body->idle_bytes = made ? 0 : body->idle_bytes + taken;
  body->finished = result == G_CONVERTER_FINISHED;
  body->may_hold_output = made == size && !body->finished;
  if (body->idle_bytes > MAX_IDLE_PACKED_BYTES ||
      (cause &&
          (body->packed_start < body->packed_end ||
              !g_error_matches (cause, G_IO_ERROR, G_IO_ERROR_PARTIAL_INPUT))))
    return FAIL (body, MC_ERROR_ORIGIN, "is damaged", error);
  return made;
}

gssize
mc_http_body_read (McHttpBody *body, guint8 *buffer, gsize size, GError **error)
{
  gssize count = 0;

  if (body->coding == MC_HTTP_PLAIN)
    return mc_http_request_read (body->request, buffer, size, error);

  while (count == 0) {
    if (body->packed_start == body->packed_end && !body->may_hold_output) {
      count = mc_http_request_read (
          body->request, body->packed, PACKED_SIZE, error);
      if (count == 0 && !body->finished)
        return FAIL (body, MC_ERROR_TRANSIENT, "was cut short", error);
      if (count <= 0)
        return count;
      body->packed_start = 0;
      body->packed_end = count;
    }
    count = inflate_some (body, buffer, size, error);
  }
  return count;
}
