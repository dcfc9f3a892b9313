/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* Turns coded packets back into bytes, in order, whatever was lost, reordered,
 * repeated or damaged on the way. It reads no clock and takes no lock.
 *
 * Behind an encoder in the same pipeline nothing is ever missing: push each
 * buffer, pop until NULL, reset on FLUSH_STOP, and pass other events on as they
 * are. A pop that leads to a flushing seek in the same thread is safe. */

#pragma once

#include "elements/coded/packet.h"

/* Past either limit, the oldest generation is given up. */
#define MC_CODED_WINDOW 1024 /* generations */
#define MC_CODED_WINDOW_BYTES (16 * 1024 * 1024)

typedef struct McCodedReceiver McCodedReceiver;

typedef struct {
  guint64 packets_redundant; /* brought nothing new, or came too late */
  guint64 packets_damaged;
  guint64 packets_other_version;
  guint64 generations; /* decoded and checked */
  guint64 generations_repaired; /* of those, with a coded packet's help */
  guint64 generations_lost;
  guint64 generations_damaged; /* of the lost, those that failed the check */
  guint64 generations_skipped; /* decoded before the stream's headers came */
  guint64 sender_changes;
} McCodedReceiverStats;

/* With MC_CODED_MODE_RECODE it puts out packets again instead of bytes: one for
 * each that is news, and `redundancy` times as many repairs. */
McCodedReceiver *mc_coded_receiver_new (const McCodedSettings *settings);
void mc_coded_receiver_free (McCodedReceiver *self);

/* Does not take `buffer`, which is one packet. Pop until NULL afterwards. */
void mc_coded_receiver_push (
    McCodedReceiver *self, GstBuffer *buffer, McTime now);

/* The next bytes, or NULL. The buffer has its OFFSET in the stream (but for a
 * late joiner's copy of the headers), the flags HEADER and DELTA_UNIT as the
 * sender's input had them, and DISCONT at the start and after a gap. */
GstBuffer *mc_coded_receiver_pop (McCodedReceiver *self);

/* When to call _expire(), or MC_NEVER. */
McTime mc_coded_receiver_get_deadline (const McCodedReceiver *self);
/* Gives up what is overdue; everything incomplete if `now` is MC_NEVER, as at
 * the end of the input. Pop until NULL afterwards. */
void mc_coded_receiver_expire (McCodedReceiver *self, McTime now);

/* Forgets everything but the statistics. */
void mc_coded_receiver_reset (McCodedReceiver *self);

/* Whether the sender's end of stream has been reached. */
gboolean mc_coded_receiver_has_ended (const McCodedReceiver *self);
const McCodedReceiverStats *mc_coded_receiver_get_stats (
    const McCodedReceiver *self);

G_DEFINE_AUTOPTR_CLEANUP_FUNC (McCodedReceiver, mc_coded_receiver_free)
