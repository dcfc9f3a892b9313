/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* The host's network interfaces, and which of them suits a group. Any thread
 * may call these; they ask the kernel and do not wait. */

#pragma once

#include <glib.h>

#define MC_MAC_SIZE 6

/* From the least to the most suitable. Those before MC_INTERFACE_LOOPBACK are
 * never chosen unasked. */
typedef enum {
  MC_INTERFACE_CELLULAR,
  MC_INTERFACE_MONITOR,
  MC_INTERFACE_OTHER, /* tunnels, container bridges, USB gadgets */
  MC_INTERFACE_LOOPBACK,
  MC_INTERFACE_ETHERNET,
  MC_INTERFACE_WIFI, /* or a bridge with a Wi-Fi port */
} McInterfaceKind;

typedef struct {
  gchar name[16];
  guint index;
  McInterfaceKind kind;
  gboolean up; /* and has a carrier */
  gboolean access_point;
  gint radio; /* the nl80211 wiphy, or -1 */
  guint master; /* index of the bridge that it is a port of, or 0 */
  guint mtu;
  guint8 mac[MC_MAC_SIZE];
  /* Only addresses that can be sent from count. */
  gboolean has_ipv4, has_ipv6, has_ipv6_link_local;
  guint8 ipv4[4];
  guint8 ipv6[16]; /* the link-local one if there is one */
} McInterface;

/* An array of McInterface, or NULL if the kernel cannot be asked. */
GArray *mc_interface_list (GError **error);

/* These point into `list`, or are NULL. */
const McInterface *mc_interface_find (GArray *list, const gchar *name);
/* The most suitable one that is up and has an address: Wi-Fi, then Ethernet,
 * then loopback, on which a device still plays alone. Of equals, an access
 * point wins, then `current` (optional), then the first. */
const McInterface *mc_interface_choose (GArray *list, const gchar *current);

/* Like mc_interface_find(), with an MC_ERROR_SETTINGS that names `name` and
 * the interfaces that exist. */
const McInterface *mc_interface_require (
    GArray *list, const gchar *name, GError **error);

/* "wifi", "ethernet", "loopback", "cellular", "monitor" or "other". */
const gchar *mc_interface_kind_to_string (McInterfaceKind kind);
