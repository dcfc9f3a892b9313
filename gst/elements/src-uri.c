/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "elements/src-uri.h"

#include "elements/gstmicrocastsrc.h"

static gchar *
gst_microcast_src_get_uri (GstURIHandler *handler)
{
  gchar *location;

  g_object_get (handler, "location", &location, NULL);
  if (!location || g_ascii_strncasecmp (location, "http", 4) != 0)
    return location;

  g_autofree gchar *url = location;
  return g_strconcat ("microcast+", url, NULL);
}

static GstURIType
gst_microcast_src_get_uri_type (GType type)
{
  return GST_URI_SRC;
}

static const gchar *const *
gst_microcast_src_get_protocols (GType type)
{
  static const gchar *const protocols[] = { "microcast", "microcast+http",
    "microcast+https", NULL };

  return protocols;
}

/* A bad URI is taken too. Bins would report a refusal as a missing plugin,
 * whereas start() names the cause. */
static gboolean
gst_microcast_src_set_uri (
    GstURIHandler *handler, const gchar *uri, GError **error)
{
  return gst_microcast_src_set_location (
      GST_MICROCAST_SRC (handler), uri, error);
}

void
gst_microcast_src_uri_handler_init (gpointer iface, gpointer data)
{
  GstURIHandlerInterface *handler = iface;

  handler->get_type = gst_microcast_src_get_uri_type;
  handler->get_protocols = gst_microcast_src_get_protocols;
  handler->get_uri = gst_microcast_src_get_uri;
  handler->set_uri = gst_microcast_src_set_uri;
}
