/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* Pause, seek and quit from standard input: single keys on a terminal, and
 * otherwise lines such as "pause", "play", "seek 90", "seek -10" and "quit". */

#pragma once

#include <glib.h>

typedef enum {
  MC_CONTROL_PLAY,
  MC_CONTROL_PAUSE,
  MC_CONTROL_TOGGLE,
  MC_CONTROL_SEEK_TO,
  MC_CONTROL_SEEK_BY,
  MC_CONTROL_QUIT,
} McControl;

typedef struct McControls McControls;

/* Called in the default main context. */
typedef void (*McControlFunc) (
    gpointer user, McControl control, gdouble seconds);

McControls *mc_controls_new (McControlFunc func, gpointer user);
/* Gives the terminal back as it was. */
void mc_controls_free (McControls *controls);

/* Whether it reads keys. */
gboolean mc_controls_are_keys (const McControls *controls);
