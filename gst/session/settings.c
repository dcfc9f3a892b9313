/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "session/settings.h"

#include <string.h>

#define AT(type, settings, setting)                                            \
  G_STRUCT_MEMBER (type, settings, (setting)->offset)

static guint64
bit_of (const McSetting *setting)
{
  return (guint64) 1 << (setting - mc_setting_list ());
}

static gboolean G_GNUC_PRINTF (3, 4)
    refuse (const McSetting *setting, GError **error, const gchar *format, ...)
{
  va_list args;

  va_start (args, format);
  g_autofree gchar *need = g_strdup_vprintf (format, args);
  va_end (args);
  g_set_error (error, MC_ERROR, MC_ERROR_SETTINGS, "%s must be %s.",
      setting->name, need);
  return FALSE;
}

static gboolean
refuse_choice (const McSetting *setting, GError **error)
{
  g_autofree gchar *all = g_strjoinv (", ", (gchar **) setting->choices);
  return refuse (setting, error, "one of %s", all);
}

static gboolean
refuse_number (const McSetting *setting, GError **error)
{
  if (setting->type == MC_SETTING_BYTES)
    return refuse (setting, error,
        "a number of bytes, such as 20000000, 20MB or 2GiB, and at least "
        "%" G_GUINT64_FORMAT,
        setting->min);
  return refuse (setting, error,
      "%s from %" G_GUINT64_FORMAT " to %" G_GUINT64_FORMAT,
      setting->type == MC_SETTING_SECONDS
          ? "a number of seconds, with a point before any decimals,"
          : "a whole number",
      setting->min, setting->max);
}

static gboolean
check (const McSetting *setting, const GValue *value, GError **error)
{
  switch (setting->type) {
    case MC_SETTING_COUNT:
    case MC_SETTING_BYTES: {
      guint64 number = setting->type == MC_SETTING_COUNT
          ? g_value_get_uint (value)
          : g_value_get_uint64 (value);
      return (number >= setting->min && number <= setting->max) ||
          refuse_number (setting, error);
    }
    case MC_SETTING_SECONDS: {
      gdouble seconds = g_value_get_double (value);
      return (seconds >= (gdouble) setting->min &&
                 seconds <= (gdouble) setting->max) ||
          refuse_number (setting, error);
    }
    case MC_SETTING_CHOICE:
      return (guint) g_value_get_int (value) <
          g_strv_length ((gchar **) setting->choices) ||
          refuse_choice (setting, error);
    case MC_SETTING_STRING: {
      const gchar *text = g_value_get_string (value);
      if (text && strlen (text) > setting->max)
        return refuse (setting, error,
            "at most %" G_GUINT64_FORMAT " bytes long", setting->max);
      if (text && strpbrk (text, "\r\n"))
        return refuse (setting, error, "one line");
      return TRUE;
    }
    default:
      return TRUE;
  }
}

static void
store (McSettings *settings, const McSetting *setting, const GValue *value)
{
  switch (setting->type) {
    case MC_SETTING_BOOLEAN:
      AT (gboolean, settings, setting) = g_value_get_boolean (value);
      break;
    case MC_SETTING_COUNT:
      AT (guint, settings, setting) = g_value_get_uint (value);
      break;
    case MC_SETTING_BYTES:
      AT (guint64, settings, setting) = g_value_get_uint64 (value);
      break;
    case MC_SETTING_SECONDS:
      AT (gdouble, settings, setting) = g_value_get_double (value);
      break;
    case MC_SETTING_CHOICE:
      AT (gint, settings, setting) = g_value_get_int (value);
      break;
    case MC_SETTING_STRING: {
      const gchar *text = g_value_get_string (value);
      g_free (AT (gchar *, settings, setting));
      AT (gchar *, settings, setting) =
          g_strdup (text && *text ? text : setting->fallback);
      break;
    }
    case MC_SETTING_STRINGS:
      g_strfreev (AT (gchar **, settings, setting));
      AT (gchar **, settings, setting) = g_value_dup_boxed (value);
      break;
    case MC_SETTING_STRUCTURE:
      gst_clear_structure (&AT (GstStructure *, settings, setting));
      AT (GstStructure *, settings, setting) = g_value_dup_boxed (value);
      break;
    case MC_SETTING_OBJECT:
      g_set_object (
          &AT (GObject *, settings, setting), g_value_get_object (value));
      break;
  }
}

