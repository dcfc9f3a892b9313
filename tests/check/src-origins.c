/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* microcastsrc against origins that misbehave, alone and in a group. */

#include "device.h"
#include "origin-server.h"

#define FILM "/film.mp4"
#define SEED 21
#define SIZE 1500001
#define GROUP_SIZE 3
#define SLOW_BPS 24000000

static McOrigin *origin;
static gchar *url;
static Device *devices[GROUP_SIZE];
static guint n_devices;

static void
set_up (void)
{
  origin = mc_origin_new ();
  url = mc_origin_url (origin, FILM);
  mc_origin_add_pattern (origin, FILM, SEED, SIZE);
}

static void
tear_down (void)
{
  for (; n_devices > 0; n_devices--)
    device_free (devices[n_devices - 1]);
  mc_origin_free (origin);
  g_free (url);
}

/* Each device has its number in its URL, and none fetches yet. */
static void
gather (guint count, const gchar *properties)
{
  for (; n_devices < count; n_devices++)
    devices[n_devices] = device_play (device_new_reader (
        "location=%s?device=%u content-id=film contribute=false %s", url,
        n_devices, properties));
  for (guint i = 0; i < count; i++)
    device_wait_stat (devices[i], "devices", count);
}

/* The last device of a group has no uplink. */
static void
let_fetch (void)
{
  for (guint i = 0; i < MAX (n_devices - 1, 1); i++)
    g_object_set (device_get (devices[i], "mc"), "contribute", TRUE, NULL);
}

/* Loops run each case alone and then in a group. */
static void
start (gint run, const gchar *properties)
{
  gather (run % 2 ? GROUP_SIZE : 1, properties);
  let_fetch ();
}

/* gst-check waits for streaming threads before it runs tear_down(). */
static void
stop_all (void)
{
  for (guint i = 0; i < n_devices; i++)
    device_stop (devices[i]);
}

static void
assert_all_play (guint64 size)
{
  for (guint i = 0; i < n_devices; i++) {
    device_wait_eos (devices[i]);
    device_assert_pattern (devices[i], SEED, 0, size);
  }
  stop_all ();
}

static const McOriginBehaviour bearable[] = {
  { .ignore_ranges = TRUE },
  { .ignore_ranges = TRUE, .no_length = TRUE },
  { .ignore_ranges = TRUE, .no_length = TRUE, .close = TRUE },
  { .gzip = TRUE },
  { .range_early_bytes = 4000 },
  { .range_max_bytes = 70000, .no_length = TRUE },
  { .refuse_if_range = TRUE },
  { .etag = MC_ETAG_PER_NODE },
  { .etag = MC_ETAG_PER_RESPONSE },
  { .etag = MC_ETAG_NONE },
  { .cut_after_bytes = 60000 },
};

GST_START_TEST (test_lasting_faults)
{
  McOriginBehaviour behaviour = bearable[__i__ / 2];

  behaviour.rate_bps = 4 * SLOW_BPS;
  mc_origin_set_behaviour (origin, &behaviour);
  start (__i__, "");
  assert_all_play (SIZE);
}
GST_END_TEST;

GST_START_TEST (test_one_device_downloads_in_sequence)
{
  guint64 most = 0;

  mc_origin_set_behaviour (origin,
      &(McOriginBehaviour){ .ignore_ranges = TRUE, .rate_bps = SLOW_BPS / 2 });
  start (1, "policy=savings");
  assert_all_play (SIZE);
  for (guint i = 0; i < n_devices; i++)
    most = MAX (most, device_get_stat (devices[i], "uplink-bytes"));
  fail_unless (most >= SIZE);
  fail_unless (mc_origin_get_counters (origin).body_bytes < SIZE * 7 / 4);
}
GST_END_TEST;

static const McOriginBehaviour passing[] = {
  { .cut_after_bytes = 1000 },
  { .cut_after_bytes = 300000, .ignore_ranges = TRUE },
  { .cut_after_bytes = 300000, .ignore_ranges = TRUE, .no_length = TRUE },
  { .cut_after_bytes = 300000, .gzip = TRUE },
  { .silent_after_bytes = 1000 },
  { .status = 503 },
};

