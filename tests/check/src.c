/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* microcastsrc on a device that is alone. */

#include "device.h"
#include "origin-server.h"

#define SEED 7
#define SIZE 1000003
#define MIB (1024 * 1024)

static McOrigin *origin;
static gchar *url;

static void
set_up (void)
{
  origin = mc_origin_new ();
  url = mc_origin_url (origin, "/film.bin");
  mc_origin_add_pattern (origin, "/film.bin", SEED, SIZE);
}

static void
tear_down (void)
{
  mc_origin_free (origin);
  g_free (url);
}

GST_START_TEST (test_sizes)
{
  static const guint sizes[] = { 0, 1, 25 * 900, 25 * 900 + 1, SIZE };

  for (guint i = 0; i < 2 * G_N_ELEMENTS (sizes); i++) {
    guint size = sizes[i / 2];
    g_autofree gchar *name = g_strdup_printf ("/é %u", i);
    g_autofree gchar *location = i % 2
        ? g_filename_to_uri (test_write_pattern (name, i, size), NULL, NULL)
        : mc_origin_url (origin, name);
    g_autoptr (Device) device = device_new_reader (
        "location=\"%s\" generation-size=25 symbol-size=900", location);
    gint64 duration;

    mc_origin_add_pattern (origin, name, i, size);
    device_wait_eos (device_play (device));
    device_assert_pattern (device, i, 0, size);
    fail_unless (gst_element_query_duration (
        device->pipeline, GST_FORMAT_BYTES, &duration));
    fail_unless_equals_int64 (duration, size);
  }
}
GST_END_TEST;

GST_START_TEST (test_errors_name_the_cause)
{
  static const struct {
    const gchar *properties, *text;
    GstResourceError code;
  } cases[] = {
    { "interface=nowhere0", "nowhere0", GST_RESOURCE_ERROR_SETTINGS },
    { "interface=\"lo,lo\"", "different names", GST_RESOURCE_ERROR_SETTINGS },
    { "generation-size=0", "generation-size", GST_RESOURCE_ERROR_SETTINGS },
    { "symbol-size=100000", "symbol-size", GST_RESOURCE_ERROR_SETTINGS },
    { "linger=-1", "linger", GST_RESOURCE_ERROR_SETTINGS },
    { "cache-size=5", "cache-size", GST_RESOURCE_ERROR_SETTINGS },
    { "peers=nonsense!", "nonsense", GST_RESOURCE_ERROR_SETTINGS },
    { "key-file=/no/such/key", "/no/such/key", GST_RESOURCE_ERROR_SETTINGS },
    { "location=film.mp4", "film.mp4", GST_RESOURCE_ERROR_SETTINGS },
    { "location=\"\"", "Set location", GST_RESOURCE_ERROR_SETTINGS },
    { "location=microcast://nobody stall-timeout=0.2", "nobody",
        GST_RESOURCE_ERROR_NOT_FOUND },
  };

  for (guint i = 0; i < G_N_ELEMENTS (cases); i++) {
    g_autoptr (Device) device = device_new_reader ("location=%s", url);
    g_auto (GStrv) pairs = NULL;

    g_shell_parse_argv (cases[i].properties, NULL, &pairs, NULL);
    for (gchar **pair = pairs; *pair; pair++) {
      g_auto (GStrv) parts = g_strsplit (*pair, "=", 2);
      gst_util_set_object_arg (
          G_OBJECT (device_get (device, "mc")), parts[0], parts[1]);
    }
    const GError *error =
        device_wait_error (device_play (device), cases[i].text);
    fail_unless (g_error_matches (error, GST_RESOURCE_ERROR, cases[i].code),
        "%s", error->message);
  }
}
GST_END_TEST;

GST_START_TEST (test_not_found)
{
  g_autoptr (Device) device = device_new_reader ("location=%s.gone", url);

  fail_unless (g_error_matches (device_wait_error (device_play (device), "404"),
      GST_RESOURCE_ERROR, GST_RESOURCE_ERROR_NOT_FOUND));
}
GST_END_TEST;

GST_START_TEST (test_impossible_value_can_be_mended)
{
  g_autoptr (Device) device = device_new_reader ("location=%s backlog=-1", url);
  GstElement *source = device_get (device, "mc");

  g_object_set (source, "backlog", 1.0, NULL);
  device_wait_eos (device_play (device));
  g_object_set (source, "backlog", -1.0, NULL);
  device_wait_warning (device, "backlog must be");
}
GST_END_TEST;

