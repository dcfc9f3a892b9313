/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* What others on the network can and cannot do, with the real cipher. */

#include "groups.h"
#include "sodium/group-cipher.h"

typedef struct {
  McAddress from;
  GBytes *packet;
} Recorded;

static void
clear_recorded (gpointer recorded)
{
  g_bytes_unref (((Recorded *) recorded)->packet);
}

static void
record (SimDevice *from, const McAddress *to, guint8 *data, gsize size)
{
  Recorded recorded = { sim_address (from), g_bytes_new (data, size) };
  g_array_append_val (from->sim->user, recorded);
}

static GArray *
start_recording (Sim *sim)
{
  sim->user = g_array_new (FALSE, FALSE, sizeof (Recorded));
  g_array_set_clear_func (sim->user, clear_recorded);
  sim->air.tap = record;
  return sim->user;
}

static void
replay (GArray *recording, SimDevice *to)
{
  for (guint i = 0; i < recording->len; i++) {
    const Recorded *recorded = &g_array_index (recording, Recorded, i);

    sim_deliver (to, &recorded->from, MC_ARRIVAL_MULTICAST,
        g_bytes_get_data (recorded->packet, NULL),
        g_bytes_get_size (recorded->packet));
    sim_run_for (to->sim, 0.001);
  }
}

static McCipher *cipher;

static void
make_cipher (void)
{
  cipher = mc_sodium_cipher_new ("car", "secret", NULL);
}

static void
free_cipher (void)
{
  cipher->free (cipher);
}

static Sim *
sealed_group (const gchar *cell, guint64 size)
{
  Sim *sim = sim_new (1, cell, size);

  FOREACH_DEVICE (device, sim)
    device->config.cipher = cipher;
  return sim;
}

static guint
count_devices (SimDevice *device)
{
  g_autoptr (McStats) stats = sim_stats (device);
  return stats->devices->len;
}

GST_START_TEST (test_nothing_can_be_read)
{
  g_autoptr (Sim) sim = sealed_group ("2000,0", 300000);
  g_autoptr (GArray) recording = start_recording (sim);
  guint8 content[16];

  sim->devices[0].reading.name = "holiday";
  download (sim, 10);
  sim->air.tap = NULL;
  sim_content (0, 100, content, sizeof content);
  g_assert_cmpuint (recording->len, >, 200);
  for (guint i = 0; i < recording->len; i++) {
    gsize size;
    const guint8 *data =
        g_bytes_get_data (g_array_index (recording, Recorded, i).packet, &size);

    g_assert_null (memmem (data, size, content, sizeof content));
    g_assert_null (memmem (data, size, "holiday", 7));
    g_assert_null (memmem (data, size, "origin", 6));
  }
}
GST_END_TEST;

/* Device 1 lends its link to device 0, which then leaves. */
GST_START_TEST (test_a_replay_makes_nobody_download)
{
  g_autoptr (Sim) sim = sealed_group ("1000,1000", 1500000);
  g_autoptr (GArray) recording = start_recording (sim);
  SimDevice *lender = &sim->devices[1];

  sim_boot (lender);
  mc_node_set_lending (lender->node, lender->account);
  sim_start (sim->devices);
  finish (sim, 10);
  sim->air.tap = NULL;
  g_assert_cmpuint (lender->cell_bytes, >, 0);

  /* While it is still known, once it is forgotten, and after a restart. */
  sim_kill (sim->devices);
  sim_run_for (sim, __i__ == 0 ? 0 : 60);
  if (__i__ == 2) {
    sim_kill (lender);
    sim_boot (lender);
    mc_node_set_lending (lender->node, lender->account);
  }
  sim_storage_damage (lender->config.storage);
  lender->cell_bytes = lender->lent = 0;
  replay (recording, lender);
  g_assert_cmpuint (lender->cell_bytes, ==, 0);
  g_assert_cmpuint (lender->lent, ==, 0);
  if (__i__ > 0)
    g_assert_cmpuint (count_devices (lender), ==, 1);
}
GST_END_TEST;

static void
flip_a_bit (SimDevice *from, const McAddress *to, guint8 *data, gsize size)
{
  GRand *rand = from->sim->rand;

  if (g_rand_int_range (rand, 0, 5) == 0)
    data[g_rand_int_range (rand, 0, (gint) size)] ^= 1U
        << g_rand_int_range (rand, 0, 8);
}

GST_START_TEST (test_altered_packets_are_only_lost)
{
  g_autoptr (Sim) sim = sealed_group ("2000,0,0", 1000000);

  sim->air.tap = flip_a_bit;
  download (sim, 15);

  g_autoptr (McStats) stats = sim_stats (&sim->devices[1]);
  g_assert_cmpuint (stats->rejected_packets, >, 100);
  g_assert_cmpuint (stats->bad_segments, ==, 0);
}
GST_END_TEST;

static void
spoil_data (SimDevice *from, const McAddress *to, guint8 *data, gsize size)
{
  if (from->index == 0 && size > 1400 &&
      g_rand_int_range (from->sim->rand, 0, 200) == 0)
    data[700] ^= 1;
}

