/* SPDX-License-Identifier: LGPL-2.1-or-later */

/**
 * SECTION:element-microcastnc
 * @title: microcastnc
 *
 * Turns bytes into network-coded packets, turns those back into bytes, or
 * makes new combinations of them. One buffer is one packet that describes
 * itself, so the packets survive a transport that loses, reorders, repeats or
 * damages them.
 *
 * ## Example launch lines
 * |[
 * gst-launch-1.0 udpsrc port=5004 ! microcastnc ! decodebin ! autovideosink
 * gst-launch-1.0 videotestsrc is-live=true ! vp8enc deadline=1 ! \
 *     webmmux streamable=true ! microcastnc redundancy=0.5 ! udpsink port=5004
 * ]| Carries a live stream across a lossy link.
 * |[
 * gst-launch-1.0 udpsrc port=5004 ! microcastnc mode=recode ! udpsink port=5006
 * ]| Relays it, with fresh repairs for the next hop.
 */

#include "elements/elements.h"

#include "elements/coded/codec.h"

GST_DEBUG_CATEGORY_STATIC (microcast_nc_debug);
#define GST_CAT_DEFAULT microcast_nc_debug

#define DEFAULT_MODE MC_CODED_MODE_AUTO
/* With its coefficients, a recoded packet then fills a 1500-byte IPv6 frame. */
#define DEFAULT_SYMBOL_SIZE 1344
#define DEFAULT_REDUNDANCY 0.25
#define DEFAULT_SYSTEMATIC TRUE
#define DEFAULT_KEEP_LISTENING FALSE
#define DEFAULT_MAX_DELAY_MS 100

#define MAX_REDUNDANCY 10.0
#define MAX_MAX_DELAY_MS (3600 * 1000)

/* A large buffer is encoded piece by piece, so that memory stays bounded. */
#define SLICE_SIZE ((gsize) 64 * 1024)

enum {
  PROP_0,
  PROP_MODE,
  PROP_GENERATION_SIZE,
  PROP_SYMBOL_SIZE,
  PROP_REDUNDANCY,
  PROP_SYSTEMATIC,
  PROP_MAX_DELAY,
  PROP_KEEP_LISTENING,
  PROP_STATS,
};

G_DECLARE_FINAL_TYPE (
    GstMicrocastNc, gst_microcast_nc, GST, MICROCAST_NC, GstElement)

struct _GstMicrocastNc {
  GstElement parent;
  GstPad *sinkpad, *srcpad;
  /* The writable properties, by id. They are under the object lock, and take
   * effect when a stream starts. */
  GValue values[PROP_STATS];

  GMutex lock;
  McOutlet *outlet;
  McCodedCodec codec; /* its counts last until the pads are next activated */

  /* The streaming thread's own. */
  gboolean started;
  gboolean in_bytes, has_streamheader;
};

static GstStaticPadTemplate sink_template = GST_STATIC_PAD_TEMPLATE (
    "sink", GST_PAD_SINK, GST_PAD_ALWAYS, GST_STATIC_CAPS_ANY);
static GstStaticPadTemplate src_template = GST_STATIC_PAD_TEMPLATE (
    "src", GST_PAD_SRC, GST_PAD_ALWAYS, GST_STATIC_CAPS_ANY);

G_DEFINE_TYPE (GstMicrocastNc, gst_microcast_nc, GST_TYPE_ELEMENT);
GST_ELEMENT_REGISTER_DEFINE (
    microcastnc, "microcastnc", GST_RANK_NONE, gst_microcast_nc_get_type ());

static McCodedSettings
read_settings (GstMicrocastNc *self)
{
  const GValue *values = self->values;

  GST_OBJECT_LOCK (self);
  McCodedSettings settings = {
    .mode = g_value_get_enum (&values[PROP_MODE]),
    .max_delay_us = g_value_get_uint (&values[PROP_MAX_DELAY]) * MC_MSECOND,
    .systematic = g_value_get_boolean (&values[PROP_SYSTEMATIC]),
    .redundancy = g_value_get_double (&values[PROP_REDUNDANCY]),
    .geometry = { g_value_get_uint (&values[PROP_GENERATION_SIZE]),
        g_value_get_uint (&values[PROP_SYMBOL_SIZE]) },
    .keep_listening = g_value_get_boolean (&values[PROP_KEEP_LISTENING]),
  };
  GST_OBJECT_UNLOCK (self);
  return settings;
}

