/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* Keeps a sender's packets from piling up in front of the channel.
 *
 * One receiver acknowledges now and then. The window of packets in flight
 * follows the queueing delay, so random loss does not slow anything; only
 * loss that rises with the window lowers its ceiling. Senders also take turns
 * at long bursts: Wi-Fi shares airtime by station, so a group that talks one
 * at a time leaves other traffic about half. */

#pragma once

#include "protocol/wire/messages.h"
#include "protocol/wire/timers.h"

#define MC_PACER_HISTORY 2048
#define MC_AIRTIME_SAMPLES 8

/* The time that one full packet takes on the air, as last measured. */
typedef struct {
  guint n;
  McTime samples[MC_AIRTIME_SAMPLES];
} McAirtime;

typedef struct {
  guint32 counter;
  guint16 in_flight;
  guint16 position;
  guint32 series;
  McTime sent_at;
} McSent;

/* Bursts in a row that go the same way, and so are measured as one. */
typedef struct {
  guint32 series;
  McAirtime *airtime; /* NULL when the burst has several addressees */
  gboolean multicast;
  gsize packet_size;
} McSeries;

typedef struct {
  McSent history[MC_PACER_HISTORY];
  McSeries recent[8];
  guint32 series;
  guint position;
  guint64 sent, gone; /* data packets */
  guint window, ceiling;
  guint unanswered; /* packets given up on since the last acknowledgement */
  guint8 epoch;
  guint epoch_packets;
  McTime min_rtt_us, rtt_us;
  McTime min_rtt_at;
  McTime packet_us; /* from one of our packets to the next, when queued */
  McTime drained_at;

  /* The last acknowledgement, to measure the next against. */
  McDeviceId acker;
  McAck ack;
  guint64 acked;
  McTime ack_rtt_us;
  guint loss_sent, loss_heard;
  gdouble usual_loss;

  /* While a lower ceiling is on trial: the one before, and its loss. */
  guint untried_ceiling, tried_window;
  gdouble tried_loss;
  guint64 ceiling_from;

  McDeviceId talker; /* who began a long burst last */
  McTime turn_ends_at, turn_began_at;
  struct {
    McDeviceId id;
    McTime at;
  } talkers[16];
} McPacer;

/* A low sample, since other traffic adds to many; not the lowest, since a late
 * receiver bunches a few. 0 without any. */
McTime mc_airtime_get (const McAirtime *airtime);

void mc_pacer_init (McPacer *pacer);
void mc_pacer_forget (McPacer *pacer, const McAirtime *airtime);

/* When the next packet may go; `now` or less if at once. */
McTime mc_pacer_next (McPacer *pacer, McTime now);
/* The packets that may go at once, as of mc_pacer_next(). */
guint mc_pacer_room (const McPacer *pacer);
/* When a long burst may begin. */
McTime mc_pacer_next_turn (McPacer *pacer, McDeviceId self, McTime now);

/* `probe` packets, if any, are let out at once. */
void mc_pacer_begin_burst (McPacer *pacer, McAirtime *airtime,
    gboolean multicast, gsize packet_size, guint probe);
/* The epoch for the next packet, with `remaining` after it in a measurement
 * or G_MAXUINT in any other burst. */
guint8 mc_pacer_epoch (McPacer *pacer, guint remaining);
void mc_pacer_sent (McPacer *pacer, guint64 counter, McTime now);
void mc_pacer_acked (
    McPacer *pacer, McDeviceId acker, const McAck *ack, McTime now);
/* Notes a packet of a long burst, ours or another's. */
void mc_pacer_talk (McPacer *pacer, McDeviceId talker, guint remaining,
    gboolean own, McTime now);

/* How long an answer from a busy neighbour may take. */
McTime mc_pacer_timeout (const McPacer *pacer);

/* Bursts from this size on take turns. */
#define MC_LONG_BURST 16
