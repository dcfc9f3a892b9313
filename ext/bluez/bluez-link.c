/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "bluez/bluez-link.h"

#include "bluez/finder.h"
#include "bluez/rfcomm.h"
#include "session/report.h"

#include <gio/gunixfdlist.h>
#include <string.h>

#define GST_CAT_DEFAULT MC_CAT_LINK

#define PROFILE_PATH "/org/freedesktop/gstreamer/microcast"
/* BlueZ answers at once, and the session's thread waits: D-Bus's 25 s is long.
 */
#define REGISTER_TIMEOUT_MS 5000
#define ADDRESS_SIZE 6

static const gchar profile_xml[] =
    "<node><interface name='org.bluez.Profile1'>"
    "<method name='Release'/>"
    "<method name='NewConnection'>"
    "<arg type='o'/><arg type='h'/><arg type='a{sv}'/></method>"
    "<method name='RequestDisconnection'><arg type='o'/></method>"
    "</interface></node>";

typedef struct {
  McLink parent;
  McLinkCallbacks callbacks;
  gpointer user;
  GMainContext *context;
  guint8 index;
  gchar *uuid;

  /* A connection of our own: when it closes, BlueZ undoes all that we asked
   * for. */
  GDBusConnection *bus;
  GDBusObjectManager *bluez;
  guint profile_id;
  McFinder *finder;
  GPtrArray *peers;
} BluezLink;

typedef struct {
  BluezLink *link;
  gchar *path;
  McAddress address;
  McRfcomm *rfcomm;
} Peer;

static void
peer_free (gpointer data)
{
  Peer *peer = data;

  mc_rfcomm_free (peer->rfcomm);
  g_free (peer->path);
  g_free (peer);
}

static void
settle (BluezLink *self)
{
  self->parent.state.up = self->peers->len > 0;
  self->callbacks.settled (self->user, &self->parent);
}

static void
hang_up (BluezLink *self, const gchar *path, const gchar *reason)
{
  for (guint i = 0; i < self->peers->len; i++) {
    const Peer *peer = self->peers->pdata[i];

    if (g_str_equal (peer->path, path)) {
      GST_INFO ("disconnected from %s: %s", path, reason);
      mc_finder_set_connected (self->finder, path, FALSE);
      g_ptr_array_remove_index (self->peers, i);
      return;
    }
  }
}

static void
on_packet (gpointer user, McArrival arrival, const guint8 *data, gsize size)
{
  const Peer *peer = user;

  peer->link->callbacks.packet (peer->link->user, &peer->address, arrival, data,
      size, g_get_monotonic_time ());
}

static void
on_rfcomm_settled (gpointer user, gboolean open)
{
  const Peer *peer = user;
  BluezLink *self = peer->link;

  if (!open)
    hang_up (self, peer->path, "it has gone, or sent what is no packet");
  settle (self);
}

/* A device's path ends in dev_00_11_22_AA_BB_CC. Its properties would say the
 * same, but BlueZ may announce them after the connection. */
static gboolean
parse_device_path (const gchar *path, guint8 *bytes)
{
  const gchar *name = strrchr (path, '/');

  if (!g_regex_match_simple ("^/dev(_[[:xdigit:]]{2}){6}$", name, 0, 0))
    return FALSE;
  for (guint i = 0; i < ADDRESS_SIZE; i++)
    bytes[i] = g_ascii_strtoull (name + strlen ("/dev_") + 3 * i, NULL, 16);
  return TRUE;
}

