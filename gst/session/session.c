/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* Who holds a session, and for how long it lives. */

#include "session/session-private.h"

#include <stdlib.h>
#include <unistd.h>

#include "session/registry.h"
#include "session/store.h"

/* Held while a shared session starts or is joined, which takes a while. */
static GMutex turnover_lock;

static GMutex registry_lock;
static GSList *sessions; /* the shared ones that can be acquired */
static GSList *ending_threads;
static pid_t registry_pid;

void
mc_session_free (McSession *session)
{
  g_clear_pointer (&session->storage, mc_store_free);
  if (session->cipher)
    session->cipher->free (session->cipher);
  g_main_context_unref (session->context);
  g_queue_clear_full (&session->notices, g_free);
  g_mutex_clear (&session->lock);
  g_cond_clear (&session->cond);
  g_slist_free_full (session->listeners, g_free);
  g_rec_mutex_clear (&session->listeners_lock);
  if (session->http)
    session->http->free (session->http);
  mc_settings_free (session->settings);
  mc_free_secret (session->key_checksum);
  g_free (session->interfaces);
  g_free (session);
}

static gchar *
checksum_key (const gchar *key)
{
  return g_compute_checksum_for_string (G_CHECKSUM_SHA256, key ? key : "", -1);
}

static gboolean
check_name (const gchar *setting, const gchar *name, GError **error)
{
  if (!name || g_utf8_validate (name, -1, NULL))
    return TRUE;
  g_set_error (
      error, MC_ERROR, MC_ERROR_SETTINGS, "%s must be UTF-8.", setting);
  return FALSE;
}

static McSession *
create (const McBackends *backends, const McSettings *settings,
    const gchar *key, gboolean shared, GError **error)
{
  if (!check_name ("group", settings->group, error) ||
      !check_name ("device-name", settings->device_name, error))
    return NULL;

  McSession *session = g_new0 (McSession, 1);
  g_mutex_init (&session->lock);
  g_cond_init (&session->cond);
  g_rec_mutex_init (&session->listeners_lock);
  session->settings = mc_settings_copy (settings);
  g_clear_pointer (&session->settings->key, mc_free_secret);
  session->key_checksum = checksum_key (key);
  session->backends = backends;
  session->http = backends->new_http_producer ();
  session->shared = shared;
  session->holders = 1;
  session->expiry = session->listeners_due = MC_NEVER;
  session->context = g_main_context_new ();

  if (!key)
    mc_session_add_notice (session,
        g_strdup_printf ("The group \"%s\" has no passphrase, so anyone on the "
                         "local network can join it, watch its streams and "
                         "alter them. Set key or key-file.",
            settings->group));

  session->cipher = backends->new_cipher (settings->group, key, error);
  if (session->cipher)
    session->storage =
        mc_store_new (settings->cache_dir, settings->cache_size, error);
  if (session->storage && mc_session_start (session, error))
    return session;
  mc_session_free (session);
  return NULL;
}

gboolean
mc_session_is_same (const McSettings *a, const McSettings *b)
{
  return g_str_equal (a->group, b->group) &&
      !g_strcmp0 (a->interface, b->interface) &&
      !g_strcmp0 (a->device_name, b->device_name);
}

/* Under the registry's lock, as are the next three. */
static void
set_expiry (McSession *session, McTime expiry)
{
  mc_session_lock (session);
  session->expiry = expiry;
  mc_session_kick (session);
  mc_session_unlock (session);
}

static void
unregister (McSession *session)
{
  if (!g_slist_find (sessions, session))
    return;
  sessions = g_slist_remove (sessions, session);
  ending_threads = g_slist_prepend (ending_threads, session->thread);
}

static void
end_now (McSession *session)
{
  unregister (session);
  set_expiry (session, 0);
}

static McSession *
find (const McSettings *settings)
{
  for (GSList *item = sessions; item; item = item->next) {
    McSession *session = item->data;
    if (mc_session_is_same (session->settings, settings))
      return session;
  }
  return NULL;
}

gboolean
mc_session_expire (McSession *session)
{
  g_autoptr (GMutexLocker) locker = g_mutex_locker_new (&registry_lock);

  if (session->holders > 0 || session->expiry > g_get_monotonic_time ())
    return FALSE;
  unregister (session);
  return TRUE;
}

