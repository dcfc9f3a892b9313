/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* Decides whether a validator that is new to a source stands for its version,
 * by reading again what the source has delivered. Pulled as http-request.h
 * describes.
 *
 * The first sample is asked for after the response in question has begun, so
 * a replacement that this response shows has reached the samples too. */

#pragma once

#include "http-answer.h"

typedef struct McHttpCheck McHttpCheck;

#define MC_HTTP_MAX_CHECK_REQUESTS 12

McHttpCheck *mc_http_check_new (
    McHttpResource *resource, guint64 validator, McHttpPuller *puller);
void mc_http_check_free (McHttpCheck *check);

/* MC_HTTP_READY if it does; MC_ERROR_CHANGED if it does not. */
gint mc_http_check_run (McHttpCheck *check, GError **error);
