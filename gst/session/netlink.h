/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* The little of netlink that the UDP link needs. */

#pragma once

#include <glib.h>
#include <linux/netlink.h>

/* A run of bytes inside a message. */
typedef struct {
  const guint8 *data;
  gsize size;
} McNetlinkSpan;

typedef void (*McNetlinkFunc) (
    gconstpointer header, McNetlinkSpan attributes, gpointer user);

/* Sends one request and calls `func` for each message of the answer. Both start
 * with a header of `header_size` bytes, and a request that is only that asks
 * for a dump. Returns 0 or an errno. The kernel answers within the call, so
 * this does not wait. */
gint mc_netlink_ask (gint protocol, guint16 type, gconstpointer request,
    gsize header_size, gsize size, McNetlinkFunc func, gpointer user);

/* The value of attribute `type`. Its `data` is NULL if there is none. */
McNetlinkSpan mc_netlink_find (McNetlinkSpan attributes, guint16 type);
/* Copies an attribute of exactly `size` bytes, or returns FALSE. */
gboolean mc_netlink_get (
    McNetlinkSpan attributes, guint16 type, gpointer value, gsize size);
/* "" if `span` holds no terminated string. */
const gchar *mc_netlink_string (McNetlinkSpan span);

/* A socket that turns readable when an interface or an address changes, or -1
 * with errno set. */
gint mc_netlink_watch_open (void);
void mc_netlink_watch_drain (gint fd);
