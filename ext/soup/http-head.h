/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* What a response's status, headers and first bytes mean. No I/O. */

#pragma once

#include "http-client.h"

#define MC_HTTP_SNIFF_SIZE 512
#define MC_HTTP_TYPE_SIZE 80

typedef enum {
  MC_HTTP_WHOLE, /* the body is the content from byte 0 */
  MC_HTTP_PART,
  MC_HTTP_PAST_END, /* 416; the body is not content */
  MC_HTTP_USELESS_PART, /* of compressed bytes, or of an unknown whole */
} McHttpKind;

typedef enum {
  MC_HTTP_PLAIN,
  MC_HTTP_GZIP,
  MC_HTTP_DEFLATE,
} McHttpCoding;

/* Offsets and sizes count plain bytes. */
typedef struct {
  McHttpKind kind;
  McHttpCoding coding;
  guint64 start, end; /* of the body; `end` may be MC_SIZE_UNKNOWN */
  guint64 size; /* of the content, or MC_SIZE_UNKNOWN */
  guint64 validator; /* 0: the response has none */
  gboolean live;
  gboolean end_is_certain; /* FALSE: a cut would look like the end */
  gchar type[MC_HTTP_TYPE_SIZE]; /* lower case, no parameters; may be empty */
  guint8 first[MC_HTTP_SNIFF_SIZE]; /* of the body, as the caller reads them */
  gsize first_size;
} McHttpHead;

/* Fails for a status or headers that give no content. Redirects are the
 * caller's business. `name` is the file's, for messages. */
gboolean mc_http_head_parse (
    McHttpHead *head, SoupMessage *message, const gchar *name, GError **error);

/* 0 unless the response names a time. */
McTime mc_http_head_get_retry_after_us (SoupMessage *message);

gboolean mc_http_type_is_page (const gchar *type);

typedef enum {
  MC_HTTP_SNIFF_CONTENT,
  MC_HTTP_SNIFF_PAGE,
  MC_HTTP_SNIFF_MORE, /* never once `complete` */
} McHttpSniff;

/* Judges by the content's first bytes, since scripts label media text/html and
 * portals label pages anything. `complete`: no more of them will be given. */
McHttpSniff mc_http_sniff (const McHttpHead *head, gboolean complete);