static void
fail_twice (McOrigin *server, const McOriginRequest *request,
    McOriginBehaviour *behaviour, gpointer fault)
{
  *behaviour = *(const McOriginBehaviour *) fault;
  if (request->index >= 2 || (behaviour->silent_after_bytes && request->index))
    behaviour->cut_after_bytes = behaviour->silent_after_bytes =
        behaviour->status = 0;
}

GST_START_TEST (test_passing_faults)
{
  mc_origin_set_hook (origin, fail_twice, (gpointer) &passing[__i__ / 2]);
  start (__i__, "timeout=1");
  assert_all_play (SIZE);
}
GST_END_TEST;

/* Only a lower bound on time, which no load can break. */
static void
demand_patience (McOrigin *server, const McOriginRequest *request,
    McOriginBehaviour *behaviour, gpointer user)
{
  static gint64 refused_us;

  if (request->index == 0) {
    refused_us = g_get_monotonic_time ();
    behaviour->status = 429;
    behaviour->headers = "Retry-After: 1\r\n";
  } else {
    fail_if (g_get_monotonic_time () - refused_us < G_USEC_PER_SEC);
  }
}

GST_START_TEST (test_retry_after_is_honoured)
{
  mc_origin_set_hook (origin, demand_patience, NULL);
  start (0, "");
  assert_all_play (SIZE);
}
GST_END_TEST;

/* Each device is sent to a URL of its own that works for four requests. */
static void
sign (McOrigin *server, const McOriginRequest *request,
    McOriginBehaviour *behaviour, gpointer user)
{
  static gchar locations[GROUP_SIZE][32];
  static guint uses[GROUP_SIZE];
  guint device = g_ascii_digit_value (request->query[strlen ("device=")]);

  behaviour->range_max_bytes = 200000;
  if (!strstr (request->query, "&signed")) {
    g_snprintf (
        locations[device], sizeof *locations, "?device=%u&signed", device);
    behaviour->redirect = locations[device];
    uses[device] = 0;
  } else if (++uses[device] > 4) {
    behaviour->status = 403;
  }
}

GST_START_TEST (test_signed_urls_expire)
{
  mc_origin_set_hook (origin, sign, NULL);
  start (__i__, "");
  assert_all_play (SIZE);
}
GST_END_TEST;

static void
capture_first_device (McOrigin *server, const McOriginRequest *request,
    McOriginBehaviour *behaviour, gpointer allowed)
{
  behaviour->rate_bps = SLOW_BPS;
  behaviour->range_max_bytes = 100000;
  if (g_str_equal (request->query, "device=0") && (*(gint *) allowed)-- <= 0)
    behaviour->portal = TRUE;
}

/* From the start, and in mid-download. */
GST_START_TEST (test_portal_device_plays_from_the_group)
{
  static gint allowed;

  allowed = 2 * __i__;
  mc_origin_set_hook (origin, capture_first_device, &allowed);
  gather (GROUP_SIZE, "");
  g_object_set (device_get (devices[0], "mc"), "contribute", TRUE, NULL);
  fail_unless (mc_origin_wait (
      origin, &(McOriginCounters){ .requests = 2 * __i__ + 1 }));
  let_fetch ();
  device_wait_warning (devices[0], "portal");
  assert_all_play (SIZE);
  fail_if (mc_origin_count_requests (origin, "device=0") > 12);
}
GST_END_TEST;

GST_START_TEST (test_portal_is_named_when_alone)
{
  mc_origin_set_behaviour (origin, &(McOriginBehaviour){ .portal = TRUE });
  start (0, "");
  device_wait_error (devices[0], "portal");
  stop_all ();
  assert_equals_int (devices[0]->output->len, 0);
}
GST_END_TEST;

