/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "session/address.h"

#include <arpa/inet.h>
#include <string.h>

static gboolean
names_one_device (const McAddress *address)
{
  static const guint8 unspecified[16];

  return memcmp (address->bytes, unspecified, sizeof unspecified) != 0 &&
      address->bytes[0] < (address->family == MC_ADDRESS_IPV4 ? 224 : 255);
}

/* Cuts `host` up in place. Returns NULL, or what is wrong with it. */
static const gchar *
parse_entry (gchar *host, McAddress *address)
{
  gchar *colon = strrchr (host, ':');
  const gchar *port = NULL;
  guint64 number = MC_UDP_PORT;

  if (*host == '[') {
    gchar *end = strchr (++host, ']');
    if (!end || (end[1] && end[1] != ':'))
      return "is not of the form [ADDRESS]:PORT";
    port = end[1] ? end + 2 : NULL;
    *end = '\0';
  } else if (colon && colon == strchr (host, ':')) {
    port = colon + 1;
    *colon = '\0';
  }

  /* A zone, as `ip` and `ping` print it, can only mean the link's own. */
  if (strchr (host, ':'))
    g_strdelimit (host, "%", '\0');

  if (inet_pton (AF_INET, host, address->bytes) == 1)
    address->family = MC_ADDRESS_IPV4;
  else if (inet_pton (AF_INET6, host, address->bytes) == 1)
    address->family = MC_ADDRESS_IPV6;
  else
    return "is not an IPv4 or IPv6 address";
  if (!names_one_device (address))
    return "is not the address of one device";
  if (port &&
      !g_ascii_string_to_unsigned (port, 10, 1, G_MAXUINT16, &number, NULL))
    return "needs a port from 1 to 65535";
  address->port = number;
  return NULL;
}

GArray *
mc_address_parse_list (const gchar *text, guint8 link, GError **error)
{
  g_autoptr (GArray) list = g_array_new (FALSE, FALSE, sizeof (McAddress));
  g_auto (GStrv) entries = g_strsplit (text ? text : "", ",", -1);

  for (gchar **entry = entries; *entry; entry++) {
    g_autofree gchar *scratch = g_strdup (g_strstrip (*entry));
    McAddress address = { .link = link };

    if (!*scratch)
      continue;

    const gchar *fault = parse_entry (scratch, &address);
    if (fault) {
      g_set_error (error, MC_ERROR, MC_ERROR_SETTINGS, "In peers, \"%s\" %s.",
          *entry, fault);
      return NULL;
    }
    if (list->len == MC_MAX_PEERS) {
      g_set_error (error, MC_ERROR, MC_ERROR_SETTINGS,
          "There are more than %d addresses in peers.", MC_MAX_PEERS);
      return NULL;
    }
    g_array_append_val (list, address);
  }
  return g_steal_pointer (&list);
}

gchar *
mc_address_to_string (const McAddress *address)
{
  const guint8 *b = address->bytes;
  gchar host[INET6_ADDRSTRLEN];

  switch (address->family) {
    case MC_ADDRESS_IPV4:
      return g_strdup_printf (
          "%s:%u", inet_ntop (AF_INET, b, host, sizeof host), address->port);
    case MC_ADDRESS_IPV6:
      return g_strdup_printf (
          "[%s]:%u", inet_ntop (AF_INET6, b, host, sizeof host), address->port);
    case MC_ADDRESS_BLUETOOTH:
      return g_strdup_printf (
          "%02X:%02X:%02X:%02X:%02X:%02X", b[0], b[1], b[2], b[3], b[4], b[5]);
    default:
      return g_strdup ("group");
  }
}
