/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* The HTTP source against origins that frame or encode their bodies badly. */

#include "fetch-log.h"

GST_START_TEST (test_ranges)
{
  g_autoptr (FetchLog) tail = fetch_run (source, FILM_SIZE - 10, 1000);
  g_autoptr (FetchLog) all = fetch_run (source, 0, ALL);

  assert_film (tail, FILM_SIZE - 10, 10);
  assert_film (all, 0, FILM_SIZE);
  assert_equals_uint64 (tail->info.size, FILM_SIZE);
  assert_equals_uint64 (tail->info.validator, all->info.validator);
  fail_if (all->info.sequential || all->info.live);
}
GST_END_TEST;

GST_START_TEST (test_ranges_are_ignored)
{
  g_autoptr (FetchLog) log = NULL;

  BEHAVE (origin, .ignore_ranges = TRUE);
  log = fetch_run (source, 5000, 100);
  fail_unless (log->info.sequential);
  assert_equals_uint64 (log->info.size, FILM_SIZE);
  assert_film (log, 0, FILM_SIZE);

  /* Caches do that on a miss only. */
  BEHAVE (origin, 0);
  assert_fetches (source, 5000, 100);
}
GST_END_TEST;

GST_START_TEST (test_parts_of_other_extents)
{
  const McOriginBehaviour behaviours[] = {
    { .range_early_bytes = 1 },
    { .range_early_bytes = 100000 },
    { .range_max_bytes = 7000 },
    { .range_early_bytes = 600, .range_max_bytes = 9000, .no_length = TRUE },
    { .no_length = TRUE, .close = TRUE },
    { .refuse_if_range = TRUE },
  };

  for (guint i = 0; i < G_N_ELEMENTS (behaviours); i++) {
    mc_origin_set_behaviour (origin, &behaviours[i]);
    reopen (FILM);
    assert_fetches (source, 150001, 50000);
    assert_fetches (source, 3, 20000);
  }
}
GST_END_TEST;

GST_START_TEST (test_bad_content_ranges)
{
  const gchar *ranges[] = { "", "bytes", "bytes 5000-4999/300000",
    "bytes 5001-6000/300000", "bytes 0-999/300000", "bytes 5000-5999/5999",
    "bytes 5000-5998/300000", "bytes -5000-5999/300000", "items 5000-5999/9999",
    "bytes 5000-5999/99999999999999999999999", "bytes 5000-5999/300000x",
    "bytes 5000-5999", "bytes */300000" };

  for (guint i = 0; i < G_N_ELEMENTS (ranges); i++) {
    BEHAVE (origin, .content_range = ranges[i]);
    assert_fails (source, 5000, MC_ERROR_ORIGIN, "film.mp4");
  }
}
GST_END_TEST;

static void
hide_size_of_parts (McOrigin *server, const McOriginRequest *request,
    McOriginBehaviour *behaviour, gpointer user)
{
  if (strstr (request->head, "Range:"))
    behaviour->content_range = "bytes 5000-5999/*";
}

GST_START_TEST (test_part_of_unknown_whole)
{
  g_autoptr (FetchLog) log = NULL;

  mc_origin_set_hook (origin, hide_size_of_parts, NULL);
  log = fetch_run (source, 5000, 1000);
  fail_unless (log->info.sequential);
  assert_film (log, 0, FILM_SIZE);
}
GST_END_TEST;

GST_START_TEST (test_cut_short)
{
  const McOriginBehaviour behaviours[] = {
    { 0 },
    { .close = TRUE },
    { .no_length = TRUE },
    { .no_length = TRUE, .close = TRUE },
    { .ignore_ranges = TRUE, .close = TRUE },
    { .ignore_ranges = TRUE, .no_length = TRUE },
    { .gzip = TRUE },
    { .gzip = TRUE, .no_length = TRUE, .close = TRUE },
  };

  for (guint i = 0; i < G_N_ELEMENTS (behaviours); i++) {
    McOriginBehaviour behaviour = behaviours[i];
    g_autoptr (FetchLog) cut = NULL, again = NULL;

    behaviour.cut_after_bytes = 100000;
    mc_origin_set_behaviour (origin, &behaviour);
    reopen (FILM);
    cut = fetch_run (source, 0, ALL);
    g_assert_error (cut->error, MC_ERROR, MC_ERROR_TRANSIENT);
    g_clear_error (&cut->error);
    assert_film (cut, 0, behaviour.gzip ? cut->data->len : 100000);

    mc_origin_set_behaviour (origin, &behaviours[i]);
    again = fetch_run (source, 0, ALL);
    assert_film (again, 0, FILM_SIZE);
  }
}
GST_END_TEST;

