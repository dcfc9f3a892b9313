/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* Outages that outlast the timeouts of players, of resolvers and of signed
 * URLs, and links that are merely slow. These take real time. */

#include "adaptive-player.h"
#include "device.h"
#include "gateway/gateway-thread.h"
#include "standard/standard.h"
#include "uplink.h"

#include <sched.h>
#include <stdio.h>
#include <sys/mount.h>

#define FILM "/film.mp4"
#define SEED 5
#define SIZE 1000000
#define RATE_BPS 8000000
#define BEFORE_BYTES 100000
/* Longer than `stall-timeout`, and than the four tries of hlsdemux2. */
#define TUNNEL_S 50

static McOrigin *origin;
static gchar *url;

static void
set_rate (guint64 rate_bps)
{
  mc_origin_set_behaviour (
      origin, &(McOriginBehaviour){ .rate_bps = rate_bps });
}

static void
set_up (void)
{
  origin = uplink_new ();
  url = mc_origin_url (origin, FILM);
  mc_origin_add_pattern (origin, FILM, SEED, SIZE);
  set_rate (RATE_BPS);
}

static void
tear_down (void)
{
  mc_origin_free (origin);
  g_free (url);
}

/* In a group of its own; held, and with most still to be asked for. */
static Device *
start (const gchar *location, const gchar *properties)
{
  static guint count;
  Device *device =
      device_new_reader ("location=%s read-ahead=400000 group=%u %s", location,
          ++count, properties);

  device_hold (device, BEFORE_BYTES);
  device_wait_bytes (device_play (device), BEFORE_BYTES);
  return device;
}

static void
stay_in_tunnel (guint seconds)
{
  g_usleep ((gulong) seconds * G_USEC_PER_SEC);
}

static void
assert_completes (Device *device)
{
  device_wait_eos (device);
  device_assert_pattern (device, SEED, 0, SIZE);
}

static void
make_live (McOrigin *server, const McOriginRequest *request,
    McOriginBehaviour *behaviour, gpointer user)
{
  behaviour->ignore_ranges = !g_str_equal (request->path, FILM);
  behaviour->no_length = g_str_equal (request->path, "/radio");
}

GST_START_TEST (test_only_a_given_stall_timeout_ends_a_stream)
{
  g_autofree gchar *radio = mc_origin_url (origin, "/radio");
  g_autofree gchar *whole = mc_origin_url (origin, "/whole");
  g_autofree gchar *limited = g_strconcat (url, "#stall-timeout=30", NULL);

  mc_origin_add_pattern (origin, "/radio", SEED, G_MAXUINT64);
  mc_origin_add_pattern (origin, "/whole", SEED, SIZE);
  mc_origin_set_hook (origin, make_live, NULL);
  g_autoptr (Device) file = start (url, "");
  g_autoptr (Device) given = start (limited, "");
  g_autoptr (Device) live = start (radio, "is-live=true");
  g_autoptr (Device) sequential = start (whole, "");
  g_autoptr (Device) late = device_new_reader ("location=%s", url);
  Device *started[] = { file, given, live, sequential };

  uplink_set_tunnel (TRUE);
  device_play (late);
  for (guint i = 0; i < G_N_ELEMENTS (started); i++)
    device_hold (started[i], G_MAXUINT64);
  stay_in_tunnel (TUNNEL_S);
  uplink_set_address (3);
  uplink_set_tunnel (FALSE);

  device_wait_error (given, "Nothing has arrived for 30 s");
  device_wait_error (late, "Nothing has arrived for 30 s");
  assert_completes (file);
  assert_completes (sequential);
  device_wait_bytes (live, device_get_stat (live, "stream-position") + SIZE);
}
GST_END_TEST;

