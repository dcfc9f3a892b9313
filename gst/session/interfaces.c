/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "session/interfaces.h"

#include "protocol/wire/types.h"
#include "session/netlink.h"
#include "session/util.h"

#include <sys/socket.h>

#include <linux/genetlink.h>
#include <linux/if.h>
#include <linux/if_arp.h>
#include <linux/nl80211.h>
#include <linux/rtnetlink.h>
#include <string.h>

static McInterface *
find_by_index (GArray *list, guint index)
{
  for (guint i = 0; i < list->len; i++)
    if (g_array_index (list, McInterface, i).index == index)
      return &g_array_index (list, McInterface, i);
  return NULL;
}

/* Modem drivers say so in sysfs, whatever the interface has been renamed to.
 * The index is compared because /sys may show another network namespace. */
static gboolean
driver_is_cellular (const McInterface *interface)
{
  g_autofree gchar *path =
      g_strdup_printf ("/sys/class/net/%s/uevent", interface->name);
  g_autofree gchar *index = g_strdup_printf ("IFINDEX=%u\n", interface->index);
  g_autofree gchar *text = NULL;

  return g_file_get_contents (path, &text, NULL, NULL) &&
      strstr (text, "DEVTYPE=wwan\n") && strstr (text, index);
}

/* nl80211 corrects this for real radios. Names count as well, since vendor
 * drivers and containers hide what an interface is. */
static McInterfaceKind
guess_kind (const McInterface *interface, guint hardware, const gchar *software)
{
  static const gchar *const cellular[] = { "ww", "rmnet", "ccmni", "seth",
    "pdp", "ppp", NULL };
  static const gchar *const wired[] = { "eth", "en", NULL };
  static const gchar *const over_wired[] = { "vlan", "bond", "dsa", NULL };

  if (hardware == ARPHRD_LOOPBACK)
    return MC_INTERFACE_LOOPBACK;
  if (hardware == ARPHRD_IEEE80211_RADIOTAP)
    return MC_INTERFACE_MONITOR;
  if (hardware == ARPHRD_RAWIP ||
      mc_has_any_prefix (interface->name, cellular) ||
      (!*software && driver_is_cellular (interface)))
    return MC_INTERFACE_CELLULAR;
  /* usb0 is as often a modem or a tethered phone as a cable. */
  if (hardware != ARPHRD_ETHER || g_str_has_prefix (interface->name, "usb"))
    return MC_INTERFACE_OTHER;
  if (g_str_has_prefix (interface->name, "wl"))
    return MC_INTERFACE_WIFI;
  if (!*software || g_strv_contains (over_wired, software) ||
      mc_has_any_prefix (interface->name, wired))
    return MC_INTERFACE_ETHERNET;
  return MC_INTERFACE_OTHER;
}

static void
on_link (gconstpointer header, McNetlinkSpan found, gpointer list)
{
  McInterface interface = { .radio = -1 };
  const struct ifinfomsg *info = header;

  interface.index = info->ifi_index;
  /* IFF_RUNNING means the same, but can lag by a second. */
  interface.up = (info->ifi_flags & (IFF_UP | IFF_LOWER_UP | IFF_DORMANT)) ==
      (IFF_UP | IFF_LOWER_UP);
  g_strlcpy (interface.name,
      mc_netlink_string (mc_netlink_find (found, IFLA_IFNAME)),
      sizeof interface.name);
  mc_netlink_get (found, IFLA_MTU, &interface.mtu, sizeof (guint));
  mc_netlink_get (found, IFLA_MASTER, &interface.master, sizeof (guint));
  mc_netlink_get (found, IFLA_ADDRESS, interface.mac, MC_MAC_SIZE);

  McNetlinkSpan software =
      mc_netlink_find (mc_netlink_find (found, IFLA_LINKINFO), IFLA_INFO_KIND);
  interface.kind =
      guess_kind (&interface, info->ifi_type, mc_netlink_string (software));
  g_array_append_val ((GArray *) list, interface);
}

static void
on_address (gconstpointer header, McNetlinkSpan found, gpointer list)
{
  const struct ifaddrmsg *info = header;
  McInterface *interface = find_by_index (list, info->ifa_index);
  gboolean tentative = (info->ifa_flags & IFA_F_TENTATIVE) &&
      !(info->ifa_flags & IFA_F_OPTIMISTIC);
  if (!interface || tentative || (info->ifa_flags & IFA_F_DADFAILED))
    return;

  if (info->ifa_family == AF_INET && !interface->has_ipv4) {
    interface->has_ipv4 = mc_netlink_get (
        found, IFA_LOCAL, interface->ipv4, sizeof interface->ipv4);
  } else if (info->ifa_family == AF_INET6 && !interface->has_ipv6_link_local) {
    interface->has_ipv6 = mc_netlink_get (
        found, IFA_ADDRESS, interface->ipv6, sizeof interface->ipv6);
    interface->has_ipv6_link_local = info->ifa_scope == RT_SCOPE_LINK;
  }
}

static void
on_family (gconstpointer header, McNetlinkSpan found, gpointer id)
{
  McNetlinkSpan name = mc_netlink_find (found, CTRL_ATTR_FAMILY_NAME);

  if (g_str_equal (mc_netlink_string (name), NL80211_GENL_NAME))
    mc_netlink_get (found, CTRL_ATTR_FAMILY_ID, id, sizeof (guint16));
}