static GstEvent *
translate_caps_locked (GstMicrocastNc *self, GstEvent *event)
{
  g_autoptr (GstCaps) out = NULL;
  GstCaps *caps;

  gst_event_parse_caps (event, &caps);
  switch (self->codec.settings.mode) {
    case MC_CODED_MODE_ENCODE:
      mc_coded_sender_set_caps (self->codec.sender, caps);
      self->has_streamheader = gst_structure_has_field (
          gst_caps_get_structure (caps, 0), "streamheader");
      out = mc_coded_caps_new (caps);
      break;
    case MC_CODED_MODE_DECODE:
      out = mc_coded_caps_get_original (caps);
      break;
    default:
      out = gst_caps_ref (caps);
  }
  gst_event_unref (event);
  return out ? gst_event_new_caps (out) : NULL;
}

static void
take_segment_locked (GstMicrocastNc *self, GstEvent *event)
{
  const GstSegment *segment;

  gst_event_parse_segment (event, &segment);
  self->codec.seqnum = gst_event_get_seqnum (event);
  self->in_bytes = segment->format == GST_FORMAT_BYTES;
  if (self->codec.sender && self->in_bytes)
    mc_coded_sender_set_offset (self->codec.sender, segment->start);
}

/* Takes a serialized event and queues it behind the bytes that came before. */
static void
take_event (GstMicrocastNc *self, GstEvent *event)
{
  McCodedCodec *codec = &self->codec;

  g_mutex_lock (&self->lock);
  if (codec->sender)
    mc_coded_sender_close (codec->sender);
  mc_coded_codec_collect (codec);

  switch (GST_EVENT_TYPE (event)) {
    case GST_EVENT_STREAM_START:
      if (codec->ended)
        mc_coded_codec_reset (codec);
      break;
    case GST_EVENT_CAPS:
      event = translate_caps_locked (self, event);
      break;
    case GST_EVENT_SEGMENT:
      take_segment_locked (self, event);
      break;
    case GST_EVENT_EOS:
      codec->seqnum = gst_event_get_seqnum (event);
      mc_coded_codec_end (codec);
      break;
    default:
      break;
  }
  if (event && !codec->ended)
    mc_outlet_put (self->outlet, g_steal_pointer (&event));
  mc_outlet_commit (self->outlet, FALSE);
  g_mutex_unlock (&self->lock);
  gst_clear_event (&event);
}

static McCodedMode
choose_mode (GstMicrocastNc *self, gboolean input_is_coded)
{
  g_autoptr (GstCaps) accepted = NULL;

  if (!input_is_coded)
    return MC_CODED_MODE_ENCODE;
  accepted = gst_pad_peer_query_caps (self->srcpad, NULL);
  return mc_coded_caps_is_coded (accepted) ? MC_CODED_MODE_RECODE
                                           : MC_CODED_MODE_DECODE;
}

static gboolean
collect_held_event (GstPad *pad, GstEvent **event, gpointer held)
{
  if (GST_EVENT_TYPE (*event) > GST_EVENT_CAPS)
    g_queue_push_tail (held, gst_event_ref (*event));
  return TRUE;
}

/* Fixes the mode. Our caps depend on it and must precede the segment, so until
 * now sticky events have only piled up on the sink pad. Takes `caps_event`,
 * which is NULL when the input has none. */
static void
start (GstMicrocastNc *self, GstEvent *caps_event, gboolean input_is_coded)
{
  McCodedSettings settings = read_settings (self);
  GQueue held = G_QUEUE_INIT;

  if (settings.mode == MC_CODED_MODE_AUTO)
    settings.mode = choose_mode (self, input_is_coded);
  GST_INFO_OBJECT (self, "starting to %s; the input looks %s",
      mc_coded_modes[settings.mode].value_nick,
      input_is_coded ? "coded" : "plain");
  self->started = TRUE;

  g_mutex_lock (&self->lock);
  mc_coded_codec_start (
      &self->codec, GST_ELEMENT (self), self->outlet, &settings);
  if (!caps_event && settings.mode != MC_CODED_MODE_DECODE) {
    g_autoptr (GstCaps) caps = mc_coded_caps_new (NULL);

    mc_outlet_put (self->outlet, gst_event_new_caps (caps));
  }
  g_mutex_unlock (&self->lock);

  if (caps_event)
    take_event (self, caps_event);
  gst_pad_sticky_events_foreach (self->sinkpad, collect_held_event, &held);
  while (held.length > 0)
    take_event (self, g_queue_pop_head (&held));
  gst_element_post_message (
      GST_ELEMENT (self), gst_message_new_latency (GST_OBJECT (self)));
}

