/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "elements/distrib/pads.h"

#include "elements/coded/packet.h"

gboolean
mc_pads_is_sink (GstElement *element)
{
  GST_OBJECT_LOCK (element);
  gboolean sink = GST_OBJECT_FLAG_IS_SET (element, GST_ELEMENT_FLAG_SINK);
  GST_OBJECT_UNLOCK (element);
  return sink;
}

/* A pipeline posts EOS when its sinks have, and never if it has none. Bins
 * note only what a child is when it is added, so they are told here. */
void
mc_pads_update_role (GstElement *element, GstPad *src_pad)
{
  GstObject *object = gst_object_ref (element);
  gboolean linked = gst_pad_is_linked (src_pad);

  while (object) {
    GST_OBJECT_LOCK (object);
    if (linked)
      GST_OBJECT_FLAG_UNSET (object, GST_ELEMENT_FLAG_SINK);
    else
      GST_OBJECT_FLAG_SET (object, GST_ELEMENT_FLAG_SINK);
    GST_OBJECT_UNLOCK (object);
    GstObject *parent = linked ? NULL : gst_object_get_parent (object);
    gst_object_unref (object);
    object = parent;
  }
}

gboolean
mc_pads_refuse_seeking (GstQuery *query)
{
  GstFormat format;

  gst_query_parse_seeking (query, &format, NULL, NULL, NULL);
  gst_query_set_seeking (query, format, FALSE, 0, -1);
  return TRUE;
}

gboolean
mc_pads_query_sink (GstPad *pad, GstObject *parent, GstQuery *query)
{
  switch (GST_QUERY_TYPE (query)) {
    case GST_QUERY_SEEKING:
      /* Muxers then write a stream that needs no mending at its end. */
      return mc_pads_refuse_seeking (query);
    case GST_QUERY_ALLOCATION:
    case GST_QUERY_DRAIN:
      /* These would wait for a playout that is paused downstream. */
      return FALSE;
    case GST_QUERY_CAPS: {
      g_autoptr (GstPad) src_pad =
          gst_element_get_static_pad (GST_ELEMENT (parent), "src");
      GstCaps *filter;
      gst_query_parse_caps (query, &filter);
      g_autoptr (GstCaps) caps =
          gst_caps_merge (gst_pad_peer_query_caps (src_pad, NULL),
              gst_caps_new_empty_simple (MC_CODED_MEDIA_TYPE));
      g_autoptr (GstCaps) result = filter
          ? gst_caps_intersect_full (filter, caps, GST_CAPS_INTERSECT_FIRST)
          : gst_caps_ref (caps);
      gst_query_set_caps_result (query, result);
      return TRUE;
    }
    default:
      return gst_pad_query_default (pad, parent, query);
  }
}
