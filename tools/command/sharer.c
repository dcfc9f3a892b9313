/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "sharer.h"

#include <sys/stat.h>
#include <unistd.h>

#include "output.h"
#include "session/loop.h"
#include "session/session-writer.h"

struct McSharer {
  McSessionWriter *writer;
  gchar *name;
  int fd;
  struct stat status; /* at the start */
  guint min_devices;
  McSharerFailed failed;
  gpointer user;

  GThread *thread;
  gint stopping;
  GError *error; /* the thread's until it makes `failure` ready */
  GSource *failure;
};

static gboolean
share_segment (McSharer *sharer, guint64 offset, guint8 *buffer, gsize size,
    GError **error)
{
  gssize got = pread (sharer->fd, buffer, size, offset);
  struct stat status;

  if (got < 0 || fstat (sharer->fd, &status) != 0)
    return mc_set_file_error (error, "read", sharer->name);
  if ((gsize) got != size || status.st_size != sharer->status.st_size ||
      status.st_mtim.tv_sec != sharer->status.st_mtim.tv_sec ||
      status.st_mtim.tv_nsec != sharer->status.st_mtim.tv_nsec) {
    g_set_error (error, MC_ERROR, MC_ERROR_CHANGED,
        "%s changed while it was shared.", sharer->name);
    return FALSE;
  }
  return mc_session_writer_write (
             sharer->writer, offset, buffer, size, 0, MC_NEVER, error) >= 0;
}

static gpointer
feed (gpointer user)
{
  McSharer *sharer = user;
  gsize segment_size = mc_session_writer_get_segment_size (sharer->writer);
  g_autofree guint8 *buffer = g_malloc (segment_size);

  mc_session_writer_wait_readers (
      sharer->writer, sharer->min_devices, MC_NEVER);
  while (!g_atomic_int_get (&sharer->stopping)) {
    guint64 offset = mc_session_writer_wait_wanted (sharer->writer, MC_NEVER);

    if (offset != MC_SIZE_UNKNOWN &&
        !share_segment (sharer, offset, buffer,
            MIN (segment_size, mc_sharer_get_size (sharer) - offset),
            &sharer->error)) {
      g_source_set_ready_time (sharer->failure, 0);
      break;
    }
  }
  return NULL;
}

static gboolean
on_failure (gpointer user)
{
  McSharer *sharer = user;

  g_clear_pointer (&sharer->thread, g_thread_join);
  sharer->failed (sharer->user, g_steal_pointer (&sharer->error));
  return G_SOURCE_REMOVE;
}

McSharer *
mc_sharer_new (McSession *session, const McSettings *settings,
    const gchar *name, int fd, McSharerFailed failed, gpointer user,
    GError **error)
{
  g_autofree McSharer *sharer = g_new0 (McSharer, 1);
  McWriterConfig config;

  if (fstat (fd, &sharer->status) != 0) {
    mc_set_file_error (error, "read", name);
    return NULL;
  }
  mc_session_writer_configure (&config, settings);
  config.name = name;
  config.size = sharer->status.st_size;
  config.live = FALSE;
  if (!(sharer->writer = mc_session_writer_open (session, &config, error)))
    return NULL;

  sharer->name = g_strdup (name);
  sharer->fd = fd;
  sharer->min_devices = settings->min_devices;
  sharer->failed = failed;
  sharer->user = user;
  sharer->failure = mc_timer_new (on_failure, sharer);
  sharer->thread = g_thread_new ("microcast-share", feed, sharer);
  return g_steal_pointer (&sharer);
}

void
mc_sharer_free (McSharer *sharer)
{
  g_atomic_int_set (&sharer->stopping, TRUE);
  mc_session_writer_set_flushing (sharer->writer, TRUE);
  g_clear_pointer (&sharer->thread, g_thread_join);
  mc_clear_source (&sharer->failure);
  mc_session_writer_close (sharer->writer);
  g_clear_error (&sharer->error);
  g_free (sharer->name);
  g_free (sharer);
}

guint64
mc_sharer_get_size (McSharer *sharer)
{
  return sharer->status.st_size;
}

guint
mc_sharer_count_readers (McSharer *sharer)
{
  return mc_session_writer_wait_readers (sharer->writer, 0, 0);
}
