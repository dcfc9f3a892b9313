/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* Groups of real players on HLS and DASH on demand. */

#include "adaptive-player.h"

static const gchar *const manifests[] = { "/ts/v.m3u8", "/aes/v.m3u8",
  "/ranges/v.m3u8", "/number/v.mpd", "/timeline/v.mpd", "/list/v.mpd",
  "/single/v.mpd" };

/* The older demuxers and the newer, and a device that has only the group. */
GST_START_TEST (test_group_decodes_as_a_local_read)
{
  const gchar *path = manifests[__i__];
  g_autofree gchar *folder = g_path_get_dirname (path);
  g_autoptr (McOrigin) origin = streams_origin_new ();
  g_autoptr (Player) local = player_new_local (path);
  g_autoptr (Player) old = player_start ("uridecodebin", origin, path, 0, "");
  g_autoptr (Player) cut_off =
      player_start ("uridecodebin", origin, path, 1, NO_UPLINK);

  player_wait_for_end (old);
  player_wait_for_end (cut_off);
  assert_same_media (old, local, TRUE);
  assert_same_media (cut_off, local, TRUE);

  g_autoptr (Player) newer =
      player_start ("playbin3", origin, path, 2, NO_UPLINK);
  player_wait_for_end (newer);
  /* dashdemux2 1.22 drops the end of a single file, from any server. */
  if (strstr (path, "single") &&
      newer->frames->len == CLIP_FRAMES - FRAGMENT_FRAMES)
    g_ptr_array_set_size (local->frames, newer->frames->len);
  assert_same_media (newer, local, FALSE);
  fail_unless (mc_origin_get_counters (origin).body_bytes <=
      streams_size (folder) * 1.1);
}
GST_END_TEST;

static void
redirect (McOrigin *origin, const McOriginRequest *request,
    McOriginBehaviour *behaviour, gpointer user)
{
  if (!strcmp (request->path, "/watch"))
    behaviour->redirect = "/ts/v.m3u8";
}

GST_START_TEST (test_redirect_from_a_url_that_says_nothing)
{
  g_autoptr (McOrigin) origin = streams_origin_new ();
  g_autoptr (Player) local = player_new_local ("ts/v.m3u8");

  mc_origin_set_hook (origin, redirect, NULL);
  g_autoptr (Player) one =
      player_start ("uridecodebin", origin, "/watch", 0, "");
  g_autoptr (Player) two =
      player_start ("uridecodebin", origin, "/watch", 1, NO_UPLINK);
  player_wait_for_end (one);
  player_wait_for_end (two);
  assert_same_media (two, local, TRUE);
}
GST_END_TEST;

/* Puts ts/v.m3u8 at `path`, with `prefix` and `suffix` round fragments' names
 * from the sixth on. */
static void
add_playlist (McOrigin *origin, const gchar *path, const gchar *prefix,
    const gchar *suffix)
{
  GString *text = g_string_new ("#EXTM3U\n#EXT-X-TARGETDURATION:1\n");

  for (guint i = 0; i < CLIP_FRAMES / FRAGMENT_FRAMES; i++)
    g_string_append_printf (text, "#EXTINF:0.5,\n%s/ts/v%u.ts%s\n",
        i < 5 ? "" : prefix, i, i < 5 ? "" : suffix);
  g_string_append (text, "#EXT-X-ENDLIST\n");
  publish (origin, path, text);
}

GST_START_TEST (test_password_goes_only_to_the_named_host)
{
  g_autoptr (McOrigin) origin = streams_origin_new ();
  g_autoptr (McOrigin) other = streams_origin_new ();
  g_autofree gchar *other_url = mc_origin_url (other, "");
  g_autofree gchar *plain = device_uri (origin, "/v.m3u8", 0, "");
  g_autoptr (GString) uri = g_string_new (plain);

  add_playlist (origin, "/v.m3u8", other_url, "");
  mc_origin_set_behaviour (origin, &(McOriginBehaviour){ .basic_auth = "u:p" });
  g_string_replace (uri, "//", "//u:p@", 1);

  g_autoptr (Player) player = player_new ("uridecodebin", uri->str);
  player_wait_for_end (player);
  assert_equals_int (player->frames->len, CLIP_FRAMES);
  fail_unless (mc_origin_count_requests (other, "GET /ts/"));
  assert_equals_int (mc_origin_count_requests (other, "Authorization"), 0);
}
GST_END_TEST;

/* hlsdemux fetches a media playlist with one source, and fragments with others.
 */
