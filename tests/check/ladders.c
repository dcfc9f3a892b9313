/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* Manifests that are read to adapt, and those that cannot be. */

#include "manifest-util.h"

#define RUNG_ID 5
#define HEAD "#EXTM3U\n#EXT-X-TARGETDURATION:4\n"
#define END "#EXT-X-ENDLIST\n"

static const gchar master[] =
    "#EXTM3U\n"
    "#EXT-X-MEDIA:TYPE=AUDIO,GROUP-ID=\"lo\",NAME=\"en\",URI=\"lo.m3u8\"\n"
    "#EXT-X-MEDIA:TYPE=AUDIO,GROUP-ID=\"hi\",NAME=\"en\",URI=\"hi.m3u8\"\n"
    "#EXT-X-STREAM-INF:BANDWIDTH=900000,RESOLUTION=960x540,AUDIO=\"hi\"\nb\n"
    "#EXT-X-STREAM-INF:BANDWIDTH=300000,RESOLUTION=480x270,AUDIO=\"lo\"\na\n"
    "#EXT-X-STREAM-INF:BANDWIDTH=2000000,RESOLUTION=1280x720,AUDIO=\"hi\"\nc\n"
    "#EXT-X-STREAM-INF:BANDWIDTH=2400000,CODECS=\"avc1,ec-3\",AUDIO=\"x\"\nd\n"
    "#EXT-X-STREAM-INF:BANDWIDTH=5000000,CODECS=\"hvc1\",AUDIO=\"hi\"\ne\n";

GST_START_TEST (test_master_offers_the_face_with_the_middle_sound)
{
  g_autoptr (McManifest) manifest = parse_to_adapt (master, MC_ROOT_PART_ID);
  g_autofree gchar *text = dup_rewritten (manifest);

  assert_equals_string (text,
      "#EXTM3U\n"
      "#EXT-X-MEDIA:TYPE=AUDIO,GROUP-ID=\"hi\",NAME=\"en\",URI=\"pID.m3u8\"\n"
      "#EXT-X-STREAM-INF:BANDWIDTH=300000,RESOLUTION=480x270,AUDIO=\"hi\"\n"
      "pID.m3u8\n");

  const GArray *ladder = manifest->ladders->pdata[0];
  assert_equals_int (ladder->len, 3);
  assert_equals_int (MC_RUNG (ladder, 2)->height, 720);
}
GST_END_TEST;

GST_START_TEST (test_bounds)
{
  static const struct {
    McQuality quality;
    McRungRange range;
  } cases[] = { { { 0 }, { 0, 2 } }, { { .max_kbps = 900 }, { 0, 1 } },
    { { .max_kbps = 1 }, { 0, 0 } }, { { .min_kbps = 9000 }, { 2, 2 } },
    { { .min_height = 540, .max_height = 540 }, { 1, 1 } },
    { { .min_height = 720, .max_kbps = 1000 }, { 1, 1 } } };
  g_autoptr (McManifest) manifest = parse_to_adapt (master, MC_ROOT_PART_ID);

  for (guint i = 0; i < G_N_ELEMENTS (cases); i++) {
    McRungRange range =
        mc_ladder_allow (manifest->ladders->pdata[0], &cases[i].quality);

    assert_equals_int (range.floor, cases[i].range.floor);
    assert_equals_int (range.ceiling, cases[i].range.ceiling);
  }

  g_autoptr (McManifest) once = parse_as (master, MC_ROOT_PART_ID,
      (McChoice){ FALSE, G_MAXUINT64, { .max_height = 600 } });
  assert_equals_int (once->offered.height, 540);
}
GST_END_TEST;

GST_START_TEST (test_rung_is_named_whole_and_in_clear)
{
  g_autoptr (McManifest) manifest =
      parse_to_adapt (HEAD "#EXT-X-MEDIA-SEQUENCE:1\n"
                           "#EXT-X-MAP:URI=\"v.mp4\",BYTERANGE=\"10@0\"\n"
                           "#EXT-X-KEY:METHOD=AES-128,URI=\"key\"\n"
                           "#EXTINF:4,\n#EXT-X-BYTERANGE:32@10\nv.mp4\n" END,
          RUNG_ID);
  g_autofree gchar *text = dup_rewritten (manifest);
  g_auto (McFragment) fragment = { 0 };

  assert_equals_string (text,
      HEAD "#EXT-X-MEDIA-SEQUENCE:1\n#EXT-X-MAP:URI=\"aID.mp4\"\n"
           "#EXTINF:4,\nfID-1.mp4\n" END);
  fail_unless (mc_track_find (manifest->tracks->pdata[0], 0, &fragment));
  assert_equals_uint64 (fragment.end, 42);
  assert_equals_int (fragment.iv[MC_AES_BLOCK_SIZE - 1], 1);
}
GST_END_TEST;

