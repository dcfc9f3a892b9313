/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* Settings and locations: their text forms, and where they come from. */

#include <gst/check/gstcheck.h>
#include <glib/gstdio.h>
#include <unistd.h>

#include "protocol/reader.h"
#include "protocol/writer.h"
#include "session/location.h"
#include "session/settings-load.h"

static gchar *path;

static void
set_up (void)
{
  close (g_file_open_tmp ("microcast-XXXXXX.conf", &path, NULL));
  g_setenv ("MICROCAST_CONFIG", path, TRUE);
}

static void
tear_down (void)
{
  g_unlink (path);
  g_free (path);
}

static McSettings *
load (const gchar *text, gssize size, const gchar *uri, GError **error)
{
  fail_unless (g_file_set_contents (path, text, size, NULL));
  return mc_settings_resolve (NULL, uri, error);
}

static void
assert_refused (const gchar *config, const gchar *uri, const gchar *text)
{
  g_autoptr (GError) error = NULL;

  fail_if (load (config, -1, uri, &error), "took %s", config);
  fail_unless (strstr (error->message, text), "%s", error->message);
  fail_if (strstr (error->message, "s3cret"), "%s", error->message);
}

GST_START_TEST (test_defaults_are_the_protocols)
{
  g_autoptr (McSettings) settings = mc_settings_new ();

  fail_unless_equals_uint64 (settings->cache_size, MC_DEFAULT_CACHE_BYTES);
  fail_unless_equals_uint64 (settings->read_ahead, MC_DEFAULT_READ_AHEAD_BYTES);
  fail_unless_equals_uint64 (settings->uplink_budget, G_MAXUINT64);
  fail_unless_equals_int (settings->symbol_size, MC_DEFAULT_SYMBOL_SIZE);
  fail_unless_equals_int64 (
      mc_time_from_seconds (settings->backlog), MC_DEFAULT_BACKLOG_US);
  fail_unless_equals_int64 (mc_time_from_seconds (settings->stall_timeout),
      MC_DEFAULT_STALL_TIMEOUT_US);
  fail_unless_equals_int64 (
      mc_time_from_seconds (settings->flush_delay), MC_DEFAULT_FLUSH_US);
  for (const McSetting *s = mc_setting_list (); s->name; s++)
    fail_unless (!s->fallback ||
            mc_settings_parse (settings, s->name, s->fallback, NULL),
        "%s", s->name);
}
GST_END_TEST;

GST_START_TEST (test_values)
{
  static const struct {
    const gchar *text;
    guint64 bytes;
  } sizes[] = { { "0", 0 }, { "15 B", 15 }, { "20MB", 20000000 },
    { "3k", 3000 }, { "2 GiB", 2ULL << 30 }, { "1ti", 1ULL << 40 } };
  static const gchar *const bad[][2] = { { "uplink-budget", "-1" },
    { "uplink-budget", "1.5G" }, { "uplink-budget", "1,000" },
    { "uplink-budget", "99999999999T" }, { "uplink-budget", "" },
    { "cache-size", "1000" }, { "generation-size", "0" },
    { "generation-size", "256" }, { "linger", "1,5" }, { "linger", "nan" },
    { "linger", "-1" }, { "contribute", "maybe" }, { "policy", "fast" },
    { "group", "two\nlines" }, { "tls-database", "x" } };
  g_autoptr (McSettings) settings = mc_settings_new ();

  for (guint i = 0; i < G_N_ELEMENTS (bad); i++) {
    g_autoptr (GError) error = NULL;
    fail_if (mc_settings_parse (settings, bad[i][0], bad[i][1], &error), "%s",
        bad[i][1]);
    fail_unless (g_str_has_prefix (error->message, bad[i][0]));
    fail_if (mc_settings_is_given (settings, bad[i][0]));
  }
  for (guint i = 0; i < G_N_ELEMENTS (sizes); i++) {
    fail_unless (
        mc_settings_parse (settings, "uplink-budget", sizes[i].text, NULL));
    fail_unless_equals_uint64 (settings->uplink_budget, sizes[i].bytes);
  }
  fail_unless (mc_settings_parse (settings, "link-mode", "Overhear", NULL));
  fail_unless_equals_int (settings->link_mode, MC_LINK_MODE_OVERHEAR);
  fail_unless (mc_settings_parse (settings, "distributor", "r2-push", NULL));
  fail_unless_equals_int (settings->distributor, MC_DISTRIBUTOR_R2_PUSH);
  fail_unless (mc_settings_parse (settings, "cookies", "a=1; b=2", NULL));
  fail_unless_equals_string (settings->cookies[1], "b=2");
}
GST_END_TEST;

