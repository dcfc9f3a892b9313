/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* Real players on renditions that change under them. */

#include "gateway/gateway-thread.h"
#include "ladder-util.h"
#include "standard/standard.h"

static const gchar *const bins[] = { "uridecodebin", "playbin", "playbin3" };
/* The first six have a file for each fragment. */
static const gchar *const manifests[] = { "/ts/v.m3u8", "/aes/v.m3u8",
  "/mp4/v.m3u8", "/apart/v.m3u8", "/number/v.mpd", "/timeline/v.mpd",
  "/ranges/v.m3u8", "/list/v.mpd" };
#define HOLED_MANIFESTS 6

GST_START_TEST (test_every_picture_survives_a_switch)
{
  g_autoptr (McOrigin) origin = streams_origin_new ();
  g_autoptr (GPtrArray) players =
      g_ptr_array_new_with_free_func ((GDestroyNotify) player_free);
  gboolean holed = __i__ < HOLED_MANIFESTS;

  punch_holes (origin);
  for (guint i = 0; i < G_N_ELEMENTS (bins); i++)
    g_ptr_array_add (players,
        player_start (bins[i], origin, manifests[__i__], i,
            i == 1 ? ONLY_THE_BEST NO_UPLINK : ONLY_THE_BEST));
  for (guint i = 0; i < players->len; i++)
    assert_rungs (players->pdata[i], holed ? HOLED_RUNGS : "222222222222");

  /* The sound in transport streams that change goes on without a gap. */
  if (__i__ < 2) {
    g_autofree gchar *name = g_strdup (manifests[__i__]);

    *strchr (name, 'v') = '2';
    g_autoptr (Player) local = player_new_local (name);
    assert_equals_string (
        g_checksum_get_string (((Player *) players->pdata[0])->sound),
        g_checksum_get_string (local->sound));
  }
}
GST_END_TEST;

GST_START_TEST (test_group_starts_low_and_climbs_together)
{
  g_autoptr (McOrigin) origin = streams_origin_new ();
  g_autoptr (Player) early =
      player_start ("playbin3", origin, manifests[__i__], 0, "");

  player_wait_for_end (early);
  g_autofree gchar *rungs = player_read_rungs (early, NULL);
  fail_unless (g_regex_match_simple ("^0.{10}2$", rungs, 0, 0), "%s", rungs);

  /* It is shown what the group has. To check a file takes a byte of it. */
  McOriginCounters before = mc_origin_get_counters (origin);
  g_autoptr (Player) late =
      player_start ("uridecodebin", origin, manifests[__i__], 1, NO_UPLINK);
  assert_rungs (late, rungs);

  McOriginCounters after = mc_origin_get_counters (origin);
  fail_unless (
      after.body_bytes - before.body_bytes <= after.requests - before.requests);
}
GST_END_TEST;

/* What FFmpeg decodes, as our players note it. */
static GPtrArray *
decode_with_ffmpeg (const gchar *url)
{
  const gchar *argv[] = { "ffmpeg", "-v", "fatal", "-nostdin", "-i", url,
    "-map", "0:v", "-autoscale", "0", "-fps_mode", "passthrough", "-f",
    "framemd5", "-", NULL };
  g_autofree gchar *out = NULL;
  GPtrArray *frames = g_ptr_array_new_with_free_func (g_free);
  gint status;

  fail_unless (g_spawn_sync (NULL, (gchar **) argv, NULL, G_SPAWN_SEARCH_PATH,
      NULL, NULL, &out, NULL, &status, NULL));
  assert_equals_int (status, 0);

  g_auto (GStrv) lines = g_strsplit (out, "\n", 0);
  for (gchar **line = lines; *line; line++) {
    if (**line == '0')
      g_ptr_array_add (frames, g_strdup (strrchr (*line, ' ') + 1));
  }
  return frames;
}

