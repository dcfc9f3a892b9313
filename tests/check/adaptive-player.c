/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "adaptive-player.h"

#include <glib/gstdio.h>

#define PATIENCE_S 60

static gchar *folder;
static const gchar *recipe;

static void
make_streams (void)
{
  g_autofree gchar *script = g_build_filename (
      g_getenv ("MC_SOURCE_DIR"), "tests/check/data", recipe, NULL);
  const gchar *argv[] = { "sh", script, NULL, "6", "400", "0.5", NULL };
  gint status = -1;

  /* GSubprocess would start a thread, which the tests' forks would lack. */
  argv[2] = folder = g_dir_make_tmp ("streams-XXXXXX", NULL);
  g_spawn_sync (NULL, (gchar **) argv, NULL, G_SPAWN_SEARCH_PATH, NULL, NULL,
      NULL, NULL, &status, NULL);
  fail_unless (g_spawn_check_wait_status (status, NULL), "FFmpeg failed");
}

static void
remove_streams (void)
{
  const gchar *argv[] = { "rm", "-r", folder, NULL };

  g_spawn_sync (NULL, (gchar **) argv, NULL, G_SPAWN_SEARCH_PATH, NULL, NULL,
      NULL, NULL, NULL, NULL);
  g_clear_pointer (&folder, g_free);
}

TCase *
streams_tcase_new (Suite *suite, const gchar *script)
{
  TCase *tc = tcase_create ("general");

  recipe = script;
  suite_add_tcase (suite, tc);
  tcase_set_timeout (tc, 2 * PATIENCE_S);
  tcase_add_unchecked_fixture (tc, make_streams, remove_streams);
  return tc;
}

gchar *
streams_path (const gchar *name)
{
  return g_build_filename (folder, name, NULL);
}

McOrigin *
streams_origin_new (void)
{
  McOrigin *origin = mc_origin_new ();

  mc_origin_set_root (origin, folder);
  return origin;
}

void
publish (McOrigin *origin, const gchar *path, GString *text)
{
  g_autoptr (GBytes) bytes = g_string_free_to_bytes (text);

  mc_origin_add (origin, path, bytes);
}

guint64
streams_size (const gchar *name)
{
  g_autofree gchar *path = streams_path (name);
  g_autoptr (GDir) files = g_dir_open (path, 0, NULL);
  guint64 size = 0;

  for (const gchar *file; (file = g_dir_read_name (files));) {
    g_autofree gchar *whole = g_build_filename (path, file, NULL);
    GStatBuf status;

    fail_if (g_stat (whole, &status));
    size += status.st_size;
  }
  return size;
}

gchar *
device_uri (
    McOrigin *origin, const gchar *path, guint device, const gchar *more)
{
  g_autofree gchar *url = mc_origin_url (origin, path);

  return g_strdup_printf (
      "microcast+%s#interface=lo&group=streams-%d&device-name=%u%s", url,
      getpid (), device, more);
}

static GMutex log_lock;
static GCond log_grown;
static GString *log_text;

static void
keep_line (GstDebugCategory *category, GstDebugLevel level, const gchar *file,
    const gchar *function, gint line, GObject *object, GstDebugMessage *message,
    gpointer user)
{
  const gchar *text = gst_debug_message_get (message);
  g_autoptr (GMutexLocker) locker = g_mutex_locker_new (&log_lock);

  g_string_append_printf (log_text, "%s %s %s\n",
      gst_debug_category_get_name (category), gst_debug_level_get_name (level),
      text);
  g_cond_broadcast (&log_grown);
}

void
log_start (void)
{
  log_text = g_string_new (NULL);
  gst_debug_remove_log_function (gst_debug_log_default);
  gst_debug_add_log_function (keep_line, NULL, NULL);
  gst_debug_set_threshold_from_string ("microcast*:9", TRUE);
}

void
assert_logged (const gchar *pattern)
{
  gint64 until = g_get_monotonic_time () + PATIENCE_S * G_USEC_PER_SEC;
  g_autoptr (GMutexLocker) locker = g_mutex_locker_new (&log_lock);

  while (!g_regex_match_simple (pattern, log_text->str, 0, 0))
    fail_unless (g_cond_wait_until (&log_grown, &log_lock, until),
        "no \"%s\" in the log", pattern);
}

void
assert_not_logged (const gchar *pattern)
{
  g_autoptr (GMutexLocker) locker = g_mutex_locker_new (&log_lock);

  fail_if (g_regex_match_simple (pattern, log_text->str, 0, 0),
      "\"%s\" is in the log", pattern);
}

static void
on_buffer (GstElement *sink, GstBuffer *buffer, GstPad *pad, Player *player)
{
  g_autoptr (GstCaps) caps = gst_pad_get_current_caps (pad);
  g_autoptr (GMutexLocker) locker = g_mutex_locker_new (&player->lock);
  GstMapInfo map;

  fail_unless (gst_buffer_map (buffer, &map, GST_MAP_READ));
  if (gst_structure_has_name (
          gst_caps_get_structure (caps, 0), "video/x-raw")) {
    g_ptr_array_add (player->frames,
        g_compute_checksum_for_data (G_CHECKSUM_MD5, map.data, map.size));
  } else {
    g_checksum_update (player->sound, map.data, map.size);
    player->sound_size += map.size;
  }
  gst_buffer_unmap (buffer, &map);
  g_cond_broadcast (&player->changed);
}

