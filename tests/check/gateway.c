/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* The embedded HTTP server, against curl, ffprobe and playbin3. */

#include "gateway/gateway.h"

#include "adaptive-player.h"
#include "session/session-writer.h"
#include "standard/standard.h"

#define SIZE 300000
#define SEED 7

static McOrigin *origin;
static McSettings *settings;
static McSession *session;
static McGateway *gateway;

static void
setup (void)
{
  g_autofree gchar *uri = NULL;

  origin = streams_origin_new ();
  mc_origin_add_pattern (origin, "/a film.bin", SEED, SIZE);
  uri = device_uri (origin, "/", 0, "");
  settings = mc_settings_resolve (NULL, uri, NULL);
  session = mc_session_new (&mc_standard_backends, settings, NULL);
  gateway = mc_gateway_new (0, NULL);
  fail_unless (session && gateway);
}

static void
teardown (void)
{
  mc_gateway_free (gateway);
  while (g_main_context_iteration (NULL, FALSE))
    continue;
  mc_session_release (session);
  mc_settings_free (settings);
  mc_origin_free (origin);
}

static McGatewayStream *
open_path (const gchar *path)
{
  g_autofree gchar *url = mc_origin_url (origin, path);
  g_autoptr (GError) error = NULL;
  McGatewayStream *stream =
      mc_gateway_open (gateway, session, settings, url, NULL, &error);

  g_assert_no_error (error);
  return stream;
}

#define url_of(path) mc_gateway_stream_get_url (open_path (path))

static void
keep_result (GObject *source, GAsyncResult *result, gpointer kept)
{
  *(GAsyncResult **) kept = g_object_ref (result);
}

static GSubprocess *
spawn (const gchar *command, const gchar *url)
{
  g_autofree gchar *line = g_strdup_printf ("%s %s", command, url);
  g_auto (GStrv) argv = NULL;

  fail_unless (g_shell_parse_argv (line, NULL, &argv, NULL));
  return g_subprocess_newv (
      (const gchar *const *) argv, G_SUBPROCESS_FLAGS_STDOUT_PIPE, NULL);
}

/* Serves until the process has ended with `status`, and returns its output. */
static GString *
finish (GSubprocess *taken, gint status)
{
  g_autoptr (GSubprocess) process = taken;
  g_autoptr (GAsyncResult) result = NULL;
  g_autoptr (GBytes) out = NULL;

  g_subprocess_communicate_async (process, NULL, NULL, keep_result, &result);
  while (!result)
    g_main_context_iteration (NULL, TRUE);
  fail_unless (
      g_subprocess_communicate_finish (process, result, &out, NULL, NULL));
  assert_equals_int (g_subprocess_get_exit_status (process), status);
  return g_string_new_len (
      g_bytes_get_data (out, NULL), g_bytes_get_size (out));
}

static void
assert_has (const GString *text, const gchar *words)
{
  fail_unless (
      strstr (text->str, words), "no \"%s\" in %.400s", words, text->str);
}

static GString *
assert_answer (const gchar *options, const gchar *url, const gchar *words)
{
  g_autofree gchar *command =
      g_strconcat ("curl -si --path-as-is ", options, NULL);
  GString *answer = finish (spawn (command, url), 0);

  assert_has (answer, words);
  return answer;
}

#define check_answer(...) g_string_free (assert_answer (__VA_ARGS__), TRUE)

static void
assert_body (const GString *answer, guint64 offset, gsize size)
{
  const gchar *body = strstr (answer->str, "\r\n\r\n") + 4;
  g_autoptr (GBytes) expected = mc_origin_pattern (SEED, offset, size);

  assert_equals_int (answer->len - (body - answer->str), size);
  fail_if (size && memcmp (body, g_bytes_get_data (expected, NULL), size) != 0);
}

