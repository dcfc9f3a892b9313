/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* The HTTP and HTTPS producer, on libsoup. docs/origins.md says how it treats
 * origins. Each file here uses only those after it: source, check,
 * answer, body, resource, head, request, client, outage, window. */

#pragma once

#include "session/location.h"
#include "session/producer.h"

typedef struct McHttpClient McHttpClient;

McHttpProducer *mc_http_producer_new (void);

/* Fails with MC_ERROR_SETTINGS. A source that has fetched is freed on that
 * thread, after its last fetch ended or was cancelled. */
McSource *mc_http_source_new (
    McHttpClient *client, const gchar *url, GError **error);

/* Where the latest usable response came from, after redirects; NULL before the
 * first `info` callback. On the thread that fetches. It may be signed: keep it
 * out of logs. */
gchar *mc_http_source_dup_final_url (McSource *source);
