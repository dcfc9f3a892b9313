/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* GKeyFile is not used: it names no line, and quotes a bad one, which may hold
 * the key. */

#include "session/settings-load.h"

#include "session/report.h"

#include <errno.h>
#include <stdio.h>
#include <string.h>

#define GST_CAT_DEFAULT MC_CAT_SESSION

#define CONFIG_VERSION "1"
#define MAX_FILE_SIZE 65536
#define NAME_CHARACTERS G_CSET_a_2_z G_CSET_A_2_Z G_CSET_DIGITS "-_"

/* Without a byte-order mark, UTF-16 shows in the zero beside its first
 * character. */
static const gchar *
detect_utf16 (const gchar *data, gsize size)
{
  if (size < 2)
    return NULL;
  if (memcmp (data, "\xff\xfe", 2) == 0 || (data[0] && !data[1]))
    return "UTF-16LE";
  if (memcmp (data, "\xfe\xff", 2) == 0 || (!data[0] && data[1]))
    return "UTF-16BE";
  return NULL;
}

/* The lines of a text file, whatever its line ends and Unicode encoding. They
 * are not checked to be UTF-8. */
static gchar **
read_lines (const gchar *path, GError **error)
{
  g_autofree gchar *data = g_malloc0 (MAX_FILE_SIZE + 2);
  FILE *file = fopen (path, "rbe");
  gsize size = file ? fread (data, 1, MAX_FILE_SIZE + 1, file) : 0;
  const gchar *fault = !file || ferror (file) ? g_strerror (errno) : NULL;
  const gchar *encoding = detect_utf16 (data, size);

  if (file)
    fclose (file);
  if (size > MAX_FILE_SIZE) {
    fault = "it is larger than 64 KiB";
  } else if (encoding) {
    g_autofree gchar *raw = g_steal_pointer (&data);
    data = g_convert (raw, size, "UTF-8", encoding, NULL, &size, NULL);
  }
  if (!fault && (!data || strlen (data) != size))
    fault = "it is not text";
  if (fault) {
    g_set_error (
        error, MC_ERROR, MC_ERROR_SETTINGS, "Cannot read %s: %s.", path, fault);
    return NULL;
  }

  const gchar *text = data;
  while (g_str_has_prefix (text, "\xef\xbb\xbf"))
    text += 3;
  g_autoptr (GString) plain = g_string_new (text);
  g_string_replace (plain, "\r\n", "\n", 0);
  return g_strsplit_set (plain->str, "\r\n", -1);
}

gboolean
mc_settings_read_key (const McSettings *settings, gchar **key, GError **error)
{
  *key = NULL;
  if (!settings->key_file) {
    *key = g_strdup (settings->key);
    return TRUE;
  }
  if (settings->key)
    return MC_REFUSE (error, "Set either key or key-file, not both.");

  g_auto (GStrv) lines = read_lines (settings->key_file, error);
  if (!lines)
    return FALSE;
  if (!lines[0] || !*lines[0] || strlen (lines[0]) > MC_MAX_KEY_SIZE)
    return MC_REFUSE (error,
        "The first line of %s must be a passphrase of 1 to %d bytes.",
        settings->key_file, MC_MAX_KEY_SIZE);
  *key = g_strdup (lines[0]);
  return TRUE;
}

/* Also takes off the no-break spaces that come with text from web pages. */
static gchar *
trim (gchar *text)
{
  gchar *end = text + strlen (text);

  while (text < end && g_unichar_isspace (g_utf8_get_char (text)))
    text = g_utf8_next_char (text);
  while (text < end &&
      g_unichar_isspace (g_utf8_get_char (g_utf8_prev_char (end))))
    end = g_utf8_prev_char (end);
  *end = '\0';
  return text;
}

static gchar *
find_comment (gchar *text)
{
  for (; *text; text++) {
    if (g_ascii_isspace (text[0]) && (text[1] == '#' || text[1] == ';'))
      return text;
  }
  return NULL;
}

/* Takes off quotes and a comment. NULL if that could be part of the value. */
static const gchar *
isolate_value (gchar *text, gboolean is_text)
{
  text = trim (text);

  gchar *quote = *text == '"' || *text == '\'' ? strrchr (text, *text) : text;
  gchar *comment = find_comment (quote);
  if (comment && is_text && quote == text)
    return NULL;
  if (comment) {
    *comment = '\0';
    trim (text);
  }
  if (quote == text || quote[1])
    return text;
  *quote = '\0';
  return text + 1;
}