void
mc_settings_get (
    const McSettings *settings, const McSetting *setting, GValue *value)
{
  switch (setting->type) {
    case MC_SETTING_BOOLEAN:
      g_value_set_boolean (value, AT (gboolean, settings, setting));
      break;
    case MC_SETTING_COUNT:
      g_value_set_uint (value, AT (guint, settings, setting));
      break;
    case MC_SETTING_BYTES:
      g_value_set_uint64 (value, AT (guint64, settings, setting));
      break;
    case MC_SETTING_SECONDS:
      g_value_set_double (value, AT (gdouble, settings, setting));
      break;
    case MC_SETTING_CHOICE:
      g_value_set_int (value, AT (gint, settings, setting));
      break;
    case MC_SETTING_STRING:
      g_value_set_string (value, AT (gchar *, settings, setting));
      break;
    case MC_SETTING_STRINGS:
    case MC_SETTING_STRUCTURE:
      g_value_set_boxed (value, AT (gpointer, settings, setting));
      break;
    case MC_SETTING_OBJECT:
      g_value_set_object (value, AT (gpointer, settings, setting));
      break;
  }
}

gboolean
mc_settings_set (McSettings *settings, const McSetting *setting,
    const GValue *value, GError **error)
{
  if (!check (setting, value, error))
    return FALSE;
  store (settings, setting, value);
  settings->given |= bit_of (setting);
  return TRUE;
}

static gint
find_word (const gchar *const *words, const gchar *text)
{
  for (gint i = 0; words[i]; i++) {
    if (g_ascii_strcasecmp (words[i], text) == 0)
      return i;
  }
  return -1;
}

static gboolean
parse_bytes (const gchar *text, guint64 *bytes)
{
  static const gchar *const units[] = { "", "B", "k", "kB", "M", "MB", "G",
    "GB", "T", "TB", "Ki", "KiB", "Mi", "MiB", "Gi", "GiB", "Ti", "TiB", NULL };
  static const guint64 factors[] = { 1, 1000, 1000000, 1000000000,
    1000000000000, 1ULL << 10, 1ULL << 20, 1ULL << 30, 1ULL << 40 };

  if (g_ascii_strcasecmp (text, "unlimited") == 0) {
    *bytes = G_MAXUINT64;
    return TRUE;
  }

  gsize length = strspn (text, "0123456789");
  g_autofree gchar *digits = g_strndup (text, length);
  gint unit = find_word (units, text + length + strspn (text + length, " "));
  return unit >= 0 &&
      g_ascii_string_to_unsigned (digits, 10, 0, G_MAXUINT64, bytes, NULL) &&
      g_uint64_checked_mul (bytes, *bytes, factors[unit / 2]);
}

static gboolean
parse (
    const McSetting *setting, const gchar *text, GValue *value, GError **error)
{
  static const gchar *const booleans[] = { "false", "true", "no", "yes", "off",
    "on", "0", "1", NULL };
  guint64 number;
  gchar *end;
  gint index;

  switch (setting->type) {
    case MC_SETTING_BOOLEAN:
      if ((index = find_word (booleans, text)) < 0)
        return refuse (setting, error, "true or false");
      g_value_set_boolean (value, index % 2);
      return TRUE;
    case MC_SETTING_COUNT:
      if (!g_ascii_string_to_unsigned (text, 10, 0, G_MAXUINT, &number, NULL))
        return refuse_number (setting, error);
      g_value_set_uint (value, number);
      return TRUE;
    case MC_SETTING_BYTES:
      if (!parse_bytes (text, &number))
        return refuse_number (setting, error);
      g_value_set_uint64 (value, number);
      return TRUE;
    case MC_SETTING_SECONDS:
      g_value_set_double (value, g_ascii_strtod (text, &end));
      return (end != text && !*end) || refuse_number (setting, error);
    case MC_SETTING_CHOICE:
      g_value_set_int (value, find_word (setting->choices, text));
      return TRUE;
    case MC_SETTING_STRING:
      g_value_set_string (value, text);
      return TRUE;
    case MC_SETTING_STRINGS: {
      gchar **parts = g_strsplit (text, ";", -1);
      for (gchar **part = parts; *part; part++)
        g_strstrip (*part);
      g_value_take_boxed (value, parts);
      return TRUE;
    }
    case MC_SETTING_STRUCTURE:
      gst_init (NULL, NULL);
      g_value_take_boxed (value, gst_structure_from_string (text, NULL));
      return g_value_get_boxed (value) ||
          refuse (setting, error, "like: headers, Name=\"value\"");
    case MC_SETTING_OBJECT:
      break;
  }
  return refuse (setting, error, "set by a program, as a property");
}

