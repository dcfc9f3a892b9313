/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* The format of one entry of the store: a sparse file with a header page and
 * a slot for each block. docs/storage.md lays it out.
 *
 * Nothing in a file is trusted, and nothing about its blocks is kept in
 * memory, so that other processes may write to it at any time. What fails
 * leaves the cause in errno. */

#pragma once

#include "protocol/wire/storage.h"

#define MC_STORE_VERSION 1
#define MC_STORE_PAGE_SIZE 4096
#define MC_STORE_MAX_BLOCK_SIZE (16 << 20)

typedef struct {
  int fd;
  guint32 max_block_size;
  guint64 seed; /* the header's checksum, which ties the blocks to it */
  GBytes *record;
} McStoreFile;

/* Both take `fd`, and close it when they fail. */
McStoreFile *mc_store_file_create (int fd,
    const guint8 key[MC_STORAGE_KEY_SIZE], GBytes *record,
    guint32 max_block_size);
McStoreFile *mc_store_file_load (int fd, const guint8 key[MC_STORAGE_KEY_SIZE]);
void mc_store_file_free (McStoreFile *file);

/* The disk space that a block takes. */
guint64 mc_store_file_footprint (gsize block_size);

GArray *mc_store_file_list (McStoreFile *file);
gboolean mc_store_file_put (McStoreFile *file, guint32 index, GBytes *block);
GBytes *mc_store_file_get (McStoreFile *file, guint32 index);
void mc_store_file_remove (McStoreFile *file, guint32 index);
