/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* Cuts a stream of unknown length into segments as it flows: when one is
 * full, when it has been open too long, and where a late joiner can start. */

#pragma once

#include "protocol/content/stream.h"

/* Takes up to one segment's worth, and returns how much. */
gsize mc_cutter_write (McStream *stream, const guint8 *data, gsize size,
    McWriteFlags flags, McTime flush_us);
void mc_cutter_flush (McStream *stream);
void mc_cutter_end (McStream *stream);
/* Flushes those whose time has come. */
void mc_cutters_run (McContent *content);
