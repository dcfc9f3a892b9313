/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "session/settings.h"

#include <string.h>

#include "protocol/node.h"
#include "session/report.h"
#include "session/util.h"

#define SESSION (MC_SETTING_SESSION | MC_SETTING_READING | MC_SETTING_SHARING)
#define BOTH (MC_SETTING_READING | MC_SETTING_SHARING)
#define READING MC_SETTING_READING
#define SHARING MC_SETTING_SHARING
#define SECRET MC_SETTING_SECRET
#define MUTABLE MC_SETTING_MUTABLE
#define PER_STREAM MC_SETTING_PER_STREAM
#define TRUSTED MC_SETTING_TRUSTED
#define REQUEST MC_SETTING_REQUEST
#define PERSONAL MC_SETTING_PERSONAL

#define FIELD(name) G_STRUCT_OFFSET (McSettings, name)

#define DAY 86400
#define MAX_TEXT 4096
#define MAX_KBPS 1000000
#define MAX_LINES 16384

static const gchar *const link_modes[] = { "auto", "multicast", "overhear",
  "unicast", NULL };
static const gchar *const distributors[] = { "nc-p2", "bittorrent-pull",
  "r2-push", NULL };
static const gchar *const policies[] = { "speed", "savings", NULL };

static const McSetting table[] = {
  { "group", "Name of the group", MC_SETTING_STRING, SESSION, FIELD (group),
      "microcast", 0, MC_MAX_NAME_SIZE },
  { "key", "The group's passphrase; without one the group is open",
      MC_SETTING_STRING, SESSION | SECRET, FIELD (key), NULL, 0,
      MC_MAX_KEY_SIZE },
  { "key-file", "File whose first line is the group's passphrase",
      MC_SETTING_STRING, SESSION, FIELD (key_file) },
  { "interface",
      "Interface of the local network, or several separated by commas "
      "(default: found, never the cellular one)",
      MC_SETTING_STRING, SESSION, FIELD (interface) },
  { "monitor-interface", "Interface on which to overhear (default: found)",
      MC_SETTING_STRING, SESSION, FIELD (monitor_interface) },
  { "peers",
      "Addresses to greet where multicast is blocked, separated by commas",
      MC_SETTING_STRING, SESSION, FIELD (peers), NULL, 0, 4 * MAX_TEXT },
  { "bluetooth", "Also reach the group over Bluetooth", MC_SETTING_BOOLEAN,
      SESSION, FIELD (bluetooth), "false" },
  { "device-name", "Name that the others see (default: the host's name)",
      MC_SETTING_STRING, SESSION, FIELD (device_name), NULL, 0,
      MC_MAX_NAME_SIZE },
  { "link-mode", "How packets cross the local network", MC_SETTING_CHOICE,
      SESSION | MUTABLE, FIELD (link_mode), "auto", .choices = link_modes },
  { "distributor", "How segments spread in the group", MC_SETTING_CHOICE,
      SESSION, FIELD (distributor), "nc-p2", .choices = distributors },
  { "cache-dir",
      "Folder that keeps downloads between runs (default: nothing is kept)",
      MC_SETTING_STRING, SESSION, FIELD (cache_dir) },
  { "cache-size", "Most bytes that the cache takes", MC_SETTING_BYTES, SESSION,
      FIELD (cache_size), "512MiB", MC_MIN_CACHE_BYTES, G_MAXINT64 },
  { "lend-local",
      "Also fetch for others from loopback and link-local addresses",
      MC_SETTING_BOOLEAN, SESSION | TRUSTED | REQUEST, FIELD (lend_local),
      "false" },

  { "content-id",
      "Names the content where each device has its own URL (default: the URL)",
      MC_SETTING_STRING, READING | PER_STREAM, FIELD (content_id) },
  { "stream-name", "Name that others join as microcast://NAME",
      MC_SETTING_STRING, BOTH | PER_STREAM, FIELD (stream_name), NULL, 0,
      MC_MAX_NAME_SIZE },
  { "generation-size", "Packets in a segment", MC_SETTING_COUNT, BOTH,
      FIELD (generation_size), G_STRINGIFY (MC_DEFAULT_GENERATION_SIZE),
      MC_MIN_GENERATION_SIZE, MC_MAX_GENERATION_SIZE },
  { "symbol-size", "Bytes of the stream in a packet", MC_SETTING_COUNT, BOTH,
      FIELD (symbol_size), G_STRINGIFY (MC_DEFAULT_SYMBOL_SIZE),
      MC_MIN_SYMBOL_SIZE, MC_MAX_SYMBOL_SIZE },
  { "is-live",
      "Treat a stream of unknown length as a broadcast, which is joined at "
      "its newest and may skip",
      MC_SETTING_BOOLEAN, BOTH | PER_STREAM | PERSONAL, FIELD (is_live),
      "false" },
  { "linger", "Most seconds to keep serving others after the end of the stream",
      MC_SETTING_SECONDS, BOTH | MUTABLE, FIELD (linger), "30", 0, DAY },
  { "stats-interval", "Seconds between statistics on the bus (0: none)",
      MC_SETTING_SECONDS, BOTH, FIELD (stats_interval), "1", 0, DAY },

  { "uplink-interface",
      "Interface by which HTTP leaves (default: by the routing table)",
      MC_SETTING_STRING, READING | REQUEST, FIELD (uplink_interface) },
  { "contribute", "Whether this device downloads", MC_SETTING_BOOLEAN,
      READING | MUTABLE, FIELD (contribute), "true" },
  { "uplink-budget", "Most bytes that this device downloads", MC_SETTING_BYTES,
      READING | MUTABLE, FIELD (uplink_budget), "unlimited", 0, G_MAXUINT64 },
  { "policy",
      "Whether the own link also fetches what the local network cannot bring "
      "in time (speed) or not (savings)",
      MC_SETTING_CHOICE, READING | MUTABLE, FIELD (policy), "speed",
      .choices = policies },
  { "backlog", "Seconds of work that are assigned to a link at a time",
      MC_SETTING_SECONDS, READING | MUTABLE, FIELD (backlog), "2", 0, 3600 },
  { "read-ahead", "Most bytes that are fetched ahead of reading",
      MC_SETTING_BYTES, READING, FIELD (read_ahead), "32MiB", 1, G_MAXUINT64 },
  { "stall-timeout",
      "Seconds without progress before an error (0: never); unless it is set, "
      "a stream that has started waits for links that are down",
      MC_SETTING_SECONDS, READING, FIELD (stall_timeout), "30", 0, DAY },
  { "max-bitrate", "Highest rendition of HLS or DASH, in kbit/s (0: any)",
      MC_SETTING_COUNT, READING | MUTABLE, FIELD (max_bitrate), "0", 0,
      MAX_KBPS },
  { "min-bitrate", "Lowest rendition of HLS or DASH, in kbit/s (0: any)",
      MC_SETTING_COUNT, READING | MUTABLE, FIELD (min_bitrate), "0", 0,
      MAX_KBPS },
  { "max-height", "Highest rendition of HLS or DASH, in lines (0: any)",
      MC_SETTING_COUNT, READING | MUTABLE, FIELD (max_height), "0", 0,
      MAX_LINES },
  { "min-height", "Lowest rendition of HLS or DASH, in lines (0: any)",
      MC_SETTING_COUNT, READING | MUTABLE, FIELD (min_height), "0", 0,
      MAX_LINES },

  { "min-devices", "Other devices to wait for before starting",
      MC_SETTING_COUNT, SHARING, FIELD (min_devices), "0", 0,
      MC_MAX_DEVICES - 1 },
  { "flush-delay",
      "Most seconds that a stream of unknown length holds back a part-filled "
      "segment",
      MC_SETTING_SECONDS, SHARING, FIELD (flush_delay), "0.1", 0, 60 },

  { "user-agent", "Value of the User-Agent header", MC_SETTING_STRING,
      READING | REQUEST, FIELD (user_agent), "MicroCast/" MC_VERSION },
  { "method", "HTTP method (default: GET)", MC_SETTING_STRING,
      READING | TRUSTED | PERSONAL, FIELD (method), NULL, 0, 32 },
  { "automatic-redirect", "Follow redirects", MC_SETTING_BOOLEAN,
      READING | REQUEST, FIELD (automatic_redirect), "true" },
  { "keep-alive", "Keep connections open between requests", MC_SETTING_BOOLEAN,
      READING | REQUEST, FIELD (keep_alive), "true" },
  { "compress",
      "Let the origin compress, which rules out sharing the download by ranges",
      MC_SETTING_BOOLEAN, READING | REQUEST, FIELD (compress), "false" },
  { "user-id", "User name at the origin", MC_SETTING_STRING,
      READING | SECRET | PERSONAL, FIELD (user_id) },
  { "user-pw", "Password at the origin", MC_SETTING_STRING,
      READING | SECRET | PERSONAL, FIELD (user_pw) },
  { "proxy", "URI of an HTTP proxy (default: the system's)", MC_SETTING_STRING,
      READING | SECRET | TRUSTED | REQUEST, FIELD (proxy) },
  { "proxy-id", "User name at the proxy", MC_SETTING_STRING,
      READING | SECRET | TRUSTED | REQUEST, FIELD (proxy_id) },
  { "proxy-pw", "Password at the proxy", MC_SETTING_STRING,
      READING | SECRET | TRUSTED | REQUEST, FIELD (proxy_pw) },
  { "cookies", "Cookies to send", MC_SETTING_STRINGS,
      READING | SECRET | PERSONAL, FIELD (cookies) },
  { "extra-headers", "Further headers to send", MC_SETTING_STRUCTURE,
      READING | SECRET | TRUSTED | PERSONAL, FIELD (extra_headers) },
  { "timeout", "Seconds of silence before a request is made again (0: never)",
      MC_SETTING_COUNT, READING | REQUEST, FIELD (timeout), "15", 0, 3600 },
  { "ssl-strict", "Refuse certificates that cannot be verified",
      MC_SETTING_BOOLEAN, READING | TRUSTED | REQUEST, FIELD (ssl_strict),
      "true" },
  { "ssl-ca-file", "File of the certificate authorities to trust",
      MC_SETTING_STRING, READING | TRUSTED | REQUEST, FIELD (ssl_ca_file) },
  { "ssl-use-system-ca-file",
      "Trust the system's authorities as well as those in ssl-ca-file",
      MC_SETTING_BOOLEAN, READING | TRUSTED | REQUEST,
      FIELD (ssl_use_system_ca_file), "false" },
  { "tls-database", "Database of the certificate authorities to trust",
      MC_SETTING_OBJECT, READING | TRUSTED | REQUEST, FIELD (tls_database),
      .object_type = g_tls_database_get_type },
  { "tls-interaction", "Asks the user for a client certificate",
      MC_SETTING_OBJECT, READING | TRUSTED | PERSONAL, FIELD (tls_interaction),
      .object_type = g_tls_interaction_get_type },
  { NULL },
};

