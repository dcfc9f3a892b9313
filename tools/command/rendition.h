/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* How a stream fares, for people and for programs: its rendition, the seconds
 * in hand, and what it waits for. */

#pragma once

#include <json-glib/json-glib.h>

#include "adaptive/presentation.h"

/* From microcastsrc's `stats`. */
McPresentationStatus mc_rendition_from_stats (const GstStructure *stats);
gboolean mc_rendition_is_same (
    const McPresentationStatus *a, const McPresentationStatus *b);

/* "720p 2.9 Mbit/s, 41 s in hand: the links carry it", or as much of that as is
 * known. What it waits for takes the reason's place. */
gchar *mc_rendition_describe (const McPresentationStatus *status);
/* Sets `rendition`, `seconds-in-hand` and `waiting-for`. */
void mc_rendition_add_to_json (
    const McPresentationStatus *status, JsonObject *object);
