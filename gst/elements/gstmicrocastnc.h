/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* The microcastnc element. */

#pragma once

#include <gst/gst.h>

#define GST_TYPE_MICROCAST_NC (gst_microcast_nc_get_type ())
G_DECLARE_FINAL_TYPE (
    GstMicrocastNc, gst_microcast_nc, GST, MICROCAST_NC, GstElement)

GST_ELEMENT_REGISTER_DECLARE (microcastnc);
