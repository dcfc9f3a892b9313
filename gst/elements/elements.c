/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "elements/elements.h"

#include "session/report.h"

gboolean
gst_microcast_register (GstPlugin *plugin)
{
  /* So that --gst-debug-help lists them all. */
  mc_debug_category (0);
  return GST_ELEMENT_REGISTER (microcastsrc, plugin) &&
      GST_ELEMENT_REGISTER (microcastnc, plugin) &&
      GST_ELEMENT_REGISTER (microcastdistrib, plugin);
}

void
gst_microcast_set_settings (GstElement *element, const McSettings *settings)
{
  for (const McSetting *setting = mc_setting_list (); setting->name;
       setting++) {
    if (!mc_settings_is_given (settings, setting->name) ||
        !g_object_class_find_property (
            G_OBJECT_GET_CLASS (element), setting->name))
      continue;
    g_auto (GValue) value = G_VALUE_INIT;
    g_value_init (&value, mc_setting_get_value_type (setting));
    mc_settings_get (settings, setting, &value);
    g_object_set_property (G_OBJECT (element), setting->name, &value);
  }
}