static gboolean
parse_line (McSettings *layer, gchar *line, GError **error)
{
  if (strchr ("#;", *g_strchug (line)))
    return TRUE;
  if (!g_utf8_validate (line, -1, NULL))
    return MC_REFUSE (error, "This is not UTF-8; save the file as UTF-8.");
  line = trim (line);
  if (strchr ("#;", *line) || g_ascii_strcasecmp (line, "[microcast]") == 0)
    return TRUE;
  if (*line == '[')
    return MC_REFUSE (error, "The only section is [microcast].");

  gchar *equals = strchr (line, '=');
  if (equals) {
    *equals = '\0';
    line = trim (line);
  }
  if (!equals || !*line || line[strspn (line, NAME_CHARACTERS)])
    return MC_REFUSE (error, "Expected NAME=VALUE.");

  g_autofree gchar *name = g_strdelimit (g_ascii_strdown (line, -1), "_", '-');
  const McSetting *setting = mc_setting_find (name);
  const gchar *value = isolate_value (equals + 1,
      setting &&
          (setting->type == MC_SETTING_STRING ||
              setting->type == MC_SETTING_STRINGS));
  if (!value)
    return MC_REFUSE (error,
        "Put the value of %s in quotes, to show whether a comment follows it.",
        name);
  if (g_str_equal (name, "version"))
    return g_str_equal (value, CONFIG_VERSION) ||
        MC_REFUSE (
            error, "Only version " CONFIG_VERSION " of this file is known.");
  if (setting && (setting->flags & MC_SETTING_PER_STREAM))
    return MC_REFUSE (error,
        "%s belongs to one stream; put it in the URI or a property.", name);
  if (setting && mc_settings_is_given (layer, name))
    return MC_REFUSE (error, "%s is set twice.", name);
  return mc_settings_parse (layer, name, value, error);
}

static gboolean
load_file (McSettings *settings, const gchar *path, GError **error)
{
  g_autoptr (McSettings) layer = mc_settings_new ();
  g_auto (GStrv) lines = read_lines (path, error);

  if (!lines)
    return FALSE;
  GST_DEBUG ("reading settings from %s", path);
  for (guint i = 0; lines[i]; i++) {
    if (!parse_line (layer, lines[i], error)) {
      g_prefix_error (error, "%s, line %u: ", path, i + 1);
      return FALSE;
    }
  }
  mc_settings_merge (settings, layer, MC_SETTING_ANY);
  return TRUE;
}

static gboolean
load_folder (McSettings *settings, const gchar *folder, GError **error)
{
  g_autofree gchar *path =
      g_build_filename (folder, "microcast", "microcast.conf", NULL);

  return !g_file_test (path, G_FILE_TEST_EXISTS) ||
      load_file (settings, path, error);
}

static gboolean
load_files (McSettings *settings, GError **error)
{
  const gchar *named = g_getenv ("MICROCAST_CONFIG");
  const gchar *const *folders = g_get_system_config_dirs ();

  if (named && *named)
    return load_file (settings, named, error);
  for (guint i = g_strv_length ((gchar **) folders); i > 0; i--) {
    if (!load_folder (settings, folders[i - 1], error))
      return FALSE;
  }
  return load_folder (settings, g_get_user_config_dir (), error);
}

static gboolean
load_environment (McSettings *settings, GError **error)
{
  g_autoptr (McSettings) layer = mc_settings_new ();

  for (const McSetting *setting = mc_setting_list (); setting->name;
       setting++) {
    g_autofree gchar *upper = g_ascii_strup (setting->name, -1);
    g_autofree gchar *variable =
        g_strconcat ("MICROCAST_", g_strdelimit (upper, "-", '_'), NULL);
    const gchar *value = g_getenv (variable);

    if (!value || !*value || (setting->flags & MC_SETTING_PER_STREAM))
      continue;
    if (!mc_settings_parse (layer, setting->name, value, error)) {
      g_prefix_error (error, "%s: ", variable);
      return FALSE;
    }
  }
  mc_settings_merge (settings, layer, MC_SETTING_ANY);
  return TRUE;
}

static gboolean
parse_pair (McSettings *layer, gchar *pair, GError **error)
{
  /* The W3C's media fragments are the player's business. */
  static const gchar *const foreign[] = { "t", "xywh", "track", "id", NULL };
  gchar *equals = strchr (pair, '=');

  if (!equals)
    return !mc_setting_find (pair) ||
        MC_REFUSE (error, "%s needs a value.", pair);
  *equals = '\0';
  if (g_strv_contains (foreign, pair))
    return TRUE;

  const McSetting *setting = mc_setting_find (pair);
  g_autofree gchar *value = g_uri_unescape_string (equals + 1, NULL);
  if (!value)
    return MC_REFUSE (error, "Write a percent sign in %s as %%25.", pair);
  if (setting && (setting->flags & MC_SETTING_TRUSTED))
    return MC_REFUSE (error,
        "%s cannot be set in a URI; use the config file or a property.", pair);
  return mc_settings_parse (layer, pair, value, error);
}

static gboolean
load_fragment (McSettings *settings, const gchar *uri, GError **error)
{
  const gchar *hash = uri ? strchr (uri, '#') : NULL;

  if (!hash)
    return TRUE;

  g_autoptr (McSettings) layer = mc_settings_new ();
  g_auto (GStrv) pairs = g_strsplit (hash + 1, "&", -1);
  for (gchar **pair = pairs; *pair; pair++) {
    if (!parse_pair (layer, *pair, error)) {
      g_prefix_error (error, "In the URI's fragment: ");
      return FALSE;
    }
  }
  mc_settings_merge (settings, layer, MC_SETTING_ANY);
  return TRUE;
}

McSettings *
mc_settings_resolve (const McSettings *given, const gchar *uri, GError **error)
{
  g_autoptr (McSettings) settings = mc_settings_new ();

  if (!load_files (settings, error) || !load_environment (settings, error) ||
      !load_fragment (settings, uri, error))
    return NULL;
  if (given)
    mc_settings_merge (settings, given, MC_SETTING_ANY);
  return g_steal_pointer (&settings);
}
