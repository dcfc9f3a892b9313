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

#include "elements/gstmicrocastnc.h"

#include "elements/coded/filter.h"

GST_DEBUG_CATEGORY (mc_coded_debug);

#define DEFAULT_MODE MC_CODED_MODE_AUTO
/* With its coefficients, a recoded packet then fills a 1500-byte IPv6 frame. */
#define DEFAULT_SYMBOL_SIZE 1344
#define DEFAULT_REDUNDANCY 0.25
#define DEFAULT_SYSTEMATIC TRUE
#define DEFAULT_KEEP_LISTENING FALSE
#define DEFAULT_MAX_DELAY_MS 100

#define MAX_REDUNDANCY 10.0
#define MAX_MAX_DELAY_MS (3600 * 1000)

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

struct _GstMicrocastNc {
  GstElement parent;
  McCodedSettings settings; /* under the object lock */
  McCodedFilter *filter;
};

static GstStaticPadTemplate sink_template = GST_STATIC_PAD_TEMPLATE (
    "sink", GST_PAD_SINK, GST_PAD_ALWAYS, GST_STATIC_CAPS_ANY);
static GstStaticPadTemplate src_template = GST_STATIC_PAD_TEMPLATE (
    "src", GST_PAD_SRC, GST_PAD_ALWAYS, GST_STATIC_CAPS_ANY);

G_DEFINE_TYPE (GstMicrocastNc, gst_microcast_nc, GST_TYPE_ELEMENT);
GST_ELEMENT_REGISTER_DEFINE (
    microcastnc, "microcastnc", GST_RANK_NONE, GST_TYPE_MICROCAST_NC);

static void
gst_microcast_nc_set_property (
    GObject *object, guint id, const GValue *value, GParamSpec *pspec)
{
  McCodedSettings *settings = &GST_MICROCAST_NC (object)->settings;

  GST_OBJECT_LOCK (object);
  switch (id) {
    case PROP_MODE:
      settings->mode = g_value_get_enum (value);
      break;
    case PROP_GENERATION_SIZE:
      settings->geometry.generation_size = g_value_get_uint (value);
      break;
    case PROP_SYMBOL_SIZE:
      settings->geometry.symbol_size = g_value_get_uint (value);
      break;
    case PROP_REDUNDANCY:
      settings->redundancy = g_value_get_double (value);
      break;
    case PROP_SYSTEMATIC:
      settings->systematic = g_value_get_boolean (value);
      break;
    case PROP_MAX_DELAY:
      settings->max_delay_ms = g_value_get_uint (value);
      break;
    case PROP_KEEP_LISTENING:
      settings->keep_listening = g_value_get_boolean (value);
      break;
    default:
      G_OBJECT_WARN_INVALID_PROPERTY_ID (object, id, pspec);
  }
  GST_OBJECT_UNLOCK (object);
}

static void
gst_microcast_nc_get_property (
    GObject *object, guint id, GValue *value, GParamSpec *pspec)
{
  GstMicrocastNc *self = GST_MICROCAST_NC (object);
  McCodedSettings settings;

  GST_OBJECT_LOCK (self);
  settings = self->settings;
  GST_OBJECT_UNLOCK (self);

  switch (id) {
    case PROP_MODE:
      g_value_set_enum (value, settings.mode);
      break;
    case PROP_GENERATION_SIZE:
      g_value_set_uint (value, settings.geometry.generation_size);
      break;
    case PROP_SYMBOL_SIZE:
      g_value_set_uint (value, settings.geometry.symbol_size);
      break;
    case PROP_REDUNDANCY:
      g_value_set_double (value, settings.redundancy);
      break;
    case PROP_SYSTEMATIC:
      g_value_set_boolean (value, settings.systematic);
      break;
    case PROP_MAX_DELAY:
      g_value_set_uint (value, settings.max_delay_ms);
      break;
    case PROP_KEEP_LISTENING:
      g_value_set_boolean (value, settings.keep_listening);
      break;
    case PROP_STATS:
      g_value_take_boxed (value, mc_coded_filter_get_stats (self->filter));
      break;
    default:
      G_OBJECT_WARN_INVALID_PROPERTY_ID (object, id, pspec);
  }
}

static void
gst_microcast_nc_finalize (GObject *object)
{
  mc_coded_filter_free (GST_MICROCAST_NC (object)->filter);
  G_OBJECT_CLASS (gst_microcast_nc_parent_class)->finalize (object);
}

static void
gst_microcast_nc_init (GstMicrocastNc *self)
{
  self->filter = mc_coded_filter_new (GST_ELEMENT (self), &self->settings);
}

static void
gst_microcast_nc_class_init (GstMicrocastNcClass *klass)
{
  GObjectClass *object_class = G_OBJECT_CLASS (klass);
  GstElementClass *element_class = GST_ELEMENT_CLASS (klass);
  const GParamFlags flags = G_PARAM_READWRITE | G_PARAM_CONSTRUCT |
      G_PARAM_STATIC_STRINGS | GST_PARAM_MUTABLE_READY;

  GST_DEBUG_CATEGORY_INIT (
      mc_coded_debug, "microcastnc", 0, "MicroCast network coder");

  object_class->set_property = gst_microcast_nc_set_property;
  object_class->get_property = gst_microcast_nc_get_property;
  object_class->finalize = gst_microcast_nc_finalize;

  g_object_class_install_property (object_class, PROP_MODE,
      g_param_spec_enum ("mode", "Mode", "What to do with the input",
          mc_coded_mode_get_type (), DEFAULT_MODE, flags));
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
  gst_type_mark_as_plugin_api (mc_coded_mode_get_type (), 0);
}
