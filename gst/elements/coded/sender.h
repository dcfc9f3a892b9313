/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* Cuts bytes into generations and those into packets. It reads no clock and
 * takes no lock. Pop until NULL after each call that can close a generation. */

#pragma once

#include "elements/coded/packet.h"

typedef struct McCodedSender McCodedSender;

McCodedSender *mc_coded_sender_new (const McCodedSettings *settings);
void mc_coded_sender_free (McCodedSender *self);

/* Drops what is pending and begins a stream with a new id. */
void mc_coded_sender_reset (McCodedSender *self);

/* Takes the streamheader, which is repeated for late joiners. Without one, the
 * latest run of HEADER buffers is. */
void mc_coded_sender_set_caps (McCodedSender *self, const GstCaps *caps);
/* The place in the stream of the next byte written. */
void mc_coded_sender_set_offset (McCodedSender *self, guint64 offset);

/* Notes a buffer's flags and timestamp. Its bytes follow through _write(), in
 * as many pieces as suit the caller. `framed` says that buffer boundaries mean
 * something, as after a muxer and unlike in a file. Then generations are cut so
 * that some start on one. */
void mc_coded_sender_begin (
    McCodedSender *self, GstBuffer *buffer, gboolean framed);
void mc_coded_sender_write (
    McCodedSender *self, const guint8 *data, gsize size, McTime now);

/* When to call _close(), or MC_NEVER. */
McTime mc_coded_sender_get_deadline (const McCodedSender *self);
/* Sends the open generation, however small. */
void mc_coded_sender_close (McCodedSender *self);
/* Closes, and tells receivers that the stream is over. */
void mc_coded_sender_end (McCodedSender *self);

GstBuffer *mc_coded_sender_pop (McCodedSender *self);
guint64 mc_coded_sender_count_generations (const McCodedSender *self);

/* Shared with the recoder: how many repairs go with `n_packets`, and appending
 * `n` seeded packets of a generation, padded to whole symbols, to `out`. The
 * first `count` of them are independent. */
guint mc_coded_count_repairs (
    const McCodedGeneration *generation, guint n_packets, gdouble redundancy);
void mc_coded_append_seeded (const McCodedGeneration *generation,
    const guint8 *symbols, guint n, GstClockTime timestamp, GQueue *out);

G_DEFINE_AUTOPTR_CLEANUP_FUNC (McCodedSender, mc_coded_sender_free)