static GSubprocess *
spawn_curl (
    const gchar *agent, const gchar *range, const gchar *from, const gchar *to)
{
  return g_subprocess_new (G_SUBPROCESS_FLAGS_STDOUT_PIPE, NULL, "curl", "-sL",
      "-A", agent, "-r", range, "-w", "%{num_redirects}", "-o", to, from, NULL);
}

static void
assert_curl (GSubprocess *curl, const gchar *redirects, const gchar *path)
{
  g_autoptr (GBytes) expected = mc_origin_pattern (SEED, SIZE - 10, 10);
  g_autofree gchar *said = NULL, *body = NULL;
  gsize size = 0;

  fail_unless (
      g_subprocess_communicate_utf8 (curl, NULL, NULL, &said, NULL, NULL));
  assert_equals_string (said, redirects);
  fail_unless (g_file_get_contents (path, &body, &size, NULL));
  g_assert_cmpmem (body, size, g_bytes_get_data (expected, NULL), 10);
}

/* As a device of its own. */
static gchar *
serve (McGatewayThread *thread, const gchar *path)
{
  g_autofree gchar *location = mc_origin_url (origin, path);
  g_autoptr (McSettings) settings = mc_settings_resolve (NULL, NULL, NULL);
  g_autoptr (McSession) session =
      mc_session_new (&mc_standard_backends, settings, NULL);
  McGateway *gateway = mc_gateway_thread_enter (thread);
  gchar *served = g_strdup (mc_gateway_stream_get_url (
      mc_gateway_open (gateway, session, settings, location, NULL, NULL)));

  mc_gateway_thread_leave (thread);
  return served;
}

/* Of the last fragments, and of a file after its first request, only a few
 * bytes come. */
static void
withhold_the_end (McOrigin *server, const McOriginRequest *request,
    McOriginBehaviour *behaviour, gpointer user)
{
  if (g_regex_match_simple ("1[01]\\.(ts|m4s)$", request->path, 0, 0) ||
      !strstr (request->head, "bytes=0-"))
    behaviour->silent_after_bytes = 600;
}

/* Each takes its path straight from the group, or from a gateway. */
GST_START_TEST (test_players_outlast_a_tunnel)
{
  static const struct {
    const gchar *bin, *path;
    gboolean served;
  } cases[] = {
    { "playbin3", "/ts/v.m3u8" },
    { "playbin3", "/number/v.mpd" },
    { "playbin", "/ts/v.m3u8" },
    { "uridecodebin", "/number/v.mpd" },
    { "playbin3", "/clip.mkv" },
    { "playbin3", "/aes/v.m3u8", TRUE },
    { "playbin", "/ts/v.m3u8", TRUE },
    { "playbin", "/clip.mkv", TRUE },
  };
  g_autofree gchar *root = streams_path ("");
  g_autoptr (Player) local = player_new_local ("clip.mp4");
  McGatewayThread *thread = mc_gateway_thread_new (NULL);
  Player *players[G_N_ELEMENTS (cases)];

  mc_origin_set_root (origin, root);
  mc_origin_set_hook (origin, withhold_the_end, NULL);
  for (guint i = 0; i < G_N_ELEMENTS (cases); i++) {
    g_autofree gchar *direct = mc_origin_url (origin, cases[i].path);
    g_autofree gchar *uri = cases[i].served
        ? serve (thread, cases[i].path)
        : g_strdup_printf ("microcast+%s#group=%u", direct, i);

    players[i] = player_new (cases[i].bin, uri);
  }
  for (guint i = 0; i < G_N_ELEMENTS (cases); i++)
    player_wait_for_frames (players[i], 1);
  uplink_set_tunnel (TRUE);
  stay_in_tunnel (TUNNEL_S);
  for (guint i = 0; i < G_N_ELEMENTS (cases); i++)
    fail_unless (players[i]->frames->len < CLIP_FRAMES, "%u never waited", i);
  mc_origin_set_hook (origin, NULL, NULL);
  uplink_set_tunnel (FALSE);

  for (guint i = 0; i < G_N_ELEMENTS (cases); i++) {
    g_autoptr (Player) player = players[i];

    player_wait_for_end (player);
    assert_same_media (player, local, FALSE);
  }
  mc_gateway_thread_free (thread);
}
GST_END_TEST;

