/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* Each iteration is the paper's four steps: flow control at the source,
 * downlink rate control, local scheduling, and the queue updates.
 *
 * Iterations run in epochs, each longer than the last, with ever finer steps.
 * An epoch's mean schedule is feasible, which bounds the optimum from below,
 * and its mean queues are dual variables, which bound it from above. */

#include "plan/solver.h"

#include "plan/scheduler.h"

#include <math.h>
#include <string.h>

#define N MC_PLAN_MAX_DEVICES
#define FIRST_EPOCH 64
#define EPOCH_GROWTH 1.3
#define MAX_ITERATIONS 500000
#define BOUND_SLACK 0.001

typedef struct {
  gdouble source[N]; /* the paper's lambda: at the source, for each device */
  gdouble local[N][N]; /* its eta: at one device, for another */
} Queues;

typedef struct {
  const McPlanGroup *group;
  guint n;
  McScheduler *scheduler;
  McPlanResult result;

  gdouble downlink[N]; /* net of loss */
  gdouble source_step, local_step[N];
  gdouble slack;
  Queues queues;
  McHyperarc offers[N]; /* what each device would send */

  /* Sums over the epoch. */
  Queues queue_sums;
  gdouble served[N][N];
} Solver;

static gdouble
net_rate (McPlanLink link)
{
  return link.rate * (1 - link.loss);
}

static gdouble
sum (const gdouble *values, guint n)
{
  gdouble total = 0;

  for (guint i = 0; i < n; i++)
    total += values[i];
  return total;
}

/* The inverse of the derivative of log(x). */
static gdouble
control_flow (const Solver *s)
{
  gdouble backlog = sum (s->queues.source, s->n);
  gdouble limit = 2 * s->result.upper_bound;

  return backlog * limit > 1 ? 1 / backlog : limit;
}

/* A downlink runs flat out on a device's behalf while the source's queue for
 * that device is longer than the local one, and moves data between the two. */
static void
control_downlinks (Solver *s, gdouble source_rate)
{
  Queues *q = &s->queues;
  gdouble sent[N] = { 0 };

  for (guint i = 0; i < s->n; i++) {
    gdouble rate = s->downlink[i], step = s->local_step[i];

    for (guint j = 0; j < s->n; j++) {
      gdouble x = rate * (q->source[j] > q->local[i][j]);

      s->queue_sums.local[i][j] += q->local[i][j];
      q->local[i][j] += step * x;
      sent[j] += x;
    }
    q->local[i][i] = 0; /* a device's own share needs no air */
  }
  for (guint j = 0; j < s->n; j++) {
    s->queue_sums.source[j] += q->source[j];
    q->source[j] =
        MAX (q->source[j] + s->source_step * (source_rate - sent[j]), 0);
  }
}

/* Returns the new offer's weight. */
static gdouble
renew_offer (Solver *s, guint i)
{
  s->offers[i] =
      mc_scheduler_choose (s->scheduler, i, s->queues.local[i], s->slack);
  return mc_hyperarc_weight (s->offers[i], s->queues.local[i]);
}

static void
transmit (Solver *s, guint i, gdouble share)
{
  gdouble rate = share * s->offers[i].rate;
  gdouble *queues = s->queues.local[i];

  for (guint32 left = s->offers[i].receivers; left; left &= left - 1) {
    guint j = __builtin_ctz (left);

    s->served[i][j] += rate;
    queues[j] = MAX (queues[j] - s->local_step[i] * rate, 0);
  }
}

/* The air is given out in as many slots as there are devices, each to the
 * heaviest offer. Offers change slowly, so only a device that has just sent,
 * and one other in turn, search for a better one. */
static void
schedule (Solver *s)
{
  gdouble weights[N] = { 0 };

  renew_offer (s, s->result.iterations % s->n);
  for (guint i = 0; i < s->n; i++)
    weights[i] = mc_hyperarc_weight (s->offers[i], s->queues.local[i]);

  for (guint slot = 0; slot < s->n; slot++) {
    guint sender = 0;

    for (guint i = 1; i < s->n; i++)
      sender = weights[i] > weights[sender] ? i : sender;
    transmit (s, sender, s->group->gamma / s->n);
    weights[sender] = renew_offer (s, sender);
  }
}

/* What the worst-served device gets under the epoch's mean schedule. */
static gdouble
lower_bound (const Solver *s, guint64 length)
{
  gdouble rate = INFINITY;

  for (guint j = 0; j < s->n; j++) {
    gdouble received = s->downlink[j];

    for (guint i = 0; i < s->n; i++)
      received += MIN (s->downlink[i], s->served[i][j] / (gdouble) length);
    rate = MIN (rate, received);
  }
  return rate;
}

/* Weak duality: at any prices `q`, the rate cannot be worth more than all that
 * the downlinks and the air could earn. */
