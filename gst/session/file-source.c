/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "session/producer.h"
#include "session/util.h"

#include <fcntl.h>
#include <sys/stat.h>

#define BLOCK_SIZE 131072

typedef struct {
  McSource parent;
  gchar *path;
  gint fd; /* -1 until a fetch has opened it */
  struct stat opened;
  gboolean changed;
} FileSource;

/* Reads one block for each turn of the main context, until it is paused. */
struct McFetchHandle {
  GSource turn;
  FileSource *source;
  McFetchCallbacks callbacks;
  gpointer user;
  guint64 position, length;
  gboolean described;
  guint8 block[BLOCK_SIZE];
};

static gboolean
fail (FileSource *source, McError code, const gchar *cause, GError **error)
{
  g_autofree gchar *name = g_filename_display_name (source->path);

  g_set_error (error, MC_ERROR, code, "Could not read %s: %s.", name, cause);
  return FALSE;
}

static gboolean
fail_with_errno (FileSource *source, GError **error)
{
  gint cause = errno;
  McError code = MC_ERROR_ORIGIN;

  if (cause == ENOENT || cause == ENOTDIR)
    code = MC_ERROR_NOT_FOUND;
  else if (cause == EACCES || cause == EPERM)
    code = MC_ERROR_NOT_AUTHORIZED;
  else if (cause == EINTR || cause == EMFILE || cause == ENFILE)
    code = MC_ERROR_TRANSIENT;
  return fail (source, code, g_strerror (cause), error);
}

static gboolean
open_file (FileSource *source, GError **error)
{
  /* O_NONBLOCK keeps a FIFO from holding the thread. */
  gint fd = open (source->path, O_RDONLY | O_CLOEXEC | O_NONBLOCK | O_NOCTTY);

  if (fd < 0)
    return fail_with_errno (source, error);
  if (fstat (fd, &source->opened) != 0 || !S_ISREG (source->opened.st_mode)) {
    close (fd);
    return fail (source, MC_ERROR_ORIGIN, "It is not a regular file", error);
  }
  source->fd = fd;
  return TRUE;
}

static gboolean
is_same_version (const struct stat *a, const struct stat *b)
{
  return a->st_dev == b->st_dev && a->st_ino == b->st_ino &&
      a->st_size == b->st_size && a->st_mtim.tv_sec == b->st_mtim.tv_sec &&
      a->st_mtim.tv_nsec == b->st_mtim.tv_nsec;
}

/* A file that was only moved or removed is still whole behind `fd`. */
static gboolean
check_unchanged (FileSource *source, GError **error)
{
  struct stat now;

  if (stat (source->path, &now) != 0 && fstat (source->fd, &now) != 0)
    return fail_with_errno (source, error);
  if (!is_same_version (&now, &source->opened))
    source->changed = TRUE;
  return !source->changed ||
      fail (source, MC_ERROR_CHANGED, "It changed while it was being read",
          error);
}

/* The change time is in it because a writer can set the other one back. */
static guint64
hash_version (const struct stat *status)
{
  const guint64 marks[] = { status->st_ino, status->st_size,
    status->st_mtim.tv_sec, status->st_mtim.tv_nsec, status->st_ctim.tv_sec,
    status->st_ctim.tv_nsec };

  return mc_hash64 (marks, sizeof marks);
}

static gboolean
describe (McFetchHandle *fetch, GError **error)
{
  FileSource *source = fetch->source;
  McOriginInfo info = { 0 };

  if ((source->fd < 0 && !open_file (source, error)) ||
      !check_unchanged (source, error))
    return FALSE;
  info.size = source->opened.st_size;
  info.validator = hash_version (&source->opened);
  fetch->position = MIN (fetch->position, info.size);
  fetch->length = MIN (fetch->length, info.size - fetch->position);
  fetch->described = TRUE;
  fetch->callbacks.info (fetch->user, &info);
  return TRUE;
}

static gboolean
deliver (McFetchHandle *fetch, GError **error)
{
  FileSource *source = fetch->source;

  if (fetch->length == 0)
    return FALSE;
  gssize count = pread (source->fd, fetch->block,
      MIN (fetch->length, BLOCK_SIZE), (off_t) fetch->position);
  if (count < 0)
    return fail_with_errno (source, error);
  /* After the read: a write moves the time before it moves the bytes. */
  if (!check_unchanged (source, error))
    return FALSE;
  if (count == 0)
    return fail (source, MC_ERROR_ORIGIN, "It ends before its size", error);

  fetch->position += count;
  fetch->length -= count;
  fetch->callbacks.data (fetch->user, fetch->block, count);
  return TRUE;
}

static void
fetch_cancel (McFetchHandle *fetch)
{
  g_source_destroy (&fetch->turn);
  g_source_unref (&fetch->turn);
}

/* The context holds a reference, so a callback may cancel. */
static gboolean
fetch_dispatch (GSource *turn, GSourceFunc callback, gpointer data)
{
  McFetchHandle *fetch = (McFetchHandle *) turn;
  g_autoptr (GError) error = NULL;

  /* A pause may come after the context has chosen the fetch for this turn. */
  if (g_source_get_ready_time (turn) < 0)
    return G_SOURCE_CONTINUE;
  if (!(fetch->described ? deliver (fetch, &error)
                         : describe (fetch, &error))) {
    fetch_cancel (fetch);
    fetch->callbacks.done (fetch->user, error, 0);
  }
  return G_SOURCE_CONTINUE;
}

static void
fetch_pause (McFetchHandle *fetch, gboolean paused)
{
  g_source_set_ready_time (&fetch->turn, paused ? -1 : 0);
}

static McFetchHandle *
source_fetch (McSource *source, guint64 offset, guint64 length,
    const McFetchCallbacks *callbacks, gpointer user)
{
  static GSourceFuncs funcs = { .dispatch = fetch_dispatch };
  McFetchHandle *fetch =
      (McFetchHandle *) g_source_new (&funcs, sizeof (McFetchHandle));

  fetch->source = (FileSource *) source;
  fetch->callbacks = *callbacks;
  fetch->user = user;
  fetch->position = offset;
  fetch->length = length;
  fetch_pause (fetch, FALSE);
  g_source_attach (&fetch->turn, g_main_context_get_thread_default ());
  return fetch;
}

static void
source_free (McSource *parent)
{
  FileSource *source = (FileSource *) parent;

  if (source->fd >= 0)
    close (source->fd);
  g_free (source->path);
  g_free (source);
}

McSource *
mc_file_source_new (const gchar *path)
{
  FileSource *source = g_new0 (FileSource, 1);

  source->parent = (McSource){
    .fetch = source_fetch,
    .pause = fetch_pause,
    .cancel = fetch_cancel,
    .free = source_free,
  };
  source->path = g_strdup (path);
  source->fd = -1;
  return &source->parent;
}
