/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* What a device says of itself only when it changes or is asked for: its name
 * and its notes. */

#pragma once

#include "protocol/group/group.h"

/* Takes what is printable of any text. */
void mc_profile_set_name (McProfile *profile, const gchar *name);
/* See mc_node_set_note(). */
gboolean mc_profile_set_note (McGroup *group, guint64 key, GBytes *value);
GArray *mc_profile_get_notes (McGroup *group, guint64 key);

/* Adds it to a status if that is to be a full one, and returns whether so. */
gboolean mc_profile_tell (McGroup *group);
void mc_profile_on_message (McGroup *group, McPeer *peer, McIn *in);
