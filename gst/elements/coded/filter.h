/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* The data flow of microcastnc: its two pads, their events and queries, and
 * the choice of mode. */

#pragma once

#include "elements/coded/codec.h"

GST_DEBUG_CATEGORY_EXTERN (mc_coded_debug);

typedef struct McCodedFilter McCodedFilter;

/* Adds the pads "sink" and "src" to `element`. `settings` belongs to that, is
 * read under its object lock, and takes effect when a stream starts. */
McCodedFilter *mc_coded_filter_new (
    GstElement *element, const McCodedSettings *settings);
void mc_coded_filter_free (McCodedFilter *self);

/* From any thread. They last until the pads are next activated. */
GstStructure *mc_coded_filter_get_stats (McCodedFilter *self);
