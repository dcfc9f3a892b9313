/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* Leads hlsdemux and dashdemux to the gateway, past any proxy. */

#pragma once

#include <gst/gst.h>

/* Whether `consumer` is one of those demuxers, or in a bin that plugs no
 * others. */
gboolean mc_gateway_source_suits (GstElement *consumer);
/* The URI by which they reach `url`, an http URL of the gateway. */
gchar *mc_gateway_source_make_uri (const gchar *url);
