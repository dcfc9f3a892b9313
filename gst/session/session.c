/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "session/session.h"

#include "session/links.h"
#include "session/location.h"
#include "session/report.h"
#include "session/store.h"

#include <poll.h>

#define GST_CAT_DEFAULT MC_CAT_SESSION

G_STATIC_ASSERT (sizeof (GPollFD) == sizeof (struct pollfd));

struct McSession {
  const McBackends *backends;
  McTime grace_us;
  GThread *thread;
  McGate gate;

  /* Constant while the node runs; the thread frees them as it ends. */
  McSettings *settings;
  McDeviceId id;
  McCipher *cipher;
  McStorage *storage;
  McHttpProducer *http;
  McLinks *links;
  McListeners *listeners;

  GHashTable *fetches; /* by id; the thread's own */

  /* Under the gate's lock */
  guint holders;
  McTime expiry; /* when the thread ends; MC_NEVER while there are holders */
};

typedef struct {
  McSession *session;
  guint id;
  McSource *source;
  McFetchHandle *handle;
} Fetch;

/* Lent to the thread by its maker, who waits until it is `done`. */
typedef struct {
  McSession *session;
  const gchar *key;
  GError **error;
  gboolean done, succeeded;
} Start;

typedef struct {
  GSource source;
  McSession *session;
} Watch;

/* What sources tell the node */

static void
on_info (gpointer user, const McOriginInfo *info)
{
  Fetch *fetch = user;
  McNode *node = mc_gate_lock (&fetch->session->gate);

  mc_node_fetch_info (node, fetch->id, info, g_get_monotonic_time ());
  mc_gate_unlock (&fetch->session->gate);
}

static void
on_data (gpointer user, const guint8 *data, gsize size)
{
  Fetch *fetch = user;
  McNode *node = mc_gate_lock (&fetch->session->gate);

  mc_node_fetch_data (node, fetch->id, data, size, g_get_monotonic_time ());
  mc_gate_unlock (&fetch->session->gate);
}

static void
on_done (gpointer user, const GError *error, McTime retry_after_us)
{
  Fetch fetch = *(Fetch *) user;
  McGate *gate = &fetch.session->gate;

  g_hash_table_remove (fetch.session->fetches, &fetch.id);
  mc_gate_lock (gate);
  mc_node_fetch_done (
      gate->node, fetch.id, error, retry_after_us, g_get_monotonic_time ());
  mc_gate_unlock (gate);
}

/* What the node asks of its host */

static void
host_send (gpointer host, const McAddress *to, const guint8 *data, gsize size)
{
  mc_links_send (((McSession *) host)->links, to, data, size);
}

static void
host_fetch (
    gpointer host, guint id, McSource *source, guint64 offset, guint64 length)
{
  static const McFetchCallbacks callbacks = { on_info, on_data, on_done };
  Fetch *fetch = g_new (Fetch, 1);

  *fetch = (Fetch){ host, id, source };
  g_hash_table_replace (fetch->session->fetches, &fetch->id, fetch);
  fetch->handle = source->fetch (source, offset, length, &callbacks, fetch);
}

static void
host_pause_fetch (gpointer host, guint id, gboolean paused)
{
  Fetch *fetch = g_hash_table_lookup (((McSession *) host)->fetches, &id);

  if (fetch)
    fetch->source->pause (fetch->handle, paused);
}

static void
host_cancel_fetch (gpointer host, guint id)
{
  Fetch *fetch = g_hash_table_lookup (((McSession *) host)->fetches, &id);

  if (fetch) {
    fetch->source->cancel (fetch->handle);
    g_hash_table_remove (fetch->session->fetches, &id);
  }
}

static McSource *
host_lend (gpointer host, const gchar *url)
{
  McSession *session = host;
  g_autoptr (GError) error = NULL;
  McSource *source = session->http->make_source (
      session->http, session->settings, url, NULL, TRUE, &error);

  if (!source)
    GST_INFO ("not fetching an announced URL: %s", error->message);
  return source;
}

static void
host_release_source (gpointer host, McSource *source)
{
  source->free (source);
}

static void
host_wake (gpointer host)
{
  mc_gate_wake (&((McSession *) host)->gate);
}

static void
post_notice (McSession *session, gchar *message)
{
  GST_INFO ("notice: %s", message);
  mc_listeners_post (session->listeners, message);
}

static void
host_notice (gpointer host, McNotice notice, const gchar *message)
{
  McSession *session = host;
  const gchar *advice = notice == MC_NOTICE_CANNOT_OVERHEAR
      ? mc_links_get_capture_advice (session->links)
      : NULL;

  post_notice (session, g_strjoin (" ", message, advice, NULL));
}

