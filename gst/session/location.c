/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "session/location.h"

#include <string.h>

#include "protocol/wire/types.h"

#define PREFIX "microcast+"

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
  if (!location)
    return;
  g_free (location->url);
  g_free (location->name);
  g_free (location);
}
