/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "protocol/group/status.h"

McTime
mc_status_least_gap (McGroup *group)
{
  McTime devices = group->peers->len;

  return devices * devices * MC_STATUS_GAP_PER_PAIR_US /
      (group->self->hello.backlog_bytes ? 4 : 1);
}

void
mc_status_soon (McGroup *group)
{
  McTime gap = (McTime) (group->peers->len + 1) * MC_STATUS_GAP_PER_DEVICE_US;

  /* Alone, the greetings carry the news. */
  if (group->peers->len > 0)
    mc_task_at (
        &group->telling, MAX (group->core->now, group->status_at + gap));
}

void
mc_status_lazily (McGroup *group)
{
  if (group->peers->len > 0)
    mc_task_at (&group->telling,
        group->core->now +
            MAX (MC_LAZY_STATUS_US, mc_status_busy_interval (group, TRUE) / 2));
}

void
mc_status_in_full (McGroup *group)
{
  group->full_status = TRUE;
  mc_status_soon (group);
}

McTime
mc_status_busy_interval (McGroup *group, gboolean supplier)
{
  return MAX (supplier ? MC_SUPPLIER_INTERVAL_US : MC_BUSY_INTERVAL_US,
      (McTime) group->peers->len * MC_BUSY_PER_DEVICE_US);
}

gboolean
mc_status_may_begin (McGroup *group)
{
  McTime gap = mc_status_least_gap (group);

  if (group->core->now >= group->status_at + gap)
    return TRUE;
  mc_task_at (&group->telling,
      group->status_at + gap + mc_core_jitter (group->core, gap));
  return FALSE;
}

void
mc_status_set_interval (McGroup *group, gboolean busy, gboolean supplier)
{
  guint others = group->peers->len;

  if (busy && !group->busy) {
    group->busy_since = group->core->now;
    mc_task_wake (&group->watching);
  }
  group->busy = busy;
  group->self->hello.interval_us = busy
      ? mc_status_busy_interval (group, supplier && others > 0)
      : (McTime) MAX (2, others + 1) * MC_IDLE_PER_DEVICE_US;
}

void
mc_status_end (McGroup *group)
{
  McTime now = group->core->now;
  McTime wait = group->self->hello.interval_us -
      mc_core_jitter (group->core, MC_STATUS_JITTER_US);

  if (group->greeting_us < MC_DISCOVERY_US / 2) {
    wait = group->greeting_us;
    if (group->peers->len == 0 || now >= group->status_at + wait / 2)
      group->greeting_us *= 2;
    if (group->peers->len == 0 && group->greeting_us >= MC_DISCOVERY_US / 2)
      MC_LOG (group, GROUP, INFO,
          "alone so far: no device has answered our greetings");
  }
  group->full_status = FALSE;
  group->status_at = now;
  mc_task_at (&group->telling, now + wait);
}
