/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* The GstURIHandler of microcastsrc. */

#pragma once

#include <glib.h>

void gst_microcast_src_uri_handler_init (gpointer iface, gpointer data);
