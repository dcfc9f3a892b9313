/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "device.h"

#include <ftw.h>
#include <stdio.h>

#include "origin-server.h"

#define PATIENCE_US (60 * G_USEC_PER_SEC)
#define STATS_POLL_US 10000

/* Fails the test if `condition`, tested under the lock, does not come true. */
#define WAIT_FOR(device, condition)                                            \
  G_STMT_START                                                                 \
  {                                                                            \
    gint64 end = g_get_monotonic_time () + PATIENCE_US;                        \
    g_mutex_lock (&(device)->lock);                                            \
    while (!(condition) && !(device)->error &&                                 \
        g_cond_wait_until (&(device)->cond, &(device)->lock, end))             \
      ;                                                                        \
    gboolean met = (condition);                                                \
    g_mutex_unlock (&(device)->lock);                                          \
    fail_unless (met, "%s: no %s with %u bytes out; error: %s",                \
        (device)->name, #condition, (device)->output->len,                     \
        (device)->error ? (device)->error->message : "none");                  \
  }                                                                            \
  G_STMT_END

static gchar *folder;
static GStringChunk *paths;

void
device_set_up (void)
{
  g_autofree gchar *group = g_uuid_string_random ();

  g_setenv ("MICROCAST_GROUP", group, TRUE);
  g_setenv ("MICROCAST_INTERFACE", "lo", TRUE);
  g_setenv ("MICROCAST_LINGER", "0", TRUE);
  /* libproxy may look for a proxy on the real network, and its C++ exceptions
   * abort a C program under AddressSanitizer. */
  g_setenv ("GIO_USE_PROXY_RESOLVER", "dummy", TRUE);
  /* Each test is a process of its own, and libav takes long to load. */
  g_setenv ("GST_PLUGIN_FEATURE_RANK", "openh264dec:MAX", TRUE);
  g_autoptr (GstElementFactory) decoder =
      gst_element_factory_find ("openh264dec");
  if (decoder)
    gst_plugin_feature_set_rank (
        GST_PLUGIN_FEATURE (decoder), GST_RANK_PRIMARY + 1);
  folder = g_dir_make_tmp ("elements-XXXXXX", NULL);
  paths = g_string_chunk_new (256);
}

static int
remove_entry (const char *path, const struct stat *s, int type, struct FTW *f)
{
  return remove (path);
}

void
device_tear_down (void)
{
  nftw (folder, remove_entry, 16, FTW_DEPTH | FTW_PHYS | FTW_MOUNT);
  g_clear_pointer (&folder, g_free);
  g_clear_pointer (&paths, g_string_chunk_free);
}

TCase *
device_add_case (Suite *suite, const gchar *name)
{
  TCase *tcase = tcase_create (name);

  tcase_add_checked_fixture (tcase, device_set_up, device_tear_down);
  suite_add_tcase (suite, tcase);
  return tcase;
}

static GstBusSyncReply
on_message (GstBus *bus, GstMessage *message, gpointer user)
{
  Device *device = user;
  g_autoptr (GMutexLocker) locker = g_mutex_locker_new (&device->lock);
  g_autoptr (GError) warning = NULL;

  if (GST_MESSAGE_TYPE (message) == GST_MESSAGE_ERROR && !device->error) {
    gst_message_parse_error (message, &device->error, NULL);
  } else if (GST_MESSAGE_TYPE (message) == GST_MESSAGE_WARNING) {
    gst_message_parse_warning (message, &warning, NULL);
    g_string_append_printf (device->warnings, "%s\n", warning->message);
  } else if (GST_MESSAGE_TYPE (message) == GST_MESSAGE_INFO) {
    gst_message_parse_info (message, &warning, NULL);
    g_string_append_printf (device->infos, "%s\n", warning->message);
  } else if (GST_MESSAGE_TYPE (message) == GST_MESSAGE_BUFFERING &&
      g_str_equal (G_OBJECT_TYPE_NAME (message->src), "GstMicrocastSrc")) {
    gint percent;

    gst_message_parse_buffering (message, &percent);
    g_string_append_printf (device->buffering, "%d ", percent);
  }
  device->eos |= GST_MESSAGE_TYPE (message) == GST_MESSAGE_EOS;
  device->buffering_messages +=
      GST_MESSAGE_TYPE (message) == GST_MESSAGE_BUFFERING;
  device->stats_messages +=
      gst_message_has_name (message, "application/x-microcast-stats");
  g_cond_broadcast (&device->cond);
  g_clear_pointer (&locker, g_mutex_locker_free);
  gst_message_unref (message);
  return GST_BUS_DROP;
}

