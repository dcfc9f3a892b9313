/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* Keeps a player in step with the group's other screens. */

#pragma once

#include "player.h"
#include "timeline.h"

typedef struct McSync McSync;

typedef struct {
  gboolean joined; /* it has the group's clock; the next four need that */
  guint32 serial; /* changes with each pause, seek and start */
  McTimelineMode mode;
  GstClockTime position;
  gboolean in_step; /* the player has caught up with `mode` */
  gboolean owns_clock;
  guint screens;
} McSyncStatus;

/* A failure ends the command. */
McSync *mc_sync_new (McCommand *command, McSession *session, McPlayer *player);
void mc_sync_free (McSync *sync);

/* Call it when the player or the notes change, and a few times a second. */
void mc_sync_update (McSync *sync);
void mc_sync_get_status (McSync *sync, McSyncStatus *status);

/* Moves every screen. Only once `joined`. */
void mc_sync_command (McSync *sync, gboolean paused, GstClockTime position);