static void
on_wireless (gconstpointer header, McNetlinkSpan found, gpointer list)
{
  guint32 index = 0, type = NL80211_IFTYPE_UNSPECIFIED;

  mc_netlink_get (found, NL80211_ATTR_IFINDEX, &index, sizeof index);
  mc_netlink_get (found, NL80211_ATTR_IFTYPE, &type, sizeof type);

  McInterface *interface = find_by_index (list, index);
  if (!interface)
    return;
  mc_netlink_get (
      found, NL80211_ATTR_WIPHY, &interface->radio, sizeof interface->radio);
  interface->kind =
      type == NL80211_IFTYPE_MONITOR ? MC_INTERFACE_MONITOR : MC_INTERFACE_WIFI;
  interface->access_point =
      type == NL80211_IFTYPE_AP || type == NL80211_IFTYPE_P2P_GO;
}

static void
ask_nl80211 (GArray *list)
{
  struct genlmsghdr request = { .cmd = CTRL_CMD_GETFAMILY, .version = 1 };
  guint16 id = 0;

  /* Asking for the family by name would wait for modprobe where there is no
   * Wi-Fi. */
  mc_netlink_ask (NETLINK_GENERIC, GENL_ID_CTRL, &request, sizeof request,
      sizeof request, on_family, &id);
  request.cmd = NL80211_CMD_GET_INTERFACE;
  if (id)
    mc_netlink_ask (NETLINK_GENERIC, id, &request, sizeof request,
        sizeof request, on_wireless, list);
}

/* An access point's address is usually on a bridge above the radio. */
static void
pass_kinds_to_bridges (GArray *list)
{
  for (guint i = 0; i < list->len; i++) {
    const McInterface *port = &g_array_index (list, McInterface, i);
    McInterface *bridge = find_by_index (list, port->master);

    if (bridge && bridge->kind != MC_INTERFACE_CELLULAR) {
      bridge->kind = MAX (bridge->kind, port->kind);
      bridge->access_point |= port->access_point;
      bridge->radio = MAX (bridge->radio, port->radio);
    }
  }
}

GArray *
mc_interface_list (GError **error)
{
  g_autoptr (GArray) list = g_array_new (FALSE, FALSE, sizeof (McInterface));
  struct ifinfomsg links = { .ifi_family = AF_UNSPEC };
  struct ifaddrmsg addresses = { .ifa_family = AF_UNSPEC };
  gint failure = mc_netlink_ask (NETLINK_ROUTE, RTM_GETLINK, &links,
      sizeof links, sizeof links, on_link, list);

  if (!failure)
    failure = mc_netlink_ask (NETLINK_ROUTE, RTM_GETADDR, &addresses,
        sizeof addresses, sizeof addresses, on_address, list);
  if (failure) {
    g_set_error (error, MC_ERROR, MC_ERROR_SETTINGS,
        "Cannot list the network interfaces through netlink: %s.",
        g_strerror (failure));
    return NULL;
  }
  ask_nl80211 (list);
  pass_kinds_to_bridges (list);
  return g_steal_pointer (&list);
}

const McInterface *
mc_interface_find (GArray *list, const gchar *name)
{
  for (guint i = 0; i < list->len; i++)
    if (g_strcmp0 (g_array_index (list, McInterface, i).name, name) == 0)
      return &g_array_index (list, McInterface, i);
  return NULL;
}

const McInterface *
mc_interface_require (GArray *list, const gchar *name, GError **error)
{
  const McInterface *found = mc_interface_find (list, name);

  if (!found) {
    g_autoptr (GString) names = g_string_new (NULL);
    for (guint i = 0; i < list->len; i++)
      g_string_append_printf (names, "%s%s", i ? ", " : "",
          g_array_index (list, McInterface, i).name);
    g_set_error (error, MC_ERROR, MC_ERROR_SETTINGS,
        "There is no network interface \"%s\". This device has: %s.", name,
        names->str);
  }
  return found;
}

const McInterface *
mc_interface_choose (GArray *list, const gchar *current)
{
  const McInterface *best = NULL;
  guint best_rank = 0;

  for (guint i = 0; i < list->len; i++) {
    const McInterface *next = &g_array_index (list, McInterface, i);
    guint rank = next->kind * 4 + (next->access_point ? 2 : 0) +
        (g_strcmp0 (next->name, current) == 0);

    if (next->kind >= MC_INTERFACE_LOOPBACK && next->up && !next->master &&
        (next->has_ipv4 || next->has_ipv6) && rank > best_rank) {
      best = next;
      best_rank = rank;
    }
  }
  return best;
}

const gchar *
mc_interface_kind_to_string (McInterfaceKind kind)
{
  static const gchar *const names[] = {
    [MC_INTERFACE_CELLULAR] = "cellular",
    [MC_INTERFACE_MONITOR] = "monitor",
    [MC_INTERFACE_OTHER] = "other",
    [MC_INTERFACE_LOOPBACK] = "loopback",
    [MC_INTERFACE_ETHERNET] = "ethernet",
    [MC_INTERFACE_WIFI] = "wifi",
  };

  return names[kind];
}