GST_START_TEST (test_ranges)
{
  static const struct {
    const gchar *options, *words;
    guint64 offset, size;
  } cases[] = {
    { "-r 200000-200009", "bytes 200000-200009/300000", 200000, 10 },
    { "", "200 OK", 0, SIZE },
    { "-r 5-", "206 Partial", 5, SIZE - 5 },
    { "-r -7", "bytes 299993-299999/", SIZE - 7, 7 },
    { "-r -999999", "bytes 0-299999/", 0, SIZE },
    { "-r 299999-99999999999999999999", "bytes 299999-299999/", SIZE - 1, 1 },
    { "-r 0-1,5-6", "200 OK", 0, SIZE },
    { "-r 9-1", "200 OK", 0, SIZE },
    { "-r 1-2 -H 'If-Range: \"x\"'", "200 OK", 0, SIZE },
    { "-I", "Content-Length: 300000", 0, 0 },
    { "--http1.0", "Accept-Ranges: bytes", 0, SIZE },
  };
  McOriginBehaviour behaviour = { .ignore_ranges = __i__ };
  const gchar *url = url_of ("/a film.bin");

  mc_origin_set_behaviour (origin, &behaviour);
  for (guint i = 0; i < G_N_ELEMENTS (cases); i++) {
    g_autoptr (GString) answer =
        assert_answer (cases[i].options, url, cases[i].words);
    assert_body (answer, cases[i].offset, cases[i].size);
  }
  check_answer ("-r 300000-", url, "Content-Range: bytes */300000");
  fail_unless (mc_origin_get_counters (origin).body_bytes < SIZE * 1.5);
}
GST_END_TEST;

GST_START_TEST (test_first_request_for_a_range_reads_nothing_ahead)
{
  const guint64 segment_size = 64 * 1392 - 20;

  mc_origin_add_pattern (origin, "/long.bin", SEED, 100 * segment_size);
  check_answer ("-r 5000000-5000009", url_of ("/long.bin"), "206 Partial");
  /* The segment that shows its type, and the one that was asked for. */
  assert_equals_int (mc_origin_get_counters (origin).requests, 2);
  fail_unless (mc_origin_get_counters (origin).body_bytes <= 2 * segment_size);
}
GST_END_TEST;

GST_START_TEST (test_sizes_and_types)
{
  g_autoptr (GBytes) page = g_bytes_new_static ("<html><script>", 14);

  mc_origin_add (origin, "/page.html", page);
  mc_origin_add_pattern (origin, "/empty", SEED, 0);
  mc_origin_add_pattern (origin, "/huge", SEED, (guint64) 5 << 30);
  check_answer ("-I", url_of ("/page.html"), "application/octet-stream");
  check_answer ("-I", url_of ("/clip.mkv"), "video/x-matroska");
  check_answer ("-I", url_of ("/clip.mp4"), "video/mp4");
  check_answer ("", url_of ("/empty"), "Content-Length: 0");

  g_autoptr (GString) end = assert_answer ("-r -3", url_of ("/huge"), "206");
  assert_body (end, ((guint64) 5 << 30) - 3, 3);

  mc_origin_set_behaviour (
      origin, &(McOriginBehaviour){ .no_length = TRUE, .ignore_ranges = TRUE });
  g_autoptr (GString) unsized =
      assert_answer ("", url_of ("/a film.bin"), "200");
  assert_body (unsized, 0, SIZE);
}
GST_END_TEST;

GST_START_TEST (test_is_no_proxy)
{
  McGatewayStream *film = open_path ("/a film.bin");
  g_autofree gchar *url = g_strdup (mc_gateway_stream_get_url (film));
  g_autofree gchar *folder = g_path_get_dirname (url);
  g_autofree gchar *sibling = g_strconcat (folder, "/clip.mp4", NULL);
  g_autofree gchar *guessed = g_strdup (url);
  g_autofree gchar *proxy =
      g_strdup_printf ("-x 127.0.0.1:%u", mc_gateway_get_port (gateway));
  g_autofree gchar *outside =
      mc_origin_url (origin, mc_gateway_stream_get_path (film));

  guessed[strlen (folder) - 1] = 'x';
  check_answer ("", guessed, "404");
  check_answer ("", sibling, "404");
  check_answer ("-H 'Host: rebound.test'", url, "403");
  check_answer ("-d x", url, "405");
  check_answer (proxy, outside, "403");
  mc_gateway_close (gateway, film);
  check_answer ("", url, "404");
  assert_equals_int (mc_origin_get_counters (origin).requests, 0);

  const gchar *playlist = url_of ("/ts/v.m3u8");
  g_autofree gchar *parts = g_path_get_dirname (playlist);
  static const gchar *const unnamed[] = { "v0.ts", "f0000000000000001-12.ts",
    "a0000000000000001", "p0000000000000002.m3u8" };
  check_answer ("", playlist, "\nf0000000000000001-11.ts\n");
  for (guint i = 0; i < G_N_ELEMENTS (unnamed); i++) {
    g_autofree gchar *part = g_strconcat (parts, "/", unnamed[i], NULL);
    check_answer ("", part, "404");
  }
  assert_equals_int (mc_origin_get_counters (origin).requests, 1);
}
GST_END_TEST;

