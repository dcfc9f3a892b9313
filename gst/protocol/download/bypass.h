/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* What a device fetches without the coordinator's word, so as never to do worse
 * than alone: where a reader starts or seeks, what does not come, and all that
 * is near while the air is the bottleneck. */

#pragma once

#include "protocol/download/download.h"

/* For a reader that has just opened with a source, or has just sought. */
void mc_bypass_on_open (McDownload *download, McClaim *claim);
void mc_bypass_on_seek (McClaim *claim);
/* Takes on what the stream's readers cannot wait for. Returns whether they are
 * waiting for the air. */
gboolean mc_bypass_help_readers (McSupply *supply);

/* `waiting`: readers here wait for the air; `full`: so do our pushes. */
void mc_bypass_watch_air (
    McDownload *download, gboolean waiting, gboolean full);
void mc_bypass_air_is_full (McDownload *download);
/* The next segment to fetch for this device alone, or MC_NONE. */
guint32 mc_bypass_pick (const McSupply *supply, const McRanges *taken);