GST_START_TEST (test_encodings_and_line_ends)
{
  static const gchar *const encodings[] = { "UTF-8", "UTF-16LE", "UTF-16BE" };
  static const gchar *const ends[] = { "\n", "\r\n", "\r" };
  const gchar *lines[] = { "# ours", "[MicroCast]", "version=1", "",
    " Group = Zoë's car\u00a0", "key = \" a #b=c \" # new",
    "cache_size=2MiB ; small", NULL };

  for (guint i = 0; i < 18; i++) {
    g_autofree gchar *body = g_strjoinv (ends[i % 3], (gchar **) lines);
    g_autofree gchar *text = g_strconcat (i < 9 ? "" : "\ufeff", body, NULL);
    gsize size;
    g_autofree gchar *data =
        g_convert (text, -1, encodings[i / 3 % 3], "UTF-8", NULL, &size, NULL);
    g_autoptr (McSettings) settings = load (data, size, NULL, NULL);

    fail_unless (settings != NULL, "variant %u", i);
    fail_unless_equals_string (settings->group, "Zoë's car");
    fail_unless_equals_string (settings->key, " a #b=c ");
    fail_unless_equals_uint64 (settings->cache_size, 2 << 20);
  }
}
GST_END_TEST;

GST_START_TEST (test_bad_lines_are_named)
{
  g_autofree gchar *huge = g_strnfill (70000, '#');

  assert_refused ("group=a\r\n\r\nkey s3cret\r\n", NULL, "line 3: Expected");
  assert_refused ("key: s3cret=\n", NULL, "line 1: Expected");
  assert_refused ("\ngruop=a\n", NULL, "line 2: There is no setting");
  assert_refused ("linger=soon", NULL, "line 1: linger must be");
  assert_refused ("key=s3cret # old", NULL, "line 1: Put the value of key in");
  assert_refused ("version=2", NULL, "line 1: Only version 1");
  assert_refused ("[other]", NULL, "line 1: The only section");
  assert_refused ("group=a\ngroup=b", NULL, "line 2: group is set twice");
  assert_refused (
      "# caf\xe9\nkey=s3cret\xe9", NULL, "line 2: This is not UTF-8");
  assert_refused ("content-id=x", NULL, "one stream");
  assert_refused (huge, NULL, "larger than");
  assert_refused ("x", NULL, path);
}
GST_END_TEST;

GST_START_TEST (test_precedence)
{
  g_autoptr (McSettings) given = mc_settings_new ();

  mc_settings_free (load ("linger=1\nbacklog=1\ntimeout=1\nmin-devices=1\n"
                          "key-file=/none",
      -1, NULL, NULL));
  g_setenv ("MICROCAST_BACKLOG", "2", TRUE);
  g_setenv ("MICROCAST_TIMEOUT", "2", TRUE);
  g_setenv ("MICROCAST_KEY", "pass", TRUE);
  mc_settings_parse (given, "min-devices", "4", NULL);

  g_autoptr (McSettings) settings = mc_settings_resolve (
      given, "microcast://a#timeout=3&min-devices=3&t=10&group=a%26b+c", NULL);
  fail_unless_equals_float (settings->linger, 1);
  fail_unless_equals_float (settings->backlog, 2);
  fail_unless_equals_int (settings->timeout, 3);
  fail_unless_equals_int (settings->min_devices, 4);
  fail_unless_equals_string (settings->group, "a&b+c");
  fail_unless_equals_string (settings->key, "pass");
  fail_if (settings->key_file);

  g_setenv ("MICROCAST_TIMEOUT", "long", TRUE);
  assert_refused ("", NULL, "MICROCAST_TIMEOUT: timeout must be");
}
GST_END_TEST;

static void
write_config (const gchar *base, const gchar *text)
{
  g_autofree gchar *folder = g_build_filename (base, "microcast", NULL);
  g_autofree gchar *file = g_build_filename (folder, "microcast.conf", NULL);

  g_mkdir_with_parents (folder, 0700);
  fail_unless (g_file_set_contents (file, text, -1, NULL));
}