static gboolean
accept_connection (BluezLink *self, GVariant *arguments, GUnixFDList *fds)
{
  static const McRfcommCallbacks callbacks = { on_packet, on_rfcomm_settled };
  McAddress address = { self->index, MC_ADDRESS_BLUETOOTH };
  const gchar *path;
  gint handle;

  g_variant_get (arguments, "(&oha{sv})", &path, &handle, NULL);
  if (!fds || handle < 0 || handle >= g_unix_fd_list_get_length (fds) ||
      !parse_device_path (path, address.bytes))
    return FALSE;

  /* A device that calls again has lost its end of the old connection. */
  hang_up (self, path, "it calls again");

  gint fd = self->peers->len < MC_BLUEZ_MAX_CONNECTIONS
      ? g_unix_fd_list_get (fds, handle, NULL)
      : -1;
  GST_INFO ("%s %s, beside %u others", fd < 0 ? "refusing" : "connected to",
      path, self->peers->len);
  if (fd < 0)
    return FALSE;

  Peer *peer = g_new (Peer, 1);
  *peer = (Peer){ self, g_strdup (path), address,
    mc_rfcomm_new (fd, self->context, &callbacks, peer) };
  g_ptr_array_add (self->peers, peer);
  mc_finder_set_connected (self->finder, path, TRUE);
  return TRUE;
}

static gchar *
get_bluez_owner (const BluezLink *self)
{
  return g_dbus_object_manager_client_get_name_owner (
      G_DBUS_OBJECT_MANAGER_CLIENT (self->bluez));
}

static void
on_profile_call (GDBusConnection *bus, const gchar *sender, const gchar *path,
    const gchar *interface, const gchar *method, GVariant *arguments,
    GDBusMethodInvocation *invocation, gpointer user)
{
  BluezLink *self = user;
  g_autofree gchar *owner = get_bluez_owner (self);
  gboolean ok = g_strcmp0 (sender, owner) == 0;

  if (ok && g_str_equal (method, "NewConnection")) {
    ok = accept_connection (self, arguments,
        g_dbus_message_get_unix_fd_list (
            g_dbus_method_invocation_get_message (invocation)));
  } else if (ok && g_str_equal (method, "RequestDisconnection")) {
    const gchar *device;
    g_variant_get (arguments, "(&o)", &device);
    hang_up (self, device, "BlueZ asks for it");
  }

  if (ok)
    g_dbus_method_invocation_return_value (invocation, NULL);
  else
    g_dbus_method_invocation_return_dbus_error (
        invocation, "org.bluez.Error.Rejected", "Rejected");
  settle (self);
}

/* Packets are sealed, so nobody has to pair. Channel 0 is any free one. */
static gboolean
register_profile (BluezLink *self, GError **error)
{
  g_autoptr (GVariant) answer = g_dbus_connection_call_sync (self->bus,
      MC_BLUEZ_NAME, "/org/bluez", "org.bluez.ProfileManager1",
      "RegisterProfile",
      g_variant_new_parsed ("(%o, %s, {'Name': <'MicroCast'>,"
                            " 'Channel': <uint16 0>,"
                            " 'RequireAuthentication': <false>,"
                            " 'RequireAuthorization': <false>,"
                            " 'AutoConnect': <false>})",
          PROFILE_PATH, self->uuid),
      NULL, G_DBUS_CALL_FLAGS_NO_AUTO_START, REGISTER_TIMEOUT_MS, NULL, error);

  return answer != NULL;
}

static void
on_bluez_owner_changed (BluezLink *self)
{
  g_autofree gchar *owner = get_bluez_owner (self);

  GST_INFO ("bluetoothd has %s", owner ? "started" : "gone");
  if (owner)
    register_profile (self, NULL);
}

static void
bluez_link_send (
    McLink *link, const McAddress *to, const guint8 *data, gsize size)
{
  const BluezLink *self = (BluezLink *) link;
  gboolean to_group = to->family == MC_ADDRESS_GROUP;

  for (guint i = 0; i < self->peers->len; i++) {
    const Peer *peer = self->peers->pdata[i];

    if (to_group || memcmp (to, &peer->address, sizeof *to) == 0)
      mc_rfcomm_send (peer->rfcomm, to_group, data, size);
  }
}

static void
bluez_link_flush (McLink *link)
{
  const BluezLink *self = (BluezLink *) link;

  for (guint i = 0; i < self->peers->len; i++)
    mc_rfcomm_flush (((Peer *) self->peers->pdata[i])->rfcomm);
}

