/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* Reads one representation's SegmentTemplate, SegmentList or SegmentBase. */

#pragma once

#include "adaptive/dash-xml.h"
#include "adaptive/manifest.h"

typedef struct {
  McManifest *manifest;
  McTime duration_us; /* of the period; MC_NEVER while it is open */
  gint64 epoch_us; /* when the period starts on the wall clock, if live */
} McDashPeriod;

/* Fills `track` from the segment information that `representation` has or
 * inherits, and leaves all of that on it, with part names for URLs. `base_url`
 * is the manifest's. A `face` names its fragments without their ranges. */
gboolean mc_dash_read_segments (McDashPeriod *period, xmlNode *representation,
    const gchar *base_url, McTrack *track, gboolean face, GError **error);
/* Removes the segment information on `node`, except the element `kept`. */
void mc_dash_remove_segments (xmlNode *node, xmlNode *kept);
