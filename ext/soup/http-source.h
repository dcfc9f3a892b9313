/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* The McSource for one URL on a client. A fetch takes answers until it has its
 * range, admits each only if it is of the source's version, and delivers what
 * was asked for out of them. */

#pragma once

#include "http-client.h"

/* Fails with MC_ERROR_SETTINGS. A source that has fetched is freed on that
 * thread, after its last fetch ended or was cancelled. */
McSource *mc_http_source_new (
    McHttpClient *client, const gchar *url, GError **error);
