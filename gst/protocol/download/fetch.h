/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* Turns the backlog into requests, and their answers into segments. Runs of
 * segments share a request, and the next one leaves a round trip before the
 * link would fall idle. */

#pragma once

#include "protocol/download/download.h"

/* Cancels those whose stream is gone. */
void mc_fetches_cancel_orphans (McDownload *download);
void mc_fetches_run (McDownload *download);

/* See mc_node_fetch_info() and its kin. */
void mc_fetch_on_info (
    McDownload *download, guint id, const McOriginInfo *info);
void mc_fetch_on_data (
    McDownload *download, guint id, const guint8 *data, gsize size);
void mc_fetch_on_done (
    McDownload *download, guint id, const GError *error, McTime retry_after_us);