static void
record_buffer (Device *device, GstPad *pad, GstBuffer *buffer)
{
  g_autoptr (GstCaps) caps = gst_pad_get_current_caps (pad);
  GstMapInfo map;

  gst_buffer_map (buffer, &map, GST_MAP_READ);
  if (caps &&
      gst_structure_has_name (gst_caps_get_structure (caps, 0), "video/x-raw"))
    g_ptr_array_add (device->frames,
        g_compute_checksum_for_data (G_CHECKSUM_MD5, map.data, map.size));
  else
    g_byte_array_append (device->output, map.data, map.size);
  gst_buffer_unmap (buffer, &map);
  device->disconts += GST_BUFFER_IS_DISCONT (buffer);
  g_cond_broadcast (&device->cond);
  while (device->output->len >= device->hold_at && !device->flushing)
    g_cond_wait (&device->cond, &device->lock);
}

static GstPadProbeReturn
on_data (GstPad *pad, GstPadProbeInfo *info, gpointer user)
{
  Device *device = user;
  g_autoptr (GMutexLocker) locker = g_mutex_locker_new (&device->lock);

  if (info->type & GST_PAD_PROBE_TYPE_BUFFER) {
    record_buffer (device, pad, info->data);
  } else if (GST_EVENT_TYPE (info->data) == GST_EVENT_FLUSH_START) {
    device->flushing = TRUE;
    g_cond_broadcast (&device->cond);
  } else if (GST_EVENT_TYPE (info->data) == GST_EVENT_FLUSH_STOP) {
    device->flushing = device->eos = FALSE;
    g_byte_array_set_size (device->output, 0);
    g_ptr_array_set_size (device->frames, 0);
  }
  return GST_PAD_PROBE_OK;
}

void
device_record (Device *device, GstElement *sink)
{
  g_autoptr (GstPad) pad = gst_element_get_static_pad (sink, "sink");

  gst_pad_add_probe (pad,
      GST_PAD_PROBE_TYPE_BUFFER | GST_PAD_PROBE_TYPE_EVENT_DOWNSTREAM |
          GST_PAD_PROBE_TYPE_EVENT_FLUSH,
      on_data, device, NULL);
}

static void
name_element (GstBin *top, GstBin *bin, GstElement *element, Device *device)
{
  if (g_object_class_find_property (G_OBJECT_GET_CLASS (element), "key-file"))
    g_object_set (element, "device-name", device->name, NULL);
}

static Device *
launch (const gchar *line)
{
  static guint count;
  Device *device = g_new0 (Device, 1);
  g_autoptr (GError) error = NULL;

  g_mutex_init (&device->lock);
  g_cond_init (&device->cond);
  device->name = g_strdup_printf ("device-%u", ++count);
  device->output = g_byte_array_new ();
  device->frames = g_ptr_array_new_with_free_func (g_free);
  device->warnings = g_string_new (NULL);
  device->infos = g_string_new (NULL);
  device->buffering = g_string_new (NULL);
  device->hold_at = G_MAXUINT64;
  device->pipeline = gst_parse_launch (line, &error);
  fail_if (error, "%s: %s", line, error ? error->message : "");
  gst_object_ref_sink (device->pipeline);

  for (GList *item = GST_BIN_CHILDREN (device->pipeline); item;
       item = item->next)
    name_element (NULL, NULL, item->data, device);
  g_signal_connect (device->pipeline, "deep-element-added",
      G_CALLBACK (name_element), device);
  g_autoptr (GstBus) bus = gst_element_get_bus (device->pipeline);
  gst_bus_set_sync_handler (bus, on_message, device, NULL);
  if (device_get (device, "out"))
    device_record (device, device_get (device, "out"));
  return device;
}

Device *
device_new (const gchar *format, ...)
{
  va_list args;

  va_start (args, format);
  g_autofree gchar *line = g_strdup_vprintf (format, args);
  va_end (args);
  return launch (line);
}

Device *
device_new_reader (const gchar *format, ...)
{
  va_list args;

  va_start (args, format);
  g_autofree gchar *properties = g_strdup_vprintf (format, args);
  va_end (args);
  return device_new (
      "microcastsrc name=mc %s ! fakesink name=out async=false", properties);
}

void
device_free (Device *device)
{
  device_stop (device);
  gst_object_unref (device->pipeline);
  g_byte_array_unref (device->output);
  g_ptr_array_unref (device->frames);
  g_string_free (device->warnings, TRUE);
  g_string_free (device->infos, TRUE);
  g_string_free (device->buffering, TRUE);
  g_clear_error (&device->error);
  g_mutex_clear (&device->lock);
  g_cond_clear (&device->cond);
  g_free (device->name);
  g_free (device);
}

GstElement *
device_get (Device *device, const gchar *name)
{
  g_autoptr (GstElement) element =
      gst_bin_get_by_name (GST_BIN (device->pipeline), name);

  return element;
}

Device *
device_play (Device *device)
{
  g_mutex_lock (&device->lock);
  device->flushing = FALSE;
  g_mutex_unlock (&device->lock);
  gst_element_set_state (device->pipeline, GST_STATE_PLAYING);
  return device;
}

