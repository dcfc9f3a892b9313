/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* A store in memory, a cipher that only checks, and content from a formula. */

#include "sim.h"

#include <string.h>

static guint64
mix (guint64 x)
{
  x *= G_GUINT64_CONSTANT (0x9e3779b97f4a7c15);
  return x ^ x >> 31;
}

void
sim_content (guint version, guint64 offset, guint8 *data, gsize size)
{
  while (size > 0) {
    guint64 word = mix (offset / 8 + 1 + ((guint64) version << 48));
    gsize skip = offset % 8, n = MIN (8 - skip, size);

    if (n == 8)
      memcpy (data, &word, 8);
    else
      memcpy (data, (guint8 *) &word + skip, n);
    data += n;
    offset += n;
    size -= n;
  }
}

static guint64
hash (guint64 state, const guint8 *data, gsize size)
{
  guint64 word = 0;

  for (; size >= 8; data += 8, size -= 8) {
    memcpy (&word, data, 8);
    state = mix (state ^ word);
  }
  word = size;
  for (gsize i = 0; i < size; i++)
    word = word << 8 | data[i];
  return mix (state ^ word);
}

static void
digest (const guint8 *prefix, gsize prefix_size, const guint8 *data, gsize size,
    guint8 out[MC_DIGEST_SIZE])
{
  guint64 words[2] = { mix (hash (hash (1, prefix, prefix_size), data, size)) };

  words[1] = mix (words[0]);
  memcpy (out, words, sizeof words);
}

/* Only the header is vouched for, so that tests can alter what follows. */
static void
seal (const McCipher *cipher, const guint8 nonce[MC_NONCE_SIZE],
    const guint8 *clear, gsize clear_size, guint8 *data, gsize size)
{
  digest (clear, clear_size, NULL, 0, data + size);
}

static gboolean
unseal (const McCipher *cipher, const guint8 nonce[MC_NONCE_SIZE],
    const guint8 *clear, gsize clear_size, const guint8 *data, gsize size,
    guint8 *out)
{
  guint8 expected[MC_SEAL_SIZE];

  digest (clear, clear_size, NULL, 0, expected);
  memcpy (out, data, size - MC_SEAL_SIZE);
  return memcmp (expected, data + size - MC_SEAL_SIZE, MC_SEAL_SIZE) == 0;
}

const McCipher sim_cipher = { 1, TRUE, seal, unseal, digest, NULL };

typedef struct {
  McStorage base;
  GHashTable *lasting;
  guint64 bytes, peak_bytes;
  GPtrArray *open;
} Storage;

struct McStorageEntry {
  Storage *storage;
  gboolean lasting;
  GBytes *record;
  GHashTable *blocks;
};

static void
drop_block (McStorageEntry *entry, guint32 index)
{
  GBytes *block = g_hash_table_lookup (entry->blocks, GUINT_TO_POINTER (index));

  if (block)
    entry->storage->bytes -= g_bytes_get_size (block);
  g_hash_table_remove (entry->blocks, GUINT_TO_POINTER (index));
}

static void
drop_blocks (McStorageEntry *entry)
{
  g_autoptr (GList) indexes = g_hash_table_get_keys (entry->blocks);

  for (GList *index = indexes; index; index = index->next)
    drop_block (entry, GPOINTER_TO_UINT (index->data));
}

static void
free_entry (gpointer data)
{
  McStorageEntry *entry = data;

  drop_blocks (entry);
  g_hash_table_unref (entry->blocks);
  g_clear_pointer (&entry->record, g_bytes_unref);
  g_free (entry);
}

static McStorageEntry *
open_entry (McStorage *base, const guint8 key[MC_STORAGE_KEY_SIZE],
    gboolean lasting, GError **error)
{
  Storage *storage = (Storage *) base;
  g_autoptr (GBytes) name = g_bytes_new (key, MC_STORAGE_KEY_SIZE);
  McStorageEntry *entry =
      lasting ? g_hash_table_lookup (storage->lasting, name) : NULL;

  if (!entry) {
    entry = g_new0 (McStorageEntry, 1);
    entry->storage = storage;
    entry->lasting = lasting;
    entry->blocks = g_hash_table_new_full (
        NULL, NULL, NULL, (GDestroyNotify) g_bytes_unref);
    if (lasting)
      g_hash_table_insert (storage->lasting, g_bytes_ref (name), entry);
  }
  g_ptr_array_add (storage->open, entry);
  return entry;
}

static void
close_entry (McStorageEntry *entry)
{
  g_ptr_array_remove (entry->storage->open, entry);
  if (!entry->lasting)
    free_entry (entry);
}

static GBytes *
get_record (McStorageEntry *entry)
{
  return entry->record ? g_bytes_ref (entry->record) : NULL;
}

static gboolean
reset (
    McStorageEntry *entry, GBytes *record, gsize max_block_size, GError **error)
{
  drop_blocks (entry);
  g_clear_pointer (&entry->record, g_bytes_unref);
  entry->record = g_bytes_ref (record);
  return TRUE;
}

static gint
by_start (gconstpointer a, gconstpointer b)
{
  return ((const McRange *) a)->start < ((const McRange *) b)->start ? -1 : 1;
}

static GArray *
list (McStorageEntry *entry)
{
  GArray *ranges = g_array_new (FALSE, FALSE, sizeof (McRange));
  g_autoptr (GList) indexes = g_hash_table_get_keys (entry->blocks);

  for (GList *index = indexes; index; index = index->next) {
    McRange range = { GPOINTER_TO_UINT (index->data),
      GPOINTER_TO_UINT (index->data) + 1 };
    g_array_append_val (ranges, range);
  }
  g_array_sort (ranges, by_start);
  return ranges;
}

static gboolean
put (McStorageEntry *entry, guint32 index, GBytes *block, GError **error)
{
  Storage *storage = entry->storage;

  g_assert_nonnull (entry->record);
  drop_block (entry, index);
  g_hash_table_insert (
      entry->blocks, GUINT_TO_POINTER (index), g_bytes_ref (block));
  storage->bytes += g_bytes_get_size (block);
  storage->peak_bytes = MAX (storage->peak_bytes, storage->bytes);
  return TRUE;
}

static GBytes *
get (McStorageEntry *entry, guint32 index)
{
  GBytes *block = g_hash_table_lookup (entry->blocks, GUINT_TO_POINTER (index));
  return block ? g_bytes_ref (block) : NULL;
}

McStorage *
sim_storage_new (void)
{
  Storage *storage = g_new0 (Storage, 1);

  storage->base = (McStorage){ open_entry, close_entry, get_record, reset, list,
    put, get, drop_block };
  storage->lasting = g_hash_table_new_full (
      g_bytes_hash, g_bytes_equal, (GDestroyNotify) g_bytes_unref, free_entry);
  storage->open = g_ptr_array_new ();
  return &storage->base;
}

void
sim_storage_free (McStorage *base)
{
  Storage *storage = (Storage *) base;

  g_assert_cmpuint (storage->open->len, ==, 0);
  g_ptr_array_unref (storage->open);
  g_hash_table_unref (storage->lasting);
  g_free (storage);
}

guint64
sim_storage_peak_bytes (McStorage *storage)
{
  return ((Storage *) storage)->peak_bytes;
}

void
sim_storage_damage (McStorage *base)
{
  Storage *storage = (Storage *) base;

  for (guint i = 0; i < storage->open->len; i++)
    drop_blocks (g_ptr_array_index (storage->open, i));
}
