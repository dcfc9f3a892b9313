/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* Turns the settings table into properties. */

#include "elements/member.h"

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
static GParamSpec *
make_spec (const McSetting *setting, const GValue *fallback)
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

void
mc_member_install_properties (GObjectClass *klass, McSettingFlags role)
{
  g_autoptr (McSettings) defaults = mc_settings_new ();
  const McSetting *table = mc_setting_list ();

  for (guint i = 0; table[i].name; i++) {
    if (!(table[i].flags & role))
      continue;
    g_auto (GValue) fallback = G_VALUE_INIT;
    g_value_init (&fallback, mc_setting_get_value_type (&table[i]));
    mc_settings_get (defaults, &table[i], &fallback);
    g_object_class_install_property (klass, MC_MEMBER_PROP_FIRST_SETTING + i,
        make_spec (&table[i], &fallback));
  }
  g_object_class_install_property (klass, MC_MEMBER_PROP_STATS,
      g_param_spec_boxed ("stats", "Statistics",
          "Totals, the link mode, and a row for each device",
          GST_TYPE_STRUCTURE, G_PARAM_READABLE | G_PARAM_STATIC_STRINGS));
}

static void
apply_while_running (
    McMember *member, const McSetting *setting, const GValue *value)
{
  mc_settings_set (member->settings, setting, value, NULL);
  if (setting == mc_setting_find ("link-mode"))
    mc_session_set_link_mode (member->session, member->settings->link_mode);
  else if (member->update)
    member->update (member->element);
}

void
mc_member_set_property (McMember *member, guint id, const GValue *value)
{
  const McSetting *setting =
      &mc_setting_list ()[id - MC_MEMBER_PROP_FIRST_SETTING];
  g_auto (GValue) plain = G_VALUE_INIT;
  g_autoptr (GError) error = NULL;

  g_value_init (&plain, mc_setting_get_value_type (setting));
  g_value_transform (value, &plain);

  g_mutex_lock (&member->lock);
  if (mc_settings_set (member->given, setting, &plain, &error)) {
    g_hash_table_remove (member->faults, setting);
    if (member->session && (setting->flags & MC_SETTING_MUTABLE))
      apply_while_running (member, setting, &plain);
  } else if (!member->session) {
    g_hash_table_insert (
        member->faults, (gpointer) setting, g_steal_pointer (&error));
  }
  g_mutex_unlock (&member->lock);

  if (error)
    GST_ELEMENT_WARNING (member->element, RESOURCE, SETTINGS,
        ("%s It stays as it was.", error->message), (NULL));
}

void
mc_member_get_property (McMember *member, guint id, GValue *value)
{
  if (id == MC_MEMBER_PROP_STATS) {
    g_value_take_boxed (value, mc_member_get_stats (member));
    return;
  }

  const McSetting *setting =
      &mc_setting_list ()[id - MC_MEMBER_PROP_FIRST_SETTING];
  g_auto (GValue) plain = G_VALUE_INIT;

  g_value_init (&plain, mc_setting_get_value_type (setting));
  g_mutex_lock (&member->lock);
  gboolean in_use =
      member->settings && !mc_settings_is_given (member->given, setting->name);
  mc_settings_get (in_use ? member->settings : member->given, setting, &plain);
  g_mutex_unlock (&member->lock);
  g_value_transform (&plain, value);
}
