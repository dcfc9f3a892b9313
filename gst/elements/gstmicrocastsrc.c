/* SPDX-License-Identifier: LGPL-2.1-or-later */

/**
 * SECTION:element-microcastsrc
 * @title: microcastsrc
 *
 * Reads a stream together with the devices nearby that read the same one. Each
 * downloads a share over its own link and passes it on over the local network.
 *
 * ## Example launch lines
 * |[
 * gst-launch-1.0 microcastsrc location=https://example.org/film.mp4 \
 *     interface=wlan0 ! decodebin ! autovideosink
 * gst-launch-1.0 playbin uri=microcast+https://example.org/film.mp4
 * ]| Run either on every device.
 * |[
 * gst-launch-1.0 microcastsrc location=microcast://trip ! decodebin ! \
 *     autovideosink
 * ]| Joins what another device shares under the name "trip".
 */

#include "elements/elements.h"

#include <gst/base/gstbasesrc.h>

#include "elements/common/attachment.h"
#include "elements/input.h"
#include "session/location.h"
#include "session/report.h"

GST_DEBUG_CATEGORY_STATIC (microcast_src_debug);
#define GST_CAT_DEFAULT microcast_src_debug

/* Large enough that a segment goes downstream as one buffer. */
#define DEFAULT_BLOCKSIZE (256 * 1024)
/* See least_size(). From packets of 1,400 bytes, these reach a queue's 10 MB
 * within its 200 buffers. */
#define PREROLL_SMALL_BUFFERS 100
#define PREROLL_GROWTH 16

enum {
  PROP_LOCATION = MC_ATTACHMENT_PROP_LAST,
};

G_DECLARE_FINAL_TYPE (
    GstMicrocastSrc, gst_microcast_src, GST, MICROCAST_SRC, GstBaseSrc)

struct _GstMicrocastSrc {
  GstBaseSrc parent;
  McAttachment attachment;

  /* Written under the attachment's lock; constant while streaming. */
  gchar *location;
  McInput *input;

  /* Under the stream lock */
  guint64 position, end; /* of the input */
  guint64 buffers; /* since the last seek */
  gboolean size_known;

  gint cut_short; /* atomic: an EOS is not the stream's own end */
  gboolean stops_after_eos;
};

static GstStaticPadTemplate src_template = GST_STATIC_PAD_TEMPLATE (
    "src", GST_PAD_SRC, GST_PAD_ALWAYS, GST_STATIC_CAPS_ANY);

static gchar *
dup_location (GstMicrocastSrc *self)
{
  g_autoptr (GMutexLocker) locker = g_mutex_locker_new (&self->attachment.lock);

  return g_strdup (self->location);
}

static gchar *
gst_microcast_src_get_uri (GstURIHandler *handler)
{
  g_autofree gchar *location = dup_location (GST_MICROCAST_SRC (handler));

  return location && g_ascii_strncasecmp (location, "http", 4) == 0
      ? g_strconcat ("microcast+", location, NULL)
      : g_steal_pointer (&location);
}

static GstURIType
gst_microcast_src_get_uri_type (GType type)
{
  return GST_URI_SRC;
}

static const gchar *const *
gst_microcast_src_get_protocols (GType type)
{
  static const gchar *const protocols[] = { "microcast", "microcast+http",
    "microcast+https", NULL };

  return protocols;
}

/* A bad URI is taken too. Bins would report a refusal as a missing plugin,
 * whereas start() names the cause. */
static gboolean
gst_microcast_src_set_uri (
    GstURIHandler *handler, const gchar *uri, GError **error)
{
  GstMicrocastSrc *self = GST_MICROCAST_SRC (handler);
  g_autoptr (GMutexLocker) locker = g_mutex_locker_new (&self->attachment.lock);

  if (self->attachment.session) {
    g_set_error (error, GST_URI_ERROR, GST_URI_ERROR_BAD_STATE,
        "The location cannot change while the source is running.");
    return FALSE;
  }
  g_free (self->location);
  self->location = g_strdup (uri);
  return TRUE;
}

