/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* The store on disks that are full, read-only, in memory or another's. They
 * are mounted in a namespace of the test's own, which needs root. */

#include "store-util.h"

#include <sched.h>
#include <sys/mount.h>
#include <sys/statvfs.h>
#include <unistd.h>

static void
disk_setup (void)
{
  cache_setup ();
  fail_unless (mount ("tmpfs", cache_dir, "tmpfs", 0, "size=1m") == 0);
}

static void
disk_teardown (void)
{
  while (umount (cache_dir) == 0)
    ;
  cache_teardown ();
}

static guint64
free_bytes (void)
{
  struct statvfs status;

  fail_unless (statvfs (cache_dir, &status) == 0);
  return (guint64) status.f_bfree * status.f_frsize;
}

GST_START_TEST (test_full_disk)
{
  McStorage *store = new_store (cache_dir, 64 * MIB);
  g_autoptr (GBytes) block = make_block (11, FULL_BLOCK);
  GError *error = NULL;

  /* What nobody uses makes way first. */
  store->close (fill_entry (store, 1, 8));
  McStorageEntry *entry = fill_entry (store, 2, 11);
  fail_if (entry_exists (1));

  guint64 before = free_bytes ();
  fail_if (store->put (entry, 11, block, &error));
  assert_storage_error (&error, "the disk is full");
  assert_equals_uint64 (free_bytes (), before);
  assert_list (store, entry, "0-11 ");

  store->remove (entry, 0);
  fail_unless (store->put (entry, 11, block, NULL));
  mc_store_free (store);
}
GST_END_TEST;

GST_START_TEST (test_read_only_disk)
{
  GError *error = NULL;

  if (__i__)
    mc_store_free (new_store (cache_dir, MIB));
  fail_unless (
      mount (NULL, cache_dir, NULL, MS_REMOUNT | MS_RDONLY, NULL) == 0);
  fail_if (mc_store_new (cache_dir, MIB, &error));
  assert_storage_error (&error, "the disk is read-only");
}
GST_END_TEST;

GST_START_TEST (test_disk_without_holes)
{
  GError *error = NULL;

  fail_unless (mount ("ramfs", cache_dir, "ramfs", 0, NULL) == 0);
  fail_if (mc_store_new (cache_dir, MIB, &error));
  assert_storage_error (&error, "no sparse files");
}
GST_END_TEST;

GST_START_TEST (test_folder_of_another_user)
{
  g_autofree gchar *folder = g_build_filename (cache_dir, "microcast-v1", NULL);
  GError *error = NULL;

  mc_store_free (new_store (cache_dir, MIB));
  fail_unless (chown (folder, 65534, 65534) == 0);
  fail_if (mc_store_new (cache_dir, MIB, &error));
  assert_storage_error (&error, "another user");
}
GST_END_TEST;

GST_START_TEST (test_disk_is_preferred_to_memory)
{
  const gchar *preferred = g_get_user_cache_dir ();

  fail_unless (g_mkdir_with_parents (preferred, 0700) == 0);
  fail_unless (mount (cache_dir, preferred, NULL, MS_BIND, NULL) == 0);
  McStorage *store = new_store (NULL, 64 * MIB);
  fill_entry (store, 1, 20);
  assert_equals_uint64 (free_bytes (), MIB);
  mc_store_free (store);
  fail_unless (umount (preferred) == 0);
}
GST_END_TEST;

static Suite *
store_disk_suite (void)
{
  Suite *suite = suite_create ("store-disk");
  TCase *tc = tcase_create ("general");

  suite_add_tcase (suite, tc);
  tcase_add_checked_fixture (tc, disk_setup, disk_teardown);
  tcase_add_test (tc, test_full_disk);
  tcase_add_loop_test (tc, test_read_only_disk, 0, 2);
  tcase_add_test (tc, test_disk_without_holes);
  tcase_add_test (tc, test_folder_of_another_user);
  tcase_add_test (tc, test_disk_is_preferred_to_memory);
  return suite;
}

int
main (int argc, char **argv)
{
  if (unshare (CLONE_NEWNS) < 0 ||
      mount (NULL, "/", NULL, MS_REC | MS_PRIVATE, NULL) < 0) {
    g_print ("Skipped: mounting disks needs root.\n");
    return 77;
  }
  gst_check_init (&argc, &argv);
  return gst_check_run_suite (store_disk_suite (), "store-disk", __FILE__);
}
