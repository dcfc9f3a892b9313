/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* Decides, before the player sees the first manifest, what that offers: a face,
 * so that the group adapts, or else one rendition for good. */

#pragma once

#include "adaptive/catalog.h"

typedef struct {
  const McFetcher *fetcher;
  McCatalog *catalog;

  gboolean settled;
  /* If it has chosen once: */
  guint32 limit_kbps;
  const gchar *reason;

  /* Private. */
  guint64 top_bps, tried_bps;
  McTime face_since, measuring_since, poll_at;
} McOpening;

/* Returns whether another rendition is on offer than before, and lowers
 * `*deadline` to when it must run again. `viewers` are the other McViewers. */
gboolean mc_opening_run (
    McOpening *opening, const GArray *viewers, McTime now, McTime *deadline);

/* Where a player would start in the main track of what is on offer. */
gboolean mc_opening_find_start (McOpening *opening, McTime now, McPlace *place);
