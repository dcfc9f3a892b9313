/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "protocol/core/core.h"

guint32
mc_core_random (McCore *core)
{
  /* SplitMix64. */
  guint64 z = core->random += G_GUINT64_CONSTANT (0x9e3779b97f4a7c15);

  z = (z ^ z >> 30) * G_GUINT64_CONSTANT (0xbf58476d1ce4e5b9);
  z = (z ^ z >> 27) * G_GUINT64_CONSTANT (0x94d049bb133111eb);
  return (guint32) ((z ^ z >> 31) >> 32);
}

McTime
mc_core_jitter (McCore *core, McTime limit_us)
{
  return (McTime) (mc_core_random (core) % (guint64) MAX (limit_us, 1));
}

void
mc_core_tick (const McCore *core, McTask *task)
{
  if (core->now < core->active_until)
    mc_task_at (task, (core->now / MC_TICK_US + 1) * MC_TICK_US);
}

void
mc_core_notice (McCore *core, McNotice notice, const gchar *format, ...)
{
  va_list arguments;

  if (core->notices_given & 1U << notice)
    return;
  core->notices_given |= 1U << notice;
  va_start (arguments, format);
  core->notices[notice] = g_strdup_vprintf (format, arguments);
  va_end (arguments);
}

void
mc_core_call_host (McCore *core)
{
  for (guint notice = 0; notice < G_N_ELEMENTS (core->notices); notice++) {
    g_autofree gchar *message = g_steal_pointer (&core->notices[notice]);
    if (message)
      core->callbacks.notice (core->host, (McNotice) notice, message);
  }
  if (core->wake) {
    core->wake = FALSE;
    core->callbacks.wake (core->host);
  }
}

const gchar *
mc_layer_category (McLayer layer)
{
  static const gchar *const names[MC_N_LAYERS] = { "microcastgroup",
    "microcastcontent", "microcastdownload", "microcastdistribute",
    "microcastnode" };

  return names[layer];
}

void
mc_core_log (
    const McCore *core, const McLogSite *site, const gchar *format, ...)
{
  va_list arguments;

  va_start (arguments, format);
  g_autofree gchar *text = g_strdup_vprintf (format, arguments);
  va_end (arguments);
  core->callbacks.log (core->host, site, text);
}
