/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "player.h"

#include <string.h>

#include "elements/elements.h"
#include "output.h"
#include "session/report.h"

/* Our own copy of the elements replaces an installed plugin's, whose session
 * would be another one than the command's. */
static gboolean
register_elements (GError **error)
{
  if (!g_type_from_name ("GstMicrocastSrc") && gst_microcast_register (NULL))
    return TRUE;
  g_set_error_literal (error, GST_CORE_ERROR, GST_CORE_ERROR_FAILED,
      "GStreamer loaded the installed microcast plugin while it renewed its "
      "registry without gst-plugin-scanner. Run the command again.");
  return FALSE;
}

/* DirectFB crashes the process when autovideosink tries it on a machine with
 * no display. It can still be named. */
static void
avoid_directfb (void)
{
  g_autoptr (GstElementFactory) factory =
      gst_element_factory_find ("dfbvideosink");

  if (factory)
    gst_plugin_feature_set_rank (GST_PLUGIN_FEATURE (factory), GST_RANK_NONE);
}

/* Also meets the sources that adaptive demuxers make for their fragments. */
static void
on_element (GstElement *playbin, GstElement *element, gpointer user)
{
  const McCommand *command = user;
  GstElementFactory *factory = gst_element_get_factory (element);

  if (factory && g_str_equal (GST_OBJECT_NAME (factory), "microcastsrc"))
    gst_microcast_set_settings (element, command->given);
}

/* Our elements' own error tells more causes apart than GStreamer's. */
static GError *
get_cause (GstMessage *message)
{
  const GstStructure *details = NULL;
  GError *error = NULL;

  gst_message_parse_error_details (message, &details);
  if (!details ||
      !gst_structure_get (
          details, "microcast-error", G_TYPE_ERROR, &error, NULL))
    gst_message_parse_error (message, &error, NULL);
  return error;
}

static gboolean
on_message (GstBus *bus, GstMessage *message, gpointer user)
{
  McPlayer *player = user;
  g_autoptr (GError) error = NULL;
  GstState state;
  gint percent;

  switch (GST_MESSAGE_TYPE (message)) {
    case GST_MESSAGE_ERROR:
      mc_command_fail (player->command, get_cause (message));
      return G_SOURCE_CONTINUE;
    case GST_MESSAGE_WARNING:
      gst_message_parse_warning (message, &error, NULL);
      mc_say ("%s", error->message);
      return G_SOURCE_CONTINUE;
    case GST_MESSAGE_EOS:
      player->ended = player->command->done = TRUE;
      return G_SOURCE_CONTINUE;
    case GST_MESSAGE_LATENCY:
      gst_bin_recalculate_latency (GST_BIN (player->pipeline));
      return G_SOURCE_CONTINUE;
    case GST_MESSAGE_CLOCK_LOST:
      if (GST_STATE_TARGET (player->pipeline) == GST_STATE_PLAYING) {
        mc_player_set_playing (player, FALSE);
        mc_player_set_playing (player, TRUE);
      }
      return G_SOURCE_CONTINUE;
    case GST_MESSAGE_BUFFERING:
      gst_message_parse_buffering (message, &percent);
      player->buffering = percent < 100;
      break;
    case GST_MESSAGE_STATE_CHANGED:
      if (GST_MESSAGE_SRC (message) != GST_OBJECT (player->pipeline))
        return G_SOURCE_CONTINUE;
      gst_message_parse_state_changed (message, NULL, &state, NULL);
      player->opened |= state >= GST_STATE_PAUSED;
      break;
    case GST_MESSAGE_ASYNC_DONE:
      break;
    default:
      return G_SOURCE_CONTINUE;
  }
  player->changed (player->user);
  return G_SOURCE_CONTINUE;
}

static gboolean
set_sink (McPlayer *player, const gchar *property, const gchar *description,
    GError **error)
{
  g_autoptr (GError) cause = NULL;
  GstElement *sink;

  if (!description)
    return TRUE;
  sink = gst_parse_bin_from_description_full (description, TRUE, NULL,
      GST_PARSE_FLAG_FATAL_ERRORS | GST_PARSE_FLAG_NO_SINGLE_ELEMENT_BINS,
      &cause);
  if (!sink)
    return MC_REFUSE (
        error, "--%s: %s.", property, cause ? cause->message : "not a sink");
  g_object_set (player->pipeline, property, sink, NULL);
  return TRUE;
}

static gchar *
make_uri (const McCommand *command, GError **error)
{
  const gchar *text = command->operand;

  if (g_ascii_strncasecmp (text, "microcast", strlen ("microcast")) == 0)
    return g_strdup (text);
  if (g_ascii_strncasecmp (text, "http", strlen ("http")) == 0)
    return g_strconcat ("microcast+", text, NULL);
  g_set_error_literal (error, G_OPTION_ERROR, G_OPTION_ERROR_BAD_VALUE,
      "To watch a local file together, \"microcast share\" it and play it by "
      "its name.");
  return NULL;
}

