/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "http.h"

#define MAX_IDLE_CLIENTS 8

typedef struct {
  McHttpProducer parent;
  GMutex lock;
  GQueue clients; /* the latest used first */
} Producer;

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
obtain_client (Producer *self, const McHttpOptions *options, GError **error)
{
  g_autoptr (GMutexLocker) locker = g_mutex_locker_new (&self->lock);
  McHttpClient *client = NULL;

  for (GList *item = self->clients.head; item && !client; item = item->next) {
    if (mc_http_client_matches (item->data, options))
      client = item->data;
  }
  if (client)
    g_queue_remove (&self->clients, client);
  else if (!(client = mc_http_client_new (options, error)))
    return NULL;
  g_queue_push_head (&self->clients, client);
  if (self->clients.length > MAX_IDLE_CLIENTS)
    mc_http_client_unref (g_queue_pop_tail (&self->clients));
  return mc_http_client_ref (client);
}

static McSource *
make_source (McHttpProducer *producer, const McSettings *settings,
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
  g_autoptr (McHttpClient) client =
      obtain_client ((Producer *) producer, &options, error);
  return client ? mc_http_source_new (client, url, error) : NULL;
}

static void
producer_free (McHttpProducer *producer)
{
  Producer *self = (Producer *) producer;

  g_queue_clear_full (&self->clients, (GDestroyNotify) mc_http_client_unref);
  while (mc_http_is_busy ())
    g_main_context_iteration (g_main_context_get_thread_default (), TRUE);
  g_mutex_clear (&self->lock);
  g_free (self);
}

McHttpProducer *
mc_http_producer_new (void)
{
  Producer *self = g_new0 (Producer, 1);

  self->parent = (McHttpProducer){ make_source, producer_free };
  g_mutex_init (&self->lock);
  return &self->parent;
}
