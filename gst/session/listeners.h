/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* Those who listen to a session, and the notices that wait for one. */

#pragma once

#include "protocol/wire/types.h"

/* Called on the session's thread, without its lock. They must not wait, nor
 * release the session for the last time. Either may be NULL. */
typedef struct {
  /* A sentence for the user, said once in a session: that the group is open,
   * or a McNotice. It is kept until someone listens. */
  void (*notice) (gpointer user, const gchar *message);
  /* At least `tick_us` apart, and later while the session sleeps. */
  void (*tick) (gpointer user);
  McTime tick_us;
} McSessionListener;

typedef struct McListeners McListeners;

McListeners *mc_listeners_new (void);
void mc_listeners_free (McListeners *self);

/* From any thread, also in a callback, but not under the session's lock. */
void mc_listeners_add (
    McListeners *self, const McSessionListener *listener, gpointer user);
void mc_listeners_remove (McListeners *self, gpointer user);

/* On the session's thread. Posting takes `message`, and calls nobody. */
void mc_listeners_post (McListeners *self, gchar *message);
void mc_listeners_call (McListeners *self, McTime now);
