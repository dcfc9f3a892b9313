/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* Prints what an application can rely on in the plugin that GStreamer finds,
 * one fact a line. The argument is the URI of a file to stream. */

#include <gst/gst.h>
#include <stdio.h>

static void
describe_default (const gchar *subject, const GValue *value)
{
  g_autofree gchar *text = NULL;

  if (G_VALUE_HOLDS_ENUM (value))
    text = g_strdup_printf ("%d", g_value_get_enum (value));
  else if (g_value_fits_pointer (value) && !g_value_peek_pointer (value))
    text = g_strdup ("NULL");
  else
    text = g_strdup_value_contents (value);
  printf ("%s default %s\n", subject, text);
}

static void
describe_range (const gchar *subject, GParamSpec *spec)
{
  if (G_IS_PARAM_SPEC_UINT (spec))
    printf ("%s range %u %u\n", subject, G_PARAM_SPEC_UINT (spec)->minimum,
        G_PARAM_SPEC_UINT (spec)->maximum);
  else if (G_IS_PARAM_SPEC_UINT64 (spec))
    printf ("%s range %" G_GUINT64_FORMAT " %" G_GUINT64_FORMAT "\n", subject,
        G_PARAM_SPEC_UINT64 (spec)->minimum,
        G_PARAM_SPEC_UINT64 (spec)->maximum);
  else if (G_IS_PARAM_SPEC_DOUBLE (spec))
    printf ("%s range %g %g\n", subject, G_PARAM_SPEC_DOUBLE (spec)->minimum,
        G_PARAM_SPEC_DOUBLE (spec)->maximum);
  else if (G_IS_PARAM_SPEC_ENUM (spec))
    for (const GEnumValue *choice =
             G_PARAM_SPEC_ENUM (spec)->enum_class->values;
         choice->value_nick; choice++)
      printf ("%s choice %s %d\n", subject, choice->value_nick, choice->value);
}

static void
describe_property (const gchar *name, GstElement *element, GParamSpec *spec)
{
  g_autofree gchar *subject = g_strdup_printf ("%s.%s", name, spec->name);
  g_auto (GValue) value = G_VALUE_INIT;

  printf ("%s type %s\n", subject, g_type_name (spec->value_type));
  describe_range (subject, spec);
  if (spec->flags & G_PARAM_READABLE)
    printf ("%s readable\n", subject);
  if (spec->flags & GST_PARAM_MUTABLE_PLAYING)
    printf ("%s mutable while playing\n", subject);
  if (!(spec->flags & G_PARAM_WRITABLE))
    return;
  printf ("%s writable\n", subject);
  /* What a new element has, which is not always what it declares. */
  g_value_init (&value, spec->value_type);
  if (spec->flags & G_PARAM_READABLE)
    g_object_get_property (G_OBJECT (element), spec->name, &value);
  else
    g_param_value_set_default (spec, &value);
  describe_default (subject, &value);
}

static void
describe_element (GstPluginFeature *feature)
{
  GstElementFactory *factory = GST_ELEMENT_FACTORY (feature);
  const gchar *name = GST_OBJECT_NAME (factory);
  g_autoptr (GstElement) element =
      gst_object_ref_sink (gst_element_factory_create (factory, NULL));
  g_autofree GParamSpec **specs =
      g_object_class_list_properties (G_OBJECT_GET_CLASS (element), NULL);

  printf ("%s rank %u\n", name, gst_plugin_feature_get_rank (feature));
  for (const gchar *const *scheme =
           gst_element_factory_get_uri_protocols (factory);
       scheme && *scheme; scheme++)
    printf ("%s scheme %s\n", name, *scheme);
  for (const GList *link =
           gst_element_factory_get_static_pad_templates (factory);
       link; link = link->next) {
    const GstStaticPadTemplate *pad = link->data;

    printf ("%s pad %s, direction %d, presence %d, caps %s\n", name,
        pad->name_template, pad->direction, pad->presence,
        pad->static_caps.string);
  }
  /* GStreamer's own properties change with GStreamer. */
  for (GParamSpec **spec = specs; *spec; spec++) {
    if ((*spec)->owner_type == G_OBJECT_TYPE (element))
      describe_property (name, element, *spec);
  }
}

static void
describe_structure (const gchar *subject, const GstStructure *structure)
{
  printf ("%s named %s\n", subject, gst_structure_get_name (structure));
  for (gint i = 0; i < gst_structure_n_fields (structure); i++) {
    const gchar *field = gst_structure_nth_field_name (structure, i);

    printf ("%s field %s %s\n", subject, field,
        g_type_name (gst_structure_get_field_type (structure, field)));
  }
}

static void
describe_stats (GstElement *pipeline, const gchar *name)
{
  g_autoptr (GstElement) element =
      gst_bin_get_by_name (GST_BIN (pipeline), name);
  g_autofree gchar *subject = g_strconcat (name, ".stats", NULL);
  g_autofree gchar *row = g_strconcat (subject, ".devices", NULL);
  g_autoptr (GstStructure) stats = NULL;
  const GValue *rows;

  g_object_get (element, "stats", &stats, NULL);
  describe_structure (subject, stats);
  if ((rows = gst_structure_get_value (stats, "devices")))
    describe_structure (
        row, gst_value_get_structure (gst_value_array_get_value (rows, 0)));
}

static void
describe_coded_caps (GstElement *pipeline)
{
  g_autoptr (GstElement) encoder =
      gst_bin_get_by_name (GST_BIN (pipeline), "microcastnc");
  g_autoptr (GstPad) pad = gst_element_get_static_pad (encoder, "src");
  g_autoptr (GstCaps) caps = gst_pad_get_current_caps (pad);

  describe_structure ("microcastnc.caps", gst_caps_get_structure (caps, 0));
}

/* Some fields are there only while a stream is. */
static void
describe_stream (const gchar *uri)
{
  g_autofree gchar *line = g_strdup_printf (
      "microcastsrc name=microcastsrc location=%s ! "
      "microcastnc name=microcastnc mode=encode ! fakesink "
      "fakesrc num-buffers=1 sizetype=fixed filltype=zero ! "
      "microcastdistrib name=microcastdistrib stream-name=zeros ! fakesink",
      uri);
  g_autoptr (GstElement) pipeline =
      gst_object_ref_sink (gst_parse_launch (line, NULL));
  g_autoptr (GstBus) bus = gst_element_get_bus (pipeline);

  gst_element_set_state (pipeline, GST_STATE_PLAYING);
  g_autoptr (GstMessage) end = gst_bus_timed_pop_filtered (
      bus, 60 * GST_SECOND, GST_MESSAGE_EOS | GST_MESSAGE_ERROR);
  g_assert_true (end && GST_MESSAGE_TYPE (end) == GST_MESSAGE_EOS);
  describe_stats (pipeline, "microcastsrc");
  describe_stats (pipeline, "microcastnc");
  describe_stats (pipeline, "microcastdistrib");
  describe_coded_caps (pipeline);
  gst_element_set_state (pipeline, GST_STATE_NULL);
}

int
main (int argc, char **argv)
{
  gst_init (&argc, &argv);
  g_assert_cmpint (argc, ==, 2);

  GList *features = gst_registry_get_feature_list_by_plugin (
      gst_registry_get (), "microcast");
  for (GList *link = features; link; link = link->next) {
    if (GST_IS_ELEMENT_FACTORY (link->data))
      describe_element (link->data);
  }
  gst_plugin_feature_list_free (features);
  describe_stream (argv[1]);
  return 0;
}