GST_START_TEST (test_log_has_answers_and_no_token)
{
  log_start ();
  g_autoptr (McGateway) other = mc_gateway_new (0, NULL);
  const gchar *url = url_of ("/a film.bin?signature=hunter2");
  g_autofree gchar *folder = g_path_get_dirname (url);
  g_autofree gchar *token = g_path_get_basename (folder);
  g_autofree gchar *doubled = g_strconcat (folder, "/", token, NULL);
  g_autofree gchar *mistyped = g_strconcat (folder, "0/film", NULL);

  check_answer ("-r 5-14", url, "206");
  check_answer ("-H 'Host: rebound.test'", url, "403");
  check_answer ("", doubled, "404");
  check_answer ("", mistyped, "404");
  mc_origin_add_pattern (origin, "/clip.bin;session=hunter2", SEED, SIZE);
  check_answer ("-r 0-0", url_of ("/clip.bin;session=hunter2"), "206");
  assert_logged ("gateway INFO +serving clip.bin\n");
  assert_logged ("gateway INFO +listening on 127.0.0.1:\\d+");
  assert_logged ("gateway DEBUG +(\\w+): GET a_film.bin(?s).*\\1: answered 206 "
                 "with 10 bytes");
  assert_logged ("gateway INFO .* refused with 403: .* only to 127.0.0.1");
  assert_logged ("gateway INFO .* refused with 404: No such stream");
  assert_not_logged (token);
  assert_not_logged ("hunter2");
}
GST_END_TEST;

GST_START_TEST (test_failures)
{
  McGatewayStream *missing = open_path ("/missing.mp4");
  g_autoptr (GError) error = NULL;

  check_answer ("", mc_gateway_stream_get_url (missing), "404 Not Found");
  g_assert_error (
      mc_gateway_stream_get_error (missing), MC_ERROR, MC_ERROR_NOT_FOUND);
  fail_if (mc_gateway_new (mc_gateway_get_port (gateway), &error));
  g_assert_error (error, MC_ERROR, MC_ERROR_SETTINGS);
}
GST_END_TEST;

/* Serves until the process has written something. */
static void
wait_for_output (GSubprocess *process)
{
  g_autoptr (GAsyncResult) result = NULL;
  gchar byte;

  g_input_stream_read_async (g_subprocess_get_stdout_pipe (process), &byte, 1,
      G_PRIORITY_DEFAULT, NULL, keep_result, &result);
  while (!result)
    g_main_context_iteration (NULL, TRUE);
}

GST_START_TEST (test_serves_while_downloading_and_cuts_off)
{
  McGatewayStream *stream = open_path ("/a film.bin");
  const gint partial_file = 18;

  mc_origin_set_behaviour (origin,
      &(McOriginBehaviour){
          .ignore_ranges = TRUE, .silent_after_bytes = SIZE - 1 });
  GSubprocess *curl = spawn ("curl -sN", mc_gateway_stream_get_url (stream));
  wait_for_output (curl);
  mc_gateway_close (gateway, stream);
  g_string_free (finish (curl, partial_file), TRUE);
}
GST_END_TEST;

static GSocket *
ask (McGatewayStream *stream, const gchar *headers)
{
  guint16 port = mc_gateway_get_port (gateway);
  g_autoptr (GSocketAddress) address =
      g_inet_socket_address_new_from_string ("127.0.0.1", port);
  g_autofree gchar *request =
      g_strdup_printf ("GET %s HTTP/1.1\r\nHost: 127.0.0.1:%u\r\n%s\r\n",
          mc_gateway_stream_get_path (stream), port, headers);
  GSocket *socket = g_socket_new (
      G_SOCKET_FAMILY_IPV4, G_SOCKET_TYPE_STREAM, G_SOCKET_PROTOCOL_TCP, NULL);

  fail_unless (g_socket_connect (socket, address, NULL, NULL));
  assert_equals_int (
      g_socket_send (socket, request, strlen (request), NULL, NULL),
      strlen (request));
  return socket;
}

