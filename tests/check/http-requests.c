/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* The HTTP source's connections, URLs, redirects, failures and stopping. */

#include "fetch-log.h"

GST_START_TEST (test_sources_share_connections)
{
  g_autoptr (McHttpClient) client =
      mc_http_client_new (&options, NULL, FALSE, NULL);
  g_autofree gchar *url = mc_origin_url (origin, FILM);
  McOriginCounters counters;

  for (guint i = 0; i < 10; i++) {
    McSource *fragment = mc_http_source_new (client, url, NULL);

    BEHAVE (origin, .no_length = i % 2);
    assert_fetches (fragment, i * 1000, 20000);
    fragment->free (fragment);
  }
  counters = mc_origin_get_counters (origin);
  assert_equals_int (counters.connections, 1);
  assert_equals_int (counters.requests, 10);
  fail_if (counters.request_bytes > 10 * 160);

  fail_unless (mc_http_client_matches (client, &options, NULL, FALSE));
  options.keep_alive = FALSE;
  fail_if (mc_http_client_matches (client, &options, NULL, FALSE));
  reopen (FILM);
  assert_fetches (source, 0, 10);
  assert_fetches (source, 0, 10);
  assert_equals_int (mc_origin_get_counters (origin).connections, 3);
}
GST_END_TEST;

GST_START_TEST (test_fetches_run_at_once_and_deliver_early)
{
  FetchLog *logs[MC_MAX_FETCHES];

  BEHAVE (origin, .silent_after_bytes = 10);
  for (guint i = 0; i < MC_MAX_FETCHES; i++)
    logs[i] = fetch_start (source, 1000 + i * 1000, 1000);
  for (guint i = 0; i < MC_MAX_FETCHES; i++)
    fetch_wait_for_bytes (logs[i], 10);
  for (guint i = 0; i < MC_MAX_FETCHES; i++) {
    source->cancel (logs[i]->fetch);
    fetch_log_free (logs[i]);
  }
  BEHAVE (origin, 0);
  assert_fetches (source, 0, 1000);
}
GST_END_TEST;

GST_START_TEST (test_urls_as_people_type_them)
{
  const gchar *paths[] = { "/a b/Füße 100%.mp4?q=ä b#t=1",
    "/a%20b/F%C3%BC%c3%9fe%20100%25.mp4?q=%C3%A4%20b" };
  const gchar *bad[] = { "", "film.mp4", "ftp://host/a", "http://", "http:///a",
    "http://host:99999/", "http://a%0d%0ab/", "http://a b/" };
  g_autofree gchar *tidied =
      mc_http_url_normalize ("HTTP://me:pw@Host:80/a/../b c?sig=1#x");

  mc_origin_add_pattern (origin, "/a b/Füße 100%.mp4", FILM_SEED, 1000);
  for (guint i = 0; i < G_N_ELEMENTS (paths); i++) {
    g_autofree gchar *url =
        g_strconcat ("https://u@Bücher.test", paths[i], NULL);
    g_autofree gchar *normal = mc_http_url_normalize (url);

    assert_equals_string (normal,
        "https://xn--bcher-kva.test/a%20b/F%C3%BC%C3%9Fe%20100%25.mp4"
        "?q=%C3%A4%20b");
    reopen (paths[i]);
    assert_fetches (source, 0, 1000);
  }
  for (guint i = 0; i < G_N_ELEMENTS (bad); i++)
    fail_if (mc_http_url_normalize (bad[i]), "%s", bad[i]);
  assert_equals_string (tidied, "http://host/b%20c?sig=1");
}
GST_END_TEST;

GST_START_TEST (test_statuses)
{
  static const struct {
    guint status;
    McError code;
  } cases[] = { { 404, MC_ERROR_NOT_FOUND }, { 410, MC_ERROR_NOT_FOUND },
    { 401, MC_ERROR_NOT_AUTHORIZED }, { 403, MC_ERROR_NOT_AUTHORIZED },
    { 408, MC_ERROR_TRANSIENT }, { 429, MC_ERROR_TRANSIENT },
    { 500, MC_ERROR_TRANSIENT }, { 503, MC_ERROR_TRANSIENT },
    { 400, MC_ERROR_ORIGIN }, { 202, MC_ERROR_ORIGIN },
    { 304, MC_ERROR_ORIGIN } };

  reopen ("/secret/film.mp4;secret?sig=secret");
  for (guint i = 0; i < G_N_ELEMENTS (cases); i++) {
    g_autofree gchar *number = g_strdup_printf (" %u ", cases[i].status);

    BEHAVE (origin, .status = cases[i].status, .close = TRUE);
    assert_fails (source, 0, cases[i].code, number);
  }
  assert_equals_int (
      mc_origin_get_counters (origin).requests, G_N_ELEMENTS (cases));
}
GST_END_TEST;

