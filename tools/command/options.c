/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "options.h"

#include <string.h>

#include "output.h"
#include "session/report.h"

static gboolean
on_setting (
    const gchar *option, const gchar *value, gpointer user, GError **error)
{
  return mc_settings_parse (user, option + strlen ("--"), value, error);
}

static gboolean
takes_setting (const McSubcommand *subcommand, const McSetting *setting)
{
  return (setting->flags & (MC_SETTING_SESSION | subcommand->setting_flags)) &&
      setting->type != MC_SETTING_OBJECT &&
      !(subcommand->unused_settings &&
          g_strv_contains (subcommand->unused_settings, setting->name));
}

static const gchar *
describe_value (const McSetting *setting)
{
  static const gchar *const names[MC_SETTING_OBJECT] = {
    [MC_SETTING_BOOLEAN] = "BOOL",
    [MC_SETTING_COUNT] = "N",
    [MC_SETTING_BYTES] = "BYTES",
    [MC_SETTING_SECONDS] = "SECONDS",
    [MC_SETTING_CHOICE] = "CHOICE",
  };

  return names[setting->type] ? names[setting->type] : "TEXT";
}

/* Interned, since a GOptionGroup does not copy its entries' strings. */
static const gchar *
describe_setting (const McSetting *setting)
{
  g_autoptr (GString) text = g_string_new (setting->blurb);

  for (guint i = 0; setting->choices && setting->choices[i]; i++)
    g_string_append_printf (text, "%s%s", i ? ", " : ": ", setting->choices[i]);
  if (setting->fallback)
    g_string_append_printf (text, " [%s]", setting->fallback);
  return g_intern_string (text->str);
}

static GOptionGroup *
new_settings_group (const McSubcommand *subcommand, McSettings *given)
{
  GOptionGroup *group = g_option_group_new ("settings",
      "Settings, named as the elements' properties:",
      "Show the settings, such as --group, --interface and --key-file", given,
      NULL);

  for (const McSetting *setting = mc_setting_list (); setting->name;
       setting++) {
    if (!takes_setting (subcommand, setting))
      continue;
    /* As a file name, the value stays UTF-8 in a service's C locale. */
    const GOptionEntry entries[] = {
      { setting->name, 0, G_OPTION_FLAG_FILENAME | G_OPTION_FLAG_NOALIAS,
          G_OPTION_ARG_CALLBACK, on_setting, describe_setting (setting),
          describe_value (setting) },
      G_OPTION_ENTRY_NULL,
    };

    g_option_group_add_entries (group, entries);
  }
  return group;
}

/* Turns a bare --contribute into --contribute=true. As an optional argument,
 * GOption would take the operand after it for its value. */
static gchar **
complete_booleans (gchar **argv)
{
  gchar **copy = g_strdupv (argv);

  for (gchar **word = copy; *word && !g_str_equal (*word, "--"); word++) {
    const McSetting *setting =
        g_str_has_prefix (*word, "--") ? mc_setting_find (*word + 2) : NULL;

    if (setting && setting->type == MC_SETTING_BOOLEAN) {
      g_free (*word);
      *word = g_strdup_printf ("--%s=true", setting->name);
    }
  }
  return copy;
}

gchar *
mc_options_name_to_location (const gchar *name)
{
  g_autofree gchar *escaped = g_uri_escape_string (name, NULL, FALSE);

  return g_strconcat ("microcast://", escaped, NULL);
}

gchar *
mc_options_to_location (const gchar *text)
{
  return strstr (text, "://") ? g_strdup (text)
                              : mc_options_name_to_location (text);
}

gchar *
mc_options_get_title (const gchar *text)
{
  g_autoptr (McLocation) location = mc_location_parse (text, NULL);
  g_autoptr (GUri) uri = NULL;
  g_autofree gchar *last = NULL, *unescaped = NULL;

  if (!location || location->name)
    return g_strdup (location ? location->name : "stream");
  uri = g_uri_parse (
      location->url, G_URI_FLAGS_PARSE_RELAXED | G_URI_FLAGS_ENCODED, NULL);
  last = g_path_get_basename (uri ? g_uri_get_path (uri) : "");
  if (g_str_equal (last, "/") || g_str_equal (last, "."))
    return g_strdup (
        uri && g_uri_get_host (uri) ? g_uri_get_host (uri) : "stream");
  unescaped = g_uri_unescape_string (last, NULL);
  return mc_make_printable (unescaped ? unescaped : last);
}

static gboolean
take_operand (const McSubcommand *subcommand, gchar **operands,
    McCommand *command, GError **error)
{
  guint count = operands ? g_strv_length (operands) : 0;

  if (count != (subcommand->operand != NULL))
    return MC_REFUSE (error, "%s takes %s%s. See \"microcast %s --help\".",
        subcommand->name, subcommand->operand ? "one " : "only options",
        subcommand->operand ? subcommand->operand : "", subcommand->name);
  if (!subcommand->operand_is_location) {
    command->operand = g_strdup (count ? operands[0] : NULL);
    return TRUE;
  }
  command->operand = mc_options_to_location (count ? operands[0] : "");
  command->location = mc_location_parse (command->operand, error);
  return command->location != NULL;
}

gboolean
mc_options_parse (const McSubcommand *subcommand, gchar **argv,
    McCommand *command, GError **error)
{
  g_autofree gchar *program = g_strconcat ("microcast ", argv[0], NULL);
  g_autoptr (GOptionContext) context = g_option_context_new (NULL);
  g_auto (GStrv) words = complete_booleans (argv);
  g_auto (GStrv) operands = NULL;
  const GOptionEntry listening[] = {
    { "wait", 0, 0, G_OPTION_ARG_DOUBLE, &command->wait_seconds,
        "How long to listen for other devices [2]", "SECONDS" },
    G_OPTION_ENTRY_NULL,
  };
  const GOptionEntry common[] = {
    { "json", 0, 0, G_OPTION_ARG_NONE, &command->json,
        "Print JSON, one object a line", NULL },
    { G_OPTION_REMAINING, 0, 0, G_OPTION_ARG_FILENAME_ARRAY, &operands, NULL,
        subcommand->operand },
    G_OPTION_ENTRY_NULL,
  };

  command->given = mc_settings_new ();
  command->wait_seconds = 2;
  g_set_prgname (program);
  g_option_context_set_summary (context, subcommand->summary);
  if (subcommand->options)
    g_option_context_add_main_entries (context, subcommand->options, NULL);
  if (subcommand->listens)
    g_option_context_add_main_entries (context, listening, NULL);
  g_option_context_add_main_entries (context, common, NULL);
  g_option_context_add_group (
      context, new_settings_group (subcommand, command->given));

  if (!g_option_context_parse_strv (context, &words, error)) {
    /* GOption has undone what it had parsed. */
    command->json = g_strv_contains ((const gchar **) argv, "--json");
    return FALSE;
  }
  if (!take_operand (subcommand, operands, command, error) ||
      !mc_options_check_range ("wait", command->wait_seconds, 0, 3600, error))
    return FALSE;
  command->settings = mc_settings_resolve (command->given,
      subcommand->operand_is_location ? command->operand : NULL, error);
  return command->settings != NULL;
}

gboolean
mc_options_check_range (
    const gchar *name, gdouble value, gdouble min, gdouble max, GError **error)
{
  if (value >= min && value <= max)
    return TRUE;
  return MC_REFUSE (error, "--%s must be from %g to %g.", name, min, max);
}
