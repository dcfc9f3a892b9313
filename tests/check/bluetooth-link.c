/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* The Bluetooth link against a stand-in for BlueZ on a bus of the test's own.
 * tests/radio runs it against the real one. */

#include "bluez/bluez-link.h"
#include "link-probe.h"
#include "log-watch.h"

#include <gio/gio.h>
#include <gio/gunixfdlist.h>
#include <sys/socket.h>

#define UUID "6d696372-6f63-4173-b400-00011234abcd"
#define DEVICE(byte) "/org/bluez/hci0/dev_00_11_22_33_44_" byte
#define ADAPTER                                                                \
  "{'/org/bluez/hci0': {'org.bluez.Adapter1':"                                 \
  " {'Address': <'00:11:22:33:44:00'>, 'Powered': <true>}}}"

static GTestDBus *bus;
static GDBusConnection *bluez;
static const gchar *objects;
static gboolean refuses_profiles;
static GAsyncQueue *calls;
static Probe *probe;
static gchar *profile_owner, *profile_path;

/* Answers in GDBus's own thread, as the link's first calls are synchronous. */
static GDBusMessage *
answer (GDBusConnection *connection, GDBusMessage *message, gboolean incoming,
    gpointer context)
{
  if (!incoming ||
      g_dbus_message_get_message_type (message) !=
          G_DBUS_MESSAGE_TYPE_METHOD_CALL)
    return message;

  const gchar *method = g_dbus_message_get_member (message);
  g_autoptr (GDBusMessage) reply =
      refuses_profiles && g_str_equal (method, "RegisterProfile")
      ? g_dbus_message_new_method_error_literal (
            message, "org.bluez.Error.NotPermitted", "UUID already registered")
      : g_dbus_message_new_method_reply (message);

  if (g_str_equal (method, "GetManagedObjects")) {
    g_autoptr (GVariant) all = g_variant_parse (
        G_VARIANT_TYPE ("a{oa{sa{sv}}}"), objects, NULL, NULL, NULL);
    g_dbus_message_set_body (reply, g_variant_new_tuple (&all, 1));
    g_object_unref (message);
  } else {
    g_async_queue_push (calls, message);
    g_main_context_wakeup (context);
  }
  g_dbus_connection_send_message (connection, reply, 0, NULL, NULL);
  return NULL;
}

static GDBusConnection *
connect_to_bus (void)
{
  return g_dbus_connection_new_for_address_sync (
      g_test_dbus_get_bus_address (bus),
      G_DBUS_CONNECTION_FLAGS_AUTHENTICATION_CLIENT |
          G_DBUS_CONNECTION_FLAGS_MESSAGE_BUS_CONNECTION,
      NULL, NULL, NULL);
}

static void
start_bluez (void)
{
  bluez = connect_to_bus ();
  g_dbus_connection_add_filter (bluez, answer,
      g_main_context_ref (probe->context),
      (GDestroyNotify) g_main_context_unref);
  g_variant_unref (g_dbus_connection_call_sync (bluez, "org.freedesktop.DBus",
      "/", "org.freedesktop.DBus", "RequestName",
      g_variant_new ("(su)", "org.bluez", 0), NULL, 0, -1, NULL, NULL));
}

static void
stop_bluez (void)
{
  if (bluez)
    g_dbus_connection_close_sync (bluez, NULL, NULL);
  g_clear_object (&bluez);
}

static void
setup (void)
{
  bus = g_test_dbus_new (G_TEST_DBUS_NONE);
  g_test_dbus_up (bus);
  g_setenv ("DBUS_SYSTEM_BUS_ADDRESS", g_test_dbus_get_bus_address (bus), TRUE);
  objects = ADAPTER;
  calls = g_async_queue_new_full (g_object_unref);
  probe = probe_new (THIS_HOST, PROBE_TAG);
  g_main_context_push_thread_default (probe->context);
}

static void
close_link (void)
{
  McLink *link = g_steal_pointer (&probe->link);

  if (link)
    link->free (link);
}

