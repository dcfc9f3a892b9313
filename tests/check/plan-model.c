/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "plan-model.h"

#include <string.h>

#define STEP_US (100 * MC_MSECOND)
#define PLAYER_BUFFER_US (12 * MC_SECOND)
/* As playbin3 has them. */
#define PAUSE_BELOW_US (1200 * MC_MSECOND)
#define PLAY_FROM_US (6 * MC_SECOND)
#define DEPTH_US (300 * MC_SECOND)
/* As long as a meter takes to follow its link. */
#define METER_US (2 * MC_SECOND)
#define SEGMENT_SIZE 90000
#define FACE 7

Model *
model_new (guint n_viewers)
{
  static const guint kbps[MODEL_RUNGS] = { 250, 500, 1000, 1700, 3000, 5000 };
  Model *model = g_new0 (Model, 1);

  model->n_viewers = n_viewers;
  model->now = MC_SECOND;
  model->kept_slots = MODEL_SLOTS;
  model->ladder = mc_ladder_new ();
  for (guint i = 0; i < MODEL_RUNGS; i++) {
    guint64 rate_bps = (guint64) kbps[i] * 1000;
    mc_ladder_add (model->ladder,
        &(McRung){ FACE + i, rate_bps, rate_bps, .height = 180 * (i + 1) });
  }
  for (guint i = 0; i < n_viewers; i++)
    model->viewers[i].plan = mc_plan_new ();
  return model;
}

void
model_free (Model *model)
{
  for (guint i = 0; i < model->n_viewers; i++)
    mc_plan_free (model->viewers[i].plan);
  g_array_unref (model->ladder);
  g_free (model);
}

static gdouble
count_bits (const Model *model, guint rung)
{
  return (gdouble) MC_RUNG (model->ladder, rung)->rate_bps * MODEL_FRAGMENT_US /
      MC_SECOND;
}

static gdouble *
get_got (Model *model, const ModelViewer *viewer, const McSlot *slot)
{
  return &model->got_bits[viewer->party][slot->at.address][slot->rung];
}

/* What the party lacks nearest to any of its players. */
static gdouble *
find_work (Model *model, guint party, gdouble *missing_bits)
{
  for (guint ahead = 0; ahead < MODEL_SLOTS; ahead++) {
    for (guint i = 0; i < model->n_viewers; i++) {
      const ModelViewer *viewer = &model->viewers[i];
      guint index = viewer->plan->asked + ahead;

      if (viewer->party != party || index >= viewer->plan->chosen)
        continue;

      const McSlot *slot = MC_SLOT (viewer->plan, index);
      gdouble *got = get_got (model, viewer, slot);
      *missing_bits = count_bits (model, slot->rung) - *got;
      if (!slot->held && *missing_bits >= 1)
        return got;
    }
  }
  return NULL;
}

static void
fetch (Model *model, guint party)
{
  gdouble bits = model->rate_bps[party] * STEP_US / MC_SECOND, missing_bits;
  gdouble *got = find_work (model, party, &missing_bits);
  gdouble *measured = &model->measured_bps[party];

  if (got)
    *measured += (model->rate_bps[party] - *measured) * STEP_US / METER_US;
  for (; got && bits > 0; got = find_work (model, party, &missing_bits)) {
    *got += MIN (bits, missing_bits);
    model->paid_bits += MIN (bits, missing_bits);
    bits -= missing_bits;
  }
}

static guint
count_listed (const Model *model)
{
  return model->live
      ? MIN (3 + (guint) (model->now / MODEL_FRAGMENT_US), MODEL_SLOTS)
      : MODEL_SLOTS;
}

static McFit
fit (gpointer user, const McSlot *slot, guint rung)
{
  return MC_FIT_YES;
}

