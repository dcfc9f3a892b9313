/* SPDX-License-Identifier: LGPL-2.1-or-later */

/**
 * SECTION:element-microcastdistrib
 * @title: microcastdistrib
 *
 * Shares the bytes that flow through it with the devices nearby: a file, or a
 * live stream from a camera or an encoder. It takes bytes or the packets of
 * microcastnc, and puts out bytes. With its src pad unlinked it is a sink.
 *
 * ## Example launch lines
 * |[
 * gst-launch-1.0 filesrc location=trip.mkv ! microcastdistrib \
 *     stream-name=trip ! decodebin ! autovideosink
 * gst-launch-1.0 v4l2src ! videoconvert ! openh264enc ! h264parse ! \
 *     mpegtsmux ! microcastdistrib stream-name=camera
 * ]| The others join microcast://trip and microcast://camera.
 */

#include "elements/elements.h"

#include "elements/coded/receiver.h"
#include "elements/distrib/share.h"

GST_DEBUG_CATEGORY_STATIC (microcast_distrib_debug);
#define GST_CAT_DEFAULT microcast_distrib_debug

#define CODED_MAX_DELAY_US (100 * MC_MSECOND)

G_DECLARE_FINAL_TYPE (GstMicrocastDistrib, gst_microcast_distrib, GST,
    MICROCAST_DISTRIB, GstElement)

struct _GstMicrocastDistrib {
  GstElement parent;
  GstPad *sink_pad, *src_pad;
  McAttachment attachment;

  /* Queries, seeks and flushes can still come from any thread while the pads
   * are deactivated. They hold this for reading, to keep `share` alive. */
  GRWLock share_users;

  /* Under the attachment's lock */
  McShare *share; /* set by the streaming thread, freed once that is over */
  gboolean stopping;
  gboolean ended; /* as a sink: the EOS message is due */
  gboolean drained; /* and nobody needed us any more */
  gboolean playing;
  guint32 eos_seqnum;

  /* The streaming thread's */
  McCodedReceiver *receiver; /* for coded input */
  GstCaps *caps; /* of the bytes */
  gboolean failed;
};

static GstStaticPadTemplate sink_template = GST_STATIC_PAD_TEMPLATE (
    "sink", GST_PAD_SINK, GST_PAD_ALWAYS, GST_STATIC_CAPS_ANY);
static GstStaticPadTemplate src_template = GST_STATIC_PAD_TEMPLATE (
    "src", GST_PAD_SRC, GST_PAD_ALWAYS, GST_STATIC_CAPS_ANY);

#define gst_microcast_distrib_parent_class parent_class
G_DEFINE_TYPE (GstMicrocastDistrib, gst_microcast_distrib, GST_TYPE_ELEMENT);
GST_ELEMENT_REGISTER_DEFINE (microcastdistrib, "microcastdistrib",
    GST_RANK_NONE, gst_microcast_distrib_get_type ());

/* Needs `share_users`, or the sink pad's stream lock. */
static McShare *
get_share (GstMicrocastDistrib *self)
{
  g_autoptr (GMutexLocker) locker = g_mutex_locker_new (&self->attachment.lock);

  return self->share;
}

static gboolean
ensure_share (GstMicrocastDistrib *self, guint64 position)
{
  if (self->share || self->failed)
    return !self->failed;

  g_auto (McUpstream) upstream = mc_upstream_inspect (self->sink_pad);
  g_autoptr (McSettings) source =
      gst_microcast_src_dup_settings (upstream.source);
  upstream.live |= source && source->is_live;

  McShare *share = mc_share_open (&self->attachment, &upstream, source,
      self->sink_pad, self->src_pad, position);
  self->failed = !share;
  if (!share)
    return FALSE;
  mc_share_set_caps (share, self->caps);

  g_mutex_lock (&self->attachment.lock);
  self->share = share;
  gboolean stopping = self->stopping;
  g_mutex_unlock (&self->attachment.lock);
  if (stopping)
    mc_share_stop (share);
  return TRUE;
}

