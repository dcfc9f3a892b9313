/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* Everything that a user can set, described once.
 *
 * The table behind mc_setting_list() gives each setting its name, type,
 * limits and default. Element properties, the config file, the environment,
 * a URI's fragment and command-line options are all made from it.
 *
 * A McSettings is plain data without a lock. Read its fields directly; change
 * them through mc_settings_set() or mc_settings_parse(), which check the value
 * and remember that it was given. Errors are MC_ERROR_SETTINGS, and never
 * quote a secret. */

#pragma once

#include <gio/gio.h>
#include <gst/gst.h>

#include "protocol/wire/types.h"

#define MC_MAX_KEY_SIZE 1024

/* Strings are NULL when unset, never empty. Times are seconds. */
typedef struct {
  /* The session */
  gchar *group;
  gchar *key, *key_file;
  gchar *interface; /* comma-separated */
  gchar *monitor_interface;
  gchar *peers; /* comma-separated */
  gboolean bluetooth;
  gchar *device_name; /* NULL: the host's name */
  gint link_mode; /* McLinkMode */
  gint distributor; /* McDistributorKind */
  gchar *cache_dir;
  guint64 cache_size;
  gboolean lend_local;

  /* A stream */
  gchar *content_id, *stream_name;
  guint generation_size, symbol_size;
  gboolean is_live;
  gdouble linger;
  gdouble stats_interval;

  /* Reading */
  gchar *uplink_interface;
  gboolean contribute;
  guint64 uplink_budget; /* G_MAXUINT64: no limit */
  gint policy; /* McPolicy */
  gdouble backlog;
  guint64 read_ahead;
  gdouble stall_timeout;
  guint min_bitrate, max_bitrate, min_height, max_height; /* 0: no limit */

  /* Sharing */
  guint min_devices;
  gdouble flush_delay;

  /* Requests, under souphttpsrc's names */
  gchar *user_agent, *method;
  gboolean automatic_redirect, keep_alive, compress;
  gchar *user_id, *user_pw;
  gchar *proxy, *proxy_id, *proxy_pw;
  gchar **cookies;
  GstStructure *extra_headers;
  guint timeout;
  gboolean ssl_strict, ssl_use_system_ca_file;
  gchar *ssl_ca_file;
  GTlsDatabase *tls_database;
  GTlsInteraction *tls_interaction;

  guint64 given; /* private: a bit for each row of the table */
} McSettings;

typedef enum {
  MC_SETTING_BOOLEAN, /* G_TYPE_BOOLEAN */
  MC_SETTING_COUNT, /* G_TYPE_UINT */
  MC_SETTING_BYTES, /* G_TYPE_UINT64; as text also "500M", "2GiB" */
  MC_SETTING_SECONDS, /* G_TYPE_DOUBLE */
  MC_SETTING_CHOICE, /* G_TYPE_INT; as text one of `choices` */
  MC_SETTING_STRING, /* G_TYPE_STRING */
  MC_SETTING_STRINGS, /* G_TYPE_STRV; as text separated by ";" */
  MC_SETTING_STRUCTURE, /* GST_TYPE_STRUCTURE */
  MC_SETTING_OBJECT, /* of `object_type`; has no text form */
} McSettingType;

typedef enum {
  MC_SETTING_SESSION = 1 << 0, /* concerns the device as a whole */
  MC_SETTING_READING = 1 << 1, /* concerns reading a stream */
  MC_SETTING_SHARING = 1 << 2, /* concerns sharing a stream */
  MC_SETTING_SECRET = 1 << 3, /* never shown */
  MC_SETTING_MUTABLE = 1 << 4, /* may change while playing */
  MC_SETTING_PER_STREAM = 1 << 5, /* not in the config file or environment */
  MC_SETTING_TRUSTED = 1 << 6, /* not in a URI, which anyone may have made */
  MC_SETTING_REQUEST = 1 << 7, /* shapes every HTTP request */
  MC_SETTING_PERSONAL = 1 << 8, /* shapes only those for the user's own URLs */
} McSettingFlags;

typedef struct {
  const gchar *name; /* NULL ends the table */
  const gchar *blurb;
  McSettingType type;
  guint flags; /* McSettingFlags */
  gsize offset; /* in McSettings */
  const gchar *fallback; /* the default, as text; NULL for none */
  guint64 min, max; /* of a number; `max`, unless 0, also of a string */
  const gchar *const *choices; /* indexed by value, ended by NULL */
  GType (*object_type) (void);
} McSetting;

const McSetting *mc_setting_list (void);
/* NULL when there is none. */
const McSetting *mc_setting_find (const gchar *name);
GType mc_setting_get_value_type (const McSetting *setting);

/* The defaults, with nothing given. */
McSettings *mc_settings_new (void);
McSettings *mc_settings_copy (const McSettings *settings);
/* A copy in which the settings that have none of `flags` are zero. */
McSettings *mc_settings_select (const McSettings *settings, guint flags);
/* Whether they agree in the settings that have any of `flags`. */
gboolean mc_settings_equal (
    const McSettings *a, const McSettings *b, guint flags);
void mc_settings_free (McSettings *settings);

G_DEFINE_AUTOPTR_CLEANUP_FUNC (McSettings, mc_settings_free)

/* `value` is of mc_setting_get_value_type(). */
gboolean mc_settings_set (McSettings *settings, const McSetting *setting,
    const GValue *value, GError **error);
void mc_settings_get (
    const McSettings *settings, const McSetting *setting, GValue *value);
gboolean mc_settings_parse (
    McSettings *settings, const gchar *name, const gchar *text, GError **error);
gboolean mc_settings_is_given (const McSettings *settings, const gchar *name);
/* Keeps the value, but no longer counts it as given. */
void mc_settings_forget (McSettings *settings, const gchar *name);

/* Copies what was given in `over`, of the settings that have any of `flags`.
 * `key` and `key-file` count as one. */
void mc_settings_merge (
    McSettings *settings, const McSettings *over, guint flags);
#define MC_SETTING_ANY G_MAXUINT

/* Wipes and frees a string; takes NULL. */
void mc_free_secret (gchar *secret);

typedef gchar McSecret;
G_DEFINE_AUTOPTR_CLEANUP_FUNC (McSecret, mc_free_secret)

static inline McTime
mc_time_from_seconds (gdouble seconds)
{
  return (McTime) (seconds * MC_SECOND + 0.5);
}