static void
gst_microcast_src_uri_handler_init (gpointer iface, gpointer data)
{
  GstURIHandlerInterface *handler = iface;

  handler->get_type = gst_microcast_src_get_uri_type;
  handler->get_protocols = gst_microcast_src_get_protocols;
  handler->get_uri = gst_microcast_src_get_uri;
  handler->set_uri = gst_microcast_src_set_uri;
}

#define gst_microcast_src_parent_class parent_class
G_DEFINE_TYPE_WITH_CODE (GstMicrocastSrc, gst_microcast_src, GST_TYPE_BASE_SRC,
    G_IMPLEMENT_INTERFACE (
        GST_TYPE_URI_HANDLER, gst_microcast_src_uri_handler_init));
GST_ELEMENT_REGISTER_DEFINE (microcastsrc, "microcastsrc", GST_RANK_PRIMARY,
    gst_microcast_src_get_type ());

/* Needs the attachment's lock. */
static McReaderInfo
peek_info (GstMicrocastSrc *self)
{
  McReaderInfo info = { 0 };

  if (self->input)
    mc_input_get_info (self->input, &info);
  if (!info.known)
    info.size = MC_SIZE_UNKNOWN;
  return info;
}

static McReaderInfo
get_info (GstMicrocastSrc *self)
{
  g_autoptr (GMutexLocker) locker = g_mutex_locker_new (&self->attachment.lock);

  return peek_info (self);
}

static void
describe (GstElement *element, GstStructure *stats)
{
  GstMicrocastSrc *self = GST_MICROCAST_SRC (element);
  McReaderInfo info = peek_info (self);
  McPresentationStatus status = { 0 };

  if (self->input)
    mc_input_get_status (self->input, &status);
  /* clang-format off */
  gst_structure_set (stats,
      "rendition-rate-bps", G_TYPE_UINT64, status.rate_bps,
      "rendition-width", G_TYPE_UINT, status.width,
      "rendition-height", G_TYPE_UINT, status.height,
      "rendition-reason", G_TYPE_STRING, status.reason ? status.reason : "",
      "seconds-in-hand", G_TYPE_DOUBLE, (gdouble) status.in_hand_us / MC_SECOND,
      NULL);
  /* clang-format on */
  gst_structure_set (stats, "stream-size", G_TYPE_INT64, (gint64) info.size,
      "stream-position", G_TYPE_UINT64, info.position, "stream-ready-bytes",
      G_TYPE_UINT64, info.ready_bytes, "stream-uplink-bytes", G_TYPE_UINT64,
      info.uplink_bytes, "stream-group-bytes", G_TYPE_UINT64, info.group_bytes,
      "waiting-for", G_TYPE_STRING, info.waiting_for ? info.waiting_for : "",
      NULL);
}

static void
update (GstElement *element)
{
  GstMicrocastSrc *self = GST_MICROCAST_SRC (element);

  if (self->input)
    mc_input_update (self->input, self->attachment.settings);
}

McSettings *
gst_microcast_src_dup_settings (GstElement *element)
{
  if (!GST_IS_MICROCAST_SRC (element))
    return NULL;

  GstMicrocastSrc *self = GST_MICROCAST_SRC (element);
  g_autoptr (GMutexLocker) locker = g_mutex_locker_new (&self->attachment.lock);
  g_autoptr (McLocation) location =
      self->input ? mc_location_parse (self->location, NULL) : NULL;

  if (!location)
    return NULL;

  McSettings *settings = mc_settings_copy (self->attachment.settings);
  gchar *content_id =
      location->url ? mc_session_name_content (settings, location->url) : NULL;
  g_free (settings->content_id);
  settings->content_id = content_id;
  if (location->name) {
    g_free (settings->stream_name);
    settings->stream_name = g_steal_pointer (&location->name);
  }
  settings->is_live = peek_info (self).live;
  return settings;
}

