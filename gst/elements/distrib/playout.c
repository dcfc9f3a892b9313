/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "elements/distrib/playout.h"

#include "session/session-reader.h"

#define BLOCK_SIZE (256 * 1024)
#define CUT_CHECK_US (500 * MC_MSECOND)

struct McPlayout {
  McAttachment *attachment;
  GstPad *pad;
  McSessionReader *reader;
  gint cut; /* atomic */

  /* Under the pad's stream lock */
  GstSegment segment;
  guint32 seqnum;
  gboolean segment_due, stopped;
};

McPlayout *
mc_playout_new (McAttachment *attachment, GstPad *pad,
    const McWriterConfig *stream, guint64 position, GError **error)
{
  McReaderConfig config;

  mc_reader_config_init (&config);
  config.content_id = stream->content_id;
  config.name = stream->content_id ? NULL : stream->name;
  config.geometry = stream->geometry;
  config.offset = position;
  config.stall_timeout_us = 0;

  g_mutex_lock (&attachment->lock);
  McSessionReader *reader = mc_session_reader_open_config (
      attachment->session, attachment->settings, &config, error);
  g_mutex_unlock (&attachment->lock);
  if (!reader)
    return NULL;

  McPlayout *playout = g_new (McPlayout, 1);
  *playout = (McPlayout){ attachment, pad, reader,
    .seqnum = gst_util_seqnum_next (), .segment_due = TRUE };
  gst_segment_init (&playout->segment, GST_FORMAT_BYTES);
  playout->segment.start = playout->segment.time = position;
  playout->segment.position = position;
  playout->segment.duration = stream->size;
  return playout;
}

static void
push_event (McPlayout *playout, GstEvent *event, guint32 seqnum)
{
  gst_event_set_seqnum (event, seqnum);
  gst_pad_push_event (playout->pad, event);
}

static GstFlowReturn
push_next (McPlayout *playout)
{
  g_autoptr (GBytes) bytes = NULL;
  g_autoptr (GError) error = NULL;
  gboolean cut = g_atomic_int_get (&playout->cut);
  McReadResult result = mc_session_reader_read (playout->reader, BLOCK_SIZE,
      cut ? 0 : g_get_monotonic_time () + CUT_CHECK_US, &bytes, NULL, &error);

  if (result == MC_READ_WAIT && !cut)
    return GST_FLOW_OK;
  if (result == MC_READ_ERROR) {
    mc_attachment_post_error (playout->attachment, error);
    return GST_FLOW_EOS;
  }

  gboolean discont = playout->segment_due;
  playout->segment_due = FALSE;
  if (discont)
    push_event (
        playout, gst_event_new_segment (&playout->segment), playout->seqnum);
  if (result != MC_READ_OK)
    return GST_FLOW_EOS;

  GstBuffer *buffer = gst_buffer_new_wrapped_bytes (bytes);
  GST_BUFFER_OFFSET (buffer) = playout->segment.position;
  playout->segment.position += g_bytes_get_size (bytes);
  GST_BUFFER_OFFSET_END (buffer) = playout->segment.position;
  if (discont)
    GST_BUFFER_FLAG_SET (buffer, GST_BUFFER_FLAG_DISCONT);
  return gst_pad_push (playout->pad, buffer);
}

static void
playout_loop (gpointer data)
{
  McPlayout *playout = data;
  GstElement *element = playout->attachment->element;
  GstFlowReturn flow = push_next (playout);

  /* A demuxer may have seeked from inside that push. */
  if (flow == GST_FLOW_OK || playout->segment_due)
    return;
  gst_pad_pause_task (playout->pad);
  if (flow == GST_FLOW_FLUSHING)
    return;

  if (flow != GST_FLOW_EOS) {
    GST_ELEMENT_FLOW_ERROR (element, flow);
  } else if (playout->segment.flags & GST_SEGMENT_FLAG_SEGMENT) {
    GstMessage *done = gst_message_new_segment_done (
        GST_OBJECT (element), GST_FORMAT_BYTES, playout->segment.position);
    gst_message_set_seqnum (done, playout->seqnum);
    gst_element_post_message (element, done);
    push_event (playout,
        gst_event_new_segment_done (
            GST_FORMAT_BYTES, playout->segment.position),
        playout->seqnum);
    return;
  }
  push_event (playout, gst_event_new_eos (), playout->seqnum);
}

void
mc_playout_start (McPlayout *playout)
{
  GST_PAD_STREAM_LOCK (playout->pad);
  if (!playout->stopped)
    gst_pad_start_task (playout->pad, playout_loop, playout, NULL);
  GST_PAD_STREAM_UNLOCK (playout->pad);
}

/* Returns with the stream lock held and the task paused. */
static void
interrupt (McPlayout *playout)
{
  mc_session_reader_set_flushing (playout->reader, TRUE);
  gst_pad_pause_task (playout->pad);
  GST_PAD_STREAM_LOCK (playout->pad);
}

void
mc_playout_stop (McPlayout *playout)
{
  interrupt (playout);
  playout->stopped = TRUE;
  GST_PAD_STREAM_UNLOCK (playout->pad);
  gst_pad_stop_task (playout->pad);
}

void
mc_playout_free (McPlayout *playout)
{
  mc_playout_stop (playout);
  mc_session_reader_close (playout->reader);
  g_free (playout);
}

gboolean
mc_playout_seek (McPlayout *playout, GstEvent *event)
{
  guint32 seqnum = gst_event_get_seqnum (event);
  GstSegment *segment = &playout->segment;
  gdouble rate;
  GstFormat format;
  GstSeekFlags flags;
  GstSeekType start_type, stop_type;
  gint64 start, stop;

  gst_event_parse_seek (
      event, &rate, &format, &flags, &start_type, &start, &stop_type, &stop);
  if (format != GST_FORMAT_BYTES || rate < 0)
    return FALSE;

  if (flags & GST_SEEK_FLAG_FLUSH)
    push_event (playout, gst_event_new_flush_start (), seqnum);
  interrupt (playout);
  gboolean moved = gst_segment_do_seek (
      segment, rate, format, flags, start_type, start, stop_type, stop, NULL);
  mc_session_reader_seek (playout->reader, segment->position, segment->stop);
  mc_session_reader_set_flushing (playout->reader, FALSE);
  if (flags & GST_SEEK_FLAG_FLUSH)
    push_event (playout, gst_event_new_flush_stop (TRUE), seqnum);
  playout->seqnum = seqnum;
  playout->segment_due = TRUE;
  mc_playout_start (playout);
  GST_PAD_STREAM_UNLOCK (playout->pad);
  return moved;
}

void
mc_playout_cut (McPlayout *playout)
{
  g_atomic_int_set (&playout->cut, TRUE);
}

guint64
mc_playout_get_position (McPlayout *playout)
{
  McReaderInfo info;

  mc_session_reader_get_info (playout->reader, &info);
  return info.position;
}