gboolean
mc_settings_parse (
    McSettings *settings, const gchar *name, const gchar *text, GError **error)
{
  const McSetting *setting = mc_setting_find (name);
  g_auto (GValue) value = G_VALUE_INIT;

  if (!setting) {
    g_set_error (error, MC_ERROR, MC_ERROR_SETTINGS,
        "There is no setting called \"%s\".", name);
    return FALSE;
  }
  g_value_init (&value, mc_setting_get_value_type (setting));
  return parse (setting, text, &value, error) &&
      mc_settings_set (settings, setting, &value, error);
}

gboolean
mc_settings_is_given (const McSettings *settings, const gchar *name)
{
  return (settings->given & bit_of (mc_setting_find (name))) != 0;
}

void
mc_settings_forget (McSettings *settings, const gchar *name)
{
  settings->given &= ~bit_of (mc_setting_find (name));
}

void
mc_settings_merge (McSettings *settings, const McSettings *over, guint flags)
{
  guint64 keys =
      bit_of (mc_setting_find ("key")) | bit_of (mc_setting_find ("key-file"));
  guint64 given = over->given & keys ? over->given | keys : over->given;

  for (const McSetting *setting = mc_setting_list (); setting->name;
       setting++) {
    if (!(given & bit_of (setting)) || !(setting->flags & flags))
      continue;
    g_auto (GValue) value = G_VALUE_INIT;
    g_value_init (&value, mc_setting_get_value_type (setting));
    mc_settings_get (over, setting, &value);
    store (settings, setting, &value);
    settings->given |= bit_of (setting);
  }
}

McSettings *
mc_settings_new (void)
{
  McSettings *settings = g_new0 (McSettings, 1);

  for (const McSetting *setting = mc_setting_list (); setting->name;
       setting++) {
    if (setting->fallback)
      mc_settings_parse (settings, setting->name, setting->fallback, NULL);
  }
  settings->given = 0;
  return settings;
}

McSettings *
mc_settings_copy (const McSettings *settings)
{
  McSettings *copy = g_new0 (McSettings, 1);
  McSettings all = *settings;

  all.given = G_MAXUINT64;
  mc_settings_merge (copy, &all, MC_SETTING_ANY);
  copy->given = settings->given;
  return copy;
}

void
mc_free_secret (gchar *secret)
{
  if (secret)
    explicit_bzero (secret, strlen (secret));
  g_free (secret);
}

void
mc_settings_free (McSettings *settings)
{
  if (!settings)
    return;
  g_clear_pointer (&settings->key, mc_free_secret);
  for (const McSetting *setting = mc_setting_list (); setting->name;
       setting++) {
    if (setting->type == MC_SETTING_STRING)
      g_free (AT (gchar *, settings, setting));
    else if (setting->type == MC_SETTING_STRINGS)
      g_strfreev (AT (gchar **, settings, setting));
    else if (setting->type == MC_SETTING_STRUCTURE)
      gst_clear_structure (&AT (GstStructure *, settings, setting));
    else if (setting->type == MC_SETTING_OBJECT)
      g_clear_object (&AT (GObject *, settings, setting));
  }
  g_free (settings);
}
