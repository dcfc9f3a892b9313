/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "elements/distrib/upstream.h"

#define MAX_DEPTH 256

static gboolean
keeps_bytes (GstElement *element)
{
  static const gchar *const names[] = { "capsfilter", "downloadbuffer",
    "identity", "microcastdistrib", "microcastnc", "multiqueue",
    "progressreport", "queue", "queue2", "tee", "typefind", "watchdog", NULL };
  GstElementFactory *factory = gst_element_get_factory (element);

  return factory && g_strv_contains (names, GST_OBJECT_NAME (factory));
}

/* The first pad that `pad` is linked to inside its element, and how many there
 * are. That also leads through ghost pads. */
static GstPad *
look_inside (GstPad *pad, guint *count)
{
  g_autoptr (GstIterator) links = gst_pad_iterate_internal_links (pad);
  g_auto (GValue) item = G_VALUE_INIT;
  GstPad *first = NULL;

  *count = 0;
  while (links && gst_iterator_next (links, &item) == GST_ITERATOR_OK) {
    if ((*count)++ == 0)
      first = g_value_dup_object (&item);
  }
  return first;
}

/* Returns whether the source feeds nothing else. */
static gboolean
walk (McUpstream *upstream, GstPad *sink_pad)
{
  g_autoptr (GstPad) pad = gst_pad_get_peer (sink_pad);
  gboolean alone = TRUE;

  for (guint depth = 0; pad && depth < MAX_DEPTH; depth++) {
    g_autoptr (GstElement) element =
        GST_IS_PROXY_PAD (pad) ? NULL : gst_pad_get_parent_element (pad);
    guint inputs, outputs;
    g_autoptr (GstPad) input = look_inside (pad, &inputs);

    if (!input) {
      upstream->source = g_steal_pointer (&element);
      return alone;
    }
    if (element && !keeps_bytes (element))
      upstream->unchanged = FALSE;
    g_autoptr (GstPad) output = look_inside (input, &outputs);
    alone = alone && outputs == 1;
    gst_object_unref (pad);
    pad = gst_pad_get_peer (input);
  }
  upstream->unchanged = FALSE;
  return FALSE;
}

static gboolean
query_seekable (GstPad *pad)
{
  g_autoptr (GstQuery) query = gst_query_new_seeking (GST_FORMAT_BYTES);
  gboolean seekable = FALSE;

  if (gst_pad_peer_query (pad, query))
    gst_query_parse_seeking (query, NULL, &seekable, NULL, NULL);
  return seekable;
}

static gboolean
query_live (GstPad *pad)
{
  g_autoptr (GstQuery) query = gst_query_new_latency ();
  gboolean live = FALSE;

  if (gst_pad_peer_query (pad, query))
    gst_query_parse_latency (query, &live, NULL, NULL);
  return live;
}

static gchar *
query_file_name (GstPad *pad)
{
  g_autoptr (GstQuery) query = gst_query_new_uri ();
  g_autofree gchar *uri = NULL;

  if (gst_pad_peer_query (pad, query))
    gst_query_parse_uri (query, &uri);
  g_autofree gchar *path = uri ? g_filename_from_uri (uri, NULL, NULL) : NULL;
  return path ? g_filename_display_basename (path) : NULL;
}

McUpstream
mc_upstream_inspect (GstPad *sink_pad)
{
  gint64 size = -1;
  McUpstream upstream = { .unchanged = TRUE, .size = MC_SIZE_UNKNOWN };
  gboolean alone = walk (&upstream, sink_pad);

  if (upstream.unchanged) {
    upstream.file_name = query_file_name (sink_pad);
    if (gst_pad_peer_query_duration (sink_pad, GST_FORMAT_BYTES, &size) &&
        size >= 0)
      upstream.size = size;
  }
  if (upstream.size != MC_SIZE_UNKNOWN)
    upstream.seekable = alone && query_seekable (sink_pad);
  else
    upstream.live = query_live (sink_pad);
  return upstream;
}

void
mc_upstream_clear (McUpstream *upstream)
{
  gst_clear_object (&upstream->source);
  g_clear_pointer (&upstream->file_name, g_free);
}
