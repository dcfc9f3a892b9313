/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* The UDP link on loopback, which needs no privilege. */

#include "link-probe.h"
#include "session/address.h"

static guint32 group_tag;

static void
setup (void)
{
  group_tag = g_random_int () | 1;
}

static Probe *
join (void)
{
  return probe_new_udp (THIS_HOST,
      (McUdpLinkConfig){
          .index = 2, .group_tag = group_tag, .interface = "lo" });
}

GST_START_TEST (test_multicast_reaches_all_but_the_sender)
{
  Probe *a = join (), *b = join (), *c = join ();

  fail_unless (a->state.up && a->state.shared_medium);
  fail_if (a->state.captures || a->state.access_point);
  probe_send (a, NULL, 1);

  Heard heard = probe_expect (b, 1, MC_ARRIVAL_MULTICAST, "127.0.0.1:");
  assert_equals_int (heard.from.link, 2);
  assert_equals_int (heard.from.port, mc_udp_link_get_port (a->link));
  probe_expect (c, 1, MC_ARRIVAL_MULTICAST, "127.0.0.1:");
  fail_if (g_main_context_pending (a->context), "its own packet woke it");

  probe_queue_to (b, &heard.from, 2, 100);
  b->link->flush (b->link);
  probe_expect (a, 2, MC_ARRIVAL_UNICAST, "127.0.0.1:");
  probe_expect_nothing (a);
  probe_expect_nothing (c);
}
GST_END_TEST;

/* Runs of equal sizes, short ends and changes of address, as GSO meets them. */
GST_START_TEST (test_any_mix_of_sizes_arrives_intact)
{
  static const gsize sizes[] = { 8, 9, 700, 1445, 1445, MC_MAX_PACKET_SIZE };
  g_autoptr (GRand) random = g_rand_new_with_seed (__i__);
  Probe *a = join (), *b = join ();
  g_autofree gchar *direct =
      g_strdup_printf ("127.0.0.1:%u", mc_udp_link_get_port (b->link));

  for (guint round = 0; round < 20; round++) {
    gsize sent[100], size = 0, total = 0;
    gboolean unicast[100], to_b = FALSE;
    guint count = 0;

    /* No more than an unprivileged socket's buffer holds. */
    for (; count < G_N_ELEMENTS (sent) && total < 140000; count++) {
      if (count == 0 || g_rand_int_range (random, 0, 1 + round * 5) == 0) {
        size = sizes[g_rand_int_range (random, 0, G_N_ELEMENTS (sizes))];
        to_b = g_rand_boolean (random);
      }
      total += sent[count] = size;
      unicast[count] = to_b;
      probe_queue (a, to_b ? direct : NULL, count, size);
    }
    a->link->flush (a->link);

    while (count-- > 0) {
      Heard heard = probe_next (b);
      assert_equals_int (heard.size, sent[heard.number]);
      assert_equals_int (
          heard.arrival == MC_ARRIVAL_UNICAST, unicast[heard.number]);
      sent[heard.number] = 0;
    }
  }
  probe_expect_nothing (b);
}
GST_END_TEST;

GST_START_TEST (test_time_is_that_of_arrival)
{
  Probe *a = join (), *b = join ();
  const McTime slack_us = 100;
  gboolean before_reading = FALSE;

  /* The kernel starts stamping a moment after the first socket asks. */
  for (guint i = 0; i < 1000 && !before_reading; i++) {
    McTime start = g_get_monotonic_time ();
    probe_send (a, NULL, i);
    McTime sent = g_get_monotonic_time ();
    g_usleep (10 * slack_us);

    Heard heard = probe_next (b);
    fail_unless (heard.arrived >= start - slack_us);
    before_reading = heard.arrived <= sent + slack_us;
  }
  fail_unless (before_reading);
}
GST_END_TEST;

