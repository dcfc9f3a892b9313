/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* A playbin that reads the command's location from the group.
 *
 * It starts paused, and stays as it is told: what to do about buffering is
 * for its user. An error or the end of the stream ends the command. */

#pragma once

#include "command.h"

typedef struct {
  GstElement *pipeline;
  gboolean opened; /* it has been able to show a first frame */
  gboolean buffering;
  gboolean ended;

  /* Called when any of those, or mc_player_is_settled(), may have changed. */
  GSourceFunc changed; /* its result is ignored */
  gpointer user;

  /*< private >*/
  McCommand *command;
} McPlayer;

/* The sinks are optional, in the syntax of gst-launch. */
McPlayer *mc_player_new (McCommand *command, const gchar *video_sink,
    const gchar *audio_sink, GError **error);
/* After the end of the stream, this waits as `linger` says, or for a signal. */
void mc_player_free (McPlayer *player);

G_DEFINE_AUTOPTR_CLEANUP_FUNC (McPlayer, mc_player_free)

/* No seek or change of state is under way. */
gboolean mc_player_is_settled (McPlayer *player);
gboolean mc_player_can_seek (McPlayer *player);
/* Both are GST_CLOCK_TIME_NONE when unknown. */
GstClockTime mc_player_get_position (McPlayer *player);
GstClockTime mc_player_get_duration (McPlayer *player);
/* Its source's `stats`; NULL while it has none. */
GstStructure *mc_player_get_stats (McPlayer *player);

/* The position at running time 0, or GST_CLOCK_TIME_NONE. After a seek, it is
 * the one asked for if the demuxer can be exact; MPEG-TS lands near it. */
GstClockTime mc_player_get_origin (McPlayer *player);

gboolean mc_player_seek (McPlayer *player, GstClockTime position);
void mc_player_set_playing (McPlayer *player, gboolean playing);
/* Plays with running time 0 at `base_time` on `clock`, however late that is.
 * From then on, pausing no longer moves the base time. */
void mc_player_play_at (
    McPlayer *player, GstClock *clock, GstClockTime base_time);
