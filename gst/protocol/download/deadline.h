/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* The one rule for who fetches what: a link takes a segment when that brings
 * it nearer to its deadline by more than it costs. The coordinator asks this
 * for every link and the whole group. A device asks it for its own link and its
 * own readers, of which it knows more.
 *
 * Times are in seconds from now. */

#pragma once

#include "protocol/download/download.h"

#define MC_NOT_COMING G_MAXDOUBLE

typedef struct {
  gdouble due; /* to have the segment sooner gains nothing */
  gdouble without, with; /* when it comes without the link, and with it */
  gdouble price; /* the delay to all else: orders, and bytes that come twice */
} McCase;

gboolean mc_case_is_worth (const McCase *c);

/* What may be expected of a device's uplink, by its last status. */
typedef struct {
  gdouble rate; /* bytes a second; never 0 */
  gboolean measured;
  gboolean mute; /* it is out of service, or has yet to bring a byte */
  gboolean stale; /* it has brought nothing lately */
} McForecast;

/* The rate to assume for links that have not been measured. */
gdouble mc_forecast_guess (const McGroup *group);
McForecast mc_forecast (
    const McGroup *group, const McPeer *peer, gdouble guess);
