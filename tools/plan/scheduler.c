/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* A sender has 2^(N-1) hyperarcs. None of these searches lists them: each takes
 * the receivers from fastest to slowest, so that the latest sets the rate. */

#include "plan/scheduler.h"

#include <math.h>

typedef struct {
  guint device;
  gdouble rate; /* net of loss, except without network coding */
  gdouble success;
} Receiver;

typedef struct {
  guint32 receivers;
  gdouble backlog; /* the sum of their queues */
  gdouble success; /* the chance that all of them get a packet */
} Candidate;

struct McScheduler {
  McPlanScheme scheme;
  guint n_receivers;
  Receiver receivers[MC_PLAN_MAX_DEVICES][MC_PLAN_MAX_DEVICES];
  GArray *front, *next_front; /* of Candidate */
};

static gint
fastest_first (gconstpointer a, gconstpointer b, gpointer unused)
{
  const Receiver *first = a, *second = b;

  return (first->rate < second->rate) - (first->rate > second->rate);
}

McScheduler *
mc_scheduler_new (const McPlanGroup *group, McPlanScheme scheme)
{
  McScheduler *self = g_new0 (McScheduler, 1);

  self->scheme = scheme;
  self->n_receivers = scheme == MC_PLAN_NO_COOP ? 0 : group->n_devices - 1;
  self->front = g_array_new (FALSE, FALSE, sizeof (Candidate));
  self->next_front = g_array_new (FALSE, FALSE, sizeof (Candidate));
  for (guint i = 0; i < group->n_devices; i++) {
    for (guint k = 0; k < self->n_receivers; k++) {
      guint j = k < i ? k : k + 1;
      McPlanLink link = group->air[i][j];
      Receiver *r = &self->receivers[i][k];

      *r = (Receiver){ j, link.rate, 1 - link.loss };
      if (scheme != MC_PLAN_PSEUDO_BROADCAST_NO_NC)
        r->rate *= r->success;
    }
    g_qsort_with_data (self->receivers[i], (gint) self->n_receivers,
        sizeof (Receiver), fastest_first, NULL);
  }
  return self;
}

void
mc_scheduler_free (McScheduler *self)
{
  g_array_unref (self->front);
  g_array_unref (self->next_front);
  g_free (self);
}

gdouble
mc_hyperarc_weight (McHyperarc arc, const gdouble *queues)
{
  gdouble backlog = 0;

  for (guint32 left = arc.receivers; left; left &= left - 1)
    backlog += queues[__builtin_ctz (left)];
  return backlog * arc.rate;
}

/* With coding, all who can keep up with the slowest receiver listen too. */
static McHyperarc
choose_by_rate (const McScheduler *self, guint sender, const gdouble *queues)
{
  gdouble backlog = 0, best_weight = 0;
  McHyperarc best = { 0 };
  guint32 receivers = 0;

  for (guint k = 0; k < self->n_receivers; k++) {
    const Receiver *r = &self->receivers[sender][k];

    if (self->scheme == MC_PLAN_UNICAST)
      backlog = receivers = 0;
    receivers |= 1U << r->device;
    backlog += queues[r->device];
    if (backlog * r->rate >= best_weight) {
      best_weight = backlog * r->rate;
      best = (McHyperarc){ receivers, r->rate };
    }
  }
  return best;
}

/* The front holds the sets that no other beats in both backlog and success, by
 * falling success. Merges it with its copy that has `r` added, and leaves out
 * any set whose backlog is within the factor `spacing` of a safer one's. */
static void
extend_front (
    McScheduler *self, const Receiver *r, gdouble queue, gdouble spacing)
{
  GArray *old = self->front;
  const Candidate *in = (const Candidate *) (gpointer) old->data;
  guint plain = 0, extended = 0, n_worthwhile = 0, n = 0;
  Candidate *out;

  /* Once a receiver lowers a set's weight, it lowers any larger set's too. */
  while (n_worthwhile < old->len &&
      (in[n_worthwhile].backlog + queue) * r->success >
          in[n_worthwhile].backlog)
    n_worthwhile++;

  g_array_set_size (self->next_front, old->len + n_worthwhile);
  out = (Candidate *) (gpointer) self->next_front->data;
  while (plain < old->len || extended < n_worthwhile) {
    Candidate c;

    if (extended < n_worthwhile &&
        (plain == old->len ||
            in[extended].success * r->success > in[plain].success)) {
      c = in[extended++];
      c = (Candidate){ c.receivers | 1U << r->device, c.backlog + queue,
        c.success * r->success };
    } else {
      c = in[plain++];
    }
    if (n > 0 && c.backlog <= out[n - 1].backlog * spacing)
      continue;
    if (n > 0 && c.success == out[n - 1].success)
      n--;
    out[n++] = c;
  }
  g_array_set_size (self->next_front, n);
  self->front = self->next_front;
  self->next_front = old;
}

/* Without coding, each further receiver adds its queue and multiplies the rate
 * by its chance of success. That is a knapsack problem. */
static McHyperarc
choose_without_coding (
    McScheduler *self, guint sender, const gdouble *queues, gdouble slack)
{
  gdouble spacing = pow (1 + slack, 1.0 / MAX (self->n_receivers, 1));
  gdouble best_weight = 0;
  McHyperarc best = { 0 };

  g_array_set_size (self->front, 1);
  g_array_index (self->front, Candidate, 0) = (Candidate){ .success = 1 };
  for (guint k = 0; k < self->n_receivers; k++) {
    const Receiver *r = &self->receivers[sender][k];

    if (queues[r->device] > 0)
      extend_front (self, r, queues[r->device], spacing);
    if (k + 1 < self->n_receivers && r[1].rate == r->rate)
      continue;
    for (guint i = 0; i < self->front->len; i++) {
      const Candidate *c = &g_array_index (self->front, Candidate, i);

      if (c->backlog * c->success * r->rate > best_weight) {
        best_weight = c->backlog * c->success * r->rate;
        best = (McHyperarc){ c->receivers, c->success * r->rate };
      }
    }
  }
  return best;
}

McHyperarc
mc_scheduler_choose (
    McScheduler *self, guint sender, const gdouble *queues, gdouble slack)
{
  return self->scheme == MC_PLAN_PSEUDO_BROADCAST_NO_NC
      ? choose_without_coding (self, sender, queues, slack)
      : choose_by_rate (self, sender, queues);
}
