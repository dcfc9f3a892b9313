/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* What every layer is given: the time, chance, the cipher and the host.
 *
 * A layer does its slow or outward work in tasks that it owns. It, or a layer
 * above, marks one as due, and the node runs them in a fixed order. What a
 * layer has to tell those above, it returns or leaves in a list of events. */

#pragma once

#include "protocol/core/host.h"
#include "protocol/wire/cipher.h"
#include "protocol/wire/timers.h"

/* NOLINTBEGIN(bugprone-macro-parentheses): it declares its argument. */
#define MC_FOREACH(type, item, array)                                          \
  for (type *item = NULL, **item##_at = (type **) (array)->pdata;              \
       item##_at && item##_at < (type **) (array)->pdata + (array)->len &&     \
       ((item) = *item##_at, TRUE);                                            \
       item##_at++)
/* NOLINTEND(bugprone-macro-parentheses) */

typedef struct {
  McTime due; /* all zeroes is due at once */
} McTask;

typedef struct {
  McHost callbacks;
  gpointer host;
  const McCipher *cipher;
  McTime now; /* set by each entry point */
  McTime started_at, active_until;
  guint64 random;
  guint log_levels[MC_N_LAYERS];

  /* For the host, when it may be called. */
  gboolean wake;
  guint notices_given;
  gchar *notices[MC_NOTICE_BAD_SEGMENT + 1];
} McCore;

static inline void
mc_task_at (McTask *task, McTime at)
{
  task->due = MIN (task->due, at);
}

static inline void
mc_task_wake (McTask *task)
{
  task->due = 0;
}

/* Something has moved, so the ticks go on. */
static inline void
mc_core_stir (McCore *core)
{
  core->active_until = core->now + MC_ACTIVE_US;
}

/* `owner` has a `core`. A line that is off evaluates none of its arguments. */
#define MC_LOG(owner, layer, level, ...)                                       \
  (G_UNLIKELY (                                                                \
       (owner)->core->log_levels[MC_LAYER_##layer] >= MC_LEVEL_##level)        \
          ? mc_core_log ((owner)->core,                                        \
                &(McLogSite){ MC_LAYER_##layer, MC_LEVEL_##level, __FILE__,    \
                    G_STRFUNC, __LINE__ },                                     \
                __VA_ARGS__)                                                   \
          : (void) 0)
void mc_core_log (const McCore *core, const McLogSite *site,
    const gchar *format, ...) G_GNUC_PRINTF (3, 4);

/* Has `task` run at the next tick, if anything has moved lately. */
void mc_core_tick (const McCore *core, McTask *task);
guint32 mc_core_random (McCore *core);
/* From 0 up to `limit_us`. */
McTime mc_core_jitter (McCore *core, McTime limit_us);
void mc_core_notice (McCore *core, McNotice notice, const gchar *format, ...)
    G_GNUC_PRINTF (3, 4);
/* Delivers the notices and the wake. */
void mc_core_call_host (McCore *core);
