/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* Groups of real players on live HLS and DASH. */

#include "adaptive-player.h"

/* Those that exist when a test starts. */
#define FIRST_FRAGMENTS 7

typedef struct {
  McOrigin *origin;
  Player *players[3];
} Group;

static void
group_start (Group *group, const gchar *path)
{
  for (guint i = 0; i < G_N_ELEMENTS (group->players); i++) {
    g_autofree gchar *uri =
        device_uri (group->origin, path, i, i ? NO_UPLINK : "");
    group->players[i] = player_new (i == 2 ? "playbin3" : "uridecodebin", uri);
  }
  for (guint i = 0; i < G_N_ELEMENTS (group->players); i++)
    player_wait_for_frames (group->players[i], 1);
}

static void
group_wait_for_edge (Group *group, Player *local)
{
  for (guint i = 0; i < G_N_ELEMENTS (group->players); i++) {
    guint start = assert_frames_follow (group->players[i], local);

    /* Parsers and decoders hold back the last few frames. */
    player_wait_for_frames (
        group->players[i], CLIP_FRAMES - 2 * FRAGMENT_FRAMES - start);
    assert_frames_follow (group->players[i], local);
  }
}

static void
group_clear (Group *group)
{
  for (guint i = 0; i < G_N_ELEMENTS (group->players); i++)
    player_free (group->players[i]);
  mc_origin_free (group->origin);
}

/* A window that slides; those that are live are all of one size. */
static void
publish_playlist (McOrigin *origin, guint end, gboolean ended)
{
  GString *text = g_string_new ("#EXTM3U\n#EXT-X-TARGETDURATION:1\n");

  g_string_append_printf (
      text, "#EXT-X-MEDIA-SEQUENCE:%u\n", end - FIRST_FRAGMENTS);
  for (guint i = end - FIRST_FRAGMENTS; i < end; i++)
    g_string_append_printf (
        text, "#EXTINF:0.5,\n/ts/v%u.ts%s\n", i, i < 10 ? " " : "");
  if (ended)
    g_string_append (text, "#EXT-X-ENDLIST\n");
  publish (origin, "/live.m3u8", text);
}

GST_START_TEST (test_hls)
{
  g_autoptr (Player) local = player_new_local ("ts/v.m3u8");
  Group group = { streams_origin_new () };

  publish_playlist (group.origin, FIRST_FRAGMENTS, FALSE);
  group_start (&group, "/live.m3u8");

  /* hlsdemux2 skips fragments that come along with the end of the list. */
  publish_playlist (group.origin, FRAGMENTS, FALSE);
  group_wait_for_edge (&group, local);
  publish_playlist (group.origin, FRAGMENTS, TRUE);

  for (guint i = 0; i < G_N_ELEMENTS (group.players); i++) {
    player_wait_for_end (group.players[i]);
    assert_equals_int (assert_frames_follow (group.players[i], local) +
            group.players[i]->frames->len,
        CLIP_FRAMES);
  }
  fail_unless (mc_origin_get_counters (group.origin).body_bytes <=
      streams_size ("ts") * 1.1);
  group_clear (&group);
}
GST_END_TEST;

static void
publish_mpd (McOrigin *origin, GDateTime *epoch, guint fragments)
{
  g_autofree gchar *from = g_date_time_format_iso8601 (epoch);
  g_autoptr (GDateTime) now = g_date_time_new_now_utc ();
  g_autofree gchar *published = g_date_time_format_iso8601 (now);
  GString *text = g_string_new (NULL);

  g_string_printf (text,
      "<MPD xmlns='urn:mpeg:dash:schema:mpd:2011' type='dynamic' "
      "profiles='urn:mpeg:dash:profile:isoff-live:2011' minBufferTime='PT1S' "
      "minimumUpdatePeriod='PT0.5S' suggestedPresentationDelay='PT100S' "
      "timeShiftBufferDepth='PT200S' availabilityStartTime='%s' "
      "publishTime='%s'>"
      "<Period id='0' start='PT0S'><AdaptationSet contentType='video'>"
      "<Representation id='0' mimeType='video/mp4' codecs='avc1.42c00b' "
      "bandwidth='400000'><BaseURL>timeline/</BaseURL>"
      "<SegmentTemplate timescale='10240' initialization='init-stream0.m4s' "
      "media='0-$Time$.m4s'><SegmentTimeline><S t='0' d='5120' r='%u'/>"
      "</SegmentTimeline></SegmentTemplate></Representation></AdaptationSet>"
      "</Period></MPD>",
      from, published, fragments - 1);
  publish (origin, "/live.mpd", text);
}

GST_START_TEST (test_dash)
{
  g_autoptr (Player) local = player_new_local ("timeline/v.mpd");
  g_autoptr (GDateTime) now = g_date_time_new_now_utc ();
  g_autoptr (GDateTime) epoch = g_date_time_add_seconds (now, -6);
  Group group = { streams_origin_new () };

  publish_mpd (group.origin, epoch, FIRST_FRAGMENTS);
  group_start (&group, "/live.mpd");

  publish_mpd (group.origin, epoch, FRAGMENTS);
  group_wait_for_edge (&group, local);
  group_clear (&group);
}
GST_END_TEST;

static Suite *
adaptive_live_suite (void)
{
  Suite *suite = suite_create ("adaptive-live");
  TCase *tc = streams_tcase_new (suite, "make-streams.sh");

  tcase_add_test (tc, test_hls);
  tcase_add_test (tc, test_dash);
  return suite;
}

GST_CHECK_MAIN (adaptive_live);
