/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* A cursor's way through a stream whose segments have sizes of their own. */

#pragma once

#include "protocol/content/cursor.h"

/* The segment that is next in a stream of cut segments. Joins a live stream,
 * and skips what has become too late. */
guint32 mc_live_place (McCursor *cursor);
/* Moves on by `size` bytes of a segment that has `segment_size`. */
void mc_live_advance (McCursor *cursor, gsize size, gsize segment_size);