static gboolean
open_input (GstMicrocastSrc *self, GError **error)
{
  McAttachment *attachment = &self->attachment;
  g_autofree gchar *location = dup_location (self);

  if (!location || !*location)
    return MC_REFUSE (error, "Set location to a URL, or to microcast://NAME.");

  g_autofree gchar *shown = mc_location_redact (location);
  GST_INFO_OBJECT (self, "opening %s", shown);
  g_autoptr (McLocation) valid = mc_location_parse (location, error);
  McSettings *settings =
      valid ? mc_attachment_resolve (attachment, location, error) : NULL;
  if (!settings || !mc_attachment_join (attachment, settings, error))
    return FALSE;

  /* Under the lock, so that no change to a property is missed. */
  g_mutex_lock (&attachment->lock);
  self->input = mc_input_open (
      attachment->session, settings, location, GST_ELEMENT (self), error);
  g_mutex_unlock (&attachment->lock);
  if (!self->input)
    mc_attachment_leave (attachment);
  return self->input != NULL;
}

static gboolean
gst_microcast_src_start (GstBaseSrc *base)
{
  GstMicrocastSrc *self = GST_MICROCAST_SRC (base);
  g_autoptr (GError) error = NULL;

  self->position = 0;
  self->end = MC_SIZE_UNKNOWN;
  self->size_known = self->stops_after_eos = FALSE;
  g_atomic_int_set (&self->cut_short, FALSE);
  if (open_input (self, &error))
    return TRUE;
  mc_attachment_post_error (&self->attachment, error);
  return FALSE;
}

static gboolean
gst_microcast_src_stop (GstBaseSrc *base)
{
  GstMicrocastSrc *self = GST_MICROCAST_SRC (base);
  McAttachment *attachment = &self->attachment;
  McInput *input = self->input;

  if (!input)
    return TRUE;
  if (self->stops_after_eos &&
      mc_input_linger (input, mc_attachment_begin_linger (attachment)))
    GST_INFO_OBJECT (self, "linger is over; others may still need us");

  mc_attachment_keep_stats (attachment);
  g_mutex_lock (&attachment->lock);
  self->input = NULL;
  g_mutex_unlock (&attachment->lock);
  mc_input_close (input);
  mc_attachment_leave (attachment);
  return TRUE;
}

static gboolean
set_flushing (GstBaseSrc *base, gboolean flushing)
{
  GstMicrocastSrc *self = GST_MICROCAST_SRC (base);
  g_autoptr (GMutexLocker) locker = g_mutex_locker_new (&self->attachment.lock);

  if (self->input)
    mc_input_set_flushing (self->input, flushing);
  return TRUE;
}

static gboolean
gst_microcast_src_unlock (GstBaseSrc *base)
{
  return set_flushing (base, TRUE);
}

static gboolean
gst_microcast_src_unlock_stop (GstBaseSrc *base)
{
  return set_flushing (base, FALSE);
}

static gboolean
gst_microcast_src_get_size (GstBaseSrc *base, guint64 *size)
{
  *size = get_info (GST_MICROCAST_SRC (base)).size;
  return *size != MC_SIZE_UNKNOWN;
}

/* Waiting for the answer would block the state change, so until a stream is
 * described it counts as the usual kind. */
static gboolean
gst_microcast_src_is_seekable (GstBaseSrc *base)
{
  McReaderInfo info = get_info (GST_MICROCAST_SRC (base));

  return !info.known || info.seekable;
}

static void
move_to (GstMicrocastSrc *self, guint64 position, guint64 end)
{
  if (position == self->position && end == self->end)
    return;
  GST_INFO_OBJECT (self, "seeking to %" G_GUINT64_FORMAT, position);
  self->position = position;
  self->end = end;
  mc_input_seek (self->input, position, end);
}

static gboolean
gst_microcast_src_do_seek (GstBaseSrc *base, GstSegment *segment)
{
  GstMicrocastSrc *self = GST_MICROCAST_SRC (base);

  if (segment->format != GST_FORMAT_BYTES || segment->rate < 0 || !self->input)
    return FALSE;
  segment->time = segment->start;
  self->buffers = 0;
  move_to (self, segment->position, segment->stop);
  return TRUE;
}

static void
announce_size (GstMicrocastSrc *self)
{
  guint64 size = get_info (self).size;

  if (size == MC_SIZE_UNKNOWN)
    return;
  self->size_known = TRUE;
  GST_OBJECT_LOCK (self);
  GST_BASE_SRC (self)->segment.duration = size;
  GST_OBJECT_UNLOCK (self);
  gst_element_post_message (
      GST_ELEMENT (self), gst_message_new_duration_changed (GST_OBJECT (self)));
}

