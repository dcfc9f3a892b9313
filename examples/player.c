/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* Plays a URI with the group, and says where the bytes came from:
 *
 *   player microcast+https://example.org/film.mp4 GROUP KEY-FILE [VIDEO-SINK]
 */

#include <gst/gst.h>

static void
on_source_setup (GstElement *playbin, GstElement *source, gchar **argv)
{
  if (g_str_equal (G_OBJECT_TYPE_NAME (source), "GstMicrocastSrc"))
    g_object_set (source, "group", argv[2], "key-file", argv[3], NULL);
}

static void
show_stats (const GstStructure *stats)
{
  guint64 own = 0, shared = 0;

  gst_structure_get_uint64 (stats, "uplink-bytes", &own);
  gst_structure_get_uint64 (stats, "group-bytes", &shared);
  g_print ("%" G_GUINT64_FORMAT " bytes from the own link, %" G_GUINT64_FORMAT
           " from the group\n",
      own, shared);
}

/* Returns whether the stream played to its end. */
static gboolean
run (GstElement *playbin)
{
  g_autoptr (GstBus) bus = gst_element_get_bus (playbin);
  gboolean live = gst_element_set_state (playbin, GST_STATE_PAUSED) ==
      GST_STATE_CHANGE_NO_PREROLL;

  gst_element_set_state (playbin, GST_STATE_PLAYING);
  for (;;) {
    g_autoptr (GstMessage) message =
        gst_bus_timed_pop (bus, GST_CLOCK_TIME_NONE);
    g_autoptr (GError) error = NULL;
    gint percent;

    switch (GST_MESSAGE_TYPE (message)) {
      case GST_MESSAGE_EOS:
        return TRUE;
      case GST_MESSAGE_ERROR:
        gst_message_parse_error (message, &error, NULL);
        g_printerr ("Error: %s\n", error->message);
        return FALSE;
      case GST_MESSAGE_WARNING:
        gst_message_parse_warning (message, &error, NULL);
        g_printerr ("Warning: %s\n", error->message);
        break;
      case GST_MESSAGE_BUFFERING:
        gst_message_parse_buffering (message, &percent);
        if (!live)
          gst_element_set_state (
              playbin, percent < 100 ? GST_STATE_PAUSED : GST_STATE_PLAYING);
        break;
      default:
        if (gst_message_has_name (message, "application/x-microcast-stats"))
          show_stats (gst_message_get_structure (message));
        break;
    }
  }
}

int
main (int argc, char **argv)
{
  gst_init (&argc, &argv);
  if (argc < 4 || argc > 5) {
    g_printerr ("Usage: %s URI GROUP KEY-FILE [VIDEO-SINK]\n", argv[0]);
    return 2;
  }

  GstElement *playbin = gst_element_factory_make ("playbin", NULL);
  if (!playbin) {
    g_printerr ("Error: playbin, of gst-plugins-base, is not installed.\n");
    return 1;
  }
  g_object_set (playbin, "uri", argv[1], NULL);
  if (argc == 5)
    g_object_set (
        playbin, "video-sink", gst_element_factory_make (argv[4], NULL), NULL);
  g_signal_connect (
      playbin, "source-setup", G_CALLBACK (on_source_setup), argv);

  gboolean played = run (playbin);
  /* After the end of the stream this waits for devices that still need us. */
  gst_element_set_state (playbin, GST_STATE_NULL);
  gst_object_unref (playbin);
  return played ? 0 : 1;
}
