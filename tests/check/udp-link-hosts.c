/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* The UDP link between network namespaces. */

#include "link-probe.h"
#include "log-watch.h"
#include "session/udp-sender.h"

#include <net/if.h>

static guint64
count_sent_datagrams (Host host, const gchar *path, const gchar *pattern)
{
  g_autofree gchar *text = NULL;

  host_enter (host);
  fail_unless (g_file_get_contents (path, &text, NULL, NULL));

  g_auto (GStrv) parts = g_regex_split_simple (pattern, text, 0, 0);
  return g_ascii_strtoull (parts[1], NULL, 10);
}

static void
assert_sent (const Probe *probe, guint by_ipv4, guint by_ipv6)
{
  assert_equals_uint64 (by_ipv4,
      count_sent_datagrams (probe->host, "/proc/thread-self/net/snmp",
          "Udp: \\d+ \\d+ \\d+ (\\d+)"));
  assert_equals_uint64 (by_ipv6,
      count_sent_datagrams (probe->host, "/proc/thread-self/net/snmp6",
          "Udp6OutDatagrams\\s+(\\d+)"));
}

/* No host here has a default route. */
GST_START_TEST (test_group_forms_and_sends_once)
{
  ProbeFamilies families = __i__;
  gboolean v4 = families & PROBE_IPV4;
  Probe *a = probe_join (1, families, FALSE);
  Probe *b = probe_join (2, families, FALSE);
  Probe *beside_a =
      probe_new_udp (a->host, (McUdpLinkConfig){ .interface = "wlan0" });
  const gchar *address_a = v4 ? "10.0.0.1:" : "[fe80::1]:";
  const gchar *address_b = v4 ? "10.0.0.2:" : "[fe80::2]:";

  probe_send (b, NULL, 1);
  probe_expect (a, 1, MC_ARRIVAL_MULTICAST, address_b);
  probe_expect (beside_a, 1, MC_ARRIVAL_MULTICAST, address_b);

  probe_send (a, NULL, 2);
  assert_sent (a, v4, !v4);
  Heard heard = probe_expect (b, 2, MC_ARRIVAL_MULTICAST, address_a);
  probe_expect (beside_a, 2, MC_ARRIVAL_MULTICAST, address_a);

  probe_queue_to (b, &heard.from, 3, 100);
  b->link->flush (b->link);
  probe_expect (a, 3, MC_ARRIVAL_UNICAST, address_b);
  probe_queue_to (beside_a, &heard.from, 4, 100);
  beside_a->link->flush (beside_a->link);
  probe_expect (a, 4, MC_ARRIVAL_UNICAST, address_a);
  probe_expect_nothing (a);
  probe_expect_nothing (b);
  probe_expect_nothing (beside_a);
}
GST_END_TEST;

GST_START_TEST (test_mixed_group_uses_the_families_it_needs)
{
  Probe *a = probe_join (1, PROBE_DUAL, FALSE);
  Probe *b = probe_join (2, PROBE_DUAL, FALSE);
  Probe *only6 = probe_join (6, PROBE_IPV6, FALSE);

  probe_send (only6, NULL, 1);
  probe_expect (a, 1, MC_ARRIVAL_MULTICAST, "[fe80::6]");
  probe_expect (b, 1, MC_ARRIVAL_MULTICAST, "[fe80::6]");
  probe_send (a, NULL, 2);
  assert_sent (a, 0, 1);
  probe_expect (b, 2, MC_ARRIVAL_MULTICAST, "[fe80::1]");
  probe_expect (only6, 2, MC_ARRIVAL_MULTICAST, "[fe80::1]");

  Probe *only4 = probe_join (4, PROBE_IPV4, FALSE);
  probe_send (only4, NULL, 3);
  probe_expect (a, 3, MC_ARRIVAL_MULTICAST, "10.0.0.4");
  probe_expect (b, 3, MC_ARRIVAL_MULTICAST, "10.0.0.4");
  probe_send (a, NULL, 4);
  assert_sent (a, 1, 2);
  probe_expect (only4, 4, MC_ARRIVAL_MULTICAST, "10.0.0.1");
  probe_expect (only6, 4, MC_ARRIVAL_MULTICAST, "[fe80::1]");
  probe_expect (b, 4, MC_ARRIVAL_MULTICAST, "10.0.0.1");
  probe_expect_nothing (b);
}
GST_END_TEST;