/* Serves until something has come, and appends that. Returns how much. */
static gsize
receive (GSocket *socket, GString *answer)
{
  gchar buffer[4096];

  while (!g_socket_condition_check (socket, G_IO_IN))
    g_main_context_iteration (NULL, TRUE);

  gssize size = g_socket_receive (socket, buffer, sizeof buffer, NULL, NULL);
  fail_unless (size > 0);
  g_string_append_len (answer, buffer, size);
  return size;
}

static gsize
count_body (const GString *answer)
{
  const gchar *end = strstr (answer->str, "\r\n\r\n");

  return end ? answer->len - (end + 4 - answer->str) : 0;
}

static void
receive_body (GSocket *socket, GString *answer, gsize size)
{
  while (count_body (answer) < size)
    receive (socket, answer);
}

static void
starve (McOrigin *server, const McOriginRequest *request,
    McOriginBehaviour *behaviour, gpointer user)
{
  behaviour->mute = g_str_equal (request->path, "/mute");
  behaviour->ignore_ranges = TRUE;
  behaviour->silent_after_bytes = 10000;
}

GST_START_TEST (test_a_starved_client_gets_signs_of_life)
{
  McGatewayStream *mute = open_path ("/mute");
  McGatewayStream *film = open_path ("/a film.bin");
  g_autoptr (GString) interim = g_string_new (NULL);
  g_autoptr (GString) answer = g_string_new (NULL);
  McPresentationStatus status;

  mc_origin_add_pattern (origin, "/mute", SEED, SIZE);
  mc_origin_set_hook (origin, starve, NULL);
  g_autoptr (GSocket) ffmpeg = ask (mute, "User-Agent: Lavf/59.27.100\r\n");
  g_autoptr (GSocket) demuxer = ask (mute, "");
  g_autoptr (GSocket) reading = ask (film, "User-Agent: any\r\n");

  /* All but a reserve, and then the first byte of that. */
  receive_body (reading, answer, 10000 - 400 + 1);
  assert_body (answer, 0, 10000 - 400 + 1);
  mc_gateway_stream_get_status (film, &status);
  fail_unless (status.waiting_for);

  receive (demuxer, interim);
  fail_unless (
      g_str_has_prefix (interim->str, "HTTP/1.1 100 Continue\r\n\r\n"));
  fail_if (g_socket_condition_check (ffmpeg, G_IO_IN));
}
GST_END_TEST;

#define LONG_SIZE 3000000
#define STUCK_SIZE 10000
#define SEEK_OFFSET 2137632 /* where a segment starts */

static void
stick_once (McOrigin *server, const McOriginRequest *request,
    McOriginBehaviour *behaviour, gpointer user)
{
  if (request->index == 0)
    behaviour->silent_after_bytes = STUCK_SIZE;
}

/* Its first fetch holds the link for ever, unless it is given up. */
static McGatewayStream *
open_stuck (void)
{
  mc_origin_add_pattern (origin, "/long", SEED, LONG_SIZE);
  mc_origin_set_hook (origin, stick_once, NULL);
  fail_unless (mc_settings_parse (settings, "timeout", "0", NULL));
  return open_path ("/long");
}

static void
assert_seek (McGatewayStream *stream)
{
  g_autoptr (GSocket) socket = ask (stream,
      "User-Agent: any\r\nRange: bytes=" G_STRINGIFY (SEEK_OFFSET) "-\r\n");
  g_autoptr (GString) answer = g_string_new (NULL);

  receive_body (socket, answer, LONG_SIZE - SEEK_OFFSET);
  assert_body (answer, SEEK_OFFSET, LONG_SIZE - SEEK_OFFSET);
}

static void
assert_fetched_once (void)
{
  fail_unless (
      mc_origin_get_counters (origin).body_bytes < LONG_SIZE + LONG_SIZE / 10);
}

GST_START_TEST (test_an_earlier_response_gives_way_to_a_seek)
{
  McGatewayStream *stream = open_stuck ();
  g_autoptr (GSocket) earlier = ask (stream, "User-Agent: any\r\n");
  g_autoptr (GString) answer = g_string_new (NULL);

  receive_body (earlier, answer, STUCK_SIZE / 2);
  assert_seek (stream);
  receive_body (earlier, answer, LONG_SIZE);
  assert_body (answer, 0, LONG_SIZE);
  assert_fetched_once ();
}
GST_END_TEST;

