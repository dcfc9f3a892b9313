/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* One store by itself: blocks, the format, damage and eviction. */

#include "store-util.h"
#include "log-watch.h"

#include <fcntl.h>
#include <glib/gstdio.h>
#include <unistd.h>

static guint
count_descriptors (void)
{
  g_autoptr (GDir) dir = g_dir_open ("/proc/self/fd", 0, NULL);
  guint count = 0;

  while (g_dir_read_name (dir))
    count++;
  return count;
}

static GBytes *
read_file (const gchar *path)
{
  gchar *data = NULL;
  gsize size = 0;

  fail_unless (g_file_get_contents (path, &data, &size, NULL), "%s", path);
  return g_bytes_new_take (data, size);
}

GST_START_TEST (test_blocks_come_back)
{
  McStorage *store = new_store (__i__ ? cache_dir : NULL, 64 * MIB);
  McStorageEntry *entry = open_entry (store, 1, TRUE);

  assert_record (store, entry, NULL);
  assert_list (store, entry, "");
  fail_if (has_block (store, entry, 0, 0));

  reset_entry (store, entry, "first", FULL_BLOCK);
  put_block (store, entry, 7, 1);
  put_block (store, entry, 0, 0);
  put_block (store, entry, 1, FULL_BLOCK);
  put_block (store, entry, 2, FULL_BLOCK);
  put_block (store, entry, 2, 100);
  assert_record (store, entry, "first");
  assert_list (store, entry, "0-3 7-8 ");
  fail_unless (has_block (store, entry, 0, 0));
  fail_unless (has_block (store, entry, 1, FULL_BLOCK));
  fail_unless (has_block (store, entry, 2, 100));
  fail_unless (has_block (store, entry, 7, 1));
  fail_if (has_block (store, entry, 3, 0));

  store->remove (entry, 1);
  store->remove (entry, 1000);
  assert_list (store, entry, "0-1 2-3 7-8 ");
  fail_if (has_block (store, entry, 1, FULL_BLOCK));

  reset_entry (store, entry, "second", 10);
  assert_list (store, entry, "");
  mc_store_free (store);
}
GST_END_TEST;

GST_START_TEST (test_only_lasting_entries_last)
{
  McStorage *store = new_store (cache_dir, 64 * MIB);
  store->close (fill_entry (store, 1, 3));
  guint64 usage = cache_usage ();

  McStorageEntry *passing = open_entry (store, 1, FALSE);
  assert_record (store, passing, NULL);
  reset_entry (store, passing, "passing", FULL_BLOCK);
  put_block (store, passing, 9, FULL_BLOCK);
  assert_equals_uint64 (cache_usage (), usage);
  mc_store_free (store);

  store = new_store (cache_dir, 64 * MIB);
  McStorageEntry *entry = open_entry (store, 1, TRUE);
  assert_record (store, entry, "a record");
  assert_list (store, entry, "0-3 ");
  fail_unless (has_block (store, entry, 2, FULL_BLOCK));
  mc_store_free (store);

  store = new_store (NULL, 64 * MIB);
  store->close (fill_entry (store, 1, 1));
  assert_record (store, open_entry (store, 1, TRUE), NULL);
  mc_store_free (store);
}
GST_END_TEST;

GST_START_TEST (test_limits_are_refused)
{
  McStorage *store = new_store (NULL, MIB);
  McStorageEntry *entry = open_entry (store, 1, FALSE);
  g_autoptr (GBytes) small = make_block (0, 10);
  g_autoptr (GBytes) large = make_block (0, MC_STORAGE_MAX_RECORD + 1);
  GError *error = NULL;

  fail_if (store->put (entry, 0, small, &error));
  assert_storage_error (&error, "does not fit");
  fail_if (store->reset (entry, large, 10, &error));
  assert_storage_error (&error, "records of up to 256");
  fail_if (store->reset (entry, small, G_MAXSIZE, &error));
  assert_storage_error (&error, "blocks of up to");
  fail_unless (store->reset (entry, small, 10, NULL));
  fail_if (store->put (entry, 0, large, &error));
  assert_storage_error (&error, "does not fit");
  fail_if (store->put (entry, G_MAXUINT32, small, &error));
  assert_storage_error (&error, "does not fit");
  mc_store_free (store);
}
GST_END_TEST;

/* A window of four blocks slides past 4 GiB, past the place where slots are
 * reused, and up to the last index. */
