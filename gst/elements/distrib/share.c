/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "elements/distrib/share.h"

#include "elements/distrib/feeder.h"
#include "elements/distrib/marker.h"
#include "session/report.h"
#include "session/session-reader.h"
#include "standard/standard.h"

#define DEVICES_POLL_US (100 * MC_MSECOND)

struct McShare {
  McAttachment *attachment;
  guint64 size;
  gboolean live;
  /* NULL when the source upstream already shares the stream here. */
  McSessionWriter *writer;
  McSessionReader *alias; /* then gives that stream our name */
  McFeeder *feeder;
  McPlayout *playout;

  GMutex lock;
  GCond cond;
  gboolean flushing, stopped;

  /* The streaming thread's */
  gboolean gathered, ended;
  guint64 position;
  guint64 written; /* of a stream of unknown size */
  McMarker marker;
};

/* Gives `settings` the source's group, interface and so on, but for what is
 * set in `given`. Another group does not get its key. */
static void
inherit (
    McSettings *settings, const McSettings *source, const McSettings *given)
{
  g_autoptr (McSettings) inherited = mc_settings_copy (source);

  if (mc_settings_is_given (given, "group") &&
      !g_str_equal (given->group, inherited->group)) {
    mc_settings_forget (inherited, "key");
    mc_settings_forget (inherited, "key-file");
  }
  if (mc_settings_is_given (given, "interface") &&
      g_strcmp0 (given->interface, inherited->interface) != 0) {
    mc_settings_forget (inherited, "monitor-interface");
    mc_settings_forget (inherited, "peers");
    mc_settings_forget (inherited, "bluetooth");
  }
  mc_settings_merge (settings, inherited, MC_SETTING_SESSION);
  mc_settings_merge (settings, given, MC_SETTING_SESSION);
}

static gboolean
join (McAttachment *attachment, const McSettings *source, GError **error)
{
  McSettings *settings = mc_attachment_resolve (attachment, NULL, error);

  if (settings && source) {
    g_mutex_lock (&attachment->lock);
    inherit (settings, source, attachment->given);
    g_mutex_unlock (&attachment->lock);
  }
  return settings && mc_attachment_join (attachment, settings, error);
}

/* `source` reads the very bytes that come to us. */
static gboolean
is_shared_by (const McSettings *source, const McSettings *settings)
{
  /* A stream that was joined by its name can get no second one. */
  return mc_session_is_same (source, settings) &&
      (source->content_id || !settings->stream_name ||
          g_str_equal (source->stream_name, settings->stream_name));
}

static gboolean
open_alias (McShare *share, const McSettings *source, GError **error)
{
  McAttachment *attachment = share->attachment;
  const gchar *name = attachment->settings->stream_name;
  McReaderConfig config;

  MC_ATTACHMENT_INFO (attachment, "passing on: the source shares this already");
  if (!name || !g_strcmp0 (name, source->stream_name))
    return TRUE;

  mc_reader_config_init (&config);
  config.content_id = source->content_id;
  config.name = name;
  config.end = 0;
  share->alias = mc_session_reader_open_config (
      attachment->session, source, &config, error);
  return share->alias != NULL;
}

static gboolean
open_writer (McShare *share, const McUpstream *upstream,
    const McSettings *source, GstPad *sink_pad, GstPad *src_pad, GError **error)
{
  McAttachment *attachment = share->attachment;
  McWriterConfig config;

  mc_session_writer_configure (&config, attachment->settings);
  if (!config.name && source)
    config.name = source->stream_name;
  if (!config.name)
    config.name = upstream->file_name;
  config.content_id = source ? source->content_id : NULL;
  config.size = share->size;
  config.live = share->live =
      share->size == MC_SIZE_UNKNOWN && (config.live || upstream->live);
  if (!config.name && !config.content_id)
    return MC_REFUSE (
        error, "Set stream-name to the name that others are to join.");

  MC_ATTACHMENT_INFO (attachment, "sharing %s, of size %" G_GINT64_FORMAT,
      config.live              ? "a live stream"
          : upstream->seekable ? "a seekable stream"
                               : "what passes",
      (gint64) config.size);
  share->writer = mc_session_writer_open (attachment->session, &config, error);
  if (!share->writer || !upstream->seekable)
    return share->writer != NULL;

  if (gst_pad_is_linked (src_pad)) {
    share->playout =
        mc_playout_new (attachment, src_pad, &config, share->position, error);
    if (!share->playout)
      return FALSE;
  }
  share->feeder = mc_feeder_new (attachment, sink_pad, share->writer);
  return TRUE;
}

