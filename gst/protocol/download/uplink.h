/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* What this device can do for each stream: by which source and account it
 * fetches, and the roles that it tells the group of. */

#pragma once

#include "protocol/download/download.h"

/* See mc_node_set_lending(). */
void mc_uplink_set_lending (McDownload *download, McAccount *account);
/* `air_full`: this device's pushes wait for the channel. */
void mc_uplink_run (McDownload *download, gboolean air_full);
