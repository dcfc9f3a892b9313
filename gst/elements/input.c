/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* Makes an HLS or DASH manifest lead the demuxer to the group.
 *
 * hlsdemux2 and dashdemux2 fetch by HTTP themselves, so the source starts a
 * gateway, outputs the manifest as that serves it, and gives its URL as the one
 * that relative URLs start from. The older demuxers go the same way. */

#include "elements/input.h"

#include "adaptive/parse.h"
#include "elements/downstream.h"
#include "elements/gateway-source.h"
#include "elements/wait-report.h"
#include "gateway/gateway-thread.h"
#include "session/location.h"

/* A wait grows long by time alone, which wakes nobody. */
#define WAIT_POLL_US (500 * MC_MSECOND)
/* As often as mc_presentation_is_needed() wants to be asked. */
#define LINGER_POLL_US (100 * MC_MSECOND)

struct McInput {
  McSession *session;
  gchar *location;
  GstElement *element;
  gboolean by_source; /* see gateway-source.h */
  /* What is read until there is a `stream`; NULL if the URL's ending told. */
  McSessionReader *reader;
  gboolean started; /* for the thread that reads it */
  McWaitReport *wait_report;

  GMutex lock; /* never held while entering the gateway's thread */
  GCond changed;
  McSettings *settings;
  /* Each is set once; the first three by the thread that reads. */
  McGatewayThread *thread;
  McGatewayStream *stream;
  McPresentation *presentation;
  GBytes *manifest;
  GError *error; /* in its place */
  McPresentationStatus status;
  guint64 position, end;
  gboolean sniffs; /* the next bytes read may turn out to be a manifest */
  gboolean flushing;
};

static void
post_warning (GstElement *element, gpointer message)
{
  GST_ELEMENT_WARNING (
      element, RESOURCE, READ, ("%s", (const gchar *) message), (NULL));
}

static void
on_notify (gpointer data, const GError *failure)
{
  McInput *self = data;
  g_autoptr (GMutexLocker) locker = g_mutex_locker_new (&self->lock);

  /* The demuxer sees only a status code, and may well try again. */
  if (failure)
    gst_element_call_async (
        self->element, post_warning, g_strdup (failure->message), g_free);

  mc_gateway_stream_get_status (self->stream, &self->status);
  mc_wait_report_post_async (
      self->wait_report, self->status.waiting_for, self->manifest != NULL);
  if (self->manifest || self->error)
    return;

  McPart part = mc_presentation_request (
      self->presentation, NULL, 0, MC_SIZE_UNKNOWN, &self->error);
  self->manifest =
      part.manifest ? g_bytes_ref (part.manifest->rewritten) : NULL;
  g_cond_broadcast (&self->changed);
}

static gboolean
start_gateway (McInput *self, GError **error)
{
  if (!self->thread && !(self->thread = mc_gateway_thread_new (error)))
    return FALSE;

  McGateway *gateway = mc_gateway_thread_enter (self->thread);
  g_mutex_lock (&self->lock);
  g_atomic_pointer_set (&self->stream,
      mc_gateway_open (
          gateway, self->session, self->settings, self->location, NULL, error));
  g_mutex_unlock (&self->lock);
  if (self->stream) {
    self->presentation =
        mc_gateway_stream_present (self->stream, on_notify, self);
    on_notify (self, NULL);
  }
  mc_gateway_thread_leave (self->thread);
  return self->stream != NULL;
}

static McReadResult
read_manifest (McInput *self, gsize max_size, GBytes **bytes, GError **error)
{
  g_autoptr (GMutexLocker) locker = g_mutex_locker_new (&self->lock);

  while (!self->manifest && !self->error && !self->flushing)
    g_cond_wait (&self->changed, &self->lock);
  if (self->error) {
    g_propagate_error (error, g_error_copy (self->error));
    return MC_READ_ERROR;
  }
  if (self->flushing)
    return MC_READ_WAIT;

  guint64 end = MIN (self->end, g_bytes_get_size (self->manifest));
  if (self->position >= end)
    return MC_READ_END;

  gsize size = MIN (max_size, end - self->position);
  *bytes = g_bytes_new_from_bytes (self->manifest, self->position, size);
  self->position += size;
  return MC_READ_OK;
}

static gboolean
is_flushing (McInput *self)
{
  g_autoptr (GMutexLocker) locker = g_mutex_locker_new (&self->lock);

  return self->flushing;
}

static McReadResult
read_stream (McInput *self, gsize max_size, GBytes **bytes, gboolean *discont,
    GError **error)
{
  McReadResult result;
  McReaderInfo info;

  while ((result = mc_session_reader_read (self->reader, max_size,
              g_get_monotonic_time () + WAIT_POLL_US, bytes, discont, error)) ==
      MC_READ_WAIT) {
    if (is_flushing (self))
      return result;
    /* A wait ends with a byte here, not with progress elsewhere. */
    mc_session_reader_get_info (self->reader, &info);
    if (info.waiting_for)
      mc_wait_report_post (self->wait_report, info.waiting_for, self->started);
  }
  if (result == MC_READ_ERROR)
    return result;
  self->started = TRUE;
  mc_wait_report_post (self->wait_report, NULL, TRUE);
  return result;
}