static gboolean
take_caps (GstMicrocastNc *self, GstEvent *event)
{
  GstCaps *caps;
  gboolean coded;

  gst_event_parse_caps (event, &caps);
  coded = mc_coded_caps_is_coded (caps);
  if (!self->started) {
    start (self, event, coded);
  } else if (coded || self->codec.sender) {
    take_event (self, event);
  } else {
    gst_event_unref (event);
    return FALSE;
  }
  return TRUE;
}

static gboolean
is_byte_segment (GstEvent *event)
{
  const GstSegment *segment;

  if (GST_EVENT_TYPE (event) != GST_EVENT_SEGMENT)
    return FALSE;
  gst_event_parse_segment (event, &segment);
  return segment->format == GST_FORMAT_BYTES;
}

/* Empty input may end without a segment, yet its end is sent as packets. */
static void
ensure_segment (GstMicrocastNc *self)
{
  g_autoptr (GstEvent) known =
      gst_pad_get_sticky_event (self->sinkpad, GST_EVENT_SEGMENT, 0);
  GstSegment segment;

  gst_segment_init (&segment, GST_FORMAT_BYTES);
  if (!known)
    take_event (self, gst_event_new_segment (&segment));
}

static gboolean
flush (GstMicrocastNc *self, GstEvent *event)
{
  gboolean starts = GST_EVENT_TYPE (event) == GST_EVENT_FLUSH_START;
  gboolean result = gst_pad_push_event (self->srcpad, event);

  mc_outlet_flush (self->outlet);
  if (!starts) {
    g_mutex_lock (&self->lock);
    mc_coded_codec_reset (&self->codec);
    g_mutex_unlock (&self->lock);
    mc_outlet_start (self->outlet);
  }
  return result;
}

static gboolean
sink_event (GstPad *pad, GstObject *parent, GstEvent *event)
{
  GstMicrocastNc *self = GST_MICROCAST_NC (parent);
  GstEventType type = GST_EVENT_TYPE (event);

  if (type == GST_EVENT_FLUSH_START || type == GST_EVENT_FLUSH_STOP)
    return flush (self, event);
  if (type == GST_EVENT_CAPS)
    return take_caps (self, event);
  if (!GST_EVENT_IS_SERIALIZED (event))
    return gst_pad_push_event (self->srcpad, event);

  if (!self->started &&
      (type == GST_EVENT_EOS || type == GST_EVENT_GAP ||
          is_byte_segment (event)))
    start (self, NULL, FALSE);
  if (type == GST_EVENT_EOS)
    ensure_segment (self);

  if (self->started)
    take_event (self, event);
  else if (type > GST_EVENT_CAPS && GST_EVENT_IS_STICKY (event))
    gst_event_unref (event);
  else
    return gst_pad_push_event (self->srcpad, event);
  return TRUE;
}

static GstFlowReturn
encode_locked (GstMicrocastNc *self, GstBuffer *buffer, const GstMapInfo *map)
{
  McCodedSender *sender = self->codec.sender;
  GstFlowReturn flow;
  gsize done = 0;

  if (self->in_bytes && GST_BUFFER_IS_DISCONT (buffer) &&
      GST_BUFFER_OFFSET_IS_VALID (buffer))
    mc_coded_sender_set_offset (sender, GST_BUFFER_OFFSET (buffer));
  mc_coded_sender_begin (
      sender, buffer, !self->in_bytes || self->has_streamheader);

  do {
    gsize size = MIN (map->size - done, SLICE_SIZE);

    if (size > 0)
      mc_coded_sender_write (
          sender, map->data + done, size, mc_outlet_now (self->outlet));
    done += size;
    mc_coded_codec_collect (&self->codec);
    flow = mc_outlet_commit (self->outlet, FALSE);
  } while (done < map->size && flow != GST_FLOW_FLUSHING);
  return flow;
}

