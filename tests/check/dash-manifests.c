/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "manifest-util.h"

#define OPEN "<MPD xmlns='urn:mpeg:dash:schema:mpd:2011' "
#define MPD(body) OPEN "mediaPresentationDuration='PT5S'>" body "</MPD>"
#define SET(body)                                                              \
  "<Period><AdaptationSet contentType='video'>" body "</AdaptationSet></"      \
  "Period>"
#define REPRESENTATION(body)                                                   \
  "<Representation id='v' bandwidth='1000'>" body "</Representation>"
#define ONLY(body) MPD (SET (REPRESENTATION (body)))
#define HERE "https://cdn.example/show/1/"

static const McTrack *
track (const McManifest *manifest, guint index)
{
  return manifest->tracks->pdata[index];
}

static void
assert_rewritten_has (const McManifest *manifest, const gchar *words)
{
  g_autofree gchar *text = dup_rewritten (manifest);

  fail_unless (strstr (text, words), "no %s in %s", words, text);
  fail_if (strstr (text, "example"), "a URL is left in %s", text);
}

GST_START_TEST (test_numbered_template_is_inherited)
{
  g_autoptr (McManifest) manifest = parse (MPD (
      "<BaseURL> http://a.example/x/ </BaseURL><BaseURL>//b.example/</BaseURL>"
      "<Period><BaseURL>y/</BaseURL><SegmentTemplate timescale='10'/>"
      "<AdaptationSet><SegmentTemplate duration='20' startNumber='9' "
      "initialization='$RepresentationID$.mp4' "
      "media='$$$RepresentationID$-$Bandwidth$-$Number%03d$.m4s'/"
      ">" REPRESENTATION (
          "<BaseURL>../z/</BaseURL>") "</AdaptationSet></Period>"));

  assert_fragments (manifest, 0, 0, 9,
      "9 http://a.example/x/z/$v-1000-009.m4s\n"
      "10 http://a.example/x/z/$v-1000-010.m4s\n"
      "11 http://a.example/x/z/$v-1000-011.m4s\n");
  assert_equals_string (
      track (manifest, 0)->header->url, "http://a.example/x/z/v.mp4");
  assert_rewritten_has (manifest,
      "<SegmentTemplate duration=\"20\" startNumber=\"9\" "
      "initialization=\"aID.mp4\" media=\"fID-$Number$.m4s\" "
      "timescale=\"10\"/>");
}
GST_END_TEST;

GST_START_TEST (test_timeline)
{
  g_autoptr (McManifest) manifest = parse (MPD (
      SET ("<SegmentTemplate timescale='10' presentationTimeOffset='100' "
           "media='$Time$-$Number$.m4s'><SegmentTimeline>"
           "<S t='100' d='5' r='1'/><S d='10' r='-1'/><S t='130' d='7' r='-1'/>"
           "</SegmentTimeline></SegmentTemplate>" REPRESENTATION (""))));

  assert_fragments (manifest, 0, 101, 9,
      "105 " HERE "105-2.m4s\n110 " HERE "110-3.m4s\n120 " HERE "120-4.m4s\n"
      "130 " HERE "130-5.m4s\n137 " HERE "137-6.m4s\n144 " HERE "144-7.m4s\n");
  assert_rewritten_has (manifest, "media=\"fID-$Time$.m4s\"");
  assert_rewritten_has (manifest, "<S t=\"130\" d=\"7\" r=\"-1\"/>");
}
GST_END_TEST;

GST_START_TEST (test_list)
{
  g_autoptr (McManifest) manifest = parse (
      ONLY ("<BaseURL>v.mp4</BaseURL><SegmentList duration='2'>"
            "<Initialization range='0-79'/><SegmentURL mediaRange='80-99'/>"
            "<SegmentURL media='http://b.example/2.m4s'/></SegmentList>"));

  assert_fragments (
      manifest, 0, 0, 9, "1 " HERE "v.mp4 80-100\n2 http://b.example/2.m4s\n");
  assert_rewritten_has (manifest, "range=\"0-79\" sourceURL=\"aID.mp4\"");
  assert_rewritten_has (manifest, "mediaRange=\"80-99\" media=\"fID-1.mp4\"");
}
GST_END_TEST;

