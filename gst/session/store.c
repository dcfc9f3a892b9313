/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "session/store.h"

#include "session/report.h"
#include "session/store-file.h"
#include "session/store-folder.h"

#include <errno.h>
#include <string.h>
#include <sys/stat.h>

#define GST_CAT_DEFAULT MC_CAT_STORE

/* An entry is logged by how the name of its file starts. */
#define ID(entry) GST_READ_UINT32_BE ((entry)->key)

/* Room is made for this part of the cache at a time, so that the folder is
 * read a fixed number of times per filling, however many entries it has. */
#define STEPS_PER_CACHE 32

typedef struct {
  McStorage storage;
  McStoreFolder *folder;
  gboolean persistent;
  guint64 cache_bytes;
  guint64 room_bytes; /* may be written before the folder is read again */
  gboolean grown;
  GQueue entries;
} Store;

struct McStorageEntry {
  Store *store;
  guint8 key[MC_STORAGE_KEY_SIZE];
  gboolean lasting;
  McStoreFile *file; /* NULL while there is no record */
};

/* What our open files take that a listing of the folder does not show. */
static guint64
unnamed_bytes (Store *store)
{
  guint64 total = 0;

  for (GList *link = store->entries.head; link; link = link->next) {
    McStorageEntry *entry = link->data;
    struct stat status;

    if (entry->file && fstat (entry->file->fd, &status) == 0 &&
        status.st_nlink == 0)
      total += (guint64) status.st_blocks * S_BLKSIZE;
  }
  return total;
}

static void
make_room (Store *store, guint64 bytes)
{
  if (!store->persistent)
    return;
  if (store->room_bytes < bytes) {
    store->room_bytes = MAX (store->cache_bytes / STEPS_PER_CACHE, bytes);
    guint64 taken = store->room_bytes + unnamed_bytes (store);
    mc_store_folder_evict (
        store->folder, store->cache_bytes - MIN (taken, store->cache_bytes), 0);
  }
  store->room_bytes -= bytes;
  store->grown = TRUE;
}

/* After a write of `bytes` failed with errno: TRUE if it is worth another
 * try. A disk may fill up before the cache does. */
static gboolean
recover (Store *store, guint64 bytes, GError **error)
{
  int cause = errno;

  GST_WARNING ("cannot write: %s", g_strerror (cause));
  if (store->persistent && (cause == ENOSPC || cause == EDQUOT) &&
      mc_store_folder_evict (store->folder, G_MAXUINT64, bytes) > 0)
    return TRUE;
  mc_store_folder_set_error (store->folder, cause, error);
  return FALSE;
}

/* Eviction goes by the time of modification. */
static void
mark_used (McStorageEntry *entry)
{
  gint64 now_us = g_get_real_time ();
  struct timespec now = { now_us / MC_SECOND, now_us % MC_SECOND * 1000 };

  if (entry->lasting && entry->file)
    futimens (entry->file->fd, (struct timespec[]){ now, now });
}

static McStorageEntry *
store_open (McStorage *storage, const guint8 key[MC_STORAGE_KEY_SIZE],
    gboolean lasting, GError **error)
{
  Store *store = (Store *) storage;
  McStorageEntry *entry = g_new0 (McStorageEntry, 1);

  entry->store = store;
  memcpy (entry->key, key, MC_STORAGE_KEY_SIZE);
  entry->lasting = lasting && store->persistent;

  int fd = entry->lasting ? mc_store_folder_open (store->folder, key) : -1;
  if (fd >= 0) {
    entry->file = mc_store_file_load (fd, key);
    GST_INFO ("entry %08x %s", ID (entry),
        entry->file ? "is in the cache"
                    : "has a damaged header, and counts as new");
  } else if (entry->lasting && (errno == EMFILE || errno == ENFILE)) {
    /* The entry may be sound, so it must not pass for new and be replaced. */
    mc_store_folder_set_error (store->folder, errno, error);
    g_free (entry);
    return NULL;
  }
  mark_used (entry);
  g_queue_push_tail (&store->entries, entry);
  return entry;
}

static void
store_close (McStorageEntry *entry)
{
  mark_used (entry);
  g_queue_remove (&entry->store->entries, entry);
  g_clear_pointer (&entry->file, mc_store_file_free);
  g_free (entry);
}

