/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* What the files of the session share.
 *
 * Lock order: the registry's locks (session.c), `listeners_lock`, `lock`. */

#pragma once

#include "session/link.h"
#include "session/producer.h"
#include "session/session.h"

struct McSession {
  /* Constant once started */
  const McBackends *backends;
  McHttpProducer *http;
  McSettings *settings;
  gchar *key_checksum;
  gboolean shared;
  McDeviceId id;
  McCipher *cipher;
  McStorage *storage;
  GMainContext *context;
  GThread *thread;

  guint holders; /* under the registry's lock */

  /* On the session's thread only */
  McLink *links[MC_MAX_LINKS];
  McLinkState link_states[MC_MAX_LINKS]; /* as the node last heard them */
  guint n_links, n_udp_links;
  GSList *fetches;

  /* Under `lock` */
  GMutex lock;
  GCond cond;
  McNode *node;
  GError *start_error;
  guint large_packets; /* in this turn of the context; the thread's own */
  McTime hurried_until; /* likewise */
  gboolean kicked; /* the thread will run the node before it next sleeps */
  gboolean woken; /* by the node, and the waiters were not yet told */
  guint waiters;
  GSList *watches;
  GQueue notices;
  McTime listeners_due;
  McTime expiry; /* when to ask mc_session_expire() */
  gchar *interfaces;

  GRecMutex listeners_lock;
  GSList *listeners;
};

/* session.c */

/* Whether the thread is to end; nobody can acquire the session after that. */
gboolean mc_session_expire (McSession *session);
void mc_session_free (McSession *session);

/* session-loop.c */

/* Returns once the node runs. On failure the thread has ended. */
gboolean mc_session_start (McSession *session, GError **error);

void mc_session_lock (McSession *session);
void mc_session_unlock (McSession *session);
/* Kicks and unlocks. */
void mc_session_commit (McSession *session);
/* These three need the lock. A kick follows every change to the node. */
void mc_session_kick (McSession *session);
void mc_session_wake (McSession *session);
/* Sleeps until a wake; FALSE, at once, if `until` has come. */
gboolean mc_session_wait (McSession *session, McTime until);

/* Waits while `is_needed`, unless `*flushing`; returns its last answer. */
gboolean mc_session_linger (McSession *session,
    gboolean (*is_needed) (gpointer subject, McTime now), gpointer subject,
    const gboolean *flushing, McTime until);

/* session-links.c, on the session's thread */

gboolean mc_session_open_links (McSession *session, GError **error);
/* Needs the lock. */
void mc_session_report_links (McSession *session);
void mc_session_flush_links (McSession *session);
void mc_session_close_links (McSession *session);
const gchar *mc_session_get_capture_advice (McSession *session);
void mc_session_send (
    gpointer host, const McAddress *to, const guint8 *data, gsize size);
/* From any thread. */
gboolean mc_session_add_peers (
    McSession *session, const gchar *peers, GError **error);

/* session-fetch.c: entries of McHost */

void mc_session_fetch (
    gpointer host, guint id, McSource *source, guint64 offset, guint64 length);
void mc_session_pause_fetch (gpointer host, guint id, gboolean paused);
void mc_session_cancel_fetch (gpointer host, guint id);
McSource *mc_session_lend (gpointer host, const gchar *url);
void mc_session_release_source (gpointer host, McSource *source);
/* After the node has gone. */
void mc_session_close_clients (McSession *session);

/* session-events.c */

/* These two need the lock. */
void mc_session_add_notice (McSession *session, gchar *message);
void mc_session_signal_watches (McSession *session);
void mc_session_call_listeners (McSession *session, McTime now);
