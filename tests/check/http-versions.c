/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* One HTTP source gives one version of its content, whatever the validators. */

#include "fetch-log.h"
#include "log-watch.h"

#include "soup/http-check.h"

#define PART 10000
#define N_PARTS (FILM_SIZE / PART)

static guint
count_requests (void)
{
  return mc_origin_get_counters (origin).requests;
}

static void
fetch_in_parts (void)
{
  for (guint i = 0; i < N_PARTS; i++)
    assert_fetches (source, i * PART, PART);
}

GST_START_TEST (test_steady_validators_cost_nothing)
{
  fetch_in_parts ();
  assert_equals_int (count_requests (), N_PARTS);
}
GST_END_TEST;

GST_START_TEST (test_each_node_is_checked_once)
{
  guint before;

  log_watch_start ();
  BEHAVE (origin, .etag = MC_ETAG_PER_NODE);
  fetch_in_parts ();
  before = count_requests ();
  fail_if (before > N_PARTS + 2 * MC_HTTP_MAX_CHECK_REQUESTS);
  fetch_in_parts ();
  assert_equals_int (count_requests () - before, N_PARTS);
  assert_logged ("INFO microcasthttp a new validator *the same bytes");
}
GST_END_TEST;

GST_START_TEST (test_useless_validators_cost_one_sample)
{
  for (gint etag = MC_ETAG_PER_RESPONSE; etag <= MC_ETAG_NONE; etag++) {
    McOriginCounters before = mc_origin_get_counters (origin), after;
    guint samples = N_PARTS + MC_HTTP_MAX_CHECK_REQUESTS;

    BEHAVE (origin, .etag = etag);
    reopen (FILM);
    fetch_in_parts ();
    after = mc_origin_get_counters (origin);
    fail_if (after.requests - before.requests > N_PARTS + samples);
    fail_if (after.body_bytes - before.body_bytes >
        FILM_SIZE + samples * MC_HTTP_SAMPLE_SIZE);
    assert_equals_int (after.connections - before.connections, 2);
  }
}
GST_END_TEST;

GST_START_TEST (test_checks_run_side_by_side)
{
  for (gint etag = MC_ETAG_STABLE; etag <= MC_ETAG_NONE; etag++) {
    FetchLog *logs[MC_MAX_FETCHES];

    BEHAVE (origin, .etag = etag);
    reopen (FILM);
    for (guint i = 0; i < MC_MAX_FETCHES; i++)
      logs[i] = fetch_start (source, i * 70000, 70000);
    for (guint i = 0; i < MC_MAX_FETCHES; i++) {
      fetch_wait (logs[i]);
      assert_film (logs[i], i * 70000, 70000);
      assert_equals_uint64 (logs[i]->info.validator, logs[0]->info.validator);
    }
    for (guint i = 0; i < MC_MAX_FETCHES; i++)
      fetch_log_free (logs[i]);
  }
}
GST_END_TEST;

GST_START_TEST (test_replaced)
{
  const guint64 sizes[] = { FILM_SIZE, FILM_SIZE + 1, 1000, 0 };

  log_watch_start ();
  for (gint etag = MC_ETAG_STABLE; etag <= MC_ETAG_NONE; etag++)
    for (guint i = 0; i < G_N_ELEMENTS (sizes); i++) {
      BEHAVE (origin, .etag = etag);
      reopen (FILM);
      for (guint part = 0; part < 4; part++)
        assert_fetches (source, part * PART, PART);
      mc_origin_add_pattern (origin, FILM, FILM_SEED + 1, sizes[i]);
      assert_fails (source, 200000, MC_ERROR_CHANGED, "changed");
      mc_origin_add_pattern (origin, FILM, FILM_SEED, FILM_SIZE);
      assert_fails (source, 200000, MC_ERROR_CHANGED, "changed");
    }
  assert_logged ("INFO microcasthttp refusing *film.mp4: its size differs");
  assert_logged ("INFO microcasthttp refusing *film.mp4: a sample differs");
}
GST_END_TEST;

/* The film, with other bytes in [start, end). */
static void
edit_film (gsize start, gsize end)
{
  gsize size;
  guint8 *data = g_bytes_unref_to_data (
      mc_origin_pattern (FILM_SEED, 0, FILM_SIZE), &size);
  g_autoptr (GBytes) edited = g_bytes_new_take (data, size);

  for (gsize i = start; i < end; i++)
    data[i] ^= 0xff;
  mc_origin_add (origin, FILM, edited);
}