static GstFlowReturn
handle_bytes (GstMicrocastDistrib *self, GstBuffer *buffer)
{
  GstFlowReturn flow = ensure_share (self, 0)
      ? mc_share_write (self->share, buffer)
      : GST_FLOW_ERROR;

  if (flow == GST_FLOW_OK && !mc_share_steers_upstream (self->share) &&
      gst_pad_is_linked (self->src_pad))
    return gst_pad_push (self->src_pad, buffer);
  gst_buffer_unref (buffer);
  return flow;
}

static GstFlowReturn
handle_decoded (GstMicrocastDistrib *self, McTime now)
{
  GstFlowReturn flow = GST_FLOW_OK;
  GstBuffer *bytes;

  mc_coded_receiver_expire (self->receiver, now);
  while (
      flow == GST_FLOW_OK && (bytes = mc_coded_receiver_pop (self->receiver)))
    flow = handle_bytes (self, bytes);
  return flow;
}

static GstFlowReturn
gst_microcast_distrib_chain (GstPad *pad, GstObject *parent, GstBuffer *buffer)
{
  GstMicrocastDistrib *self = GST_MICROCAST_DISTRIB (parent);

  if (!self->receiver)
    return handle_bytes (self, buffer);

  McTime now = g_get_monotonic_time ();
  mc_coded_receiver_push (self->receiver, buffer, now);
  gst_buffer_unref (buffer);
  return handle_decoded (self, now);
}

static gboolean
handle_caps (GstMicrocastDistrib *self, GstEvent *event)
{
  McCodedSettings decoding = { MC_CODED_MODE_DECODE, CODED_MAX_DELAY_US };
  GstCaps *caps;

  gst_event_parse_caps (event, &caps);
  gst_clear_caps (&self->caps);
  if (mc_coded_caps_is_coded (caps)) {
    self->caps = mc_coded_caps_get_original (caps);
    if (!self->receiver)
      self->receiver = mc_coded_receiver_new (&decoding);
  } else {
    self->caps = gst_caps_ref (caps);
    g_clear_pointer (&self->receiver, mc_coded_receiver_free);
  }
  gst_event_unref (event);

  if (self->share)
    mc_share_set_caps (self->share, self->caps);
  return !self->caps ||
      (self->share && mc_share_steers_upstream (self->share)) ||
      gst_pad_push_event (self->src_pad, gst_event_new_caps (self->caps));
}

static gboolean
is_sink (GstElement *element)
{
  GST_OBJECT_LOCK (element);
  gboolean sink = GST_OBJECT_FLAG_IS_SET (element, GST_ELEMENT_FLAG_SINK);
  GST_OBJECT_UNLOCK (element);
  return sink;
}

/* With its src pad unlinked it is a sink. A pipeline posts EOS when its sinks
 * have, and never if it has none. Bins note only what a child is when it is
 * added, so they are told here. */
static void
update_role (GstMicrocastDistrib *self)
{
  GstObject *object = gst_object_ref (self);
  gboolean linked = gst_pad_is_linked (self->src_pad);

  while (object) {
    GST_OBJECT_LOCK (object);
    if (linked)
      GST_OBJECT_FLAG_UNSET (object, GST_ELEMENT_FLAG_SINK);
    else
      GST_OBJECT_FLAG_SET (object, GST_ELEMENT_FLAG_SINK);
    GST_OBJECT_UNLOCK (object);
    GstObject *parent = linked ? NULL : gst_object_get_parent (object);
    gst_object_unref (object);
    object = parent;
  }
}

static void
post_eos_if_due (GstMicrocastDistrib *self)
{
  g_mutex_lock (&self->attachment.lock);
  gboolean due = self->ended && self->playing;
  guint32 seqnum = self->eos_seqnum;
  g_mutex_unlock (&self->attachment.lock);

  if (due) {
    GstMessage *message = gst_message_new_eos (GST_OBJECT (self));
    gst_message_set_seqnum (message, seqnum);
    gst_element_post_message (GST_ELEMENT (self), message);
  }
}

/* A sink has taken in a file long before the others have it. Its stream ends
 * when they do, unless the user has put a bound on that with `linger`. */
