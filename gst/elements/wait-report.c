/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "elements/wait-report.h"

#include "elements/downstream.h"

/* Counted references: the owner's, and one for each call that is pending.
 * Those run in any order, so each posts the latest state. */
struct McWaitReport {
  GstElement *source;
  const gchar *waiting_for; /* atomic, as is `started` */
  gboolean started;

  GMutex lock;
  gboolean waits, buffers; /* as the bus was told */
};

McWaitReport *
mc_wait_report_new (GstElement *source)
{
  McWaitReport *report = g_atomic_rc_box_new0 (McWaitReport);

  report->source = source;
  g_mutex_init (&report->lock);
  return report;
}

static void
clear (gpointer report)
{
  g_mutex_clear (&((McWaitReport *) report)->lock);
}

void
mc_wait_report_unref (McWaitReport *report)
{
  g_atomic_rc_box_release_full (report, clear);
}

static void
post (GstElement *source, gpointer data)
{
  McWaitReport *report = data;
  g_autoptr (GMutexLocker) locker = g_mutex_locker_new (&report->lock);
  const gchar *waiting_for = g_atomic_pointer_get (&report->waiting_for);

  if (report->waits == (waiting_for != NULL))
    return;
  report->waits = waiting_for != NULL;
  if (waiting_for)
    GST_ELEMENT_INFO (
        source, RESOURCE, READ, ("Waiting for %s.", waiting_for), (NULL));

  /* A queue that buffers knows better when to pause and go on, and
   * applications obey whichever message came last. */
  gboolean buffers = waiting_for && g_atomic_int_get (&report->started) &&
      !mc_downstream_buffers (source);
  if (buffers != report->buffers)
    gst_element_post_message (source,
        gst_message_new_buffering (GST_OBJECT (source), buffers ? 0 : 100));
  report->buffers = buffers;
}

/* Returns whether that is news. */
static gboolean
note (McWaitReport *report, const gchar *waiting_for, gboolean started)
{
  if (waiting_for == g_atomic_pointer_get (&report->waiting_for))
    return FALSE;
  g_atomic_int_set (&report->started, started);
  g_atomic_pointer_set (&report->waiting_for, waiting_for);
  return TRUE;
}

void
mc_wait_report_post (
    McWaitReport *report, const gchar *waiting_for, gboolean started)
{
  if (note (report, waiting_for, started))
    post (report->source, report);
}

void
mc_wait_report_post_async (
    McWaitReport *report, const gchar *waiting_for, gboolean started)
{
  if (note (report, waiting_for, started))
    gst_element_call_async (report->source, post,
        g_atomic_rc_box_acquire (report),
        (GDestroyNotify) mc_wait_report_unref);
}
