/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* What the simulator's tests share. */

#pragma once

#include <gst/check/gstcheck.h>

#include "sim.h"

#define PAPER_CELL "480,550,600,670,0,0,0"
#define PAPER_SIZE 9930000
#define SEGMENT_SIZE ((guint64) 64 * 1392 - 20)

/* NOLINTBEGIN(bugprone-macro-parentheses): it declares its argument. */
#define FOREACH_DEVICE(device, sim)                                            \
  for (SimDevice *device = (sim)->devices;                                     \
       (device) < (sim)->devices + (sim)->n_devices; (device)++)
/* NOLINTEND(bugprone-macro-parentheses) */

#define assert_at_most(value, limit) g_assert_cmpfloat (value, <=, limit)
#define assert_at_least(value, limit) g_assert_cmpfloat (value, >=, limit)

/* Every reader ends, with the right bytes, within `seconds` from now. */
static inline SimFigures
finish (Sim *sim, gdouble seconds)
{
  gboolean well = sim_finish (sim, seconds);

  FOREACH_DEVICE (device, sim)
    g_assert_no_error (device->error);
  g_assert_true (well);
  return sim_figures (sim);
}

static inline SimFigures
download (Sim *sim, gdouble seconds)
{
  sim_start_all (sim);
  return finish (sim, seconds);
}

/* So many devices with a link, and so many without. */
static inline gchar *
make_cell (guint linked, guint kbit, guint unlinked)
{
  GString *cell = g_string_new (NULL);

  for (guint i = 0; i < linked + unlinked; i++)
    g_string_append_printf (cell, i ? ",%u" : "%u", i < linked ? kbit : 0);
  return g_string_free (cell, FALSE);
}

static inline Suite *
make_suite (const gchar *name, TCase **tests)
{
  Suite *suite = suite_create (name);

  *tests = tcase_create ("general");
  suite_add_tcase (suite, *tests);
  return suite;
}
