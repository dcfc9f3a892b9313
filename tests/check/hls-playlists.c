/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "manifest-util.h"

#define HEAD "#EXTM3U\n#EXT-X-TARGETDURATION:4\n"
#define ONE "#EXTINF:4,\n"

static const gchar master[] =
    "#EXTM3U\n"
    "#EXT-X-SESSION-DATA:DATA-ID=\"x\",URI=\"file:///etc/passwd\"\n"
    "#EXT-X-MEDIA:TYPE=AUDIO,GROUP-ID=\"lo\",NAME=\"en\",URI=\"lo.m3u8\"\n"
    "#EXT-X-MEDIA:TYPE=AUDIO,GROUP-ID=\"hi\",NAME=\"a,b\",URI=\"/hi.m3u8\"\n"
    "#EXT-X-STREAM-INF:BANDWIDTH=64000,CODECS=\"mp4a.40.2\"\nsound.m3u8\n"
    "#EXT-X-STREAM-INF:BANDWIDTH=900000,CODECS=\"avc1.4d\",AUDIO=\"hi\"\n"
    "900.m3u8\n"
    "#EXT-X-STREAM-INF:BANDWIDTH=300000,CODECS=\"avc1.42\",AUDIO=\"lo\"\n"
    "300.m3u8\n"
    "#EXT-X-STREAM-INF:BANDWIDTH=2000000,CODECS=\"avc1.64\",AUDIO=\"hi\"\n"
    "2000.m3u8\n"
    "#EXT-X-STREAM-INF:BANDWIDTH=5000000,CODECS=\"hvc1.2\"\nhevc.m3u8\n"
    "#EXT-X-I-FRAME-STREAM-INF:BANDWIDTH=9,URI=\"frames.m3u8\"\n";

static const McPlaylist *
playlist (const McManifest *manifest, guint index)
{
  return manifest->playlists->pdata[index];
}

GST_START_TEST (test_master_offers_one_variant_with_its_audio)
{
  g_autoptr (McManifest) manifest = parse_within (master, 1000000);
  g_autofree gchar *text = dup_rewritten (manifest);

  assert_equals_string (text,
      "#EXTM3U\n"
      "#EXT-X-MEDIA:TYPE=AUDIO,GROUP-ID=\"hi\",NAME=\"a,b\",URI=\"pID.m3u8\"\n"
      "#EXT-X-STREAM-INF:BANDWIDTH=900000,CODECS=\"avc1.4d\",AUDIO=\"hi\"\n"
      "pID.m3u8\n");
  fail_unless (manifest->has_choice);
  assert_equals_int (manifest->playlists->len, 2);
  assert_equals_string (
      playlist (manifest, 0)->url, "https://cdn.example/show/1/900.m3u8");
  assert_equals_string (
      playlist (manifest, 1)->url, "https://cdn.example/hi.m3u8");
}
GST_END_TEST;

GST_START_TEST (test_choice_keeps_the_picture_and_the_codec)
{
  static const guint64 cases[][2] = { { 0, 300000 }, { 100000, 300000 },
    { 899999, 300000 }, { 900000, 900000 }, { G_MAXUINT64, 2000000 } };

  for (guint i = 0; i < G_N_ELEMENTS (cases); i++) {
    g_autoptr (McManifest) manifest = parse_within (master, cases[i][0]);
    assert_equals_uint64 (manifest->offered.rate_bps, cases[i][1]);
  }
}
GST_END_TEST;

GST_START_TEST (test_ids_do_not_depend_on_urls)
{
  g_autoptr (McManifest) one =
      parse ("#EXTM3U\n#EXT-X-STREAM-INF:BANDWIDTH=1\nv.m3u8?user=1\n");
  g_autoptr (McManifest) other =
      parse ("#EXTM3U\n#EXT-X-STREAM-INF:BANDWIDTH=1\nv.m3u8?user=2\n");

  fail_if (one->has_choice);
  fail_unless (g_bytes_equal (one->rewritten, other->rewritten));
}
GST_END_TEST;

GST_START_TEST (test_urls_are_resolved)
{
  g_autoptr (McManifest) manifest = parse (
      HEAD "#EXT-X-MEDIA-SEQUENCE:7\n" ONE "a.ts\n" ONE "../b.TS?x=%2F#t\n" ONE
           "/c\n" ONE "//other.example/d.ts\n" ONE "http://[::1]:81/e.ts\n" ONE
           "my f\xc3\xafle.ts\n#EXT-X-ENDLIST\n");
  g_autofree gchar *text = dup_rewritten (manifest);

  assert_fragments (manifest, 0, 0, 9,
      "7 https://cdn.example/show/1/a.ts\n"
      "8 https://cdn.example/show/b.TS?x=%2F\n"
      "9 https://cdn.example/c\n"
      "10 https://other.example/d.ts\n"
      "11 http://[::1]:81/e.ts\n"
      "12 https://cdn.example/show/1/my%20f%C3%AFle.ts\n");
  fail_unless (strstr (text, ONE "fID-8.ts\n" ONE "fID-9\n"), "%s", text);
  fail_if (manifest->live || manifest->refresh_us);
}
GST_END_TEST;