static void
end_as_sink (GstMicrocastDistrib *self, guint32 seqnum)
{
  McAttachment *attachment = &self->attachment;

  g_mutex_lock (&attachment->lock);
  gboolean drains = !mc_settings_is_given (attachment->settings, "linger");
  gboolean ended = self->ended;
  g_mutex_unlock (&attachment->lock);
  if (ended || (drains && mc_share_linger (self->share, MC_NEVER)))
    return;

  GST_INFO_OBJECT (self, "ending: %s",
      drains ? "no reader needs more" : "linger bounds the wait");
  g_mutex_lock (&attachment->lock);
  self->ended = TRUE;
  self->drained = drains;
  self->eos_seqnum = seqnum;
  g_mutex_unlock (&attachment->lock);
  mc_attachment_post_stats (attachment);
  post_eos_if_due (self);
}

static void
handle_eos (GstMicrocastDistrib *self, GstEvent *event)
{
  if (!ensure_share (self, 0))
    return;
  /* Downstream's own EOS is no reason not to end the group's stream. */
  if (self->receiver)
    handle_decoded (self, MC_NEVER);
  if (mc_share_end (self->share) == GST_FLOW_OK && is_sink (GST_ELEMENT (self)))
    end_as_sink (self, gst_event_get_seqnum (event));
}

static gboolean
gst_microcast_distrib_sink_event (
    GstPad *pad, GstObject *parent, GstEvent *event)
{
  GstMicrocastDistrib *self = GST_MICROCAST_DISTRIB (parent);
  g_autoptr (GRWLockReaderLocker) use =
      g_rw_lock_reader_locker_new (&self->share_users);
  McShare *share = get_share (self);
  const GstSegment *segment;

  switch (GST_EVENT_TYPE (event)) {
    case GST_EVENT_CAPS:
      return handle_caps (self, event);
    case GST_EVENT_SEGMENT:
      gst_event_parse_segment (event, &segment);
      if (ensure_share (
              self, segment->format == GST_FORMAT_BYTES ? segment->start : 0))
        mc_share_set_segment (self->share, segment);
      share = self->share;
      break;
    case GST_EVENT_EOS:
      handle_eos (self, event);
      share = self->share;
      break;
    case GST_EVENT_FLUSH_START:
      if (share)
        mc_share_set_flushing (share, TRUE);
      break;
    case GST_EVENT_FLUSH_STOP:
      if (self->receiver)
        mc_coded_receiver_reset (self->receiver);
      if (share)
        mc_share_set_flushing (share, FALSE);
      break;
    default:
      break;
  }

  if (share && mc_share_steers_upstream (share)) {
    gst_event_unref (event);
    return TRUE;
  }
  gboolean linked = gst_pad_is_linked (self->src_pad);
  return gst_pad_push_event (self->src_pad, event) || !linked;
}

static gboolean
refuse_seeking (GstQuery *query)
{
  GstFormat format;

  gst_query_parse_seeking (query, &format, NULL, NULL, NULL);
  gst_query_set_seeking (query, format, FALSE, 0, -1);
  return TRUE;
}

static gboolean
gst_microcast_distrib_sink_query (
    GstPad *pad, GstObject *parent, GstQuery *query)
{
  switch (GST_QUERY_TYPE (query)) {
    case GST_QUERY_SEEKING:
      /* Muxers then write a stream that needs no mending at its end. */
      return refuse_seeking (query);
    case GST_QUERY_ALLOCATION:
    case GST_QUERY_DRAIN:
      /* These would wait for a sink that is paused or in preroll. */
      return FALSE;
    case GST_QUERY_CAPS: {
      GstPad *src_pad = GST_MICROCAST_DISTRIB (parent)->src_pad;
      GstCaps *filter;
      gst_query_parse_caps (query, &filter);
      g_autoptr (GstCaps) caps =
          gst_caps_merge (gst_pad_peer_query_caps (src_pad, NULL),
              gst_caps_new_empty_simple (MC_CODED_MEDIA_TYPE));
      g_autoptr (GstCaps) result = filter
          ? gst_caps_intersect_full (filter, caps, GST_CAPS_INTERSECT_FIRST)
          : gst_caps_ref (caps);
      gst_query_set_caps_result (query, result);
      return TRUE;
    }
    default:
      return gst_pad_query_default (pad, parent, query);
  }
}