GST_START_TEST (test_retry_after)
{
  static const struct {
    const gchar *headers;
    McTime seconds;
  } cases[] = {
    { "Retry-After: 7\r\n", 7 },
    { "Retry-After: 99999999999999999999999\r\n", 3600 },
    { "Retry-After: -1\r\n", 0 },
    { "Retry-After: Wed, 01 Jan 2020 00:00:30 GMT\r\n", 0 },
    { "Retry-After: Wed, 01 Jan 2020 00:00:30 GMT\r\n"
      "Date: Wed, 01 Jan 2020 00:00:10 GMT\r\n",
        20 },
  };

  for (guint i = 0; i < G_N_ELEMENTS (cases); i++) {
    g_autoptr (FetchLog) log = NULL;

    BEHAVE (origin, .status = i % 2 ? 429 : 503, .headers = cases[i].headers);
    log = fetch_run (source, 0, 1);
    g_assert_error (log->error, MC_ERROR, MC_ERROR_TRANSIENT);
    assert_equals_int64 (log->retry_after_us, cases[i].seconds * MC_SECOND);
  }
}
GST_END_TEST;

typedef struct {
  gchar location[64];
  guint signature, uses;
  McOriginBehaviour expired;
} Signer;

/* /start leads to a URL that works three times. */
static void
sign (McOrigin *server, const McOriginRequest *request,
    McOriginBehaviour *behaviour, gpointer user)
{
  Signer *signer = user;

  if (g_str_equal (request->path, "/start")) {
    g_snprintf (signer->location, sizeof signer->location, "film.mp4?sig=%u",
        ++signer->signature);
    signer->uses = 0;
    behaviour->redirect = signer->location;
  } else if (g_str_equal (request->path, FILM) && ++signer->uses > 3) {
    *behaviour = signer->expired;
  }
}

GST_START_TEST (test_signed_urls_expire)
{
  static const McOriginBehaviour endings[] = { { .status = 403 },
    { .status = 400 }, { .status = 410 }, { .portal = TRUE },
    { .redirect = "/expired.mp4" } };
  static Signer signer;

  mc_origin_add_pattern (origin, "/expired.mp4", 9, 50000);
  for (guint i = 0; i < G_N_ELEMENTS (endings); i++) {
    g_autofree gchar *expected = mc_origin_url (origin, FILM "?sig=3");
    g_autofree gchar *url = NULL;

    mc_origin_set_hook (origin, NULL, NULL);
    signer = (Signer){ .expired = endings[i] };
    mc_origin_set_hook (origin, sign, &signer);
    reopen ("/start");
    fail_if (mc_http_source_dup_final_url (source));
    for (guint part = 0; part < 9; part++)
      assert_fetches (source, part * 1000, 1000);

    assert_equals_int (
        mc_origin_count_requests (origin, "/start"), 3 * (i + 1));
    url = mc_http_source_dup_final_url (source);
    assert_equals_string (url, expected);
  }
}
GST_END_TEST;

GST_START_TEST (test_redirects_that_lead_nowhere)
{
  BEHAVE (origin, .redirect = FILM "?secret");
  assert_fails (source, 0, MC_ERROR_ORIGIN, "too many redirects");
  assert_equals_int (mc_origin_get_counters (origin).connections, 1);
  BEHAVE (origin, .redirect = "file:///secret");
  assert_fails (source, 0, MC_ERROR_ORIGIN, "no HTTP URL");
  BEHAVE (origin, .status = 302);
  assert_fails (source, 0, MC_ERROR_ORIGIN, "no HTTP URL");

  options.automatic_redirect = FALSE;
  reopen (FILM);
  BEHAVE (origin, .redirect = FILM);
  assert_fails (source, 0, MC_ERROR_ORIGIN, "automatic-redirect");
}
GST_END_TEST;

static GSocket *
bind_to_loopback (guint16 *port)
{
  GSocket *socket = g_socket_new (
      G_SOCKET_FAMILY_IPV4, G_SOCKET_TYPE_STREAM, G_SOCKET_PROTOCOL_TCP, NULL);
  g_autoptr (GSocketAddress) wanted =
      g_inet_socket_address_new_from_string ("127.0.0.1", 0);
  g_autoptr (GSocketAddress) address = NULL;

  fail_unless (g_socket_bind (socket, wanted, FALSE, NULL));
  address = g_socket_get_local_address (socket, NULL);
  *port = g_inet_socket_address_get_port (G_INET_SOCKET_ADDRESS (address));
  return socket;
}

