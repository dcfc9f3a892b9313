/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "device.h"

#include <unistd.h>

#include "group.h"
#include "options.h"
#include "output.h"
#include "session/report.h"
#include "standard/standard.h"

struct McDevice {
  McMembership membership;
  GSource *watch;
  GPtrArray *entries;
  guint last_id;
  /* Of the sessions before this one. */
  guint64 earlier_uplink_bytes, earlier_group_bytes;

  GMutex lock;
  GPtrArray *notices; /* under `lock`; a session says each kind once */
};

static const gchar *const page_settings[] = { "interface", "link-mode",
  "distributor", "contribute", NULL };
static const gchar *const page_limits[] = { "max-bitrate", "max-height",
  "min-bitrate", "min-height", NULL };

static void
on_notice (gpointer user, const gchar *message)
{
  McDevice *device = user;

  mc_say ("%s", message);
  g_mutex_lock (&device->lock);
  g_ptr_array_add (device->notices, g_strdup (message));
  g_mutex_unlock (&device->lock);
}

static gboolean
on_wake (gpointer user)
{
  McDevice *device = user;

  for (guint i = 0; i < device->entries->len; i++)
    mc_entry_update (device->entries->pdata[i]);
  return G_SOURCE_CONTINUE;
}

/* Takes `session`. */
static void
join (McDevice *device, McSession *session)
{
  static const McSessionListener listener = { .notice = on_notice };
  McMembership *membership = &device->membership;

  membership->session = session;
  membership->account = mc_session_new_account (session, membership->settings);
  mc_session_set_lending (session, membership->account);
  mc_session_add_listener (session, &listener, device);
  device->watch = mc_session_watch (session, on_wake, device);
}

static void
leave (McDevice *device)
{
  McMembership *membership = &device->membership;

  mc_clear_source (&device->watch);
  mc_session_remove_listener (membership->session, device);
  g_ptr_array_set_size (device->notices, 0);
  mc_session_set_lending (membership->session, NULL);
  mc_session_drop_account (membership->session, membership->account);
  g_clear_pointer (&membership->session, mc_session_release);
}

McDevice *
mc_device_new (McGateway *gateway, const McSettings *settings, GError **error)
{
  McSession *session = mc_session_new (&mc_standard_backends, settings, error);
  McDevice *device;

  if (!session)
    return NULL;
  device = g_new0 (McDevice, 1);
  device->membership.gateway = gateway;
  device->membership.settings = mc_settings_copy (settings);
  device->entries =
      g_ptr_array_new_with_free_func ((GDestroyNotify) mc_entry_free);
  device->notices = g_ptr_array_new_with_free_func (g_free);
  g_mutex_init (&device->lock);
  join (device, session);
  return device;
}

void
mc_device_free (McDevice *device)
{
  g_ptr_array_unref (device->entries);
  leave (device);
  mc_settings_free (device->membership.settings);
  g_ptr_array_unref (device->notices);
  g_mutex_clear (&device->lock);
  g_free (device);
}

/* The new session has an account of its own, which gets only what is left of
 * the budget. */
static void
carry_totals (McDevice *device)
{
  McSettings *settings = device->membership.settings;
  g_autoptr (McStats) stats = mc_session_get_stats (device->membership.session);
  g_auto (GValue) left = G_VALUE_INIT;

  device->earlier_uplink_bytes += stats->uplink_bytes;
  device->earlier_group_bytes += stats->group_bytes;
  if (settings->uplink_budget == G_MAXUINT64)
    return;
  g_value_set_uint64 (g_value_init (&left, G_TYPE_UINT64),
      settings->uplink_budget -
          MIN (settings->uplink_budget, stats->uplink_bytes));
  mc_settings_set (settings, mc_setting_find ("uplink-budget"), &left, NULL);
}

