/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* Joins the node to origins. */

#include "session/session-private.h"

#include "session/file-source.h"
#include "session/location.h"
#include "soup/http.h"

#define MAX_IDLE_CLIENTS 8

typedef struct {
  McSession *session;
  guint id;
  McSource *source;
  McFetch *handle;
} Fetch;

static void
forget (Fetch *fetch)
{
  fetch->session->fetches = g_slist_remove (fetch->session->fetches, fetch);
  g_free (fetch);
}

static Fetch *
find (McSession *session, guint id)
{
  for (GSList *item = session->fetches; item; item = item->next) {
    if (((Fetch *) item->data)->id == id)
      return item->data;
  }
  return NULL;
}

static void
on_info (gpointer user, const McOriginInfo *info)
{
  Fetch *fetch = user;
  McSession *session = fetch->session;

  mc_session_lock (session);
  mc_node_fetch_info (session->node, fetch->id, info, g_get_monotonic_time ());
  mc_session_unlock (session);
}

static void
on_data (gpointer user, const guint8 *data, gsize size)
{
  Fetch *fetch = user;
  McSession *session = fetch->session;

  mc_session_lock (session);
  mc_node_fetch_data (
      session->node, fetch->id, data, size, g_get_monotonic_time ());
  mc_session_unlock (session);
}

static void
on_done (gpointer user, const GError *error, McTime retry_after_us)
{
  Fetch *fetch = user;
  McSession *session = fetch->session;
  guint id = fetch->id;

  forget (fetch);
  mc_session_lock (session);
  mc_node_fetch_done (
      session->node, id, error, retry_after_us, g_get_monotonic_time ());
  mc_session_unlock (session);
}

void
mc_session_fetch (
    gpointer host, guint id, McSource *source, guint64 offset, guint64 length)
{
  static const McFetchCallbacks callbacks = { on_info, on_data, on_done };
  McSession *session = host;
  Fetch *fetch = g_new (Fetch, 1);

  *fetch = (Fetch){ session, id, source };
  session->fetches = g_slist_prepend (session->fetches, fetch);
  fetch->handle = source->fetch (source, offset, length, &callbacks, fetch);
}

void
mc_session_pause_fetch (gpointer host, guint id, gboolean paused)
{
  Fetch *fetch = find (host, id);

  if (fetch)
    fetch->source->pause (fetch->handle, paused);
}

void
mc_session_cancel_fetch (gpointer host, guint id)
{
  Fetch *fetch = find (host, id);

  if (fetch) {
    fetch->source->cancel (fetch->handle);
    forget (fetch);
  }
}

void
mc_session_release_source (gpointer host, McSource *source)
{
  source->free (source);
}

static gboolean
add_header_value (GStrvBuilder *headers, const gchar *name, const GValue *value)
{
  g_auto (GValue) text = G_VALUE_INIT;

  g_value_init (&text, G_TYPE_STRING);
  if (!g_value_transform (value, &text) || !g_value_get_string (&text))
    return FALSE;
  g_strv_builder_add_many (headers, name, g_value_get_string (&text), NULL);
  return TRUE;
}

/* A list or an array repeats the header, as in souphttpsrc. */
static gboolean
add_header (GQuark field, const GValue *value, gpointer headers)
{
  const gchar *name = g_quark_to_string (field);
  gboolean added = TRUE;

  if (GST_VALUE_HOLDS_ARRAY (value)) {
    for (guint i = 0; i < gst_value_array_get_size (value); i++)
      added &= add_header_value (
          headers, name, gst_value_array_get_value (value, i));
  } else if (GST_VALUE_HOLDS_LIST (value)) {
    for (guint i = 0; i < gst_value_list_get_size (value); i++)
      added &=
          add_header_value (headers, name, gst_value_list_get_value (value, i));
  } else {
    added = add_header_value (headers, name, value);
  }
  return added;
}

static McHttpClient *
obtain_client (McSession *session, const McHttpOptions *options, GError **error)
{
  g_autoptr (GMutexLocker) locker = g_mutex_locker_new (&session->clients_lock);
  McHttpClient *client = NULL;

  for (GList *item = session->clients.head; item && !client;
       item = item->next) {
    if (mc_http_client_matches (item->data, options))
      client = item->data;
  }
  if (client)
    g_queue_remove (&session->clients, client);
  else if (!(client = mc_http_client_new (options, error)))
    return NULL;
  g_queue_push_head (&session->clients, client);
  if (session->clients.length > MAX_IDLE_CLIENTS)
    mc_http_client_unref (g_queue_pop_tail (&session->clients));
  return mc_http_client_ref (client);
}

static McSource *
make_http_source (McSession *session, const McSettings *settings,
    const gchar *url, const gchar *home_url, gboolean lent, GError **error)
{
  g_autoptr (GStrvBuilder) builder = g_strv_builder_new ();

  if (settings->extra_headers &&
      !gst_structure_foreach (settings->extra_headers, add_header, builder)) {
    g_set_error (error, MC_ERROR, MC_ERROR_SETTINGS,
        "Each value in extra-headers must be text or a number.");
    return NULL;
  }

  g_auto (GStrv) headers = g_strv_builder_end (builder);
  McHttpOptions options = {
    .user_agent = settings->user_agent,
    .method = settings->method,
    .automatic_redirect = settings->automatic_redirect,
    .keep_alive = settings->keep_alive,
    .compress = settings->compress,
    .is_live = settings->is_live && !lent,
    .timeout_us = settings->timeout * MC_SECOND,
    .user_id = settings->user_id,
    .user_pw = settings->user_pw,
    .cookies = (const gchar *const *) settings->cookies,
    .extra_headers = (const gchar *const *) headers,
    .home_url = home_url,
    .proxy = settings->proxy,
    .proxy_id = settings->proxy_id,
    .proxy_pw = settings->proxy_pw,
    .ssl_strict = settings->ssl_strict,
    .tls_database = settings->tls_database,
    .ssl_ca_file = settings->ssl_ca_file,
    .ssl_use_system_ca_file = settings->ssl_use_system_ca_file,
    .tls_interaction = settings->tls_interaction,
    .uplink_interface = settings->uplink_interface,
    .lent = lent,
    .allow_local = lent && settings->lend_local,
  };
  g_autoptr (McHttpClient) client = obtain_client (session, &options, error);
  return client ? mc_http_source_new (client, url, error) : NULL;
}

McSource *
mc_session_make_source (McSession *session, const McSettings *settings,
    const gchar *url, const gchar *home_url, GError **error)
{
  if (g_strcmp0 (g_uri_peek_scheme (url), "file") != 0)
    return make_http_source (session, settings, url, home_url, FALSE, error);

  g_autofree gchar *host = NULL;
  g_autofree gchar *path = g_filename_from_uri (url, &host, NULL);
  if (path && (!host || g_str_equal (host, "localhost")))
    return mc_file_source_new (path);

  g_autofree gchar *shown = mc_location_redact (url);
  g_set_error (error, MC_ERROR, MC_ERROR_SETTINGS,
      "\"%s\" does not name a local file as file:///PATH does.", shown);
  return NULL;
}

McSource *
mc_session_lend (gpointer host, const gchar *url)
{
  McSession *session = host;

  return make_http_source (session, session->settings, url, NULL, TRUE, NULL);
}

void
mc_session_close_clients (McSession *session)
{
  g_queue_clear_full (&session->clients, (GDestroyNotify) mc_http_client_unref);
  while (mc_http_is_busy ())
    g_main_context_iteration (session->context, TRUE);
}
