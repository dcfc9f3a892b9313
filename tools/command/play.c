/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* microcast play */

#include "controls.h"
#include "output.h"
#include "rendition.h"
#include "sync.h"

#define TICK_MS 200
/* A seek past the end lands this far before it. */
#define LAST_MOMENT (500 * GST_MSECOND)
/* Until then the status line names the keys, in place of the rendition. */
#define HINT_TIME (3 * GST_SECOND)

static gboolean in_sync;
static gchar *video_sink, *audio_sink;

static const GOptionEntry options[] = {
  { "sync", 0, 0, G_OPTION_ARG_NONE, &in_sync,
      "Keep in step with the other screens that play it with --sync", NULL },
  { "video-sink", 0, 0, G_OPTION_ARG_FILENAME, &video_sink,
      "Where pictures go, as in gst-launch [autovideosink]", "PIPELINE" },
  { "audio-sink", 0, 0, G_OPTION_ARG_FILENAME, &audio_sink,
      "Where sound goes, as in gst-launch [autoaudiosink]", "PIPELINE" },
  G_OPTION_ENTRY_NULL,
};

typedef struct {
  McCommand *command;
  McPlayer *player;
  McSync *sync; /* optional */
  McControls *controls; /* once there is something to control */
  McPlayStatus alone; /* without `sync` */
  McPlayStatus reported;
  const gchar *reported_state;
  McPresentationStatus stream; /* as of the last tick */
} Playback;

static McPlayStatus
get_status (Playback *playback)
{
  McPlayer *player = playback->player;
  McPlayStatus *alone = &playback->alone;
  gboolean settled = mc_player_is_settled (player);
  GstClockTime position;

  if (playback->sync)
    return mc_sync_get_status (playback->sync);
  position = settled ? mc_player_get_position (player) : GST_CLOCK_TIME_NONE;
  if (GST_CLOCK_TIME_IS_VALID (position))
    alone->position = position;
  alone->opened = player->opened;
  alone->steady = settled && (alone->paused || !player->buffering);
  return *alone;
}

static const gchar *
get_state (const McPlayStatus *status)
{
  if (!status->opened)
    return "opening";
  if (!status->steady)
    return "buffering";
  return status->paused ? "paused" : "playing";
}

static void
print_event (const McPlayStatus *status)
{
  JsonObject *event = mc_json_new_event (get_state (status));

  json_object_set_double_member (
      event, "position", (gdouble) status->position / GST_SECOND);
  if (in_sync) {
    json_object_set_int_member (event, "screens", status->screens);
    json_object_set_boolean_member (event, "owns-clock", status->owns_clock);
  }
  mc_json_print (event);
}

static void
show_line (Playback *playback, const McPlayStatus *status)
{
  GstClockTime duration = mc_player_get_duration (playback->player);
  g_autofree gchar *position =
      mc_format_seconds (status->position / GST_SECOND);
  g_autofree gchar *total = mc_format_seconds (duration / GST_SECOND);
  g_autofree gchar *details = mc_rendition_describe (&playback->stream);
  g_autoptr (GString) line = g_string_new (position);
  gboolean hints = playback->controls &&
      mc_controls_are_keys (playback->controls) &&
      !playback->stream.waiting_for &&
      (!*details || status->position < HINT_TIME);

  if (GST_CLOCK_TIME_IS_VALID (duration))
    g_string_append_printf (line, " / %s", total);
  g_string_append_printf (line, "  %-9s", get_state (status));
  if (in_sync)
    g_string_append_printf (line, "  %u screen%s", status->screens,
        status->screens == 1 ? "" : "s");
  g_string_append_printf (
      line, "  %s", hints ? "(space pauses, arrows seek, q quits)" : details);
  mc_status_show (line->str);
}

static void
report (Playback *playback, const McPlayStatus *status)
{
  const McPlayStatus *last = &playback->reported;

  if (!playback->command->json)
    show_line (playback, status);
  else if (g_strcmp0 (get_state (status), playback->reported_state) != 0 ||
      status->serial != last->serial || status->screens != last->screens ||
      status->owns_clock != last->owns_clock)
    print_event (status);
  playback->reported = *status;
  playback->reported_state = get_state (status);
}

static GstClockTime
clamp_position (McPlayer *player, gdouble seconds)
{
  GstClockTime duration = mc_player_get_duration (player);

  return MIN ((GstClockTime) (MAX (seconds, 0) * GST_SECOND),
      duration - MIN (duration, LAST_MOMENT));
}

