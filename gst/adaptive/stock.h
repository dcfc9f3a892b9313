/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* The parts that are fetched ahead: a reader on each, and how far it has come.
 */

#pragma once

#include "adaptive/fetcher.h"

/* The node forgets the stream that was used least lately when it has
 * MC_MAX_STREAMS. As many as lie ahead are played meanwhile, so this is under
 * half of that. */
#define MC_MAX_STOCKED_PARTS 120

typedef struct McStock McStock;

/* `fetcher` outlives it. */
McStock *mc_stock_new (const McFetcher *fetcher);
void mc_stock_free (McStock *stock);

typedef struct {
  gboolean own; /* or for a neighbour */
  guint64 distance; /* see McReaderConfig; above 0 */
  gboolean far; /* once it is here, the cache may keep it without a reader */
} McWant;

/* The stock becomes what is wanted between these two. The second returns when
 * to do it again for a part that has failed, or MC_NEVER. */
void mc_stock_begin (McStock *stock);
McTime mc_stock_commit (McStock *stock, McTime now);
/* Returns FALSE if there is no room. */
gboolean mc_stock_want (McStock *stock, const McExtent *extent, McWant want);

/* Looks at the readers. Returns when to want everything again, or MC_NEVER. */
McTime mc_stock_check (McStock *stock, McTime now);

/* The rest is as of that check. */

typedef struct {
  gboolean held;
  guint64 missing_bytes, file_size; /* or MC_SIZE_UNKNOWN */
  const GError *error; /* of the last try, while there is no other */
  gboolean given_up;
} McProgress;

McProgress mc_stock_get_progress (McStock *stock, const McExtent *extent);
/* If the part is here, points `extent` at that copy, for which no origin is
 * asked, and which a manifest with fresh signatures no longer names. */
void mc_stock_recall (McStock *stock, McExtent *extent);
/* Whether all is here that our own player wants. */
gboolean mc_stock_is_complete (McStock *stock);
/* See mc_reader_is_needed(). */
gboolean mc_stock_is_needed (McStock *stock);
