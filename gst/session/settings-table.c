/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "session/settings.h"

#include "protocol/node.h"

#define SESSION (MC_SETTING_SESSION | MC_SETTING_READING | MC_SETTING_SHARING)
#define BOTH (MC_SETTING_READING | MC_SETTING_SHARING)
#define READING MC_SETTING_READING
#define SHARING MC_SETTING_SHARING
#define SECRET MC_SETTING_SECRET
#define MUTABLE MC_SETTING_MUTABLE
#define PER_STREAM MC_SETTING_PER_STREAM
#define TRUSTED MC_SETTING_TRUSTED

#define FIELD(name) G_STRUCT_OFFSET (McSettings, name)

#define DAY 86400
#define MAX_TEXT 4096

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
      MC_SETTING_STRING, SESSION, FIELD (key_file), NULL, 0, MAX_TEXT },
  { "interface",
      "Interface of the local network, or several separated by commas "
      "(default: found, never the cellular one)",
      MC_SETTING_STRING, SESSION, FIELD (interface), NULL, 0, MAX_TEXT },
  { "monitor-interface", "Interface on which to overhear (default: found)",
      MC_SETTING_STRING, SESSION, FIELD (monitor_interface), NULL, 0,
      MAX_TEXT },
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
      MC_SETTING_STRING, SESSION, FIELD (cache_dir), NULL, 0, MAX_TEXT },
  { "cache-size", "Most bytes that the cache takes", MC_SETTING_BYTES, SESSION,
      FIELD (cache_size), "512MiB", MC_MIN_CACHE_BYTES, G_MAXINT64 },
  { "lend-local",
      "Also fetch for others from loopback and link-local addresses",
      MC_SETTING_BOOLEAN, SESSION | TRUSTED, FIELD (lend_local), "false" },

  { "content-id",
      "Names the content where each device has its own URL (default: the URL)",
      MC_SETTING_STRING, READING | PER_STREAM, FIELD (content_id), NULL, 0,
      MAX_TEXT },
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
      MC_SETTING_BOOLEAN, BOTH | PER_STREAM, FIELD (is_live), "false" },
  { "linger", "Most seconds to keep serving others after the end of the stream",
      MC_SETTING_SECONDS, BOTH | MUTABLE, FIELD (linger), "30", 0, DAY },
  { "stats-interval", "Seconds between statistics on the bus (0: none)",
      MC_SETTING_SECONDS, BOTH, FIELD (stats_interval), "1", 0, DAY },

  { "uplink-interface",
      "Interface by which HTTP leaves (default: by the routing table)",
      MC_SETTING_STRING, READING, FIELD (uplink_interface), NULL, 0, MAX_TEXT },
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
  { "stall-timeout", "Seconds without progress before an error (0: never)",
      MC_SETTING_SECONDS, READING, FIELD (stall_timeout), "30", 0, DAY },

  { "min-devices", "Other devices to wait for before starting",
      MC_SETTING_COUNT, SHARING, FIELD (min_devices), "0", 0,
      MC_MAX_DEVICES - 1 },
  { "flush-delay",
      "Most seconds that a stream of unknown length holds back a part-filled "
      "segment",
      MC_SETTING_SECONDS, SHARING, FIELD (flush_delay), "0.1", 0, 60 },

  { "user-agent", "Value of the User-Agent header", MC_SETTING_STRING, READING,
      FIELD (user_agent), "MicroCast/" MC_VERSION, 0, MAX_TEXT },
  { "method", "HTTP method (default: GET)", MC_SETTING_STRING,
      READING | TRUSTED, FIELD (method), NULL, 0, 32 },
  { "automatic-redirect", "Follow redirects", MC_SETTING_BOOLEAN, READING,
      FIELD (automatic_redirect), "true" },
  { "keep-alive", "Keep connections open between requests", MC_SETTING_BOOLEAN,
      READING, FIELD (keep_alive), "true" },
  { "compress",
      "Let the origin compress, which rules out sharing the download by ranges",
      MC_SETTING_BOOLEAN, READING, FIELD (compress), "false" },
  { "user-id", "User name at the origin", MC_SETTING_STRING, READING | SECRET,
      FIELD (user_id), NULL, 0, MAX_TEXT },
  { "user-pw", "Password at the origin", MC_SETTING_STRING, READING | SECRET,
      FIELD (user_pw), NULL, 0, MAX_TEXT },
  { "proxy", "URI of an HTTP proxy (default: the system's)", MC_SETTING_STRING,
      READING | SECRET | TRUSTED, FIELD (proxy), NULL, 0, MAX_TEXT },
  { "proxy-id", "User name at the proxy", MC_SETTING_STRING,
      READING | SECRET | TRUSTED, FIELD (proxy_id), NULL, 0, MAX_TEXT },
  { "proxy-pw", "Password at the proxy", MC_SETTING_STRING,
      READING | SECRET | TRUSTED, FIELD (proxy_pw), NULL, 0, MAX_TEXT },
  { "cookies", "Cookies to send", MC_SETTING_STRINGS, READING | SECRET,
      FIELD (cookies) },
  { "extra-headers", "Further headers to send", MC_SETTING_STRUCTURE,
      READING | SECRET | TRUSTED, FIELD (extra_headers) },
  { "timeout", "Seconds of silence before a request is made again (0: never)",
      MC_SETTING_COUNT, READING, FIELD (timeout), "15", 0, 3600 },
  { "ssl-strict", "Refuse certificates that cannot be verified",
      MC_SETTING_BOOLEAN, READING | TRUSTED, FIELD (ssl_strict), "true" },
  { "ssl-ca-file", "File of the certificate authorities to trust",
      MC_SETTING_STRING, READING | TRUSTED, FIELD (ssl_ca_file), NULL, 0,
      MAX_TEXT },
  { "ssl-use-system-ca-file",
      "Trust the system's authorities as well as those in ssl-ca-file",
      MC_SETTING_BOOLEAN, READING | TRUSTED, FIELD (ssl_use_system_ca_file),
      "false" },
  { "tls-database", "Database of the certificate authorities to trust",
      MC_SETTING_OBJECT, READING | TRUSTED, FIELD (tls_database),
      .object_type = g_tls_database_get_type },
  { "tls-interaction", "Asks the user for a client certificate",
      MC_SETTING_OBJECT, READING | TRUSTED, FIELD (tls_interaction),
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
  switch (setting->type) {
    case MC_SETTING_BOOLEAN:
      return G_TYPE_BOOLEAN;
    case MC_SETTING_COUNT:
      return G_TYPE_UINT;
    case MC_SETTING_BYTES:
      return G_TYPE_UINT64;
    case MC_SETTING_SECONDS:
      return G_TYPE_DOUBLE;
    case MC_SETTING_CHOICE:
      return G_TYPE_INT;
    case MC_SETTING_STRING:
      return G_TYPE_STRING;
    case MC_SETTING_STRINGS:
      return G_TYPE_STRV;
    case MC_SETTING_STRUCTURE:
      return gst_structure_get_type ();
    case MC_SETTING_OBJECT:
      return setting->object_type ();
  }
  g_return_val_if_reached (G_TYPE_INVALID);
}
