/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* Runs the pipeline on its command line, with the plugin linked in. */

#include <gst/gst.h>

GST_PLUGIN_STATIC_DECLARE (microcast);

int
main (int argc, char **argv)
{
  g_autoptr (GError) error = NULL;
  g_autoptr (GstElement) pipeline = NULL;
  g_autoptr (GstMessage) message = NULL;

  gst_init (&argc, &argv);
  GST_PLUGIN_STATIC_REGISTER (microcast);

  pipeline = gst_parse_launchv ((const gchar **) argv + 1, &error);
  if (!error) {
    gst_element_set_state (pipeline, GST_STATE_PLAYING);
    message = gst_bus_timed_pop_filtered (GST_ELEMENT_BUS (pipeline),
        GST_CLOCK_TIME_NONE, GST_MESSAGE_EOS | GST_MESSAGE_ERROR);
    if (GST_MESSAGE_TYPE (message) == GST_MESSAGE_ERROR)
      gst_message_parse_error (message, &error, NULL);
    gst_element_set_state (pipeline, GST_STATE_NULL);
  }
  if (error)
    g_printerr ("%s\n", error->message);
  return error != NULL;
}