static GstFlowReturn
receive_locked (GstMicrocastNc *self, GstBuffer *buffer)
{
  if (self->codec.ended)
    return GST_FLOW_EOS;
  mc_coded_receiver_push (
      self->codec.receiver, buffer, mc_outlet_now (self->outlet));
  mc_coded_codec_collect (&self->codec);
  return mc_outlet_commit (self->outlet, FALSE);
}

static GstFlowReturn
chain (GstPad *pad, GstObject *parent, GstBuffer *buffer)
{
  GstMicrocastNc *self = GST_MICROCAST_NC (parent);
  GstFlowReturn flow;
  GstMapInfo map;

  if (!gst_buffer_map (buffer, &map, GST_MAP_READ)) {
    GST_ELEMENT_ERROR (
        self, RESOURCE, READ, ("An input buffer could not be read."), (NULL));
    gst_buffer_unref (buffer);
    return GST_FLOW_ERROR;
  }
  /* No caps and not a file, as from a bare udpsrc: the data must tell. */
  if (!self->started)
    start (self, NULL,
        mc_coded_packet_parse (&(McCodedPacket){ 0 }, map.data, map.size) !=
            MC_CODED_PARSE_DAMAGED);

  g_mutex_lock (&self->lock);
  self->codec.buffers_in++;
  self->codec.bytes_in += map.size;
  flow = self->codec.sender ? encode_locked (self, buffer, &map)
                            : receive_locked (self, buffer);
  g_mutex_unlock (&self->lock);
  gst_buffer_unmap (buffer, &map);
  gst_buffer_unref (buffer);
  return flow;
}

static gboolean
answer_caps (GstQuery *query, gboolean coded_only)
{
  g_autoptr (GstCaps) caps =
      coded_only ? mc_coded_caps_new (NULL) : gst_caps_new_any ();
  GstCaps *filter;

  gst_query_parse_caps (query, &filter);
  if (filter)
    gst_caps_take (&caps,
        gst_caps_intersect_full (filter, caps, GST_CAPS_INTERSECT_FIRST));
  gst_query_set_caps_result (query, caps);
  return TRUE;
}

static gboolean
drain (GstMicrocastNc *self)
{
  g_autoptr (GMutexLocker) locker = g_mutex_locker_new (&self->lock);

  if (self->codec.sender) {
    mc_coded_sender_close (self->codec.sender);
    mc_coded_codec_collect (&self->codec);
  }
  return mc_outlet_commit (self->outlet, TRUE) != GST_FLOW_FLUSHING;
}

static gboolean
sink_query (GstPad *pad, GstObject *parent, GstQuery *query)
{
  GstMicrocastNc *self = GST_MICROCAST_NC (parent);
  McCodedMode mode = read_settings (self).mode;

  if (GST_QUERY_TYPE (query) == GST_QUERY_CAPS)
    return answer_caps (
        query, mode == MC_CODED_MODE_DECODE || mode == MC_CODED_MODE_RECODE);
  if (GST_QUERY_TYPE (query) == GST_QUERY_ALLOCATION)
    return FALSE;
  if (GST_QUERY_IS_SERIALIZED (query) && !drain (self))
    return FALSE;
  /* Only a recoder passes upstream's memory on. Asking downstream to give it
   * back would wait for any sink in preroll. */
  if (GST_QUERY_TYPE (query) == GST_QUERY_DRAIN &&
      self->codec.settings.mode != MC_CODED_MODE_RECODE)
    return TRUE;
  return gst_pad_query_default (pad, parent, query);
}

/* Upstream's traits hold here too, but nothing can be pulled through. */
static gboolean
answer_scheduling (GstMicrocastNc *self, GstQuery *query)
{
  g_autoptr (GstQuery) upstream = gst_query_new_scheduling ();
  GstSchedulingFlags flags = 0;

  if (gst_pad_peer_query (self->sinkpad, upstream))
    gst_query_parse_scheduling (upstream, &flags, NULL, NULL, NULL);
  gst_query_set_scheduling (query, flags, 1, -1, 0);
  gst_query_add_scheduling_mode (query, GST_PAD_MODE_PUSH);
  return TRUE;
}

