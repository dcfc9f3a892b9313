/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "elements/common/setting-spec.h"

/* "link-mode" gives GstMicrocastLinkMode. Only class initialisers call this,
 * and GObject runs one at a time. */
static GType
choice_type (const McSetting *setting)
{
  g_autoptr (GString) name = g_string_new ("GstMicrocast");

  for (const gchar *c = setting->name; *c; c++) {
    gboolean first = c == setting->name || c[-1] == '-';
    if (*c != '-')
      g_string_append_c (name, first ? g_ascii_toupper (*c) : *c);
  }

  GType type = g_type_from_name (name->str);
  if (type)
    return type;

  guint count = g_strv_length ((gchar **) setting->choices);
  GEnumValue *values = g_new0 (GEnumValue, count + 1);
  for (guint i = 0; i < count; i++)
    values[i] = (GEnumValue){ i, setting->choices[i], setting->choices[i] };
  type = g_enum_register_static (name->str, values);
  gst_type_mark_as_plugin_api (type, 0);
  return type;
}

static gchar *
describe (const McSetting *setting)
{
  if (setting->type == MC_SETTING_COUNT || setting->type == MC_SETTING_SECONDS)
    return g_strdup_printf ("%s; %" G_GUINT64_FORMAT " to %" G_GUINT64_FORMAT,
        setting->blurb, setting->min, setting->max);
  if (setting->type == MC_SETTING_BYTES && setting->min > 1)
    return g_strdup_printf (
        "%s; at least %" G_GUINT64_FORMAT, setting->blurb, setting->min);
  return g_strdup (setting->blurb);
}

/* Numbers take their type's whole range. GObject would drop a value outside a
 * narrower one with only a log line, and the pipeline would run without it. */
GParamSpec *
mc_setting_spec_new (const McSetting *setting, const GValue *fallback)
{
  const gchar *name = setting->name;
  g_autofree gchar *blurb = describe (setting);
  GParamFlags flags = G_PARAM_STATIC_NAME |
      (g_str_equal (name, "key") ? G_PARAM_WRITABLE : G_PARAM_READWRITE) |
      (setting->flags & MC_SETTING_MUTABLE ? GST_PARAM_MUTABLE_PLAYING
                                           : GST_PARAM_MUTABLE_READY);

  switch (setting->type) {
    case MC_SETTING_BOOLEAN:
      return g_param_spec_boolean (
          name, NULL, blurb, g_value_get_boolean (fallback), flags);
    case MC_SETTING_COUNT:
      return g_param_spec_uint (
          name, NULL, blurb, 0, G_MAXUINT, g_value_get_uint (fallback), flags);
    case MC_SETTING_BYTES:
      return g_param_spec_uint64 (name, NULL, blurb, 0, G_MAXUINT64,
          g_value_get_uint64 (fallback), flags);
    case MC_SETTING_SECONDS:
      return g_param_spec_double (name, NULL, blurb, -G_MAXDOUBLE, G_MAXDOUBLE,
          g_value_get_double (fallback), flags);
    case MC_SETTING_CHOICE:
      return g_param_spec_enum (name, NULL, blurb, choice_type (setting),
          g_value_get_int (fallback), flags);
    case MC_SETTING_STRING:
      return g_param_spec_string (name, NULL, blurb, setting->fallback, flags);
    case MC_SETTING_STRINGS:
    case MC_SETTING_STRUCTURE:
      return g_param_spec_boxed (
          name, NULL, blurb, G_VALUE_TYPE (fallback), flags);
    case MC_SETTING_OBJECT:
      return g_param_spec_object (
          name, NULL, blurb, G_VALUE_TYPE (fallback), flags);
  }
  g_return_val_if_reached (NULL);
}
