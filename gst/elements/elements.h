/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* What the elements offer to each other, and to a program that links them. */

#pragma once

#include "session/settings.h"

GST_ELEMENT_REGISTER_DECLARE (microcastsrc);
GST_ELEMENT_REGISTER_DECLARE (microcastnc);
GST_ELEMENT_REGISTER_DECLARE (microcastdistrib);

/* `plugin` is NULL outside a plugin. */
gboolean gst_microcast_register (GstPlugin *plugin);

/* Sets the properties of a microcastsrc or microcastdistrib to what was given
 * in `settings`. */
void gst_microcast_set_settings (
    GstElement *element, const McSettings *settings);

/* For a microcastdistrib downstream: a copy of the settings in use, with
 * `content-id`, `stream-name` and `is-live` as they are for the stream being
 * read. NULL unless `element`, which may be NULL, is a running microcastsrc. */
McSettings *gst_microcast_src_dup_settings (GstElement *element);