GST_START_TEST (test_endless_stream)
{
  const guint32 starts[] = { 0, 47650, 12201600, G_MAXUINT32 - 40 };
  McStorage *store = new_store (cache_dir, 64 * MIB);
  McStorageEntry *entry = fill_entry (store, 1, 0);
  guint descriptors = count_descriptors ();
  guint32 start = starts[__i__];

  for (guint32 i = start; i != start + 40; i++) {
    put_block (store, entry, i, FULL_BLOCK);
    if (i - start >= 4)
      store->remove (entry, i - 4);
    g_autofree gchar *window =
        g_strdup_printf ("%u-%u ", i - MIN (i - start, 3), i + 1);
    assert_list (store, entry, window);
    fail_unless (has_block (store, entry, i, FULL_BLOCK));
    fail_unless (cache_usage () < 5 * FULL_BLOCK);
  }
  assert_equals_int (count_descriptors (), descriptors);
  mc_store_free (store);
}
GST_END_TEST;

GST_START_TEST (test_indexes_that_share_a_slot)
{
  const guint32 later = (1 << 28) + 5;
  McStorage *store = new_store (NULL, MIB);
  McStorageEntry *entry = open_entry (store, 1, FALSE);

  reset_entry (store, entry, "", 100);
  put_block (store, entry, 5, 100);
  put_block (store, entry, later, 50);
  fail_if (has_block (store, entry, 5, 100));
  store->remove (entry, 5);
  fail_unless (has_block (store, entry, later, 50));
  mc_store_free (store);
}
GST_END_TEST;

/* The fixture was written from docs/storage.md, without this code. A change
 * that fails here needs a new MC_STORE_VERSION. */
GST_START_TEST (test_version_1)
{
  const guint32 wrapped = (1 << 28) + 2;
  g_autofree gchar *fixture_path = g_build_filename (
      g_getenv ("MC_SOURCE_DIR"), "tests/check/data/store-v1.segments", NULL);
  g_autofree gchar *path = entry_path (7);
  g_autoptr (GBytes) fixture = read_file (fixture_path);
  McStorage *store = new_store (cache_dir, MIB);

  fail_unless (g_file_set_contents (path, g_bytes_get_data (fixture, NULL),
      g_bytes_get_size (fixture), NULL));
  McStorageEntry *entry = open_entry (store, 7, TRUE);
  assert_record (store, entry, "a record");
  assert_list (store, entry, "0-1 268435458-268435459 ");
  fail_unless (has_block (store, entry, 0, 1000));
  fail_unless (has_block (store, entry, wrapped, 5));

  reset_entry (store, entry, "a record", 1000);
  put_block (store, entry, 0, 1000);
  put_block (store, entry, wrapped, 5);
  g_autoptr (GBytes) written = read_file (path);
  fail_unless (g_bytes_equal (written, fixture));
  mc_store_free (store);
}
GST_END_TEST;

static void
flip_bit (int fd, off_t offset)
{
  guint8 byte = 0;

  g_assert_cmpint (pread (fd, &byte, 1, offset), ==, 1);
  byte ^= 1 << offset % 8;
  g_assert_cmpint (pwrite (fd, &byte, 1, offset), ==, 1);
}

GST_START_TEST (test_damage_is_detected)
{
  const off_t header_size = 300, slot = 4096, label_size = 16, size = 200;
  g_autofree gchar *path = entry_path (1);
  McStorage *store = new_store (cache_dir, MIB);
  McStorageEntry *entry = open_entry (store, 1, TRUE);

  log_watch_start ();
  reset_entry (store, entry, "a record", size);
  put_block (store, entry, 0, size);
  put_block (store, entry, 1, size);
  int fd = open (path, O_RDWR);

  for (off_t at = 0; at < header_size; at++) {
    flip_bit (fd, at);
    McStorageEntry *damaged = open_entry (store, 1, TRUE);
    assert_record (store, damaged, NULL);
    assert_list (store, damaged, "");
    store->close (damaged);
    flip_bit (fd, at);
  }
  for (off_t at = slot; at < slot + label_size + size; at++) {
    flip_bit (fd, at);
    fail_if (has_block (store, entry, 0, size));
    fail_unless (has_block (store, entry, 1, size));
    flip_bit (fd, at);
  }
  fail_unless (ftruncate (fd, 2 * slot + label_size + size - 1) == 0);
  fail_if (has_block (store, entry, 1, size));
  put_block (store, entry, 1, size);
  fail_unless (has_block (store, entry, 1, size));

  /* A sound file under the name of another stream. */
  g_autofree gchar *other_path = entry_path (2);
  fail_unless (g_rename (path, other_path) == 0);
  assert_record (store, open_entry (store, 2, TRUE), NULL);
  close (fd);
  mc_store_free (store);
  assert_logged ("INFO microcaststore entry * has a damaged header*");
  assert_logged ("WARN microcaststore block 0 is damaged*");
}
GST_END_TEST;

