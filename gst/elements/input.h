/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* What microcastsrc reads from: a stream of the group, or something that is
 * made from such streams. Each entry does what its namesake in
 * session/session-reader.h does. `set_flushing`, `update`, `get_info` and
 * `get_uri` may be called while another call is under way. */

#pragma once

#include "session/session-reader.h"

typedef struct McInput McInput;

struct McInput {
  McReadResult (*read) (McInput *input, gsize max_size, McTime until,
      GBytes **bytes, gboolean *discont, GError **error);
  void (*seek) (McInput *input, guint64 offset, guint64 end);
  void (*set_flushing) (McInput *input, gboolean flushing);
  void (*update) (McInput *input, const McSettings *settings);
  void (*get_info) (McInput *input, McReaderInfo *info);
  /* Optional. The URI that relative ones in the content start from, or NULL
   * when that is the location. */
  gchar *(*get_uri) (McInput *input);
  gboolean (*linger) (McInput *input, McTime until);
  void (*close) (McInput *input);
};

/* Never waits for the network. `location` is as the user gave it. An HLS or
 * DASH manifest comes out rewritten, unless `element` only feeds a sink. */
McInput *mc_input_open (McSession *session, const McSettings *settings,
    const gchar *location, GstElement *element, GError **error);
/* The bytes at `location`, whatever they are. */
McInput *mc_input_open_plain (McSession *session, const McSettings *settings,
    const gchar *location, GError **error);
