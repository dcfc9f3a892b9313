/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* Finds a group's packets in captured frames. It does no I/O and takes any
 * bytes at all.
 *
 * Only unicast between two other devices counts. Checksums are not looked at:
 * offloading leaves them wrong, and the packet's seal does their job. IP
 * fragments and encrypted frames cannot be read, and are skipped. */

#pragma once

#include "session/capture.h"

#define MC_FRAME_HISTORY 1024

typedef enum {
  MC_FRAME_ETHERNET,
  MC_FRAME_RADIOTAP,
} McFrameFormat;

/* Fill in the first four fields and zero the rest. */
typedef struct {
  McFrameFormat format;
  McCaptureConfig config;
  McCaptureFunc func; /* its `data` points into the frame */
  gpointer user;

  McTime arrived; /* of the next frame */
  guint64 history[MC_FRAME_HISTORY];
} McFrameParser;

/* Calls `func` for each whole packet in a frame, unless it has just been seen:
 * 802.11 repeats a frame when it retries, and when an access point forwards.
 * `size` is less than `wire_size` if the capture cut the frame short. */
void mc_frame_parse (
    McFrameParser *self, const guint8 *data, gsize size, gsize wire_size);