/* McSettings.given has a bit for each row. */
G_STATIC_ASSERT (G_N_ELEMENTS (table) <= 64);

const McSetting *
mc_setting_list (void)
{
  return table;
}

const McSetting *
mc_setting_find (const gchar *name)
{
  for (const McSetting *setting = table; setting->name; setting++) {
    if (g_str_equal (setting->name, name))
      return setting;
  }
  return NULL;
}

GType
mc_setting_get_value_type (const McSetting *setting)
{
  const GType types[] = { G_TYPE_BOOLEAN, G_TYPE_UINT, G_TYPE_UINT64,
    G_TYPE_DOUBLE, G_TYPE_INT, G_TYPE_STRING, G_TYPE_STRV,
    gst_structure_get_type () };

  return setting->object_type ? setting->object_type () : types[setting->type];
}

#define AT(type, settings, setting)                                            \
  G_STRUCT_MEMBER (type, settings, (setting)->offset)

static guint64
bit_of (const McSetting *setting)
{
  return (guint64) 1 << (setting - table);
}

#define MUST_BE(setting, error, need, ...)                                     \
  MC_REFUSE (error, "%s must be " need ".", (setting)->name, ##__VA_ARGS__)

static gboolean
refuse_number (const McSetting *setting, GError **error)
{
  if (setting->type == MC_SETTING_BYTES)
    return MUST_BE (setting, error,
        "a number of bytes, such as 20000000, 20MB or 2GiB, and at least "
        "%" G_GUINT64_FORMAT,
        setting->min);
  return MUST_BE (setting, error,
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
    case MC_SETTING_CHOICE: {
      gchar **choices = (gchar **) setting->choices;
      g_autofree gchar *all = g_strjoinv (", ", choices);
      return (guint) g_value_get_int (value) < g_strv_length (choices) ||
          MUST_BE (setting, error, "one of %s", all);
    }
    case MC_SETTING_STRING: {
      const gchar *text = g_value_get_string (value);
      guint64 most = setting->max ? setting->max : MAX_TEXT;
      if (text && strlen (text) > most)
        return MUST_BE (
            setting, error, "at most %" G_GUINT64_FORMAT " bytes long", most);
      if (text && strpbrk (text, "\r\n"))
        return MUST_BE (setting, error, "one line");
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

static GValue
value_of (const McSettings *settings, const McSetting *setting)
{
  GValue value = G_VALUE_INIT;

  g_value_init (&value, mc_setting_get_value_type (setting));
  mc_settings_get (settings, setting, &value);
  return value;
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
  gint unit = mc_find_word (units, text + length + strspn (text + length, " "));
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
      if ((index = mc_find_word (booleans, text)) < 0)
        return MUST_BE (setting, error, "true or false");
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
      g_value_set_int (value, mc_find_word (setting->choices, text));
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
          MUST_BE (setting, error, "like: headers, Name=\"value\"");
    case MC_SETTING_OBJECT:
      break;
  }
  return MUST_BE (setting, error, "set by a program, as a property");
}

gboolean
mc_settings_parse (
    McSettings *settings, const gchar *name, const gchar *text, GError **error)
{
  const McSetting *setting = mc_setting_find (name);
  g_auto (GValue) value = G_VALUE_INIT;

  if (!setting)
    return MC_REFUSE (error, "There is no setting called \"%s\".", name);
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

  for (const McSetting *setting = table; setting->name; setting++) {
    if (!(given & bit_of (setting)) || !(setting->flags & flags))
      continue;
    g_auto (GValue) value = value_of (over, setting);
    store (settings, setting, &value);
    settings->given |= bit_of (setting);
  }
}

McSettings *
mc_settings_new (void)
{
  McSettings *settings = g_new0 (McSettings, 1);

  for (const McSetting *setting = table; setting->name; setting++) {
    if (setting->fallback)
      mc_settings_parse (settings, setting->name, setting->fallback, NULL);
  }
  settings->given = 0;
  return settings;
}

McSettings *
mc_settings_select (const McSettings *settings, guint flags)
{
  McSettings *copy = g_new0 (McSettings, 1);
  McSettings all = *settings;

  all.given = G_MAXUINT64;
  mc_settings_merge (copy, &all, flags);
  copy->given = settings->given;
  return copy;
}

McSettings *
mc_settings_copy (const McSettings *settings)
{
  return mc_settings_select (settings, MC_SETTING_ANY);
}

/* GStreamer cannot compare lists of strings, nor a structure that is NULL. */
static gboolean
values_equal (const GValue *a, const GValue *b)
{
  if (!G_VALUE_HOLDS_BOXED (a))
    return gst_value_compare (a, b) == GST_VALUE_EQUAL;

  gconstpointer left = g_value_get_boxed (a), right = g_value_get_boxed (b);
  if (!left || !right)
    return left == right;
  return G_VALUE_HOLDS (a, G_TYPE_STRV) ? g_strv_equal (left, right)
                                        : gst_structure_is_equal (left, right);
}

gboolean
mc_settings_equal (const McSettings *a, const McSettings *b, guint flags)
{
  for (const McSetting *setting = table; setting->name; setting++) {
    if (!(setting->flags & flags))
      continue;
    g_auto (GValue) left = value_of (a, setting), right = value_of (b, setting);
    if (!values_equal (&left, &right))
      return FALSE;
  }
  return TRUE;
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
  for (const McSetting *setting = table; setting->name; setting++) {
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
