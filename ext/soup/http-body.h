/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* A response's body as plain bytes, with a look at the first of them. Pulled
 * as http-request.h describes. */

#pragma once

#include "http-head.h"
#include "http-request.h"

typedef struct McHttpBody McHttpBody;

/* `request` has its head, and outlives the body. */
McHttpBody *mc_http_body_new (McHttpRequest *request, McHttpCoding coding);
void mc_http_body_free (McHttpBody *body);

/* Before the first read: adds to the first bytes, up to MC_HTTP_SNIFF_SIZE,
 * without using them up. Returns how many more there are; 0 if none can be. */
gssize mc_http_body_peek_more (McHttpBody *body, GError **error);
const guint8 *mc_http_body_get_peeked (McHttpBody *body, gsize *size);

/* `size` is at least MC_HTTP_SNIFF_SIZE. */
gssize mc_http_body_read (
    McHttpBody *body, guint8 *buffer, gsize size, GError **error);
