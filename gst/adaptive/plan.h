/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* The rung of each fragment round one player, kept the same as the neighbours'.
 * No I/O, and no clock.
 *
 * No device leads. A slot takes the rung that a neighbour has given it. Where
 * none has, it is chosen just before the links would run out of work, by the
 * device whose turn comes first. Where two differ, a fragment that has arrived
 * wins, and otherwise the lower rung. */

#pragma once

#include "adaptive/notes.h"
#include "adaptive/playhead.h"
#include "adaptive/track.h"

/* A fragment of the face, to be filled from any rung. */
typedef struct {
  McNotedPosition at;
  McTime duration_us;
  GArray *ladder; /* a reference */

  /* Once it is chosen: */
  guint rung;
  McReason reason;
  guint ceiling; /* those above have failed it */

  /* The caller's to keep up, for the rung as it is now. */
  gboolean held;
  guint64 missing_bytes; /* MC_SIZE_UNKNOWN if the origin has not said */

  /* Private. Since when it is the one awaited, and what it lacked then. */
  McTime awaited_at;
  gdouble awaited_bits;
  gboolean follows; /* the one that was passed before it */
} McSlot;

typedef struct {
  /* Slots that follow each other, from the one that is playing. The first
   * `chosen` have a rung. The caller appends to them. */
  GArray *slots;
  guint asked, chosen; /* `asked` is the index of the player's latest request */
  gboolean ends; /* the caller's: the last slot is the film's last */
  McRates rates;

  /* Private. */
  McPlayhead playhead;
  McQuality quality;
  GArray *passed; /* the held McSlots that were played, the latest last */
  GArray *past; /* the same as McStretches, the latest first */
  gboolean past_is_near; /* the first slot follows the latest of them */
  McTime chosen_us, current_us; /* see McOutlook */
  McTime due_since;
} McPlan;

/* What a plan is made from. */
typedef struct {
  const McStats *stats;
  const GArray *viewers;
  McQuality quality;
  McTime depth_us; /* how far ahead of the player's request it may choose */
  guint64 depth_bytes;
  /* What the cache keeps, ahead of the player and behind it together. */
  guint kept_slots;
  guint64 kept_bytes;
  guint64 segment_size;
  /* Whether a rung has a fragment for the slot. Asked only of those that it is
   * about to fetch. */
  McFit (*fit) (gpointer user, const McSlot *slot, guint rung);
  gpointer user;
} McScene;

#define MC_SLOT(plan, index) (&g_array_index ((plan)->slots, McSlot, index))

McPlan *mc_plan_new (void);
void mc_plan_free (McPlan *plan);

G_DEFINE_AUTOPTR_CLEANUP_FUNC (McPlan, mc_plan_free)

void mc_plan_append (
    McPlan *plan, McNotedPosition at, McTime duration_us, GArray *ladder);
/* NULL if it is not among the slots. */
McSlot *mc_plan_find (const McPlan *plan, const McNotedPosition *at);
/* The player asks for this slot. If it is not among them, there are none now,
 * and the caller appends it. */
void mc_plan_ask (McPlan *plan, const McNotedPosition *at, McTime now);
/* Whether it has use for more slots. */
gboolean mc_plan_wants_slots (const McPlan *plan);

/* Call several times a second, and when a neighbour's plan has changed. Returns
 * whether any slot has another rung than before. */
gboolean mc_plan_run (McPlan *plan, const McScene *scene, McTime now);
/* The slot's rung, which is not the lowest, cannot be had. */
void mc_plan_refuse (McSlot *slot);

/* Whether it waits for a fragment, or for its turn to choose one. */
gboolean mc_plan_is_busy (const McPlan *plan);
McTime mc_plan_get_in_hand (const McPlan *plan, McTime now);
void mc_plan_describe (const McPlan *plan, McNotedPlan *noted);
