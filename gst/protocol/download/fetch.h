/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* Turns the backlog into requests. Runs of segments share a request, and the
 * next one leaves a round trip before the link would fall idle. */

#pragma once

#include "protocol/download/uplink.h"

void mc_fetches_forget_stream (McStream *stream);
/* Cancels those whose stream is gone. */
void mc_fetches_cancel_orphans (McNode *node);
void mc_fetches_run (McNode *node);

/* For transfer.c, which takes the results. */

/* Whether the link is expected to be delivering. */
gboolean mc_fetches_are_busy (McNode *node);
/* Whether there is room for another request. */
gboolean mc_fetches_are_hungry (McNode *node);
void mc_transfer_release (McNode *node, McTransfer *transfer);