GST_START_TEST (test_single_file_is_sliced)
{
  g_autoptr (McManifest) manifest =
      parse (ONLY ("<BaseURL>v.webm</BaseURL><SegmentBase indexRange='8-9'>"
                   "<Initialization range='0-7'/></SegmentBase>"));

  assert_fragments (manifest, 0, 1, 1, "1 " HERE "v.webm 524288-1048576\n");
  assert_rewritten_has (manifest, "<BaseURL>fID-0.webm</BaseURL>");
  assert_rewritten_has (manifest, "<Initialization range=\"0-7\"/>");
}
GST_END_TEST;

GST_START_TEST (test_sound_and_picture_share_the_limit)
{
  static const gchar text[] = MPD (
      "<Period><SegmentTemplate duration='1' media='$RepresentationID$'/>"
      "<AdaptationSet mimeType='video/mp4'>"
      "<Representation id='v2' bandwidth='2000'/>"
      "<Representation id='v1' bandwidth='500'/>"
      "<Representation id='v3' bandwidth='1100'/></AdaptationSet>"
      "<AdaptationSet contentType='audio'>"
      "<Representation id='a1' bandwidth='50'/>"
      "<Representation id='a2' bandwidth='150'/></AdaptationSet></Period>");
  static const guint64 cases[][2] = { { 1, 550 }, { 1200, 650 }, { 1250, 1250 },
    { G_MAXUINT64, 2150 } };

  for (guint i = 0; i < G_N_ELEMENTS (cases); i++) {
    g_autoptr (McManifest) manifest = parse_within (text, cases[i][0]);
    g_autofree gchar *rewritten = dup_rewritten (manifest);
    g_auto (GStrv) pieces = g_strsplit (rewritten, "<Representation", -1);

    fail_unless (manifest->has_choice);
    assert_equals_uint64 (manifest->offered.rate_bps, cases[i][1]);
    assert_equals_int (g_strv_length (pieces), 3);
  }
}
GST_END_TEST;

GST_START_TEST (test_periods_follow_each_other)
{
#define CONTENT                                                                \
  "<AdaptationSet>" REPRESENTATION (                                           \
      "<SegmentTemplate duration='1' media='$Number$'/>") "</AdaptationSet>"
  g_autoptr (McManifest) manifest = parse (MPD (
      "<Period duration='PT1S'>" CONTENT "</Period><Period>" CONTENT "</Period>"
      "<Period start='PT3S'>" CONTENT "</Period>"));

  assert_fragments (manifest, 0, 0, 9, "1 " HERE "1\n");
  assert_fragments (manifest, 1, 0, 9, "1 " HERE "1\n2 " HERE "2\n");
  assert_fragments (manifest, 2, 0, 9, "1 " HERE "1\n2 " HERE "2\n");
  fail_unless (track (manifest, 0)->next == track (manifest, 1));
  fail_if (track (manifest, 2)->next);
  fail_if (track (manifest, 1)->id == track (manifest, 2)->id);
}
GST_END_TEST;

GST_START_TEST (test_live_follows_the_clock)
{
  g_autoptr (McManifest) manifest =
      parse (OPEN "type='dynamic' minimumUpdatePeriod='PT1M0.5S' "
                  "availabilityStartTime='1970-01-01T01:01:40+01:00'>"
                  "<Location>http://b.example/m</Location>"
                  "<UTCTiming value='http://b.example/time'/>"
                  "<Period id='0' start='PT10S'>" CONTENT "</Period></MPD>");
  g_auto (McFragment) fragment = { 0 };

  fail_unless (manifest->live);
  assert_equals_int64 (manifest->refresh_us, 60500000);
  fail_unless (mc_track_find (track (manifest, 0), 1000000000, &fragment));
  assert_equals_int64 (fragment.available_at_us, 1000000110 * MC_SECOND);
  assert_equals_uint64 (
      mc_track_find_edge (track (manifest, 0), 130500 * MC_MSECOND, 2), 18);
  assert_rewritten_has (manifest, "dynamic");
}
GST_END_TEST;