static void
teardown (void)
{
  close_link ();
  stop_bluez ();
  while (g_main_context_iteration (probe->context, FALSE))
    continue;
  g_main_context_pop_thread_default (probe->context);
  probes_free ();
  g_async_queue_unref (calls);
  g_test_dbus_down (bus);
  g_object_unref (bus);
}

/* The link's next call is `method`, and its path and arguments hold `text`. */
static void
expect_call (const gchar *method, const gchar *text)
{
  RUN_UNTIL (g_async_queue_length (calls) > 0);

  g_autoptr (GDBusMessage) message = g_async_queue_pop (calls);
  g_autofree gchar *printed = g_dbus_message_print (message, 0);
  assert_equals_string (g_dbus_message_get_member (message), method);
  fail_unless (strstr (printed, text), "no %s in %s", text, printed);

  if (g_str_equal (method, "RegisterProfile")) {
    g_free (profile_owner);
    g_free (profile_path);
    profile_owner = g_strdup (g_dbus_message_get_sender (message));
    g_variant_get_child (
        g_dbus_message_get_body (message), 0, "o", &profile_path);
  }
}

static void
expect_introductions (void)
{
  expect_call ("RegisterProfile", UUID);
  expect_call ("Set", "'Discoverable', <true>");
  expect_call ("SetDiscoveryFilter", UUID);
  expect_call ("StartDiscovery", "/org/bluez/hci0");
}

static void
open_link (void)
{
  start_bluez ();
  probe->link = mc_bluez_link_new (1, PROBE_TAG, &probe_callbacks, probe, NULL);
  fail_unless (probe->link);
  fail_if (probe->link->state.up || probe->link->state.shared_medium);
  expect_introductions ();
}

static void
discover (const gchar *path, const gchar *uuid)
{
  g_dbus_connection_emit_signal (bluez, NULL, "/",
      "org.freedesktop.DBus.ObjectManager", "InterfacesAdded",
      g_variant_new_parsed (
          "(%o, {'org.bluez.Device1': {'RSSI': <int16 -60>, 'UUIDs': <[%s]>}})",
          path, uuid),
      NULL);
}

static void
on_answer (GObject *caller, GAsyncResult *result, gpointer outcome)
{
  g_autoptr (GVariant) value = g_dbus_connection_call_with_unix_fd_list_finish (
      G_DBUS_CONNECTION (caller), NULL, result, NULL);

  *(gint *) outcome = value != NULL;
}

static gboolean
call_profile (GDBusConnection *caller, const gchar *method, GVariant *arguments,
    GUnixFDList *fds)
{
  gint outcome = -1;

  g_dbus_connection_call_with_unix_fd_list (caller, profile_owner, profile_path,
      "org.bluez.Profile1", method, arguments, NULL, 0, -1, fds, NULL,
      on_answer, &outcome);
  RUN_UNTIL (outcome >= 0);
  return outcome;
}

/* The device's end of a new connection, or -1 if the link refuses it. */
static gint
connect_device (GDBusConnection *caller, const gchar *path)
{
  gint fds[2];

  fail_if (socketpair (AF_UNIX, SOCK_STREAM, 0, fds));

  g_autoptr (GUnixFDList) list = g_unix_fd_list_new_from_array (fds, 1);
  if (call_profile (caller, "NewConnection",
          g_variant_new ("(oha{sv})", path, 0, NULL), list))
    return fds[1];
  close (fds[1]);
  return -1;
}

