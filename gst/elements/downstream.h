/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* What a source feeds: the straight line of elements that starts at it, in and
 * out of bins. Not for use in a query, which typefind makes with its lock
 * held. */

#pragma once

#include <gst/gst.h>

/* A reference to the last of them, which may be `source`. */
GstElement *mc_downstream_find_end (GstElement *source);
/* Whether one of them, or its bin, posts buffering messages. */
gboolean mc_downstream_buffers (GstElement *source);
