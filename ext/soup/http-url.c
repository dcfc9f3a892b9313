/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "http-url.h"

#include "http.h"

#include <libsoup/soup.h>
#include <string.h>

#define HTTP_PORT 80
#define HTTPS_PORT 443

static gboolean
is_https (GUri *url)
{
  return g_str_equal (g_uri_get_scheme (url), "https");
}

static gint
port_of (GUri *url)
{
  if (g_uri_get_port (url) >= 0)
    return g_uri_get_port (url);
  return is_https (url) ? HTTPS_PORT : HTTP_PORT;
}

static gchar *
escape (const gchar *text)
{
  g_autofree gchar *trimmed = g_strstrip (g_strdup (text));
  GString *escaped = g_string_new (NULL);

  for (const gchar *c = trimmed; *c; c++) {
    gboolean stray_percent =
        *c == '%' && !(g_ascii_isxdigit (c[1]) && g_ascii_isxdigit (c[2]));

    if (!g_ascii_isgraph (*c) || strchr ("\"<>", *c) || stray_percent)
      g_string_append_printf (escaped, "%%%02X", (guchar) *c);
    else
      g_string_append_c (escaped, *c);
  }
  return g_string_free (escaped, FALSE);
}

GUri *
mc_http_url_parse (GUri *base, const gchar *text)
{
  g_autofree gchar *escaped = escape (text);
  g_autoptr (GUri) url =
      g_uri_parse_relative (base, escaped, SOUP_HTTP_URI_FLAGS, NULL);
  const gchar *host = url ? g_uri_get_host (url) : NULL;

  if (!host || !*host || port_of (url) == 0 ||
      !(is_https (url) || g_str_equal (g_uri_get_scheme (url), "http")))
    return NULL;
  /* Unlike the rest, the host comes out unescaped and goes into a header. */
  for (const gchar *c = host; *c; c++)
    if (!g_ascii_isalnum (*c) && !strchr ("-._:%", *c))
      return NULL;
  return g_steal_pointer (&url);
}

GUri *
mc_http_url_strip (GUri *url)
{
  g_autofree gchar *host = g_hostname_is_ip_address (g_uri_get_host (url))
      ? g_strdup (g_uri_get_host (url))
      : g_ascii_strdown (g_uri_get_host (url), -1);

  return g_uri_build (SOUP_HTTP_URI_FLAGS, g_uri_get_scheme (url), NULL, host,
      g_uri_get_port (url), g_uri_get_path (url), g_uri_get_query (url), NULL);
}

gboolean
mc_http_url_is_home (GUri *home, GUri *url)
{
  if (g_ascii_strcasecmp (g_uri_get_host (home), g_uri_get_host (url)) != 0)
    return FALSE;
  if (is_https (home) == is_https (url))
    return port_of (home) == port_of (url);
  return is_https (url) && port_of (home) == HTTP_PORT &&
      port_of (url) == HTTPS_PORT;
}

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

static gchar *
to_string (const gchar *text, GUriHideFlags hidden)
{
  g_autoptr (GUri) url = mc_http_url_parse (NULL, text);
  g_autoptr (GUri) stripped = url ? mc_http_url_strip (url) : NULL;

  return stripped ? g_uri_to_string_partial (stripped, hidden) : NULL;
}

gchar *
mc_http_url_normalize (const gchar *url)
{
  return to_string (url, G_URI_HIDE_NONE);
}

gchar *
mc_http_url_redact (const gchar *url)
{
  gchar *redacted = to_string (url, G_URI_HIDE_QUERY);

  return redacted ? redacted : g_strdup ("(not an HTTP URL)");
}
