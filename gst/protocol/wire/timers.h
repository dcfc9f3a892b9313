/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* Every fixed time in the protocol, by layer, and why it is what it is. Times
 * that follow the channel (round trips, request delays) come from the pacer. */

#pragma once

#include "protocol/wire/types.h"

#define MC_SECONDS(time_us) ((gdouble) (time_us) / MC_SECOND)

/* Slow checks (timeouts, fallbacks) run this often while anything moves, and
 * otherwise only when a status is due. */
#define MC_TICK_US (100 * MC_MSECOND)
/* How long after the last movement the ticks go on. */
#define MC_ACTIVE_US (3 * MC_SECOND)

/* Group: statuses. Each repeats everything, so it also mends every loss. */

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
/* Taken off an interval at random, so that devices do not fall into step. */
#define MC_STATUS_JITTER_US (50 * MC_MSECOND)
/* A change that nobody waits for may wait this long for other news. */
#define MC_LAZY_STATUS_US (250 * MC_MSECOND)
/* Keeps the statuses that events cause to a small share of a large group's
 * air. While a group forms each status also grows with it, hence the pairs. */
#define MC_STATUS_GAP_PER_DEVICE_US 1500
#define MC_STATUS_GAP_PER_PAIR_US 30

/* Group: membership. */

/* Spreads the answers of a large group, and lets several share a packet. */
#define MC_ANSWER_PER_DEVICE_US 700
/* A stranger is challenged at intervals that double from a Wi-Fi round trip
 * to what costs nothing if it never answers. */
#define MC_FIRST_CHALLENGE_US (30 * MC_MSECOND)
#define MC_LAST_CHALLENGE_US (2 * MC_SECOND)
/* A device that has missed its statuses is challenged at this interval, and
 * forgotten after MC_FORGET_US more. */
#define MC_PING_US (300 * MC_MSECOND)
#define MC_FORGET_US (3 * MC_SECOND)
/* Between greetings to a configured address that has not answered. */
#define MC_CONTACT_US MC_SECOND
/* A neighbour keeps the link that it is known by until that is this quiet. */
#define MC_LINK_SWITCH_US (2 * MC_SECOND)
/* Neighbourhoods that differ for less than this are a join, not a mesh. A
 * large group takes longer to join. */
#define MC_MESH_SETTLE_US (300 * MC_MSECOND)
#define MC_MESH_SETTLE_PER_DEVICE_US (60 * MC_MSECOND)
/* One review takes in the HELLOs, or NEIGHBOURS, that one event caused. */
#define MC_HELLO_REVIEW_US (50 * MC_MSECOND)
#define MC_NEIGHBOURS_REVIEW_US (10 * MC_MSECOND)

/* Group: the channel. */

/* A second copy of a packet within this came another way; later, a replay. */
#define MC_COPY_US (50 * MC_MSECOND)
/* A lane is deaf after a long run of misses that outlasts any fade, or a short
 * one that outlasts several statuses. */
#define MC_LONG_STREAK_US (500 * MC_MSECOND)
#define MC_SHORT_STREAK_US (3 * MC_SECOND)
/* A packet's airtime at the basic rates, 6 Mbit/s and below. */
#define MC_SLOW_MULTICAST_US 2000
/* Overhearing counts as in use across the pauses between segments. */
#define MC_OVERHEARING_LASTS_US (2 * MC_SECOND)
/* While it is, a status is still multicast this often, for newcomers. */
#define MC_MULTICAST_STATUS_US (4 * MC_SECOND)
/* A full packet at 20 Mbit/s, until one has been measured. */
#define MC_GUESSED_PACKET_US 600
/* The queue to keep in front of the channel. It covers a lost
 * acknowledgement or a late thread, and is what a repair waits behind. */
#define MC_TARGET_DELAY_US (40 * MC_MSECOND)
/* The shortest round trip is forgotten, since devices move. */
#define MC_MIN_RTT_LIFE_US (10 * MC_SECOND)
/* An unacknowledged packet counts as gone after its round trip and a thread's
 * delay, and at the latest when no queue could still hold it. */
#define MC_FLIGHT_SLACK_US (5 * MC_MSECOND)
#define MC_MAX_FLIGHT_US (2 * MC_SECOND)
/* A neighbour's answer that takes longer is lost, however slow the channel. */
#define MC_MAX_REPLY_US MC_SECOND
/* A sender may follow one long burst with another until its turn is this old,
 * and is left a turn for MC_TALKER_LIFE_US after its last. */
#define MC_TURN_US (40 * MC_MSECOND)
#define MC_TALKER_LIFE_US (2 * MC_SECOND)

/* Content. */

/* A device with neighbours gives them this long to say what they have of a
 * stream that it has just opened. One that is alone does not wait. */