GST_START_TEST (test_proxy_is_used_only_for_the_origin)
{
  g_autoptr (McOrigin) proxy = streams_origin_new ();
  g_autoptr (McOrigin) origin = mc_origin_new ();
  g_autofree gchar *url = mc_origin_url (proxy, "");

  g_setenv ("http_proxy", url, TRUE);
  g_setenv ("MICROCAST_PROXY", url, TRUE);
  g_autoptr (Player) player = player_start ("uridecodebin", origin,
      __i__ ? "/number/v.mpd" : "/master/v.m3u8", 0, "");
  player_wait_for_end (player);
  assert_equals_int (player->frames->len, CLIP_FRAMES);
  assert_equals_int (mc_origin_count_requests (proxy, "/stream/"), 0);
  assert_equals_int (mc_origin_get_counters (origin).requests, 0);

  g_autoptr (GstElementFactory) source =
      gst_element_factory_find ("microcastgatewaysrc");
  assert_equals_string (
      gst_element_factory_get_longname (source), "MicroCast gateway source");
}
GST_END_TEST;

GST_START_TEST (test_content_id_joins_signed_urls)
{
  g_autoptr (McOrigin) origin = streams_origin_new ();

  add_playlist (origin, "/a.m3u8", "", "?for=a");
  add_playlist (origin, "/b.m3u8", "", "?for=b");
  g_autoptr (Player) a =
      player_start ("uridecodebin", origin, "/a.m3u8", 0, "&content-id=film");
  player_wait_for_end (a);
  /* With no budget for them, these fragments can only be the ones of `a`. */
  g_autoptr (Player) b = player_start ("uridecodebin", origin, "/b.m3u8", 1,
      "&content-id=film&uplink-budget=2000");
  player_wait_for_end (b);
  assert_same_media (b, a, TRUE);
}
GST_END_TEST;

GST_START_TEST (test_neighbour_fetches_for_a_seek)
{
  g_autoptr (McOrigin) origin = streams_origin_new ();
  g_autoptr (Player) local = player_new_local ("ts/v.m3u8");
  g_autofree gchar *uri = device_uri (origin, "/ts/v.m3u8", 0, "");

  /* This device has the presentation open, and plays none of it. */
  g_autoptr (GstElement) idle = gst_parse_launch (
      "microcastsrc name=src ! tee ! fakesink async=false", NULL);
  g_autoptr (GstElement) source = gst_bin_get_by_name (GST_BIN (idle), "src");
  g_object_set (source, "location", uri, NULL);
  gst_element_set_state (idle, GST_STATE_PLAYING);

  g_autoptr (Player) player =
      player_start ("uridecodebin", origin, "/ts/v.m3u8", 1, NO_UPLINK);
  player_wait_for_end (player);
  assert_same_media (player, local, TRUE);

  g_ptr_array_set_size (player->frames, 0);
  g_checksum_reset (player->sound);
  fail_unless (gst_element_seek_simple (player->pipeline, GST_FORMAT_TIME,
      GST_SEEK_FLAG_FLUSH | GST_SEEK_FLAG_KEY_UNIT, 4 * GST_SECOND));
  player_wait_for_end (player);
  guint from = assert_frames_follow (player, local);
  fail_unless (from >= 35 && from <= 45, "from frame %u", from);
  assert_equals_int (from + player->frames->len, CLIP_FRAMES);
  gst_element_set_state (idle, GST_STATE_NULL);
}
GST_END_TEST;

static void
assert_says (Player *player, GstMessageType type, const gchar *words)
{
  g_autoptr (GstBus) bus = gst_element_get_bus (player->pipeline);

  for (gboolean said = FALSE; !said;) {
    g_autoptr (GstMessage) message =
        gst_bus_timed_pop_filtered (bus, 60 * GST_SECOND, type);
    const GError *error;

    fail_unless (message != NULL, "nothing said \"%s\"", words);
    error = g_value_get_boxed (gst_structure_get_value (
        gst_message_get_structure (message), "gerror"));
    said = strstr (error->message, words) != NULL;
  }
}

GST_START_TEST (test_failures_name_their_cause)
{
  g_autoptr (McOrigin) origin = streams_origin_new ();

  add_playlist (origin, "/local.m3u8", "file://", "");
  add_playlist (origin, "/holed.m3u8", "/gone", "");
  g_autoptr (Player) missing =
      player_start ("uridecodebin", origin, "/no.mpd", 0, "");
  g_autoptr (Player) local =
      player_start ("playbin3", origin, "/local.m3u8", 0, "");
  g_autoptr (Player) holed =
      player_start ("uridecodebin", origin, "/holed.m3u8", 0, "");
  assert_says (missing, GST_MESSAGE_ERROR, "404");
  assert_says (local, GST_MESSAGE_ERROR, "Line 14: It names a file: URL");
  assert_says (holed, GST_MESSAGE_WARNING, "404");
}
GST_END_TEST;

