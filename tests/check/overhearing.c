/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* The UDP link with a real capture, between network namespaces. */

#include "link-probe.h"
#include "log-watch.h"

#include <linux/capability.h>
#include <sys/syscall.h>

static Probe *
join_listening (guint number, ProbeFamilies families)
{
  Probe *probe = probe_join (number, families, TRUE);

  RUN_UNTIL (probe->state.captures);
  fail_if (probe->link->capture_advice);
  return probe;
}

GST_START_TEST (test_only_unicast_between_others_is_overheard)
{
  gboolean v4 = __i__ == PROBE_IPV4;
  const gchar *from = v4 ? "10.0.0.1:" : "[fe80::1]:";
  Probe *a = join_listening (1, __i__), *b = join_listening (2, __i__);
  Probe *c = join_listening (3, __i__);
  Probe *stranger = probe_new_udp (a->host,
      (McUdpLinkConfig){ .interface = "wlan0", .group_tag = PROBE_TAG + 1 });
  McTime start = g_get_monotonic_time ();

  probe_send (a, NULL, 1);
  probe_expect (b, 1, MC_ARRIVAL_MULTICAST, from);
  probe_expect (c, 1, MC_ARRIVAL_MULTICAST, from);

  probe_send (stranger, v4 ? "10.0.0.2" : "fe80::2", 2);
  probe_send (a, v4 ? "10.0.0.2" : "fe80::2", 3);
  probe_expect (b, 3, MC_ARRIVAL_UNICAST, from);

  Heard heard = probe_expect (c, 3, MC_ARRIVAL_OVERHEARD, from);
  assert_equals_int (heard.from.port, mc_udp_link_get_port (a->link));
  fail_unless (
      heard.arrived >= start && heard.arrived <= g_get_monotonic_time ());
  probe_expect_nothing (a);
  probe_expect_nothing (b);
  probe_expect_nothing (c);
}
GST_END_TEST;

/* A veth passes on a sender's GSO buffer as one frame. */
GST_START_TEST (test_grows_to_take_coalesced_frames)
{
  const guint count = 40;
  Probe *a = probe_join (1, PROBE_IPV4, FALSE);
  Probe *b = probe_join (2, PROBE_IPV4, FALSE);
  Probe *c = join_listening (3, PROBE_IPV4);

  for (guint tries = 0; c->heard->len < count; tries++) {
    fail_unless (tries < 100000);
    g_array_set_size (b->heard, 0);
    g_array_set_size (c->heard, 0);
    for (guint i = 0; i < count; i++)
      probe_queue (a, "10.0.0.2", i, i < count - 1 ? 1445 : 300);
    a->link->flush (a->link);
    RUN_UNTIL (b->heard->len == count);
  }
  for (guint i = 0; i < count; i++)
    assert_equals_int (probe_expect (c, i, MC_ARRIVAL_OVERHEARD, "").size,
        i < count - 1 ? 1445 : 300);
}
GST_END_TEST;

GST_START_TEST (test_follows_the_monitor_interface)
{
  Probe *a = probe_join (1, PROBE_IPV4, FALSE);
  Probe *b = probe_join (2, PROBE_IPV4, FALSE);

  log_watch_start ();
  host_plug (a->host, "mon0");
  Probe *c = probe_new_udp (a->host,
      (McUdpLinkConfig){
          .interface = "lo", .overhear = TRUE, .monitor_interface = "mon0" });
  RUN_UNTIL (c->state.captures);

  host_ip (a->host, "link delete mon0");
  RUN_UNTIL (!c->state.captures);
  fail_unless (c->state.up);
  fail_unless (strstr (c->link->capture_advice, "mon0"));

  host_plug (a->host, "mon0");
  RUN_UNTIL (c->state.captures);
  probe_send (b, "10.0.0.1", 1);
  probe_expect (c, 1, MC_ARRIVAL_OVERHEARD, "10.0.0.2");
  assert_logged ("INFO microcastlink overhearing on mon0");
}
GST_END_TEST;

GST_START_TEST (test_works_without_privilege_and_says_what_helps)
{
  struct __user_cap_header_struct header = { _LINUX_CAPABILITY_VERSION_3 };
  struct __user_cap_data_struct sets[_LINUX_CAPABILITY_U32S_3];
  Probe *a = probe_join (1, PROBE_IPV4, FALSE);

  log_watch_start ();
  fail_if (syscall (SYS_capget, &header, sets));
  sets[0].effective &=
      ~(CAP_TO_MASK (CAP_NET_RAW) | CAP_TO_MASK (CAP_NET_ADMIN));
  fail_if (syscall (SYS_capset, &header, sets));

  Probe *b = probe_join (2, PROBE_IPV4, TRUE);
  RUN_UNTIL (b->link->capture_advice);
  fail_unless (strstr (b->link->capture_advice, "CAP_NET_RAW"));
  fail_if (b->state.captures);
  probe_send (a, NULL, 1);
  probe_expect (b, 1, MC_ARRIVAL_MULTICAST, "10.0.0.1");
  assert_logged ("INFO microcastlink not overhearing: *CAP_NET_RAW*");
}
GST_END_TEST;

static guint
count_entries (const gchar *path)
{
  g_autoptr (GDir) dir = g_dir_open (path, 0, NULL);
  guint count = 0;

  while (g_dir_read_name (dir))
    count++;
  return count;
}

static gpointer
do_nothing (gpointer unused)
{
  return NULL;
}

GST_START_TEST (test_freeing_at_any_moment_leaks_nothing)
{
  Host host = probe_join (1, PROBE_IPV4, FALSE)->host;

  probes_free ();
  /* A sanitizer starts a thread of its own along with the first. */
  g_thread_join (g_thread_new (NULL, do_nothing, NULL));
  guint descriptors = count_entries ("/proc/self/fd");
  guint threads = count_entries ("/proc/self/task");

  for (guint i = 0; i < 10; i++) {
    Probe *probe = probe_new_udp (
        host, (McUdpLinkConfig){ .interface = "wlan0", .overhear = TRUE });
    RUN_UNTIL (i % 2 || probe->state.captures);
    probes_free ();
  }

  /* Nothing announces that a detached thread has ended. */
  for (guint tries = 0; tries < 6000; tries++) {
    if (count_entries ("/proc/self/task") <= threads &&
        count_entries ("/proc/self/fd") == descriptors)
      break;
    g_usleep (10 * MC_MSECOND);
  }
  fail_unless (count_entries ("/proc/self/task") <= threads);
  assert_equals_int (count_entries ("/proc/self/fd"), descriptors);
}
GST_END_TEST;

static Suite *
overhearing_suite (void)
{
  Suite *suite = suite_create ("overhearing");
  TCase *tc = tcase_create ("general");

  hosts_require ();
  suite_add_tcase (suite, tc);
  tcase_add_checked_fixture (tc, NULL, probes_free);
  tcase_add_loop_test (tc, test_only_unicast_between_others_is_overheard,
      PROBE_IPV4, PROBE_DUAL);
  tcase_add_test (tc, test_grows_to_take_coalesced_frames);
  tcase_add_test (tc, test_follows_the_monitor_interface);
  tcase_add_test (tc, test_works_without_privilege_and_says_what_helps);
  tcase_add_test (tc, test_freeing_at_any_moment_leaks_nothing);
  return suite;
}

GST_CHECK_MAIN (overhearing);