#define MC_ASK_FIRST_US (25 * MC_MSECOND)
/* A large group's adverts are weighed together, for this long per 16. */
#define MC_ADVERT_BATCH_US (5 * MC_MSECOND)
/* The advert of a fragment that nobody lacks is left out for this long: of the
 * statuses in MC_FORGET_US, three still have it. */
#define MC_HELD_ADVERT_US (800 * MC_MSECOND)
/* An assignment may come before the window that it serves. */
#define MC_ASSIGN_TRUST_US (1500 * MC_MSECOND)
/* The sender of a bad segment may be its only holder, and the fault may pass,
 * so it is asked again after this. */
#define MC_SPOILED_US (4 * MC_SECOND)
/* A window grows by what was read in about this time. */
#define MC_PACE_MEMORY_US (10 * MC_SECOND)
/* A live reader skips what keeps it this far behind the newest segment. */
#define MC_LIVE_DEADLINE_US (1500 * MC_MSECOND)
/* A segment of a slow flow is closed after this, which is the delay it adds. */
#define MC_DEFAULT_FLUSH_US (100 * MC_MSECOND)

/* Download: the coordinator. */

/* The paper's K: work for several statuses, so that no link runs dry. */
#define MC_DEFAULT_BACKLOG_US (2 * MC_SECOND)
/* Enough for a link never to idle while its next order is on the way. */
#define MC_MIN_BACKLOG_US (100 * MC_MSECOND)
/* Between plans, so that a flurry of adverts costs one. */
#define MC_PLAN_GAP_US (2 * MC_MSECOND)
#define MC_PLAN_GAP_PER_DEVICE_US 500
/* A full backlog is looked at again when it should have room, but neither in
 * a spin nor on a rate that has gone stale. */
#define MC_MIN_REPLAN_US (20 * MC_MSECOND)
#define MC_MAX_REPLAN_US (500 * MC_MSECOND)
/* A vehicle's link keeps its rate for about this long. */
#define MC_FORESIGHT_US (2 * MC_SECOND)
/* A move has to gain the order's way and a new request, and a new connection
 * where it ends a request. */
#define MC_MOVE_GAIN_US (250 * MC_MSECOND)
#define MC_BEGUN_MOVE_GAIN_US (500 * MC_MSECOND)
/* Bytes go on coming for this long after a segment is taken from a link: the
 * order's way, and the queue of a cellular link. */
#define MC_STOP_US (500 * MC_MSECOND)
/* A segment that has been begun is moved when the other link is this close to
 * having done all that comes before it: later, it would ask for what follows.
 */
#define MC_LAST_CALL_US MC_SECOND
/* A link that has not answered in this time may never do so, and others join it
 * on the nearest segment: a handshake and a request, at twice the usual. */
#define MC_HEDGE_US (500 * MC_MSECOND)
/* An assignment is repeated until an advert shows it. */
#define MC_ASSIGN_RETRY_US (150 * MC_MSECOND)
#define MC_ASSIGN_RETRY_PER_DEVICE_US 2000
/* Segments go out in runs that take a link this long: several round trips. */
#define MC_RUN_US (300 * MC_MSECOND)

/* Download: a device's own uplink. */

/* A reader's own link waits this long beyond its gain before it steps in, so
 * that the coordinator acts first and not every device does, and longer for a
 * segment that another has taken on. It tries no more often than
 * MC_HELP_GAP_US, since its budget may refuse. */
#define MC_COORDINATOR_FIRST_US (1500 * MC_MSECOND)
#define MC_OWNER_FIRST_US (1500 * MC_MSECOND)
#define MC_HELP_GAP_US (10 * MC_MSECOND)
/* Streams that follow each other sooner are fragments of one programme. */
#define MC_NEW_PROGRAMME_US (20 * MC_SECOND)
/* What the air brings a waiting reader is measured over several turns. */
#define MC_AIR_SAMPLE_US (1500 * MC_MSECOND)
/* Once the air is the bottleneck a device keeps fetching for itself for this
 * long, and takes as its own what its link brings in MC_OWN_ZONE_US. Shared
 * work keeps well ahead of that. */
#define MC_SELF_FETCH_US (3 * MC_SECOND)
#define MC_OWN_ZONE_US (700 * MC_MSECOND)
#define MC_SHARED_LEAD_US (3 * MC_OWN_ZONE_US)
/* The next request leaves this much earlier, for a late thread. */
#define MC_FETCH_SLACK_US (20 * MC_MSECOND)
/* A request lasts this long and a round trip. A fast link has them out for
 * MC_FETCH_DEPTH_US and two, so that its rate can double before they run dry.
 */
#define MC_REQUEST_US (150 * MC_MSECOND)
#define MC_FETCH_DEPTH_US (400 * MC_MSECOND)
/* Seeks come in runs, and each would wait behind those requests. So for this
 * long after one, a fast link too gets them just in time. */