GST_START_TEST (test_nothing_listens)
{
  guint16 port;
  GSocket *bound = bind_to_loopback (&port);
  g_autofree gchar *url =
      g_strdup_printf ("http://me:secret@127.0.0.1:%u/?secret", port);
  g_autoptr (McSource) nobody = source_for_url (url, NULL);

  assert_fails (nobody, 0, MC_ERROR_REFUSED, "127.0.0.1");
  g_object_unref (bound);
}
GST_END_TEST;

GST_START_TEST (test_silence_times_out)
{
  options.timeout = 1;
  reopen (FILM);
  for (gint mute = FALSE; mute <= TRUE; mute++) {
    g_autoptr (FetchLog) log = NULL;

    BEHAVE (origin, .mute = mute, .silent_after_bytes = 1000);
    log = fetch_run (source, 0, ALL);
    fail_unless (log->error && log->error->code <= MC_ERROR_TRANSIENT);
    fail_unless (strstr (log->error->message, "silence"));
  }
}
GST_END_TEST;

GST_START_TEST (test_pause_holds_the_origin_back)
{
  g_autoptr (FetchLog) log = NULL;
  guint held;

  mc_origin_add_pattern (origin, FILM, FILM_SEED, (guint64) 1 << 40);
  log = fetch_start (source, 0, ALL);
  fetch_wait_for_bytes (log, 1);
  source->pause (log->fetch, TRUE);
  held = log->data->len;
  for (guint i = 0; i < 10; i++)
    assert_fetches (source, 0, 100000);
  assert_equals_int (log->data->len, held);
  /* A paused fetch does not keep the context awake. */
  while (g_main_context_iteration (NULL, FALSE))
    ;

  source->pause (log->fetch, FALSE);
  fetch_wait_for_bytes (log, held + 1000000);
  source->cancel (log->fetch);
  assert_film (log, 0, log->data->len);
}
GST_END_TEST;

static void
cancel_and_free (McSource *from, FetchLog *one, FetchLog *other)
{
  from->cancel (one->fetch);
  from->cancel (other->fetch);
  one->fetch = other->fetch = NULL;
  source_free (from);
  fail_if (one->done || other->done);
  fetch_log_free (one);
  fetch_log_free (other);
}

/* With no timeout, anything that waited for the origin would hang in these. */
GST_START_TEST (test_cancel_at_every_stage)
{
  options.timeout = 0;
  for (guint i = 0; i < 40; i++) {
    gboolean mute = i % 2;
    McSource *from = source_for (origin, FILM, &options);
    FetchLog *one = fetch_start (from, 1000, 1000);
    FetchLog *other = fetch_start (from, 2000, 1000);

    BEHAVE (origin, .mute = mute, .silent_after_bytes = 10);
    for (guint turn = 0; turn < i / 2; turn++)
      g_main_context_iteration (NULL, !mute && !one->data->len);
    cancel_and_free (from, one, other);
  }
}
GST_END_TEST;

static gboolean
set_flag (GSocket *socket, GIOCondition condition, gpointer flag)
{
  *(gboolean *) flag = TRUE;
  return G_SOURCE_REMOVE;
}

static void
iterate_until_readable (GSocket *socket)
{
  g_autoptr (GSource) watch = g_socket_create_source (socket, G_IO_IN, NULL);
  gboolean readable = FALSE;

  g_source_set_callback (watch, G_SOURCE_FUNC (set_flag), &readable, NULL);
  g_source_attach (watch, NULL);
  while (!readable)
    g_main_context_iteration (NULL, TRUE);
}

GST_START_TEST (test_cancel_in_tls)
{
  g_autoptr (McOrigin) secure = film_origin_new ("127.0.0.1", MC_ORIGIN_TLS);
  guint16 port;
  g_autoptr (GSocket) listener = bind_to_loopback (&port), stalled = NULL;
  g_autofree gchar *url = g_strdup_printf ("https://127.0.0.1:%u/", port);
  McSource *from;
  FetchLog *one, *other;

  options.timeout = 0;
  options.ssl_ca_file = (gchar *) mc_origin_get_ca_file (secure);
  fail_unless (g_socket_listen (listener, NULL));
  from = source_for_url (url, &options);
  one = fetch_start (from, 1000, 1000);
  other = fetch_start (from, 2000, 1000);
  iterate_until_readable (listener);
  stalled = g_socket_accept (listener, NULL, NULL);
  iterate_until_readable (stalled);
  cancel_and_free (from, one, other);

  BEHAVE (secure, .silent_after_bytes = 10);
  from = source_for (secure, FILM, &options);
  one = fetch_start (from, 1000, 1000);
  other = fetch_start (from, 2000, 1000);
  fetch_wait_for_bytes (one, 10);
  fetch_wait_for_bytes (other, 10);
  cancel_and_free (from, one, other);
}
GST_END_TEST;

