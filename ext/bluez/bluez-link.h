/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* The link over Bluetooth RFCOMM, through BlueZ on the system bus. It finds
 * the group's devices nearby, connects to them and carries the same packets as
 * any link. It exists only if HAVE_BLUETOOTH is defined. */

#pragma once

#include "session/link.h"

/* `group_tag` is as in McUdpLinkConfig. Fails with MC_ERROR_SETTINGS when the
 * system bus, BlueZ or an adapter is missing, or BlueZ refuses; finding that
 * out takes a few D-Bus round trips. McLinkState.up is TRUE while at least one
 * device is connected. No callback comes before this returns.
 *
 * GDBus releases memory from idle callbacks, so run the context until it has
 * nothing pending after the link is freed. */
McLink *mc_bluez_link_new (guint8 index, guint32 group_tag,
    const McLinkCallbacks *callbacks, gpointer user, GError **error);
