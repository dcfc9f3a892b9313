/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "session/report.h"

GstDebugCategory *
mc_debug_category (guint index)
{
  static GstDebugCategory *all[4];
  static gsize made;

  if (g_once_init_enter (&made)) {
    GST_DEBUG_CATEGORY_INIT (
        all[0], "microcastsession", 0, "MicroCast session");
    GST_DEBUG_CATEGORY_INIT (all[1], "microcastlink", 0, "MicroCast links");
    GST_DEBUG_CATEGORY_INIT (all[2], "microcaststore", 0, "MicroCast store");
    GST_DEBUG_CATEGORY_INIT (all[3], "microcasthttp", 0, "MicroCast HTTP");
    g_once_init_leave (&made, 1);
  }
  return all[index];
}
