/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* For a program that links the elements in. */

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
