/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "http-url.h"

#include "http.h"

#include <libsoup/soup.h>
#include <string.h>

gchar *
mc_http_url_dup_file_name (GUri *url)
{
  g_autofree gchar *name = g_path_get_basename (g_uri_get_path (url));

  return g_strndup (name, strcspn (name, ";"));
}

gboolean
mc_http_url_names_page (GUri *url)
{
  g_autofree gchar *name = mc_http_url_dup_file_name (url);
  const gchar *extension = strrchr (name, '.');

  return extension &&
      (!g_ascii_strcasecmp (extension, ".html") ||
          !g_ascii_strcasecmp (extension, ".htm") ||
          !g_ascii_strcasecmp (extension, ".xhtml"));
}

gboolean
mc_http_address_is_local (GInetAddress *address)
{
  static const guint8 zeros[12] = { 0 };
  static const guint8 mapped[12] = { [10] = 0xff, [11] = 0xff };
  static const guint8 nat64[12] = { 0x00, 0x64, 0xff, 0x9b };
  const guint8 *bytes = g_inet_address_to_bytes (address);

  if (g_inet_address_get_family (address) == G_SOCKET_FAMILY_IPV6) {
    /* These prefixes are followed by an IPv4 address; `zeros` also covers ::
     * and ::1. */
    if (memcmp (bytes, zeros, sizeof zeros) != 0 &&
        memcmp (bytes, mapped, sizeof mapped) != 0 &&
        memcmp (bytes, nat64, sizeof nat64) != 0)
      return g_inet_address_get_is_link_local (address);
    bytes += sizeof mapped;
  }
  return bytes[0] == 0 || bytes[0] == 127 ||
      (bytes[0] == 169 && bytes[1] == 254);
}
