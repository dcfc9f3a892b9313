/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* When waiting has no more point: for a reader, and for a device that stays
 * on for the others' sake. */

#pragma once

#include "protocol/download/download.h"

/* A reader's wait. */
typedef struct {
  McContent *content;
  const gchar *name; /* of its stream */
  McTime stall_timeout_us;
  gboolean patient, started; /* see McReaderConfig */
  McTime since, hopeless_since, logged_at;
  McTime excused_at; /* when it last waited for links that were down */
} McWait;

/* Sets `error` if waiting for `segment` has no more point. `supply` is NULL
 * while nobody offers the name. */
gboolean mc_wait_is_over (
    McWait *wait, const McSupply *supply, guint32 segment, GError **error);
/* See McReaderInfo.waiting_for. */
const gchar *mc_wait_describe (
    const McWait *wait, const McSupply *supply, guint32 segment);
/* See mc_reader_is_needed(). */
gboolean mc_stream_is_needed (McStream *stream, McTime *leaving_since);