GST_START_TEST (test_a_filler_follows_a_seek_and_then_goes_back)
{
  McGatewayStream *stream = open_stuck ();
  g_autofree gchar *url = mc_origin_url (origin, "/long");
  McReaderConfig config = mc_session_reader_configure (settings);
  McReaderInfo info;

  config.distance = 1;
  McSessionReader *filler =
      mc_session_reader_open (session, settings, url, config, NULL);
  mc_gateway_stream_set_filler (stream, filler, config.read_ahead_bytes);
  fail_unless (mc_origin_wait (origin, &(McOriginCounters){ .silences = 1 }));
  check_answer ("-r 0-9", mc_gateway_stream_get_url (stream), "206");

  assert_seek (stream);
  mc_session_reader_get_info (filler, &info);
  while (info.held_bytes < LONG_SIZE) {
    g_main_context_iteration (NULL, TRUE);
    mc_session_reader_get_info (filler, &info);
  }
  assert_equals_uint64 (info.position, 0);
  assert_fetched_once ();
  mc_gateway_stream_set_filler (stream, NULL, 0);
  mc_session_reader_close (filler);
}
GST_END_TEST;

GST_START_TEST (test_client_that_stops_reading_stops_the_download)
{
  const guint64 size = (guint64) 1 << 30;

  mc_origin_add_pattern (origin, "/long", SEED, size);
  mc_origin_add_pattern (origin, "/other", SEED, 16 << 20);
  fail_unless (mc_settings_parse (settings, "read-ahead", "1MiB", NULL));
  g_autoptr (GSubprocess) stuck = spawn ("curl -s", url_of ("/long"));
  wait_for_output (stuck);

  /* Time in which it could have fetched as much again, and more. */
  g_string_free (
      finish (spawn ("curl -so /dev/null", url_of ("/other")), 0), TRUE);
  fail_unless (mc_origin_get_counters (origin).body_bytes < 30 << 20);
  g_subprocess_force_exit (stuck);
  g_subprocess_wait (stuck, NULL, NULL);
}
GST_END_TEST;

/* The part that `playlist` names first with this letter. */
static gchar *
find_part (const gchar *url, const GString *playlist, gchar letter)
{
  g_autofree gchar *folder = g_path_get_dirname (url);
  g_autofree gchar *pattern =
      g_strdup_printf ("\\b%c[0-9a-f]{16}[-.\\w]*", letter);
  g_autoptr (GRegex) regex = g_regex_new (pattern, 0, 0, NULL);
  g_autoptr (GMatchInfo) match = NULL;

  fail_unless (g_regex_match (regex, playlist->str, 0, &match));
  g_autofree gchar *name = g_match_info_fetch (match, 0);
  return g_strconcat (folder, "/", name, NULL);
}

/* The origin is slow, so that the header is there long before the rest of the
 * segment that it lies in. */
GST_START_TEST (test_ranges_of_one_segment_take_one_request)
{
  static const gchar text[] =
      "#EXTM3U\n#EXT-X-TARGETDURATION:1\n"
      "#EXT-X-MAP:URI=\"a film.bin\",BYTERANGE=\"800@0\"\n"
      "#EXTINF:1,\n#EXT-X-BYTERANGE:20000@800\na film.bin\n#EXT-X-ENDLIST\n";
  g_autoptr (GBytes) bytes = g_bytes_new_static (text, strlen (text));
  const gchar *url = url_of ("/v.m3u8");

  mc_origin_add (origin, "/v.m3u8", bytes);
  mc_origin_set_behaviour (origin, &(McOriginBehaviour){ .rate_bps = 1000000 });
  g_autoptr (GString) playlist = assert_answer ("", url, "200 OK");
  g_autofree gchar *header = find_part (url, playlist, 'a');
  g_autofree gchar *fragment = find_part (url, playlist, 'f');

  check_answer ("-r 0-799", header, "206");
  g_autoptr (GString) answer = assert_answer ("-r 800-20799", fragment, "206");
  assert_body (answer, 800, 20000);
  assert_equals_int (mc_origin_count_requests (origin, "film.bin"), 1);
}
GST_END_TEST;

