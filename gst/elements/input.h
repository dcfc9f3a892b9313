/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* What microcastsrc reads from: a stream of the group, or the manifest that
 * leads a demuxer to such streams. Each call does what its namesake in
 * session/session-reader.h does. _set_flushing(), _update() and the _get_
 * calls may be made while another call is under way. */

#pragma once

#include "adaptive/presentation.h"

typedef struct McInput McInput;

/* Never waits for the network. `location` is as the user gave it. An HLS or
 * DASH manifest comes out rewritten, unless `element` only feeds a sink. */
McInput *mc_input_open (McSession *session, const McSettings *settings,
    const gchar *location, GstElement *element, GError **error);
void mc_input_close (McInput *self);

/* Waits without a limit, and tells the bus of a long wait. `max_size` is not
 * 0. */
McReadResult mc_input_read (McInput *self, gsize max_size, GBytes **bytes,
    gboolean *discont, GError **error);
void mc_input_seek (McInput *self, guint64 offset, guint64 end);
void mc_input_set_flushing (McInput *self, gboolean flushing);
void mc_input_update (McInput *self, const McSettings *settings);
void mc_input_get_info (McInput *self, McReaderInfo *info);
/* All zero unless it is HLS or DASH. */
void mc_input_get_status (McInput *self, McPresentationStatus *status);
/* The URI that relative ones in the content start from, or NULL when that is
 * the location. */
gchar *mc_input_get_uri (McInput *self);
gboolean mc_input_linger (McInput *self, McTime until);
