/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* Keeps this device visible, looks for others that offer one service UUID, and
 * asks BlueZ to connect to them. The connections arrive at the profile.
 *
 * It runs in the thread-default GMainContext, follows adapters as they come
 * and go, and never switches one on. */

#pragma once

#include <gio/gio.h>

#define MC_BLUEZ_NAME "org.bluez"
/* A group's service UUID is this, then its tag in eight hexadecimal digits. */
#define MC_BLUEZ_UUID_PREFIX "6d696372-6f63-4173-b400-0001"
/* The size of a piconet. */
#define MC_BLUEZ_MAX_CONNECTIONS 7

typedef struct McFinder McFinder;

gboolean mc_finder_has_adapter (GDBusObjectManager *bluez);

McFinder *mc_finder_new (GDBusObjectManager *bluez, const gchar *uuid);
/* Hides the adapter again if the finder made it visible. */
void mc_finder_free (McFinder *self);

/* `device` is BlueZ's object path. */
void mc_finder_set_connected (
    McFinder *self, const gchar *device, gboolean connected);
