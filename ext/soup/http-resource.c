/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "http-resource.h"

#include "http-request.h"

#define GST_CAT_DEFAULT MC_CAT_HTTP

void
mc_http_resource_init (
    McHttpResource *resource, McHttpClient *client, GUri *url)
{
  static const gchar *const pages[] = { ".html", ".htm", ".xhtml", NULL };
  g_autofree gchar *name = g_path_get_basename (g_uri_get_path (url));
  const gchar *extension = strrchr (g_strdelimit (name, ";", '\0'), '.');

  *resource =
      (McHttpResource){ mc_http_client_ref (client), url, g_strdup (name) };
  resource->names_page = extension && mc_find_word (pages, extension) >= 0;
}

void
mc_http_resource_clear (McHttpResource *resource)
{
  mc_http_client_unref (resource->client);
  g_uri_unref (resource->url);
  g_clear_pointer (&resource->final_url, g_uri_unref);
  g_free (resource->name);
}

void
mc_http_resource_note (
    McHttpResource *resource, GUri *url, const McHttpHead *head)
{
  g_clear_pointer (&resource->final_url, g_uri_unref);
  resource->final_url = g_uri_ref (url);
  g_strlcpy (resource->type, head->type, sizeof resource->type);
  /* A redirect may have turned another method into GET. */
  resource->has_shortcut =
      url != resource->url && !resource->client->settings->method;
  resource->has_ranges = head->kind == MC_HTTP_PART;
}

gint
mc_http_resource_fail_changed (
    McHttpResource *resource, const gchar *proof, GError **error)
{
  GST_INFO ("refusing another version of %s: %s", resource->name, proof);
  resource->changed = TRUE;
  return MC_HTTP_FAIL (error, MC_ERROR_CHANGED,
      "%s changed on %s while it was being downloaded.", resource->name,
      g_uri_get_host (resource->url));
}