static gboolean
gst_microcast_distrib_src_event (
    GstPad *pad, GstObject *parent, GstEvent *event)
{
  GstMicrocastDistrib *self = GST_MICROCAST_DISTRIB (parent);
  g_autoptr (GRWLockReaderLocker) use =
      g_rw_lock_reader_locker_new (&self->share_users);
  McShare *share = get_share (self);

  if (GST_EVENT_TYPE (event) != GST_EVENT_SEEK || !share ||
      mc_share_allows_seeks (share))
    return gst_pad_event_default (pad, parent, event);

  McPlayout *playout = mc_share_get_playout (share);
  gboolean moved = playout && mc_playout_seek (playout, event);
  gst_event_unref (event);
  return moved;
}

static gboolean
gst_microcast_distrib_src_query (
    GstPad *pad, GstObject *parent, GstQuery *query)
{
  GstMicrocastDistrib *self = GST_MICROCAST_DISTRIB (parent);
  g_autoptr (GRWLockReaderLocker) use =
      g_rw_lock_reader_locker_new (&self->share_users);
  McShare *share = get_share (self);
  McPlayout *playout = share ? mc_share_get_playout (share) : NULL;
  GstFormat format;

  switch (GST_QUERY_TYPE (query)) {
    case GST_QUERY_SCHEDULING:
      gst_query_set_scheduling (
          query, GST_SCHEDULING_FLAG_SEQUENTIAL, 1, -1, 0);
      gst_query_add_scheduling_mode (query, GST_PAD_MODE_PUSH);
      return TRUE;
    case GST_QUERY_SEEKING:
      if (share && !playout && !mc_share_allows_seeks (share))
        return refuse_seeking (query);
      break;
    case GST_QUERY_POSITION:
      gst_query_parse_position (query, &format, NULL);
      if (!playout || format != GST_FORMAT_BYTES)
        break;
      gst_query_set_position (query, format, mc_playout_get_position (playout));
      return TRUE;
    default:
      break;
  }
  return gst_pad_query_default (pad, parent, query);
}

/* Upstream stops after us, so it can still be asked for more meanwhile. */
static void
linger_and_stop (GstMicrocastDistrib *self)
{
  McAttachment *attachment = &self->attachment;

  GST_OBJECT_LOCK (self->src_pad);
  gboolean eos = GST_PAD_IS_EOS (self->src_pad);
  GST_OBJECT_UNLOCK (self->src_pad);

  g_mutex_lock (&attachment->lock);
  McShare *share = self->share;
  gboolean lingers = share && (self->ended ? !self->drained : eos);
  self->stopping = TRUE;
  g_mutex_unlock (&attachment->lock);

  if (lingers) {
    /* Each of the feeder's seeks interrupts the wait. */
    McTime until = mc_attachment_begin_linger (attachment);
    while (mc_share_linger (share, until) && g_get_monotonic_time () < until)
      g_usleep (MC_MSECOND);
  }
  if (share)
    mc_share_stop (share);
}

static void
reset (GstMicrocastDistrib *self)
{
  McAttachment *attachment = &self->attachment;

  if (attachment->session)
    mc_attachment_keep_stats (attachment);
  g_rw_lock_writer_lock (&self->share_users);
  g_mutex_lock (&attachment->lock);
  McShare *share = g_steal_pointer (&self->share);
  self->stopping = self->ended = self->drained = FALSE;
  g_mutex_unlock (&attachment->lock);
  g_rw_lock_writer_unlock (&self->share_users);

  g_clear_pointer (&share, mc_share_free);
  mc_attachment_leave (attachment);
  g_clear_pointer (&self->receiver, mc_coded_receiver_free);
  gst_clear_caps (&self->caps);
  self->failed = FALSE;
}

static void
set_playing (GstMicrocastDistrib *self, gboolean playing)
{
  g_mutex_lock (&self->attachment.lock);
  self->playing = playing;
  g_mutex_unlock (&self->attachment.lock);
  post_eos_if_due (self);
}

static gboolean
check_settings (GstMicrocastDistrib *self)
{
  g_autoptr (GError) error = NULL;
  g_autoptr (McSettings) settings =
      mc_attachment_resolve (&self->attachment, NULL, &error);

  if (!settings)
    mc_attachment_post_error (&self->attachment, error);
  return settings != NULL;
}

