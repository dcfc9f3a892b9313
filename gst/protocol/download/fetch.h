/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* Turns the backlog into requests. Runs of segments share a request, and the
 * next one leaves a round trip before the link would fall idle. */

#pragma once

#include "protocol/download/download.h"

/* Cancels those whose stream is gone. */
void mc_fetches_cancel_orphans (McDownload *download);
void mc_fetches_run (McDownload *download);

/* Counts `bytes`, and the time since the last call if any were expected. */
void mc_fetches_meter (McDownload *download, gsize bytes);
/* Whether there is room for another request. */
gboolean mc_fetches_are_hungry (McDownload *download);
void mc_fetch_release (McDownload *download, McFetch *fetch);