static void
host_log (gpointer host, const McLogSite *site, const gchar *text)
{
  McSession *session = host;

  gst_debug_log (mc_debug_category (site->layer), (GstDebugLevel) site->level,
      site->file, site->function, site->line, NULL, "<%08x> %s",
      (guint32) session->id, text);
}

/* Thresholds may change at any time, and nothing tells of it. */
static void
update_log_levels (McNode *node)
{
  for (McLayer layer = 0; layer < MC_N_LAYERS; layer++)
    mc_node_set_log_level (node, layer,
        gst_debug_category_get_threshold (mc_debug_category (layer)));
}

/* The thread */

static void
make_node (McSession *session)
{
  static const McHost callbacks = {
    .send = host_send,
    .fetch = host_fetch,
    .pause_fetch = host_pause_fetch,
    .cancel_fetch = host_cancel_fetch,
    .lend = host_lend,
    .release_source = host_release_source,
    .wake = host_wake,
    .notice = host_notice,
    .log = host_log,
  };
  const McSettings *settings = session->settings;
  g_autofree gchar *host_name = g_utf8_make_valid (g_get_host_name (), -1);
  McNodeConfig config = {
    .name = settings->device_name ? settings->device_name : host_name,
    .cipher = session->cipher,
    .storage = session->storage,
    .cache_bytes = settings->cache_size,
    .link_mode = settings->link_mode,
    .distributor = settings->distributor,
  };

  session->backends->random (&config.id, sizeof config.id);
  session->backends->random (&config.seed, sizeof config.seed);
  session->id = config.id;
  GST_INFO (
      "\"%s\" (device %08x) joins the group \"%s\" (tag %08x) %s a passphrase; "
      "link-mode=%s distributor=%s",
      config.name, (guint32) config.id, settings->group,
      session->cipher->group_tag,
      session->cipher->has_passphrase ? "with" : "without",
      mc_setting_find ("link-mode")->choices[settings->link_mode],
      mc_setting_find ("distributor")->choices[settings->distributor]);
  session->gate.node =
      mc_node_new (&config, &callbacks, session, g_get_monotonic_time ());
  update_log_levels (session->gate.node);
}

static gboolean
check_name (const gchar *setting, const gchar *name, GError **error)
{
  return !name || g_utf8_validate (name, -1, NULL) ||
      MC_REFUSE (error, "%s must be UTF-8.", setting);
}

static gboolean
set_up (McSession *session, const gchar *key, GError **error)
{
  const McBackends *backends = session->backends;
  const McSettings *settings = session->settings;

  session->http = backends->new_http_producer ();
  session->listeners = mc_listeners_new ();
  session->fetches =
      g_hash_table_new_full (g_int_hash, g_int_equal, NULL, g_free);
  if (!check_name ("group", settings->group, error) ||
      !check_name ("device-name", settings->device_name, error) ||
      !(session->cipher = backends->new_cipher (settings->group, key, error)) ||
      !(session->storage = mc_store_new (
            settings->cache_dir, settings->cache_size, error)) ||
      !(session->links = mc_links_new (backends, settings,
            session->cipher->group_tag, &session->gate, error)))
    return FALSE;

  mc_gate_lock (&session->gate);
  make_node (session);
  mc_gate_unlock (&session->gate);
  mc_links_report (session->links);
  if (!key)
    post_notice (session,
        g_strdup_printf ("The group \"%s\" has no passphrase, so anyone on the "
                         "local network can join it, watch its streams and "
                         "alter them. Set key or key-file.",
            settings->group));
  return mc_links_add_peers (session->links, settings->peers, error);
}

static void
tear_down (McSession *session)
{
  mc_gate_lock (&session->gate);
  g_clear_pointer (&session->gate.node, mc_node_free);
  mc_gate_unlock (&session->gate);
  g_clear_pointer (&session->links, mc_links_free);
  session->http->free (session->http);
  /* GDBus lets go of its objects from idle callbacks. */
  while (g_main_context_iteration (session->gate.context, FALSE))
    ;
  g_clear_pointer (&session->storage, mc_store_free);
  if (session->cipher)
    session->cipher->free (session->cipher);
  g_hash_table_unref (session->fetches);
  mc_listeners_free (session->listeners);
}

/* g_main_context_iteration() with a deadline. GLib rounds its own to
 * milliseconds, which is too coarse for pacing packets. */
static void
iterate (GMainContext *context, GArray *fds, McTime deadline)
{
  gint priority, timeout_ms, count;

  g_main_context_prepare (context, &priority);
  while ((count = g_main_context_query (context, priority, &timeout_ms,
              (GPollFD *) fds->data, fds->len)) > (gint) fds->len)
    g_array_set_size (fds, count);

  McTime now = g_get_monotonic_time ();
  if (timeout_ms >= 0)
    deadline = MIN (deadline, now + timeout_ms * MC_MSECOND);
  McTime wait_us = MAX (deadline, now) - now;
  struct timespec timeout = { wait_us / MC_SECOND, wait_us % MC_SECOND * 1000 };
  ppoll ((struct pollfd *) fds->data, count,
      deadline == MC_NEVER ? NULL : &timeout, NULL);

  if (g_main_context_check (context, priority, (GPollFD *) fds->data, count))
    g_main_context_dispatch (context);
}

