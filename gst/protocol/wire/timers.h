/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* Every fixed time in the protocol, and why it is what it is. Times that
 * follow the channel (round trips, request delays) come from pacer.h. */

#pragma once

#include "protocol/wire/types.h"

/* Slow checks (timeouts, fallbacks) run this often while anything moves, and
 * otherwise only when a status is due. */
#define MC_TICK_US (100 * MC_MSECOND)
/* How long after the last movement the ticks go on. */
#define MC_ACTIVE_US (3 * MC_SECOND)

/* Membership. A status repeats everything, so it also mends every loss. */

/* A new device greets at this interval, doubling, until discovery is over. */
#define MC_FIRST_GREETING_US (20 * MC_MSECOND)
/* Five greetings: at 30% loss one in 400 devices misses them all. */
#define MC_DISCOVERY_US (700 * MC_MSECOND)
/* Between statuses while someone lacks something: a device that supplies,
 * whose death the others must see before their backlogs run out, and any
 * other. A large group stretches both to MC_BUSY_PER_DEVICE_US a device. */
#define MC_SUPPLIER_INTERVAL_US (500 * MC_MSECOND)
#define MC_BUSY_INTERVAL_US MC_SECOND
#define MC_BUSY_PER_DEVICE_US (20 * MC_MSECOND)
/* An idle group sends one status in this time, all devices together. */
#define MC_IDLE_PER_DEVICE_US MC_SECOND
/* A change that nobody waits for may wait this long for other news. */
#define MC_LAZY_STATUS_US (250 * MC_MSECOND)
/* A device that has missed its statuses is challenged at this interval, and
 * forgotten after MC_FORGET_US more. */
#define MC_PING_US (300 * MC_MSECOND)
#define MC_FORGET_US (3 * MC_SECOND)
/* Between greetings to a configured address that has not answered. */
#define MC_CONTACT_US (2 * MC_SECOND)
/* Neighbourhoods that differ for less than this are a join, not a mesh. */
#define MC_MESH_SETTLE_US (300 * MC_MSECOND)

/* MicroDownload. */

/* A device with neighbours gives them this long to say what they have of a
 * stream that it has just opened. One that is alone does not wait. */
#define MC_ASK_FIRST_US (25 * MC_MSECOND)
/* An assignment is repeated until an advert shows it. */
#define MC_ASSIGN_RETRY_US (150 * MC_MSECOND)
/* An assignment may come before the window that it serves. */
#define MC_ASSIGN_TRUST_US (1500 * MC_MSECOND)
/* Segments go out in runs that take a link this long: several round trips. */
#define MC_RUN_US (300 * MC_MSECOND)
/* A reader fetches a segment itself after waiting this long for one that
 * nobody has taken on, or MC_RESCUE_US for one that does not come. */
#define MC_ORPHAN_US (1500 * MC_MSECOND)
#define MC_RESCUE_US (4 * MC_SECOND)
/* Pushes older than this show that the air is the bottleneck. */
#define MC_AIR_FULL_US MC_SECOND
/* A device then keeps fetching for itself for this long, and takes as its own
 * what its link brings in MC_OWN_ZONE_US. */
#define MC_SELF_FETCH_US (3 * MC_SECOND)
#define MC_OWN_ZONE_US (700 * MC_MSECOND)
/* Back-off after a failed fetch, doubling between these. */
#define MC_FIRST_RETRY_US (100 * MC_MSECOND)
#define MC_LAST_RETRY_US (3 * MC_SECOND)
/* A refusal (404, a portal) is tried again too: the user may sign in. */
#define MC_REFUSAL_RETRY_US (15 * MC_SECOND)
/* Cached bytes wait this long for the origin to say that they still hold. */
#define MC_CONFIRM_US (2 * MC_SECOND)

/* Readers. */

/* From a final failure with nobody to help, to the error. Neighbours that
 * start together may still be loading. */
#define MC_HOPELESS_US (2 * MC_SECOND)
/* A live reader skips what keeps it this far behind the newest segment. */
#define MC_LIVE_DEADLINE_US (1500 * MC_MSECOND)
/* A device that makes no progress for this long keeps nobody lingering. */
#define MC_LINGER_PROGRESS_US (5 * MC_SECOND)
/* A relay keeps trying to get a segment for this long after a request. */
#define MC_RELAY_WANT_US (3 * MC_SECOND)
