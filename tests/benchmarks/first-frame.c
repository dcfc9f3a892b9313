/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* Times a source's first decoded frame, and the first after a seek.
 *
 * Usage: first-frame FILM START SOURCE HELD_OPEN
 *
 * FILM is a local copy, played beforehand so that loading the decoders is not
 * timed. START is a moment in seconds on the monotonic clock, so that devices
 * can act together. HELD_OPEN, unless empty, is a source that runs from the
 * beginning, and so has the group formed. */

#include <gst/gst.h>
#include <stdlib.h>

#define PLAY_US ((gint64) 8 * G_USEC_PER_SEC)
#define SEEK_TO (150 * GST_SECOND)

static GstElement *
launch (const gchar *source, const gchar *rest)
{
  g_autofree gchar *text = g_strjoin (" ! ", source, rest, NULL);
  GError *error = NULL;
  GstElement *pipeline = gst_parse_launch (text, &error);

  g_assert_no_error (error);
  return pipeline;
}

static gdouble
seconds_to_frame (GstElement *pipeline, gint64 since_us)
{
  g_autoptr (GstBus) bus = gst_element_get_bus (pipeline);
  g_autoptr (GstMessage) message = gst_bus_timed_pop_filtered (
      bus, 60 * GST_SECOND, GST_MESSAGE_ASYNC_DONE | GST_MESSAGE_ERROR);

  if (!message || GST_MESSAGE_TYPE (message) == GST_MESSAGE_ERROR) {
    gst_printerrln ("No frame: %" GST_PTR_FORMAT, (gpointer) message);
    exit (1);
  }
  return (gdouble) (g_get_monotonic_time () - since_us) / G_USEC_PER_SEC;
}

static gint64
sleep_until (gint64 time_us)
{
  gint64 now_us = g_get_monotonic_time ();

  g_usleep (MAX (time_us - now_us, 0));
  return g_get_monotonic_time ();
}

int
main (int argc, char **argv)
{
  const gchar *player = "decodebin ! fakesink sync=true";

  gst_init (&argc, &argv);
  if (argc != 5) {
    g_printerr ("Usage: first-frame FILM START SOURCE HELD_OPEN\n");
    return 2;
  }
  if (*argv[4])
    gst_element_set_state (launch (argv[4], "fakesink"), GST_STATE_PLAYING);

  g_autofree gchar *local =
      g_strdup_printf ("filesrc location=\"%s\"", argv[1]);
  GstElement *pipeline = launch (local, player);
  gst_element_set_state (pipeline, GST_STATE_PAUSED);
  seconds_to_frame (pipeline, 0);
  gst_element_set_state (pipeline, GST_STATE_NULL);
  gst_object_unref (pipeline);

  pipeline = launch (argv[3], player);
  gint64 start_us =
      sleep_until (g_ascii_strtod (argv[2], NULL) * G_USEC_PER_SEC);
  gst_element_set_state (pipeline, GST_STATE_PLAYING);
  gdouble first = seconds_to_frame (pipeline, start_us);

  gint64 seek_us = sleep_until (start_us + PLAY_US);
  if (!gst_element_seek_simple (pipeline, GST_FORMAT_TIME,
          GST_SEEK_FLAG_FLUSH | GST_SEEK_FLAG_KEY_UNIT, SEEK_TO)) {
    g_printerr ("The seek was refused.\n");
    return 1;
  }
  gdouble seek = seconds_to_frame (pipeline, seek_us);

  /* The others may still need this device. */
  sleep_until (seek_us + PLAY_US / 2);
  gst_element_set_state (pipeline, GST_STATE_NULL);
  g_print ("{\"first_seconds\": %f, \"seek_seconds\": %f}\n", first, seek);
  return 0;
}
