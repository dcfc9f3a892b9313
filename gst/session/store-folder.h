/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* The folder that holds a store's files, and how processes share it.
 *
 * Whoever has an entry open holds a shared flock() on its file, which the
 * kernel drops at a kill; eviction takes only files that it can lock alone.
 * A file is never started anew in place: a new one takes over its name, and
 * those who have the old one open keep it.
 *
 * Functions that return a descriptor give -1 and errno when they fail. */

#pragma once

#include "protocol/wire/storage.h"

typedef struct {
  int fd;
  gchar *path; /* for messages */
} McStoreFolder;

/* The user's own folder inside `cache_dir`. */
McStoreFolder *mc_store_folder_new (const gchar *cache_dir, GError **error);
/* A place for unnamed files only; on disk if there is one. */
McStoreFolder *mc_store_folder_new_temporary (GError **error);
void mc_store_folder_free (McStoreFolder *folder);

int mc_store_folder_open (
    McStoreFolder *folder, const guint8 key[MC_STORAGE_KEY_SIZE]);
int mc_store_folder_replace (
    McStoreFolder *folder, const guint8 key[MC_STORAGE_KEY_SIZE]);
int mc_store_folder_create_unnamed (McStoreFolder *folder);

/* Evicts unused entries, the least recently used first, until at most
 * `keep_bytes` remain and at least `free_bytes` have gone, or none is left.
 * Returns what has gone. */
guint64 mc_store_folder_evict (
    McStoreFolder *folder, guint64 keep_bytes, guint64 free_bytes);

/* Says to the user what the errno value `cause` means for this folder. */
void mc_store_folder_set_error (
    McStoreFolder *folder, int cause, GError **error);
