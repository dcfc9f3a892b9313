/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* Downloads measured against one ideal link with the rate of them all. */

#pragma once

#include "sim.h"

/* About the first fragment of a film. */
#define SIM_START_BYTES 150000

typedef struct {
  gboolean ok;
  SimFigures figures;
  /* How much later than over the ideal link the slowest reader got a byte, on
   * average. Bytes that come out of order raise it. */
  gdouble lag_seconds;
  gdouble start_seconds; /* until every reader had SIM_START_BYTES */
} SimJourney;

/* Like sim_finish(), for a run that has just begun. */
SimJourney sim_travel (Sim *sim, gdouble limit_seconds);
