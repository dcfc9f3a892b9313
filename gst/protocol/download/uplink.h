/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* This device's side of MicroDownload: whether it can fetch, what its backlog
 * holds, and what it takes on unasked so as never to do worse than alone. */

#pragma once

#include "protocol/download/meter.h"
#include "protocol/state.h"

typedef enum {
  MC_FETCH_SEGMENTS,
  MC_FETCH_PROBE, /* one byte, for the origin's answer */
  MC_FETCH_CHECK, /* a segment that is held, to compare */
} McFetchKind;

typedef struct {
  guint id; /* 0: the slot is free */
  McFetchKind kind;
  McStream *stream; /* NULL once it is to be cancelled */
  McLease *lease;
  guint generation;
  guint64 position, end;
  McTime started_at;
  gboolean answered, sequential, paused, fruitful;
} McTransfer;

struct McUplink {
  McTransfer transfers[MC_MAX_FETCHES];
  guint last_id;
  McMeter meter;
  gboolean down; /* the last attempt found no network */
  McTime idle_since;
  gboolean gave_up; /* its last fetch was taken away, or failed */
  McTime self_fetch_until;
  guint64 terms; /* a sum over the accounts, to see them change */

  /* What the air brings while a reader waits for it. */
  McTime waiting_since;
  guint64 waiting_group_bytes;
  guint64 air_rate_bytes;
};

/* What `stream`'s account still allows. */
guint64 mc_uplink_allowance (const McStream *stream);
void mc_uplink_describe (McNode *node, McHello *hello);

void mc_uplink_assign (
    McStream *stream, const McRanges *add, const McRanges *revoke);
/* `fruitful`: the attempt brought new bytes before it failed. */
void mc_uplink_failed (McStream *stream, const GError *error,
    McTime retry_after_us, gboolean fruitful);
void mc_uplink_air_is_full (McNode *node);
/* The next segment to fetch for this device alone, or MC_NONE. */
guint32 mc_uplink_pick_private (const McStream *stream, const McRanges *taken);

void mc_uplink_watch_accounts (McNode *node);
void mc_uplink_run (McNode *node);