GST_START_TEST (test_members_are_dialled_and_packets_flow)
{
  guint8 bytes[2 + 100] = { 0, 100 }, spare[1000];

  log_watch_start ();
  open_link ();
  discover (DEVICE ("01"), "0000110b-0000-1000-8000-00805f9b34fb");
  discover (DEVICE ("A2"), UUID);
  expect_call ("ConnectProfile", DEVICE ("A2"));

  gint dialled = connect_device (bluez, DEVICE ("A2"));
  gint caller = connect_device (bluez, DEVICE ("A3"));
  fail_unless (probe->state.up);

  fill_packet (bytes + 2, 100, PROBE_TAG, 1);
  assert_equals_int (write (dialled, bytes, sizeof bytes), sizeof bytes);
  Heard heard =
      probe_expect (probe, 1, MC_ARRIVAL_UNICAST, "00:11:22:33:44:A2");
  assert_equals_int (heard.from.link, 1);

  probe_queue_to (probe, &heard.from, 2, 100);
  probe_send (probe, NULL, 3);
  assert_equals_int (read (dialled, spare, sizeof spare), 2 * sizeof bytes);
  assert_equals_int (read (caller, spare, sizeof spare), sizeof bytes);

  fail_unless (call_profile (bluez, "RequestDisconnection",
      g_variant_new ("(o)", DEVICE ("A3")), NULL));
  assert_equals_int (read (caller, spare, sizeof spare), 0);
  close (caller);
  close (dialled);
  RUN_UNTIL (!probe->state.up);
  assert_logged ("INFO microcastlink calling *_A2");
  assert_logged ("INFO microcastlink connected to *_A2*");
  assert_logged ("INFO microcastlink disconnected from *_A3: BlueZ asks*");
}
GST_END_TEST;

GST_START_TEST (test_connections_are_limited_and_come_only_from_bluez)
{
  g_autoptr (GDBusConnection) other = connect_to_bus ();

  open_link ();
  assert_equals_int (connect_device (other, DEVICE ("01")), -1);
  assert_equals_int (connect_device (bluez, "/"), -1);
  for (guint i = 0; i < 8; i++) {
    g_autofree gchar *path = g_strdup_printf (DEVICE ("%02u"), i);
    assert_equals_int (connect_device (bluez, path) >= 0, i < 7);
  }
  fail_unless (connect_device (bluez, DEVICE ("00")) >= 0, "it may call again");
}
GST_END_TEST;

GST_START_TEST (test_outlives_a_restart_of_bluez_and_hides_again)
{
  open_link ();
  stop_bluez ();
  start_bluez ();
  expect_introductions ();
  close_link ();
  expect_call ("Set", "'Discoverable', <false>");
}
GST_END_TEST;

GST_START_TEST (test_what_is_missing_is_named)
{
  static const gchar *const causes[] = { "system bus", "not running",
    "no adapter", "UUID already registered" };
  g_autofree gchar *nowhere =
      g_strdup_printf ("unix:path=%s/no-bus", g_get_tmp_dir ());
  g_autoptr (GError) error = NULL;

  objects = __i__ == 2 ? "{}" : ADAPTER;
  refuses_profiles = TRUE;
  if (__i__ == 0)
    g_setenv ("DBUS_SYSTEM_BUS_ADDRESS", nowhere, TRUE);
  if (__i__ >= 2)
    start_bluez ();

  fail_if (mc_bluez_link_new (1, PROBE_TAG, &probe_callbacks, probe, &error));
  fail_unless (g_error_matches (error, MC_ERROR, MC_ERROR_SETTINGS));
  fail_unless (strstr (error->message, causes[__i__]), "%s", error->message);
}
GST_END_TEST;

static Suite *
bluetooth_link_suite (void)
{
  Suite *suite = suite_create ("bluetooth-link");
  TCase *tc = tcase_create ("general");

  suite_add_tcase (suite, tc);
  tcase_add_checked_fixture (tc, setup, teardown);
  tcase_add_test (tc, test_members_are_dialled_and_packets_flow);
  tcase_add_test (tc, test_connections_are_limited_and_come_only_from_bluez);
  tcase_add_test (tc, test_outlives_a_restart_of_bluez_and_hides_again);
  tcase_add_loop_test (tc, test_what_is_missing_is_named, 0, 4);
  return suite;
}

GST_CHECK_MAIN (bluetooth_link);