static gdouble
upper_bound (const Solver *s, const Queues *q)
{
  gdouble downlinks = 0, air = 0, price = sum (q->source, s->n);

  for (guint i = 0; i < s->n; i++) {
    gdouble local[N];

    for (guint j = 0; j < s->n; j++) {
      local[j] = MIN (q->local[i][j], q->source[j]);
      downlinks += s->downlink[i] * (q->source[j] - local[j]);
    }
    air = fmax (air,
        mc_hyperarc_weight (
            mc_scheduler_choose (s->scheduler, i, local, BOUND_SLACK), local));
  }
  air *= s->group->gamma * (1 + BOUND_SLACK);
  return price > 0 ? (downlinks + air) / price : INFINITY;
}

/* Large steps move the queues to where they belong and small ones let them
 * settle. Groups differ in which they need, so epochs take them in turn. Steps
 * are relative to the rates, which makes the solver indifferent to the unit. */
static void
set_steps (Solver *s, guint epoch, guint64 length)
{
  static const gdouble sizes[] = { 2, 0.5, 0.125 };
  gdouble rate = s->result.upper_bound;
  gdouble step = sizes[epoch % G_N_ELEMENTS (sizes)] / sqrt ((gdouble) length);

  s->source_step = step / (s->n * rate * rate);
  for (guint i = 0; i < s->n; i++) {
    /* Nobody has a use for more than the common rate from one link. */
    s->downlink[i] = MIN (s->downlink[i], rate);
    s->local_step[i] =
        s->downlink[i] > 0 ? s->source_step * sqrt (rate / s->downlink[i]) : 0;
  }
  /* The search for hyperarcs need be no finer than the bounds are. Its worst
   * case, an error at each receiver, is far from its usual one. */
  s->slack = (1 - s->result.rate / rate) * s->n / 4;
}

static void
run_epoch (Solver *s, guint epoch)
{
  McPlanResult *r = &s->result;
  guint64 length = (guint64) (FIRST_EPOCH * pow (EPOCH_GROWTH, epoch));

  set_steps (s, epoch, length);
  memset (&s->queue_sums, 0, sizeof (s->queue_sums));
  memset (s->served, 0, sizeof (s->served));

  for (guint64 t = 0; t < length; t++, r->iterations++) {
    control_downlinks (s, control_flow (s));
    schedule (s);
  }
  r->rate = fmax (r->rate, lower_bound (s, length));
  r->upper_bound = fmin (r->upper_bound, upper_bound (s, &s->queue_sums));
}

/* Each device gets at least its own link, and at most that and what the others
 * could send it with the air to themselves. */
static void
set_first_bounds (Solver *s, gboolean cooperate)
{
  s->result = (McPlanResult){ INFINITY, INFINITY };
  for (guint j = 0; j < s->n; j++) {
    gdouble others = 0, fastest = 0;

    for (guint i = 0; cooperate && i < s->n; i++) {
      gdouble air = s->group->gamma * net_rate (s->group->air[i][j]);

      if (i != j && s->downlink[i] > 0) {
        others += MIN (s->downlink[i], air);
        fastest = MAX (fastest, air);
      }
    }
    s->result.rate = MIN (s->result.rate, s->downlink[j]);
    s->result.upper_bound =
        fmin (s->result.upper_bound, s->downlink[j] + MIN (others, fastest));
  }
}

McPlanResult
mc_plan_solve (const McPlanGroup *group, McPlanScheme scheme)
{
  g_return_val_if_fail (
      group->n_devices >= 1 && group->n_devices <= N, (McPlanResult){ 0 });

  g_autoptr (McScheduler) scheduler = mc_scheduler_new (group, scheme);
  g_autofree Solver *s = g_new (Solver, 1);
  guint epoch = 0;

  *s = (Solver){ group, group->n_devices, scheduler };
  for (guint i = 0; i < s->n; i++)
    s->downlink[i] = net_rate (group->cell[i]);
  set_first_bounds (s, scheme != MC_PLAN_NO_COOP);

  while (s->result.rate < (1 - MC_PLAN_TOLERANCE) * s->result.upper_bound &&
      s->result.iterations < MAX_ITERATIONS)
    run_epoch (s, epoch++);
  return s->result;
}

void
mc_plan_group_set_air (McPlanGroup *group, McPlanLink link)
{
  for (guint i = 0; i < N; i++) {
    for (guint j = 0; j < N; j++)
      group->air[i][j] = link;
  }
}

const gchar *
mc_plan_scheme_name (McPlanScheme scheme)
{
  static const gchar *const names[MC_PLAN_N_SCHEMES] = { "pseudo-broadcast",
    "pseudo-broadcast-no-nc", "unicast", "no-coop" };

  return names[scheme];
}
