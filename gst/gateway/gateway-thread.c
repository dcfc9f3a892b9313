/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "gateway/gateway-thread.h"

struct McGatewayThread {
  GThread *thread;
  GMainContext *context;
  McGateway *gateway; /* NULL ends the thread */
  GMutex inside; /* held by whoever uses the context and the gateway */
  GMutex next; /* held while waiting for that, so that all get their turn */
};

McGateway *
mc_gateway_thread_enter (McGatewayThread *self)
{
  g_mutex_lock (&self->next);
  if (!g_mutex_trylock (&self->inside)) {
    g_main_context_wakeup (self->context);
    g_mutex_lock (&self->inside);
  }
  g_mutex_unlock (&self->next);
  g_main_context_push_thread_default (self->context);
  return self->gateway;
}

void
mc_gateway_thread_leave (McGatewayThread *self)
{
  g_main_context_pop_thread_default (self->context);
  g_mutex_unlock (&self->inside);
}

static gpointer
run (gpointer data)
{
  McGatewayThread *self = data;

  while (mc_gateway_thread_enter (self)) {
    g_main_context_iteration (self->context, TRUE);
    mc_gateway_thread_leave (self);
  }
  /* libsoup lets go of its connections in idle callbacks. */
  while (g_main_context_iteration (self->context, FALSE))
    continue;
  mc_gateway_thread_leave (self);
  return NULL;
}

McGatewayThread *
mc_gateway_thread_new (GError **error)
{
  McGatewayThread *self = g_new0 (McGatewayThread, 1);

  g_mutex_init (&self->inside);
  g_mutex_init (&self->next);
  self->context = g_main_context_new ();
  mc_gateway_thread_enter (self);
  self->gateway = mc_gateway_new (0, error);
  mc_gateway_thread_leave (self);
  self->thread = g_thread_new ("microcast-http", run, self);
  if (!self->gateway)
    g_clear_pointer (&self, mc_gateway_thread_free);
  return self;
}

void
mc_gateway_thread_free (McGatewayThread *self)
{
  mc_gateway_thread_enter (self);
  g_clear_pointer (&self->gateway, mc_gateway_free);
  mc_gateway_thread_leave (self);
  g_thread_join (self->thread);
  g_main_context_unref (self->context);
  g_mutex_clear (&self->inside);
  g_mutex_clear (&self->next);
  g_free (self);
}
