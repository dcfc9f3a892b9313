/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* A short queue in front of a source pad, emptied by the pad's own thread,
 * which also runs one timer.
 *
 * Pushing from one thread only is what lets a timer put out data while a
 * demuxer downstream seeks from inside a push. */

#pragma once

#include "protocol/wire/types.h"

#include <gst/gst.h>

typedef struct McOutlet McOutlet;

/* Both are called with the lock held. */
typedef struct {
  McTime (*get_deadline) (gpointer user);
  void (*expire) (gpointer user, McTime now);
} McOutletTimer;

/* `lock` guards the outlet and whatever the timer touches. */
McOutlet *mc_outlet_new (
    GstPad *pad, GMutex *lock, const McOutletTimer *timer, gpointer user);
void mc_outlet_free (McOutlet *self);

/* These need the lock. */

/* Monotonic time, less what was spent waiting for downstream: input that is
 * held up by us is not late. */
McTime mc_outlet_now (const McOutlet *self);
/* Takes a buffer, a serialized event, or a message for the element to post. */
void mc_outlet_put (McOutlet *self, gpointer item);
/* Sets the thread going on what was put and on a nearer deadline, and waits
 * until there is room for more, or with `drain` until all has been pushed.
 * Returns downstream's latest answer. */
GstFlowReturn mc_outlet_commit (McOutlet *self, gboolean drain);

/* These take the lock. An outlet starts out flushing. */

/* Drops what is queued, but for the events that outlive a flush. */
void mc_outlet_start (McOutlet *self);
/* Wakes every wait and pauses the thread. */
void mc_outlet_flush (McOutlet *self);
/* Also drops everything and ends the thread. */
void mc_outlet_stop (McOutlet *self);
