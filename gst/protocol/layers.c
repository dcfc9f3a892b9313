/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "protocol/layers.h"

#include <string.h>

#include "protocol/content/cache.h"
#include "protocol/content/content.h"
#include "protocol/distribute/distributor.h"

void
mc_layers_settle (McNode *node)
{
  McContent *content = &node->content;
  GArray *events = node->group.events;

  for (; events->len > 0; g_array_remove_index (events, 0)) {
    McPeerEvent event = g_array_index (events, McPeerEvent, 0);

    mc_content_on_peer (content, &event);
    mc_distributor_on_peer (&node->dist, &event);
    if (event.kind == MC_PEER_GONE)
      g_free (event.peer);
  }
  for (events = content->events; events->len > 0;
       g_array_remove_index (events, 0)) {
    McStreamEvent event = g_array_index (events, McStreamEvent, 0);

    mc_download_on_stream (&node->download, &event);
    mc_distributor_on_stream (&node->dist, &event);
  }
  if (content->changed.due == MC_NEVER)
    return;
  mc_task_at (&node->download.reviewing, content->changed.due);
  mc_task_at (&node->download.planning, content->changed.due);
  mc_task_at (&node->dist.asking, content->changed.due);
  content->changed.due = MC_NEVER;
}

void
mc_layers_close_stream (McNode *node, McStream *stream)
{
  mc_distributor_on_stream (
      &node->dist, &(McStreamEvent){ MC_STREAM_RESET, stream });
  mc_supply_free (mc_supply_of (&node->download, stream));
  mc_stream_free (stream);
}

static gboolean
make_room (McNode *node, GError **error)
{
  McStream *oldest = NULL;

  if (node->content.streams->len < MC_MAX_STREAMS)
    return TRUE;
  MC_FOREACH (McStream, stream, node->content.streams)
    if (!mc_stream_is_open (stream) &&
        (!oldest || stream->used_at < oldest->used_at))
      oldest = stream;
  if (!oldest) {
    g_set_error (error, MC_ERROR, MC_ERROR_LIMIT,
        "A device can have at most %d streams open.", MC_MAX_STREAMS);
    return FALSE;
  }
  mc_layers_close_stream (node, oldest);
  return TRUE;
}

McStream *
mc_layers_open_stream (McNode *node, guint64 id, const McGeometry *geometry,
    gboolean lasting, GError **error)
{
  McStream *stream = mc_stream_find (&node->content, id);

  if (!mc_cache_fits (&node->content, geometry, error))
    return NULL;
  if (stream && (mc_stream_is_open (stream) || stream->lasting == lasting))
    return stream;
  if (stream)
    mc_layers_close_stream (node, stream);
  if (!make_room (node, error))
    return NULL;

  McGeometry fitted = mc_distributor_fit (&node->dist, geometry);
  stream = mc_stream_new (&node->content, id, &fitted, lasting, error);
  if (stream)
    mc_supply_add (&node->download, stream);
  return stream;
}

gboolean
mc_name_is_valid (const gchar *name, GError **error)
{
  if (name && name[0] && strlen (name) <= MC_MAX_NAME_SIZE &&
      mc_text_is_plain (name, strlen (name)))
    return TRUE;
  g_set_error (error, MC_ERROR, MC_ERROR_SETTINGS,
      "A stream's name must be 1 to %d bytes of UTF-8, with no control "
      "characters.",
      MC_MAX_NAME_SIZE);
  return FALSE;
}
