/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* Finds the segments to ask the group for, and whom to ask. */

#pragma once

#include "protocol/distribute/partial.h"

/* Adds up to `limit` partials for what others have and this device wants,
 * each due after a random part of `spread_us`. */
void mc_partials_scan (McDistribution *dist, guint limit, McTime spread_us);
/* The neighbour to ask for `partial`, or NULL. */
McPeer *mc_partial_choose_holder (
    McDistribution *dist, const McPartial *partial);
void mc_partial_ask_at (McDistribution *dist, McPartial *partial, McTime at);
/* Calls `request` for each partial that is due, and sets the next deadline. */
void mc_partials_request (McDistribution *dist,
    void (*request) (McDistribution *dist, McPartial *partial));