/* No bin or queue is there to buffer. */
GST_START_TEST (test_a_wait_for_a_fragment_is_reported)
{
  g_autofree gchar *root = streams_path ("");
  g_autofree gchar *playlist = mc_origin_url (origin, "/ts/v.m3u8");
  g_autoptr (Device) device = device_new (
      "microcastsrc name=mc location=%s ! hlsdemux ! fakesink name=out",
      playlist);

  mc_origin_set_root (origin, root);
  mc_origin_set_hook (origin, withhold_the_end, NULL);
  device_wait_bytes (device_play (device), 1);
  uplink_set_tunnel (TRUE);
  device_wait_info (device, "Waiting for this device's uplink.");
  device_wait_buffering (device, "0 ");
  mc_origin_set_hook (origin, NULL, NULL);
  uplink_set_tunnel (FALSE);
  device_wait_eos (device);
  device_wait_buffering (device, " 100 ");
}
GST_END_TEST;

/* Both seek in the tunnel, so there is no byte to keep them waiting with. */
GST_START_TEST (test_only_mpv_is_redirected_while_it_waits)
{
  McGatewayThread *thread = mc_gateway_thread_new (NULL);
  g_autofree gchar *served = serve (thread, FILM);
  g_autoptr (GSubprocess) first =
      spawn_curl ("curl", "0-9", served, "/dev/null");

  fail_unless (g_subprocess_wait_check (first, NULL, NULL));
  uplink_set_tunnel (TRUE);
  g_autoptr (GSubprocess) mpv =
      spawn_curl ("libmpv", "999990-", served, test_path ("mpv"));
  g_autoptr (GSubprocess) ffmpeg =
      spawn_curl ("Lavf/59.27.100", "999990-", served, test_path ("ffmpeg"));
  stay_in_tunnel (TUNNEL_S);
  uplink_set_tunnel (FALSE);
  assert_curl (mpv, "1", test_path ("mpv"));
  assert_curl (ffmpeg, "0", test_path ("ffmpeg"));
  mc_gateway_thread_free (thread);
}
GST_END_TEST;

/* In place, since the file is mounted. */
static void
rewrite (const gchar *path, const gchar *text)
{
  FILE *file = fopen (path, "we");

  fail_unless (file && fputs (text, file) >= 0);
  fail_if (fclose (file));
}

/* The name is in the hosts file while the link is up. In the tunnel a look-up
 * goes to the origin's address: it hangs, or with no interface fails at once.
 */
GST_START_TEST (test_names_do_not_resolve_in_a_tunnel)
{
  const gchar *hosts = test_path ("hosts"), *resolver = test_path ("resolver");
  g_autofree gchar *named = g_strdup_printf (
      "http://origin.test:%u" FILM, mc_origin_get_port (origin));

  rewrite (hosts, UPLINK_ORIGIN " origin.test\n");
  rewrite (resolver,
      "nameserver " UPLINK_ORIGIN "\noptions timeout:30 attempts:5\n");
  fail_if (unshare (CLONE_NEWNS) ||
      mount (NULL, "/", NULL, MS_REC | MS_PRIVATE, NULL) ||
      mount (hosts, "/etc/hosts", NULL, MS_BIND, NULL) ||
      mount (resolver, "/etc/resolv.conf", NULL, MS_BIND, NULL));

  g_autoptr (Device) device = start (named, "keep-alive=false timeout=0");
  device_wait_stat (device, "stream-ready-bytes", 300000);
  if (__i__)
    uplink_unplug ();
  else
    uplink_set_tunnel (TRUE);
  rewrite (hosts, "");
  device_hold (device, G_MAXUINT64);
  device_wait_info (device, "Waiting for this device's uplink.");
  stay_in_tunnel (2);
  rewrite (hosts, UPLINK_ORIGIN " origin.test\n");
  if (__i__)
    uplink_plug ();
  else
    uplink_set_tunnel (FALSE);
  assert_completes (device);
}
GST_END_TEST;

