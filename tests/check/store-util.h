/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* What the store's tests share. Entries are named by a number, and a block's
 * bytes follow from its index and size. */

#pragma once

#include "session/store.h"

#include <gst/check/gstcheck.h>

#define FULL_BLOCK 89088
#define MIB ((guint64) 1 << 20)

/* The test's cache folder, between these two. */
extern gchar *cache_dir;
void cache_setup (void);
void cache_teardown (void);

gchar *entry_path (guint number);
gboolean entry_exists (guint number);
/* What all files under `cache_dir` take on the disk. */
guint64 cache_usage (void);

McStorage *new_store (const gchar *dir, guint64 cache_bytes);
McStorageEntry *open_entry (McStorage *store, guint number, gboolean lasting);
void reset_entry (McStorage *store, McStorageEntry *entry, const gchar *record,
    gsize max_block_size);
/* A lasting entry with the blocks from 0 to `n_blocks`, left open. */
McStorageEntry *fill_entry (McStorage *store, guint number, guint n_blocks);

GBytes *make_block (guint32 index, gsize size);
void put_block (
    McStorage *store, McStorageEntry *entry, guint32 index, gsize size);
/* Fails the test if the store gives anything else than that block or NULL. */
gboolean has_block (
    McStorage *store, McStorageEntry *entry, guint32 index, gsize size);
/* `expected` reads "0-3 7-8 ". */
void assert_list (
    McStorage *store, McStorageEntry *entry, const gchar *expected);
void assert_record (
    McStorage *store, McStorageEntry *entry, const gchar *expected);
/* Frees `error`. */
void assert_storage_error (GError **error, const gchar *words);
