/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "bluez/finder.h"

#include "session/loop.h"
#include "session/report.h"

#define GST_CAT_DEFAULT MC_CAT_LINK

#define ADAPTER "org.bluez.Adapter1"
#define DEVICE "org.bluez.Device1"

/* An inquiry takes 10.24 s and most of the radio's time. A newcomer does the
 * looking, so the pause between inquiries doubles up to a limit that is still
 * below the three minutes for which BlueZ keeps an adapter visible. */
#define SCAN_US (12 * MC_SECOND)
#define MIN_PAUSE_US (2 * MC_SECOND)
#define MAX_PAUSE_US (120 * MC_SECOND)
/* Of two devices that see each other, the one with the higher address waits,
 * so that they do not call each other at once. */
#define YIELD_US (4 * MC_SECOND)
/* A radio pages one device at a time, for up to 5.12 s. */
#define DIAL_US (6 * MC_SECOND)
#define DIALS_PER_SIGHTING 5
#define MAX_CANDIDATES 64

typedef struct {
  gboolean connected;
  guint dials_left;
  McTime due;
} Candidate;

struct McFinder {
  GDBusObjectManager *bluez;
  gchar *uuid;
  GSource *timer;

  GDBusProxy *adapter;
  gboolean made_visible;
  gboolean scanning;
  McTime next_scan_change, pause_us;

  GHashTable *candidates; /* by object path */
  guint n_connected;
  McTime dialling_until;
};

static GDBusProxy *
get_proxy (GDBusObjectManager *bluez, const gchar *path, const gchar *interface)
{
  return (GDBusProxy *) g_dbus_object_manager_get_interface (
      bluez, path, interface);
}

/* NULL if the property is absent or of another type. */
static GVariant *
get_property (GDBusProxy *proxy, const gchar *name, const gchar *type)
{
  g_autoptr (GVariant) value = g_dbus_proxy_get_cached_property (proxy, name);

  return value && g_variant_is_of_type (value, G_VARIANT_TYPE (type))
      ? g_steal_pointer (&value)
      : NULL;
}

static gboolean
is_set (GDBusProxy *proxy, const gchar *name)
{
  g_autoptr (GVariant) value = get_property (proxy, name, "b");

  return value && g_variant_get_boolean (value);
}

/* Whatever fails is tried again in its turn, so no answer is waited for. */
static void
call (GDBusProxy *proxy, const gchar *method, GVariant *arguments)
{
  g_dbus_proxy_call (proxy, method, arguments, G_DBUS_CALL_FLAGS_NO_AUTO_START,
      -1, NULL, NULL, NULL);
}

static GDBusProxy *
find_adapter (GDBusObjectManager *bluez, gboolean powered)
{
  g_autolist (GDBusObject) objects = g_dbus_object_manager_get_objects (bluez);

  for (GList *item = objects; item; item = item->next) {
    g_autoptr (GDBusProxy) adapter =
        (GDBusProxy *) g_dbus_object_get_interface (item->data, ADAPTER);
    if (adapter && (!powered || is_set (adapter, "Powered")))
      return g_steal_pointer (&adapter);
  }
  return NULL;
}

gboolean
mc_finder_has_adapter (GDBusObjectManager *bluez)
{
  g_autoptr (GDBusProxy) adapter = find_adapter (bluez, FALSE);

  return adapter != NULL;
}

static void
set_visible (McFinder *self, gboolean visible)
{
  call (self->adapter, "org.freedesktop.DBus.Properties.Set",
      g_variant_new (
          "(ssv)", ADAPTER, "Discoverable", g_variant_new_boolean (visible)));
  self->made_visible = visible;
}

static void
scan_soon (McFinder *self)
{
  self->pause_us = MIN_PAUSE_US;
  if (!self->scanning)
    self->next_scan_change = 0;
}

static void
follow_adapter (McFinder *self)
{
  if (self->adapter) {
    g_autoptr (GDBusProxy) current = get_proxy (
        self->bluez, g_dbus_proxy_get_object_path (self->adapter), ADAPTER);
    if (current == self->adapter && is_set (current, "Powered"))
      return;
    g_object_unref (self->adapter);
  }
  self->adapter = find_adapter (self->bluez, TRUE);
  if (!self->adapter)
    GST_INFO ("waiting for a Bluetooth adapter that is switched on");
  self->scanning = FALSE;
  scan_soon (self);
}

static void
toggle_scan (McFinder *self, McTime now)
{
  self->scanning = !self->scanning;
  GST_INFO ("%s a Bluetooth search", self->scanning ? "starting" : "ending");
  if (self->scanning) {
    if (!is_set (self->adapter, "Discoverable"))
      set_visible (self, TRUE);
    call (self->adapter, "SetDiscoveryFilter",
        g_variant_new_parsed (
            "({'UUIDs': <[%s]>, 'Transport': <'bredr'>},)", self->uuid));
    call (self->adapter, "StartDiscovery", NULL);
    self->next_scan_change = now + SCAN_US;
  } else {
    call (self->adapter, "StopDiscovery", NULL);
    self->pause_us = self->n_connected ? MAX_PAUSE_US
                                       : MIN (2 * self->pause_us, MAX_PAUSE_US);
    /* Two radios that inquire in step hardly hear each other. */
    self->next_scan_change =
        now + (McTime) (self->pause_us * g_random_double_range (0.5, 1));
  }
}