static gboolean
is_prerolling (GstElement *element)
{
  g_autoptr (GstObject) parent = gst_object_get_parent (GST_OBJECT (element));

  return parent ? is_prerolling (GST_ELEMENT (parent))
                : gst_element_get_state (element, NULL, NULL, 0) ==
          GST_STATE_CHANGE_ASYNC;
}

/* A slow link's bytes go out a packet at a time. Behind a tee, those would fill
 * the queue of a sink that has prerolled before another branch has its first
 * frame. So buffers grow during a long preroll, which that delays by 6% at
 * most. */
static gsize
least_size (GstMicrocastSrc *self)
{
  guint64 sent = self->position - GST_BASE_SRC (self)->segment.start;

  if (++self->buffers <= PREROLL_SMALL_BUFFERS ||
      !is_prerolling (GST_ELEMENT (self)) || get_info (self).live)
    return 0;
  return MIN (sent / PREROLL_GROWTH, DEFAULT_BLOCKSIZE);
}

/* An end, an error or a flush is left for the next read to meet. */
static GstBuffer *
fill_up (GstMicrocastSrc *self, GstBuffer *buffer, gsize size)
{
  while (gst_buffer_get_size (buffer) < size) {
    g_autoptr (GBytes) bytes = NULL;

    if (mc_input_read (self->input, size - gst_buffer_get_size (buffer), &bytes,
            NULL, NULL) != MC_READ_OK)
      break;
    buffer = gst_buffer_append (buffer, gst_buffer_new_wrapped_bytes (bytes));
  }
  return buffer;
}

static GstFlowReturn
gst_microcast_src_create (
    GstBaseSrc *base, guint64 offset, guint size, GstBuffer **buffer)
{
  GstMicrocastSrc *self = GST_MICROCAST_SRC (base);
  g_autoptr (GBytes) bytes = NULL;
  g_autoptr (GError) error = NULL;
  gboolean discont = FALSE;

  move_to (self, offset, self->end);
  McReadResult result = mc_input_read (
      self->input, size ? size : DEFAULT_BLOCKSIZE, &bytes, &discont, &error);
  if (result == MC_READ_WAIT)
    return GST_FLOW_FLUSHING;
  if (result == MC_READ_ERROR) {
    mc_attachment_post_error (&self->attachment, error);
    return GST_FLOW_ERROR;
  }
  if (!self->size_known)
    announce_size (self);
  if (result == MC_READ_END) {
    mc_attachment_post_stats (&self->attachment);
    return GST_FLOW_EOS;
  }

  *buffer =
      fill_up (self, gst_buffer_new_wrapped_bytes (bytes), least_size (self));
  self->position += gst_buffer_get_size (*buffer);
  GST_BUFFER_OFFSET (*buffer) = offset;
  GST_BUFFER_OFFSET_END (*buffer) = self->position;
  if (discont)
    GST_BUFFER_FLAG_SET (*buffer, GST_BUFFER_FLAG_DISCONT);
  return GST_FLOW_OK;
}

static gboolean
query_uri (GstMicrocastSrc *self, GstQuery *query)
{
  g_autofree gchar *uri = gst_uri_handler_get_uri (GST_URI_HANDLER (self));
  g_autofree gchar *moved = NULL;

  if (!uri)
    return FALSE;
  g_mutex_lock (&self->attachment.lock);
  if (self->input)
    moved = mc_input_get_uri (self->input);
  g_mutex_unlock (&self->attachment.lock);

  /* Queries are logged, and the fragment may hold the key. */
  uri[strcspn (uri, "#")] = '\0';
  gst_query_set_uri (query, uri);
  if (moved) {
    gst_query_set_uri_redirection (query, moved);
    gst_query_set_uri_redirection_permanent (query, TRUE);
  }
  return TRUE;
}