static GstElement *
make_sink (Player *player)
{
  GstElement *sink = gst_element_factory_make_full (
      "fakesink", "signal-handoffs", TRUE, "sync", FALSE, NULL);

  g_signal_connect (sink, "handoff", G_CALLBACK (on_buffer), player);
  return sink;
}

static void
on_pad (GstElement *decoder, GstPad *pad, Player *player)
{
  GstElement *sink = make_sink (player);
  g_autoptr (GstPad) input = gst_element_get_static_pad (sink, "sink");

  gst_bin_add (GST_BIN (player->pipeline), sink);
  gst_element_sync_state_with_parent (sink);
  assert_equals_int (gst_pad_link (pad, input), GST_PAD_LINK_OK);
}

Player *
player_new (const gchar *bin, const gchar *uri)
{
  Player *player = g_new0 (Player, 1);
  GstElement *element = gst_element_factory_make_full (bin, "uri", uri, NULL);

  g_mutex_init (&player->lock);
  g_cond_init (&player->changed);
  player->frames = g_ptr_array_new_with_free_func (g_free);
  player->sound = g_checksum_new (G_CHECKSUM_MD5);
  if (GST_IS_PIPELINE (element)) {
    player->pipeline = element;
    gst_util_set_object_arg (
        G_OBJECT (element), "flags", "video+audio+native-video+native-audio");
    g_object_set (element, "video-sink", make_sink (player), "audio-sink",
        make_sink (player), NULL);
  } else {
    player->pipeline = gst_pipeline_new (NULL);
    gst_bin_add (GST_BIN (player->pipeline), element);
    g_signal_connect (element, "pad-added", G_CALLBACK (on_pad), player);
  }
  gst_element_set_state (player->pipeline, GST_STATE_PLAYING);
  return player;
}

Player *
player_start (const gchar *bin, McOrigin *origin, const gchar *path,
    guint device, const gchar *more)
{
  g_autofree gchar *uri = device_uri (origin, path, device, more);

  return player_new (bin, uri);
}

void
player_free (Player *player)
{
  gst_element_set_state (player->pipeline, GST_STATE_NULL);
  gst_object_unref (player->pipeline);
  g_ptr_array_unref (player->frames);
  g_checksum_free (player->sound);
  g_mutex_clear (&player->lock);
  g_cond_clear (&player->changed);
  g_free (player);
}

/* Returns whether it came to the end within `timeout`. */
static gboolean
check_bus (Player *player, GstClockTime timeout, GstMessageType ending)
{
  g_autoptr (GstBus) bus = gst_element_get_bus (player->pipeline);
  g_autoptr (GstMessage) message =
      gst_bus_timed_pop_filtered (bus, timeout, ending | GST_MESSAGE_ERROR);

  if (message && GST_MESSAGE_TYPE (message) == GST_MESSAGE_ERROR) {
    g_autoptr (GError) error = NULL;
    g_autofree gchar *detail = NULL;

    gst_message_parse_error (message, &error, &detail);
    fail ("%s (%s)", error->message, detail);
  }
  return message != NULL;
}

void
player_wait_for_end (Player *player)
{
  fail_unless (check_bus (player, PATIENCE_S * GST_SECOND, GST_MESSAGE_EOS),
      "no end of stream");
}

void
player_wait_for_frames (Player *player, guint count)
{
  gint64 until = g_get_monotonic_time () + PATIENCE_S * G_USEC_PER_SEC;
  g_autoptr (GMutexLocker) locker = g_mutex_locker_new (&player->lock);

  while (player->frames->len < count &&
      g_cond_wait_until (&player->changed, &player->lock, until))
    continue;
  if (player->frames->len < count) {
    check_bus (player, 0, 0);
    fail ("%u of %u frames", player->frames->len, count);
  }
}

Player *
player_new_local (const gchar *name)
{
  g_autofree gchar *path = streams_path (name);
  g_autofree gchar *uri = g_filename_to_uri (path, NULL, NULL);
  Player *player = player_new ("uridecodebin", uri);

  player_wait_for_end (player);
  assert_equals_int (player->frames->len, CLIP_FRAMES);
  return player;
}

guint
assert_frames_follow (Player *player, Player *reference)
{
  g_autoptr (GMutexLocker) locker = g_mutex_locker_new (&player->lock);
  guint start = 0;

  fail_unless (player->frames->len &&
          g_ptr_array_find_with_equal_func (
              reference->frames, player->frames->pdata[0], g_str_equal, &start),
      "the first frame is not of this rendition");
  fail_unless (start + player->frames->len <= reference->frames->len);
  for (guint i = 0; i < player->frames->len; i++)
    assert_equals_string (
        player->frames->pdata[i], reference->frames->pdata[start + i]);
  return start;
}

void
assert_same_media (Player *player, Player *reference, gboolean sound)
{
  assert_equals_int (player->frames->len, reference->frames->len);
  assert_frames_follow (player, reference);
  assert_equals_int (!player->sound_size, !reference->sound_size);
  if (sound)
    assert_equals_string (g_checksum_get_string (player->sound),
        g_checksum_get_string (reference->sound));
}