static void
sign (McOrigin *server, const McOriginRequest *request,
    McOriginBehaviour *behaviour, gpointer expired)
{
  const gchar *valid = g_atomic_int_get ((gint *) expired) ? "?new" : "?old";

  if (!*request->query)
    behaviour->redirect = valid;
  else if (!g_str_equal (request->query, valid + 1))
    behaviour->status = 403;
}

GST_START_TEST (test_a_signed_url_expires_in_a_tunnel)
{
  static gint expired;

  mc_origin_set_hook (origin, sign, &expired);
  g_autoptr (Device) device = start (url, "timeout=0");
  uplink_set_tunnel (TRUE);
  device_hold (device, G_MAXUINT64);
  device_wait_info (device, "Waiting for this device's uplink.");
  g_atomic_int_set (&expired, TRUE);
  uplink_set_tunnel (FALSE);
  assert_completes (device);
  fail_unless (mc_origin_count_requests (origin, "?new") > 0);
  fail_if (strstr (device->warnings->str, "403"));
}
GST_END_TEST;

static void
serve_only_the_first_byte (McOrigin *server, const McOriginRequest *request,
    McOriginBehaviour *behaviour, gpointer user)
{
  if (!strstr (request->head, "bytes=0-0\r"))
    behaviour->status = 503;
}

/* As a cache does that has lost its own origin. */
GST_START_TEST (test_an_origin_that_fails_in_part_is_no_tunnel)
{
  g_autoptr (Device) device = start (url, "");

  mc_origin_set_hook (origin, serve_only_the_first_byte, NULL);
  device_hold (device, G_MAXUINT64);
  device_wait_info (device, "Waiting for the origin.");
  device_wait_error (device, "503");
}
GST_END_TEST;

/* A packet takes it longer than the silence that starts the probes. */
GST_START_TEST (test_a_slow_link_is_left_alone)
{
  const gsize size = 20000;
  g_autoptr (Device) device = device_new_reader ("location=%s", url);

  mc_origin_add_pattern (origin, FILM, SEED, size);
  set_rate (0);
  uplink_slow_down (10, 60000);
  device_wait_eos (device_play (device));
  device_assert_pattern (device, SEED, 0, size);

  McOriginCounters counters = mc_origin_get_counters (origin);
  assert_equals_int (counters.requests, 1);
  assert_equals_uint64 (counters.body_bytes, size);
}
GST_END_TEST;

static Suite *
tunnels_long_suite (void)
{
  Suite *suite = suite_create ("tunnels-long");
  TCase *tc = streams_tcase_new (suite, "make-streams.sh");

  hosts_require ();
  tcase_add_checked_fixture (tc, device_set_up, device_tear_down);
  tcase_add_checked_fixture (tc, set_up, tear_down);
  tcase_add_test (tc, test_only_a_given_stall_timeout_ends_a_stream);
  tcase_add_test (tc, test_players_outlast_a_tunnel);
  tcase_add_test (tc, test_a_wait_for_a_fragment_is_reported);
  tcase_add_test (tc, test_only_mpv_is_redirected_while_it_waits);
  tcase_add_loop_test (tc, test_names_do_not_resolve_in_a_tunnel, 0, 2);
  tcase_add_test (tc, test_a_signed_url_expires_in_a_tunnel);
  tcase_add_test (tc, test_an_origin_that_fails_in_part_is_no_tunnel);
  tcase_add_test (tc, test_a_slow_link_is_left_alone);
  return suite;
}

GST_CHECK_MAIN (tunnels_long);
