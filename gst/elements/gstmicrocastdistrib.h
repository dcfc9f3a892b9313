/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* The microcastdistrib element. */

#pragma once

#include <gst/gst.h>

#define GST_TYPE_MICROCAST_DISTRIB (gst_microcast_distrib_get_type ())
G_DECLARE_FINAL_TYPE (GstMicrocastDistrib, gst_microcast_distrib, GST,
    MICROCAST_DISTRIB, GstElement)

GST_ELEMENT_REGISTER_DECLARE (microcastdistrib);
