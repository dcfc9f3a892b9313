/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "elements/elements.h"

#define PACKAGE "gst-microcast"

GST_PLUGIN_DEFINE (GST_VERSION_MAJOR, GST_VERSION_MINOR, microcast,
    "Downloads and shares streams in a group of nearby devices",
    gst_microcast_register, MC_VERSION, "LGPL", "MicroCast for GStreamer",
    "Unknown package origin")
