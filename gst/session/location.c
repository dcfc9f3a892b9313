/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "session/location.h"

#include <string.h>

#include "protocol/wire/types.h"

#define PREFIX "microcast+"
#define HTTP_PORT 80
#define HTTPS_PORT 443

gchar *
mc_location_redact (const gchar *text)
{
  const gchar *slashes = strstr (text, "://");
  const gchar *host = slashes ? slashes + 3 : text;
  g_autofree gchar *scheme = g_strndup (text, host - text);
  /* An unescaped password may hold "?" or "#". */
  const gchar *at = memrchr (host, '@', strcspn (host, "/"));

  if (at)
    host = at + 1;
  g_autofree gchar *rest = g_utf8_make_valid (host, strcspn (host, "?#"));
  return g_strconcat (scheme, rest, NULL);
}

static gchar *
parse_name (const gchar *text)
{
  gsize length = strlen (text);

  /* Some players add a slash after what they take for a host. */
  if (length > 0 && text[length - 1] == '/')
    length--;

  gchar *name = g_uri_unescape_segment (text, text + length, NULL);
  if (!name)
    name = g_strndup (text, length);
  if (!*name || strlen (name) > MC_MAX_NAME_SIZE ||
      !g_utf8_validate (name, -1, NULL))
    g_clear_pointer (&name, g_free);
  return name;
}

McLocation *
mc_location_parse (const gchar *text, GError **error)
{
  g_autofree gchar *bare = g_strndup (text, strcspn (text, "#"));
  const gchar *scheme = g_uri_peek_scheme (g_strstrip (bare));
  const gchar *rest = bare + (scheme ? strlen (scheme) : 0);
  g_autoptr (McLocation) location = g_new0 (McLocation, 1);

  if (g_strcmp0 (scheme, "microcast") == 0 && g_str_has_prefix (rest, "://")) {
    location->name = parse_name (rest + 3);
    if (location->name)
      return g_steal_pointer (&location);
    g_set_error (error, MC_ERROR, MC_ERROR_SETTINGS,
        "microcast:// must be followed by a name of 1 to %d bytes of UTF-8.",
        MC_MAX_NAME_SIZE);
    return NULL;
  }

  if (scheme && g_str_has_prefix (scheme, PREFIX "http"))
    scheme += strlen (PREFIX);
  gboolean web = !g_strcmp0 (scheme, "http") || !g_strcmp0 (scheme, "https");
  if (web ? g_str_has_prefix (rest, "://") && !strchr ("/?", rest[3])
          : !g_strcmp0 (scheme, "file") && g_str_has_prefix (rest, ":/")) {
    location->url = g_strconcat (scheme, rest, NULL);
    return g_steal_pointer (&location);
  }

  g_autofree gchar *shown = mc_location_redact (text);
  g_set_error (error, MC_ERROR, MC_ERROR_SETTINGS,
      "The location \"%s\" is none of http://HOST/..., https://HOST/..., "
      "file:///PATH and microcast://NAME.",
      shown);
  return NULL;
}

void
mc_location_free (McLocation *location)
{
  g_free (location->url);
  g_free (location->name);
  g_free (location);
}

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
      g_uri_parse_relative (base, escaped, MC_HTTP_URL_FLAGS, NULL);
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

  return g_uri_build (MC_HTTP_URL_FLAGS, g_uri_get_scheme (url), NULL, host,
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
mc_http_url_normalize (const gchar *text)
{
  g_autoptr (GUri) url = mc_http_url_parse (NULL, text);
  g_autoptr (GUri) stripped = url ? mc_http_url_strip (url) : NULL;

  return stripped ? g_uri_to_string (stripped) : NULL;
}
