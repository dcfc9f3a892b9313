/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* What each device that has a presentation open tells the others, in two or
 * three of the node's notes. docs/adaptive.md has their layout. */

#pragma once

#include "adaptive/rule.h"
#include "session/session.h"

#define MC_MAX_NOTED_MANIFESTS 7
#define MC_MAX_NOTED_POSITIONS 5
#define MC_MAX_NOTED_STRETCHES 14
#define MC_NOTED_EDGE_MASK 0x7fff

/* Ids are cut to their low 32 bits: all of this is only ever a hint. */
typedef struct {
  guint32 id;
  guint16 version; /* the latest that it fetched itself; 0 for none */
  guint16 edge; /* that version's, within MC_NOTED_EDGE_MASK */
  gboolean wanted; /* by its own player */
} McNotedManifest;

typedef struct {
  McPartId track; /* 0: `address` is the id of an asset that it waits for */
  guint64 address; /* the fragment that its player asked for last */
} McNotedPosition;

/* Slots of a face that follow each other, and have one rung. */
typedef struct {
  guint32 track;
  guint rung;
  guint64 first, last; /* addresses */
  McReason reason;
  gboolean held;
} McStretch;

/* The first that has the slot, or NULL. */
const McStretch *mc_stretches_find (
    const McStretch *stretches, guint count, const McNotedPosition *at);

typedef struct {
  gboolean given; /* it adapts */
  McQuality quality;
  guint n_stretches;
  McNotedPosition playing; /* a slot */
  McStretch stretches[MC_MAX_NOTED_STRETCHES]; /* the latest first */
} McNotedPlan;

/* Has no padding, and what is unused is zero: it compares with memcmp(). */
typedef struct {
  McDeviceId device;
  guint32 instance; /* tells this opening from the device's earlier ones */
  guint32 limit_kbps; /* for those who choose once; 0 until it knows */
  guint n_manifests;
  McNotedManifest manifests[MC_MAX_NOTED_MANIFESTS];

  gboolean complete; /* it holds all up to the end */
  guint n_positions;
  McNotedPosition positions[MC_MAX_NOTED_POSITIONS];

  McNotedPlan plan;
} McViewer;

/* The McViewers of the other devices, by rising device. */
GArray *mc_notes_read (McSession *session, const gchar *content_id);
/* NULL withdraws them. A session that has no room for more notes stays
 * silent, and its player then does without the others' help. */
void mc_notes_write (
    McSession *session, const gchar *content_id, const McViewer *viewer);

/* NULL if it does not mention that manifest. */
const McNotedManifest *mc_viewer_find (const McViewer *viewer, McPartId id);
