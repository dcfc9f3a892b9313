/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* The HTTP source's credentials, cookies, proxies and certificates. */

#include "fetch-log.h"

/* They last as long as the test. */
static GstStructure *
headers_from (const gchar *name, const gchar *value)
{
  static GstStructure *made[3];
  static guint count;
  GstStructure **slot = &made[count++ % G_N_ELEMENTS (made)];

  gst_clear_structure (slot);
  return *slot = gst_structure_new ("h", name, G_TYPE_STRING, value, NULL);
}

static void
set_all_credentials (void)
{
  static gchar *cookies[] = { "a=secret", "b=2", NULL };

  options.user_id = "me";
  options.user_pw = "secret";
  options.cookies = cookies;
  options.extra_headers = headers_from ("X-Api-Key", "secret");
  gst_structure_set (options.extra_headers, "Cookie", G_TYPE_STRING, "c=secret",
      "Referer", G_TYPE_STRING, "http://player.test/", NULL);
}

static void
assert_saw_no_credentials (McOrigin *server)
{
  fail_unless (mc_origin_get_counters (server).requests > 0);
  assert_equals_int (mc_origin_count_requests (server, "secret"), 0);
  assert_equals_int (mc_origin_count_requests (server, "Authorization"), 0);
  assert_equals_int (mc_origin_count_requests (server, "Cookie"), 0);
}

static gchar *
url_with_user (McOrigin *server, const gchar *user)
{
  return g_strdup_printf (
      "http://%s@127.0.0.1:%u" FILM, user, mc_origin_get_port (server));
}

GST_START_TEST (test_basic_authentication)
{
  g_autofree gchar *url = url_with_user (origin, "me:se%40cret");
  g_autoptr (McSource) by_url = source_for_url (url, NULL);
  guint before;

  BEHAVE (origin, .basic_auth = "me:se@cret");
  assert_fetches (by_url, 0, 1000);
  assert_fails (source, 0, MC_ERROR_NOT_AUTHORIZED, "401");
  options.user_id = "me";
  options.user_pw = "wrong secret";
  reopen (FILM);
  assert_fails (source, 0, MC_ERROR_NOT_AUTHORIZED, "401");

  options.user_pw = "se@cret";
  reopen (FILM);
  before = mc_origin_get_counters (origin).requests;
  for (guint i = 0; i < 5; i++)
    assert_fetches (source, i * 1000, 1000);
  assert_equals_int (mc_origin_get_counters (origin).requests - before, 6);
}
GST_END_TEST;

static void
log_in (McOrigin *server, const McOriginRequest *request,
    McOriginBehaviour *behaviour, gpointer user)
{
  if (g_str_equal (request->path, "/login"))
    *behaviour = (McOriginBehaviour){ .redirect = FILM,
      .headers = "Set-Cookie: id=7; HttpOnly\r\n" };
}

GST_START_TEST (test_request_options)
{
  set_all_credentials ();
  options.user_agent = "Player/2";
  options.method = "POST";
  options.compress = TRUE;
  BEHAVE (origin, .cookie = "c=secret; a=secret; b=2; id=7");
  assert_fails (source, 0, MC_ERROR_NOT_AUTHORIZED, "403");
  mc_origin_set_hook (origin, log_in, NULL);
  reopen ("/login");
  assert_fetches (source, 0, 1000);

  assert_equals_int (mc_origin_count_requests (origin, "POST /login"), 1);
  assert_equals_int (mc_origin_count_requests (origin, "POST"), 1);
  assert_equals_int (mc_origin_count_requests (origin, ": Player/2\r"), 2);
  assert_equals_int (mc_origin_count_requests (origin, "X-Api-Key: secret"), 2);
  assert_equals_int (mc_origin_count_requests (origin, "Encoding: gzip"), 2);
}
GST_END_TEST;

GST_START_TEST (test_credentials_do_not_follow_redirects)
{
  const gchar *addresses[] = { "127.0.0.2", "127.0.0.1" };

  set_all_credentials ();
  for (guint i = 0; i < 2 * G_N_ELEMENTS (addresses); i++) {
    g_autoptr (McOrigin) other =
        film_origin_new (addresses[i / 2], MC_ORIGIN_PLAIN);
    g_autofree gchar *target = mc_origin_url (other, FILM);
    g_autofree gchar *url = i % 2 ? url_with_user (origin, "me:secret")
                                  : mc_origin_url (origin, FILM);
    g_autoptr (McSource) from = source_for_url (url, &options);

    BEHAVE (origin, .basic_auth = "me:secret", .cookie = "a=secret",
        .redirect = target);
    assert_fetches (from, 0, 1000);
    assert_equals_int (mc_origin_count_requests (other, "Referer"), 1);
    BEHAVE (other, .basic_auth = "me:secret");
    assert_fails (from, 0, MC_ERROR_NOT_AUTHORIZED, "401");
    assert_saw_no_credentials (other);
  }
}
GST_END_TEST;

