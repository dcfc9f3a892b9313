/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* The link over one IP interface: UDP multicast, unicast and, where a capture
 * can be opened, overhearing. docs/networks.md lists its addresses.
 *
 * It needs no privilege except to overhear, and any number of processes on a
 * host may use one interface. It follows the interface as that goes down,
 * comes back, is made anew or changes address; McLinkState.up tells. */

#pragma once

#include "session/capture.h"
#include "session/link.h"

/* Where multicast and greetings go. */
#define MC_UDP_PORT 19779

typedef struct {
  guint8 index; /* becomes McAddress.link */
  /* As on the wire, read big-endian. Other groups' packets stay in the
   * kernel. */
  guint32 group_tag;
  /* NULL or empty: mc_interface_choose(), again whenever interfaces change. */
  const gchar *interface;
  gboolean overhear;
  McCaptureNew new_capture; /* NULL in a build that has none */
  /* Where to overhear. NULL or empty: a monitor interface of the same radio
   * for Wi-Fi, and otherwise the interface itself. */
  const gchar *monitor_interface;
} McUdpLinkConfig;

/* Fails with MC_ERROR_SETTINGS if a named interface does not exist. One that
 * is down is no error, and neither is a capture that cannot open. No callback
 * comes before this returns, so read McLink.state once afterwards; `captures`
 * turns TRUE a moment later. */
McLink *mc_udp_link_new (const McUdpLinkConfig *config,
    const McLinkCallbacks *callbacks, gpointer user, GError **error);

/* The strings last until the link's context next runs. */
const gchar *mc_udp_link_get_interface (McLink *link);
/* A sentence that says why the link cannot overhear and what would help. NULL
 * if it can, was not asked to, or is still opening the capture; `settled` is
 * called when that ends. */
const gchar *mc_udp_link_get_capture_advice (McLink *link);

/* The port that this link sends from and receives unicast on. */
guint16 mc_udp_link_get_port (McLink *link);
