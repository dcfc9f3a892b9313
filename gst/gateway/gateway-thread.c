/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "gateway/gateway-thread.h"

#include "gateway/gateway-private.h"

#define LINGER_POLL_US (100 * MC_MSECOND)

struct McGatewayThread {
  GThread *thread;
  GMainContext *context;
  void (*failed) (gpointer user, const GError *error);
  gpointer user;
  gchar *url;

  /* The thread's own */
  McGateway *gateway;
  McGatewayStream *stream;
  gboolean ending;

  GMutex lock;
  GCond changed;
  GBytes *manifest;
  GError *error;
  gboolean flushing;
};

typedef struct {
  McGatewayThread *self;
  gboolean (*function) (McGatewayThread *self, gconstpointer argument);
  gconstpointer argument;
  gboolean result, done;
} Call;

typedef struct {
  McSession *session;
  const McSettings *settings;
  const gchar *location;
  GError **error;
} Opening;

static gboolean
dispatch_call (gpointer data)
{
  Call *call = data;
  McGatewayThread *self = call->self;
  gboolean result = call->function (self, call->argument);

  g_mutex_lock (&self->lock);
  call->result = result;
  call->done = TRUE;
  g_cond_broadcast (&self->changed);
  g_mutex_unlock (&self->lock);
  return G_SOURCE_REMOVE;
}

/* Runs `function` on the thread, and waits for it. */
static gboolean
call_on_thread (McGatewayThread *self,
    gboolean (*function) (McGatewayThread *, gconstpointer),
    gconstpointer argument)
{
  Call call = { self, function, argument };
  g_autoptr (GSource) source = g_idle_source_new ();
  g_source_set_priority (source, G_PRIORITY_HIGH);
  g_source_set_callback (source, dispatch_call, &call, NULL);
  g_mutex_lock (&self->lock);
  g_source_attach (source, self->context);
  while (!call.done)
    g_cond_wait (&self->changed, &self->lock);
  g_mutex_unlock (&self->lock);
  return call.result;
}

static void
on_notify (gpointer data, const GError *failure)
{
  McGatewayThread *self = data;
  GError *error = NULL;
  McPart part;

  if (failure)
    self->failed (self->user, failure);
  /* Only this thread writes these. */
  if (self->manifest || self->error)
    return;

  mc_presentation_request (mc_gateway_stream_get_presentation (self->stream),
      NULL, 0, MC_SIZE_UNKNOWN, &part, &error);
  g_mutex_lock (&self->lock);
  self->manifest = part.manifest;
  self->error = error;
  g_cond_broadcast (&self->changed);
  g_mutex_unlock (&self->lock);
}

static gboolean
open_stream (McGatewayThread *self, gconstpointer argument)
{
  const Opening *opening = argument;

  self->gateway = mc_gateway_new (0, opening->error);
  if (self->gateway)
    self->stream = mc_gateway_open (self->gateway, opening->session,
        opening->settings, opening->location, NULL, opening->error);
  if (!self->stream)
    return FALSE;

  self->url = g_strdup (mc_gateway_stream_get_url (self->stream));
  mc_gateway_stream_watch (self->stream, on_notify, self);
  on_notify (self, NULL);
  return TRUE;
}

static gboolean
end (McGatewayThread *self, gconstpointer argument)
{
  g_clear_pointer (&self->gateway, mc_gateway_free);
  return self->ending = TRUE;
}

static gpointer
run (gpointer data)
{
  McGatewayThread *self = data;

  g_main_context_push_thread_default (self->context);
  while (!self->ending)
    g_main_context_iteration (self->context, TRUE);
  /* libsoup lets go of its connections in idle callbacks. */
  while (g_main_context_iteration (self->context, FALSE))
    continue;
  g_main_context_pop_thread_default (self->context);
  return NULL;
}

McGatewayThread *
mc_gateway_thread_new (McSession *session, const McSettings *settings,
    const gchar *location, void (*failed) (gpointer user, const GError *error),
    gpointer user, GError **error)
{
  McGatewayThread *self = g_new0 (McGatewayThread, 1);

  g_mutex_init (&self->lock);
  g_cond_init (&self->changed);
  self->failed = failed;
  self->user = user;
  self->context = g_main_context_new ();
  self->thread = g_thread_new ("microcast-http", run, self);
  if (!call_on_thread (
          self, open_stream, &(Opening){ session, settings, location, error }))
    g_clear_pointer (&self, mc_gateway_thread_free);
  return self;
}

void
mc_gateway_thread_free (McGatewayThread *self)
{
  call_on_thread (self, end, NULL);
  g_thread_join (self->thread);
  g_main_context_unref (self->context);
  g_clear_pointer (&self->manifest, g_bytes_unref);
  g_clear_error (&self->error);
  g_mutex_clear (&self->lock);
  g_cond_clear (&self->changed);
  g_free (self->url);
  g_free (self);
}

const gchar *
mc_gateway_thread_get_url (McGatewayThread *self)
{
  return self->url;
}

/* With the lock; FALSE once `until` has come or waits are to end. */
static gboolean
wait_until (McGatewayThread *self, McTime until)
{
  if (self->flushing)
    return FALSE;
  if (until != MC_NEVER)
    return g_cond_wait_until (&self->changed, &self->lock, until);
  g_cond_wait (&self->changed, &self->lock);
  return TRUE;
}

McReadResult
mc_gateway_thread_get_manifest (
    McGatewayThread *self, McTime until, GBytes **manifest, GError **error)
{
  g_autoptr (GMutexLocker) locker = g_mutex_locker_new (&self->lock);

  while (!self->manifest && !self->error && wait_until (self, until))
    continue;
  if (self->error) {
    g_propagate_error (error, g_error_copy (self->error));
    return MC_READ_ERROR;
  }
  if (!self->manifest || self->flushing)
    return MC_READ_WAIT;
  *manifest = g_bytes_ref (self->manifest);
  return MC_READ_OK;
}

static gboolean
is_needed (McGatewayThread *self, gconstpointer argument)
{
  return mc_presentation_is_needed (
      mc_gateway_stream_get_presentation (self->stream));
}

gboolean
mc_gateway_thread_linger (McGatewayThread *self, McTime until)
{
  while (call_on_thread (self, is_needed, NULL)) {
    McTime now = g_get_monotonic_time ();
    g_autoptr (GMutexLocker) locker = g_mutex_locker_new (&self->lock);

    if (self->flushing || now >= until)
      return TRUE;
    wait_until (self, MIN (until, now + LINGER_POLL_US));
  }
  return FALSE;
}

void
mc_gateway_thread_set_flushing (McGatewayThread *self, gboolean flushing)
{
  g_mutex_lock (&self->lock);
  self->flushing = flushing;
  g_cond_broadcast (&self->changed);
  g_mutex_unlock (&self->lock);
}

static gboolean
update (McGatewayThread *self, gconstpointer settings)
{
  mc_gateway_stream_update (self->stream, settings);
  return TRUE;
}

void
mc_gateway_thread_update (McGatewayThread *self, const McSettings *settings)
{
  call_on_thread (self, update, settings);
}