GST_START_TEST (test_edited_in_one_place)
{
  const gsize edits[][2] = { { 0, 1 }, { 199999, 200000 }, { 60000, 160000 } };

  for (guint i = 0; i < G_N_ELEMENTS (edits); i++) {
    edit_film (0, 0);
    reopen (FILM);
    for (guint part = 0; part < 20; part++)
      assert_fetches (source, part * PART, PART);
    edit_film (edits[i][0], edits[i][1]);
    assert_fails (source, 200000, MC_ERROR_CHANGED, "changed");
  }
}
GST_END_TEST;

GST_START_TEST (test_uploaded_again_unchanged)
{
  assert_fetches (source, 0, 100000);
  edit_film (0, 0);
  assert_fetches (source, 100000, 100000);
}
GST_END_TEST;

/* Sends one request in `*period` to a node that has a newer film. */
static void
mix_nodes (McOrigin *server, const McOriginRequest *request,
    McOriginBehaviour *behaviour, gpointer period)
{
  gboolean newer = request->index % *(guint *) period == 1;

  mc_origin_add_pattern (server, FILM, FILM_SEED + newer, FILM_SIZE);
  behaviour->etag = MC_ETAG_NONE;
  behaviour->headers = newer ? "ETag: \"new\"\r\n" : "ETag: \"old\"\r\n";
}

GST_START_TEST (test_old_nodes_do_not_vouch_for_a_new_one)
{
  static guint period = 1000;

  mc_origin_set_hook (origin, mix_nodes, &period);
  assert_fetches (source, 0, PART);
  assert_fails (source, PART, MC_ERROR_TRANSIENT, "may have changed");
  assert_fetches (source, PART, PART);
}
GST_END_TEST;

GST_START_TEST (test_new_node_among_old_ones)
{
  static guint period = 4;

  mc_origin_set_hook (origin, mix_nodes, &period);
  assert_fetches (source, 0, PART);
  assert_fails (source, PART, MC_ERROR_CHANGED, "changed");
}
GST_END_TEST;

GST_START_TEST (test_replaced_without_ranges)
{
  for (gint no_length = FALSE; no_length <= TRUE; no_length++) {
    g_autoptr (FetchLog) cut = NULL, again = NULL;

    edit_film (0, 0);
    BEHAVE (origin, .ignore_ranges = TRUE, .no_length = no_length,
        .cut_after_bytes = 200000);
    reopen (FILM);
    cut = fetch_run (source, 0, ALL);
    assert_equals_int (cut->data->len, 200000);

    edit_film (199000, FILM_SIZE);
    BEHAVE (origin, .ignore_ranges = TRUE, .no_length = no_length);
    again = fetch_run (source, 200000, ALL);
    g_assert_error (again->error, MC_ERROR, MC_ERROR_CHANGED);
    fail_unless (again->data->len < 200000);
  }
}
GST_END_TEST;

GST_START_TEST (test_sources_agree_on_the_validator)
{
  for (gint none = FALSE; none <= TRUE; none++) {
    g_autoptr (FetchLog) one = NULL, other = NULL;

    BEHAVE (origin, .etag = none ? MC_ETAG_NONE : MC_ETAG_STABLE);
    reopen (FILM);
    one = fetch_run (source, 0, 1);
    reopen (FILM);
    other = fetch_run (source, 9, 1);
    assert_equals_uint64 (one->info.validator, other->info.validator);
    assert_equals_int (one->info.validator == 0, none);
  }
}
GST_END_TEST;

static Suite *
http_versions_suite (void)
{
  Suite *suite = suite_create ("http-versions");
  TCase *tc = tcase_create ("general");

  suite_add_tcase (suite, tc);
  tcase_add_checked_fixture (tc, film_set_up, film_tear_down);
  tcase_add_test (tc, test_steady_validators_cost_nothing);
  tcase_add_test (tc, test_each_node_is_checked_once);
  tcase_add_test (tc, test_useless_validators_cost_one_sample);
  tcase_add_test (tc, test_checks_run_side_by_side);
  tcase_add_test (tc, test_replaced);
  tcase_add_test (tc, test_edited_in_one_place);
  tcase_add_test (tc, test_uploaded_again_unchanged);
  tcase_add_test (tc, test_old_nodes_do_not_vouch_for_a_new_one);
  tcase_add_test (tc, test_new_node_among_old_ones);
  tcase_add_test (tc, test_replaced_without_ranges);
  tcase_add_test (tc, test_sources_agree_on_the_validator);
  return suite;
}

GST_CHECK_MAIN (http_versions);
