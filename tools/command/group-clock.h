/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* The clock that screens share. One serves it with a GstNetTimeProvider, and
 * the others follow with a GstNetClientClock.
 *
 * `clock` runs on by itself while its server is gone or being replaced. */

#pragma once

#include <gst/net/net.h>

/* Starts as all zeros. */
typedef struct {
  GstClock *clock; /* NULL until there is one; may be replaced in any call */

  /*< private >*/
  GstNetTimeProvider *provider;
  GstClock *pending; /* not yet in step with its server */
  gint64 pending_since_us;
  guint8 address[4]; /* served or followed */
  guint16 port;
} McGroupClock;

/* Serves at `address`, going on from the time of `clock` if there is one.
 * Returns the port, or 0 if it cannot listen there. */
guint16 mc_group_clock_serve (McGroupClock *self, const guint8 address[4]);

/* Follows that server. Call it now and then: `clock` becomes the server's
 * once enough answers have come. Returns for how many microseconds that has
 * been awaited, or 0. */
gint64 mc_group_clock_follow (
    McGroupClock *self, const guint8 address[4], guint16 port);

/* Back to all zeros. */
void mc_group_clock_clear (McGroupClock *self);
