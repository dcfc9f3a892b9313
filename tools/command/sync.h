/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* Keeps a player in step with the group's other screens. */

#pragma once

#include "player.h"

typedef struct McSync McSync;

/* How a screen stands, in a group or alone. */
typedef struct {
  gboolean opened; /* in a group, it also has the group's clock */
  gboolean paused; /* as the viewers want it */
  gboolean steady; /* the player has caught up with that */
  GstClockTime position;
  guint32 serial; /* changes with each pause, seek and start */
  gboolean owns_clock;
  guint screens;
} McPlayStatus;

/* A failure ends the command. */
McSync *mc_sync_new (McCommand *command, McSession *session, McPlayer *player);
void mc_sync_free (McSync *sync);

/* Call it when the player or the notes change, and a few times a second. */
void mc_sync_update (McSync *sync);
McPlayStatus mc_sync_get_status (McSync *sync);

/* Moves every screen. Only once `opened`. */
void mc_sync_command (McSync *sync, gboolean paused, GstClockTime position);
