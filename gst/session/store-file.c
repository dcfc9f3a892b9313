/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "session/store-file.h"

#include "protocol/wire/ranges.h"
#include "session/report.h"
#include "session/util.h"

#include <fcntl.h>
#include <string.h>
#include <sys/uio.h>

#define XXH_INLINE_ALL
#include <xxhash.h>

#define GST_CAT_DEFAULT MC_CAT_STORE

static const guint8 MAGIC[8] = { 'M', 'C', 'S', 'T', 'O', 'R', 'E', '\n' };

enum {
  HEADER_CHECKSUM = 8,
  HEADER_VERSION = 16, /* the checksum covers the header from here on */
  HEADER_MAX_BLOCK_SIZE = 20,
  HEADER_KEY = 24,
  HEADER_RECORD_SIZE = HEADER_KEY + MC_STORAGE_KEY_SIZE,
  HEADER_RECORD = HEADER_RECORD_SIZE + 4,
  HEADER_SIZE = HEADER_RECORD + MC_STORAGE_MAX_RECORD,
};

enum { LABEL_INDEX = 0, LABEL_LENGTH = 4, LABEL_CHECKSUM = 8, LABEL_SIZE = 16 };

/* Slots are reused after this many bytes, which every file system with holes
 * can address: that is what lets indexes grow without end. */
#define SPAN_BYTES ((guint64) 1 << 40)

/* What stands before a block in its slot. */
typedef struct {
  guint32 index, size;
  guint64 checksum;
} Label;

static gboolean
read_at (int fd, guint8 *data, gsize size, off_t offset)
{
  while (size > 0) {
    gssize done = TEMP_FAILURE_RETRY (pread (fd, data, size, offset));
    if (done <= 0)
      return FALSE;
    data += done;
    size -= done;
    offset += done;
  }
  return TRUE;
}

static gboolean
write_at (int fd, struct iovec *parts, int n_parts, off_t offset)
{
  while (n_parts > 0) {
    gssize done = TEMP_FAILURE_RETRY (pwritev (fd, parts, n_parts, offset));
    if (done < 0)
      return FALSE;
    offset += done;
    for (; n_parts > 0 && (gsize) done >= parts->iov_len; parts++, n_parts--)
      done -= parts->iov_len;
    if (n_parts > 0) {
      parts->iov_base = (guint8 *) parts->iov_base + done;
      parts->iov_len -= done;
    }
  }
  return TRUE;
}

static guint64
header_checksum (const guint8 header[HEADER_SIZE])
{
  return XXH3_64bits (header + HEADER_VERSION, HEADER_SIZE - HEADER_VERSION);
}

static McStoreFile *
file_new (int fd, const guint8 header[HEADER_SIZE])
{
  McStoreFile *file = g_new (McStoreFile, 1);

  file->fd = fd;
  file->max_block_size = GST_READ_UINT32_BE (header + HEADER_MAX_BLOCK_SIZE);
  file->seed = GST_READ_UINT64_BE (header + HEADER_CHECKSUM);
  file->record = g_bytes_new (
      header + HEADER_RECORD, GST_READ_UINT32_BE (header + HEADER_RECORD_SIZE));
  return file;
}

McStoreFile *
mc_store_file_create (int fd, const guint8 key[MC_STORAGE_KEY_SIZE],
    GBytes *record, guint32 max_block_size)
{
  guint8 header[HEADER_SIZE] = { 0 };
  gsize record_size = 0;
  const guint8 *record_data = g_bytes_get_data (record, &record_size);

  memcpy (header, MAGIC, sizeof MAGIC);
  GST_WRITE_UINT32_BE (header + HEADER_VERSION, MC_STORE_VERSION);
  GST_WRITE_UINT32_BE (header + HEADER_MAX_BLOCK_SIZE, max_block_size);
  memcpy (header + HEADER_KEY, key, MC_STORAGE_KEY_SIZE);
  GST_WRITE_UINT32_BE (header + HEADER_RECORD_SIZE, record_size);
  if (record_size > 0)
    memcpy (header + HEADER_RECORD, record_data, record_size);
  GST_WRITE_UINT64_BE (header + HEADER_CHECKSUM, header_checksum (header));

  fd = mc_close_unless (
      write_at (fd, &(struct iovec){ header, sizeof header }, 1, 0), fd);
  return fd < 0 ? NULL : file_new (fd, header);
}

McStoreFile *
mc_store_file_load (int fd, const guint8 key[MC_STORAGE_KEY_SIZE])
{
  guint8 header[HEADER_SIZE];

  if (read_at (fd, header, sizeof header, 0) &&
      memcmp (header, MAGIC, sizeof MAGIC) == 0 &&
      GST_READ_UINT64_BE (header + HEADER_CHECKSUM) ==
          header_checksum (header) &&
      GST_READ_UINT32_BE (header + HEADER_VERSION) == MC_STORE_VERSION &&
      GST_READ_UINT32_BE (header + HEADER_MAX_BLOCK_SIZE) <=
          MC_STORE_MAX_BLOCK_SIZE &&
      memcmp (header + HEADER_KEY, key, MC_STORAGE_KEY_SIZE) == 0 &&
      GST_READ_UINT32_BE (header + HEADER_RECORD_SIZE) <= MC_STORAGE_MAX_RECORD)
    return file_new (fd, header);

  close (fd);
  errno = EBADMSG;
  return NULL;
}