McReadResult
mc_input_read (McInput *self, gsize max_size, GBytes **bytes, gboolean *discont,
    GError **error)
{
  if (!self->stream) {
    McReadResult result = read_stream (self, max_size, bytes, discont, error);
    if (result != MC_READ_OK || !self->sniffs)
      return result;

    self->sniffs = FALSE;
    if (self->position ||
        !mc_manifest_sniff (
            g_bytes_get_data (*bytes, NULL), g_bytes_get_size (*bytes)))
      return result;
    g_clear_pointer (bytes, g_bytes_unref);
    if (!start_gateway (self, error))
      return MC_READ_ERROR;
  }
  if (discont)
    *discont = FALSE;
  return read_manifest (self, max_size, bytes, error);
}

void
mc_input_seek (McInput *self, guint64 offset, guint64 end)
{
  g_autoptr (GMutexLocker) locker = g_mutex_locker_new (&self->lock);

  self->position = offset;
  self->end = end;
  if (!self->stream)
    mc_session_reader_seek (self->reader, offset, end);
}

void
mc_input_set_flushing (McInput *self, gboolean flushing)
{
  g_autoptr (GMutexLocker) locker = g_mutex_locker_new (&self->lock);

  self->flushing = flushing;
  g_cond_broadcast (&self->changed);
  if (!self->stream)
    mc_session_reader_set_flushing (self->reader, flushing);
}

void
mc_input_update (McInput *self, const McSettings *settings)
{
  g_mutex_lock (&self->lock);
  mc_settings_merge (self->settings, settings, MC_SETTING_MUTABLE);
  g_mutex_unlock (&self->lock);
  if (!g_atomic_pointer_get (&self->stream)) {
    mc_session_reader_update (self->reader, settings);
    return;
  }
  mc_gateway_thread_enter (self->thread);
  mc_gateway_stream_update (self->stream, settings);
  mc_gateway_thread_leave (self->thread);
}

void
mc_input_get_info (McInput *self, McReaderInfo *info)
{
  g_autoptr (GMutexLocker) locker = g_mutex_locker_new (&self->lock);

  if (!self->stream) {
    mc_session_reader_get_info (self->reader, info);
    return;
  }

  guint64 size = self->manifest ? g_bytes_get_size (self->manifest) : 0;
  *info = (McReaderInfo){
    .known = self->manifest != NULL,
    .size = self->manifest ? size : MC_SIZE_UNKNOWN,
    .seekable = TRUE,
    .position = self->position,
    .ready_bytes = size - MIN (size, self->position),
    .held_bytes = size,
    .waiting_for = self->status.waiting_for,
  };
}

void
mc_input_get_status (McInput *self, McPresentationStatus *status)
{
  g_autoptr (GMutexLocker) locker = g_mutex_locker_new (&self->lock);

  *status = self->status;
}

gchar *
mc_input_get_uri (McInput *self)
{
  McGatewayStream *stream = g_atomic_pointer_get (&self->stream);
  const gchar *url = stream ? mc_gateway_stream_get_url (stream) : NULL;

  return url && self->by_source ? mc_gateway_source_make_uri (url)
                                : g_strdup (url);
}

gboolean
mc_input_linger (McInput *self, McTime until)
{
  if (!g_atomic_pointer_get (&self->stream))
    return mc_session_reader_linger (self->reader, until);
  for (;;) {
    mc_gateway_thread_enter (self->thread);
    gboolean needed = mc_presentation_is_needed (self->presentation);
    mc_gateway_thread_leave (self->thread);

    McTime now = g_get_monotonic_time ();
    g_autoptr (GMutexLocker) locker = g_mutex_locker_new (&self->lock);
    if (!needed || self->flushing || now >= until)
      return needed;
    g_cond_wait_until (
        &self->changed, &self->lock, MIN (until, now + LINGER_POLL_US));
  }
}

void
mc_input_close (McInput *self)
{
  g_clear_pointer (&self->thread, mc_gateway_thread_free);
  g_clear_pointer (&self->reader, mc_session_reader_close);
  mc_wait_report_unref (self->wait_report);
  g_clear_pointer (&self->manifest, g_bytes_unref);
  g_clear_error (&self->error);
  mc_settings_free (self->settings);
  g_free (self->location);
  g_mutex_clear (&self->lock);
  g_cond_clear (&self->changed);
  g_free (self);
}

McInput *
mc_input_open (McSession *session, const McSettings *settings,
    const gchar *location, GstElement *element, GError **error)
{
  g_autoptr (McLocation) parsed = mc_location_parse (location, error);

  if (!parsed)
    return NULL;

  g_autoptr (GstElement) consumer = mc_downstream_find_end (element);
  McInput *self = g_new0 (McInput, 1);
  g_mutex_init (&self->lock);
  g_cond_init (&self->changed);
  self->session = session;
  self->settings = mc_settings_copy (settings);
  self->location = g_strdup (location);
  self->element = element;
  self->wait_report = mc_wait_report_new (element);
  self->by_source = mc_gateway_source_suits (consumer);
  self->end = MC_SIZE_UNKNOWN;
  /* Whoever saves a manifest wants its own bytes, not URLs that end with this
   * pipeline. */
  self->sniffs = mc_url_is_http (parsed->url) &&
      !GST_OBJECT_FLAG_IS_SET (consumer, GST_ELEMENT_FLAG_SINK);

  /* Going by the name saves a request, and keeps a live manifest from being
   * taken for a file that the group already has. */
  if (self->sniffs && mc_url_names_manifest (parsed->url))
    start_gateway (self, error);
  else
    self->reader = mc_session_reader_open (session, settings, location,
        mc_session_reader_configure (settings), error);
  if (self->stream || self->reader)
    return self;
  mc_input_close (self);
  return NULL;
}