static gboolean
answer_latency (GstMicrocastNc *self, GstQuery *query, GstClockTime own)
{
  GstClockTime min, max;
  gboolean live;

  if (!gst_pad_peer_query (self->sinkpad, query))
    return FALSE;
  gst_query_parse_latency (query, &live, &min, &max);
  gst_query_set_latency (
      query, live, min + own, GST_CLOCK_TIME_IS_VALID (max) ? max + own : max);
  return TRUE;
}

static gboolean
src_query (GstPad *pad, GstObject *parent, GstQuery *query)
{
  GstMicrocastNc *self = GST_MICROCAST_NC (parent);
  McCodedSettings settings = read_settings (self);
  gboolean recodes = settings.mode == MC_CODED_MODE_RECODE;

  switch (GST_QUERY_TYPE (query)) {
    case GST_QUERY_CAPS:
      return answer_caps (
          query, recodes || settings.mode == MC_CODED_MODE_ENCODE);
    case GST_QUERY_SCHEDULING:
      return answer_scheduling (self, query);
    case GST_QUERY_LATENCY:
      return answer_latency (
          self, query, recodes ? 0 : settings.max_delay_us * GST_USECOND);
    default:
      return gst_pad_query_default (pad, parent, query);
  }
}

static gboolean
src_activate_mode (
    GstPad *pad, GstObject *parent, GstPadMode mode, gboolean active)
{
  GstMicrocastNc *self = GST_MICROCAST_NC (parent);

  if (mode != GST_PAD_MODE_PUSH)
    return FALSE;
  if (active)
    mc_outlet_start (self->outlet);
  else
    mc_outlet_stop (self->outlet);
  return TRUE;
}

static gboolean
sink_activate_mode (
    GstPad *pad, GstObject *parent, GstPadMode mode, gboolean active)
{
  GstMicrocastNc *self = GST_MICROCAST_NC (parent);

  if (active) {
    g_mutex_lock (&self->lock);
    mc_coded_codec_clear (&self->codec);
    g_mutex_unlock (&self->lock);
    self->started = self->in_bytes = self->has_streamheader = FALSE;
  } else {
    /* A stopped element keeps its counts, and no data for the next run. */
    GST_PAD_STREAM_LOCK (pad);
    g_mutex_lock (&self->lock);
    mc_coded_codec_reset (&self->codec);
    g_mutex_unlock (&self->lock);
    mc_outlet_stop (self->outlet);
    GST_PAD_STREAM_UNLOCK (pad);
  }
  return mode == GST_PAD_MODE_PUSH;
}

static void
gst_microcast_nc_set_property (
    GObject *object, guint id, const GValue *value, GParamSpec *pspec)
{
  g_return_if_fail (id < PROP_STATS);

  GValue *kept = &GST_MICROCAST_NC (object)->values[id];
  GST_OBJECT_LOCK (object);
  g_value_unset (kept);
  g_value_copy (value, g_value_init (kept, pspec->value_type));
  GST_OBJECT_UNLOCK (object);
}

static void
gst_microcast_nc_get_property (
    GObject *object, guint id, GValue *value, GParamSpec *pspec)
{
  GstMicrocastNc *self = GST_MICROCAST_NC (object);

  g_return_if_fail (id <= PROP_STATS);
  if (id == PROP_STATS) {
    g_mutex_lock (&self->lock);
    g_value_take_boxed (value, mc_coded_codec_get_stats (&self->codec));
    g_mutex_unlock (&self->lock);
  } else {
    GST_OBJECT_LOCK (self);
    g_value_copy (&self->values[id], value);
    GST_OBJECT_UNLOCK (self);
  }
}

static void
gst_microcast_nc_finalize (GObject *object)
{
  GstMicrocastNc *self = GST_MICROCAST_NC (object);

  mc_coded_codec_clear (&self->codec);
  mc_outlet_free (self->outlet);
  g_mutex_clear (&self->lock);
  G_OBJECT_CLASS (gst_microcast_nc_parent_class)->finalize (object);
}

static GstPad *
add_pad (GstMicrocastNc *self, const gchar *name, GstPadQueryFunction query,
    GstPadActivateModeFunction activate_mode)
{
  GstPad *pad = gst_pad_new_from_template (
      gst_element_get_pad_template (GST_ELEMENT (self), name), name);

  gst_pad_set_query_function (pad, query);
  gst_pad_set_activatemode_function (pad, activate_mode);
  gst_element_add_pad (GST_ELEMENT (self), pad);
  return pad;
}

