/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* Gives sources with equal settings the same client. */

#include "http-request.h"
#include "http-source.h"

#define MAX_IDLE_CLIENTS 8

typedef struct {
  McHttpProducer parent;
  GMutex lock;
  GQueue clients; /* the latest used first */
} Producer;

static McSource *
make_source (McHttpProducer *producer, const McSettings *settings,
    const gchar *url, const gchar *home_url, gboolean lent, GError **error)
{
  Producer *self = (Producer *) producer;
  g_autoptr (GMutexLocker) locker = g_mutex_locker_new (&self->lock);
  McHttpClient *client = NULL;

  for (GList *item = self->clients.head; item && !client; item = item->next) {
    if (mc_http_client_matches (item->data, settings, home_url, lent))
      client = item->data;
  }
  if (client)
    g_queue_remove (&self->clients, client);
  else if (!(client = mc_http_client_new (settings, home_url, lent, error)))
    return NULL;
  g_queue_push_head (&self->clients, client);
  if (self->clients.length > MAX_IDLE_CLIENTS)
    mc_http_client_unref (g_queue_pop_tail (&self->clients));
  return mc_http_source_new (client, url, error);
}

static void
producer_free (McHttpProducer *producer)
{
  Producer *self = (Producer *) producer;
  GMainContext *context = g_main_context_get_thread_default ();

  g_queue_clear_full (&self->clients, (GDestroyNotify) mc_http_client_unref);
  while (g_main_context_iteration (context, mc_http_is_busy ()) ||
      mc_http_is_busy ())
    ;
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
