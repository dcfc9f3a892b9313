/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* A response's body as plain bytes. Pulled as http-request.h describes. */

#pragma once

#include "http-head.h"
#include "http-request.h"

typedef struct McHttpBody McHttpBody;

/* `request` has its head. It and `host`, for messages, outlive the body. */
McHttpBody *mc_http_body_new (
    McHttpRequest *request, const gchar *host, McHttpCoding coding);
void mc_http_body_free (McHttpBody *body);

gssize mc_http_body_read (
    McHttpBody *body, guint8 *buffer, gsize size, GError **error);