GST_START_TEST (test_ranges_headers_and_keys)
{
  g_autoptr (McManifest) manifest =
      parse (HEAD "#EXT-X-MAP:URI=\"v.mp4\",BYTERANGE=\"80@0\"\n"
                  "#EXT-X-KEY:METHOD=AES-128,URI=\"k?id=1\",IV=0x01\n" ONE
                  "#EXT-X-BYTERANGE:20@80\nv.mp4\n"
                  "#EXT-X-KEY:METHOD=NONE\n" ONE "#EXT-X-BYTERANGE:5\nv.mp4\n");
  g_autofree gchar *text = dup_rewritten (manifest);
  g_auto (McFragment) one = { 0 }, two = { 0 };

  assert_equals_string (text,
      HEAD "#EXT-X-MAP:URI=\"aID.mp4\",BYTERANGE=\"80@0\"\n"
           "#EXT-X-KEY:METHOD=AES-128,URI=\"aID\",IV=0x01\n" ONE
           "#EXT-X-BYTERANGE:20@80\nfID-0.mp4\n"
           "#EXT-X-KEY:METHOD=NONE\n" ONE
           "#EXT-X-BYTERANGE:5@100\nfID-1.mp4\n");
  fail_unless (mc_track_find (manifest->tracks->pdata[0], 0, &one));
  fail_unless (mc_track_find (manifest->tracks->pdata[0], 1, &two));
  assert_equals_string (one.key->url, "https://cdn.example/show/1/k?id=1");
  fail_unless (one.key->secret && !one.header->secret && !two.key);
  assert_equals_uint64 (two.header->end, 80);
  assert_equals_uint64 (two.file, 0);
}
GST_END_TEST;

GST_START_TEST (test_live)
{
  g_autoptr (McManifest) manifest =
      parse (HEAD "#EXT-X-MEDIA-SEQUENCE:40\n#EXT-X-SERVER-CONTROL:CAN-BLOCK-"
                  "RELOAD=YES\n" ONE "a.ts\n" ONE "b.ts\n#EXTINF:3.5,\nc.ts\n"
                  "#EXT-X-PART:DURATION=1,URI=\"d.0.ts\"\n");
  g_autofree gchar *text = dup_rewritten (manifest);

  fail_unless (manifest->live);
  assert_equals_int64 (manifest->refresh_us, 3500000);
  assert_equals_uint64 (manifest->edge, 43);
  assert_equals_uint64 (
      mc_track_find_edge (manifest->tracks->pdata[0], 0, 1), 41);
  fail_if (strstr (text, "PART") || strstr (text, "BLOCK"));
}
GST_END_TEST;

GST_START_TEST (test_as_editors_save_it)
{
  static const gchar plain[] = HEAD ONE "a.ts\n#EXT-X-ENDLIST\n";
  static const gchar *const others[] = {
    "\xEF\xBB\xBF#EXTM3U\r\n#EXT-X-TARGETDURATION:4\r\n#EXTINF:4,\r\na.ts\r\n"
    "#EXT-X-ENDLIST",
    "#EXTM3U\r#EXT-X-TARGETDURATION:4\r#EXTINF:4,\ra.ts\r#EXT-X-ENDLIST\r",
    "\n#EXTM3U \n\n# note\n #EXT-X-TARGETDURATION: 4\t\n#EXTINF:4,\n a.ts \n"
    "#EXT-X-ENDLIST\n\n",
  };
  g_autoptr (McManifest) expected = parse (plain);

  for (guint i = 0; i < G_N_ELEMENTS (others); i++) {
    g_autoptr (McManifest) manifest = parse (others[i]);
    fail_unless (g_bytes_equal (manifest->rewritten, expected->rewritten));
    assert_fragments (manifest, 0, 0, 9, "0 https://cdn.example/show/1/a.ts\n");
    fail_unless (
        mc_manifest_sniff ((const guint8 *) others[i], strlen (others[i])));
  }

  gsize size;
  gchar *wide = g_convert (plain, -1, "UTF-16", "UTF-8", NULL, &size, NULL);
  g_autoptr (GBytes) bytes = g_bytes_new_take (wide, size);
  g_autoptr (McManifest) manifest = mc_manifest_parse (
      bytes, MANIFEST_URL, MC_ROOT_PART_ID, &(McChoice){ 0 }, NULL);
  fail_unless (g_bytes_equal (manifest->rewritten, expected->rewritten));
}
GST_END_TEST;

