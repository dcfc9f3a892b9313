/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* One run of microcastnc in one mode: a sender or a receiver, its counts, and
 * what the user is told of them. Buffers, messages and the end of stream go to
 * an outlet, whose lock every call needs. */

#pragma once

#include "elements/coded/outlet.h"
#include "elements/coded/receiver.h"
#include "elements/coded/sender.h"

extern const GEnumValue mc_coded_modes[]; /* by McCodedMode */

typedef struct {
  GstElement *element;
  McOutlet *outlet;
  McCodedSettings settings;
  /* One of the two, once started. The caller gives them their input. */
  McCodedSender *sender;
  McCodedReceiver *receiver;
  guint64 buffers_in, bytes_in; /* counted by the caller */
  guint32 seqnum; /* for the end of stream; set by the caller */
  gboolean ended;

  guint64 buffers_out, bytes_out;
  McTime stats_due;
  gboolean told_of_loss, told_of_version;
} McCodedCodec;

/* `self` is zeroed or cleared. The mode is not MC_CODED_MODE_AUTO. */
void mc_coded_codec_start (McCodedCodec *self, GstElement *element,
    McOutlet *outlet, const McCodedSettings *settings);
void mc_coded_codec_clear (McCodedCodec *self);

/* Passes on what the sender or receiver has ready. */
void mc_coded_codec_collect (McCodedCodec *self);
/* Passes on all that is held back, then the end of stream; once only. */
void mc_coded_codec_end (McCodedCodec *self);
/* Drops all that is held back, to begin another stream. */
void mc_coded_codec_reset (McCodedCodec *self);

/* Its McOutletTimer's user data is the codec. */
extern const McOutletTimer mc_coded_codec_timer;

GstStructure *mc_coded_codec_get_stats (const McCodedCodec *self);
