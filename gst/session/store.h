/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* The segment store: McStorage on disk. docs/storage.md has the format.
 *
 * Calls on one store and its entries must not overlap, and may come from any
 * thread. Any number of stores, in any processes of one user, may share a
 * folder. No call waits for another process. */

#pragma once

#include "protocol/wire/storage.h"

/* With `cache_dir`, lasting entries are kept there, and those that nobody has
 * open are evicted, least recently used first, to keep the folder within
 * `cache_bytes`. The folder is made if need be.
 *
 * With NULL, no entry lasts: all are files without a name in the user's cache
 * folder or, failing that, a temporary one.
 *
 * Fails with MC_ERROR_STORAGE when there is nowhere to write. */
McStorage *mc_store_new (
    const gchar *cache_dir, guint64 cache_bytes, GError **error);
/* Closes the entries that are still open. */
void mc_store_free (McStorage *storage);
