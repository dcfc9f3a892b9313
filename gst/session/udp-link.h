/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* The link over one IP interface: UDP multicast, unicast and, where a capture
 * can be opened, overhearing. docs/networks.md lists its addresses.
 *
 * It needs no privilege except to overhear, and any number of processes on a
 * host may use one interface. It follows the interface as that goes down,
 * comes back, is made anew or changes address; McLinkState.up tells. */

#pragma once

#include "session/address.h"
#include "session/capture.h"
#include "session/link.h"

/* Its strings must outlive the link. */
typedef struct {
  guint8 index; /* becomes McAddress.link */
  /* As on the wire, read big-endian. Other groups' packets stay in the
   * kernel. */
  guint32 group_tag;
  /* NULL: mc_interface_choose(), again whenever interfaces change. */
  const gchar *interface;
  gboolean overhear;
  McCaptureNew new_capture; /* NULL in a build that has none */
  /* Where to overhear. NULL: a monitor interface of the same radio
   * for Wi-Fi, and otherwise the interface itself. */
  const gchar *monitor_interface;
} McUdpLinkConfig;

/* Fails with MC_ERROR_SETTINGS if a named interface does not exist. One that
 * is down is no error, and neither is a capture that cannot open. No callback
 * comes before this returns, so read McLink.state once afterwards; `captures`
 * turns TRUE a moment later. */
McLink *mc_udp_link_new (const McUdpLinkConfig *config,
    const McLinkCallbacks *callbacks, gpointer user, GError **error);

/* The port that this link sends from and receives unicast on. */
guint16 mc_udp_link_get_port (McLink *link);
