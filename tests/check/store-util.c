/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "store-util.h"

#include <ftw.h>
#include <stdio.h>
#include <string.h>

gchar *cache_dir;
static guint64 usage;

void
cache_setup (void)
{
  cache_dir = g_dir_make_tmp ("store-XXXXXX", NULL);
  fail_unless (cache_dir != NULL);
}

static int
remove_item (
    const char *path, const struct stat *status, int kind, struct FTW *place)
{
  return remove (path);
}

void
cache_teardown (void)
{
  nftw (cache_dir, remove_item, 4, FTW_DEPTH | FTW_PHYS);
  g_clear_pointer (&cache_dir, g_free);
}

gchar *
entry_path (guint number)
{
  return g_strdup_printf ("%s/microcast-v1/%02x%02x%028d.segments", cache_dir,
      number & 255, number >> 8, 0);
}

gboolean
entry_exists (guint number)
{
  g_autofree gchar *path = entry_path (number);

  return g_file_test (path, G_FILE_TEST_EXISTS);
}

static int
count_item (
    const char *path, const struct stat *status, int kind, struct FTW *place)
{
  if (kind == FTW_F)
    usage += (guint64) status->st_blocks * S_BLKSIZE;
  return 0;
}

guint64
cache_usage (void)
{
  usage = 0;
  nftw (cache_dir, count_item, 4, FTW_PHYS);
  return usage;
}

McStorage *
new_store (const gchar *dir, guint64 cache_bytes)
{
  GError *error = NULL;
  McStorage *store = mc_store_new (dir, cache_bytes, &error);

  g_assert_no_error (error);
  return store;
}

McStorageEntry *
open_entry (McStorage *store, guint number, gboolean lasting)
{
  const guint8 key[MC_STORAGE_KEY_SIZE] = { number & 255, number >> 8 };
  GError *error = NULL;
  McStorageEntry *entry = store->open (store, key, lasting, &error);

  g_assert_no_error (error);
  return entry;
}

void
reset_entry (McStorage *store, McStorageEntry *entry, const gchar *record,
    gsize max_block_size)
{
  g_autoptr (GBytes) bytes = g_bytes_new (record, strlen (record));
  GError *error = NULL;

  store->reset (entry, bytes, max_block_size, &error);
  g_assert_no_error (error);
}

McStorageEntry *
fill_entry (McStorage *store, guint number, guint n_blocks)
{
  McStorageEntry *entry = open_entry (store, number, TRUE);

  reset_entry (store, entry, "a record", FULL_BLOCK);
  for (guint i = 0; i < n_blocks; i++)
    put_block (store, entry, i, FULL_BLOCK);
  return entry;
}

GBytes *
make_block (guint32 index, gsize size)
{
  guint8 *data = g_malloc (size);

  for (gsize i = 0; i < size; i++)
    data[i] = index * 31 + i * 7 + (i >> 8);
  return g_bytes_new_take (data, size);
}

void
put_block (McStorage *store, McStorageEntry *entry, guint32 index, gsize size)
{
  g_autoptr (GBytes) block = make_block (index, size);
  GError *error = NULL;

  store->put (entry, index, block, &error);
  g_assert_no_error (error);
}

gboolean
has_block (McStorage *store, McStorageEntry *entry, guint32 index, gsize size)
{
  g_autoptr (GBytes) expected = make_block (index, size);
  g_autoptr (GBytes) block = store->get (entry, index);

  g_assert_true (!block || g_bytes_equal (block, expected));
  return block != NULL;
}

void
assert_list (McStorage *store, McStorageEntry *entry, const gchar *expected)
{
  g_autoptr (GArray) ranges = store->list (entry);
  g_autoptr (GString) text = g_string_new (NULL);

  for (guint i = 0; i < ranges->len; i++) {
    McRange range = g_array_index (ranges, McRange, i);
    g_string_append_printf (text, "%u-%u ", range.start, range.end);
  }
  assert_equals_string (text->str, expected);
}

void
assert_record (McStorage *store, McStorageEntry *entry, const gchar *expected)
{
  g_autoptr (GBytes) record = store->get_record (entry);
  g_autofree gchar *text = record
      ? g_strndup (g_bytes_get_data (record, NULL), g_bytes_get_size (record))
      : NULL;

  g_assert_cmpstr (text, ==, expected);
}

void
assert_storage_error (GError **error, const gchar *words)
{
  g_assert_error (*error, MC_ERROR, MC_ERROR_STORAGE);
  fail_unless (
      strstr ((*error)->message, words) != NULL, "%s", (*error)->message);
  g_clear_error (error);
}
