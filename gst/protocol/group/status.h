/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* When this device next tells the group about itself. A status is a whole
 * state and not a change, so news only has to bring the next one forward, and
 * that mends any loss. */

#pragma once

#include "protocol/group/group.h"

/* Someone may be waiting for the news. */
void mc_status_soon (McGroup *group);
void mc_status_lazily (McGroup *group);
/* With the profile and the offers. */
void mc_status_in_full (McGroup *group);

/* No two statuses are closer than this. */
McTime mc_status_least_gap (McGroup *group);
McTime mc_status_busy_interval (McGroup *group, gboolean supplier);

/* FALSE when the last was too recent; the task is then due again later. */
gboolean mc_status_may_begin (McGroup *group);
/* `busy`: someone lacks something; `supplier`: this device is to bring it. */
void mc_status_set_interval (McGroup *group, gboolean busy, gboolean supplier);
/* Sets the time of the next. */
void mc_status_end (McGroup *group);