static void
assert_ends_unmixed (Device *device)
{
  const gchar *message = device_wait_error (device, "")->message;

  fail_unless (strstr (message, "changed") || strstr (message, "replaced"),
      "%s", message);
  device_assert_pattern (device, SEED, 0, device->output->len);
}

static const McOriginBehaviour changing[] = {
  { .range_max_bytes = 100000 },
  { .range_max_bytes = 100000, .etag = MC_ETAG_NONE },
  { .ignore_ranges = TRUE, .cut_after_bytes = 500000 },
};

static void
replace_midway (McOrigin *server, const McOriginRequest *request,
    McOriginBehaviour *behaviour, gpointer user)
{
  static gboolean replaced;

  if (!replaced && mc_origin_get_counters (server).body_bytes >= SIZE / 4) {
    mc_origin_add_pattern (server, FILM, SEED + 1, SIZE);
    replaced = TRUE;
  }
  /* The new version can be had whole. */
  if (replaced)
    behaviour->cut_after_bytes = 0;
}

/* Each in a group, and then the first alone. */
GST_START_TEST (test_replaced_file_is_never_mixed)
{
  mc_origin_set_behaviour (origin, &changing[__i__ % G_N_ELEMENTS (changing)]);
  mc_origin_set_hook (origin, replace_midway, NULL);
  start (__i__ < (gint) G_N_ELEMENTS (changing), "");
  for (guint i = 0; i < n_devices; i++) {
    Device *device = devices[i];

    g_mutex_lock (&device->lock);
    while (!device->eos && !device->error)
      g_cond_wait (&device->cond, &device->lock);
    gboolean failed = device->error != NULL;
    g_mutex_unlock (&device->lock);

    /* One that had read nothing of the old version may get the new one. */
    if (failed || n_devices == 1)
      assert_ends_unmixed (device);
    else
      device_assert_pattern (device, SEED + 1, 0, SIZE);
  }
  stop_all ();
}
GST_END_TEST;

static gboolean
is_prefix_of (Device *device, guint seed)
{
  g_autoptr (GBytes) film = mc_origin_pattern (seed, 0, SIZE);

  return device->output->len == 0 ||
      !memcmp (device->output->data, g_bytes_get_data (film, NULL),
          device->output->len);
}

/* No source sees both versions, so only the group can tell them apart. */
GST_START_TEST (test_newcomer_fetches_another_version)
{
  McOriginBehaviour behaviour = { .etag = __i__ ? MC_ETAG_NONE : 0,
    .rate_bps = SLOW_BPS };
  g_autoptr (Device) early =
      device_new_reader ("location=%s uplink-budget=450000", url);
  g_autoptr (Device) late =
      device_new_reader ("location=%s contribute=false", url);

  mc_origin_set_behaviour (origin, &behaviour);
  device_wait_bytes (device_play (early), 400000);
  g_object_set (device_get (early, "mc"), "contribute", FALSE, NULL);
  device_wait_bytes (device_play (late), 300000);
  mc_origin_add_pattern (origin, FILM, SEED + 1, SIZE);
  g_object_set (device_get (late, "mc"), "contribute", TRUE, NULL);

  g_mutex_lock (&late->lock);
  while (!late->eos && !late->error)
    g_cond_wait (&late->cond, &late->lock);
  g_mutex_unlock (&late->lock);
  device_stop (late);
  device_stop (early);
  fail_unless (is_prefix_of (late, SEED), "the newcomer played a mix");
  fail_unless (is_prefix_of (early, SEED), "the first device played a mix");
  assert_ends_unmixed (late);
}
GST_END_TEST;

GST_START_TEST (test_tiny_files_in_a_group)
{
  mc_origin_add_pattern (origin, FILM, SEED, __i__);
  start (1, "");
  assert_all_play (__i__);
}
GST_END_TEST;

