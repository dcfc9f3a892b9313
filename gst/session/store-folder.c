/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "session/store-folder.h"

#include "session/report.h"
#include "session/store-file.h"
#include "session/util.h"

#include <dirent.h>
#include <fcntl.h>
#include <linux/magic.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <sys/vfs.h>

#define GST_CAT_DEFAULT MC_CAT_STORE

#define FOLDER_NAME "microcast-v" G_STRINGIFY (MC_STORE_VERSION)
#define SUFFIX ".segments"
#define HEX_DIGITS "0123456789abcdef"
#define KEY_DIGITS (2 * MC_STORAGE_KEY_SIZE)

/* O_NONBLOCK: something that is no file must not hang the open. */
#define FILE_FLAGS (O_RDWR | O_CLOEXEC | O_NOFOLLOW | O_NONBLOCK)
#define FOLDER_FLAGS (O_RDONLY | O_CLOEXEC | O_DIRECTORY)

typedef struct {
  gchar text[KEY_DIGITS + sizeof SUFFIX];
} Name;

typedef struct {
  Name name;
  gint64 used_us;
  guint64 bytes;
} Candidate;

static Name
name_of (const guint8 key[MC_STORAGE_KEY_SIZE])
{
  Name name;

  for (guint i = 0; i < MC_STORAGE_KEY_SIZE; i++)
    g_snprintf (name.text + 2 * i, 3, "%02x", key[i]);
  memcpy (name.text + KEY_DIGITS, SUFFIX, sizeof SUFFIX);
  return name;
}

static gboolean
is_entry_name (const gchar *text)
{
  return strspn (text, HEX_DIGITS) == KEY_DIGITS &&
      g_str_equal (text + KEY_DIGITS, SUFFIX);
}

static const gchar *
explain (int cause)
{
  switch (cause) {
    case ENOSPC:
      return "the disk is full";
    case EDQUOT:
      return "the disk quota is used up";
    case EROFS:
      return "the disk is read-only";
    case EOPNOTSUPP:
      return "its file system has no sparse files";
    default:
      return g_strerror (cause);
  }
}

static void
set_error (GError **error, const gchar *path, const gchar *reason)
{
  g_autofree gchar *shown = g_filename_display_name (path);

  g_set_error (error, MC_ERROR, MC_ERROR_STORAGE,
      "Cannot store segments in \"%s\": %s. Put that right, or set cache-dir "
      "to another folder.",
      shown, reason);
}

void
mc_store_folder_set_error (McStoreFolder *folder, int cause, GError **error)
{
  set_error (error, folder->path, explain (cause));
}

int
mc_store_folder_create_unnamed (McStoreFolder *folder)
{
  int fd = openat (folder->fd, ".", O_TMPFILE | O_RDWR | O_CLOEXEC, 0600);
  if (fd >= 0 || (errno != EOPNOTSUPP && errno != EISDIR))
    return fd;

  /* This file system has no O_TMPFILE. */
  g_autofree gchar *name = g_uuid_string_random ();
  fd = openat (folder->fd, name, FILE_FLAGS | O_CREAT | O_EXCL, 0600);
  if (fd >= 0)
    unlinkat (folder->fd, name, 0);
  return fd;
}

/* Takes `fd`, and tries there what the store will need. */
static McStoreFolder *
folder_new (int fd, const gchar *path, GError **error)
{
  McStoreFolder *folder = g_new (McStoreFolder, 1);
  *folder = (McStoreFolder){ fd, g_strdup (path) };

  int probe = mc_store_folder_create_unnamed (folder);
  if (probe < 0 ||
      fallocate (probe, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, 0,
          MC_STORE_PAGE_SIZE) < 0) {
    mc_store_folder_set_error (folder, errno, error);
    g_clear_pointer (&folder, mc_store_folder_free);
  }
  if (probe >= 0)
    close (probe);
  return folder;
}

static int
open_folder (const gchar *path, int flags, GError **error)
{
  int fd = -1;

  if (g_mkdir_with_parents (path, 0700) == 0)
    fd = open (path, FOLDER_FLAGS | flags);
  if (fd < 0)
    set_error (error, path, explain (errno));
  return fd;
}

McStoreFolder *
mc_store_folder_new (const gchar *cache_dir, GError **error)
{
  g_autofree gchar *path = g_build_filename (cache_dir, FOLDER_NAME, NULL);
  int fd = open_folder (path, O_NOFOLLOW, error);
  struct stat status;

  if (fd < 0)
    return NULL;
  if (fstat (fd, &status) < 0 || status.st_uid != geteuid ())
    set_error (error, path, "it belongs to another user");
  else if ((status.st_mode & 077) && fchmod (fd, 0700) < 0)
    set_error (error, path, explain (errno));
  else
    return folder_new (fd, path, error);
  close (fd);
  return NULL;
}

static gboolean
is_in_memory (McStoreFolder *folder)
{
  struct statfs status;

  return fstatfs (folder->fd, &status) == 0 && status.f_type == TMPFS_MAGIC;
}