GST_START_TEST (test_log_has_the_decisions)
{
  g_autoptr (McOrigin) origin = streams_origin_new ();

  log_start ();
  g_autoptr (Player) first =
      player_start ("uridecodebin", origin, "/master/v.m3u8", 0, "");
  player_wait_for_end (first);
  g_autoptr (Player) second =
      player_start ("uridecodebin", origin, "/master/v.m3u8", 1, NO_UPLINK);
  player_wait_for_end (second);

  assert_logged ("adaptive INFO .* came from the origin: .*mpegurl, on demand");
  assert_logged ("adaptive INFO .* chose the rendition of \\d+ bit/s.*: the ");
  assert_logged ("adaptive DEBUG .* the player wants f[0-9a-f]+-11");
  assert_logged ("adaptive DEBUG .* f[0-9a-f]+-\\d+ is fetched ahead");
  assert_logged ("adaptive INFO .* failed, next try in 1 s: .*absent0");
  assert_logged ("adaptive INFO .* is borrowed from device");
}
GST_END_TEST;

GST_START_TEST (test_log_explains_a_stall_and_holds_no_secret)
{
  g_autoptr (McOrigin) origin = streams_origin_new ();
  g_autofree gchar *plain = device_uri (
      origin, "/v.m3u8?token=hunter2", 0, "&key=hunter2&cookies=id%3Dhunter2");
  g_autoptr (GString) uri = g_string_new (plain);

  log_start ();
  add_playlist (origin, "/v.m3u8", "/gone", "?signature=hunter2");
  add_playlist (origin, "/local.m3u8", "file://", "?signature=hunter2");
  mc_origin_set_behaviour (origin,
      &(McOriginBehaviour){
          .basic_auth = "me:hunter2", .cookie = "id=hunter2" });
  g_string_replace (uri, "//", "//me:hunter2@", 1);
  g_autoptr (Player) holed = player_new ("uridecodebin", uri->str);
  g_string_replace (uri, "/v.m3u8", "/local.m3u8", 1);
  g_autoptr (Player) refused = player_new ("uridecodebin", uri->str);

  assert_logged ("adaptive INFO .* f0+1-5 failed, try 1 of 3: .*404");
  assert_logged ("gateway DEBUG .* GET v.m3u8 f0+1-5\n");
  assert_logged ("gateway INFO .* refused with 404: .*404");
  assert_logged ("adaptive INFO .* failed, .* Line 14: It names a file: URL");
  /* The second is the password as Basic authentication spells it. */
  assert_not_logged ("hunter2|bWU6aHVudGVyMg");
  assert_not_logged ("/stream/|microcast(adaptive|gateway) .*[0-9a-f]{32}");
}
GST_END_TEST;

GST_START_TEST (test_saved_manifest_is_the_original)
{
  g_autoptr (McOrigin) origin = streams_origin_new ();
  g_autofree gchar *uri = device_uri (origin, "/ts/v.m3u8", 0, "");
  g_autofree gchar *from = streams_path ("ts/v.m3u8");
  g_autofree gchar *to = streams_path ("saved");
  g_autofree gchar *line = g_strdup_printf (
      "microcastsrc location=%s ! queue ! filesink location=%s", uri, to);
  Player saver = { gst_parse_launch (line, NULL) };
  g_autofree gchar *original = NULL, *saved = NULL;

  gst_element_set_state (saver.pipeline, GST_STATE_PLAYING);
  player_wait_for_end (&saver);
  gst_element_set_state (saver.pipeline, GST_STATE_NULL);
  gst_object_unref (saver.pipeline);
  fail_unless (g_file_get_contents (from, &original, NULL, NULL));
  fail_unless (g_file_get_contents (to, &saved, NULL, NULL));
  assert_equals_string (saved, original);
}
GST_END_TEST;

static Suite *
adaptive_playback_suite (void)
{
  Suite *suite = suite_create ("adaptive-playback");
  TCase *tc = streams_tcase_new (suite, "make-streams.sh");

  tcase_add_loop_test (
      tc, test_group_decodes_as_a_local_read, 0, G_N_ELEMENTS (manifests));
  tcase_add_test (tc, test_redirect_from_a_url_that_says_nothing);
  tcase_add_test (tc, test_password_goes_only_to_the_named_host);
  tcase_add_loop_test (tc, test_proxy_is_used_only_for_the_origin, 0, 2);
  tcase_add_test (tc, test_content_id_joins_signed_urls);
  tcase_add_test (tc, test_neighbour_fetches_for_a_seek);
  tcase_add_test (tc, test_failures_name_their_cause);
  tcase_add_test (tc, test_log_has_the_decisions);
  tcase_add_test (tc, test_log_explains_a_stall_and_holds_no_secret);
  tcase_add_test (tc, test_saved_manifest_is_the_original);
  return suite;
}

GST_CHECK_MAIN (adaptive_playback);