GST_START_TEST (test_unknown_interface_is_named)
{
  McUdpLinkConfig config = { .interface = __i__ ? "lo" : "nosuch0",
    .monitor_interface = __i__ ? "nosuch0" : NULL };
  g_autoptr (GError) error = NULL;

  fail_if (mc_udp_link_new (&config, &probe_callbacks, NULL, &error));
  fail_unless (g_error_matches (error, MC_ERROR, MC_ERROR_SETTINGS));
  fail_unless (strstr (error->message, "\"nosuch0\""), "%s", error->message);
}
GST_END_TEST;

GST_START_TEST (test_peers_are_parsed)
{
  static const gchar *const expected[] = { "10.0.0.2:19779", "10.0.0.3:5000",
    "[fe80::1]:19779", "[fe80::2]:65535", "[::1]:19779", "[fe80::3]:19779" };
  g_autoptr (GArray) none = mc_address_parse_list (NULL, 0, NULL);
  g_autoptr (GArray) list = mc_address_parse_list (
      "10.0.0.2, 10.0.0.3:5000 ,fe80::1,[fe80::2%wlan0]:65535,,[::1],"
      "fe80::3%wlan0,",
      1, NULL);

  assert_equals_int (none->len, 0);
  assert_equals_int (list->len, G_N_ELEMENTS (expected));
  for (guint i = 0; i < list->len; i++) {
    const McAddress *address = &g_array_index (list, McAddress, i);
    g_autofree gchar *text = mc_address_to_string (address);

    assert_equals_string (text, expected[i]);
    assert_equals_int (address->link, 1);
  }
}
GST_END_TEST;

GST_START_TEST (test_bad_peers_are_named)
{
  static const gchar *const bad[] = { "car.local", "10.0.0", "10.0.0.256",
    "10.0.0.1:", "10.0.0.1:0", "10.0.0.1:65536", "10.0.0.1:x", "[fe80::1",
    "[fe80::1]5", "[]", "[", ":", "0.0.0.0", "::", "224.0.0.1", "ff02::1",
    "255.255.255.255", "10.0.0.1 10.0.0.2", "10.0.0.1%wlan0" };
  g_autoptr (GString) many = g_string_new (NULL);
  g_autoptr (GError) limit = NULL;

  for (guint i = 0; i < G_N_ELEMENTS (bad); i++) {
    g_autofree gchar *text = g_strconcat ("10.0.0.9,", bad[i], NULL);
    g_autofree gchar *quoted = g_strdup_printf ("\"%s\"", bad[i]);
    g_autoptr (GError) error = NULL;

    fail_if (mc_address_parse_list (text, 0, &error), "took %s", quoted);
    fail_unless (g_error_matches (error, MC_ERROR, MC_ERROR_SETTINGS));
    fail_unless (strstr (error->message, quoted), "%s", error->message);
  }

  for (guint i = 0; i <= MC_MAX_PEERS; i++)
    g_string_append_printf (many, "10.0.0.1:%u,", i + 1);
  fail_if (mc_address_parse_list (many->str, 0, &limit));
  fail_unless (g_error_matches (limit, MC_ERROR, MC_ERROR_SETTINGS));
}
GST_END_TEST;

static Suite *
udp_link_suite (void)
{
  Suite *suite = suite_create ("udp-link");
  TCase *tc = tcase_create ("general");

  suite_add_tcase (suite, tc);
  tcase_add_checked_fixture (tc, setup, probes_free);
  tcase_add_test (tc, test_multicast_reaches_all_but_the_sender);
  tcase_add_loop_test (tc, test_any_mix_of_sizes_arrives_intact, 0, 3);
  tcase_add_test (tc, test_time_is_that_of_arrival);
  tcase_add_loop_test (tc, test_unknown_interface_is_named, 0, 2);
  tcase_add_test (tc, test_peers_are_parsed);
  tcase_add_test (tc, test_bad_peers_are_named);
  return suite;
}

GST_CHECK_MAIN (udp_link);