/* The kernel gives a greeting to one socket, whichever group's that is. */
GST_START_TEST (test_greeting_reaches_every_process)
{
  const gchar *to = __i__ == PROBE_IPV4 ? "10.0.0.2" : "fe80::2";
  const gchar *from = __i__ == PROBE_IPV4 ? "10.0.0.1:" : "[fe80::1]:";
  Probe *a = probe_join (1, __i__, FALSE), *b = probe_join (2, __i__, FALSE);
  Probe *elsewhere = probe_join (3, __i__, FALSE);
  McUdpLinkConfig config = { .interface = "wlan0" };
  Probe *beside_b = probe_new_udp (b->host, config);

  config.group_tag = PROBE_TAG + 1;
  Probe *stranger = probe_new_udp (b->host, config);

  probe_send (a, to, 1);
  Heard heard = probe_expect (b, 1, MC_ARRIVAL_UNICAST, from);
  assert_equals_int (heard.from.port, mc_udp_link_get_port (a->link));
  probe_expect (beside_b, 1, MC_ARRIVAL_UNICAST, from);
  probe_expect_nothing (b);
  probe_expect_nothing (beside_b);
  probe_expect_nothing (stranger);
  probe_expect_nothing (elsewhere);

  probe_send (b, to, 3);
  probe_expect (beside_b, 3, MC_ARRIVAL_UNICAST, "");
  probe_expect_nothing (b);
  probe_expect_nothing (stranger);

  probe_send (a, NULL, 2);
  probe_expect (b, 2, MC_ARRIVAL_MULTICAST, from);
  fail_if (g_main_context_pending (stranger->context), "another group woke it");
}
GST_END_TEST;

GST_START_TEST (test_keeps_to_its_interface)
{
  Probe *a = probe_join (1, PROBE_IPV4, FALSE);
  Probe *b = probe_join (2, PROBE_IPV4, FALSE);
  Host carrier = host_new ();

  host_ip (carrier,
      "link add cell index 99 up type veth"
      " peer name wwan0 netns /proc/self/fd/%d",
      a->host);
  host_ip (a->host,
      "address add 10.1.0.1/24 dev wwan0\nlink set wwan0 up\n"
      "route add default via 10.1.0.9\nroute add 10.0.0.2/32 dev wwan0");
  host_ip (carrier, "address add 10.1.0.9/24 dev cell");

  Probe *outside =
      probe_new_udp (carrier, (McUdpLinkConfig){ .interface = "cell" });
  Probe *beside_a =
      probe_new_udp (a->host, (McUdpLinkConfig){ .interface = "wwan0" });
  g_autofree gchar *own_port =
      g_strdup_printf ("10.1.0.1:%u", mc_udp_link_get_port (a->link));

  probe_send (outside, own_port, 1);
  probe_send (outside, "10.1.0.1", 2);
  probe_expect (beside_a, 2, MC_ARRIVAL_UNICAST, "10.1.0.9");
  probe_send (outside, NULL, 3);
  probe_expect (beside_a, 3, MC_ARRIVAL_MULTICAST, "10.1.0.9");
  probe_expect_nothing (a);

  probe_send (a, NULL, 4);
  probe_expect (b, 4, MC_ARRIVAL_MULTICAST, "10.0.0.1");
  probe_send (a, "10.0.0.2", 5);
  probe_expect (b, 5, MC_ARRIVAL_UNICAST, "10.0.0.1");
  probe_expect_nothing (outside);
  probe_expect_nothing (beside_a);
}
GST_END_TEST;

static void
assert_in_touch (Probe *a, Probe *b, const gchar *address_a)
{
  RUN_UNTIL (a->state.up);
  probe_send (a, NULL, 1);
  probe_expect (b, 1, MC_ARRIVAL_MULTICAST, address_a);
  probe_send (b, NULL, 2);
  probe_expect (a, 2, MC_ARRIVAL_MULTICAST, "10.0.0.2:");
}

GST_START_TEST (test_follows_its_interface)
{
  Probe *a = probe_join (1, PROBE_IPV4, FALSE);
  Probe *b = probe_join (2, PROBE_IPV4, FALSE);
  guint16 port = mc_udp_link_get_port (a->link);

  log_watch_start ();
  host_ip (a->host, "link set wlan0 down");
  RUN_UNTIL (!a->state.up);
  assert_logged ("INFO microcastlink the interface \"wlan0\" * is down; *set");
  probe_send (a, NULL, 9);
  host_ip (a->host, "link set wlan0 up");
  assert_in_touch (a, b, "10.0.0.1:");

  host_ip (
      a->host, "address flush dev wlan0\naddress add 10.0.0.7/24 dev wlan0");
  assert_in_touch (a, b, "10.0.0.7:");

  /* The link sees only the outcome: the same name on another interface. */
  host_ip (a->host, "link delete wlan0");
  host_plug (a->host, "wlan0");
  host_ip (a->host, "address add 10.0.0.8/24 dev wlan0");
  probe_expect_nothing (a);
  assert_in_touch (a, b, "10.0.0.8:");
  assert_equals_int (mc_udp_link_get_port (a->link), port);
  assert_logged ("INFO microcastlink wlan0 sends from 10.0.0.8:*");
}
GST_END_TEST;

static void
assert_moves_to (Probe *probe, const gchar *interface)
{
  /* The kernel may finish adding an address after `ip` has returned. */
  probe_expect_nothing (probe);
  while (!g_str_equal (probe->link->name, interface))
    probes_run ();
  fail_unless (probe->state.up);
}