McPlayer *
mc_player_new (McCommand *command, const gchar *video_sink,
    const gchar *audio_sink, GError **error)
{
  g_autofree gchar *uri = make_uri (command, error);
  g_autoptr (McPlayer) player = NULL;
  GstElement *playbin;

  if (!uri || !register_elements (error))
    return NULL;
  avoid_directfb ();
  /* Not playbin3, whose HLS and DASH demuxers do their own HTTP. */
  if (!(playbin = gst_element_factory_make ("playbin", NULL))) {
    g_set_error_literal (error, GST_STREAM_ERROR, GST_STREAM_ERROR_FAILED,
        "Playing needs playbin, from GStreamer's base plugins.");
    return NULL;
  }
  player = g_new0 (McPlayer, 1);
  player->pipeline = gst_object_ref_sink (playbin);
  player->command = command;
  gst_bus_add_watch (GST_ELEMENT_BUS (playbin), on_message, player);
  if (!set_sink (player, "video-sink", video_sink, error) ||
      !set_sink (player, "audio-sink", audio_sink, error))
    return NULL;

  g_object_set (playbin, "uri", uri, NULL);
  g_signal_connect (playbin, "element-setup", G_CALLBACK (on_element), command);
  mc_player_set_playing (player, FALSE);
  return g_steal_pointer (&player);
}

static void
stop_pipeline (
    GTask *task, gpointer pipeline, gpointer data, GCancellable *cancel)
{
  gst_element_set_state (pipeline, GST_STATE_NULL);
  g_task_return_boolean (task, TRUE);
}

/* On another thread, since GTK's sinks need the main context in order to stop,
 * and so that a signal can cut the source's lingering short. */
void
mc_player_free (McPlayer *player)
{
  g_autoptr (GstBus) bus = gst_element_get_bus (player->pipeline);
  g_autoptr (GTask) task = g_task_new (player->pipeline, NULL, NULL, NULL);

  gst_bus_remove_watch (bus);
  g_task_run_in_thread (task, stop_pipeline);
  while (!g_task_get_completed (task) &&
      !(player->ended && mc_command_is_interrupted ()))
    g_main_context_iteration (NULL, TRUE);
  gst_object_unref (player->pipeline);
  g_free (player);
}

gboolean
mc_player_is_settled (McPlayer *player)
{
  return player->opened &&
      gst_element_get_state (player->pipeline, NULL, NULL, 0) !=
      GST_STATE_CHANGE_ASYNC;
}

gboolean
mc_player_can_seek (McPlayer *player)
{
  g_autoptr (GstQuery) query = gst_query_new_seeking (GST_FORMAT_TIME);
  gboolean seekable = FALSE;

  if (gst_element_query (player->pipeline, query))
    gst_query_parse_seeking (query, NULL, &seekable, NULL, NULL);
  return seekable;
}

/* While it opens, playbin holds its lock and tries sinks, some of which wait
 * for the main context. A query from there would wait for ever. */
static GstClockTime
query_time (
    McPlayer *player, gboolean (*query) (GstElement *, GstFormat, gint64 *))
{
  gint64 time;

  return player->opened && query (player->pipeline, GST_FORMAT_TIME, &time)
      ? (GstClockTime) time
      : GST_CLOCK_TIME_NONE;
}

GstClockTime
mc_player_get_position (McPlayer *player)
{
  return query_time (player, gst_element_query_position);
}

GstClockTime
mc_player_get_duration (McPlayer *player)
{
  return query_time (player, gst_element_query_duration);
}

GstStructure *
mc_player_get_stats (McPlayer *player)
{
  g_autoptr (GstElement) source = NULL;
  GstStructure *stats = NULL;

  g_object_get (player->pipeline, "source", &source, NULL);
  if (source)
    g_object_get (source, "stats", &stats, NULL);
  return stats;
}

GstClockTime
mc_player_get_origin (McPlayer *player)
{
  g_autoptr (GstPad) pad = NULL;
  g_autoptr (GstEvent) event = NULL;
  const GstSegment *segment;

  g_signal_emit_by_name (player->pipeline, "get-video-pad", 0, &pad);
  if (!pad)
    g_signal_emit_by_name (player->pipeline, "get-audio-pad", 0, &pad);
  if (!pad || !(event = gst_pad_get_sticky_event (pad, GST_EVENT_SEGMENT, 0)))
    return GST_CLOCK_TIME_NONE;
  gst_event_parse_segment (event, &segment);
  if (segment->format != GST_FORMAT_TIME ||
      segment->time + segment->offset < segment->base)
    return GST_CLOCK_TIME_NONE;
  return segment->time + segment->offset - segment->base;
}

gboolean
mc_player_seek (McPlayer *player, GstClockTime position)
{
  return gst_element_seek_simple (player->pipeline, GST_FORMAT_TIME,
      GST_SEEK_FLAG_FLUSH | GST_SEEK_FLAG_ACCURATE, position);
}

/* A failure comes as an error on the bus. */
void
mc_player_set_playing (McPlayer *player, gboolean playing)
{
  GstState state = playing ? GST_STATE_PLAYING : GST_STATE_PAUSED;

  if (GST_STATE_TARGET (player->pipeline) != state)
    gst_element_set_state (player->pipeline, state);
}

void
mc_player_play_at (McPlayer *player, GstClock *clock, GstClockTime base_time)
{
  /* A pipeline takes a new clock only on its way to PLAYING. */
  mc_player_set_playing (player, FALSE);
  gst_pipeline_use_clock (GST_PIPELINE (player->pipeline), clock);
  gst_element_set_start_time (player->pipeline, GST_CLOCK_TIME_NONE);
  gst_element_set_base_time (player->pipeline, base_time);
  mc_player_set_playing (player, TRUE);
}
