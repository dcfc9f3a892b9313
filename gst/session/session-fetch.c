/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* Joins the node to origins. */

#include "session/session-private.h"

#include "session/file-source.h"
#include "session/location.h"

typedef struct {
  McSession *session;
  guint id;
  McSource *source;
  McFetchHandle *handle;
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

McSource *
mc_session_lend (gpointer host, const gchar *url)
{
  McSession *session = host;

  return session->http->make_source (
      session->http, session->settings, url, NULL, TRUE, NULL);
}

void
mc_session_close_clients (McSession *session)
{
  session->http->free (session->http);
  session->http = NULL;
}
