/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* Drives the src pad of a microcastdistrib that shares a seekable file.
 *
 * It reads the shared stream as any other device does. A player downstream
 * can thus pause and seek without holding up or starving the group. */

#pragma once

#include "elements/common/attachment.h"
#include "session/session-writer.h"

typedef struct McPlayout McPlayout;

/* `attachment` and `pad` outlive it. */
McPlayout *mc_playout_new (McAttachment *attachment, GstPad *pad,
    const McWriterConfig *stream, guint64 position, GError **error);
void mc_playout_start (McPlayout *playout);
/* Downstream must be flushing or taking data. */
void mc_playout_stop (McPlayout *playout);
void mc_playout_free (McPlayout *playout);

/* Does not take `event`. It may be called from downstream's chain function. */
gboolean mc_playout_seek (McPlayout *playout, GstEvent *event);
/* No more bytes will come: end at the first that is missing. */
void mc_playout_cut (McPlayout *playout);
guint64 mc_playout_get_position (McPlayout *playout);