GST_START_TEST (test_shared_stream_by_name)
{
  g_autoptr (McSettings) sharing = mc_settings_copy (settings);
  g_autoptr (McSession) sharer =
      mc_session_new (&mc_standard_backends, sharing, NULL);
  g_autoptr (GBytes) bytes = mc_origin_pattern (SEED, 0, SIZE);
  McWriterConfig config;

  fail_unless (mc_settings_parse (sharing, "stream-name", "our trip", NULL));
  mc_session_writer_configure (&config, sharing);
  g_autoptr (McSessionWriter) writer =
      mc_session_writer_open (sharer, &config, NULL);
  assert_equals_int (
      mc_session_writer_write (
          writer, 0, g_bytes_get_data (bytes, NULL), SIZE, 0, MC_NEVER, NULL),
      SIZE);
  fail_unless (mc_session_writer_end (writer, NULL));

  McGatewayStream *stream = mc_gateway_open (
      gateway, session, settings, "microcast://our%20trip", NULL, NULL);
  g_autoptr (GString) answer =
      assert_answer ("", mc_gateway_stream_get_url (stream), "200 OK");
  assert_body (answer, 0, SIZE);
}
GST_END_TEST;

GST_START_TEST (test_ffprobe)
{
  static const gchar *const paths[] = { "/clip.mp4", "/aes/v.m3u8",
    "/ranges/v.m3u8", "/master/v.m3u8", "/number/v.mpd" };
  GSubprocess *probes[G_N_ELEMENTS (paths)];

  for (guint i = 0; i < G_N_ELEMENTS (paths); i++)
    probes[i] = spawn ("ffprobe -v fatal -select_streams v -count_frames "
                       "-show_entries stream=nb_read_frames",
        url_of (paths[i]));
  for (guint i = 0; i < G_N_ELEMENTS (paths); i++) {
    g_autoptr (GString) report = finish (probes[i], 0);
    assert_has (report, "nb_read_frames=60\n");
  }
}
GST_END_TEST;

static gpointer
play (gpointer url)
{
  Player *player = player_new ("playbin3", url);

  player_wait_for_end (player);
  gst_element_set_state (player->pipeline, GST_STATE_NULL);
  return player;
}

static void
play_in_task (GTask *task, gpointer source, gpointer url, GCancellable *cancel)
{
  g_task_return_pointer (task, play (url), NULL);
}

GST_START_TEST (test_playbin3)
{
  static const gchar *const paths[] = { "/clip.mp4", "/ts/v.m3u8",
    "/number/v.mpd" };
  g_autoptr (Player) local = player_new_local ("clip.mp4");

  for (guint i = 0; i < G_N_ELEMENTS (paths); i++) {
    g_autoptr (GAsyncResult) result = NULL;
    g_autoptr (GTask) task = g_task_new (NULL, NULL, keep_result, &result);

    g_task_set_task_data (task, (gpointer) url_of (paths[i]), NULL);
    g_task_run_in_thread (task, play_in_task);
    while (!result)
      g_main_context_iteration (NULL, TRUE);

    g_autoptr (Player) player = g_task_propagate_pointer (task, NULL);
    assert_same_media (player, local, FALSE);
  }
}
GST_END_TEST;

static Suite *
gateway_suite (void)
{
  Suite *suite = suite_create ("gateway");
  TCase *tc = streams_tcase_new (suite, "make-streams.sh");

  tcase_add_checked_fixture (tc, setup, teardown);
  tcase_add_loop_test (tc, test_ranges, 0, 2);
  tcase_add_loop_test (
      tc, test_first_request_for_a_range_reads_nothing_ahead, 0, 10);
  tcase_add_test (tc, test_sizes_and_types);
  tcase_add_test (tc, test_is_no_proxy);
  tcase_add_test (tc, test_log_has_answers_and_no_token);
  tcase_add_test (tc, test_failures);
  tcase_add_test (tc, test_serves_while_downloading_and_cuts_off);
  tcase_add_test (tc, test_a_starved_client_gets_signs_of_life);
  tcase_add_test (tc, test_an_earlier_response_gives_way_to_a_seek);
  tcase_add_test (tc, test_a_filler_follows_a_seek_and_then_goes_back);
  tcase_add_test (tc, test_client_that_stops_reading_stops_the_download);
  tcase_add_test (tc, test_ranges_of_one_segment_take_one_request);
  tcase_add_test (tc, test_shared_stream_by_name);
  tcase_add_test (tc, test_ffprobe);
  tcase_add_test (tc, test_playbin3);
  return suite;
}

GST_CHECK_MAIN (gateway);
