/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* An uplink that can fail: the test's thread is in a network namespace whose
 * wwan0 leads through a router to an origin. The origin never retransmits, so
 * whoever waits for TCP after a loss waits for ever. Call hosts_require()
 * first. */

#pragma once

#include "link-probe.h"
#include "origin-server.h"

#define UPLINK_ORIGIN "192.0.2.1"

/* Makes all three, once in a process. */
McOrigin *uplink_new (void);

/* In a tunnel, packets vanish both ways, and the device is told nothing. */
void uplink_set_tunnel (gboolean inside);
/* Leaves wwan0 with this address alone; it starts with number 2. */
void uplink_set_address (guint number);
/* Removes wwan0, and makes it anew. */
void uplink_unplug (void);
void uplink_plug (void);
/* Lets the origin retransmit, and puts a queue of `queue_ms` before a link of
 * `kbit`. */
void uplink_slow_down (guint kbit, guint queue_ms);
