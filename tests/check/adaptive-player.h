/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* Streams made by FFmpeg, and players that note what they decode. */

#pragma once

#include <gst/check/gstcheck.h>

#include "origin-server.h"

/* For device_uri(): every connection through this interface fails. */
#define NO_UPLINK "&uplink-interface=absent0"

#define CLIP_FRAMES 60
#define FRAGMENT_FRAMES 5
#define FRAGMENTS (CLIP_FRAMES / FRAGMENT_FRAMES)

/* A test case whose tests have the streams that a script in data/ makes. */
TCase *streams_tcase_new (Suite *suite, const gchar *script);
gchar *streams_path (const gchar *name);
/* Serves them. */
McOrigin *streams_origin_new (void);
/* Serves a manifest there too. Takes `text`. */
void publish (McOrigin *origin, const gchar *path, GString *text);
/* The bytes of the files in a folder, manifests included. */
guint64 streams_size (const gchar *name);

/* The microcast+http URI of `path` for device `device` of this test's group.
 * `more` is added to its fragment. */
gchar *device_uri (
    McOrigin *origin, const gchar *path, guint device, const gchar *more);

/* From now on keeps the lines of `GST_DEBUG=microcast*:9`. */
void log_start (void);
/* Waits for a line, "category level text", that this regular expression finds.
 */
void assert_logged (const gchar *pattern);
void assert_not_logged (const gchar *pattern);

typedef struct {
  GstElement *pipeline;
  GMutex lock;
  GCond changed;
  GPtrArray *frames; /* the checksum of each picture */
  GChecksum *sound;
  gsize sound_size;
} Player;

/* `bin` is uridecodebin, playbin or playbin3. It decodes as fast as it can. */
Player *player_new (const gchar *bin, const gchar *uri);
/* The same on device_uri(). */
Player *player_start (const gchar *bin, McOrigin *origin, const gchar *path,
    guint device, const gchar *more);
void player_free (Player *player);

G_DEFINE_AUTOPTR_CLEANUP_FUNC (Player, player_free)

/* Each fails the test on an error. */
void player_wait_for_end (Player *player);
void player_wait_for_frames (Player *player, guint count);
/* Having played a file of the streams' folder with no MicroCast. */
Player *player_new_local (const gchar *name);

/* That it decoded frames of `reference` without a gap; returns the first's
 * index. */
guint assert_frames_follow (Player *player, Player *reference);
/* That it decoded the very frames, and the very sound if `sound`. */
void assert_same_media (Player *player, Player *reference, gboolean sound);
