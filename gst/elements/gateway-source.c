/* SPDX-License-Identifier: LGPL-2.1-or-later */

/**
 * SECTION:element-microcastgatewaysrc
 * @title: microcastgatewaysrc
 *
 * A souphttpsrc that takes no proxy and has no timeout, by which hlsdemux and
 * dashdemux reach the gateway of a microcastsrc. It is not for pipelines.
 *
 * Those demuxers make their sources from a URI alone, and the one for playlists
 * is in no bin, where it could be configured. A souphttpsrc sends even requests
 * for 127.0.0.1 to $http_proxy, whatever $no_proxy says, and then ignores a
 * session from a GstContext. So they are given a scheme that only this takes.
 *
 * souphttpsrc has no header, and its type exists only once its plugin is
 * loaded. So this is derived when first needed, and belongs to no plugin.
 */

#include "elements/gateway-source.h"

#include <gst/base/gstbasesrc.h>
#include <string.h>

#define SCHEME "microcast+gateway"

static GstURIType
get_uri_type (GType type)
{
  return GST_URI_SRC;
}

static const gchar *const *
get_protocols (GType type)
{
  static const gchar *const protocols[] = { SCHEME, NULL };

  return protocols;
}

static gchar *
with_scheme (const gchar *scheme, const gchar *uri)
{
  return uri ? g_strconcat (scheme, strchr (uri, ':'), NULL) : NULL;
}

static gchar *
get_uri (GstURIHandler *handler)
{
  g_autofree gchar *location = NULL;

  g_object_get (handler, "location", &location, NULL);
  return with_scheme (SCHEME, location);
}

static gboolean
set_uri (GstURIHandler *handler, const gchar *uri, GError **error)
{
  g_autofree gchar *location = with_scheme ("http", uri);

  /* The gateway has a timeout of its own, and then says why. */
  g_object_set (
      handler, "location", location, "proxy", "direct://", "timeout", 0, NULL);
  return TRUE;
}

static void
init_uri_handler (gpointer iface, gpointer data)
{
  GstURIHandlerInterface *handler = iface;

  handler->get_type = get_uri_type;
  handler->get_protocols = get_protocols;
  handler->get_uri = get_uri;
  handler->set_uri = set_uri;
}

/* souphttpsrc would answer with the http URL, which relative URLs in a playlist
 * would then start from. */
static gboolean
query (GstBaseSrc *source, GstQuery *question)
{
  GstBaseSrcClass *parent =
      g_type_class_peek_parent (GST_BASE_SRC_GET_CLASS (source));

  if (GST_QUERY_TYPE (question) != GST_QUERY_URI)
    return parent->query (source, question);

  g_autofree gchar *uri = get_uri (GST_URI_HANDLER (source));
  gst_query_set_uri (question, uri);
  return TRUE;
}

static void
init_class (gpointer klass, gpointer data)
{
  gst_element_class_set_static_metadata (klass, "MicroCast gateway source",
      "Source/Network", "Reaches the gateway of a microcastsrc without a proxy",
      "The MicroCast for GStreamer project");
  GST_BASE_SRC_CLASS (klass)->query = query;
}

/* Returns the type, or NULL without souphttpsrc. */
static gpointer
register_element (gpointer data)
{
  static const GInterfaceInfo uri_handler = { init_uri_handler };
  g_autoptr (GstElement) model = gst_element_factory_make ("souphttpsrc", NULL);
  GTypeQuery parent;

  if (!model)
    return NULL;
  g_type_query (G_OBJECT_TYPE (model), &parent);

  GType type =
      g_type_register_static_simple (parent.type, "GstMicrocastGatewaySrc",
          parent.class_size, init_class, parent.instance_size, NULL, 0);
  g_type_add_interface_static (type, GST_TYPE_URI_HANDLER, &uri_handler);
  return gst_element_register (
             NULL, "microcastgatewaysrc", GST_RANK_PRIMARY, type)
      ? GSIZE_TO_POINTER (type)
      : NULL;
}

static gboolean
is_a (gpointer object, const gchar *name)
{
  GType type = g_type_from_name (name);

  return type && G_TYPE_CHECK_INSTANCE_TYPE (object, type);
}

gboolean
mc_gateway_source_suits (GstElement *consumer)
{
  g_autoptr (GstObject) bin = gst_object_get_parent (GST_OBJECT (consumer));

  return is_a (consumer, "GstAdaptiveDemux") || is_a (bin, "GstDecodeBin") ||
      is_a (bin, "GstURIDecodeBin");
}

gchar *
mc_gateway_source_make_uri (const gchar *url)
{
  static GOnce registered = G_ONCE_INIT;

  return g_once (&registered, register_element, NULL)
      ? with_scheme (SCHEME, url)
      : g_strdup (url);
}