static void
quit_in_info (gpointer user, const McOriginInfo *info)
{
  FetchLog *log = user;

  source->cancel (log->fetch);
  source->free (source);
  source = NULL;
  log->done = TRUE;
}

static void
quit_in_data (gpointer user, const guint8 *data, gsize size)
{
  quit_in_info (user, NULL);
}

static void
ignore_info (gpointer user, const McOriginInfo *info)
{
}

GST_START_TEST (test_callbacks_may_free_everything)
{
  const McFetchCallbacks callbacks[] = { { quit_in_info },
    { ignore_info, quit_in_data } };

  for (guint i = 0; i < G_N_ELEMENTS (callbacks); i++) {
    FetchLog log = { 0 };

    log.fetch = source->fetch (source, 0, ALL, &callbacks[i], &log);
    fetch_wait (&log);
    reopen (FILM);
    assert_fetches (source, 0, 1000);
  }
}
GST_END_TEST;

/* Returns how many connections the origin has had after one more fetch. */
static guint
fetch_through (McHttpProducer *http, const McSettings *settings, gboolean lent)
{
  g_autofree gchar *url = mc_origin_url (origin, FILM);
  g_autoptr (McSource) from =
      http->make_source (http, settings, url, NULL, lent, NULL);

  assert_fetches (from, 0, 1000);
  return mc_origin_get_counters (origin).connections;
}

GST_START_TEST (test_only_equal_settings_share_a_connection)
{
  const gchar *changes[][2] = { { "user-pw", "a" }, { "user-pw", "b" },
    { "cookies", "a=1" }, { "cookies", "a=1;b=2" },
    { "extra-headers", "h, A=1" }, { "extra-headers", "h, A=<1, 2>, B={x, y}" },
    { "ssl-strict", "false" }, { "lend-local", "true" } };
  g_autoptr (McSettings) settings = mc_settings_new ();
  McHttpProducer *http = mc_http_producer_new ();
  guint count = fetch_through (http, settings, FALSE);

  for (guint i = 0; i < G_N_ELEMENTS (changes); i++) {
    fail_unless (
        mc_settings_parse (settings, changes[i][0], changes[i][1], NULL));
    assert_equals_int (fetch_through (http, settings, FALSE), ++count);
    settings->read_ahead++;
    assert_equals_int (fetch_through (http, settings, FALSE), count);
  }
  assert_equals_int (fetch_through (http, settings, TRUE), count + 1);
  assert_equals_int (
      mc_origin_count_requests (origin, "A: 1\r\nA: 2\r\nB: x\r\nB: y\r\n"), 6);
  http->free (http);
}
GST_END_TEST;

static gpointer
drop_client (gpointer client)
{
  mc_http_client_unref (client);
  return NULL;
}

GST_START_TEST (test_client_is_dropped_on_another_thread)
{
  g_autoptr (GMainContext) context = g_main_context_new ();
  McHttpClient *client = mc_http_client_new (&options, NULL, FALSE, NULL);
  g_autofree gchar *url = mc_origin_url (origin, FILM);
  McSource *from = mc_http_source_new (client, url, NULL);

  g_main_context_push_thread_default (context);
  assert_fetches (from, 0, 1000);
  source_free (from);
  gpointer connections = client->session;
  g_object_add_weak_pointer (connections, &connections);
  g_thread_join (g_thread_new ("drop", drop_client, client));
  fail_unless (connections);
  g_main_context_iteration (context, FALSE);
  fail_if (connections);
  g_main_context_pop_thread_default (context);
}
GST_END_TEST;

static Suite *
http_requests_suite (void)
{
  Suite *suite = suite_create ("http-requests");
  TCase *tc = tcase_create ("general");

  suite_add_tcase (suite, tc);
  tcase_add_checked_fixture (tc, film_set_up, film_tear_down);
  tcase_add_test (tc, test_sources_share_connections);
  tcase_add_test (tc, test_fetches_run_at_once_and_deliver_early);
  tcase_add_test (tc, test_urls_as_people_type_them);
  tcase_add_test (tc, test_statuses);
  tcase_add_test (tc, test_retry_after);
  tcase_add_test (tc, test_signed_urls_expire);
  tcase_add_test (tc, test_redirects_that_lead_nowhere);
  tcase_add_test (tc, test_nothing_listens);
  tcase_add_test (tc, test_silence_times_out);
  tcase_add_test (tc, test_pause_holds_the_origin_back);
  tcase_add_test (tc, test_cancel_at_every_stage);
  tcase_add_test (tc, test_cancel_in_tls);
  tcase_add_test (tc, test_callbacks_may_free_everything);
  tcase_add_test (tc, test_only_equal_settings_share_a_connection);
  tcase_add_test (tc, test_client_is_dropped_on_another_thread);
  return suite;
}

GST_CHECK_MAIN (http_requests);
