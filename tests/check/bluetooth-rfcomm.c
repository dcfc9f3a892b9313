/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* RFCOMM's framing, over a socket pair. */

#include "bluez/rfcomm.h"
#include "link-probe.h"

#include <sys/socket.h>

typedef struct {
  Probe *probe;
  McRfcomm *rfcomm;
  gboolean closed;
} End;

static End near, far;
static gint fds[2];

static void
on_packet (gpointer user, McArrival arrival, const guint8 *data, gsize size)
{
  McAddress nobody = { 0 };

  probe_callbacks.packet (
      ((End *) user)->probe, &nobody, arrival, data, size, 0);
}

static void
on_settled (gpointer user, gboolean open)
{
  End *end = user;

  end->closed = !open;
  if (!open)
    g_clear_pointer (&end->rfcomm, mc_rfcomm_free);
}

static void
setup (void)
{
  static const McRfcommCallbacks callbacks = { on_packet, on_settled };

  fail_if (socketpair (AF_UNIX, SOCK_STREAM, 0, fds));
  for (guint i = 0; i < 2; i++) {
    End *end = i ? &far : &near;

    *end = (End){ probe_new (THIS_HOST, PROBE_TAG) };
    end->rfcomm = mc_rfcomm_new (fds[i], end->probe->context, &callbacks, end);
  }
}

static void
teardown (void)
{
  g_clear_pointer (&near.rfcomm, mc_rfcomm_free);
  g_clear_pointer (&far.rfcomm, mc_rfcomm_free);
  probes_free ();
}

static gboolean
send_packet (guint16 number, gsize size)
{
  guint8 packet[MC_MAX_PACKET_SIZE + 1];

  fill_packet (packet, size, PROBE_TAG, number);
  gboolean taken = mc_rfcomm_send (near.rfcomm, number % 2, packet, size);
  mc_rfcomm_flush (near.rfcomm);
  return taken;
}

static void
expect_packet (guint16 number, gsize size)
{
  McArrival arrival = number % 2 ? MC_ARRIVAL_MULTICAST : MC_ARRIVAL_UNICAST;

  assert_equals_int (probe_expect (far.probe, number, arrival, "").size, size);
}

GST_START_TEST (test_packets_keep_their_bounds_and_order)
{
  g_autoptr (GRand) random = g_rand_new_with_seed (1);

  for (guint round = 0; round < 100; round++) {
    gsize sizes[6] = { 8, MC_MAX_PACKET_SIZE };

    for (guint i = 0; i < G_N_ELEMENTS (sizes); i++) {
      if (round > 0 || !sizes[i])
        sizes[i] = g_rand_int_range (random, 8, MC_MAX_PACKET_SIZE + 1);
      fail_unless (send_packet (i, sizes[i]));
    }
    for (guint i = 0; i < G_N_ELEMENTS (sizes); i++)
      expect_packet (i, sizes[i]);
  }
  fail_if (send_packet (0, MC_MAX_PACKET_SIZE + 1));
}
GST_END_TEST;

GST_START_TEST (test_packet_may_come_a_byte_at_a_time)
{
  guint8 bytes[2 + 300] = { 0x81, 0x2C };

  fill_packet (bytes + 2, 300, PROBE_TAG, 1);
  for (gsize i = 0; i < sizeof bytes; i++) {
    probe_expect_nothing (far.probe);
    assert_equals_int (write (fds[0], bytes + i, 1), 1);
  }
  expect_packet (1, 300);
}
GST_END_TEST;

GST_START_TEST (test_full_queue_drops_whole_packets_and_large_ones_first)
{
  guint taken = 0;

  while (send_packet (taken, 1445))
    fail_unless (++taken < 2 * MC_RFCOMM_QUEUE_BYTES / 1445);
  fail_unless (send_packet (taken, 100));

  for (guint i = 0; i < taken; i++)
    expect_packet (i, 1445);
  expect_packet (taken, 100);
  fail_unless (send_packet (0, 1445));
  expect_packet (0, 1445);
  probe_expect_nothing (near.probe);
}
GST_END_TEST;

GST_START_TEST (test_anything_but_packets_ends_the_connection)
{
  static const guint8 bad[][3] = { { 0, 0, MC_MAGIC }, { 0, 5, MC_MAGIC },
    { 0x24, 0x01, MC_MAGIC }, { 0xFF, 0xFF, MC_MAGIC }, { 0, 100, 'A' } };

  send_packet (0, 100);
  assert_equals_int (write (fds[0], bad[__i__], 3), 3);
  RUN_UNTIL (near.closed && far.closed);
  expect_packet (0, 100);
  probe_expect_nothing (far.probe);
}
GST_END_TEST;

GST_START_TEST (test_sending_to_a_device_that_left_ends_the_connection)
{
  g_clear_pointer (&far.rfcomm, mc_rfcomm_free);
  send_packet (0, 100);
  RUN_UNTIL (near.closed);
  fail_if (near.rfcomm);
}
GST_END_TEST;

static Suite *
bluetooth_rfcomm_suite (void)
{
  Suite *suite = suite_create ("bluetooth-rfcomm");
  TCase *tc = tcase_create ("general");

  suite_add_tcase (suite, tc);
  tcase_add_checked_fixture (tc, setup, teardown);
  tcase_add_test (tc, test_packets_keep_their_bounds_and_order);
  tcase_add_test (tc, test_packet_may_come_a_byte_at_a_time);
  tcase_add_test (tc, test_full_queue_drops_whole_packets_and_large_ones_first);
  tcase_add_loop_test (tc, test_anything_but_packets_ends_the_connection, 0, 5);
  tcase_add_test (tc, test_sending_to_a_device_that_left_ends_the_connection);
  return suite;
}

GST_CHECK_MAIN (bluetooth_rfcomm);