/* The range is what can be read from here on without a link. */
static gboolean
query_buffering (GstMicrocastSrc *self, GstQuery *query)
{
  McReaderInfo info = get_info (self);
  guint64 start = info.position, stop = start + info.ready_bytes;
  gboolean busy = info.waiting_for != NULL;
  GstFormat format;

  gst_query_parse_buffering_range (query, &format, NULL, NULL, NULL);
  if (format == GST_FORMAT_PERCENT && info.size != MC_SIZE_UNKNOWN &&
      info.size > 0) {
    start = gst_util_uint64_scale (start, GST_FORMAT_PERCENT_MAX, info.size);
    stop = gst_util_uint64_scale (stop, GST_FORMAT_PERCENT_MAX, info.size);
  } else if (format != GST_FORMAT_BYTES) {
    start = stop = -1;
  }
  gst_query_set_buffering_percent (query, busy, busy ? 0 : 100);
  gst_query_set_buffering_stats (query,
      info.live ? GST_BUFFERING_LIVE : GST_BUFFERING_STREAM, -1, -1,
      busy ? -1 : 0);
  gst_query_set_buffering_range (query, format, start, stop, -1);
  return TRUE;
}

static gboolean
gst_microcast_src_query (GstBaseSrc *base, GstQuery *query)
{
  switch (GST_QUERY_TYPE (query)) {
    case GST_QUERY_SCHEDULING:
      /* uridecodebin asks in the NULL state, where GstBaseSrc would start the
       * source to find out, and buffers only what is BANDWIDTH_LIMITED. */
      gst_query_set_scheduling (query,
          GST_SCHEDULING_FLAG_SEQUENTIAL |
              GST_SCHEDULING_FLAG_BANDWIDTH_LIMITED,
          1, -1, 0);
      gst_query_add_scheduling_mode (query, GST_PAD_MODE_PUSH);
      return TRUE;
    case GST_QUERY_BUFFERING:
      return query_buffering (GST_MICROCAST_SRC (base), query);
    case GST_QUERY_URI:
      return query_uri (GST_MICROCAST_SRC (base), query);
    default:
      return GST_BASE_SRC_CLASS (parent_class)->query (base, query);
  }
}

/* GstBaseSrc asks for an allocator after every RECONFIGURE, and no vfunc keeps
 * it from that. The query is serialized: behind `tee ! queue` it waits for a
 * sink in preroll, which waits for the branch that now gets nothing. Our
 * buffers wrap the cache's memory, so the answer would go unused. */
static GstPadProbeReturn
drop_allocation_query (GstPad *pad, GstPadProbeInfo *info, gpointer user)
{
  return GST_QUERY_TYPE (info->data) == GST_QUERY_ALLOCATION
      ? GST_PAD_PROBE_DROP
      : GST_PAD_PROBE_OK;
}

static gboolean
gst_microcast_src_send_event (GstElement *element, GstEvent *event)
{
  if (GST_EVENT_TYPE (event) == GST_EVENT_EOS)
    g_atomic_int_set (&GST_MICROCAST_SRC (element)->cut_short, TRUE);
  return GST_ELEMENT_CLASS (parent_class)->send_event (element, event);
}

/* GstBaseSrc follows every error, also one from downstream, with an EOS. */
static gboolean
gst_microcast_src_post_message (GstElement *element, GstMessage *message)
{
  if (GST_MESSAGE_TYPE (message) == GST_MESSAGE_ERROR)
    g_atomic_int_set (&GST_MICROCAST_SRC (element)->cut_short, TRUE);
  return GST_ELEMENT_CLASS (parent_class)->post_message (element, message);
}

static GstStateChangeReturn
gst_microcast_src_change_state (GstElement *element, GstStateChange transition)
{
  GstMicrocastSrc *self = GST_MICROCAST_SRC (element);
  GstPad *pad = GST_BASE_SRC_PAD (self);

  if (transition == GST_STATE_CHANGE_READY_TO_PAUSED) {
    /* GstBaseSrc wants to know this before it calls start(). */
    g_autofree gchar *location = dup_location (self);
    g_autoptr (McSettings) settings =
        mc_attachment_resolve (&self->attachment, location, NULL);
    gst_base_src_set_live (GST_BASE_SRC (self), settings && settings->is_live);
  } else if (transition == GST_STATE_CHANGE_PAUSED_TO_READY) {
    GST_OBJECT_LOCK (pad);
    self->stops_after_eos =
        GST_PAD_IS_EOS (pad) && !g_atomic_int_get (&self->cut_short);
    GST_OBJECT_UNLOCK (pad);
  }
  return GST_ELEMENT_CLASS (parent_class)->change_state (element, transition);
}

