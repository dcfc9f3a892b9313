/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* The life of a stream: made, given segments, left by its members, and freed.
 */

#pragma once

#include "protocol/content/stream.h"

void mc_content_init (McContent *content, McGroup *group, McStorage *storage,
    guint64 cache_bytes);
/* Its streams are freed first. */
void mc_content_clear (McContent *content);
void mc_content_on_peer (McContent *content, const McPeerEvent *event);
/* A writer that says goodbye will not be back. */
void mc_content_on_goodbye (McContent *content, const McPeer *peer);

/* `kind` keeps content ids and stream names apart. */
guint64 mc_stream_make_id (
    McContent *content, const gchar *kind, const gchar *text);
/* A guest, with what its entry in the storage holds. */
McStream *mc_stream_new (McContent *content, guint64 id,
    const McGeometry *geometry, gboolean lasting, GError **error);
/* Its events are dropped. */
void mc_stream_free (McStream *stream);
/* For a reader or writer that has just opened or closed it. */
void mc_stream_touch (McStream *stream);
/* Expires its members. FALSE when it is of no more use. */
gboolean mc_stream_keep_up (McStream *stream);

typedef enum {
  MC_FROM_GROUP,
  MC_FROM_HERE, /* this device's link or writer, for everyone */
  MC_FROM_HERE_PRIVATE,
} McProvenance;

/* Adds a sound block. A failure is left in `fatal_error`. */
void mc_stream_add (
    McStream *stream, guint32 segment, GBytes *block, McProvenance from);
