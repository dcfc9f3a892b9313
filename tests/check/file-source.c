/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "fetch-log.h"

#include "session/producer.h"

#include <fcntl.h>
#include <glib/gstdio.h>
#include <sys/stat.h>
#include <unistd.h>

static gchar *folder, *path;

/* With an old time, so that a write shows on the coarsest of clocks. */
static void
write_film (guint64 offset, gsize size)
{
  g_autoptr (GBytes) bytes = mc_origin_pattern (FILM_SEED, offset, size);
  const struct timespec times[] = { { 1000, 0 }, { 1000, 0 } };
  gint fd = open (path, O_WRONLY | O_CREAT | O_TRUNC, 0600);

  assert_equals_int (
      pwrite (fd, g_bytes_get_data (bytes, NULL), size, (off_t) offset), size);
  assert_equals_int (futimens (fd, times), 0);
  close (fd);
}

static void
open_again (void)
{
  g_clear_pointer (&source, source_free);
  source = mc_file_source_new (path);
}

static void
set_up (void)
{
  folder = g_dir_make_tmp ("microcast-file-XXXXXX", NULL);
  path = g_build_filename (folder, "a film ä.mp4", NULL);
  open_again ();
}

static void
tear_down (void)
{
  g_clear_pointer (&source, source_free);
  g_remove (path);
  g_rmdir (folder);
  g_free (path);
  g_free (folder);
}

GST_START_TEST (test_sizes_and_ranges)
{
  const guint64 extents[][2] = { { 0, 0 }, { 0, 1 }, { 0, FILM_SIZE },
    { (guint64) 5 << 30, 1000 } };

  for (guint i = 0; i < G_N_ELEMENTS (extents); i++) {
    guint64 start = extents[i][0], size = extents[i][1];
    g_autoptr (FetchLog) all = NULL, past = NULL;

    write_film (start, size);
    open_again ();
    all = fetch_run (source, start, ALL);
    past = fetch_run (source, start + size + 1, 10);
    assert_film (all, start, size);
    assert_film (past, 0, 0);
    assert_equals_uint64 (past->info.size, start + size);
    assert_equals_uint64 (past->info.validator, all->info.validator);
    assert_fetches (source, start + size / 3, size / 2);
  }
}
GST_END_TEST;

GST_START_TEST (test_what_is_no_file)
{
  assert_fails (source, 0, MC_ERROR_NOT_FOUND, "a film");
  assert_equals_int (mkfifo (path, 0600), 0);
  assert_fails (source, 0, MC_ERROR_ORIGIN, "not a regular file");
  g_remove (path);
  write_film (0, 10);
  assert_fetches (source, 0, 10);
}
GST_END_TEST;

GST_START_TEST (test_pause_and_removal)
{
  g_autoptr (FetchLog) log = fetch_start (source, 0, ALL);
  guint held;

  write_film (0, FILM_SIZE);
  fetch_wait_for_bytes (log, 1);
  source->pause (log->fetch, TRUE);
  held = log->data->len;
  g_remove (path);
  assert_fetches (source, 0, FILM_SIZE);
  assert_equals_int (log->data->len, held);
  source->pause (log->fetch, FALSE);
  fetch_wait (log);
  assert_film (log, 0, FILM_SIZE);
}
GST_END_TEST;

GST_START_TEST (test_changed_while_read)
{
  enum { REPLACED, OVERWRITTEN, TRUNCATED };

  for (gint way = REPLACED; way <= TRUNCATED; way++) {
    g_autoptr (FetchLog) log = NULL;
    gint fd;

    write_film (0, FILM_SIZE);
    open_again ();
    log = fetch_start (source, 0, ALL);
    fetch_wait_for_bytes (log, 1);

    fd = open (path, O_WRONLY);
    if (way == REPLACED) {
      g_remove (path);
      write_film (0, FILM_SIZE);
    } else if (way == OVERWRITTEN) {
      assert_equals_int (pwrite (fd, "other", 5, FILM_SIZE / 2), 5);
    } else {
      assert_equals_int (ftruncate (fd, 10), 0);
    }
    close (fd);

    fetch_wait (log);
    g_assert_error (log->error, MC_ERROR, MC_ERROR_CHANGED);
    g_clear_error (&log->error);
    assert_film (log, 0, log->data->len);
    assert_fails (source, 0, MC_ERROR_CHANGED, "changed");
  }
}
GST_END_TEST;

static Suite *
file_source_suite (void)
{
  Suite *suite = suite_create ("file-source");
  TCase *tc = tcase_create ("general");

  suite_add_tcase (suite, tc);
  tcase_add_checked_fixture (tc, set_up, tear_down);
  tcase_add_test (tc, test_sizes_and_ranges);
  tcase_add_test (tc, test_what_is_no_file);
  tcase_add_test (tc, test_pause_and_removal);
  tcase_add_test (tc, test_changed_while_read);
  return suite;
}

GST_CHECK_MAIN (file_source);
