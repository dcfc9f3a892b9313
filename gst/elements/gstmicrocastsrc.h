/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* The microcastsrc element. */

#pragma once

#include <gst/base/gstbasesrc.h>

#include "session/settings.h"

#define GST_TYPE_MICROCAST_SRC (gst_microcast_src_get_type ())
G_DECLARE_FINAL_TYPE (
    GstMicrocastSrc, gst_microcast_src, GST, MICROCAST_SRC, GstBaseSrc)

/* For a microcastdistrib downstream: a copy of the settings in use, with
 * `content-id`, `stream-name` and `is-live` as they are for the stream being
 * read. NULL while the source is stopped. */
McSettings *gst_microcast_src_dup_settings (GstMicrocastSrc *self);