static void
move_to (McDevice *device, McSession *session)
{
  g_autoptr (GPtrArray) running = g_ptr_array_new ();

  for (guint i = 0; i < device->entries->len; i++) {
    McEntry *entry = device->entries->pdata[i];

    if (entry->served)
      g_ptr_array_add (running, entry);
    mc_entry_stop (entry);
  }
  carry_totals (device);
  leave (device);
  join (device, session);
  for (guint i = 0; i < running->len; i++)
    mc_entry_start (running->pdata[i], NULL);
}

static gboolean
parse_change (
    McSettings *settings, const gchar *name, JsonNode *value, GError **error)
{
  GType type = json_node_get_value_type (value);

  if (g_strv_contains (page_limits, name) && type == G_TYPE_INT64) {
    g_autofree gchar *number =
        g_strdup_printf ("%" G_GINT64_FORMAT, json_node_get_int (value));

    return mc_settings_parse (settings, name, number, error);
  }
  if (!g_strv_contains (page_settings, name) ||
      (type != G_TYPE_STRING && type != G_TYPE_BOOLEAN))
    return MC_REFUSE (error,
        "The page sets interface, link-mode and distributor to a string, "
        "contribute to true or false, and max-bitrate, max-height, min-bitrate "
        "and min-height to a whole number.");
  if (type == G_TYPE_STRING)
    return mc_settings_parse (
        settings, name, json_node_get_string (value), error);
  return mc_settings_parse (
      settings, name, json_node_get_boolean (value) ? "true" : "false", error);
}

static void
apply_settings (McDevice *device)
{
  McMembership *membership = &device->membership;

  mc_session_set_link_mode (
      membership->session, membership->settings->link_mode);
  mc_session_update_account (
      membership->session, membership->account, membership->settings);
  for (guint i = 0; i < device->entries->len; i++) {
    McEntry *entry = device->entries->pdata[i];

    if (entry->served)
      mc_gateway_stream_update (entry->served, membership->settings);
  }
}

gboolean
mc_device_configure (McDevice *device, JsonObject *changes, GError **error)
{
  McMembership *membership = &device->membership;
  g_autoptr (McSettings) settings = mc_settings_copy (membership->settings);
  McSession *session = NULL;
  JsonObjectIter iter;
  const gchar *name;
  JsonNode *value;

  json_object_iter_init (&iter, changes);
  while (json_object_iter_next (&iter, &name, &value))
    if (!parse_change (settings, name, value, error))
      return FALSE;
  if ((g_strcmp0 (settings->interface, membership->settings->interface) != 0 ||
          settings->distributor != membership->settings->distributor) &&
      !(session = mc_session_new (&mc_standard_backends, settings, error)))
    return FALSE;

  mc_settings_free (membership->settings);
  membership->settings = g_steal_pointer (&settings);
  if (session)
    move_to (device, session);
  else
    apply_settings (device);
  return TRUE;
}

static McEntry *
find_location (McDevice *device, const gchar *location)
{
  for (guint i = 0; i < device->entries->len; i++)
    if (g_str_equal (
            ((McEntry *) device->entries->pdata[i])->location, location))
      return device->entries->pdata[i];
  return NULL;
}

static gboolean
has_room (const McDevice *device, GError **error)
{
  if (device->entries->len < MC_DEVICE_MAX_ENTRIES)
    return TRUE;
  g_set_error (error, MC_ERROR, MC_ERROR_LIMIT,
      "At most %d streams can be open. Remove one.", MC_DEVICE_MAX_ENTRIES);
  return FALSE;
}

/* Takes `fd`, as mc_entry_new() does. */
static McEntry *
add (McDevice *device, const gchar *location, int fd, GError **error)
{
  McEntry *entry =
      mc_entry_new (&device->membership, ++device->last_id, location, fd);

  if (!mc_entry_start (entry, error)) {
    mc_entry_free (entry);
    return NULL;
  }
  g_ptr_array_insert (device->entries, 0, entry);
  return entry;
}

