/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "elements/distrib/feeder.h"

/* What is this few segments ahead comes sooner without a seek. */
#define NEAR_SEGMENTS 4
/* After a seek, upstream gets this much before the next, so that readers at
 * two places do not make it spend its time on seeks. */
#define TURN_SEGMENTS 12
#define TURN_US MC_SECOND

#define RECHECK_US (100 * MC_MSECOND)

struct McFeeder {
  McAttachment *attachment;
  GstPad *pad;
  McSessionWriter *writer;
  guint64 segment_size;
  GThread *thread;

  GMutex lock;
  GCond cond;
  guint64 position;
  McFeedState state;
  gboolean flushing, stopping;
  guint64 turn_start;
  McTime turn_end;
};

static gboolean
should_seek (McFeeder *feeder, guint64 wanted)
{
  guint64 size = feeder->segment_size;
  guint64 current = feeder->position - feeder->position % size;

  if (wanted == MC_SIZE_UNKNOWN || feeder->flushing || feeder->stopping)
    return FALSE;

  switch (feeder->state) {
    case MC_FEED_FLOWING:
      if (wanted >= current && wanted < current + NEAR_SEGMENTS * size)
        return FALSE;
      return feeder->turn_end == 0 ||
          current >= feeder->turn_start + TURN_SEGMENTS * size ||
          (current > feeder->turn_start &&
              g_get_monotonic_time () >= feeder->turn_end);
    case MC_FEED_BLOCKED:
      return wanted != current;
    case MC_FEED_ENDED:
      return TRUE;
    default:
      return FALSE;
  }
}

/* The lock is let go meanwhile, since the flush comes back to this thread. */
static void
seek (McFeeder *feeder, guint64 offset)
{
  g_mutex_unlock (&feeder->lock);
  MC_ATTACHMENT_INFO (feeder->attachment,
      "seeking upstream: a reader wants byte %" G_GUINT64_FORMAT, offset);
  gboolean moved = gst_pad_push_event (feeder->pad,
      gst_event_new_seek (1.0, GST_FORMAT_BYTES,
          GST_SEEK_FLAG_FLUSH | GST_SEEK_FLAG_ACCURATE, GST_SEEK_TYPE_SET,
          offset, GST_SEEK_TYPE_SET, -1));
  if (!moved)
    GST_ELEMENT_ERROR (feeder->attachment->element, RESOURCE, SEEK,
        ("Cannot seek in the shared stream."),
        ("upstream refused byte %" G_GUINT64_FORMAT, offset));
  g_mutex_lock (&feeder->lock);
  if (!moved)
    feeder->stopping = TRUE;
}

static gpointer
feeder_main (gpointer data)
{
  McFeeder *feeder = data;

  g_mutex_lock (&feeder->lock);
  while (!feeder->stopping && feeder->state == MC_FEED_STARTING)
    g_cond_wait (&feeder->cond, &feeder->lock);
  while (!feeder->stopping && feeder->state != MC_FEED_BROKEN) {
    g_mutex_unlock (&feeder->lock);
    mc_session_writer_wait_wanted (feeder->writer, MC_NEVER);
    g_mutex_lock (&feeder->lock);

    /* Asked again under the lock, so that it is not older than `position`. */
    guint64 wanted = mc_session_writer_wait_wanted (feeder->writer, 0);
    if (should_seek (feeder, wanted)) {
      feeder->position = feeder->turn_start = wanted;
      feeder->turn_end = g_get_monotonic_time () + TURN_US;
      feeder->state = MC_FEED_FLOWING;
      seek (feeder, wanted);
    } else if (!feeder->stopping &&
        (wanted != MC_SIZE_UNKNOWN || feeder->flushing)) {
      g_cond_wait_until (
          &feeder->cond, &feeder->lock, g_get_monotonic_time () + RECHECK_US);
    }
  }
  g_mutex_unlock (&feeder->lock);
  return NULL;
}

McFeeder *
mc_feeder_new (McAttachment *attachment, GstPad *pad, McSessionWriter *writer)
{
  McFeeder *feeder = g_new0 (McFeeder, 1);

  feeder->attachment = attachment;
  feeder->pad = pad;
  feeder->writer = writer;
  feeder->segment_size = mc_session_writer_get_segment_size (writer);
  g_mutex_init (&feeder->lock);
  g_cond_init (&feeder->cond);
  feeder->thread = g_thread_new ("microcastfeed", feeder_main, feeder);
  return feeder;
}

void
mc_feeder_stop (McFeeder *feeder)
{
  g_mutex_lock (&feeder->lock);
  feeder->stopping = TRUE;
  g_mutex_unlock (&feeder->lock);
  mc_feeder_set_flushing (feeder, TRUE);
  g_clear_pointer (&feeder->thread, g_thread_join);
}

void
mc_feeder_free (McFeeder *feeder)
{
  mc_feeder_stop (feeder);
  g_mutex_clear (&feeder->lock);
  g_cond_clear (&feeder->cond);
  g_free (feeder);
}

void
mc_feeder_report (McFeeder *feeder, guint64 position, McFeedState state)
{
  g_autoptr (GMutexLocker) locker = g_mutex_locker_new (&feeder->lock);

  if (feeder->flushing || feeder->state == MC_FEED_BROKEN)
    return;
  if (state != feeder->state ||
      position / feeder->segment_size !=
          feeder->position / feeder->segment_size)
    g_cond_signal (&feeder->cond);
  feeder->position = position;
  feeder->state = state;
}

void
mc_feeder_set_flushing (McFeeder *feeder, gboolean flushing)
{
  g_autoptr (GMutexLocker) locker = g_mutex_locker_new (&feeder->lock);

  feeder->flushing = flushing || feeder->stopping;
  mc_session_writer_set_flushing (feeder->writer, feeder->flushing);
  /* Whatever was reported since the seek began is of the old position. */
  if (!flushing && feeder->state != MC_FEED_STARTING &&
      feeder->state != MC_FEED_BROKEN) {
    feeder->state = MC_FEED_FLOWING;
    feeder->position = feeder->turn_start;
  }
  g_cond_signal (&feeder->cond);
}
