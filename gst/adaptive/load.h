/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* Reads one extent into memory, for what is of use only whole. */

#pragma once

#include "adaptive/fetcher.h"

typedef struct {
  McSessionReader *reader; /* NULL when none is under way */
  GByteArray *data;
  guint64 offset, end;
} McLoad;

/* Ends the one before. */
gboolean mc_load_start (McLoad *load, const McFetcher *fetcher,
    const McExtent *extent, GError **error);
void mc_load_clear (McLoad *load);

/* MC_READ_END once `data` has it all. What is larger than `max_size` is refused
 * as soon as that is known, in an error that calls it `what`. */
McReadResult mc_load_read (
    McLoad *load, guint64 max_size, const gchar *what, GError **error);
