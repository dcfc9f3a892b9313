/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "http-source.h"

#include "http-request.h"
#include "http-url.h"

static void
source_free (McSource *parent)
{
  McHttpSource *source = (McHttpSource *) parent;

  mc_http_client_unref (source->client);
  g_uri_unref (source->url);
  g_clear_pointer (&source->shortcut, g_uri_unref);
  g_mutex_clear (&source->lock);
  g_free (source->name);
  g_free (source->final_url);
  g_free (source->type);
  g_free (source);
}

McSource *
mc_http_source_new (McHttpClient *client, const gchar *url, GError **error)
{
  GUri *parsed = mc_http_url_parse (NULL, url);
  McHttpSource *source;

  if (!parsed) {
    g_set_error_literal (error, MC_ERROR, MC_ERROR_SETTINGS,
        "The location is not a valid http or https URL.");
    return NULL;
  }

  source = g_new0 (McHttpSource, 1);
  source->parent = (McSource){
    .fetch = mc_http_fetch_new,
    .pause = mc_http_fetch_pause,
    .cancel = mc_http_fetch_cancel,
    .free = source_free,
  };
  source->client = mc_http_client_ref (client);
  source->url = parsed;
  source->name = mc_http_url_dup_file_name (parsed);
  g_mutex_init (&source->lock);
  return &source->parent;
}

void
mc_http_source_note_response (
    McHttpSource *source, GUri *url, const McHttpHead *head)
{
  g_autoptr (GUri) stripped = mc_http_url_strip (url);

  source->has_ranges = head->kind == MC_HTTP_PART;
  g_clear_pointer (&source->shortcut, g_uri_unref);
  /* A redirect may have turned another method into GET. */
  if (url != source->url && !source->client->options.method)
    source->shortcut = g_uri_ref (url);

  g_mutex_lock (&source->lock);
  g_free (source->final_url);
  g_free (source->type);
  source->final_url = g_uri_to_string (stripped);
  source->type = *head->type ? g_strdup (head->type) : NULL;
  g_mutex_unlock (&source->lock);
}

gint
mc_http_source_fail_changed (McHttpSource *source, GError **error)
{
  source->changed = TRUE;
  g_set_error (error, MC_ERROR, MC_ERROR_CHANGED,
      "%s changed on %s while it was being downloaded.", source->name,
      g_uri_get_host (source->url));
  return MC_HTTP_FAILED;
}

gchar *
mc_http_source_dup_final_url (McSource *source)
{
  McHttpSource *self = (McHttpSource *) source;
  g_autoptr (GMutexLocker) locker = g_mutex_locker_new (&self->lock);

  return g_strdup (self->final_url);
}

gchar *
mc_http_source_dup_content_type (McSource *source)
{
  McHttpSource *self = (McHttpSource *) source;
  g_autoptr (GMutexLocker) locker = g_mutex_locker_new (&self->lock);

  return g_strdup (self->type);
}