GST_START_TEST (test_least_recently_used_goes_first)
{
  McStorage *store = new_store (cache_dir, 4 * MIB);

  log_watch_start ();
  fill_entry (store, 1, 10); /* the oldest, but open */
  for (guint number = 2; number <= 4; number++)
    store->close (fill_entry (store, number, 10));
  store->close (open_entry (store, 2, TRUE));

  fill_entry (store, 5, 10);
  fail_unless (entry_exists (1) && entry_exists (2) && entry_exists (4));
  fail_if (entry_exists (3));
  fail_unless (cache_usage () <= 4 * MIB);

  /* Entries without a name take room too. */
  McStorageEntry *passing = open_entry (store, 6, FALSE);
  reset_entry (store, passing, "", FULL_BLOCK);
  for (guint i = 0; i < 10; i++)
    put_block (store, passing, i, FULL_BLOCK);
  fail_unless (entry_exists (2));
  fail_if (entry_exists (4));
  mc_store_free (store);
  assert_logged ("INFO microcaststore entry * starts empty, and will last");
  assert_logged ("INFO microcaststore entry * is in the cache");
  assert_logged ("INFO microcaststore evicting entry *");
}
GST_END_TEST;

GST_START_TEST (test_many_small_entries)
{
  guint descriptors = count_descriptors ();
  McStorage *store = new_store (cache_dir, MIB);

  for (guint number = 0; number < 1000; number++) {
    McStorageEntry *entry = open_entry (store, number, TRUE);
    reset_entry (store, entry, "", FULL_BLOCK);
    put_block (store, entry, 0, 3000);
    store->close (entry);
    if (number % 37 == 0)
      fail_unless (cache_usage () <= MIB);
  }
  /* Each takes two pages, whatever its slots could hold. */
  for (guint number = 900; number < 1000; number++)
    fail_unless (entry_exists (number));
  mc_store_free (store);
  assert_equals_int (count_descriptors (), descriptors);
}
GST_END_TEST;

GST_START_TEST (test_foreign_files_stay)
{
  const gchar *names[] = { "film.mp4", "microcast-v1/notes.txt",
    "microcast-v1/0a.segments",
    "microcast-v2/0a000000000000000000000000000000.segments" };
  g_autofree gchar *newer = g_build_filename (cache_dir, "microcast-v2", NULL);
  g_autofree gchar *link_path = entry_path (9);
  McStorage *store = new_store (cache_dir, MIB);

  fail_unless (g_mkdir (newer, 0700) == 0);
  fail_unless (symlink ("../film.mp4", link_path) == 0);
  for (guint i = 0; i < G_N_ELEMENTS (names); i++) {
    g_autofree gchar *path = g_build_filename (cache_dir, names[i], NULL);
    fail_unless (g_file_set_contents (path, "kept", -1, NULL));
  }
  store->close (fill_entry (store, 1, 20));
  fail_unless (entry_exists (9));
  store->close (fill_entry (store, 9, 20));
  mc_store_free (store);

  for (guint i = 0; i < G_N_ELEMENTS (names); i++) {
    g_autofree gchar *path = g_build_filename (cache_dir, names[i], NULL);
    g_autoptr (GBytes) content = read_file (path);
    assert_equals_string (g_bytes_get_data (content, NULL), "kept");
  }
}
GST_END_TEST;

GST_START_TEST (test_folder_is_private)
{
  g_autofree gchar *path = entry_path (1);
  g_autofree gchar *folder = g_path_get_dirname (path);
  GError *error = NULL;
  struct stat status;

  fail_unless (symlink (".", folder) == 0);
  fail_if (mc_store_new (cache_dir, MIB, &error));
  assert_storage_error (&error, folder);
  fail_unless (g_unlink (folder) == 0);

  umask (0);
  fail_unless (g_mkdir (folder, 0777) == 0);
  McStorage *store = new_store (cache_dir, MIB);
  fill_entry (store, 1, 1);
  mc_store_free (store);
  fail_unless (stat (folder, &status) == 0 && (status.st_mode & 0777) == 0700);
  fail_unless (stat (path, &status) == 0 && (status.st_mode & 0777) == 0600);

  fail_if (mc_store_new (path, MIB, &error));
  assert_storage_error (&error, g_strerror (ENOTDIR));
}
GST_END_TEST;

static Suite *
store_suite (void)
{
  Suite *suite = suite_create ("store");
  TCase *tc = tcase_create ("general");

  suite_add_tcase (suite, tc);
  tcase_add_checked_fixture (tc, cache_setup, cache_teardown);
  tcase_add_loop_test (tc, test_blocks_come_back, 0, 2);
  tcase_add_test (tc, test_only_lasting_entries_last);
  tcase_add_test (tc, test_limits_are_refused);
  tcase_add_loop_test (tc, test_endless_stream, 0, 4);
  tcase_add_test (tc, test_indexes_that_share_a_slot);
  tcase_add_test (tc, test_version_1);
  tcase_add_test (tc, test_damage_is_detected);
  tcase_add_test (tc, test_least_recently_used_goes_first);
  tcase_add_test (tc, test_many_small_entries);
  tcase_add_test (tc, test_foreign_files_stay);
  tcase_add_test (tc, test_folder_is_private);
  return suite;
}

GST_CHECK_MAIN (store);