static void
join_ending_threads (void)
{
  g_mutex_lock (&registry_lock);
  GSList *threads = g_steal_pointer (&ending_threads);
  g_mutex_unlock (&registry_lock);

  for (GSList *item = threads; item; item = item->next)
    g_thread_join (item->data);
  g_slist_free (threads);
}

void
mc_session_end_unused (void)
{
  g_autoptr (GMutexLocker) locker = g_mutex_locker_new (&turnover_lock);

  g_mutex_lock (&registry_lock);
  for (GSList *item = sessions, *next; item; item = next) {
    McSession *session = item->data;
    next = item->next;
    if (session->holders == 0)
      end_now (session);
  }
  g_mutex_unlock (&registry_lock);
  join_ending_threads ();
}

static void
on_process_exit (void)
{
  /* A forked child has the sessions, but not their threads. */
  if (getpid () == registry_pid)
    mc_session_end_unused ();
}

/* Whether a session started with `a` is what `b` would start. */
static gboolean
starts_alike (const McSettings *a, const McSettings *b)
{
  return !g_strcmp0 (a->monitor_interface, b->monitor_interface) &&
      !g_strcmp0 (a->peers, b->peers) && a->bluetooth == b->bluetooth &&
      a->link_mode == b->link_mode && a->distributor == b->distributor &&
      !g_strcmp0 (a->cache_dir, b->cache_dir) &&
      a->cache_size == b->cache_size && a->lend_local == b->lend_local;
}

static McSession *
hold_existing (const McSettings *settings, const gchar *checksum)
{
  g_autoptr (GMutexLocker) locker = g_mutex_locker_new (&registry_lock);
  McSession *session = find (settings);

  if (!session)
    return NULL;
  if (session->holders == 0) {
    if (!g_str_equal (session->key_checksum, checksum) ||
        !starts_alike (session->settings, settings)) {
      end_now (session);
      return NULL;
    }
    set_expiry (session, MC_NEVER);
  }
  session->holders++;
  return session;
}

static McSession *
acquire (const McBackends *backends, const McSettings *settings,
    const gchar *key, GError **error)
{
  g_autoptr (GMutexLocker) locker = g_mutex_locker_new (&turnover_lock);
  g_autofree gchar *checksum = checksum_key (key);
  g_autoptr (McSession) session = hold_existing (settings, checksum);

  if (!session) {
    join_ending_threads ();
    if (!(session = create (backends, settings, key, TRUE, error)))
      return NULL;
    if (!registry_pid && atexit (on_process_exit) == 0)
      registry_pid = getpid ();
    g_mutex_lock (&registry_lock);
    sessions = g_slist_prepend (sessions, session);
    g_mutex_unlock (&registry_lock);
  } else if (!g_str_equal (session->key_checksum, checksum)) {
    g_set_error (error, MC_ERROR, MC_ERROR_SETTINGS,
        "This program is already in the group \"%s\" with a different key.",
        settings->group);
    return NULL;
  } else if (mc_settings_is_given (settings, "link-mode")) {
    mc_session_set_link_mode (session, settings->link_mode);
  }
  return g_steal_pointer (&session);
}

static McSession *
obtain (const McBackends *backends, const McSettings *settings, gboolean shared,
    GError **error)
{
  gchar *key;

  if (!mc_settings_read_key (settings, &key, error))
    return NULL;

  g_autoptr (McSession) session = shared
      ? acquire (backends, settings, key, error)
      : create (backends, settings, key, FALSE, error);
  mc_free_secret (key);
  if (!session || !mc_session_add_peers (session, settings->peers, error))
    return NULL;
  return g_steal_pointer (&session);
}

McSession *
mc_session_acquire (
    const McBackends *backends, const McSettings *settings, GError **error)
{
  return obtain (backends, settings, TRUE, error);
}

McSession *
mc_session_new (
    const McBackends *backends, const McSettings *settings, GError **error)
{
  return obtain (backends, settings, FALSE, error);
}

McSession *
mc_session_ref (McSession *session)
{
  g_mutex_lock (&registry_lock);
  session->holders++;
  g_mutex_unlock (&registry_lock);
  return session;
}

void
mc_session_release (McSession *session)
{
  GThread *ending = NULL;

  g_mutex_lock (&registry_lock);
  if (--session->holders == 0) {
    ending = session->shared ? NULL : session->thread;
    set_expiry (
        session, ending ? 0 : g_get_monotonic_time () + MC_SESSION_GRACE_US);
  }
  g_mutex_unlock (&registry_lock);
  if (ending)
    g_thread_join (ending);
}