static void
steer (Model *model, ModelViewer *viewer)
{
  McPlan *plan = viewer->plan;
  g_autoptr (GArray) others = g_array_new (FALSE, FALSE, sizeof (McViewer));
  g_autoptr (GArray) devices =
      g_array_new (FALSE, FALSE, sizeof (McDeviceStats));
  McStats stats = { .devices = devices,
    .group_rate_bps = (guint64) model->measured_bps[viewer->party] };

  for (guint i = 0; i < model->n_viewers; i++) {
    const ModelViewer *other = &model->viewers[i];
    McDeviceStats device = { .id = i + 1,
      .contributing = TRUE,
      .uplink_rate_bps = stats.group_rate_bps / model->n_viewers };

    if (other->absent || other->party != viewer->party)
      continue;
    g_array_insert_val (devices, other == viewer ? 0 : devices->len, device);
    if (other != viewer && other->noted.device)
      g_array_append_val (others, other->noted);
  }

  guint64 next = plan->slots->len
      ? MC_SLOT (plan, plan->slots->len - 1)->at.address + 1
      : viewer->next;
  for (; next < count_listed (model) && mc_plan_wants_slots (plan); next++)
    mc_plan_append (plan, (McNotedPosition){ FACE, next }, MODEL_FRAGMENT_US,
        model->ladder);
  plan->ends = next == MODEL_SLOTS;
  for (guint i = plan->asked; i < plan->chosen; i++) {
    McSlot *slot = MC_SLOT (plan, i);
    gdouble missing_bits =
        count_bits (model, slot->rung) - *get_got (model, viewer, slot);

    slot->held |= missing_bits < 1;
    slot->missing_bytes = (guint64) MAX (missing_bits / 8, 0);
  }
  mc_plan_run (plan,
      &(McScene){ &stats, others, viewer->quality, DEPTH_US, G_MAXUINT64,
          model->kept_slots, G_MAXUINT64, SEGMENT_SIZE, fit },
      model->now);
}

static void
play (Model *model, ModelViewer *viewer)
{
  McPlan *plan = viewer->plan;

  if (viewer->next == MODEL_SLOTS)
    return;
  viewer->playing =
      viewer->buffered_us >= (viewer->playing ? PAUSE_BELOW_US : PLAY_FROM_US);
  viewer->started |= viewer->playing;
  if (viewer->playing)
    viewer->buffered_us -= STEP_US;
  else if (viewer->started)
    viewer->stalled_us += STEP_US;
  if (viewer->buffered_us > PLAYER_BUFFER_US ||
      !mc_plan_find (plan, &(McNotedPosition){ FACE, viewer->next }))
    return;

  mc_plan_ask (plan, &(McNotedPosition){ FACE, viewer->next }, model->now);
  if (plan->asked < plan->chosen && MC_SLOT (plan, plan->asked)->held) {
    viewer->shown[viewer->next++] =
        (gchar) ('0' + MC_SLOT (plan, plan->asked)->rung);
    viewer->buffered_us += MODEL_FRAGMENT_US;
  }
}

void
model_run (Model *model, guint seconds)
{
  for (McTime end = model->now + seconds * MC_SECOND; model->now < end;
       model->now += STEP_US) {
    for (guint i = 0; i < model->n_viewers; i++) {
      fetch (model, i);
      if (model->viewers[i].absent)
        continue;
      steer (model, &model->viewers[i]);
      play (model, &model->viewers[i]);
    }
    /* Notes take a step to arrive, so choices can cross. */
    for (guint i = 0; i < model->n_viewers; i++) {
      model->viewers[i].noted.device = model->viewers[i].absent ? 0 : i + 1;
      mc_plan_describe (model->viewers[i].plan, &model->viewers[i].noted.plan);
    }
  }
}

gdouble
model_sum_bits (const Model *model, guint viewer)
{
  gdouble bits = 0;

  for (const gchar *rung = model->viewers[viewer].shown; *rung; rung++)
    bits += count_bits (model, (guint) (*rung - '0'));
  return bits;
}

guint
model_count_switches (const Model *model, guint viewer)
{
  const gchar *shown = model->viewers[viewer].shown;
  guint switches = 0;

  for (gsize i = 1; i < strlen (shown); i++)
    switches += shown[i] != shown[i - 1];
  return switches;
}
