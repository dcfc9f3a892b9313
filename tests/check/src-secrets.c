/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* A user's credentials reach the origin and the proxy, and nothing else. */

#include "device.h"
#include "origin-server.h"

#include <ftw.h>

#define SECRET "hunter2"
#define SEED 5
#define SIZE 500000

static const gchar *const layers[] = { "microcastgroup", "microcastcontent",
  "microcastdownload", "microcastdistribute", "microcastnode",
  "microcastsession", "microcastlink", "microcaststore", "microcasthttp" };
static gint log_lines[G_N_ELEMENTS (layers)], cache_bytes;

static void
assert_clean (const gchar *where, const gchar *data, gsize size)
{
  /* The second is "me:hunter2" as Basic authentication spells it. */
  static const gchar *const spellings[] = { SECRET, "bWU6aHVudGVyMg" };

  for (guint i = 0; i < G_N_ELEMENTS (spellings); i++)
    fail_if (memmem (data, size, spellings[i], strlen (spellings[i])),
        "a secret in %s: %.300s", where, data);
}

static void
check_log (GstDebugCategory *category, GstDebugLevel level, const gchar *file,
    const gchar *function, gint line, GObject *object, GstDebugMessage *message,
    gpointer user)
{
  const gchar *text = gst_debug_message_get (message);

  for (guint i = 0; i < G_N_ELEMENTS (layers); i++)
    if (g_str_equal (gst_debug_category_get_name (category), layers[i]))
      g_atomic_int_inc (&log_lines[i]);
  if (text && strstr (text, SECRET))
    g_error ("a secret in the log of %s: %s", function, text);
}

static int
check_file (const char *path, const struct stat *s, int type, struct FTW *f)
{
  g_autofree gchar *data = NULL;
  gsize size;

  assert_clean ("a file's name", path, strlen (path));
  if (type == FTW_F && g_file_get_contents (path, &data, &size, NULL)) {
    assert_clean (path, data, size);
    cache_bytes += size;
  }
  return 0;
}

static void
check_device (Device *device)
{
  g_autoptr (GstStructure) stats = device_get_stats (device);
  g_autofree gchar *text = gst_structure_to_string (stats);

  device_stop (device);
  assert_clean ("stats", text, strlen (text));
  assert_clean ("a warning", device->warnings->str, device->warnings->len);
  if (device->error)
    assert_clean (
        "an error", device->error->message, strlen (device->error->message));
}

static void
redirect_to_signed_url (McOrigin *origin, const McOriginRequest *request,
    McOriginBehaviour *behaviour, gpointer user)
{
  behaviour->proxy_auth = behaviour->basic_auth = "me:" SECRET;
  behaviour->cookie = "id=" SECRET;
  if (g_str_equal (request->path, "/start"))
    behaviour->redirect = "/" SECRET "/film.mp4?signature=" SECRET;
}

static Device *
play (McOrigin *origin, const gchar *path)
{
  guint port = mc_origin_get_port (origin);
  Device *device = device_new_reader ("cache-dir=%s", test_path ("cache"));
  g_autofree gchar *proxy =
      g_strdup_printf ("me:" SECRET "@127.0.0.1:%u", port);
  g_autofree gchar *location =
      g_strdup_printf ("http://%s%s?token=" SECRET "#key=" SECRET, proxy, path);
  g_autoptr (GstStructure) headers =
      gst_structure_new ("headers", "X-Key", G_TYPE_STRING, SECRET, NULL);
  const gchar *cookies[] = { "id=" SECRET, NULL };

  g_object_set (device_get (device, "mc"), "location", location, "proxy", proxy,
      "cookies", cookies, "extra-headers", headers, "stream-name", path + 1,
      NULL);
  return device_play (device);
}

GST_START_TEST (test_no_secret_in_logs_stats_or_cache)
{
  g_autoptr (McOrigin) origin = mc_origin_new ();
  g_autoptr (Device) owner = NULL, guest = NULL, unlucky = NULL;

  gst_debug_remove_log_function (gst_debug_log_default);
  gst_debug_add_log_function (check_log, NULL, NULL);
  gst_debug_set_threshold_from_string ("microcast*:9,basesrc:6", TRUE);
  mc_origin_add_pattern (origin, "/" SECRET "/film.mp4", SEED, SIZE);
  mc_origin_set_hook (origin, redirect_to_signed_url, NULL);

  owner = play (origin, "/start");
  guest = device_new_reader ("location=microcast://start key=" SECRET
                             " cache-dir=%s",
      test_path ("cache/guest"));
  device_wait_eos (owner);
  device_wait_eos (device_play (guest));
  device_assert_pattern (guest, SEED, 0, SIZE);
  check_device (guest);
  check_device (owner);

  unlucky = play (origin, "/missing");
  device_wait_error (unlucky, "404");
  check_device (unlucky);

  nftw (test_path ("cache"), check_file, 16, FTW_PHYS);
  fail_unless (cache_bytes >= SIZE);
  for (guint i = 0; i < G_N_ELEMENTS (layers); i++)
    fail_unless (
        g_atomic_int_get (&log_lines[i]) > 0, "%s is silent", layers[i]);
}
GST_END_TEST;

static Suite *
src_secrets_suite (void)
{
  Suite *suite = suite_create ("src-secrets");

  tcase_add_test (device_add_case (suite, "general"),
      test_no_secret_in_logs_stats_or_cache);
  return suite;
}

GST_CHECK_MAIN (src_secrets);
