/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* How threads take turns at a node: its lock, waking the thread that runs it,
 * and waiting for it. Times are those of g_get_monotonic_time(). */

#pragma once

#include "protocol/node.h"

typedef struct {
  GMainContext *context; /* in which the node's thread sleeps */
  /* Under the lock */
  McNode *node;
  gboolean kicked; /* the thread will run the node before it next sleeps */
  GSList *watches; /* GSources that each wake makes ready */

  /* Private */
  GMutex lock;
  GCond cond;
  gboolean woken; /* and the waiters were not yet told */
  guint waiters;
} McGate;

void mc_gate_init (McGate *gate, GMainContext *context);
void mc_gate_clear (McGate *gate);

/* Returns the node. */
McNode *mc_gate_lock (McGate *gate);
void mc_gate_unlock (McGate *gate);
/* Kicks and unlocks. */
void mc_gate_commit (McGate *gate);

/* These four need the lock. A kick follows every change to the node. */
void mc_gate_kick (McGate *gate);
void mc_gate_wake (McGate *gate);
/* Sleeps until a wake; FALSE, at once, if `until` has come. */
gboolean mc_gate_wait (McGate *gate, McTime until);
/* The same for one who waits while it is needed: kicks, and sleeps briefly. */
gboolean mc_gate_linger (McGate *gate, McTime until);

/* Sets a flag that waiters look at, and wakes them. */
void mc_gate_set_flag (McGate *gate, gboolean *flag, gboolean value);
