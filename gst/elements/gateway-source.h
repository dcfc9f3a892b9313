/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* Keeps hlsdemux and dashdemux from taking a proxy to the gateway.
 *
 * They make a souphttpsrc that nobody else can configure, and that sends even
 * requests for 127.0.0.1 to $http_proxy, whatever $no_proxy says. So they are
 * given a scheme of our own, for a souphttpsrc that uses no proxy. It exists
 * only in this process, and is no element of the plugin. */

#pragma once

#include <gst/gst.h>

/* Whether `consumer` is one of those demuxers, or in a bin that plugs no
 * others. */
gboolean mc_gateway_source_suits (GstElement *consumer);
/* The URI by which they reach `url`, an http URL of the gateway. */
gchar *mc_gateway_source_make_uri (const gchar *url);