GST_START_TEST (test_credentials_stay_with_the_manifest)
{
  g_autoptr (McOrigin) other = film_origin_new ("127.0.0.2", MC_ORIGIN_PLAIN);
  g_autofree gchar *home = url_with_user (origin, "you:secret");
  g_autoptr (McSource) elsewhere = NULL;

  set_all_credentials ();
  home_url = home;
  BEHAVE (origin, .basic_auth = "you:secret", .cookie = "a=secret");
  reopen (FILM);
  assert_fetches (source, 0, 1000);

  BEHAVE (other, .basic_auth = "you:secret");
  elsewhere = source_for (other, FILM, &options);
  assert_fails (elsewhere, 0, MC_ERROR_NOT_AUTHORIZED, "401");
  assert_saw_no_credentials (other);
}
GST_END_TEST;

GST_START_TEST (test_lent_fetches_carry_no_credentials)
{
  g_autofree gchar *url = url_with_user (origin, "me:secret");
  g_autoptr (McSource) lent = NULL;

  set_all_credentials ();
  lending = options.lend_local = TRUE;
  lent = source_for_url (url, &options);
  assert_fetches (lent, 0, 1000);
  BEHAVE (origin, .basic_auth = "me:secret");
  assert_fails (lent, 0, MC_ERROR_NOT_AUTHORIZED, "401");
  assert_saw_no_credentials (origin);
  assert_equals_int (mc_origin_count_requests (origin, "Referer"), 0);
}
GST_END_TEST;

GST_START_TEST (test_proxy)
{
  g_autoptr (McOrigin) proxy = film_origin_new ("127.0.0.1", MC_ORIGIN_PLAIN);
  g_autofree gchar *address =
      g_strdup_printf ("127.0.0.1:%u", mc_origin_get_port (proxy));
  g_autofree gchar *with_user = g_strconcat ("http://p:secret@", address, NULL);

  BEHAVE (proxy, .proxy_auth = "p:secret");
  options.proxy = address;
  reopen (FILM);
  assert_fails (source, 0, MC_ERROR_NOT_AUTHORIZED, "The proxy answered 407");
  options.proxy = with_user;
  reopen (FILM);
  assert_fetches (source, 0, 1000);
  assert_fetches (source, 1000, 1000);
  BEHAVE (proxy, .proxy_auth = "p:other");
  assert_fails (source, 0, MC_ERROR_NOT_AUTHORIZED, "The proxy answered 407");
  BEHAVE (proxy, .proxy_auth = "p:secret");

  options.proxy = address;
  options.proxy_id = "p";
  options.proxy_pw = "secret";
  reopen (FILM);
  assert_fetches (source, 0, 1000);
  assert_fetches (source, 1000, 1000);

  lending = TRUE;
  reopen (FILM);
  assert_fails (source, 0, MC_ERROR_ORIGIN, "through a proxy");
  assert_equals_int (mc_origin_get_counters (origin).connections, 0);

  /* An origin that poses as a proxy gets nothing. */
  lending = FALSE;
  options.proxy = NULL;
  BEHAVE (origin, .proxy_auth = "p:secret");
  reopen (FILM);
  assert_fails (source, 0, MC_ERROR_NOT_AUTHORIZED, "407");
  assert_saw_no_credentials (origin);
}
GST_END_TEST;

static void
guard_tunnels (McOrigin *server, const McOriginRequest *request,
    McOriginBehaviour *behaviour, gpointer user)
{
  if (g_str_equal (request->method, "CONNECT")) {
    behaviour->proxy_auth = "p:secret";
    fail_if (strstr (request->head, "Cookie"));
  } else {
    behaviour->headers = "Set-Cookie: id=7\r\n";
    behaviour->close = TRUE;
    fail_if (strstr (request->head, "Proxy-Authorization"));
  }
}

GST_START_TEST (test_tunnel_keeps_secrets_on_their_side)
{
  g_autoptr (McOrigin) proxy = film_origin_new ("127.0.0.1", MC_ORIGIN_TLS);
  g_autofree gchar *address =
      g_strdup_printf ("127.0.0.1:%u", mc_origin_get_port (proxy));
  g_autofree gchar *url = g_strdup_printf (
      "https://127.0.0.1:%u" FILM, mc_origin_get_port (origin));
  g_autoptr (McSource) from = NULL, refused = NULL;

  mc_origin_set_hook (proxy, guard_tunnels, NULL);
  options.proxy = address;
  options.ssl_ca_file = (gchar *) mc_origin_get_ca_file (proxy);
  refused = source_for_url (url, &options);
  assert_fails (refused, 0, MC_ERROR_NOT_AUTHORIZED, "407");

  options.proxy_id = "p";
  options.proxy_pw = "secret";
  from = source_for_url (url, &options);
  assert_fetches (from, 0, 1000);
  assert_fetches (from, 1000, 1000);
  assert_equals_int (mc_origin_count_requests (proxy, "Cookie: id=7"), 1);
}
GST_END_TEST;