/* It reads only the first header of an MP4 stream. */
GST_START_TEST (test_ffmpeg_follows_behind_the_gateway)
{
  g_autoptr (McOrigin) origin = streams_origin_new ();
  g_autofree gchar *url = mc_origin_url (origin, manifests[__i__]);
  g_autofree gchar *uri = device_uri (origin, "/", 0, ONLY_THE_BEST);
  g_autoptr (McSettings) settings = mc_settings_resolve (NULL, uri, NULL);
  g_autoptr (McSession) session =
      mc_session_new (&mc_standard_backends, settings, NULL);
  McGatewayThread *thread = mc_gateway_thread_new (NULL);
  McGatewayStream *stream = mc_gateway_open (
      mc_gateway_thread_enter (thread), session, settings, url, NULL, NULL);

  mc_gateway_thread_leave (thread);
  punch_holes (origin);

  g_autoptr (GPtrArray) frames =
      decode_with_ffmpeg (mc_gateway_stream_get_url (stream));
  g_autofree gchar *rungs = read_rungs (frames, NULL);
  assert_equals_string (rungs, HOLED_RUNGS);
  assert_equals_int (frames->len, CLIP_FRAMES);
  mc_gateway_thread_free (thread);
}
GST_END_TEST;

/* A demuxer may keep the header of the rung that it played last. */
GST_START_TEST (test_seek_into_another_rung)
{
  g_autoptr (McOrigin) origin = streams_origin_new ();

  punch_holes (origin);
  g_autoptr (Player) player = player_start ("playbin3", origin,
      __i__ ? "/number/v.mpd" : "/mp4/v.m3u8", 0, ONLY_THE_BEST);
  assert_rungs (player, HOLED_RUNGS);

  g_ptr_array_set_size (player->frames, 0);
  fail_unless (gst_element_seek_simple (player->pipeline, GST_FORMAT_TIME,
      GST_SEEK_FLAG_FLUSH | GST_SEEK_FLAG_KEY_UNIT, 2100 * GST_MSECOND));
  player_wait_for_end (player);

  guint from;
  g_autofree gchar *rungs = player_read_rungs (player, &from);
  fail_unless (from == 3 || from == 4, "from fragment %u", from);
  assert_equals_string (rungs, &HOLED_RUNGS[from]);
}
GST_END_TEST;

GST_START_TEST (test_each_device_keeps_to_its_own_bounds)
{
  g_autoptr (McOrigin) origin = streams_origin_new ();
  g_autoptr (Player) best =
      player_start ("playbin3", origin, "/ts/v.m3u8", 0, ONLY_THE_BEST);
  g_autoptr (Player) fixed = player_start ("playbin3", origin, "/ts/v.m3u8", 1,
      "&min-bitrate=200&max-height=100" NO_UPLINK);
  g_autoptr (Player) thrifty =
      player_start ("playbin3", origin, "/ts/v.m3u8", 2, "&max-bitrate=150");

  assert_rungs (best, "222222222222");
  assert_rungs (fixed, "111111111111");
  assert_rungs (thrifty, "000000000000");
}
GST_END_TEST;

GST_START_TEST (test_a_cap_is_never_fetched_past)
{
  g_autoptr (McOrigin) origin = streams_origin_new ();
  g_autoptr (Player) player =
      player_start ("playbin3", origin, "/number/v.mpd", 0, "&max-bitrate=300");

  player_wait_for_end (player);
  g_autofree gchar *rungs = player_read_rungs (player, NULL);
  fail_unless (g_regex_match_simple ("^0[01]{10}1$", rungs, 0, 0), "%s", rungs);
  assert_equals_int (mc_origin_count_requests (origin, "/2-"), 0);
}
GST_END_TEST;

GST_START_TEST (test_little_is_fetched_until_a_player_asks)
{
  g_autoptr (McOrigin) origin = streams_origin_new ();
  g_autofree gchar *uri = device_uri (origin, "/ts/v.m3u8", 0, "");
  g_autofree gchar *line = g_strdup_printf (
      "microcastsrc location=%s ! tee ! fakesink async=false", uri);
  g_autoptr (GstElement) idle = gst_parse_launch (line, NULL);

  log_start ();
  gst_element_set_state (idle, GST_STATE_PLAYING);
  assert_logged ("f[0-9a-f]+-1 is here");
  assert_logged ("f[0-9a-f]+-0 is here");
  gst_element_set_state (idle, GST_STATE_NULL);
  assert_not_logged ("-2 is fetched ahead");
}
GST_END_TEST;