GST_START_TEST (test_no_length)
{
  for (gint closing = FALSE; closing <= TRUE; closing++) {
    g_autoptr (FetchLog) log = NULL;

    BEHAVE (origin, .ignore_ranges = TRUE, .no_length = TRUE, .close = closing);
    reopen (FILM);
    log = fetch_run (source, 0, 1000);
    assert_equals_uint64 (log->info.size, MC_SIZE_UNKNOWN);
    fail_if (log->info.live);
    assert_film (log, 0, FILM_SIZE);
  }
}
GST_END_TEST;

GST_START_TEST (test_compressed_unasked)
{
  g_autoptr (GBytes) zeros = g_bytes_new_take (g_malloc0 (1 << 20), 1 << 20);
  /* The last lies past the compressed length, and so gets a 416. */
  const guint64 offsets[] = { 0, 100, 900000 };
  g_autoptr (FetchLog) film = NULL;

  mc_origin_add (origin, "/zeros", zeros);
  BEHAVE (origin, .gzip = TRUE);
  film = fetch_run (source, 1000, 1000);
  assert_film (film, 0, FILM_SIZE);

  for (guint i = 0; i < G_N_ELEMENTS (offsets); i++) {
    g_autoptr (FetchLog) log = NULL;

    reopen ("/zeros");
    log = fetch_run (source, offsets[i], 1000);
    g_assert_no_error (log->error);
    assert_equals_uint64 (log->info.size, MC_SIZE_UNKNOWN);
    g_assert_cmpmem (log->data->data, log->data->len,
        g_bytes_get_data (zeros, NULL), 1 << 20);
  }
  assert_equals_int (mc_origin_count_requests (origin, "gzip"), 0);
}
GST_END_TEST;

GST_START_TEST (test_other_encodings)
{
  BEHAVE (origin, .headers = "Content-Encoding: br\r\n");
  assert_fails (source, 0, MC_ERROR_ORIGIN, "Content-Encoding");
  BEHAVE (origin, .gzip = TRUE, .headers = "Content-Encoding: gzip\r\n");
  assert_fails (source, 0, MC_ERROR_ORIGIN, "Content-Encoding");
  BEHAVE (origin, .headers = "Content-Encoding: gzip\r\n");
  assert_fails (source, 0, MC_ERROR_ORIGIN, "damaged");
  BEHAVE (origin, .headers = "Content-Encoding: UTF-8\r\n");
  reopen (FILM);
  assert_fetches (source, 10, 10);
}
GST_END_TEST;

GST_START_TEST (test_deflate)
{
  /* zlib's "film", with its header and checksum and without. */
  static const guint8 packed[] = { 0x78, 0x9c, 0x4b, 0xcb, 0xcc, 0xc9, 0x05,
    0x00, 0x04, 0x1c, 0x01, 0xa9 };

  BEHAVE (origin, .headers = "Content-Encoding: deflate\r\n");
  for (gint bare = FALSE; bare <= TRUE; bare++) {
    g_autoptr (GBytes) body =
        g_bytes_new_static (packed + 2 * bare, sizeof packed - 6 * bare);
    g_autoptr (FetchLog) log = NULL;

    mc_origin_add (origin, FILM, body);
    reopen (FILM);
    log = fetch_run (source, 0, ALL);
    g_assert_no_error (log->error);
    g_assert_cmpmem (log->data->data, log->data->len, "film", 4);
  }
}
GST_END_TEST;

GST_START_TEST (test_sizes_and_reads_at_the_end)
{
  const guint64 sizes[] = { 0, 1, FILM_SIZE, ((guint64) 5 << 30) + 3 };

  for (guint i = 0; i < G_N_ELEMENTS (sizes); i++) {
    const guint64 size = sizes[i], last = MIN (size, 700);
    const guint64 offsets[] = { size, size + 1, G_MAXUINT64, size - last };

    mc_origin_add_pattern (origin, FILM, FILM_SEED, size);
    for (guint j = 0; j < 2 * G_N_ELEMENTS (offsets); j++) {
      guint64 offset = offsets[j / 2];
      g_autoptr (FetchLog) log = NULL;

      if (j % 2 == 0)
        reopen (FILM);
      log = fetch_run (source, offset, 1000);
      assert_film (log, offset, offset < size ? last : 0);
      assert_equals_uint64 (log->info.size, size);
    }
  }
}
GST_END_TEST;

static void
refuse_later_ranges (McOrigin *server, const McOriginRequest *request,
    McOriginBehaviour *behaviour, gpointer user)
{
  if (!strstr (request->head, "bytes=0-"))
    behaviour->status = 416;
}

GST_START_TEST (test_416_within_the_file_is_no_end)
{
  mc_origin_set_hook (origin, refuse_later_ranges, NULL);
  assert_fails (source, 5000, MC_ERROR_ORIGIN, "refuses a range");
}
GST_END_TEST;