static GBytes *
store_get_record (McStorageEntry *entry)
{
  return entry->file ? g_bytes_ref (entry->file->record) : NULL;
}

static gboolean
store_reset (
    McStorageEntry *entry, GBytes *record, gsize max_block_size, GError **error)
{
  Store *store = entry->store;

  if (g_bytes_get_size (record) > MC_STORAGE_MAX_RECORD ||
      max_block_size > MC_STORE_MAX_BLOCK_SIZE) {
    g_set_error (error, MC_ERROR, MC_ERROR_STORAGE,
        "The store takes records of up to %d bytes and blocks of up to %d.",
        MC_STORAGE_MAX_RECORD, MC_STORE_MAX_BLOCK_SIZE);
    return FALSE;
  }

  g_clear_pointer (&entry->file, mc_store_file_free);
  GST_INFO ("entry %08x starts empty, and %s", ID (entry),
      entry->lasting ? "will last" : "goes when it is closed");
  make_room (store, MC_STORE_PAGE_SIZE);
  do {
    int fd = entry->lasting
        ? mc_store_folder_replace (store->folder, entry->key)
        : mc_store_folder_create_unnamed (store->folder);
    if (fd >= 0)
      entry->file =
          mc_store_file_create (fd, entry->key, record, max_block_size);
  } while (!entry->file && recover (store, 2 * MC_STORE_PAGE_SIZE, error));
  return entry->file != NULL;
}

static GArray *
store_list (McStorageEntry *entry)
{
  return entry->file ? mc_store_file_list (entry->file)
                     : g_array_new (FALSE, FALSE, sizeof (McRange));
}

static gboolean
store_put (McStorageEntry *entry, guint32 index, GBytes *block, GError **error)
{
  gsize size = g_bytes_get_size (block);
  guint64 footprint = mc_store_file_footprint (size);

  /* No McRange can hold the last index. */
  if (!entry->file || size > entry->file->max_block_size ||
      index == G_MAXUINT32) {
    g_set_error (error, MC_ERROR, MC_ERROR_STORAGE,
        "Block %u, of %" G_GSIZE_FORMAT " bytes, does not fit its entry in the "
        "store.",
        index, size);
    return FALSE;
  }

  make_room (entry->store, footprint);
  while (!mc_store_file_put (entry->file, index, block)) {
    if (!recover (entry->store, footprint, error))
      return FALSE;
  }
  return TRUE;
}

static GBytes *
store_get (McStorageEntry *entry, guint32 index)
{
  return entry->file ? mc_store_file_get (entry->file, index) : NULL;
}

static void
store_remove (McStorageEntry *entry, guint32 index)
{
  if (entry->file)
    mc_store_file_remove (entry->file, index);
}

McStorage *
mc_store_new (const gchar *cache_dir, guint64 cache_bytes, GError **error)
{
  McStoreFolder *folder = cache_dir ? mc_store_folder_new (cache_dir, error)
                                    : mc_store_folder_new_temporary (error);
  if (!folder)
    return NULL;

  Store *store = g_new0 (Store, 1);
  store->storage = (McStorage){
    .open = store_open,
    .close = store_close,
    .get_record = store_get_record,
    .reset = store_reset,
    .list = store_list,
    .put = store_put,
    .get = store_get,
    .remove = store_remove,
  };
  GST_INFO ("segments go to %s, up to %" G_GUINT64_FORMAT " bytes",
      folder->path, cache_bytes);
  store->folder = folder;
  store->persistent = cache_dir != NULL;
  store->cache_bytes = cache_bytes;
  return &store->storage;
}

void
mc_store_free (McStorage *storage)
{
  Store *store = (Store *) storage;

  while (store->entries.head)
    store_close (store->entries.head->data);
  /* Entries that were open side by side may add up to more than the cache.
   * The margin spares one that fills it by itself. */
  if (store->grown) {
    guint64 margin = MIN (
        store->cache_bytes / STEPS_PER_CACHE, G_MAXUINT64 - store->cache_bytes);
    mc_store_folder_evict (store->folder, store->cache_bytes + margin, 0);
  }
  mc_store_folder_free (store->folder);
  g_free (store);
}