GST_START_TEST (test_over_4_gib)
{
  const guint64 size = ((guint64) 5 << 30) + 7, border = (guint64) 1 << 32;
  const guint64 ranges[][2] = { { border - 100000, border + 100000 },
    { size - 100000, size }, { size, size } };

  mc_origin_add_pattern (origin, FILM, SEED, size);
  gather (__i__ ? 2 : 1, "read-ahead=500000");
  for (guint i = 0; i < n_devices; i++)
    device_hold (devices[i], 1);
  let_fetch ();

  for (guint i = 0; i < n_devices; i++) {
    gint64 duration = 0;

    device_wait_bytes (devices[i], 1);
    gst_element_query_duration (
        devices[i]->pipeline, GST_FORMAT_BYTES, &duration);
    assert_equals_int64 (duration, size);
    for (guint r = 0; r < G_N_ELEMENTS (ranges); r++) {
      fail_unless (device_seek (devices[i], GST_FORMAT_BYTES, ranges[r][0],
          ranges[r][1] < size ? (gint64) ranges[r][1] : -1));
      device_hold (devices[i], G_MAXUINT64);
      device_wait_eos (devices[i]);
      device_assert_pattern (
          devices[i], SEED, ranges[r][0], ranges[r][1] - ranges[r][0]);
    }
  }
  stop_all ();
  fail_if (mc_origin_get_counters (origin).body_bytes > 32 << 20);
}
GST_END_TEST;

/* With no time limits, a stop that waited for the origin would never end. */
GST_START_TEST (test_stops_on_a_silent_connection)
{
  mc_origin_set_behaviour (origin,
      &(McOriginBehaviour){ .silent_after_bytes = 1000, .mute = __i__ / 2 });
  start (__i__, "timeout=0 stall-timeout=0 linger=3600");
  fail_unless (mc_origin_wait (origin, &(McOriginCounters){ .silences = 1 }));
  stop_all ();
  for (guint i = 0; i < n_devices; i++)
    fail_if (devices[i]->error);
}
GST_END_TEST;

GST_START_TEST (test_spellings_of_a_url_are_one_stream)
{
  g_autofree gchar *base = mc_origin_url (origin, "/");
  g_autoptr (Device) typed =
      device_new_reader ("location=\"%sa b/Füße.mp4\"", base);
  g_autoptr (Device) escaped = device_new_reader (
      "location=%sa%%20b/F%%C3%%BC%%C3%%9Fe.mp4 contribute=false", base);

  mc_origin_add_pattern (origin, "/a b/Füße.mp4", SEED, SIZE);
  device_play (typed);
  device_wait_eos (device_play (escaped));
  device_assert_pattern (escaped, SEED, 0, SIZE);
}
GST_END_TEST;

static Suite *
src_origins_suite (void)
{
  Suite *suite = suite_create ("src-origins");
  TCase *tc = device_add_case (suite, "general");

  tcase_add_checked_fixture (tc, set_up, tear_down);
  tcase_add_loop_test (tc, test_lasting_faults, 0, 2 * G_N_ELEMENTS (bearable));
  tcase_add_test (tc, test_one_device_downloads_in_sequence);
  tcase_add_loop_test (tc, test_passing_faults, 0, 2 * G_N_ELEMENTS (passing));
  tcase_add_test (tc, test_retry_after_is_honoured);
  tcase_add_loop_test (tc, test_signed_urls_expire, 0, 2);
  tcase_add_loop_test (tc, test_portal_device_plays_from_the_group, 0, 2);
  tcase_add_test (tc, test_portal_is_named_when_alone);
  tcase_add_loop_test (
      tc, test_replaced_file_is_never_mixed, 0, G_N_ELEMENTS (changing) + 1);
  tcase_add_loop_test (tc, test_newcomer_fetches_another_version, 0, 2);
  tcase_add_loop_test (tc, test_tiny_files_in_a_group, 0, 2);
  tcase_add_loop_test (tc, test_over_4_gib, 0, 2);
  tcase_add_loop_test (tc, test_stops_on_a_silent_connection, 0, 4);
  tcase_add_test (tc, test_spellings_of_a_url_are_one_stream);
  return suite;
}

GST_CHECK_MAIN (src_origins);