McShare *
mc_share_open (McAttachment *attachment, const McUpstream *upstream,
    const McSettings *source, GstPad *sink_pad, GstPad *src_pad,
    guint64 position)
{
  McShare *share = g_new0 (McShare, 1);
  g_autoptr (GError) error = NULL;

  share->attachment = attachment;
  share->size = upstream->size;
  share->position = position;
  g_mutex_init (&share->lock);
  g_cond_init (&share->cond);

  const McSettings *same = upstream->unchanged ? source : NULL;
  if (!join (attachment, source, &error) ||
      !(same && is_shared_by (same, attachment->settings)
              ? open_alias (share, same, &error)
              : open_writer (
                    share, upstream, same, sink_pad, src_pad, &error))) {
    mc_share_free (share);
    mc_attachment_leave (attachment);
    mc_attachment_post_error (attachment, error);
    return NULL;
  }
  return share;
}

void
mc_share_set_flushing (McShare *share, gboolean flushing)
{
  g_autoptr (GMutexLocker) locker = g_mutex_locker_new (&share->lock);

  share->flushing = flushing || share->stopped;
  if (share->feeder)
    mc_feeder_set_flushing (share->feeder, share->flushing);
  else if (share->writer)
    mc_session_writer_set_flushing (share->writer, share->flushing);
  g_cond_signal (&share->cond);
}

void
mc_share_stop (McShare *share)
{
  g_mutex_lock (&share->lock);
  share->stopped = TRUE;
  g_mutex_unlock (&share->lock);
  mc_share_set_flushing (share, TRUE);
  if (share->feeder)
    mc_feeder_stop (share->feeder);
  if (share->playout)
    mc_playout_stop (share->playout);
}

void
mc_share_free (McShare *share)
{
  g_clear_pointer (&share->feeder, mc_feeder_free);
  g_clear_pointer (&share->playout, mc_playout_free);
  g_clear_pointer (&share->alias, mc_session_reader_close);
  g_clear_pointer (&share->writer, mc_session_writer_close);
  mc_marker_clear (&share->marker);
  g_mutex_clear (&share->lock);
  g_cond_clear (&share->cond);
  g_free (share);
}

gboolean
mc_share_steers_upstream (McShare *share)
{
  return share->feeder != NULL;
}

McPlayout *
mc_share_get_playout (McShare *share)
{
  return share->playout;
}

gboolean
mc_share_allows_seeks (McShare *share)
{
  return !share->writer;
}

static void
report (McShare *share, McFeedState state)
{
  if (share->feeder)
    mc_feeder_report (share->feeder, share->position, state);
}

void
mc_share_set_caps (McShare *share, const GstCaps *caps)
{
  if (share->live)
    mc_marker_set_caps (&share->marker, caps);
}

void
mc_share_set_segment (McShare *share, const GstSegment *segment)
{
  if (segment->format == GST_FORMAT_BYTES && !share->live)
    share->position = segment->start;
}

static gboolean
is_flushing (McShare *share)
{
  g_autoptr (GMutexLocker) locker = g_mutex_locker_new (&share->lock);

  return share->flushing;
}

/* Without a writer to count readers, any device of the group counts. */
static gboolean
wait_for_devices (McShare *share, guint count)
{
  g_autoptr (GMutexLocker) locker = g_mutex_locker_new (&share->lock);

  while (!share->flushing) {
    g_autoptr (McStats) stats =
        mc_session_get_stats (share->attachment->session);
    if (stats->devices->len > count)
      return TRUE;
    g_cond_wait_until (
        &share->cond, &share->lock, g_get_monotonic_time () + DEVICES_POLL_US);
  }
  return FALSE;
}

/* FALSE when flushing. */
static gboolean
gather (McShare *share)
{
  guint count = share->attachment->settings->min_devices;

  if (share->gathered)
    return TRUE;
  if (share->writer ? mc_session_writer_wait_readers (
                          share->writer, count, MC_NEVER) < count
                    : !wait_for_devices (share, count))
    return FALSE;

  MC_ATTACHMENT_INFO (
      share->attachment, "starting: min-devices=%u is met", count);
  share->gathered = TRUE;
  if (share->playout)
    mc_playout_start (share->playout);
  report (share, MC_FEED_FLOWING);
  return TRUE;
}

