/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* What screens that play in step tell each other, and how they agree.
 *
 * Each screen keeps one note in the group: its McScreen. From the same notes
 * every screen works out the same clock and the same timeline, so none has to
 * stay. Nothing here does I/O. docs/command.md has the note's format. */

#pragma once

#include <gst/gst.h>

#include "protocol/node.h"

typedef enum {
  MC_TIMELINE_PAUSED,
  MC_TIMELINE_WAITING, /* plays once the screens are ready */
  MC_TIMELINE_PLAYING,
} McTimelineMode;

typedef struct {
  /* The highest serial, and then the highest author, is the latest word. */
  guint32 serial;
  McDeviceId author;
  McTimelineMode mode;
  GstClockTime position;
  GstClockTime start; /* playing: the clock's time at `position` */
} McTimeline;

typedef struct {
  McDeviceId id;
  /* Names the time scale of `since` and `timeline`: the wall-clock time at
   * which a screen began it. 0 until this screen has a clock. */
  guint64 epoch;
  GstClockTime since; /* when it got that clock */
  McTimeline timeline; /* the one that it follows */
  gboolean ready; /* to play from that timeline's position */
  guint8 address[4]; /* where it serves the clock... */
  guint16 port; /* ...unless this is 0 */
} McScreen;

typedef struct {
  /* The screen that has been longest in the oldest epoch. It serves the
   * clock, and ends a wait. With no epoch, all of it is zero. */
  McScreen owner;
  McTimeline timeline;
  gboolean all_ready;
  guint screens;
} McAgreement;

GBytes *mc_screen_to_note (const McScreen *screen);
/* FALSE for a note of another version, or with impossible values. */
gboolean mc_screen_from_note (McScreen *screen, const McNote *note);

void mc_agree (const McScreen *screens, guint count, McAgreement *agreement);

gboolean mc_timeline_is_same (const McTimeline *a, const McTimeline *b);
/* Where it stands at `time` on the clock. */
GstClockTime mc_timeline_get_position (
    const McTimeline *timeline, GstClockTime time);
