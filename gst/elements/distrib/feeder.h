/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* Seeks upstream to the segments that readers want and the writer does not
 * hold: a file's index at its end, or what a small cache has dropped. It has a
 * thread of its own, since it must also act after EOS. */

#pragma once

#include "elements/common/attachment.h"
#include "session/session-writer.h"

typedef struct McFeeder McFeeder;

/* Its arguments outlive it. It starts with the first report. */
McFeeder *mc_feeder_new (
    McAttachment *attachment, GstPad *pad, McSessionWriter *writer);
/* No seek follows once this returns. It leaves the writer flushing. */
void mc_feeder_stop (McFeeder *feeder);
void mc_feeder_free (McFeeder *feeder);

typedef enum {
  MC_FEED_STARTING,
  MC_FEED_FLOWING,
  MC_FEED_BLOCKED, /* the cache is full */
  MC_FEED_ENDED,
  MC_FEED_BROKEN, /* upstream ended early; seeking is of no use */
} McFeedState;

/* From the streaming thread: where the next byte goes. */
void mc_feeder_report (McFeeder *feeder, guint64 position, McFeedState state);
/* From FLUSH_START and FLUSH_STOP; also sets the writer's flag. */
void mc_feeder_set_flushing (McFeeder *feeder, gboolean flushing);
