/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "session/session-writer.h"

#include "session/session-private.h"

struct McSessionWriter {
  McSession *session;
  guint64 size;
  gsize segment_size;
  /* Under the session's lock */
  McWriter *writer;
  gboolean flushing;
};

void
mc_session_writer_configure (McWriterConfig *config, const McSettings *settings)
{
  *config = (McWriterConfig){
    .name = settings->stream_name,
    .geometry = { settings->generation_size, settings->symbol_size },
    .size = MC_SIZE_UNKNOWN,
    .live = settings->is_live,
    .flush_us = mc_time_from_seconds (settings->flush_delay),
  };
}

McSessionWriter *
mc_session_writer_open (
    McSession *session, const McWriterConfig *config, GError **error)
{
  mc_session_lock (session);
  McWriter *inner =
      mc_writer_open (session->node, config, g_get_monotonic_time (), error);
  gsize segment_size = inner ? mc_writer_get_segment_size (inner) : 0;
  mc_session_commit (session);
  if (!inner)
    return NULL;

  McSessionWriter *writer = g_new (McSessionWriter, 1);
  *writer = (McSessionWriter){ mc_session_ref (session), config->size,
    segment_size, inner };
  return writer;
}

void
mc_session_writer_close (McSessionWriter *writer)
{
  mc_session_lock (writer->session);
  mc_writer_close (writer->writer);
  mc_session_commit (writer->session);
  mc_session_release (writer->session);
  g_free (writer);
}

/* A file arrives in far smaller pieces than segments, and the session's thread
 * has nothing to do for those that complete none. */
static gboolean
concerns_thread (McSessionWriter *writer, guint64 offset, gsize size)
{
  return writer->size == MC_SIZE_UNKNOWN || offset + size >= writer->size ||
      offset % writer->segment_size + size >= writer->segment_size;
}

gssize
mc_session_writer_write (McSessionWriter *writer, guint64 offset,
    const guint8 *data, gsize size, McWriteFlags flags, McTime until,
    GError **error)
{
  McSession *session = writer->session;
  gssize done = 0;

  mc_session_lock (session);
  while ((gsize) done < size && !writer->flushing) {
    gssize taken = mc_writer_write (writer->writer, offset + done, data + done,
        size - done, flags, g_get_monotonic_time (), error);
    done = taken < 0 ? -1 : done + taken;
    if ((gsize) done != size || concerns_thread (writer, offset, size))
      mc_session_kick (session);
    if (taken > 0)
      flags &= ~MC_WRITE_SYNC_POINT;
    else if (taken < 0 || !mc_session_wait (session, until))
      break;
  }
  mc_session_unlock (session);
  return done;
}

gboolean
mc_session_writer_end (McSessionWriter *writer, GError **error)
{
  mc_session_lock (writer->session);
  gboolean ended =
      mc_writer_end (writer->writer, g_get_monotonic_time (), error);
  mc_session_commit (writer->session);
  return ended;
}

void
mc_session_writer_set_flushing (McSessionWriter *writer, gboolean flushing)
{
  mc_session_lock (writer->session);
  writer->flushing = flushing;
  mc_session_wake (writer->session);
  mc_session_unlock (writer->session);
}

gsize
mc_session_writer_get_segment_size (McSessionWriter *writer)
{
  return writer->segment_size;
}

guint64
mc_session_writer_wait_wanted (McSessionWriter *writer, McTime until)
{
  guint64 wanted;

  mc_session_lock (writer->session);
  do
    wanted = mc_writer_get_wanted (writer->writer);
  while (wanted == MC_SIZE_UNKNOWN && !writer->flushing &&
      mc_session_wait (writer->session, until));
  mc_session_unlock (writer->session);
  return wanted;
}

guint
mc_session_writer_wait_readers (
    McSessionWriter *writer, guint count, McTime until)
{
  guint readers;

  mc_session_lock (writer->session);
  do
    readers = mc_writer_count_readers (writer->writer);
  while (readers < count && !writer->flushing &&
      mc_session_wait (writer->session, until));
  mc_session_unlock (writer->session);
  return readers;
}

static gboolean
is_needed (gpointer writer, McTime now)
{
  return mc_writer_is_needed (writer, now);
}

gboolean
mc_session_writer_linger (McSessionWriter *writer, McTime until)
{
  return mc_session_linger (
      writer->session, is_needed, writer->writer, &writer->flushing, until);
}
