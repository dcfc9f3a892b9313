/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "session/report.h"

GstDebugCategory *
mc_debug_category (guint index)
{
  static const gchar *const others[] = { "microcastsession", "microcastlink",
    "microcaststore", "microcasthttp", "microcastadaptive",
    "microcastgateway" };
  static GstDebugCategory *all[MC_N_LAYERS + G_N_ELEMENTS (others)];
  static gsize made;

  if (g_once_init_enter (&made)) {
    for (guint i = 0; i < G_N_ELEMENTS (all); i++)
      GST_DEBUG_CATEGORY_INIT (all[i],
          i < MC_N_LAYERS ? mc_layer_category (i) : others[i - MC_N_LAYERS], 0,
          "A layer of MicroCast");
    g_once_init_leave (&made, 1);
  }
  return all[index];
}
