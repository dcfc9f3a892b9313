/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* One device's membership of one group: a thread that runs a McNode over real
 * links, origins and storage.
 *
 * Every function here, in session-reader.h and in session-writer.h may be
 * called from any thread. Settings are those from mc_settings_resolve(), and
 * are not kept. Errors are in MC_ERROR. */

#pragma once

#include "protocol/stats.h"
#include "session/backends.h"
#include "session/gate.h"
#include "session/listeners.h"
#include "session/loop.h"
#include "session/settings-load.h"

typedef struct McSession McSession;

/* A session of the caller's own, which has ended when its last release
 * returns. registry.h has those that a process shares. */
McSession *mc_session_new (
    const McBackends *backends, const McSettings *settings, GError **error);
McSession *mc_session_ref (McSession *session);
void mc_session_release (McSession *session);

G_DEFINE_AUTOPTR_CLEANUP_FUNC (McSession, mc_session_release)

/* What it was started with, without `key`; valid as long as the session. */
const McSettings *mc_session_get_settings (McSession *session);
gboolean mc_session_has_passphrase (McSession *session);
McDeviceId mc_session_get_id (McSession *session);

/* The interfaces in use, separated by commas. */
gchar *mc_session_dup_interfaces (McSession *session);
McStats *mc_session_get_stats (McSession *session);
void mc_session_set_link_mode (McSession *session, McLinkMode mode);

/* As mc_node_set_note() and mc_node_get_notes(). */
gboolean mc_session_set_note (McSession *session, guint64 key, GBytes *value);
GArray *mc_session_get_notes (McSession *session, guint64 key);

/* Terms for the uplink that several readers share, and with them one budget.
 * They come from `contribute`, `uplink-budget`, `policy` and `backlog`. An
 * account serves one session, and is touched only through these. */
McAccount *mc_session_new_account (
    McSession *session, const McSettings *settings);
void mc_session_update_account (
    McSession *session, McAccount *account, const McSettings *settings);
void mc_session_drop_account (McSession *session, McAccount *account);

/* See mc_node_set_lending(). NULL ends it. */
void mc_session_set_lending (McSession *session, McAccount *account);

/* A way to an http, https or file URL, with the request settings, to be used
 * on this session only. Sources with equal settings share connections. See
 * McHttpProducer for `home_url`, which may be NULL. */
McSource *mc_session_make_source (McSession *session,
    const McSettings *settings, const gchar *url, const gchar *home_url,
    GError **error);

/* Calls `func`, in this thread's default context, whenever a read or write that
 * had to wait may go on or a note has changed. The source holds the session
 * until mc_clear_source(). */
GSource *mc_session_watch (McSession *session, GSourceFunc func, gpointer user);

void mc_session_add_listener (
    McSession *session, const McSessionListener *listener, gpointer user);
/* No call is under way or follows once this returns. */
void mc_session_remove_listener (McSession *session, gpointer user);

/* For session-reader.c and session-writer.c. */
McGate *mc_session_get_gate (McSession *session);

/* For registry.c. With `grace_us`, the session runs for that long after its
 * last release, and stays valid for these calls until mc_session_try_end(). */
McSession *mc_session_start (const McBackends *backends,
    const McSettings *settings, const gchar *key, McTime grace_us,
    GError **error);
/* Fails if nobody holds it, unless `revive` and it still runs. */
gboolean mc_session_try_ref (McSession *session, gboolean revive);
/* Ends and frees it, unless it is held or, without `early`, still runs. */
gboolean mc_session_try_end (McSession *session, gboolean early);
/* Takes a further holder's `peers`, and its `link-mode` if that was given. */
gboolean mc_session_adopt (
    McSession *session, const McSettings *settings, GError **error);
