/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* Keeps what the microcast categories log, at every level, for a test to look
 * through. */

#pragma once

#include <gst/check/gstcheck.h>

/* Lasts for the rest of the test's process. */
void log_watch_start (void);
/* `pattern` is a glob for a whole line, "LEVEL category text". */
guint log_count (const gchar *pattern);
void assert_logged (const gchar *pattern);
