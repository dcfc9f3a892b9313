/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* Cellular links whose rate changes each second, as a vehicle's does. */

#include "sim.h"

#include <math.h>
#include <string.h>

#define DRAWN_SECONDS 600
#define MAX_STRETCH_SECONDS 20
#define OUTAGE_CHANCE 0.12
#define POOR_CHANCE 0.2

static gdouble
spread (GRand *rand, gdouble factor)
{
  return pow (factor, g_rand_double_range (rand, -1, 1));
}

/* Stretches of some seconds: good ones, poor ones at about a fifteenth of
 * that, and outages. */
static GArray *
draw_rates (guint32 seed, guint index, gdouble kbit)
{
  g_autoptr (GRand) rand =
      g_rand_new_with_seed_array ((guint32[]){ seed, index }, 2);
  GArray *rates = g_array_new (FALSE, FALSE, sizeof (gdouble));

  while (rates->len < DRAWN_SECONDS) {
    gdouble kind = g_rand_double (rand), level = kbit * spread (rand, 2.5);

    if (kind < OUTAGE_CHANCE)
      level = 0;
    else if (kind < OUTAGE_CHANCE + POOR_CHANCE)
      level /= 15;
    for (gint n = g_rand_int_range (rand, 1, MAX_STRETCH_SECONDS + 1); n > 0;
         n--) {
      gdouble rate = level * spread (rand, 1.5);
      g_array_append_val (rates, rate);
    }
  }
  return rates;
}

static GArray *
load_rates (const gchar *spec)
{
  const gchar *at = strrchr (spec, '@');
  g_autofree gchar *path = g_strndup (spec, (gsize) (at - spec)), *text = NULL;
  guint64 start = g_ascii_strtoull (at + 1, NULL, 10);

  if (!g_file_get_contents (path, &text, NULL, NULL))
    return NULL;

  g_auto (GStrv) lines = g_strsplit (g_strstrip (text), "\n", -1);
  g_autoptr (GArray) rates = g_array_new (FALSE, FALSE, sizeof (gdouble));
  guint n = g_strv_length (lines);
  gdouble sum = 0;

  for (guint i = 0; i < n; i++) {
    gchar *end;
    gdouble rate = g_ascii_strtod (lines[(start + i) % n], &end);

    if (*g_strstrip (end) || !isfinite (rate) || rate < 0)
      return NULL;
    sum += rate;
    g_array_append_val (rates, rate);
  }
  return sum > 0 ? g_steal_pointer (&rates) : NULL;
}

gboolean
sim_set_link (SimDevice *device, const gchar *spec)
{
  gchar *end = NULL;

  g_clear_pointer (&device->rates, g_array_unref);
  if (strchr (spec, '@')) {
    if (!(device->rates = load_rates (spec)))
      return FALSE;
  } else {
    device->cell_kbit = g_ascii_strtod (spec + (spec[0] == '~'), &end);
    if (*end || !isfinite (device->cell_kbit) || device->cell_kbit < 0)
      return FALSE;
    if (spec[0] == '~' && device->cell_kbit > 0)
      device->rates =
          draw_rates (device->sim->seed, device->index, device->cell_kbit);
  }
  device->origin.fails_with =
      device->rates || device->cell_kbit > 0 ? -1 : MC_ERROR_NO_UPLINK;
  device->sim->rates_at = device->sim->now;
  return TRUE;
}

static gdouble
kbit_in (const SimDevice *device, guint second)
{
  return device->rates
      ? g_array_index (device->rates, gdouble, second % device->rates->len)
      : device->cell_kbit;
}

void
sim_rates_step (Sim *sim)
{
  guint second = (guint) sim_seconds (sim->now);

  sim->rates_at = MC_NEVER;
  for (guint i = 0; i < sim->n_devices; i++) {
    if (sim->devices[i].rates) {
      sim->devices[i].cell_kbit = kbit_in (&sim->devices[i], second);
      sim->rates_at = SIM_START_US + (McTime) (second + 1) * MC_SECOND;
    }
  }
}

gdouble
sim_offered_bytes (const Sim *sim, gdouble seconds)
{
  gdouble kbit = 0;

  for (guint i = 0; i < sim->n_devices; i++)
    for (guint second = 0; second < seconds; second++)
      kbit += kbit_in (&sim->devices[i], second) * MIN (seconds - second, 1);
  return kbit * 125 * SIM_TCP_SHARE;
}