GST_START_TEST (test_broadcasts)
{
  const McOriginBehaviour behaviours[] = {
    { .headers = "icy-name: Radio\r\n", .close = TRUE },
    { .content_type = "multipart/x-mixed-replace; boundary=x" },
    { 0 },
  };

  for (guint i = 0; i < G_N_ELEMENTS (behaviours); i++) {
    options.is_live = i == 2;
    reopen (FILM);
    mc_origin_set_behaviour (origin, &behaviours[i]);

    /* Joining again brings other bytes, which is no change of version. */
    for (guint seed = 0; seed < 2; seed++) {
      g_autoptr (FetchLog) log = NULL;

      mc_origin_add_pattern (origin, FILM, seed, G_MAXUINT64);
      log = fetch_start (source, 0, 1000);
      fetch_wait_for_bytes (log, 100000);
      fail_unless (log->info.live);
      source->cancel (log->fetch);
    }
  }
}
GST_END_TEST;

static void
assert_text_verdict (const gchar *type, const gchar *text, gboolean is_page)
{
  g_autoptr (GBytes) body = g_bytes_new_static (text, strlen (text));
  g_autoptr (FetchLog) log = NULL;

  mc_origin_add (origin, "/text", body);
  BEHAVE (origin, .content_type = type);
  reopen ("/text");
  log = fetch_run (source, 0, ALL);
  if (is_page)
    g_assert_error (log->error, MC_ERROR, MC_ERROR_PORTAL);
  else
    g_assert_no_error (log->error);
  assert_equals_int (log->data->len, is_page ? 0 : strlen (text));
}

GST_START_TEST (test_pages_are_told_from_media)
{
  assert_text_verdict ("text/html", "Please pay first.", TRUE);
  assert_text_verdict ("text/html", "", TRUE);
  assert_text_verdict ("video/mp4", "\xef\xbb\xbf\r\n<!-- x --><HTML>", TRUE);
  assert_text_verdict ("text/xml", "<?xml version='1.0'?>\n<html>", TRUE);
  assert_text_verdict ("text/html", "#EXTM3U\n", FALSE);
  assert_text_verdict ("text/html", "<?xml version='1.0'?><MPD>", FALSE);
  assert_text_verdict ("text/html", "0123456789abcdef", FALSE);
  assert_text_verdict ("text/xml", "<subtitles>", FALSE);
  assert_text_verdict ("text/plain", "1\n00:00:01,000", FALSE);

  BEHAVE (origin, .content_type = "text/html");
  reopen (FILM);
  assert_fetches (source, 5000, 1000);
}
GST_END_TEST;

GST_START_TEST (test_portal)
{
  g_autoptr (McOrigin) portal = mc_origin_new ();
  g_autofree gchar *login = mc_origin_url (portal, "/login.html");
  g_autoptr (GBytes) page = g_bytes_new_static ("<html>Sign in</html>", 20);
  const McOriginBehaviour behaviours[] = {
    { .portal = TRUE },
    { .portal = TRUE, .content_type = "video/mp4" },
    { .redirect = login },
    { .status = 511 },
  };

  mc_origin_add (portal, "/login.html", page);
  for (guint i = 0; i < G_N_ELEMENTS (behaviours); i++) {
    reopen (FILM);
    for (guint round = 0; round < 2; round++) {
      mc_origin_set_behaviour (origin, &behaviours[i]);
      assert_fails (source, 0, MC_ERROR_PORTAL, "film.mp4");
      assert_fails (source, 10, MC_ERROR_PORTAL, "film.mp4");
      assert_fails (source, 5000, MC_ERROR_PORTAL, "film.mp4");
      BEHAVE (origin, 0);
      assert_fetches (source, 0, 1000);
    }
  }

  source_free (source);
  source = source_for_url (login, NULL);
  for (guint offset = 0; offset < 2; offset++) {
    g_autoptr (FetchLog) log = fetch_run (source, offset, ALL);

    assert_equals_int (log->data->len, 20 - offset);
  }
}
GST_END_TEST;

static Suite *
http_bodies_suite (void)
{
  Suite *suite = suite_create ("http-bodies");
  TCase *tc = tcase_create ("general");

  suite_add_tcase (suite, tc);
  tcase_add_checked_fixture (tc, film_set_up, film_tear_down);
  tcase_add_test (tc, test_ranges);
  tcase_add_test (tc, test_ranges_are_ignored);
  tcase_add_test (tc, test_parts_of_other_extents);
  tcase_add_test (tc, test_bad_content_ranges);
  tcase_add_test (tc, test_part_of_unknown_whole);
  tcase_add_test (tc, test_cut_short);
  tcase_add_test (tc, test_no_length);
  tcase_add_test (tc, test_compressed_unasked);
  tcase_add_test (tc, test_other_encodings);
  tcase_add_test (tc, test_deflate);
  tcase_add_test (tc, test_sizes_and_reads_at_the_end);
  tcase_add_test (tc, test_416_within_the_file_is_no_end);
  tcase_add_test (tc, test_broadcasts);
  tcase_add_test (tc, test_pages_are_told_from_media);
  tcase_add_test (tc, test_portal);
  return suite;
}

GST_CHECK_MAIN (http_bodies);