void
device_stop (Device *device)
{
  g_mutex_lock (&device->lock);
  device->flushing = TRUE;
  g_cond_broadcast (&device->cond);
  g_mutex_unlock (&device->lock);
  fail_unless_equals_int (
      gst_element_set_state (device->pipeline, GST_STATE_NULL),
      GST_STATE_CHANGE_SUCCESS);
}

void
device_hold (Device *device, guint64 bytes)
{
  g_mutex_lock (&device->lock);
  device->hold_at = bytes;
  g_cond_broadcast (&device->cond);
  g_mutex_unlock (&device->lock);
}

gboolean
device_seek (Device *device, GstFormat format, gint64 from, gint64 to)
{
  return gst_element_seek (device->pipeline, 1.0, format,
      GST_SEEK_FLAG_FLUSH | GST_SEEK_FLAG_ACCURATE, GST_SEEK_TYPE_SET, from,
      GST_SEEK_TYPE_SET, to);
}

void
device_wait_bytes (Device *device, guint64 bytes)
{
  WAIT_FOR (device, device->output->len >= bytes);
}

void
device_wait_frames (Device *device, guint frames)
{
  WAIT_FOR (device, device->frames->len >= frames);
}

void
device_wait_warning (Device *device, const gchar *text)
{
  WAIT_FOR (device, strstr (device->warnings->str, text) != NULL);
}

void
device_wait_info (Device *device, const gchar *text)
{
  WAIT_FOR (device, strstr (device->infos->str, text) != NULL);
}

void
device_wait_buffering (Device *device, const gchar *text)
{
  WAIT_FOR (device, g_str_has_suffix (device->buffering->str, text));
}

void
device_wait_eos (Device *device)
{
  WAIT_FOR (device, device->eos && !device->error);
}

const GError *
device_wait_error (Device *device, const gchar *text)
{
  WAIT_FOR (device, device->error != NULL);
  fail_unless (strstr (device->error->message, text) != NULL,
      "\"%s\" is not in \"%s\"", text, device->error->message);
  return device->error;
}

GstStructure *
device_get_stats (Device *device)
{
  GstStructure *stats;

  g_object_get (device_get (device, "mc"), "stats", &stats, NULL);
  return stats;
}

guint64
device_get_stat (Device *device, const gchar *field)
{
  g_autoptr (GstStructure) stats = device_get_stats (device);
  const GValue *value = gst_structure_get_value (stats, field);
  g_auto (GValue) number = G_VALUE_INIT;

  fail_unless (value != NULL, "no field %s", field);
  if (GST_VALUE_HOLDS_ARRAY (value))
    return gst_value_array_get_size (value);
  g_value_transform (value, g_value_init (&number, G_TYPE_UINT64));
  return g_value_get_uint64 (&number);
}

/* Counters change without any signal, so this one polls. */
void
device_wait_stat (Device *device, const gchar *field, guint64 least)
{
  gint64 end = g_get_monotonic_time () + PATIENCE_US;

  while (device_get_stat (device, field) < least) {
    fail_unless (g_get_monotonic_time () < end,
        "%s: %s stays at %" G_GUINT64_FORMAT, device->name, field,
        device_get_stat (device, field));
    g_usleep (STATS_POLL_US);
  }
}

void
device_assert_pattern (Device *device, guint seed, guint64 offset, gsize size)
{
  g_autoptr (GBytes) expected = mc_origin_pattern (seed, offset, size);

  fail_unless_equals_uint64 (device->output->len, size);
  fail_unless (size == 0 ||
          !memcmp (
              device->output->data, g_bytes_get_data (expected, NULL), size),
      "%s put out wrong bytes", device->name);
}

void
device_assert_same_frames (Device *device, Device *reference)
{
  fail_unless (reference->frames->len > 0);
  fail_unless_equals_int (device->frames->len, reference->frames->len);
  for (guint i = 0; i < device->frames->len; i++)
    fail_unless_equals_string (
        device->frames->pdata[i], reference->frames->pdata[i]);
}

const gchar *
test_path (const gchar *name)
{
  g_autofree gchar *path = g_build_filename (folder, name, NULL);

  return g_string_chunk_insert (paths, path);
}

const gchar *
test_write_pattern (const gchar *name, guint seed, gsize size)
{
  g_autoptr (GBytes) bytes = mc_origin_pattern (seed, 0, size);
  const gchar *path = test_path (name);

  fail_unless (g_file_set_contents_full (path, g_bytes_get_data (bytes, NULL),
      size, G_FILE_SET_CONTENTS_NONE, 0600, NULL));
  return path;
}

const gchar *
test_write_video (const gchar *name, const gchar *chain, guint frames)
{
  g_autoptr (Device) maker =
      device_new ("videotestsrc pattern=snow num-buffers=%u ! "
                  "video/x-raw,format=I420,width=256,height=144,framerate=25/1 "
                  "! %s ! filesink location=%s",
          frames, chain, test_path (name));

  device_wait_eos (device_play (maker));
  return test_path (name);
}