static void
gst_microcast_nc_init (GstMicrocastNc *self)
{
  self->sinkpad = add_pad (self, "sink", sink_query, sink_activate_mode);
  self->srcpad = add_pad (self, "src", src_query, src_activate_mode);
  gst_pad_set_chain_function (self->sinkpad, chain);
  gst_pad_set_event_function (self->sinkpad, sink_event);
  g_mutex_init (&self->lock);
  self->outlet = mc_outlet_new (
      self->srcpad, &self->lock, &mc_coded_codec_timer, &self->codec);
}

static void
gst_microcast_nc_class_init (GstMicrocastNcClass *klass)
{
  GObjectClass *object_class = G_OBJECT_CLASS (klass);
  GstElementClass *element_class = GST_ELEMENT_CLASS (klass);
  const GParamFlags flags = G_PARAM_READWRITE | G_PARAM_CONSTRUCT |
      G_PARAM_STATIC_STRINGS | GST_PARAM_MUTABLE_READY;
  GType mode_type =
      g_enum_register_static ("GstMicrocastNcMode", mc_coded_modes);

  GST_DEBUG_CATEGORY_INIT (
      microcast_nc_debug, "microcastnc", 0, "MicroCast network coder");

  object_class->set_property = gst_microcast_nc_set_property;
  object_class->get_property = gst_microcast_nc_get_property;
  object_class->finalize = gst_microcast_nc_finalize;

  g_object_class_install_property (object_class, PROP_MODE,
      g_param_spec_enum ("mode", "Mode", "What to do with the input", mode_type,
          DEFAULT_MODE, flags));
  g_object_class_install_property (object_class, PROP_GENERATION_SIZE,
      g_param_spec_uint ("generation-size", "Generation size",
          "How many symbols an encoder codes together", MC_MIN_GENERATION_SIZE,
          MC_MAX_GENERATION_SIZE, MC_DEFAULT_GENERATION_SIZE, flags));
  g_object_class_install_property (object_class, PROP_SYMBOL_SIZE,
      g_param_spec_uint ("symbol-size", "Symbol size",
          "The most bytes of data that an encoder puts in a packet",
          MC_MIN_SYMBOL_SIZE, MC_MAX_SYMBOL_SIZE, DEFAULT_SYMBOL_SIZE, flags));
  g_object_class_install_property (object_class, PROP_REDUNDANCY,
      g_param_spec_double ("redundancy", "Redundancy",
          "Repair packets for each packet of data, when encoding or recoding",
          0, MAX_REDUNDANCY, DEFAULT_REDUNDANCY, flags));
  g_object_class_install_property (object_class, PROP_SYSTEMATIC,
      g_param_spec_boolean ("systematic", "Systematic",
          "Send data as it came and code only the repairs", DEFAULT_SYSTEMATIC,
          flags));
  g_object_class_install_property (object_class, PROP_MAX_DELAY,
      g_param_spec_uint ("max-delay", "Maximum delay",
          "Milliseconds that an encoder waits for a generation to fill, and a "
          "decoder for packets that later ones have overtaken",
          0, MAX_MAX_DELAY_MS, DEFAULT_MAX_DELAY_MS, flags));
  g_object_class_install_property (object_class, PROP_KEEP_LISTENING,
      g_param_spec_boolean ("keep-listening", "Keep listening",
          "When the sender's stream ends, wait for another instead of ending",
          DEFAULT_KEEP_LISTENING, flags));
  g_object_class_install_property (object_class, PROP_STATS,
      g_param_spec_boxed ("stats", "Statistics",
          "Counts of bytes, packets and generations", GST_TYPE_STRUCTURE,
          G_PARAM_READABLE | G_PARAM_STATIC_STRINGS));

  gst_element_class_add_static_pad_template (element_class, &sink_template);
  gst_element_class_add_static_pad_template (element_class, &src_template);
  gst_element_class_set_static_metadata (element_class,
      "MicroCast network coder", "Filter/Network",
      "Encodes, decodes or recodes bytes with a random linear network code",
      "The MicroCast for GStreamer project");
  gst_type_mark_as_plugin_api (mode_type, 0);
}
