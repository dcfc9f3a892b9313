/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* How a microcastdistrib looks to its neighbours, whatever it shares. */

#pragma once

#include <gst/gst.h>

/* Makes `element` a sink if `src_pad` is unlinked, and a filter if not. */
void mc_pads_update_role (GstElement *element, GstPad *src_pad);
gboolean mc_pads_is_sink (GstElement *element);

/* The sink pad's query function. */
gboolean mc_pads_query_sink (GstPad *pad, GstObject *parent, GstQuery *query);
/* Answers a SEEKING query with no. */
gboolean mc_pads_refuse_seeking (GstQuery *query);