static GstStateChangeReturn
gst_microcast_distrib_change_state (
    GstElement *element, GstStateChange transition)
{
  GstMicrocastDistrib *self = GST_MICROCAST_DISTRIB (element);

  switch (transition) {
    case GST_STATE_CHANGE_READY_TO_PAUSED:
      if (!check_settings (self))
        return GST_STATE_CHANGE_FAILURE;
      update_role (self);
      break;
    case GST_STATE_CHANGE_PAUSED_TO_PLAYING:
      update_role (self);
      set_playing (self, TRUE);
      break;
    case GST_STATE_CHANGE_PLAYING_TO_PAUSED:
      set_playing (self, FALSE);
      break;
    case GST_STATE_CHANGE_PAUSED_TO_READY:
      linger_and_stop (self);
      break;
    default:
      break;
  }

  GstStateChangeReturn result =
      GST_ELEMENT_CLASS (parent_class)->change_state (element, transition);
  if (transition == GST_STATE_CHANGE_PAUSED_TO_READY)
    reset (self);
  return result;
}

static void
describe (GstElement *element, GstStructure *stats)
{
  mc_share_describe (GST_MICROCAST_DISTRIB (element)->share, stats);
}

static void
gst_microcast_distrib_set_property (
    GObject *object, guint id, const GValue *value, GParamSpec *spec)
{
  mc_attachment_set_property (
      &GST_MICROCAST_DISTRIB (object)->attachment, id, value);
}

static void
gst_microcast_distrib_get_property (
    GObject *object, guint id, GValue *value, GParamSpec *spec)
{
  mc_attachment_get_property (
      &GST_MICROCAST_DISTRIB (object)->attachment, id, value);
}

static void
gst_microcast_distrib_finalize (GObject *object)
{
  GstMicrocastDistrib *self = GST_MICROCAST_DISTRIB (object);

  mc_attachment_clear (&self->attachment);
  g_rw_lock_clear (&self->share_users);
  G_OBJECT_CLASS (parent_class)->finalize (object);
}

static void
gst_microcast_distrib_init (GstMicrocastDistrib *self)
{
  mc_attachment_init (&self->attachment, GST_ELEMENT (self), GST_CAT_DEFAULT);
  self->attachment.describe = describe;
  g_rw_lock_init (&self->share_users);

  self->sink_pad = gst_pad_new_from_static_template (&sink_template, "sink");
  gst_pad_set_chain_function (self->sink_pad, gst_microcast_distrib_chain);
  gst_pad_set_event_function (self->sink_pad, gst_microcast_distrib_sink_event);
  gst_pad_set_query_function (self->sink_pad, gst_microcast_distrib_sink_query);
  gst_element_add_pad (GST_ELEMENT (self), self->sink_pad);

  self->src_pad = gst_pad_new_from_static_template (&src_template, "src");
  gst_pad_set_event_function (self->src_pad, gst_microcast_distrib_src_event);
  gst_pad_set_query_function (self->src_pad, gst_microcast_distrib_src_query);
  gst_pad_use_fixed_caps (self->src_pad);
  gst_element_add_pad (GST_ELEMENT (self), self->src_pad);
}

static void
gst_microcast_distrib_class_init (GstMicrocastDistribClass *klass)
{
  GObjectClass *object_class = G_OBJECT_CLASS (klass);
  GstElementClass *element_class = GST_ELEMENT_CLASS (klass);

  GST_DEBUG_CATEGORY_INIT (
      microcast_distrib_debug, "microcastdistrib", 0, "MicroCast distributor");

  object_class->set_property = gst_microcast_distrib_set_property;
  object_class->get_property = gst_microcast_distrib_get_property;
  object_class->finalize = gst_microcast_distrib_finalize;
  element_class->change_state = gst_microcast_distrib_change_state;
  mc_attachment_install_properties (object_class, MC_SETTING_SHARING);

  gst_element_class_add_static_pad_template (element_class, &sink_template);
  gst_element_class_add_static_pad_template (element_class, &src_template);
  gst_element_class_set_static_metadata (element_class, "MicroCast distributor",
      "Filter/Sink/Network",
      "Shares a file or a live stream with the devices nearby",
      "The MicroCast for GStreamer project");
}