#define MPD(set)                                                               \
  "<MPD mediaPresentationDuration='PT8S'><Period><AdaptationSet " set          \
  "</AdaptationSet></Period></MPD>"
#define MP4 "mimeType='video/mp4'>"
#define RUNG(rate, seconds)                                                    \
  "<Representation id='" rate "' bandwidth='" rate "'><SegmentTemplate "       \
  "duration='" seconds "' media='$Number$'/></Representation>"
#define FILE_RUNG(rate)                                                        \
  "<Representation id='" rate "' bandwidth='" rate "'><BaseURL>" rate          \
  "</BaseURL></Representation>"

GST_START_TEST (test_what_cannot_be_spliced_is_chosen_once)
{
  static const gchar *const mpds[] = {
    MPD (MP4 RUNG ("100", "2") RUNG ("200", "3")),
    MPD (MP4 FILE_RUNG ("100") FILE_RUNG ("200")),
    MPD (MP4 "<ContentProtection/>" RUNG ("100", "2") RUNG ("200", "2")),
    MPD ("mimeType='video/webm'>" RUNG ("100", "2") RUNG ("200", "2")),
  };
  g_autoptr (McManifest) good = parse_to_adapt (
      MPD (MP4 RUNG ("200", "2") RUNG ("100", "2")), MC_ROOT_PART_ID);
  g_autoptr (McManifest) drm = parse_to_adapt (HEAD
      "#EXT-X-KEY:METHOD=SAMPLE-AES,URI=\"skd://k\"\n#EXTINF:4,\na\n",
      RUNG_ID);

  fail_unless (good->adapts);
  assert_equals_uint64 (good->offered.rate_bps, 100);
  fail_if (drm->adapts);
  for (guint i = 0; i < G_N_ELEMENTS (mpds); i++) {
    g_autoptr (McManifest) manifest = parse_to_adapt (mpds[i], MC_ROOT_PART_ID);

    fail_if (manifest->adapts, "%s", mpds[i]);
    assert_equals_uint64 (manifest->offered.rate_bps, 200);
  }
}
GST_END_TEST;

/* Of the fragment that stands in for the face's at `address`; -1 for none, and
 * -2 for none yet. */
static gint
match (const gchar *face_text, guint64 address, const gchar *rung_text)
{
  g_autoptr (McManifest) face = parse_to_adapt (face_text, RUNG_ID);
  g_autoptr (McManifest) rung = parse_to_adapt (rung_text, RUNG_ID + 1);
  g_auto (McFragment) wanted = { 0 }, found = { 0 };

  fail_unless (mc_track_find (face->tracks->pdata[0], address, &wanted));
  McFit fit = mc_track_match (rung->tracks->pdata[0], &wanted, &found);
  return fit == MC_FIT_YES ? (gint) found.address : fit == MC_FIT_NO ? -1 : -2;
}

#define F(seconds) "#EXTINF:" #seconds ",\na\n"
#define FROM(number) HEAD "#EXT-X-MEDIA-SEQUENCE:" #number "\n"

GST_START_TEST (test_only_the_same_time_stands_in)
{
  static const gchar film[] = HEAD F (4) F (4) F (4) F (1) END;

  assert_equals_int (
      match (film, 1, FROM (1) F (4.004) F (4.004) F (4) END), 2);
  assert_equals_int (match (film, 1, HEAD F (2) F (2) F (4) F (4) END), 2);
  assert_equals_int (match (film, 1, HEAD F (4) F (2) F (2) F (4) END), -1);
  assert_equals_int (match (film, 1, HEAD F (2) F (4) F (4) F (4) END), -1);
  assert_equals_int (match (film, 3, HEAD F (4) F (4) F (4) F (1.2) END), 3);
  /* Live windows differ, and only the numbers tell. */
  assert_equals_int (match (FROM (7) F (4) F (4), 8, FROM (8) F (4)), 8);
  assert_equals_int (match (FROM (7) F (4) F (4), 8, FROM (6) F (4) F (4)), -2);
  assert_equals_int (match (FROM (7) F (4) F (4), 7, FROM (8) F (4)), -1);
}
GST_END_TEST;

static Suite *
ladders_suite (void)
{
  Suite *suite = suite_create ("ladders");
  TCase *tc = tcase_create ("general");

  suite_add_tcase (suite, tc);
  tcase_add_test (tc, test_master_offers_the_face_with_the_middle_sound);
  tcase_add_test (tc, test_bounds);
  tcase_add_test (tc, test_rung_is_named_whole_and_in_clear);
  tcase_add_test (tc, test_what_cannot_be_spliced_is_chosen_once);
  tcase_add_test (tc, test_only_the_same_time_stands_in);
  return suite;
}

GST_CHECK_MAIN (ladders);