static void
gst_microcast_src_set_property (
    GObject *object, guint id, const GValue *value, GParamSpec *spec)
{
  GstMicrocastSrc *self = GST_MICROCAST_SRC (object);
  g_autoptr (GError) error = NULL;

  if (id != PROP_LOCATION)
    mc_attachment_set_property (&self->attachment, id, value);
  else if (!gst_microcast_src_set_uri (
               GST_URI_HANDLER (self), g_value_get_string (value), &error))
    GST_ELEMENT_WARNING (
        self, RESOURCE, SETTINGS, ("%s", error->message), (NULL));
}

static void
gst_microcast_src_get_property (
    GObject *object, guint id, GValue *value, GParamSpec *spec)
{
  GstMicrocastSrc *self = GST_MICROCAST_SRC (object);

  if (id == PROP_LOCATION)
    g_value_take_string (value, dup_location (self));
  else
    mc_attachment_get_property (&self->attachment, id, value);
}

static void
gst_microcast_src_finalize (GObject *object)
{
  GstMicrocastSrc *self = GST_MICROCAST_SRC (object);

  g_free (self->location);
  mc_attachment_clear (&self->attachment);
  G_OBJECT_CLASS (parent_class)->finalize (object);
}

static void
gst_microcast_src_init (GstMicrocastSrc *self)
{
  mc_attachment_init (&self->attachment, GST_ELEMENT (self), GST_CAT_DEFAULT);
  self->attachment.describe = describe;
  self->attachment.update = update;
  gst_base_src_set_blocksize (GST_BASE_SRC (self), DEFAULT_BLOCKSIZE);
  gst_base_src_set_automatic_eos (GST_BASE_SRC (self), FALSE);
  gst_base_src_set_dynamic_size (GST_BASE_SRC (self), TRUE);
  gst_pad_add_probe (GST_BASE_SRC_PAD (self),
      GST_PAD_PROBE_TYPE_QUERY_DOWNSTREAM, drop_allocation_query, NULL, NULL);
}

static void
gst_microcast_src_class_init (GstMicrocastSrcClass *klass)
{
  GObjectClass *object_class = G_OBJECT_CLASS (klass);
  GstElementClass *element_class = GST_ELEMENT_CLASS (klass);
  GstBaseSrcClass *base_class = GST_BASE_SRC_CLASS (klass);

  GST_DEBUG_CATEGORY_INIT (
      microcast_src_debug, "microcastsrc", 0, "MicroCast source");

  object_class->set_property = gst_microcast_src_set_property;
  object_class->get_property = gst_microcast_src_get_property;
  object_class->finalize = gst_microcast_src_finalize;
  element_class->change_state = gst_microcast_src_change_state;
  element_class->send_event = gst_microcast_src_send_event;
  element_class->post_message = gst_microcast_src_post_message;
  base_class->start = gst_microcast_src_start;
  base_class->stop = gst_microcast_src_stop;
  base_class->unlock = gst_microcast_src_unlock;
  base_class->unlock_stop = gst_microcast_src_unlock_stop;
  base_class->get_size = gst_microcast_src_get_size;
  base_class->is_seekable = gst_microcast_src_is_seekable;
  base_class->do_seek = gst_microcast_src_do_seek;
  base_class->create = gst_microcast_src_create;
  base_class->query = gst_microcast_src_query;

  g_object_class_install_property (object_class, PROP_LOCATION,
      g_param_spec_string ("location", "Location",
          "An http, https or file URL, or microcast://NAME to join a shared "
          "stream",
          NULL,
          G_PARAM_READWRITE | G_PARAM_STATIC_STRINGS |
              GST_PARAM_MUTABLE_READY));
  mc_attachment_install_properties (object_class, MC_SETTING_READING);

  gst_element_class_add_static_pad_template (element_class, &src_template);
  gst_element_class_set_static_metadata (element_class, "MicroCast source",
      "Source/Network", "Downloads a stream together with the devices nearby",
      "The MicroCast for GStreamer project");
}