/* With no time limits at all, a stop that waited would never return. */
GST_START_TEST (test_stops_in_every_state)
{
  const McOriginBehaviour behaviours[] = { { .mute = TRUE },
    { .silent_after_bytes = 1000 } };
  const gchar *patient = "timeout=0 stall-timeout=0 linger=86400";

  for (guint i = 0; i < G_N_ELEMENTS (behaviours); i++) {
    g_autoptr (Device) device =
        device_new_reader ("location=%s %s", url, patient);
    McOriginCounters silent = {
      .silences = mc_origin_get_counters (origin).silences + 1
    };
    mc_origin_set_behaviour (origin, &behaviours[i]);
    device_play (device);
    fail_unless (mc_origin_wait (origin, &silent));
    device_stop (device);
    fail_if (device->error || device->eos);
  }

  g_autoptr (Device) waiting =
      device_new_reader ("location=microcast://nobody %s", patient);
  device_stop (device_play (waiting));
  fail_if (waiting->error || waiting->eos);
}
GST_END_TEST;

GST_START_TEST (test_seeks_while_downloading)
{
  const guint64 size = 5ULL << 30;
  const guint64 starts[] = { size - 200000, 12345, (4ULL << 30) - 77, 0 };
  g_autoptr (Device) device = device_new_reader ("location=%s", url);

  mc_origin_add_pattern (origin, "/film.bin", SEED, size);
  device_hold (device, 1);
  device_wait_bytes (device_play (device), 1);
  for (guint i = 0; i < G_N_ELEMENTS (starts); i++) {
    fail_unless (
        device_seek (device, GST_FORMAT_BYTES, starts[i], starts[i] + 200000));
    device_hold (device, G_MAXUINT64);
    device_wait_eos (device);
    device_assert_pattern (device, SEED, starts[i], 200000);
  }
  fail_unless (device_seek (device, GST_FORMAT_BYTES, size, -1));
  device_wait_eos (device);
  fail_unless_equals_int (device->output->len, 0);
}
GST_END_TEST;

GST_START_TEST (test_seek_in_ready)
{
  g_autoptr (Device) device = device_new_reader ("location=%s", url);

  gst_element_set_state (device->pipeline, GST_STATE_READY);
  fail_unless (gst_element_seek (device_get (device, "mc"), 1.0,
      GST_FORMAT_BYTES, GST_SEEK_FLAG_FLUSH, GST_SEEK_TYPE_SET, 500000,
      GST_SEEK_TYPE_SET, 500100));
  device_wait_eos (device_play (device));
  device_assert_pattern (device, SEED, 500000, 100);
}
GST_END_TEST;

GST_START_TEST (test_read_ahead_is_bounded)
{
  g_autoptr (Device) device =
      device_new_reader ("location=%s read-ahead=%d", url, 2 * MIB);

  mc_origin_add_pattern (origin, "/film.bin", SEED, 1ULL << 30);
  device_hold (device, MIB);
  device_wait_bytes (device_play (device), MIB);
  device_wait_stat (device, "stream-ready-bytes", 3 * MIB / 2);
  device_hold (device, 4 * MIB);
  device_wait_bytes (device, 4 * MIB);
  device_wait_stat (device, "stream-ready-bytes", 3 * MIB / 2);
  fail_unless (mc_origin_get_counters (origin).body_bytes < 7 * MIB);
}
GST_END_TEST;

GST_START_TEST (test_budget_and_contribute_change_while_playing)
{
  g_autoptr (Device) device = device_new_reader (
      "location=%s contribute=false uplink-budget=400000 stats-interval=0.01",
      url);
  GstElement *source = device_get (device, "mc");

  device_wait_stat (device_play (device), "sent-packets", 2);
  fail_unless_equals_int (mc_origin_get_counters (origin).requests, 0);

  g_object_set (source, "contribute", TRUE, NULL);
  device_wait_bytes (device, 250000);
  device_wait_stat (
      device, "sent-packets", device_get_stat (device, "sent-packets") + 1);
  fail_unless (mc_origin_get_counters (origin).body_bytes <= 400000);

  g_object_set (source, "uplink-budget", G_MAXUINT64, NULL);
  device_wait_eos (device);
  device_assert_pattern (device, SEED, 0, SIZE);
}
GST_END_TEST;

static void
record_log (GstDebugCategory *category, GstDebugLevel level, const gchar *file,
    const gchar *function, gint line, GObject *object, GstDebugMessage *message,
    gpointer leaks)
{
  if (strstr (gst_debug_message_get (message), "s3cret"))
    g_atomic_int_inc ((gint *) leaks);
}

