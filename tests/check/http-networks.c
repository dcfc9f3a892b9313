/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* Where the HTTP source connects: the uplink interface, and the addresses that
 * a lent fetch must not reach. It all happens in a network namespace made
 * here, whose only servers are the test's own. */

#include "fetch-log.h"

#include <sched.h>
#include <stdio.h>
#include <unistd.h>

#define SKIPPED 77
#define PUBLIC "192.0.2.1"
#define LINK_LOCAL "169.254.7.7"

GST_START_TEST (test_local_addresses)
{
  const gchar *local[] = { "127.0.0.1", "127.9.9.9", "0.0.0.0", LINK_LOCAL,
    "::", "::1", "fe80::7", "::ffff:127.0.0.1", "::ffff:169.254.7.7",
    "64:ff9b::7f00:1" };
  const gchar *other[] = { PUBLIC, "10.0.0.1", "169.253.0.1",
    "2001:db8::7f00:1", "::ffff:192.0.2.1", "64:ff9b::c000:201" };

  for (guint i = 0; i < G_N_ELEMENTS (local) + G_N_ELEMENTS (other); i++) {
    gboolean is_local = i < G_N_ELEMENTS (local);
    const gchar *text = is_local ? local[i] : other[i - G_N_ELEMENTS (local)];
    g_autoptr (GInetAddress) address = g_inet_address_new_from_string (text);

    fail_unless (mc_http_address_is_local (address) == is_local, "%s", text);
  }
}
GST_END_TEST;

GST_START_TEST (test_lent_fetches_stay_off_local_addresses)
{
  const gchar *hosts[] = { "127.0.0.1", "localhost", "0.0.0.0",
    "[::ffff:127.0.0.1]", LINK_LOCAL };
  g_autoptr (McOrigin) public = film_origin_new (PUBLIC, MC_ORIGIN_PLAIN);
  g_autoptr (McOrigin) inner = film_origin_new ("0.0.0.0", MC_ORIGIN_PLAIN);
  g_autoptr (McSource) redirected = NULL, allowed = NULL;

  lending = TRUE;
  redirected = source_for (public, FILM, &options);
  assert_fetches (redirected, 0, 1000);
  for (guint i = 0; i < G_N_ELEMENTS (hosts); i++) {
    g_autofree gchar *url = g_strdup_printf (
        "http://%s:%u" FILM, hosts[i], mc_origin_get_port (inner));
    g_autoptr (McSource) direct = source_for_url (url, &options);

    assert_fails (direct, 0, MC_ERROR_ORIGIN, "loopback or link-local");
    BEHAVE (public, .redirect = url);
    assert_fails (redirected, 0, MC_ERROR_ORIGIN, "loopback or link-local");
    BEHAVE (public, 0);
  }

  /* Connections are accepted in order, so this one shows any before it. */
  options.lend_local = TRUE;
  allowed = source_for (inner, FILM, &options);
  assert_fetches (allowed, 0, 1000);
  assert_equals_int (mc_origin_get_counters (inner).connections, 1);
}
GST_END_TEST;

GST_START_TEST (test_uplink_interface)
{
  options.uplink_interface = "wwan9";
  reopen (FILM);
  assert_fails (source, 0, MC_ERROR_NO_UPLINK, "wwan9");

  /* It is there, but down: the routing table's way must not be taken. */
  options.uplink_interface = "wwan0";
  reopen (FILM);
  assert_fails (source, 0, MC_ERROR_NO_UPLINK, "unreachable");

  options.uplink_interface = "lo";
  reopen (FILM);
  assert_fetches (source, 0, 1000);
  assert_equals_int (mc_origin_get_counters (origin).connections, 1);
}
GST_END_TEST;

GST_START_TEST (test_no_route)
{
  g_autoptr (McSource) from = source_for_url ("http://192.0.2.2/?secret", NULL);

  assert_fails (from, 0, MC_ERROR_NO_UPLINK, "192.0.2.2");
}
GST_END_TEST;

static Suite *
http_networks_suite (void)
{
  Suite *suite = suite_create ("http-networks");
  TCase *tc = tcase_create ("general");

  suite_add_tcase (suite, tc);
  tcase_add_checked_fixture (tc, film_set_up, film_tear_down);
  tcase_add_test (tc, test_local_addresses);
  tcase_add_test (tc, test_lent_fetches_stay_off_local_addresses);
  tcase_add_test (tc, test_uplink_interface);
  tcase_add_test (tc, test_no_route);
  return suite;
}

static gboolean
run (const gchar *command)
{
  gint status;

  return g_spawn_command_line_sync (command, NULL, NULL, &status, NULL) &&
      status == 0;
}

/* Being root in a user namespace lets an ordinary user run `ip` there. */
static gboolean
enter_namespace (void)
{
  guint user = geteuid ();
  FILE *map;

  if (unshare (CLONE_NEWNET) == 0)
    return TRUE;
  if (unshare (CLONE_NEWUSER | CLONE_NEWNET) != 0 ||
      !(map = fopen ("/proc/self/uid_map", "we")))
    return FALSE;
  fprintf (map, "0 %u 1", user);
  return fclose (map) == 0;
}

int
main (int argc, char **argv)
{
  if (!enter_namespace () || !run ("ip link set lo up") ||
      !run ("ip address add " PUBLIC "/32 dev lo") ||
      !run ("ip address add " LINK_LOCAL "/32 dev lo") ||
      !run ("ip link add wwan0 type veth peer name tower0")) {
    g_print ("Skipped: needs a network namespace, veth and iproute2.\n");
    return SKIPPED;
  }
  gst_check_init (&argc, &argv);
  return gst_check_run_suite (
      http_networks_suite (), "http-networks", __FILE__);
}
