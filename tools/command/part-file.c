/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "part-file.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include "output.h"

#define STATE_GROUP "microcast"
#define STATE_FORMAT 1

struct McPartFile {
  int fd;
  gchar *path;
  gchar *part_path, *state_path; /* NULL when writing directly */
  gchar *content_hash; /* a URL may hold a secret */
  gboolean owned; /* PATH.part is ours to remove */
  guint64 size, version;
};

static gboolean
refuse (const gchar *path, const gchar *reason, GError **error)
{
  g_set_error (error, G_FILE_ERROR, G_FILE_ERROR_EXIST, "%s %s", path, reason);
  return FALSE;
}

/* Whether the state file speaks of our content. */
static gboolean
load_state (McPartFile *file)
{
  g_autoptr (GKeyFile) state = g_key_file_new ();
  g_autofree gchar *hash = NULL;

  if (!g_key_file_load_from_file (state, file->state_path, 0, NULL) ||
      g_key_file_get_integer (state, STATE_GROUP, "format", NULL) !=
          STATE_FORMAT)
    return FALSE;
  hash = g_key_file_get_string (state, STATE_GROUP, "content", NULL);
  if (g_strcmp0 (hash, file->content_hash) != 0)
    return FALSE;
  file->version = g_key_file_get_uint64 (state, STATE_GROUP, "version", NULL);
  return TRUE;
}

static gboolean
save_state (const McPartFile *file, GError **error)
{
  g_autoptr (GKeyFile) state = g_key_file_new ();

  g_key_file_set_integer (state, STATE_GROUP, "format", STATE_FORMAT);
  g_key_file_set_string (state, STATE_GROUP, "content", file->content_hash);
  g_key_file_set_uint64 (state, STATE_GROUP, "version", file->version);
  return g_key_file_save_to_file (state, file->state_path, error);
}

static gboolean
open_part (McPartFile *file, gboolean force, GError **error)
{
  struct stat status;

  file->part_path = g_strconcat (file->path, ".part", NULL);
  file->state_path = g_strconcat (file->path, ".part.state", NULL);
  file->fd = open (file->part_path,
      O_WRONLY | O_CREAT | O_APPEND | O_NOFOLLOW | O_CLOEXEC, 0666);
  if (file->fd < 0)
    return mc_set_file_error (error, "write", file->part_path);
  /* A file system without locks is no reason to refuse. */
  if (flock (file->fd, LOCK_EX | LOCK_NB) != 0 && errno == EWOULDBLOCK)
    return refuse (
        file->path, "is being downloaded by another process.", error);
  if (fstat (file->fd, &status) != 0)
    return mc_set_file_error (error, "write", file->part_path);

  if (load_state (file))
    file->size = status.st_size;
  else if (status.st_size > 0 && !force)
    return refuse (file->part_path,
        "belongs to another download. --force replaces it, and --content-id "
        "names content whose URL changes.",
        error);
  file->owned = TRUE;
  return TRUE;
}

static gboolean
open_output (McPartFile *file, gboolean force, GError **error)
{
  struct stat status;

  if (g_str_equal (file->path, "-"))
    file->fd = dup (STDOUT_FILENO);
  else if (stat (file->path, &status) != 0 ||
      (S_ISREG (status.st_mode) && force))
    return open_part (file, force, error);
  else if (S_ISREG (status.st_mode))
    return refuse (file->path, "exists. --force replaces it.", error);
  else
    file->fd = open (file->path, O_WRONLY | O_CLOEXEC);
  return file->fd >= 0 || mc_set_file_error (error, "write", file->path);
}

McPartFile *
mc_part_file_open (
    const gchar *path, const gchar *content, gboolean force, GError **error)
{
  g_autoptr (McPartFile) file = g_new0 (McPartFile, 1);

  file->fd = -1;
  file->path = g_strdup (path);
  file->content_hash =
      g_compute_checksum_for_string (G_CHECKSUM_SHA256, content, -1);
  if (!open_output (file, force, error))
    return NULL;
  return g_steal_pointer (&file);
}

void
mc_part_file_free (McPartFile *file)
{
  if (file->owned && lseek (file->fd, 0, SEEK_END) == 0) {
    unlink (file->part_path);
    unlink (file->state_path);
  }
  if (file->fd >= 0)
    close (file->fd);
  g_free (file->path);
  g_free (file->part_path);
  g_free (file->state_path);
  g_free (file->content_hash);
  g_free (file);
}

guint64
mc_part_file_get_size (const McPartFile *file)
{
  return file->size;
}

gboolean
mc_part_file_can_resume (const McPartFile *file)
{
  return file->size > 0 && file->version != 0;
}

gboolean
mc_part_file_begin (McPartFile *file, guint64 version, GError **error)
{
  if (!file->part_path || (version != 0 && version == file->version))
    return TRUE;
  /* The old bytes are gone from the disk before it names the new version. */
  if (ftruncate (file->fd, 0) != 0 || fsync (file->fd) != 0)
    return mc_set_file_error (error, "write", file->part_path);
  file->size = 0;
  file->version = version;
  return save_state (file, error);
}

gboolean
mc_part_file_write (McPartFile *file, GBytes *bytes, GError **error)
{
  gsize size;
  const guint8 *data = g_bytes_get_data (bytes, &size);

  if (!mc_write_all (file->fd, data, size))
    return mc_set_file_error (error, "write", file->path);
  file->size += size;
  return TRUE;
}

gboolean
mc_part_file_finish (McPartFile *file, GError **error)
{
  if (file->part_path) {
    if (fsync (file->fd) != 0 || rename (file->part_path, file->path) != 0)
      return mc_set_file_error (error, "write", file->path);
    unlink (file->state_path);
    file->owned = FALSE;
  } else if (g_str_equal (file->path, "-")) {
    /* A pipe's reader sees the end now, and not after we have lingered. */
    dup2 (STDERR_FILENO, STDOUT_FILENO);
  }
  close (file->fd);
  file->fd = -1;
  return TRUE;
}