static gboolean update (gpointer user);

static void
on_control (gpointer user, McControl control, gdouble seconds)
{
  Playback *playback = user;
  const McPlayStatus before = get_status (playback);
  McPlayStatus after = before;

  if (control == MC_CONTROL_QUIT)
    playback->command->done = TRUE;
  if (playback->command->done || !before.opened)
    return;

  if (control == MC_CONTROL_SEEK_BY)
    seconds += (gdouble) before.position / GST_SECOND;
  if (control == MC_CONTROL_SEEK_BY || control == MC_CONTROL_SEEK_TO)
    after.position = clamp_position (playback->player, seconds);
  else if (control == MC_CONTROL_TOGGLE)
    after.paused = !before.paused;
  else
    after.paused = control == MC_CONTROL_PAUSE;
  if (after.paused == before.paused && after.position == before.position)
    return;

  if (playback->sync) {
    mc_sync_command (playback->sync, after.paused, after.position);
  } else if (after.position == before.position ||
      mc_player_seek (playback->player, after.position)) {
    after.serial++;
    playback->alone = after;
  } else {
    mc_say ("This stream cannot seek.");
  }
  update (playback);
}

static gboolean
update (gpointer user)
{
  Playback *playback = user;
  McPlayer *player = playback->player;
  McPlayStatus status;

  if (playback->command->done)
    return G_SOURCE_CONTINUE;
  if (playback->sync)
    mc_sync_update (playback->sync);
  else if (player->opened)
    mc_player_set_playing (
        player, !playback->alone.paused && !player->buffering);

  status = get_status (playback);
  if (!playback->controls && status.opened)
    playback->controls = mc_controls_new (on_control, playback);
  report (playback, &status);
  return G_SOURCE_CONTINUE;
}

static void
print_stream_event (const Playback *playback, const gchar *name)
{
  JsonObject *event = mc_json_new_event (name);

  json_object_set_double_member (
      event, "position", (gdouble) playback->reported.position / GST_SECOND);
  mc_rendition_add_to_json (&playback->stream, event);
  mc_json_print (event);
}

static gboolean
on_tick (gpointer user)
{
  Playback *playback = user;
  g_autoptr (GstStructure) stats = mc_player_get_stats (playback->player);
  const McPresentationStatus before = playback->stream;

  if (stats)
    playback->stream = mc_rendition_from_stats (stats);
  update (playback);
  if (!playback->command->json)
    return G_SOURCE_CONTINUE;
  if (!mc_rendition_is_same (&before, &playback->stream))
    print_stream_event (playback, "rendition");
  if (g_strcmp0 (before.waiting_for, playback->stream.waiting_for) != 0)
    print_stream_event (playback, "waiting");
  return G_SOURCE_CONTINUE;
}

static gboolean
run (McCommand *command, GError **error)
{
  g_autoptr (McSession) session = NULL;
  g_autoptr (McPlayer) player = NULL;
  Playback playback = { command };
  GSource *watch = NULL;
  guint tick;
  gboolean ok;

  if (!(session = mc_command_join (command, error)) ||
      !(player = mc_player_new (command, video_sink, audio_sink, error)))
    return FALSE;
  playback.player = player;
  player->changed = update;
  player->user = &playback;
  if (in_sync) {
    playback.sync = mc_sync_new (command, session, player);
    watch = mc_session_watch (session, update, &playback);
  }
  tick = g_timeout_add (TICK_MS, on_tick, &playback);

  ok = mc_command_wait (command, MC_NEVER, error);

  g_source_remove (tick);
  mc_clear_source (&watch);
  g_clear_pointer (&playback.sync, mc_sync_free);
  g_clear_pointer (&playback.controls, mc_controls_free);
  mc_status_show (NULL);
  if (player->ended && command->json)
    mc_json_print (mc_json_new_event ("end"));
  return ok;
}

const McSubcommand mc_play_command = {
  .name = "play",
  .operand = "URL|NAME",
  .summary = "Play a video that the group downloads or shares",
  .options = options,
  .setting_flags = MC_SETTING_READING,
  .unused_settings = (const gchar *const[]){ "stats-interval", NULL },
  .operand_is_location = TRUE,
  .needs_plugins = TRUE,
  .run = run,
};