/* The simulator's cipher lets this through, as a faulty member's would be. */
GST_START_TEST (test_a_bad_segment_is_fetched_again)
{
  g_autoptr (Sim) sim = sim_new (1, "2000,2000,0", 3000000);

  sim->air.tap = spoil_data;
  download (sim, 60);

  g_autoptr (McStats) stats = sim_stats (&sim->devices[2]);
  g_assert_cmpuint (stats->bad_segments, >, 0);
  g_assert_cmpuint (sim->devices[2].notices[MC_NOTICE_BAD_SEGMENT], ==, 1);
}
GST_END_TEST;

static void
raise_version (SimDevice *from, const McAddress *to, guint8 *data, gsize size)
{
  data[1] += from->index == 3;
}

GST_START_TEST (test_strangers_are_named_and_disturb_nothing)
{
  Sim *sim = sealed_group ("1000,1000,1000,1000,1000", 1000000);
  McCipher *wrong_key = mc_sodium_cipher_new ("car", "guess", NULL);
  McCipher *other_group = mc_sodium_cipher_new ("bus", NULL, NULL);

  sim->devices[2].config.cipher = wrong_key;
  sim->devices[4].config.cipher = other_group;
  sim->air.tap = raise_version;
  download (sim, 15);
  g_assert_cmpuint (count_devices (sim->devices), ==, 2);
  assert_at_most (sim_seconds (sim->devices[0].done_at), 5.5);
  FOREACH_DEVICE (device, sim) {
    g_assert_cmpuint (
        device->notices[MC_NOTICE_WRONG_KEY], ==, device->index < 4);
    g_assert_cmpuint (
        device->notices[MC_NOTICE_WRONG_VERSION], ==, device->index < 3);
  }
  sim_free (sim);
  wrong_key->free (wrong_key);
  other_group->free (other_group);
}
GST_END_TEST;

GST_START_TEST (test_notes_reach_all_and_leave_with_their_author)
{
  g_autoptr (Sim) sim = sim_new (1, "0,0,0", 0);
  g_autoptr (GBytes) value = g_bytes_new_static ("clock", 5);

  sim->air.loss = 0.3;
  FOREACH_DEVICE (device, sim)
    sim_boot (device);
  sim_run_for (sim, 10);
  g_assert_true (mc_node_set_note (sim->devices[0].node, 7, value));
  sim_poke (sim->devices);
  sim_run_for (sim, 2);

  g_autoptr (GArray) notes = mc_node_get_notes (sim->devices[2].node, 7);
  g_assert_cmpuint (notes->len, ==, 1);
  g_assert_cmpmem (g_array_index (notes, McNote, 0).value,
      g_array_index (notes, McNote, 0).size, "clock", 5);

  sim_kill (sim->devices);
  sim_run_for (sim, 20);
  g_autoptr (GArray) later = mc_node_get_notes (sim->devices[2].node, 7);
  g_assert_cmpuint (later->len, ==, 0);
}
GST_END_TEST;

/* Its origin has a validator of its own, so only bytes can show whether the
 * neighbour's version is the one that it has begun to read. */
GST_START_TEST (test_a_seek_after_the_link_failed_in_the_first_segment)
{
  g_autoptr (Sim) sim = sim_new (1, "400,8000", 10 * SEGMENT_SIZE);
  SimDevice *device = sim->devices;

  device->origin.validator = 1;
  device->out_of_range = TRUE;
  sim_start (device);
  sim_run_for (sim, 0.5);
  g_assert_cmpuint (device->read_bytes, >, 0);
  device->origin.fails_with = MC_ERROR_NO_UPLINK;
  sim_seek (device, 5 * SEGMENT_SIZE);

  sim->version += (guint) __i__;
  sim_start (&sim->devices[1]);
  sim_run_for (sim, 2);
  device->out_of_range = FALSE;
  g_assert_cmpint (sim_finish (sim, 10), ==, !__i__);
  if (__i__) {
    g_assert_error (device->error, MC_ERROR, MC_ERROR_CHANGED);
    g_assert_cmpuint (device->position, ==, 5 * SEGMENT_SIZE);
  }
}
GST_END_TEST;

static Suite *
neighbours_suite (void)
{
  TCase *tests;
  Suite *suite = make_suite ("neighbours", &tests);

  tcase_add_unchecked_fixture (tests, make_cipher, free_cipher);
  tcase_add_test (tests, test_nothing_can_be_read);
  tcase_add_loop_test (tests, test_a_replay_makes_nobody_download, 0, 3);
  tcase_add_test (tests, test_altered_packets_are_only_lost);
  tcase_add_test (tests, test_a_bad_segment_is_fetched_again);
  tcase_add_test (tests, test_strangers_are_named_and_disturb_nothing);
  tcase_add_test (tests, test_notes_reach_all_and_leave_with_their_author);
  tcase_add_loop_test (
      tests, test_a_seek_after_the_link_failed_in_the_first_segment, 0, 2);
  return suite;
}

GST_CHECK_MAIN (neighbours);