McEntry *
mc_device_open (McDevice *device, const gchar *text, GError **error)
{
  g_autofree gchar *location = mc_options_to_location (text);
  g_autoptr (McLocation) parsed = mc_location_parse (location, error);
  McEntry *entry;

  if (!parsed)
    return NULL;
  /* A service may read files that the page's user may not. */
  if (parsed->url && g_str_equal (g_uri_peek_scheme (parsed->url), "file")) {
    g_set_error_literal (error, MC_ERROR, MC_ERROR_SETTINGS,
        "The page opens no file by its path. Use \"Share a video\".");
    return NULL;
  }
  if ((entry = find_location (device, location)))
    return mc_entry_start (entry, error) ? entry : NULL;
  return has_room (device, error) ? add (device, location, -1, error) : NULL;
}

gboolean
mc_device_can_share (McDevice *device, const gchar *name, GError **error)
{
  g_autofree gchar *location = mc_options_name_to_location (name);
  g_autoptr (McLocation) parsed = mc_location_parse (location, error);

  if (!parsed)
    return FALSE;
  if (find_location (device, location))
    return MC_REFUSE (
        error, "A stream named %s is open already. Remove it first.", name);
  return has_room (device, error);
}

McEntry *
mc_device_share (McDevice *device, const gchar *name, int fd, GError **error)
{
  g_autofree gchar *location = mc_options_name_to_location (name);

  if (mc_device_can_share (device, name, error))
    return add (device, location, fd, error);
  close (fd);
  return NULL;
}

McEntry *
mc_device_find (McDevice *device, guint id)
{
  for (guint i = 0; i < device->entries->len; i++)
    if (((McEntry *) device->entries->pdata[i])->id == id)
      return device->entries->pdata[i];
  return NULL;
}

void
mc_device_remove (McDevice *device, McEntry *entry)
{
  g_ptr_array_remove (device->entries, entry);
}

static JsonObject *
describe_settings (const McSettings *settings)
{
  JsonObject *object = json_object_new ();

  mc_json_set_text (
      object, "interface", settings->interface ? settings->interface : "");
  mc_json_set_text (object, "link-mode",
      mc_setting_find ("link-mode")->choices[settings->link_mode]);
  mc_json_set_text (object, "distributor",
      mc_setting_find ("distributor")->choices[settings->distributor]);
  json_object_set_boolean_member (object, "contribute", settings->contribute);
  json_object_set_int_member (object, "max-bitrate", settings->max_bitrate);
  json_object_set_int_member (object, "max-height", settings->max_height);
  json_object_set_int_member (object, "min-bitrate", settings->min_bitrate);
  json_object_set_int_member (object, "min-height", settings->min_height);
  return object;
}

static void
add_to_member (JsonObject *object, const gchar *name, guint64 amount)
{
  json_object_set_int_member (
      object, name, json_object_get_int_member (object, name) + amount);
}

JsonObject *
mc_device_to_json (McDevice *device)
{
  JsonObject *state = mc_group_to_json (device->membership.session);
  g_autoptr (GArray) interfaces = mc_interface_list (NULL);
  JsonArray *array;

  json_object_set_int_member (
      state, "time-ms", g_get_monotonic_time () / MC_MSECOND);
  add_to_member (state, "uplink-bytes", device->earlier_uplink_bytes);
  add_to_member (state, "group-bytes", device->earlier_group_bytes);
  json_object_set_object_member (
      state, "settings", describe_settings (device->membership.settings));
  mc_json_set_interfaces (state, interfaces);

  array = mc_json_add_array (state, "streams");
  for (guint i = 0; i < device->entries->len; i++)
    json_array_add_object_element (
        array, mc_entry_to_json (device->entries->pdata[i]));

  array = mc_json_add_array (state, "notices");
  g_mutex_lock (&device->lock);
  for (guint i = 0; i < device->notices->len; i++)
    json_array_add_string_element (array, device->notices->pdata[i]);
  g_mutex_unlock (&device->lock);
  return state;
}