static void
assert_trust (McOrigin *server, const gchar *complaint)
{
  g_autoptr (McSource) from = source_for (server, FILM, &options);
  McOriginCounters before = mc_origin_get_counters (server);

  if (complaint) {
    assert_fails (from, 0, MC_ERROR_TLS, complaint);
    assert_equals_int (
        mc_origin_get_counters (server).requests, before.requests);
  } else {
    assert_fetches (from, 0, FILM_SIZE);
    assert_fetches (from, 7, 1000);
    assert_equals_int (
        mc_origin_get_counters (server).connections, before.connections + 1);
  }
}

GST_START_TEST (test_certificates)
{
  g_autoptr (McOrigin) good =
      film_origin_new ("127.0.0.1", MC_ORIGIN_TLS_OFFERING_H2);
  g_autoptr (McOrigin) misnamed =
      film_origin_new ("127.0.0.1", MC_ORIGIN_TLS_WRONG_NAME);
  g_autoptr (GTlsDatabase) database =
      g_tls_file_database_new (mc_origin_get_ca_file (good), NULL);

  assert_trust (good, "known authority");
  options.ssl_ca_file = (gchar *) mc_origin_get_ca_file (good);
  assert_trust (good, NULL);
  options.ssl_ca_file = (gchar *) mc_origin_get_ca_file (misnamed);
  assert_trust (good, "known authority");
  assert_trust (misnamed, "another host");
  options.tls_database = database;
  assert_trust (good, NULL);
  options.ssl_strict = FALSE;
  assert_trust (misnamed, NULL);
}
GST_END_TEST;

GST_START_TEST (test_ca_file_beside_the_system)
{
  g_autoptr (McOrigin) public = film_origin_new ("127.0.0.1", MC_ORIGIN_TLS);
  g_autoptr (McOrigin) private = film_origin_new ("127.0.0.1", MC_ORIGIN_TLS);
  g_autoptr (GTlsDatabase) system =
      g_tls_file_database_new (mc_origin_get_ca_file (public), NULL);

  g_tls_backend_set_default_database (g_tls_backend_get_default (), system);
  options.ssl_ca_file = (gchar *) mc_origin_get_ca_file (private);
  options.ssl_use_system_ca_file = TRUE;
  assert_trust (public, NULL);
  options.ssl_use_system_ca_file = FALSE;
  assert_trust (public, "known authority");
  g_tls_backend_set_default_database (g_tls_backend_get_default (), NULL);
}
GST_END_TEST;

GST_START_TEST (test_impossible_options)
{
  const struct {
    McSettings options;
    const gchar *named;
  } cases[] = {
    { { .user_agent = "a\r\nsecret: 1" }, "user-agent" },
    { { .method = "HEAD" }, "method" },
    { { .method = "GET /secret" }, "method" },
    { { .cookies = (gchar *[]){ "a=secret\n", NULL } }, "cookies" },
    { { .extra_headers = headers_from ("a: secret", "1") }, "extra-headers" },
    { { .extra_headers = headers_from ("Key", "secret\r\nb: 1") }, "Key" },
    { { .extra_headers = headers_from ("range", "bytes=1-") }, "range" },
    { { .proxy = "gopher://me:secret@host" }, "proxy" },
    { { .ssl_ca_file = "/nonexistent/ca.pem" }, "/nonexistent/ca.pem" },
    { { .ssl_ca_file = "/dev/null" }, "no PEM certificate" },
    { { .uplink_interface = "a-name-far-too-long" }, "uplink-interface" },
  };

  for (guint i = 0; i < G_N_ELEMENTS (cases); i++) {
    g_autoptr (GError) error = NULL;

    fail_if (mc_http_client_new (&cases[i].options, NULL, FALSE, &error));
    g_assert_error (error, MC_ERROR, MC_ERROR_SETTINGS);
    fail_unless (strstr (error->message, cases[i].named), "%s", error->message);
    fail_if (strstr (error->message, "secret"));
  }
}
GST_END_TEST;

static Suite *
http_access_suite (void)
{
  Suite *suite = suite_create ("http-access");
  TCase *tc = tcase_create ("general");

  suite_add_tcase (suite, tc);
  tcase_add_checked_fixture (tc, film_set_up, film_tear_down);
  tcase_add_test (tc, test_basic_authentication);
  tcase_add_test (tc, test_request_options);
  tcase_add_test (tc, test_credentials_do_not_follow_redirects);
  tcase_add_test (tc, test_credentials_stay_with_the_manifest);
  tcase_add_test (tc, test_lent_fetches_carry_no_credentials);
  tcase_add_test (tc, test_proxy);
  tcase_add_test (tc, test_tunnel_keeps_secrets_on_their_side);
  tcase_add_test (tc, test_certificates);
  tcase_add_test (tc, test_ca_file_beside_the_system);
  tcase_add_test (tc, test_impossible_options);
  return suite;
}

GST_CHECK_MAIN (http_access);