GST_START_TEST (test_request_properties_and_secrets)
{
  static gint leaks;
  g_autoptr (Device) device = device_new_reader (
      "location=%s?token=s3cret key=s3cret user-id=me user-pw=s3cret "
      "user-agent=Car/2 extra-headers=\"h,X-Seat=(int)<1,2>\"",
      url);
  GstElement *source = device_get (device, "mc");
  const gchar *cookies[] = { "id=s3cret", NULL };

  gst_debug_remove_log_function (gst_debug_log_default);
  gst_debug_add_log_function (record_log, &leaks, NULL);
  gst_debug_set_threshold_for_name ("microcast*", GST_LEVEL_TRACE);
  g_object_set (source, "cookies", cookies, NULL);
  mc_origin_set_behaviour (origin,
      &(McOriginBehaviour){ .basic_auth = "me:s3cret", .cookie = "id=s3cret" });
  device_wait_eos (device_play (device));
  device_assert_pattern (device, SEED, 0, SIZE);
  fail_unless (mc_origin_count_requests (origin, "User-Agent: Car/2") > 0);
  fail_unless (mc_origin_count_requests (origin, "X-Seat: 2") > 0);

  g_autoptr (GstStructure) stats = device_get_stats (device);
  g_autofree gchar *text = gst_structure_to_string (stats);
  fail_if (strstr (text, "s3cret"));
  fail_unless_equals_int (g_atomic_int_get (&leaks), 0);
  fail_unless_equals_string (device->warnings->str, "");
  fail_if (
      g_object_class_find_property (G_OBJECT_GET_CLASS (source), "key")->flags &
      G_PARAM_READABLE);
}
GST_END_TEST;

GST_START_TEST (test_private_authority)
{
  g_autoptr (McOrigin) secure = mc_origin_new_full ("127.0.0.1", MC_ORIGIN_TLS);
  g_autofree gchar *location = mc_origin_url (secure, "/a");
  g_autoptr (Device) trusting =
      device_new_reader ("location=microcast+%s ssl-ca-file=%s", location,
          mc_origin_get_ca_file (secure));
  g_autoptr (Device) wary =
      device_new_reader ("location=%s content-id=other", location);

  /* GIO's TLS leaks an error if the origin is freed during a read. */
  mc_origin_set_behaviour (secure, &(McOriginBehaviour){ .close = TRUE });
  mc_origin_add_pattern (secure, "/a", SEED, 1000);
  device_wait_eos (device_play (trusting));
  device_assert_pattern (trusting, SEED, 0, 1000);
  device_wait_error (device_play (wary), "certificate");
}
GST_END_TEST;

GST_START_TEST (test_stats)
{
  g_autoptr (Device) device = device_new_reader ("location=%s", url);

  fail_unless_equals_int (device_get_stat (device, "devices"), 0);
  device_wait_eos (device_play (device));
  device_wait_warning (device, "no passphrase");
  device_stop (device);
  fail_unless (device->stats_messages > 0);
  fail_unless_equals_int (device_get_stat (device, "uplink-bytes"), SIZE);
  fail_unless_equals_int (device_get_stat (device, "stream-size"), SIZE);
  fail_unless_equals_int (device_get_stat (device, "devices"), 1);

  g_autoptr (GstStructure) stats = device_get_stats (device);
  fail_unless_equals_string (
      gst_structure_get_string (stats, "interface"), "lo");
  fail_unless (*gst_structure_get_string (stats, "link-reason"));
}
GST_END_TEST;

static Suite *
src_suite (void)
{
  Suite *suite = suite_create ("microcastsrc");
  TCase *tcase = device_add_case (suite, "alone");

  tcase_add_checked_fixture (tcase, set_up, tear_down);
  tcase_add_test (tcase, test_sizes);
  tcase_add_test (tcase, test_errors_name_the_cause);
  tcase_add_test (tcase, test_not_found);
  tcase_add_test (tcase, test_impossible_value_can_be_mended);
  tcase_add_test (tcase, test_stops_in_every_state);
  tcase_add_test (tcase, test_seeks_while_downloading);
  tcase_add_test (tcase, test_seek_in_ready);
  tcase_add_test (tcase, test_read_ahead_is_bounded);
  tcase_add_test (tcase, test_budget_and_contribute_change_while_playing);
  tcase_add_test (tcase, test_request_properties_and_secrets);
  tcase_add_test (tcase, test_private_authority);
  tcase_add_test (tcase, test_stats);
  return suite;
}

GST_CHECK_MAIN (src);
