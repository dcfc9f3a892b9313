/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include <gst/check/gstcheck.h>

#include <netinet/in.h>
#include <netinet/tcp.h>

#include "soup/http-window.h"

static gint
clamp_of (GSocket *socket)
{
  gint value = 0;

  fail_unless (g_socket_get_option (
      socket, IPPROTO_TCP, TCP_WINDOW_CLAMP, &value, NULL));
  return value;
}

static void
deliver (McHttpWindow *window, McTime *now, gsize rate_bytes, guint tenths)
{
  for (guint i = 0; i < tenths * 10; i++) {
    *now += 10 * MC_MSECOND;
    mc_http_window_add_bytes (window, rate_bytes / 100, *now);
  }
}

GST_START_TEST (test_only_a_slow_link_is_clamped)
{
  g_autoptr (GSocketListener) listener = g_socket_listener_new ();
  g_autoptr (GSocketAddress) any =
      g_inet_socket_address_new_from_string ("127.0.0.1", 0);
  g_autoptr (GSocketAddress) address = NULL;
  g_autoptr (GSocket) socket = g_socket_new (
      G_SOCKET_FAMILY_IPV4, G_SOCKET_TYPE_STREAM, G_SOCKET_PROTOCOL_TCP, NULL);
  McHttpWindow window = { 0 };
  McTime now = 10 * MC_SECOND;

  fail_unless (g_socket_listener_add_address (listener, any,
      G_SOCKET_TYPE_STREAM, G_SOCKET_PROTOCOL_TCP, NULL, &address, NULL));
  fail_unless (g_socket_connect (socket, address, NULL, NULL));
  mc_http_window_add_socket (&window, socket);

  gint untouched = clamp_of (socket);
  deliver (&window, &now, 70000, 5);
  fail_unless_equals_int (clamp_of (socket), untouched);
  deliver (&window, &now, 70000, 10);
  fail_unless (clamp_of (socket) < 15000);
  deliver (&window, &now, 50000000, 3);
  fail_unless (clamp_of (socket) > 1000000);
  mc_http_window_clear (&window);
}
GST_END_TEST;

static Suite *
http_window_suite (void)
{
  Suite *suite = suite_create ("http-window");
  TCase *tests = tcase_create ("general");

  suite_add_tcase (suite, tests);
  tcase_add_test (tests, test_only_a_slow_link_is_clamped);
  return suite;
}

GST_CHECK_MAIN (http_window);