McStoreFolder *
mc_store_folder_new_temporary (GError **error)
{
  const gchar *places[] = { g_get_user_cache_dir (), g_get_tmp_dir (),
    "/var/tmp", "/dev/shm" };
  g_autoptr (GError) first_error = NULL;
  McStoreFolder *best = NULL;

  for (guint i = 0; i < G_N_ELEMENTS (places); i++) {
    GError **report = first_error ? NULL : &first_error;
    int fd = open_folder (places[i], 0, report);
    McStoreFolder *folder = fd < 0 ? NULL : folder_new (fd, places[i], report);

    if (!folder)
      continue;
    if (!is_in_memory (folder)) {
      g_clear_pointer (&best, mc_store_folder_free);
      return folder;
    }
    if (best)
      mc_store_folder_free (folder);
    else
      best = folder;
  }
  if (!best)
    g_propagate_error (error, g_steal_pointer (&first_error));
  return best;
}

void
mc_store_folder_free (McStoreFolder *folder)
{
  close (folder->fd);
  g_free (folder->path);
  g_free (folder);
}

static int
open_locked (McStoreFolder *folder, const Name *name, int flags, int lock)
{
  int fd = openat (folder->fd, name->text, FILE_FLAGS | flags, 0600);

  if (fd >= 0 && flock (fd, lock | LOCK_NB) < 0) {
    close (fd);
    errno = EWOULDBLOCK;
    return -1;
  }
  return fd;
}

int
mc_store_folder_open (
    McStoreFolder *folder, const guint8 key[MC_STORAGE_KEY_SIZE])
{
  Name name = name_of (key);

  return open_locked (folder, &name, 0, LOCK_SH);
}

int
mc_store_folder_replace (
    McStoreFolder *folder, const guint8 key[MC_STORAGE_KEY_SIZE])
{
  Name name = name_of (key);

  unlinkat (folder->fd, name.text, 0);
  int fd = open_locked (folder, &name, O_CREAT | O_EXCL, LOCK_SH);
  /* Another process got there in between; its file is the one to last. */
  if (fd < 0 && (errno == EEXIST || errno == EWOULDBLOCK))
    return mc_store_folder_create_unnamed (folder);
  return fd;
}

static gint
compare_use (gconstpointer a, gconstpointer b)
{
  const Candidate *left = a, *right = b;

  return (left->used_us > right->used_us) - (left->used_us < right->used_us);
}

/* Adds a Candidate for each entry, and returns the space that they take. */
static guint64
scan (McStoreFolder *folder, GArray *candidates)
{
  int fd = openat (folder->fd, ".", FOLDER_FLAGS);
  DIR *listing = fd < 0 ? NULL : fdopendir (fd);
  guint64 total = 0;

  if (mc_close_unless (listing != NULL, fd) < 0)
    return 0;
  for (const struct dirent *item; (item = readdir (listing));) {
    struct stat status;

    if (!is_entry_name (item->d_name) ||
        fstatat (fd, item->d_name, &status, AT_SYMLINK_NOFOLLOW) < 0 ||
        !S_ISREG (status.st_mode))
      continue;
    /* Empty files count too, or a folder could collect them for ever. */
    Candidate candidate = {
      .used_us =
          status.st_mtim.tv_sec * MC_SECOND + status.st_mtim.tv_nsec / 1000,
      .bytes = MAX ((guint64) status.st_blocks * S_BLKSIZE, MC_STORE_PAGE_SIZE),
    };
    memcpy (candidate.name.text, item->d_name, sizeof candidate.name.text);
    g_array_append_val (candidates, candidate);
    total += candidate.bytes;
  }
  closedir (listing);
  return total;
}

guint64
mc_store_folder_evict (
    McStoreFolder *folder, guint64 keep_bytes, guint64 free_bytes)
{
  g_autoptr (GArray) candidates =
      g_array_new (FALSE, FALSE, sizeof (Candidate));
  guint64 total = scan (folder, candidates), freed = 0;

  if (total > keep_bytes)
    free_bytes = MAX (free_bytes, total - keep_bytes);
  if (free_bytes > 0)
    g_array_sort (candidates, compare_use);
  for (guint i = 0; i < candidates->len && freed < free_bytes; i++) {
    const Candidate *candidate = &g_array_index (candidates, Candidate, i);
    int fd = open_locked (folder, &candidate->name, 0, LOCK_EX);

    if (fd >= 0) {
      GST_INFO ("evicting entry %.8s, the least recently used, for its "
                "%" G_GUINT64_FORMAT " bytes",
          candidate->name.text, candidate->bytes);
      unlinkat (folder->fd, candidate->name.text, 0);
      close (fd);
    }
    /* What another process evicted meanwhile has gone just the same. */
    if (fd >= 0 || errno == ENOENT)
      freed += candidate->bytes;
  }
  return freed;
}
