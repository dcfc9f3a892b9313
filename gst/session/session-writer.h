/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* A McWriter for other threads, with writes that wait and can be interrupted.
 * It holds its session. `until` is as in mc_session_reader_read(). */

#pragma once

#include "protocol/writer.h"
#include "session/session.h"

typedef struct McSessionWriter McSessionWriter;

/* Fills `config` from `stream-name`, the geometry, `is-live` and
 * `flush-delay`, for a stream of unknown size. It points into `settings`. */
void mc_session_writer_configure (
    McWriterConfig *config, const McSettings *settings);
McSessionWriter *mc_session_writer_open (
    McSession *session, const McWriterConfig *config, GError **error);
/* No other call on `writer` may be under way. */
void mc_session_writer_close (McSessionWriter *writer);

G_DEFINE_AUTOPTR_CLEANUP_FUNC (McSessionWriter, mc_session_writer_close)

/* As mc_writer_write(). Takes fewer than `size` only when `until` has come or
 * the writer is flushing. */
gssize mc_session_writer_write (McSessionWriter *writer, guint64 offset,
    const guint8 *data, gsize size, McWriteFlags flags, McTime until,
    GError **error);
gboolean mc_session_writer_end (McSessionWriter *writer, GError **error);
/* While set, every wait on this writer ends at once. */
void mc_session_writer_set_flushing (
    McSessionWriter *writer, gboolean flushing);

gsize mc_session_writer_get_segment_size (McSessionWriter *writer);
/* Waits for mc_writer_get_wanted() to name a segment; MC_SIZE_UNKNOWN when
 * the wait ended first. */
guint64 mc_session_writer_wait_wanted (McSessionWriter *writer, McTime until);
/* Waits for `count` other devices to read the stream; returns how many do. */
guint mc_session_writer_wait_readers (
    McSessionWriter *writer, guint count, McTime until);
/* Waits, up to `until`, while mc_writer_is_needed(); returns whether it still
 * is. */
gboolean mc_session_writer_linger (McSessionWriter *writer, McTime until);