GST_START_TEST (test_finds_wifi_and_never_cellular)
{
  Host host = host_new ();

  log_watch_start ();
  host_plug (host, "wwan0");
  host_plug (host, "docker0");
  host_ip (host,
      "address add 10.1.0.1/24 dev wwan0\naddress add 10.2.0.1/24 dev docker0\n"
      "route add default dev wwan0");

  Probe *probe = probe_new_udp (host, (McUdpLinkConfig){ 0 });
  assert_moves_to (probe, "lo");

  host_plug (host, "eth0");
  host_plug (host, "wlan0");
  host_ip (host, "address add 10.3.0.1/24 dev eth0");
  assert_moves_to (probe, "eth0");
  assert_logged ("INFO microcastlink *\"eth0\" (ethernet, *the best there is");
  host_ip (host, "address add fe80::1/64 dev wlan0 nodad");
  assert_moves_to (probe, "wlan0");
  host_ip (host,
      "link add br0 up type bridge\nlink set wlan0 master br0\n"
      "address add 10.0.0.1/24 dev br0");
  assert_moves_to (probe, "br0");
  host_ip (host, "link delete wlan0\nlink set eth0 down");
  assert_moves_to (probe, "lo");

  g_autoptr (GArray) list = mc_interface_list (NULL);
  const McInterface *cellular = mc_interface_find (list, "wwan0");
  assert_equals_string (
      mc_interface_kind_to_string (cellular->kind), "cellular");
  fail_unless (cellular->up && cellular->has_ipv4 && !cellular->has_ipv6);
  fail_unless (memcmp (cellular->ipv4, "\x0a\x01\x00\x01", 4) == 0);
}
GST_END_TEST;

GST_START_TEST (test_packets_past_the_mtu_arrive)
{
  log_watch_start ();
  Probe *a = probe_join (1, __i__, FALSE), *b = probe_join (2, __i__, FALSE);
  const gsize sizes[] = { MC_MAX_PACKET_SIZE, 1473, 1445 };

  for (guint i = 0; i < 12; i++)
    probe_queue (a, NULL, i, sizes[i / 4]);
  a->link->flush (a->link);
  for (guint i = 0; i < 12; i++)
    assert_equals_int (
        probe_expect (b, i, MC_ARRIVAL_MULTICAST, "").size, sizes[i / 4]);
  assert_logged ("INFO microcastlink cannot send * bytes to *");
}
GST_END_TEST;

static void
queue_burst (McUdpSender *sender, guint8 host, guint count)
{
  McAddress to = { 0, MC_ADDRESS_IPV4, MC_UDP_PORT, { 10, 0, 0, host } };
  guint8 packet[1445];

  for (guint i = 0; i < count; i++) {
    fill_packet (packet, sizeof packet, PROBE_TAG, i);
    mc_udp_sender_add (sender, &to, packet, sizeof packet);
  }
  mc_udp_sender_flush (sender);
}

GST_START_TEST (test_absent_neighbours_hold_nothing_up)
{
  Probe *a = probe_join (1, PROBE_IPV4, FALSE);
  Probe *b = probe_join (2, PROBE_IPV4, FALSE);
  const gint usual_limit = 212992;

  probe_send (a, "10.0.0.2", 0);
  probe_next (b);

  host_enter (a->host);
  gint fd = socket (AF_INET, SOCK_DGRAM | SOCK_NONBLOCK, 0);
  setsockopt (fd, SOL_SOCKET, SO_SNDBUF, &usual_limit, sizeof usual_limit);
  McUdpSender *sender = mc_udp_sender_new (fd, if_nametoindex ("wlan0"));

  for (guint absent = 100; absent < 120; absent++)
    queue_burst (sender, absent, 200);
  queue_burst (sender, 2, 60);
  for (guint i = 0; i < 60; i++)
    probe_expect (b, i, MC_ARRIVAL_UNICAST, "10.0.0.1");
  g_free (sender);
  close (fd);
}
GST_END_TEST;

static Suite *
udp_link_hosts_suite (void)
{
  Suite *suite = suite_create ("udp-link-hosts");
  TCase *tc = tcase_create ("general");

  hosts_require ();
  suite_add_tcase (suite, tc);
  tcase_add_checked_fixture (tc, NULL, probes_free);
  tcase_add_loop_test (
      tc, test_group_forms_and_sends_once, PROBE_IPV4, PROBE_DUAL + 1);
  tcase_add_test (tc, test_mixed_group_uses_the_families_it_needs);
  tcase_add_loop_test (
      tc, test_greeting_reaches_every_process, PROBE_IPV4, PROBE_DUAL);
  tcase_add_test (tc, test_keeps_to_its_interface);
  tcase_add_test (tc, test_follows_its_interface);
  tcase_add_test (tc, test_finds_wifi_and_never_cellular);
  tcase_add_loop_test (
      tc, test_packets_past_the_mtu_arrive, PROBE_IPV4, PROBE_DUAL);
  tcase_add_test (tc, test_absent_neighbours_hold_nothing_up);
  return suite;
}

GST_CHECK_MAIN (udp_link_hosts);
