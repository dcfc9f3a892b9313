/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* Makes transport streams continue each other. Each rendition counts its own
 * packets, and may number its streams in its own way; a demuxer takes the one
 * for lost data and the other for a new programme. */

#pragma once

#include <glib.h>

#define MC_TS_PACKET_SIZE 188
#define MC_TS_MAX_STREAMS 32
#define MC_TS_N_PIDS 8192

typedef struct {
  guint8 pat[MC_TS_PACKET_SIZE], pmt[MC_TS_PACKET_SIZE];
  guint number, pmt_pid, pcr_pid;
  guint n_streams; /* 0 if it is not known */
  struct {
    guint type, pid;
  } streams[MC_TS_MAX_STREAMS];
} McTsProgram;

/* Zero at first. */
typedef struct {
  McTsProgram program; /* as the player knows it */
  guint8 counters[MC_TS_N_PIDS]; /* each one's last, plus 1; 0 for none */
} McTsSplicer;

/* Changes `fragment` in place, if it is a transport stream. */
void mc_ts_splice (
    McTsSplicer *splicer, GByteArray *fragment, gboolean follows);