GST_START_TEST (test_faults_are_named)
{
  static const gchar *const cases[][2] = {
    { "", "empty" },
    { "v.ts\n", "neither" },
    { "<html>Sign in</html>", "web page" },
    { "#EXTM3U\n#EXTINF:1,Song\nsong.mp3\n", "TARGETDURATION" },
    { HEAD ONE "file:///etc/passwd\n", "Line 4: It names a file: URL" },
    { HEAD "#EXT-X-KEY:METHOD=AES-128,URI=\"file:///k\"\n", "file: URL" },
    { HEAD "#EXT-X-MAP:URI=\"data:,x\"\n", "data: URL" },
    { HEAD "#EXT-X-MAP:URI=\"a\",uri=\"file:///k\"\n", "repeat" },
    { HEAD "#EXT-X-KEY:METHOD=AES-128 URI=\"file:///k\"\n", "NAME=VALUE" },
    { HEAD "#EXTINF:nan,\na.ts\n", "Line 3: A duration" },
    { HEAD "a.ts\n", "No #EXTINF" },
    { HEAD ONE, "ends before" },
    { HEAD ONE "#EXT-X-BYTERANGE:9@9223372036854775807\na.ts\n", "byte range" },
    { HEAD "#EXT-X-DEFINE:NAME=\"a\",VALUE=\"b\"\n", "Variables" },
    { "#EXTM3U\n#EXT-X-STREAM-INF:BANDWIDTH=1\n", "No URL follows" },
    { "#EXTM3U\n#EXT-X-STREAM-INF:BANDWIDTH=1,5\nv\n", "NAME=VALUE" },
    { "#EXTM3U\n#EXT-X-STREAM-INF:BANDWIDTH=1\nftp://a/v\n", "ftp: URL" },
  };

  for (guint i = 0; i < G_N_ELEMENTS (cases); i++)
    assert_refused (cases[i][0], MC_ERROR_ORIGIN, cases[i][1]);
}
GST_END_TEST;

GST_START_TEST (test_limits)
{
  g_autoptr (GString) text = g_string_new (HEAD);
  g_autofree gchar *filler = g_strnfill (MC_MAX_MANIFEST_SIZE, '#');
  g_autofree gchar *long_url =
      g_strdup_printf (HEAD ONE "%0*d\n", MC_MAX_MANIFEST_URL_SIZE, 0);

  assert_refused (long_url, MC_ERROR_LIMIT, "8192 bytes");
  for (guint i = 0; i <= MC_MAX_MANIFEST_ENTRIES; i++)
    g_string_append (text, ONE "a\n");
  assert_refused (text->str, MC_ERROR_LIMIT, "Line 200004: It lists over");
  g_string_append (text, filler);
  assert_refused (text->str, MC_ERROR_LIMIT, "8 MiB");
}
GST_END_TEST;

GST_START_TEST (test_part_names)
{
  static const gchar *const bad[] = { "", "f", "f0000000000000001",
    "f0000000000000001--1", "p00000000000000001", "x0000000000000001",
    "a0000000000000001./../b", "f0000000000000001-1x" };
  McPartName name;

  fail_unless (mc_part_name_parse ("fffffffffffffff0a-42.ts", &name));
  assert_equals_int (name.kind, MC_PART_FRAGMENT);
  assert_equals_uint64 (name.id, 0xffffffffffffff0a);
  assert_equals_uint64 (name.address, 42);
  for (guint i = 0; i < G_N_ELEMENTS (bad); i++)
    fail_if (mc_part_name_parse (bad[i], &name), "%s", bad[i]);

  fail_unless (mc_url_names_manifest ("HTTP://a/v.M3U8?x=.mp4"));
  fail_if (mc_url_names_manifest ("http://a/v.mp4?x=.mpd"));
  fail_if (mc_url_names_manifest ("file:///v.mpd"));
}
GST_END_TEST;

static Suite *
hls_playlists_suite (void)
{
  Suite *suite = suite_create ("hls-playlists");
  TCase *tc = tcase_create ("general");

  suite_add_tcase (suite, tc);
  tcase_add_test (tc, test_master_offers_one_variant_with_its_audio);
  tcase_add_test (tc, test_choice_keeps_the_picture_and_the_codec);
  tcase_add_test (tc, test_ids_do_not_depend_on_urls);
  tcase_add_test (tc, test_urls_are_resolved);
  tcase_add_test (tc, test_ranges_headers_and_keys);
  tcase_add_test (tc, test_live);
  tcase_add_test (tc, test_as_editors_save_it);
  tcase_add_test (tc, test_faults_are_named);
  tcase_add_test (tc, test_limits);
  tcase_add_test (tc, test_part_names);
  return suite;
}

GST_CHECK_MAIN (hls_playlists);
