/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* MicroDownload, the paper's Algorithm 1.
 *
 * The lowest id among a stream's devices plans for it, from their adverts
 * alone, so any other can take over. It walks the segments that nobody has,
 * most urgent first, and pencils each in for the link that would finish it
 * first; a link is then told of its share once its backlog is under K. A
 * segment that has an owner goes to another link by the rule of deadline.h. */

#pragma once

#include "protocol/download/download.h"

/* NULL when no device takes an active part. */
McPeer *mc_coordinator_of (const McStream *stream);
void mc_coordinator_run (McDownload *download);