static GstFlowReturn
write_bytes (McShare *share, const guint8 *data, gsize size, McWriteFlags flags)
{
  g_autoptr (GError) error = NULL;

  /* The feeder must learn of a write that is about to wait. */
  for (McTime until = 0; size > 0; until = MC_NEVER) {
    gssize taken = mc_session_writer_write (
        share->writer, share->position, data, size, flags, until, &error);
    if (taken < 0) {
      report (share, MC_FEED_BROKEN);
      mc_attachment_post_error (share->attachment, error);
      return GST_FLOW_ERROR;
    }
    data += taken;
    size -= taken;
    share->position += taken;
    share->written += taken;
    if (size > 0 && is_flushing (share))
      return GST_FLOW_FLUSHING;
    report (share, size > 0 ? MC_FEED_BLOCKED : MC_FEED_FLOWING);
  }
  return GST_FLOW_OK;
}

/* A muxer that goes back to mend its header is too late for the group. */
static gsize
skip_rewritten (McShare *share, gsize size)
{
  gsize skipped = 0;

  if (share->size == MC_SIZE_UNKNOWN && share->position < share->written)
    skipped = MIN (size, share->written - share->position);
  share->position += skipped;
  return skipped;
}

GstFlowReturn
mc_share_write (McShare *share, GstBuffer *buffer)
{
  GstFlowReturn flow = GST_FLOW_OK;
  McWriteFlags flags = 0;
  GstMapInfo map;
  gsize skipped;

  if (!gather (share))
    return GST_FLOW_FLUSHING;
  if (!share->writer || share->ended)
    return GST_FLOW_OK;

  if (share->live) {
    g_autoptr (GBytes) header = mc_marker_take_header (&share->marker);
    if (header)
      flow = write_bytes (share, g_bytes_get_data (header, NULL),
          g_bytes_get_size (header), MC_WRITE_HEADER);
    skipped = mc_marker_mark (&share->marker, buffer, &flags);
  } else {
    skipped = skip_rewritten (share, gst_buffer_get_size (buffer));
  }
  if (flow != GST_FLOW_OK)
    return flow;

  if (!gst_buffer_map (buffer, &map, GST_MAP_READ)) {
    GST_ELEMENT_ERROR (share->attachment->element, RESOURCE, READ,
        ("Cannot read a buffer of the shared stream."), (NULL));
    return GST_FLOW_ERROR;
  }
  if (map.size > skipped)
    flow = write_bytes (share, map.data + skipped, map.size - skipped, flags);
  gst_buffer_unmap (buffer, &map);
  return flow;
}

GstFlowReturn
mc_share_end (McShare *share)
{
  g_autoptr (GError) error = NULL;

  if (!gather (share))
    return GST_FLOW_FLUSHING;
  if (!share->writer || share->ended)
    return GST_FLOW_OK;

  if (share->size == MC_SIZE_UNKNOWN) {
    share->ended = TRUE;
    if (mc_session_writer_end (share->writer, &error))
      return GST_FLOW_OK;
    mc_attachment_post_error (share->attachment, error);
    return GST_FLOW_ERROR;
  }
  if (share->position >= share->size || !share->feeder) {
    report (share, MC_FEED_ENDED);
    return GST_FLOW_OK;
  }

  GST_ELEMENT_WARNING (share->attachment->element, RESOURCE, READ,
      ("The shared stream ended after %" G_GUINT64_FORMAT
       " of its %" G_GUINT64_FORMAT " bytes.",
          share->position, share->size),
      (NULL));
  report (share, MC_FEED_BROKEN);
  if (share->playout)
    mc_playout_cut (share->playout);
  return GST_FLOW_OK;
}

gboolean
mc_share_linger (McShare *share, McTime until)
{
  return share->writer && mc_session_writer_linger (share->writer, until);
}

void
mc_share_describe (McShare *share, GstStructure *stats)
{
  gst_structure_set (stats, "stream-size", G_TYPE_INT64,
      share ? (gint64) share->size : (gint64) -1, "stream-readers", G_TYPE_UINT,
      share && share->writer
          ? mc_session_writer_wait_readers (share->writer, 0, 0)
          : 0,
      NULL);
}
