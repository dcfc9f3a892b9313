/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* Tells a source's bus of its long waits: what each is for, and that it
 * buffers meanwhile. */

#pragma once

#include <gst/gst.h>

typedef struct McWaitReport McWaitReport;

/* `source` outlives it. */
McWaitReport *mc_wait_report_new (GstElement *source);
void mc_wait_report_unref (McWaitReport *report);

/* `waiting_for` is as in McReaderInfo, and NULL ends the wait. Only a stream
 * that has `started` buffers. */
void mc_wait_report_post (
    McWaitReport *report, const gchar *waiting_for, gboolean started);
/* The same for a thread that must not run the application's handlers. */
void mc_wait_report_post_async (
    McWaitReport *report, const gchar *waiting_for, gboolean started);
