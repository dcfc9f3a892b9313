/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* Settles the one limit by which every device picks its rendition, where the
 * group cannot adapt. No I/O. */

#pragma once

#include "adaptive/notes.h"

/* Ask again this often until it is settled; the first frame waits for that. */
#define MC_RENDITION_POLL_US (100 * MC_MSECOND)
/* The rest of the rate fills the players' buffers and rides out dips. */
#define MC_RENDITION_USED_PERCENT 80

/* The limit that the rates so far suggest. `viewers` are the other McViewers,
 * by rising device. */
guint64 mc_rendition_estimate (const McStats *stats, const GArray *viewers);

/* The limit in kbit/s, or 0 while it is too early to say. The links have been
 * at work for `elapsed_us`, and the best rendition takes `top_bps`. With a
 * limit, `why` gets its reason. */
guint32 mc_rendition_settle (const McStats *stats, const GArray *viewers,
    guint64 top_bps, McTime elapsed_us, const gchar **why);
