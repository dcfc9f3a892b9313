/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* A node's links: one for each interface, then Bluetooth. It hands the node
 * what arrives and how each link is. Except where it says otherwise, it is for
 * the thread that made it, without the gate's lock. */

#pragma once

#include "session/backends.h"
#include "session/gate.h"

typedef struct McLinks McLinks;

/* The gate needs its node before the thread's context next runs. */
McLinks *mc_links_new (const McBackends *backends, const McSettings *settings,
    guint32 group_tag, McGate *gate, GError **error);
/* Sends what is still queued. */
void mc_links_free (McLinks *self);

/* Tells the node how the links are. Later changes tell themselves. */
void mc_links_report (McLinks *self);
void mc_links_flush (McLinks *self);
/* May sleep a moment, not past `deadline`, to let packets gather. */
void mc_links_gather (McLinks *self, McTime now, McTime deadline);

/* With or without the lock. */
void mc_links_send (
    McLinks *self, const McAddress *to, const guint8 *data, gsize size);
const gchar *mc_links_get_capture_advice (McLinks *self);

/* From any thread. `peers` is the setting. */
gboolean mc_links_add_peers (McLinks *self, const gchar *peers, GError **error);
gchar *mc_links_dup_names (McLinks *self);
