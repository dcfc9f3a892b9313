/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* Words for people on standard error, and JSON for programs. */

#pragma once

#include <json-glib/json-glib.h>

#include "protocol/stats.h"

/* A line on standard error, above the status line. Any thread may call it.
 * Control characters are replaced, so that no name can drive the terminal. */
void mc_say (const gchar *format, ...) G_GNUC_PRINTF (1, 2);

/* The columns of standard error; 0 unless it is a terminal. */
guint mc_status_get_width (void);
/* Replaces the terminal's last line, cut to fit. NULL wipes it. */
void mc_status_show (const gchar *line);

/* Valid UTF-8 without control characters. */
gchar *mc_make_printable (const gchar *text);
gchar *mc_format_bytes (guint64 bytes);
gchar *mc_format_rate (gdouble rate_bps);
/* "1:05" or "2:01:05". */
gchar *mc_format_seconds (guint64 seconds);

/* Sets a G_FILE_ERROR from errno: "Cannot `verb` `path`: cause." Returns
 * FALSE. */
gboolean mc_set_file_error (
    GError **error, const gchar *verb, const gchar *path);
/* FALSE leaves the cause in errno; a signal that ends a wait is one. */
gboolean mc_write_all (int fd, const guint8 *data, gsize size);

JsonObject *mc_json_new_event (const gchar *event);
/* NULL becomes null, and bytes that are not UTF-8 are replaced. */
void mc_json_set_text (
    JsonObject *object, const gchar *name, const gchar *text);
/* MC_SIZE_UNKNOWN becomes null. */
void mc_json_set_size (JsonObject *object, const gchar *name, guint64 size);
/* In hexadecimal, as 64 bits do not fit a JavaScript number. */
void mc_json_set_id (JsonObject *object, const gchar *name, McDeviceId id);
/* A new array in `object`, or a new object in `array`, which owns it. */
JsonArray *mc_json_add_array (JsonObject *object, const gchar *name);
JsonObject *mc_json_add_object (JsonArray *array);

/* Both take `object`. The second prints a line on standard output. */
gchar *mc_json_to_string (JsonObject *object);
void mc_json_print (JsonObject *object);
