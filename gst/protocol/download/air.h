/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* What the air brings this device's readers, and whether it is the bottleneck:
 * a segment that another device holds is not here yet. */

#pragma once

#include "protocol/download/download.h"

/* Whether others hold more of what a reader here wants than is on its way in
 * the normal course of things. */
gboolean mc_air_is_awaited (const McStream *stream);
/* `waiting`: readers here wait for the air; `full`: so do our pushes. */
void mc_air_watch (McDownload *download, gboolean waiting, gboolean full);
/* Some device has found it so. */
void mc_air_is_full (McDownload *download);
