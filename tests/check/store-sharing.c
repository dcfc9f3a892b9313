/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* Several stores on one folder, and processes killed in mid-write. */

#include "store-util.h"

#include <signal.h>
#include <sys/wait.h>
#include <unistd.h>

GST_START_TEST (test_blocks_are_shared)
{
  McStorage *one = new_store (cache_dir, 64 * MIB);
  McStorage *two = new_store (cache_dir, 64 * MIB);
  McStorageEntry *first = fill_entry (one, 1, 1);
  McStorageEntry *second = open_entry (two, 1, TRUE);

  put_block (two, second, 1, 500);
  fail_unless (has_block (two, second, 0, FULL_BLOCK));
  fail_unless (has_block (one, first, 1, 500));
  two->remove (second, 0);
  fail_if (has_block (one, first, 0, FULL_BLOCK));
  mc_store_free (one);
  mc_store_free (two);
}
GST_END_TEST;

GST_START_TEST (test_versions_never_mix)
{
  McStorage *one = new_store (cache_dir, 64 * MIB);
  McStorage *two = new_store (cache_dir, 64 * MIB);
  McStorageEntry *old = fill_entry (one, 1, 1);
  McStorageEntry *new = open_entry (two, 1, TRUE);

  reset_entry (two, new, "replaced", FULL_BLOCK);
  put_block (two, new, 1, 10);
  put_block (one, old, 2, 10);
  assert_record (one, old, "a record");
  assert_list (one, old, "0-1 2-3 ");
  assert_list (two, new, "1-2 ");
  one->close (old);
  assert_record (one, open_entry (one, 1, TRUE), "replaced");
  mc_store_free (one);
  mc_store_free (two);
}
GST_END_TEST;

GST_START_TEST (test_open_entries_are_not_evicted)
{
  McStorage *one = new_store (cache_dir, MIB);
  McStorage *two = new_store (cache_dir, MIB);

  fill_entry (one, 1, 10);
  fill_entry (two, 2, 10);
  fail_unless (entry_exists (1) && entry_exists (2));
  mc_store_free (one);
  fail_unless (entry_exists (2));
  mc_store_free (two);
  fail_unless (cache_usage () <= MIB);
}
GST_END_TEST;

/* A block's size says under which record it was put. */
static gsize
size_under (GBytes *record)
{
  return FULL_BLOCK - g_bytes_get_size (record);
}

static guint
count_sound_blocks (McStorage *store, McStorageEntry *entry)
{
  g_autoptr (GBytes) record = store->get_record (entry);
  guint count = 0;

  for (guint32 index = 0; record && index < 8; index++)
    count += has_block (store, entry, index, size_under (record));
  return count;
}

/* Writes a byte to `progress` after each step, until it is killed. */
G_GNUC_NORETURN static void
churn (guint32 seed, int progress)
{
  GRand *random = g_rand_new_with_seed (seed);
  McStorage *store = new_store (cache_dir, MIB);

  for (guint step = 0; step < 10000; step++) {
    McStorageEntry *entry = open_entry (store, g_rand_int (random) % 4, TRUE);
    g_autoptr (GBytes) found = store->get_record (entry);

    if (!found || g_rand_int (random) % 8 == 0)
      reset_entry (
          store, entry, g_rand_boolean (random) ? "a" : "bb", FULL_BLOCK);
    g_autoptr (GBytes) record = store->get_record (entry);
    for (guint i = 0; i < 3; i++)
      put_block (store, entry, g_rand_int (random) % 8, size_under (record));
    store->remove (entry, g_rand_int (random) % 8);
    count_sound_blocks (store, entry);
    store->close (entry);
    g_assert_cmpint (write (progress, "", 1), ==, 1);
  }
  pause ();
  _exit (0);
}

GST_START_TEST (test_kills_at_any_point)
{
  guint sound = 0;

  for (guint round = 0; round < 20; round++) {
    pid_t children[3];
    int progress[2], status = 0;
    gchar byte = 0;

    fail_unless (pipe (progress) == 0);
    for (guint i = 0; i < G_N_ELEMENTS (children); i++) {
      children[i] = fork ();
      if (children[i] == 0)
        churn (round * 3 + i, progress[1]);
      fail_unless (children[i] > 0);
    }
    close (progress[1]);
    for (guint i = 0; i < 10 + round; i++)
      fail_unless (read (progress[0], &byte, 1) == 1);
    for (guint i = 0; i < G_N_ELEMENTS (children); i++) {
      kill (children[i], SIGKILL);
      waitpid (children[i], &status, 0);
      fail_unless (WIFSIGNALED (status) && WTERMSIG (status) == SIGKILL);
    }
    close (progress[0]);

    McStorage *store = new_store (cache_dir, MIB);
    for (guint number = 0; number < 4; number++)
      sound += count_sound_blocks (store, open_entry (store, number, TRUE));
    mc_store_free (store);
  }
  fail_unless (sound > 0);

  /* The dead hold no locks, and left nothing that eviction cannot take. */
  McStorage *store = new_store (cache_dir, MIB);
  fill_entry (store, 5, 11);
  fail_unless (cache_usage () <= MIB);
  mc_store_free (store);
}
GST_END_TEST;

static Suite *
store_sharing_suite (void)
{
  Suite *suite = suite_create ("store-sharing");
  TCase *tc = tcase_create ("general");

  suite_add_tcase (suite, tc);
  tcase_add_checked_fixture (tc, cache_setup, cache_teardown);
  tcase_add_test (tc, test_blocks_are_shared);
  tcase_add_test (tc, test_versions_never_mix);
  tcase_add_test (tc, test_open_entries_are_not_evicted);
  tcase_add_test (tc, test_kills_at_any_point);
  return suite;
}

GST_CHECK_MAIN (store_sharing);
