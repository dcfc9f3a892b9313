/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* The cache reader. The input is read in two ways:
 *
 * - as an entry's file, with its header's checksum made right so that the
 *   fields behind it are reached;
 * - as a script that puts, removes and damages blocks, after which each block
 *   must be what was put or nothing. */

#include "session/store-file.h"

#include <gst/base/gstbytereader.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#define XXH_INLINE_ALL
#include <xxhash.h>

enum { CHECKSUM_AT = 8, COVERED_AT = 16, KEY_AT = 24, HEADER_SIZE = 300 };
enum { N_BLOCKS = 8, MAX_BLOCK_SIZE = 5000 };

int LLVMFuzzerTestOneInput (const guint8 *data, gsize size);

static void
write_at (int fd, const guint8 *data, gsize size, off_t offset)
{
  g_assert_cmpint (pwrite (fd, data, size, offset), ==, size);
}

static void
read_everything (McStoreFile *file)
{
  g_autoptr (GArray) ranges = mc_store_file_list (file);

  for (guint i = 0; i < ranges->len; i++) {
    McRange range = g_array_index (ranges, McRange, i);

    g_assert_cmpuint (range.start, <, range.end);
    g_assert_true (
        i == 0 || g_array_index (ranges, McRange, i - 1).end < range.start);
    for (guint32 index = range.start; index < range.end; index++) {
      g_autoptr (GBytes) block = mc_store_file_get (file, index);
      g_assert_true (
          !block || g_bytes_get_size (block) <= file->max_block_size);
    }
  }
}

static void
read_as_file (const guint8 *data, gsize size)
{
  int fd = memfd_create ("entry", 0);
  guint8 key[MC_STORAGE_KEY_SIZE] = { 0 }, checksum[8];

  write_at (fd, data, size, 0);
  if (size >= HEADER_SIZE) {
    memcpy (key, data + KEY_AT, sizeof key);
    GST_WRITE_UINT64_BE (
        checksum, XXH3_64bits (data + COVERED_AT, HEADER_SIZE - COVERED_AT));
    write_at (fd, checksum, sizeof checksum, CHECKSUM_AT);
  }
  McStoreFile *file = mc_store_file_load (fd, key);
  if (file) {
    read_everything (file);
    mc_store_file_free (file);
  }
}

static void
run_as_script (const guint8 *data, gsize size)
{
  static const guint8 key[MC_STORAGE_KEY_SIZE];
  g_autoptr (GBytes) record = g_bytes_new (NULL, 0);
  McStoreFile *file = mc_store_file_create (
      memfd_create ("entry", 0), key, record, MAX_BLOCK_SIZE);
  GstByteReader script = GST_BYTE_READER_INIT (data, MIN (size, 300));
  GBytes *blocks[N_BLOCKS] = { NULL };
  gboolean damaged = FALSE;
  guint8 code = 0;
  guint16 number = 0;

  while (gst_byte_reader_get_uint8 (&script, &code) &&
      gst_byte_reader_get_uint16_be (&script, &number)) {
    guint index = code / 4 % N_BLOCKS;

    switch (code % 4) {
      case 0:
        g_clear_pointer (&blocks[index], g_bytes_unref);
        blocks[index] =
            g_bytes_new (data, MIN (size, number % (MAX_BLOCK_SIZE + 1)));
        g_assert_true (mc_store_file_put (file, index, blocks[index]));
        break;
      case 1:
        g_clear_pointer (&blocks[index], g_bytes_unref);
        mc_store_file_remove (file, index);
        break;
      case 2:
        write_at (file->fd, &code, 1, number);
        damaged = TRUE;
        break;
      default:
        g_assert_cmpint (ftruncate (file->fd, number), ==, 0);
        damaged = TRUE;
    }
  }

  read_everything (file);
  for (guint index = 0; index < N_BLOCKS; index++) {
    g_autoptr (GBytes) put = blocks[index];
    g_autoptr (GBytes) got = mc_store_file_get (file, index);

    g_assert_true (got ? put && g_bytes_equal (got, put) : damaged || !put);
  }
  mc_store_file_free (file);
}

int
LLVMFuzzerTestOneInput (const guint8 *data, gsize size)
{
  read_as_file (data, size);
  run_as_script (data, size);
  return 0;
}