/* Dials the device that has waited longest. Returns when to look again. */
static McTime
dial (McFinder *self, McTime now)
{
  GHashTableIter iterator;
  gpointer key, value;
  const gchar *path = NULL;
  Candidate *next = NULL;

  g_hash_table_iter_init (&iterator, self->candidates);
  while (g_hash_table_iter_next (&iterator, &key, &value)) {
    Candidate *candidate = value;

    if (candidate->connected)
      continue;
    if (candidate->dials_left == 0) {
      g_hash_table_iter_remove (&iterator);
    } else if (!next || candidate->due < next->due) {
      next = candidate;
      path = key;
    }
  }
  if (!next || self->n_connected >= MC_BLUEZ_MAX_CONNECTIONS)
    return MC_NEVER;
  if (now < MAX (next->due, self->dialling_until))
    return MAX (next->due, self->dialling_until);

  g_autoptr (GDBusProxy) device = get_proxy (self->bluez, path, DEVICE);
  if (!device) {
    next->dials_left = 0;
    return now;
  }
  GST_INFO ("calling %s", path);
  call (device, "ConnectProfile", g_variant_new ("(s)", self->uuid));
  next->dials_left--;
  self->dialling_until = now + DIAL_US;
  next->due = self->dialling_until + g_random_int_range (0, YIELD_US);
  return self->dialling_until;
}

static gboolean
on_timer (gpointer user)
{
  McFinder *self = user;
  McTime now = g_get_monotonic_time (), next = -1;

  follow_adapter (self);
  if (self->adapter) {
    if (now >= self->next_scan_change)
      toggle_scan (self, now);
    next = dial (self, now);
    next = MIN (next, self->next_scan_change);
  }
  g_source_set_ready_time (self->timer, next);
  return G_SOURCE_CONTINUE;
}

static void
wake (McFinder *self)
{
  g_source_set_ready_time (self->timer, 0);
}

static Candidate *
add_candidate (McFinder *self, const gchar *path)
{
  Candidate *candidate = g_new0 (Candidate, 1);

  g_hash_table_insert (self->candidates, g_strdup (path), candidate);
  return candidate;
}

static void
plan_dials (McFinder *self, Candidate *candidate, const gchar *path)
{
  g_autoptr (GDBusProxy) device = get_proxy (self->bluez, path, DEVICE);
  g_autoptr (GVariant) theirs =
      device ? get_property (device, "Address", "s") : NULL;
  g_autoptr (GVariant) ours =
      self->adapter ? get_property (self->adapter, "Address", "s") : NULL;
  gboolean yields = ours && theirs && g_variant_compare (ours, theirs) > 0;

  candidate->dials_left = DIALS_PER_SIGHTING;
  candidate->due =
      MAX (candidate->due, g_get_monotonic_time () + (yields ? YIELD_US : 0));
}

/* BlueZ stops updating a device's UUIDs from inquiries once it has connected
 * to it. So a device that is paired, or was in any group, may be a member
 * without showing it; the discovery filter has mostly settled that. */
static gboolean
may_be_member (GDBusProxy *device)
{
  g_autoptr (GVariant) uuids = get_property (device, "UUIDs", "as");
  g_autofree const gchar **list =
      uuids ? g_variant_get_strv (uuids, NULL) : NULL;

  for (guint i = 0; list && list[i]; i++)
    if (g_str_has_prefix (list[i], MC_BLUEZ_UUID_PREFIX))
      return TRUE;
  return is_set (device, "Paired");
}

static void
consider (McFinder *self, GDBusObject *object)
{
  const gchar *path = g_dbus_object_get_object_path (object);
  g_autoptr (GDBusProxy) device = get_proxy (self->bluez, path, DEVICE);
  /* Only a device that answered the running inquiry has a signal strength. */
  g_autoptr (GVariant) signal =
      device ? get_property (device, "RSSI", "n") : NULL;

  if (signal && self->scanning && may_be_member (device) &&
      !g_hash_table_contains (self->candidates, path) &&
      g_hash_table_size (self->candidates) < MAX_CANDIDATES)
    plan_dials (self, add_candidate (self, path), path);
  wake (self);
}

static void
on_properties_changed (McFinder *self, GDBusObject *object, GDBusProxy *proxy,
    GVariant *changed, GStrv invalidated)
{
  /* An adapter can go off and on between two turns of the timer. */
  follow_adapter (self);
  consider (self, object);
}

void
mc_finder_set_connected (
    McFinder *self, const gchar *device, gboolean connected)
{
  Candidate *candidate = g_hash_table_lookup (self->candidates, device);

  if (!candidate)
    candidate = add_candidate (self, device);
  self->n_connected += connected - candidate->connected;
  candidate->connected = connected;
  if (connected) {
    self->dialling_until = 0;
  } else {
    plan_dials (self, candidate, device);
    if (self->n_connected == 0)
      scan_soon (self);
  }
  wake (self);
}

McFinder *
mc_finder_new (GDBusObjectManager *bluez, const gchar *uuid)
{
  McFinder *self = g_new0 (McFinder, 1);

  self->bluez = bluez;
  self->uuid = g_strdup (uuid);
  self->candidates =
      g_hash_table_new_full (g_str_hash, g_str_equal, g_free, g_free);
  self->timer = mc_timer_new (on_timer, self);

  g_signal_connect_swapped (bluez, "object-added", G_CALLBACK (consider), self);
  g_signal_connect_swapped (
      bluez, "object-removed", G_CALLBACK (consider), self);
  g_signal_connect_swapped (bluez, "interface-proxy-properties-changed",
      G_CALLBACK (on_properties_changed), self);
  wake (self);
  return self;
}

void
mc_finder_free (McFinder *self)
{
  if (self->adapter && self->made_visible)
    set_visible (self, FALSE);
  g_signal_handlers_disconnect_by_data (self->bluez, self);
  mc_clear_source (&self->timer);
  g_clear_object (&self->adapter);
  g_hash_table_unref (self->candidates);
  g_free (self->uuid);
  g_free (self);
}
