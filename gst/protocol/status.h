/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* What a device tells the group about itself: a HELLO, an ADVERT for each
 * stream in use and, now and then, its PROFILE and OFFERs. Each is a whole
 * state and not a change, so the next one mends any loss. */

#pragma once

#include "protocol/state.h"

/* Someone may be waiting for the news. */
void mc_status_soon (McNode *node);
void mc_status_lazily (McNode *node);
/* With the profile and the offers. */
void mc_status_in_full (McNode *node);

/* No two statuses are closer than this. */
McTime mc_status_least_gap (McNode *node);
McTime mc_status_busy_interval (McNode *node, gboolean supplier);
void mc_status_write_hello (McNode *node, McChannel *channel, McOut *messages);
void mc_status_say_goodbye (McNode *node);
/* Greets `address` by unicast, at most `tries` times. */
void mc_status_add_contact (
    McNode *node, const McAddress *address, guint tries);

void mc_status_on_hello (McNode *node, McPeer *peer, McIn *in);
void mc_status_on_profile (McNode *node, McPeer *peer, McIn *in);
/* Frees `peer`. */
void mc_status_on_goodbye (McNode *node, McPeer *peer);

void mc_status_run (McNode *node);
