/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* Random groups, measured against the paper's optimum. */

#pragma once

#include "sim.h"

#define SIM_SWEEP_GROUPS 200
#define SIM_SWEEP_SECONDS 40

typedef struct {
  guint groups, unfinished;
  /* The slowest device's rate, over the optimum's. */
  gdouble median, tenth_percentile, worst;
  /* The lowest of any device's rate, over what it gets alone. */
  gdouble worst_against_alone;
  /* The seeds of the groups where that is under 0.95, each after a space. */
  gchar worse_than_alone[256];
} SimSweep;

/* 2 to 16 devices, uneven links, up to 30% loss, free and congested air. A
 * download is sized to take the optimum about `seconds`. */
SimSweep sim_sweep (
    guint first_seed, guint groups, gdouble seconds, gboolean verbose);