/* Their fragments last 1, 2 and 3 seconds. */
GST_START_TEST (test_renditions_that_do_not_line_up_are_chosen_once)
{
  g_autoptr (McOrigin) origin = streams_origin_new ();
  McOriginBehaviour slow = { .rate_bps = 150000, .rate_is_shared = TRUE };

  mc_origin_set_behaviour (origin, __i__ ? NULL : &slow);
  g_autoptr (Player) one =
      player_start ("playbin3", origin, "/uneven/v.m3u8", 0, "");
  g_autoptr (Player) two =
      player_start ("uridecodebin", origin, "/uneven/v.m3u8", 1, NO_UPLINK);
  player_wait_for_frames (two, 1);
  mc_origin_set_behaviour (origin, NULL);
  assert_rungs (one, __i__ ? "222222222222" : "000000000000");
  assert_rungs (two, __i__ ? "222222222222" : "000000000000");

  log_start ();
  g_autoptr (Player) late =
      player_start ("uridecodebin", origin, "/uneven/v.m3u8", 2, NO_UPLINK);
  assert_rungs (late, __i__ ? "222222222222" : "000000000000");
  assert_logged ("adaptive INFO .* chose .*: a neighbour has chosen it");
}
GST_END_TEST;

/* Fragments `from` to `end` of ts/, with `query` on every URL. */
static void
publish_ladder (McOrigin *origin, guint from, guint end, const gchar *query)
{
  GString *master = g_string_new ("#EXTM3U\n");

  /* The face last, so that no other ever lags behind it. */
  for (guint rung = RUNGS; rung-- > 0;) {
    g_autofree gchar *path = g_strdup_printf ("/%u.m3u8", rung);
    GString *text = g_string_new ("#EXTM3U\n#EXT-X-TARGETDURATION:1\n");

    g_string_append_printf (text, "#EXT-X-MEDIA-SEQUENCE:%u\n", from);
    for (guint i = from; i < MIN (end, FRAGMENTS); i++)
      g_string_append_printf (
          text, "#EXTINF:0.5,\n/ts/%u-%u.ts?%s\n", rung, i, query);
    if (end > FRAGMENTS)
      g_string_append (text, "#EXT-X-ENDLIST\n");
    publish (origin, path, text);
    g_string_append_printf (master,
        "#EXT-X-STREAM-INF:BANDWIDTH=%u,RESOLUTION=160x%u\n%s?%s\n",
        100000 << rung, 64 + 32 * rung, path, query);
  }
  publish (origin, "/v.m3u8", master);
}

static void
publish_live (McOrigin *origin, GDateTime *epoch, guint fragments)
{
  g_autofree gchar *since = g_date_time_format_iso8601 (epoch);
  g_autoptr (GDateTime) now = g_date_time_new_now_utc ();
  g_autofree gchar *published = g_date_time_format_iso8601 (now);
  GString *text = g_string_new (NULL);

  g_string_printf (text,
      "<MPD xmlns='urn:mpeg:dash:schema:mpd:2011' type='dynamic' "
      "minimumUpdatePeriod='PT0.5S' suggestedPresentationDelay='PT100S' "
      "availabilityStartTime='%s' publishTime='%s'><BaseURL>timeline/</BaseURL>"
      "<Period id='0' start='PT0S'><AdaptationSet mimeType='video/mp4'>"
      "<SegmentTemplate timescale='10240' "
      "media='$RepresentationID$-$Number$.m4s' "
      "initialization='init-stream$RepresentationID$.m4s'><SegmentTimeline>"
      "<S t='0' d='5120' r='%u'/></SegmentTimeline></SegmentTemplate>",
      since, published, fragments - 1);
  for (guint rung = 0; rung < RUNGS; rung++)
    g_string_append_printf (text,
        "<Representation id='%u' bandwidth='%u' height='%u'/>", rung,
        100000 << rung, 64 + 32 * rung);
  g_string_append (text, "</AdaptationSet></Period></MPD>");
  publish (origin, "/v.mpd", text);
  publish_ladder (origin, fragments > 7 ? 2 : 0, fragments, "");
}