static void
bluez_link_free (McLink *link)
{
  BluezLink *self = (BluezLink *) link;

  bluez_link_flush (link);
  g_ptr_array_unref (self->peers);
  g_clear_pointer (&self->finder, mc_finder_free);
  if (self->bluez)
    g_signal_handlers_disconnect_by_data (self->bluez, self);
  g_clear_object (&self->bluez);
  if (self->profile_id)
    g_dbus_connection_unregister_object (self->bus, self->profile_id);
  if (self->bus) {
    g_dbus_connection_flush_sync (self->bus, NULL, NULL);
    g_dbus_connection_close_sync (self->bus, NULL, NULL);
    g_object_unref (self->bus);
  }
  g_main_context_unref (self->context);
  g_free (self->uuid);
  g_free (self);
}

static gboolean
refuse (GError **error, const gchar *reason, GError *cause)
{
  if (cause)
    g_dbus_error_strip_remote_error (cause);
  return MC_REFUSE (error, "Cannot use Bluetooth: %s%s%s%s.", reason,
      cause ? " (" : "", cause ? cause->message : "", cause ? ")" : "");
}

static gboolean
start (BluezLink *self, GError **error)
{
  static const GDBusInterfaceVTable vtable = { on_profile_call };
  g_autoptr (GError) cause = NULL;
  g_autofree gchar *address =
      g_dbus_address_get_for_bus_sync (G_BUS_TYPE_SYSTEM, NULL, &cause);

  if (address)
    self->bus = g_dbus_connection_new_for_address_sync (address,
        G_DBUS_CONNECTION_FLAGS_AUTHENTICATION_CLIENT |
            G_DBUS_CONNECTION_FLAGS_MESSAGE_BUS_CONNECTION,
        NULL, NULL, &cause);
  if (!self->bus)
    return refuse (error, "the D-Bus system bus cannot be reached", cause);

  /* Starting BlueZ on demand stalls for 25 s where there is no adapter. */
  self->bluez = g_dbus_object_manager_client_new_sync (self->bus,
      G_DBUS_OBJECT_MANAGER_CLIENT_FLAGS_DO_NOT_AUTO_START, MC_BLUEZ_NAME, "/",
      NULL, NULL, NULL, NULL, &cause);

  g_autofree gchar *owner = self->bluez ? get_bluez_owner (self) : NULL;
  if (!owner)
    return refuse (error, "BlueZ's bluetoothd is not running", cause);
  if (!mc_finder_has_adapter (self->bluez))
    return refuse (error, "BlueZ knows no adapter", NULL);

  g_autoptr (GDBusNodeInfo) info =
      g_dbus_node_info_new_for_xml (profile_xml, NULL);
  self->profile_id = g_dbus_connection_register_object (self->bus, PROFILE_PATH,
      info->interfaces[0], &vtable, self, NULL, &cause);
  if (!self->profile_id || !register_profile (self, &cause))
    return refuse (error,
        "BlueZ refused the group's profile, which only one process on a "
        "device can hold",
        cause);

  g_signal_connect_swapped (self->bluez, "notify::name-owner",
      G_CALLBACK (on_bluez_owner_changed), self);
  self->finder = mc_finder_new (self->bluez, self->uuid);
  return TRUE;
}

McLink *
mc_bluez_link_new (guint8 index, guint32 group_tag,
    const McLinkCallbacks *callbacks, gpointer user, GError **error)
{
  BluezLink *self = g_new (BluezLink, 1);

  *self = (BluezLink){
    .parent = { .name = "bluetooth",
        .send = bluez_link_send,
        .flush = bluez_link_flush,
        .free = bluez_link_free },
    .callbacks = *callbacks,
    .user = user,
    .context = g_main_context_ref_thread_default (),
    .index = index,
    .uuid = g_strdup_printf (MC_BLUEZ_UUID_PREFIX "%08x", group_tag),
    .peers = g_ptr_array_new_with_free_func (peer_free),
  };
  if (!start (self, error)) {
    bluez_link_free (&self->parent);
    return NULL;
  }
  return &self->parent;
}