/* The node runs once for all that one turn of the context brought. */
static void
run (McSession *session)
{
  g_autoptr (GArray) fds = g_array_new (FALSE, TRUE, sizeof (GPollFD));

  for (;;) {
    McNode *node = mc_gate_lock (&session->gate);
    McTime now = g_get_monotonic_time ();
    update_log_levels (node);
    McTime deadline = mc_node_run (node, now);
    McTime expiry = session->expiry;
    session->gate.kicked = FALSE;
    mc_gate_unlock (&session->gate);

    mc_links_flush (session->links);
    mc_listeners_call (session->listeners, now);
    if (now >= expiry)
      break;
    mc_links_gather (session->links, now, deadline);
    iterate (session->gate.context, fds, MIN (deadline, expiry));
  }
  GST_INFO ("leaving the group \"%s\": nobody holds the session",
      session->settings->group);
}

static gpointer
thread_main (gpointer data)
{
  Start *start = data;
  McSession *session = start->session;
  g_autoptr (GMainContext) context = session->gate.context;
  g_autoptr (McSettings) settings = session->settings;

  g_main_context_push_thread_default (context);
  gboolean succeeded = start->succeeded =
      set_up (session, start->key, start->error);
  mc_gate_set_flag (&session->gate, &start->done, TRUE);
  if (succeeded)
    run (session);
  tear_down (session);
  g_main_context_pop_thread_default (context);
  return NULL;
}

/* Lifetime */

static void
session_free (McSession *session)
{
  g_clear_pointer (&session->thread, g_thread_join);
  mc_gate_clear (&session->gate);
  g_free (session);
}

McSession *
mc_session_start (const McBackends *backends, const McSettings *settings,
    const gchar *key, McTime grace_us, GError **error)
{
  McSession *session = g_new (McSession, 1);
  Start start = { session, key, error };

  *session =
      (McSession){ backends, grace_us, .holders = 1, .expiry = MC_NEVER };
  mc_gate_init (&session->gate, g_main_context_new ());
  session->settings = mc_settings_copy (settings);
  g_clear_pointer (&session->settings->key, mc_free_secret);
  session->thread = g_thread_try_new ("microcast", thread_main, &start, error);
  if (session->thread) {
    mc_gate_lock (&session->gate);
    while (!start.done)
      mc_gate_wait (&session->gate, MC_NEVER);
    mc_gate_unlock (&session->gate);
  } else {
    mc_settings_free (session->settings);
    g_main_context_unref (session->gate.context);
  }
  if (!start.succeeded)
    g_clear_pointer (&session, session_free);
  return session;
}

McSession *
mc_session_new (
    const McBackends *backends, const McSettings *settings, GError **error)
{
  g_autoptr (McSecret) key = NULL;

  return mc_settings_read_key (settings, &key, error)
      ? mc_session_start (backends, settings, key, 0, error)
      : NULL;
}

/* Needs the lock. Once it is FALSE, it stays so. */
static gboolean
is_running (McSession *session)
{
  return session->expiry > g_get_monotonic_time ();
}

gboolean
mc_session_try_ref (McSession *session, gboolean revive)
{
  mc_gate_lock (&session->gate);
  gboolean held = session->holders > 0 || (revive && is_running (session));
  if (held) {
    session->holders++;
    session->expiry = MC_NEVER;
  }
  mc_gate_unlock (&session->gate);
  return held;
}

McSession *
mc_session_ref (McSession *session)
{
  mc_session_try_ref (session, FALSE);
  return session;
}

void
mc_session_release (McSession *session)
{
  mc_gate_lock (&session->gate);
  gboolean ends = --session->holders == 0 && session->grace_us == 0;
  if (session->holders == 0)
    session->expiry = g_get_monotonic_time () + session->grace_us;
  mc_gate_commit (&session->gate);
  if (ends)
    session_free (session);
}

gboolean
mc_session_try_end (McSession *session, gboolean early)
{
  mc_gate_lock (&session->gate);
  if (early && session->holders == 0 && is_running (session)) {
    session->expiry = 0;
    mc_gate_kick (&session->gate);
  }
  gboolean ends = !is_running (session);
  mc_gate_unlock (&session->gate);
  if (ends)
    session_free (session);
  return ends;
}

/* What holders may ask */

gboolean
mc_session_adopt (
    McSession *session, const McSettings *settings, GError **error)
{
  if (mc_settings_is_given (settings, "link-mode"))
    mc_session_set_link_mode (session, settings->link_mode);
  return mc_links_add_peers (session->links, settings->peers, error);
}

