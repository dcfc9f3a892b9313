/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* Tries what this device can do on an interface, with no other device. */

#pragma once

#include <glib.h>

/* Takes up to two seconds. `multicast` tells whether a packet that one link
 * sent to the group reached a second one. `capture_advice` is NULL if a
 * capture opened. `monitor_interface` is optional. */
gboolean mc_link_trial (const gchar *interface, const gchar *monitor_interface,
    gboolean *multicast, gchar **capture_advice, GError **error);