GST_START_TEST (test_live)
{
  const gchar *path = __i__ ? "/v.mpd" : "/v.m3u8";
  g_autoptr (McOrigin) origin = streams_origin_new ();
  g_autoptr (GDateTime) now = g_date_time_new_now_utc ();
  g_autoptr (GDateTime) epoch = g_date_time_add_seconds (now, -6);

  punch_holes (origin);
  publish_live (origin, epoch, 7);
  g_autoptr (Player) one =
      player_start ("playbin3", origin, path, 0, ONLY_THE_BEST);
  g_autoptr (Player) two =
      player_start ("uridecodebin", origin, path, 1, ONLY_THE_BEST NO_UPLINK);
  Player *players[] = { one, two };

  player_wait_for_frames (one, 1);
  player_wait_for_frames (two, 1);
  publish_live (origin, epoch, FRAGMENTS);
  for (guint i = 0; i < G_N_ELEMENTS (players); i++) {
    guint from;

    g_free (player_read_rungs (players[i], &from));
    /* Parsers and decoders hold back the last few frames. */
    player_wait_for_frames (
        players[i], (FRAGMENTS - 2 - from) * FRAGMENT_FRAMES);

    g_autofree gchar *rungs = player_read_rungs (players[i], &from);
    fail_unless (from < 7 && g_str_has_prefix (&HOLED_RUNGS[from], rungs),
        "%s from fragment %u", rungs, from);
  }
}
GST_END_TEST;

/* Every URL but the first manifest's expires when fragment 6 is asked for. */
static void
expire (McOrigin *origin, const McOriginRequest *request,
    McOriginBehaviour *behaviour, gpointer user)
{
  const gchar *dash = strchr (request->path, '-');
  gboolean late = dash && g_ascii_strtoull (dash + 1, NULL, 10) >= 6;
  gboolean *expired = user;

  if (late && !*expired)
    publish_ladder (origin, 0, FRAGMENTS + 1, "new");
  *expired |= late;
  if (!strcmp (request->query, "old") && (late || (*expired && !dash)))
    behaviour->status = 403;
}

GST_START_TEST (test_expired_urls_are_renewed)
{
  g_autoptr (McOrigin) origin = streams_origin_new ();
  gboolean expired = FALSE;

  publish_ladder (origin, 0, FRAGMENTS + 1, "old");
  mc_origin_set_hook (origin, expire, &expired);
  g_autoptr (Player) one =
      player_start ("playbin3", origin, "/v.m3u8", 0, ONLY_THE_BEST);
  g_autoptr (Player) two = player_start (
      "uridecodebin", origin, "/v.m3u8", 1, ONLY_THE_BEST NO_UPLINK);
  assert_rungs (one, "222222222222");
  assert_rungs (two, "222222222222");
  fail_unless (mc_origin_count_requests (origin, "/2-11.ts?new"));
}
GST_END_TEST;

static Suite *
adaptive_switching_suite (void)
{
  Suite *suite = suite_create ("adaptive-switching");
  TCase *tc = streams_tcase_new (suite, "make-ladders.sh");

  tcase_add_loop_test (
      tc, test_every_picture_survives_a_switch, 0, G_N_ELEMENTS (manifests));
  tcase_add_loop_test (tc, test_group_starts_low_and_climbs_together, 0,
      G_N_ELEMENTS (manifests));
  tcase_add_loop_test (
      tc, test_ffmpeg_follows_behind_the_gateway, 0, HOLED_MANIFESTS);
  tcase_add_loop_test (tc, test_seek_into_another_rung, 0, 2);
  tcase_add_test (tc, test_each_device_keeps_to_its_own_bounds);
  tcase_add_test (tc, test_a_cap_is_never_fetched_past);
  tcase_add_test (tc, test_little_is_fetched_until_a_player_asks);
  tcase_add_loop_test (
      tc, test_renditions_that_do_not_line_up_are_chosen_once, 0, 2);
  tcase_add_loop_test (tc, test_live, 0, 2);
  tcase_add_test (tc, test_expired_urls_are_renewed);
  return suite;
}

GST_CHECK_MAIN (adaptive_switching);
