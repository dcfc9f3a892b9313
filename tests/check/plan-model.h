/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* Viewers of one film on virtual time, each with a real McPlan. The links, the
 * notes and the players are models. */

#pragma once

#include "adaptive/plan.h"

#define MODEL_RUNGS 6
#define MODEL_SLOTS 150
#define MODEL_FRAGMENT_S 4
#define MODEL_FRAGMENT_US (MODEL_FRAGMENT_S * MC_SECOND)
#define MODEL_MAX_VIEWERS 4

typedef struct {
  /* The test's to set, at any time. Those of one party hear each other, and
   * share its links. */
  guint party;
  gboolean absent;
  McQuality quality;

  gchar shown[MODEL_SLOTS + 1]; /* a digit for the rung of each fragment */
  McTime stalled_us;

  /* Private. */
  McPlan *plan;
  McViewer noted;
  guint next;
  McTime buffered_us;
  gboolean playing, started;
} ModelViewer;

typedef struct {
  /* The test's to set. */
  gdouble rate_bps[MODEL_MAX_VIEWERS]; /* by party */
  gboolean live; /* then three fragments are listed at first */
  guint kept_slots; /* all, at first */
  ModelViewer viewers[MODEL_MAX_VIEWERS];

  guint n_viewers;
  GArray *ladder;
  McTime now;
  gdouble paid_bits;
  /* By party. */
  gdouble got_bits[MODEL_MAX_VIEWERS][MODEL_SLOTS][MODEL_RUNGS];
  gdouble measured_bps[MODEL_MAX_VIEWERS];
} Model;

Model *model_new (guint n_viewers);
void model_free (Model *model);

G_DEFINE_AUTOPTR_CLEANUP_FUNC (Model, model_free)

void model_run (Model *model, guint seconds);
/* Of the fragments that the viewer was shown. */
gdouble model_sum_bits (const Model *model, guint viewer);
guint model_count_switches (const Model *model, guint viewer);
