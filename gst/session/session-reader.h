/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* A McReader for other threads, with reads that wait and can be interrupted.
 * It holds its session. */

#pragma once

#include "protocol/reader.h"
#include "session/session.h"

typedef struct McSessionReader McSessionReader;

/* What names the content at `url`, which is a McLocation's: `content-id`, or
 * else the URL in its one spelling and without credentials. */
gchar *mc_session_name_content (const McSettings *settings, const gchar *url);

/* The defaults, with the geometry, `read-ahead` and `stall-timeout`. Unless
 * that was given, the reader is patient. */
McReaderConfig mc_session_reader_configure (const McSettings *settings);
/* Takes `config->source`, even on failure. Without `config->account`, the
 * reader makes its own from `settings`. Never waits for the network. */
McSessionReader *mc_session_reader_open_config (McSession *session,
    const McSettings *settings, const McReaderConfig *config, GError **error);
/* The same for a location (see location.h), which with `content-id` and
 * `is-live` decides what `config` says of the content and its source. A URL
 * is offered under `config.name`, or else `stream-name`. */
McSessionReader *mc_session_reader_open (McSession *session,
    const McSettings *settings, const gchar *location, McReaderConfig config,
    GError **error);
/* No other call on `reader` may be under way. */
void mc_session_reader_close (McSessionReader *reader);

G_DEFINE_AUTOPTR_CLEANUP_FUNC (McSessionReader, mc_session_reader_close)

/* As mc_reader_read(), waiting up to `until` on g_get_monotonic_time(): 0
 * never waits and MC_NEVER has no limit. MC_READ_WAIT means that this time
 * has come, or that the reader is flushing. `discont` may be NULL. */
McReadResult mc_session_reader_read (McSessionReader *reader, gsize max_size,
    McTime until, GBytes **bytes, gboolean *discont, GError **error);
/* While set, every wait on this reader ends at once. */
void mc_session_reader_set_flushing (
    McSessionReader *reader, gboolean flushing);

void mc_session_reader_seek (
    McSessionReader *reader, guint64 offset, guint64 end);
void mc_session_reader_set_distance (McSessionReader *reader, guint64 distance);
/* mc_session_update_account() on the reader's account. */
void mc_session_reader_update (
    McSessionReader *reader, const McSettings *settings);

void mc_session_reader_get_info (McSessionReader *reader, McReaderInfo *info);
/* That of its McReaderInfo; NULL too if `reader` is. */
const gchar *mc_session_reader_get_waiting_for (McSessionReader *reader);
guint mc_session_reader_get_map (
    McSessionReader *reader, guint8 *cells, guint max_cells);

/* Waits, up to `until`, while mc_reader_is_needed(); returns whether it still
 * is. */
gboolean mc_session_reader_linger (McSessionReader *reader, McTime until);
