/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "session/session-writer.h"

struct McSessionWriter {
  McSession *session;
  McGate *gate;
  guint64 size;
  gsize segment_size;
  /* Under the gate's lock */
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
  McGate *gate = mc_session_get_gate (session);
  McNode *node = mc_gate_lock (gate);
  McWriter *inner =
      mc_writer_open (node, config, g_get_monotonic_time (), error);
  gsize segment_size = inner ? mc_writer_get_segment_size (inner) : 0;
  mc_gate_commit (gate);
  if (!inner)
    return NULL;

  McSessionWriter *writer = g_new (McSessionWriter, 1);
  *writer = (McSessionWriter){ mc_session_ref (session), gate, config->size,
    segment_size, inner };
  return writer;
}

void
mc_session_writer_close (McSessionWriter *writer)
{
  mc_gate_lock (writer->gate);
  mc_writer_close (writer->writer);
  mc_gate_commit (writer->gate);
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
  gssize done = 0;

  mc_gate_lock (writer->gate);
  while ((gsize) done < size && !writer->flushing) {
    gssize taken = mc_writer_write (writer->writer, offset + done, data + done,
        size - done, flags, g_get_monotonic_time (), error);
    done = taken < 0 ? -1 : done + taken;
    if ((gsize) done != size || concerns_thread (writer, offset, size))
      mc_gate_kick (writer->gate);
    if (taken > 0)
      flags &= ~MC_WRITE_SYNC_POINT;
    else if (taken < 0 || !mc_gate_wait (writer->gate, until))
      break;
  }
  mc_gate_unlock (writer->gate);
  return done;
}

gboolean
mc_session_writer_end (McSessionWriter *writer, GError **error)
{
  mc_gate_lock (writer->gate);
  gboolean ended =
      mc_writer_end (writer->writer, g_get_monotonic_time (), error);
  mc_gate_commit (writer->gate);
  return ended;
}

void
mc_session_writer_set_flushing (McSessionWriter *writer, gboolean flushing)
{
  mc_gate_set_flag (writer->gate, &writer->flushing, flushing);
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

  mc_gate_lock (writer->gate);
  do
    wanted = mc_writer_get_wanted (writer->writer);
  while (wanted == MC_SIZE_UNKNOWN && !writer->flushing &&
      mc_gate_wait (writer->gate, until));
  mc_gate_unlock (writer->gate);
  return wanted;
}

guint
mc_session_writer_wait_readers (
    McSessionWriter *writer, guint count, McTime until)
{
  guint readers;

  mc_gate_lock (writer->gate);
  do
    readers = mc_writer_count_readers (writer->writer);
  while (readers < count && !writer->flushing &&
      mc_gate_wait (writer->gate, until));
  mc_gate_unlock (writer->gate);
  return readers;
}

gboolean
mc_session_writer_linger (McSessionWriter *writer, McTime until)
{
  gboolean needed;

  mc_gate_lock (writer->gate);
  do
    needed = mc_writer_is_needed (writer->writer, g_get_monotonic_time ());
  while (needed && !writer->flushing && mc_gate_linger (writer->gate, until));
  mc_gate_commit (writer->gate);
  return needed;
}