void
mc_store_file_free (McStoreFile *file)
{
  close (file->fd);
  g_bytes_unref (file->record);
  g_free (file);
}

guint64
mc_store_file_footprint (gsize block_size)
{
  return GST_ROUND_UP_N (
      (guint64) block_size + LABEL_SIZE, (guint64) MC_STORE_PAGE_SIZE);
}

static guint64
slot_size (const McStoreFile *file)
{
  return mc_store_file_footprint (file->max_block_size);
}

static off_t
slot_offset (const McStoreFile *file, guint32 index)
{
  guint64 size = slot_size (file);

  return MC_STORE_PAGE_SIZE + index % (SPAN_BYTES / size) * size;
}

/* Never 0, which is how an empty slot reads. */
static guint64
block_checksum (
    const McStoreFile *file, guint32 index, const guint8 *data, gsize size)
{
  guint64 checksum = XXH3_64bits_withSeed (data, size, file->seed + index);

  return MAX (checksum, 1);
}

/* FALSE for an empty slot, and for a label that cannot belong there. */
static gboolean
read_label (const McStoreFile *file, off_t offset, Label *label)
{
  guint8 bytes[LABEL_SIZE];

  if (!read_at (file->fd, bytes, sizeof bytes, offset))
    return FALSE;
  label->index = GST_READ_UINT32_BE (bytes + LABEL_INDEX);
  label->size = GST_READ_UINT32_BE (bytes + LABEL_LENGTH);
  label->checksum = GST_READ_UINT64_BE (bytes + LABEL_CHECKSUM);
  return label->checksum != 0 && label->size <= file->max_block_size &&
      label->index < G_MAXUINT32 && slot_offset (file, label->index) == offset;
}

static void
empty_slot (const McStoreFile *file, off_t offset)
{
  int cause = errno;

  /* A block that stays when this fails is still a right one. */
  (void) TEMP_FAILURE_RETRY (fallocate (file->fd,
      FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, offset, slot_size (file)));
  errno = cause;
}

GArray *
mc_store_file_list (McStoreFile *file)
{
  g_auto (McRanges) present = { 0 };
  GArray *ranges = g_array_new (FALSE, FALSE, sizeof (McRange));
  off_t size = slot_size (file), offset = MC_STORE_PAGE_SIZE;

  /* Reading ahead would load the blocks along with their labels. */
  posix_fadvise (file->fd, 0, 0, POSIX_FADV_RANDOM);
  while ((offset = lseek (file->fd, offset, SEEK_DATA)) >= 0) {
    Label label;

    offset -= (offset - MC_STORE_PAGE_SIZE) % size;
    if (read_label (file, offset, &label))
      mc_ranges_add (&present, label.index, label.index + 1);
    offset += size;
  }
  posix_fadvise (file->fd, 0, 0, POSIX_FADV_NORMAL);
  return g_array_append_vals (ranges, present.at, present.n);
}

gboolean
mc_store_file_put (McStoreFile *file, guint32 index, GBytes *block)
{
  off_t offset = slot_offset (file, index);
  gsize size = 0;
  const guint8 *data = g_bytes_get_data (block, &size);
  guint8 label[LABEL_SIZE];
  struct iovec parts[] = { { label, sizeof label }, { (gpointer) data, size } };

  GST_WRITE_UINT32_BE (label + LABEL_INDEX, index);
  GST_WRITE_UINT32_BE (label + LABEL_LENGTH, size);
  GST_WRITE_UINT64_BE (
      label + LABEL_CHECKSUM, block_checksum (file, index, data, size));
  if (write_at (file->fd, parts, G_N_ELEMENTS (parts), offset))
    return TRUE;
  empty_slot (file, offset);
  return FALSE;
}

GBytes *
mc_store_file_get (McStoreFile *file, guint32 index)
{
  off_t offset = slot_offset (file, index);
  Label label;

  if (!read_label (file, offset, &label) || label.index != index)
    return NULL;

  g_autofree guint8 *data = g_malloc (MAX (label.size, 1));
  if (!read_at (file->fd, data, label.size, offset + LABEL_SIZE) ||
      block_checksum (file, index, data, label.size) != label.checksum) {
    GST_WARNING ("block %u is damaged, and counts as missing", index);
    return NULL;
  }
  return g_bytes_new_take (g_steal_pointer (&data), label.size);
}

void
mc_store_file_remove (McStoreFile *file, guint32 index)
{
  off_t offset = slot_offset (file, index);
  Label label;

  if (!read_label (file, offset, &label) || label.index == index)
    empty_slot (file, offset);
}