#define MC_BROWSING_US (15 * MC_SECOND)
/* An origin's answer that takes longer counts as time in which nothing came. */
#define MC_ORIGIN_ANSWER_US MC_SECOND
/* A link's rate is its mean over a few runs, and is not told before it has
 * been watched for some round trips. */
#define MC_RATE_MEMORY_US (1500 * MC_MSECOND)
#define MC_RATE_TRUSTED_US (200 * MC_MSECOND)
/* A change of rate shows over this and a round trip. A lost packet holds up
 * the bytes behind it for about as long, in a cellular link's queue. */
#define MC_RATE_MOMENT_US (400 * MC_MSECOND)
/* Anything shorter measures the threads, not the link. */
#define MC_MIN_RATE_SPAN_US 100
#define MC_MIN_ROUND_US (10 * MC_MSECOND)
/* A rate is stale after this much rest, and the link is measured anew. */
#define MC_REST_US (5 * MC_SECOND)
/* Back-off after a failed fetch, doubling between these. */
#define MC_FIRST_RETRY_US (100 * MC_MSECOND)
#define MC_LAST_RETRY_US (3 * MC_SECOND)
/* A refusal (404, a portal) is tried again too: the user may sign in. */
#define MC_REFUSAL_RETRY_US (15 * MC_SECOND)
/* Cached bytes wait this long for the origin to say that they still hold, and
 * MC_CHECK_US for two segments to come over a slow link and be compared. */
#define MC_CONFIRM_US (2 * MC_SECOND)
#define MC_CHECK_US (20 * MC_SECOND)

/* Distribute: asking. */

/* Between searches for what to ask for, so that a flurry of news costs one. */
#define MC_SCAN_GAP_US (2 * MC_MSECOND)
/* First requests are spread out, so that most can defer to another's. */
#define MC_REQUEST_PER_DEVICE_US 1000
/* A burst may pause for an acknowledgement. */
#define MC_BURST_PAUSE_US (15 * MC_MSECOND)
/* After a burst, who lacks most asks first, within a span that is long enough
 * to hear each other and short beside a segment. */
#define MC_MIN_ORDER_US MC_MSECOND
#define MC_MAX_ORDER_US (30 * MC_MSECOND)
/* With nothing overheard for this long, no repair is shared: ask at once. */
#define MC_UNSHARED_US MC_SECOND
/* Requests back off up to this, and so outlast any fade without flooding. */
#define MC_MAX_REQUEST_RETRY_US MC_SECOND
/* A segment whose packets pause for longer is no longer on its way. */
#define MC_ARRIVING_US (300 * MC_MSECOND)
/* The baselines ask for a segment that has been left incomplete this long.
 * R2 waits longer, since any neighbour's push may still complete it. */
#define MC_PULL_RECOVERY_US (500 * MC_MSECOND)
#define MC_PUSH_RECOVERY_US (1500 * MC_MSECOND)

/* Distribute: sending. */

/* A job keeps its place in the queue for about a burst. */
#define MC_RANK_LIFE_US (50 * MC_MSECOND)
/* No burst waits longer for its turn; nor one for the edge for quiet air. */
#define MC_MAX_TURN_WAIT_US (400 * MC_MSECOND)
#define MC_MAX_EDGE_WAIT_US MC_SECOND
/* The air is quiet after a pause of a few packets. */
#define MC_QUIET_US (3 * MC_MSECOND)
/* Turns of packets that are shorter are lost in the threads' own delays. */
#define MC_MIN_TURN_PACKET_US 125
/* Pushes older than this show that the air is the bottleneck. */
#define MC_AIR_FULL_US MC_SECOND
/* A relay keeps trying to get a segment for this long after a request. */
#define MC_RELAY_WANT_US (3 * MC_SECOND)

/* Readers and writers. */

/* What people wait before they give up themselves. */
#define MC_DEFAULT_STALL_TIMEOUT_US (30 * MC_SECOND)
/* A wait that outlasts the usual gap between segments is explained in the log,
 * and again at this interval. */
#define MC_STALL_LOG_US (2 * MC_SECOND)
/* Each connection to an origin that gives no size may have other bytes, so
 * devices that start together settle on one before they read. */
#define MC_UNSIZED_SETTLE_US (100 * MC_MSECOND)
/* From a final failure with nobody to help, to the error. Neighbours that
 * start together may still be loading. */
#define MC_HOPELESS_US (2 * MC_SECOND)
/* A device that makes no progress for this long keeps nobody lingering. */
#define MC_LINGER_PROGRESS_US (5 * MC_SECOND)
/* A waiting writer looks for room, which a reader that leaves or falls silent
 * makes without a word. */
#define MC_WRITER_POLL_US MC_SECOND
