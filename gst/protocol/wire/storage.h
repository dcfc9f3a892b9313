/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* Where a node keeps segments.
 *
 * An entry is one stream: a small record, and numbered blocks. Both are
 * opaque here. The node keeps its own entries within the size that it was
 * given; a store that outlives it or is shared makes room among the entries
 * that nobody has open. */

#pragma once

#include "protocol/wire/types.h"

#define MC_STORAGE_KEY_SIZE 16
#define MC_STORAGE_MAX_RECORD 256

typedef struct McStorage McStorage;
typedef struct McStorageEntry McStorageEntry;

struct McStorage {
  /* A `lasting` entry may hold what an earlier run or another process put
   * there. Any other starts empty and vanishes when closed or killed. Up to
   * 256 entries are open at once. */
  McStorageEntry *(*open) (McStorage *storage,
      const guint8 key[MC_STORAGE_KEY_SIZE], gboolean lasting, GError **error);
  void (*close) (McStorageEntry *entry);

  /* NULL when the entry is new or its record is damaged. */
  GBytes *(*get_record) (McStorageEntry *entry);
  /* Drops every block and starts anew. Another process that has the entry
   * open never sees blocks put under a record that differs from its own. */
  gboolean (*reset) (McStorageEntry *entry, GBytes *record,
      gsize max_block_size, GError **error);
  /* The McRanges of blocks present, in order. */
  GArray *(*list) (McStorageEntry *entry);

  /* Indexes may grow without end while old blocks are removed. Errors are
   * MC_ERROR_STORAGE. */
  gboolean (*put) (
      McStorageEntry *entry, guint32 index, GBytes *block, GError **error);
  /* Exactly what was put, or NULL when that is gone or damaged. */
  GBytes *(*get) (McStorageEntry *entry, guint32 index);
  /* Gives the block's space back. */
  void (*remove) (McStorageEntry *entry, guint32 index);
};
