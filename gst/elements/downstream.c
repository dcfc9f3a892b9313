/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "elements/downstream.h"

#define MAX_HOPS 32

/* The element that the pad "src" is linked to. */
static GstElement *
get_next (GstElement *element)
{
  g_autoptr (GstPad) src = gst_element_get_static_pad (element, "src");
  g_autoptr (GstPad) pad = src ? gst_pad_get_peer (src) : NULL;

  while (pad && GST_IS_PROXY_PAD (pad)) {
    g_autoptr (GstPad) inner =
        GST_PAD (gst_proxy_pad_get_internal (GST_PROXY_PAD (pad)));

    gst_object_unref (pad);
    pad = inner ? gst_pad_get_peer (inner) : NULL;
  }
  return pad ? gst_pad_get_parent_element (pad) : NULL;
}

static GPtrArray *
list_line (GstElement *source)
{
  GPtrArray *line = g_ptr_array_new_with_free_func (gst_object_unref);
  GstElement *element = gst_object_ref (source);

  do
    g_ptr_array_add (line, element);
  while (line->len <= MAX_HOPS && (element = get_next (element)));
  return line;
}

GstElement *
mc_downstream_find_end (GstElement *source)
{
  g_autoptr (GPtrArray) line = list_line (source);

  return gst_object_ref (line->pdata[line->len - 1]);
}

static gboolean
buffers (gpointer object)
{
  /* These do for a source like ours, whatever their properties say. */
  static const gchar *const types[] = { "GstURIDecodeBin", "GstURISourceBin",
    "GstDownloadBuffer", "GstAdaptiveDemux2", NULL };
  const GParamSpec *spec = g_object_class_find_property (
      G_OBJECT_GET_CLASS (object), "use-buffering");
  gboolean enabled = FALSE;

  if (spec && spec->value_type == G_TYPE_BOOLEAN)
    g_object_get (object, spec->name, &enabled, NULL);
  for (GType type = G_OBJECT_TYPE (object); type; type = g_type_parent (type))
    enabled |= g_strv_contains (types, g_type_name (type));
  return enabled;
}

gboolean
mc_downstream_buffers (GstElement *source)
{
  g_autoptr (GPtrArray) line = list_line (source);

  for (guint i = 0; i < line->len; i++) {
    g_autoptr (GstObject) bin = gst_object_get_parent (line->pdata[i]);

    if (buffers (line->pdata[i]) || (bin && buffers (bin)))
      return TRUE;
  }
  return FALSE;
}
