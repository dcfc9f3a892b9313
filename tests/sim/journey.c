/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "journey.h"

#define STEP_SECONDS 0.02

static guint64
slowest_position (const Sim *sim)
{
  guint64 position = sim->size;

  for (guint i = 0; i < sim->n_devices; i++)
    if (sim->devices[i].reader && !sim->devices[i].error)
      position = MIN (position, sim->devices[i].position);
  return position;
}

SimJourney
sim_travel (Sim *sim, gdouble limit_seconds)
{
  SimJourney journey = { 0 };
  gdouble size = (gdouble) sim->size;
  guint64 position = 0;

  while (position < sim->size && sim_seconds (sim->now) < limit_seconds) {
    sim_run_for (sim, STEP_SECONDS);

    gdouble seconds = sim_seconds (sim->now);
    gdouble ideal = MIN (sim_offered_bytes (sim, seconds), size);
    if (position < SIM_START_BYTES)
      journey.start_seconds = seconds;
    position = slowest_position (sim);
    journey.lag_seconds +=
        MAX (ideal - (gdouble) position, 0) / size * STEP_SECONDS;
  }
  journey.ok = sim_finish (
      sim, MAX (limit_seconds - sim_seconds (sim->now), STEP_SECONDS));
  journey.figures = sim_figures (sim);
  return journey;
}