McGate *
mc_session_get_gate (McSession *session)
{
  return &session->gate;
}

const McSettings *
mc_session_get_settings (McSession *session)
{
  return session->settings;
}

gboolean
mc_session_has_passphrase (McSession *session)
{
  return session->cipher->has_passphrase;
}

McDeviceId
mc_session_get_id (McSession *session)
{
  return session->id;
}

gchar *
mc_session_dup_interfaces (McSession *session)
{
  return mc_links_dup_names (session->links);
}

McStats *
mc_session_get_stats (McSession *session)
{
  mc_gate_lock (&session->gate);
  McStats *stats =
      mc_node_get_stats (session->gate.node, g_get_monotonic_time ());
  mc_gate_unlock (&session->gate);
  return stats;
}

void
mc_session_set_link_mode (McSession *session, McLinkMode mode)
{
  mc_gate_lock (&session->gate);
  mc_node_set_link_mode (session->gate.node, mode);
  mc_gate_commit (&session->gate);
}

gboolean
mc_session_set_note (McSession *session, guint64 key, GBytes *value)
{
  mc_gate_lock (&session->gate);
  gboolean taken = mc_node_set_note (session->gate.node, key, value);
  mc_gate_commit (&session->gate);
  return taken;
}

GArray *
mc_session_get_notes (McSession *session, guint64 key)
{
  mc_gate_lock (&session->gate);
  GArray *notes = mc_node_get_notes (session->gate.node, key);
  mc_gate_unlock (&session->gate);
  return notes;
}

McAccount *
mc_session_new_account (McSession *session, const McSettings *settings)
{
  McAccount *account = mc_account_new ();

  mc_session_update_account (session, account, settings);
  return account;
}

void
mc_session_update_account (
    McSession *session, McAccount *account, const McSettings *settings)
{
  mc_gate_lock (&session->gate);
  account->contribute = settings->contribute;
  account->budget_bytes = settings->uplink_budget;
  account->policy = settings->policy;
  account->backlog_us = mc_time_from_seconds (settings->backlog);
  mc_gate_commit (&session->gate);
}

void
mc_session_drop_account (McSession *session, McAccount *account)
{
  mc_gate_lock (&session->gate);
  mc_account_unref (account);
  mc_gate_unlock (&session->gate);
}

void
mc_session_set_lending (McSession *session, McAccount *account)
{
  mc_gate_lock (&session->gate);
  mc_node_set_lending (session->gate.node, account);
  mc_gate_commit (&session->gate);
}

McSource *
mc_session_make_source (McSession *session, const McSettings *settings,
    const gchar *url, const gchar *home_url, GError **error)
{
  if (g_strcmp0 (g_uri_peek_scheme (url), "file") != 0)
    return session->http->make_source (
        session->http, settings, url, home_url, FALSE, error);

  g_autofree gchar *host = NULL;
  g_autofree gchar *path = g_filename_from_uri (url, &host, NULL);
  if (path && (!host || g_str_equal (host, "localhost")))
    return mc_file_source_new (path);

  g_autofree gchar *shown = mc_location_redact (url);
  g_set_error (error, MC_ERROR, MC_ERROR_SETTINGS,
      "\"%s\" does not name a local file as file:///PATH does.", shown);
  return NULL;
}

/* Unlike finalize, this runs while the source may still be signalled. */
static void
watch_dispose (GSource *source)
{
  g_autoptr (McSession) session =
      g_steal_pointer (&((Watch *) source)->session);

  if (!session)
    return;
  mc_gate_lock (&session->gate);
  session->gate.watches = g_slist_remove (session->gate.watches, source);
  mc_gate_unlock (&session->gate);
}

GSource *
mc_session_watch (McSession *session, GSourceFunc func, gpointer user)
{
  static GSourceFuncs funcs = { .dispatch = mc_timer_dispatch };
  GSource *source = g_source_new (&funcs, sizeof (Watch));

  ((Watch *) source)->session = mc_session_ref (session);
  g_source_set_dispose_function (source, watch_dispose);
  g_source_set_callback (source, func, user, NULL);
  g_source_attach (source, g_main_context_get_thread_default ());
  mc_gate_lock (&session->gate);
  session->gate.watches = g_slist_prepend (session->gate.watches, source);
  mc_gate_unlock (&session->gate);
  return source;
}

void
mc_session_add_listener (
    McSession *session, const McSessionListener *listener, gpointer user)
{
  mc_listeners_add (session->listeners, listener, user);
  /* A notice may be waiting for it. */
  g_main_context_wakeup (session->gate.context);
}

void
mc_session_remove_listener (McSession *session, gpointer user)
{
  mc_listeners_remove (session->listeners, user);
}