GST_START_TEST (test_no_url_reaches_the_player)
{
  g_autoptr (McManifest) manifest = parse (
      "\xEF\xBB\xBF<?xml version='1.0'?>\r\n<!-- example -->" OPEN
      "xmlns:x='http://www.w3.org/1999/xlink'><baseurl>//b.example</baseurl>"
      "<Period x:href='http://b.example/p'/>" SET (
          REPRESENTATION ("<x:BaseURL>//b.example/</x:BaseURL>"
                          "<SegmentTemplate x:media='//b.example' "
                          "MEDIA='//b.example' media='a' "
                          "index='//b.example'>"
                          "<RepresentationIndex "
                          "sourceURL='//b.example'/></SegmentTemplate>"
                          "<SegmentList><SegmentURL "
                          "media='//b.example'/></SegmentList>")) "</MPD>");

  assert_rewritten_has (manifest, "?>\n<MPD");
}
GST_END_TEST;

GST_START_TEST (test_faults_are_named)
{
  static const gchar *const cases[][2] = {
    { "<MPD>\n<Period></MPD>", "Line 2: It is not well-formed" },
    { "<!DOCTYPE MPD [<!ENTITY a SYSTEM 'file:///a'>]><MPD>&a;</MPD>",
        "DOCTYPE" },
    { MPD (""), "no representation" },
    { ONLY ("<BaseURL>file:///etc/passwd</BaseURL>"), "file: URL" },
    { ONLY ("<SegmentTemplate media='file:///$Number$'/>"), "file: URL" },
    { ONLY ("<SegmentTemplate media='$Number'/>"), "@media is not a valid" },
    { ONLY ("<SegmentTemplate media='$Number%s$'/>"), "@media is not a valid" },
    { ONLY ("<SegmentTemplate/>"), "@media is missing" },
    { ONLY ("<SegmentTemplate media='a' timescale='0'/>"), "@timescale" },
    { ONLY ("<SegmentList><SegmentURL mediaRange='9-1'/></SegmentList>"),
        "@mediaRange" },
    { ONLY ("<SegmentTemplate media='a'><SegmentTimeline><S d='0'/>"
            "</SegmentTimeline></SegmentTemplate>"),
        "S@d" },
    { OPEN "mediaPresentationDuration='5 s'/>", "is not a duration" },
  };

  for (guint i = 0; i < G_N_ELEMENTS (cases); i++)
    assert_refused (cases[i][0], MC_ERROR_ORIGIN, cases[i][1]);
}
GST_END_TEST;

GST_START_TEST (test_inheritance_cannot_multiply_a_manifest)
{
  g_autofree gchar *filler = g_strnfill (1 << 20, 'a');
  g_autoptr (GString) text = g_string_new (OPEN "><Period>");

  g_string_append_printf (text, "<SegmentTemplate media='a' x='%s'/>", filler);
  for (guint i = 0; i < 100; i++)
    g_string_append (text, "<AdaptationSet><Representation/></AdaptationSet>");
  g_string_append (text, "</Period></MPD>");
  assert_refused (text->str, MC_ERROR_LIMIT, "64 MiB");
}
GST_END_TEST;

static Suite *
dash_manifests_suite (void)
{
  Suite *suite = suite_create ("dash-manifests");
  TCase *tc = tcase_create ("general");

  suite_add_tcase (suite, tc);
  tcase_add_test (tc, test_numbered_template_is_inherited);
  tcase_add_test (tc, test_timeline);
  tcase_add_test (tc, test_list);
  tcase_add_test (tc, test_single_file_is_sliced);
  tcase_add_test (tc, test_sound_and_picture_share_the_limit);
  tcase_add_test (tc, test_periods_follow_each_other);
  tcase_add_test (tc, test_live_follows_the_clock);
  tcase_add_test (tc, test_no_url_reaches_the_player);
  tcase_add_test (tc, test_faults_are_named);
  tcase_add_test (tc, test_inheritance_cannot_multiply_a_manifest);
  return suite;
}

GST_CHECK_MAIN (dash_manifests);