GST_START_TEST (test_user_file_overrides_system_file)
{
  const gchar *system = g_get_system_config_dirs ()[0];

  /* Only tests/isolate makes these folders the test's own. */
  fail_unless (strstr (system, "microcast-test.") &&
          strstr (g_get_user_config_dir (), "microcast-test."),
      "run this through meson test");
  g_unsetenv ("MICROCAST_CONFIG");
  write_config (system, "group=fleet\ninterface=wlan1");
  write_config (g_get_user_config_dir (), "group=mine");

  g_autoptr (McSettings) settings = mc_settings_resolve (NULL, NULL, NULL);
  fail_unless_equals_string (settings->group, "mine");
  fail_unless_equals_string (settings->interface, "wlan1");
}
GST_END_TEST;

GST_START_TEST (test_bad_fragments)
{
  assert_refused ("", "microcast://a#gruop=car", "no setting called \"gruop\"");
  assert_refused ("", "microcast://a#key=s3cret%", "%25");
  assert_refused ("", "microcast://a#group", "needs a value");
  assert_refused ("", "microcast://a#ssl-strict=false", "cannot be set in a");
  assert_refused ("", "microcast://a#lend-local=true", "cannot be set in a");
}
GST_END_TEST;

GST_START_TEST (test_key_file)
{
  g_autoptr (McSettings) settings = mc_settings_new ();
  g_autofree gchar *key = NULL;
  gchar *none;

  mc_settings_parse (settings, "key-file", path, NULL);
  fail_if (mc_settings_read_key (settings, &none, NULL), "took an empty file");
  g_file_set_contents (path, "\ufeffopen sesame\r\nmore\r\n", -1, NULL);
  fail_unless (mc_settings_read_key (settings, &key, NULL));
  fail_unless_equals_string (key, "open sesame");
  mc_settings_parse (settings, "key", "another", NULL);
  fail_if (mc_settings_read_key (settings, &none, NULL), "took two keys");
}
GST_END_TEST;

GST_START_TEST (test_locations)
{
  static const gchar *const good[][3] = {
    { "microcast+https://h/a b?q#group=x", "https://h/a b?q", NULL },
    { "HTTP://h", "http://h", NULL },
    { "file:///a.mp4", "file:///a.mp4", NULL },
    { "microcast://My%20Trip/#key=k", NULL, "My Trip" },
    { "microcast://100%", NULL, "100%" },
  };
  static const gchar *const bad[] = { "", "film.mp4", "ftp://u:s3cret@h/a",
    "http://", "http:///a", "microcast://", "microcast://%ff",
    "microcast+file:///a", "rtsp://h/a?token=s3cret", "x#key=s3cret" };

  for (guint i = 0; i < G_N_ELEMENTS (good); i++) {
    g_autoptr (McLocation) location = mc_location_parse (good[i][0], NULL);
    fail_unless_equals_string (location->url, good[i][1]);
    fail_unless_equals_string (location->name, good[i][2]);
  }
  for (guint i = 0; i < G_N_ELEMENTS (bad); i++) {
    g_autoptr (GError) error = NULL;
    fail_if (mc_location_parse (bad[i], &error), "%s", bad[i]);
    fail_if (strstr (error->message, "s3cret"), "%s", error->message);
  }
}
GST_END_TEST;

static Suite *
settings_suite (void)
{
  Suite *suite = suite_create ("settings");
  TCase *tcase = tcase_create ("general");

  suite_add_tcase (suite, tcase);
  tcase_add_checked_fixture (tcase, set_up, tear_down);
  tcase_add_test (tcase, test_defaults_are_the_protocols);
  tcase_add_test (tcase, test_values);
  tcase_add_test (tcase, test_encodings_and_line_ends);
  tcase_add_test (tcase, test_bad_lines_are_named);
  tcase_add_test (tcase, test_precedence);
  tcase_add_test (tcase, test_user_file_overrides_system_file);
  tcase_add_test (tcase, test_bad_fragments);
  tcase_add_test (tcase, test_key_file);
  tcase_add_test (tcase, test_locations);
  return suite;
}

GST_CHECK_MAIN (settings);
