/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* Settles the one limit by which every device picks its rendition. No I/O. */

#pragma once

#include "adaptive/notes.h"

/* Ask again this often until it is settled. */
#define MC_RENDITION_POLL_US (100 * MC_MSECOND)

/* The limit in kbit/s, or 0 while it is too early to say. The links have been
 * fetching the best rendition, of `top_bps`, for `elapsed_us`. `viewers` are
 * the other McViewers, by rising device. */
guint32 mc_rendition_settle (const McStats *stats, const GArray *viewers,
    guint64 top_bps, McTime elapsed_us);
