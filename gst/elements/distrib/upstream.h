/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* What feeds a microcastdistrib.
 *
 * Queries cannot tell: elements that change the bytes pass on those that they
 * do not know, so that a transcoded film would take the size and the identity
 * of its original. The pipeline is walked instead. */

#pragma once

#include <gst/gst.h>

#include "protocol/wire/types.h"

typedef struct {
  GstElement *source; /* where the line begins, or NULL */
  gboolean unchanged; /* the bytes are those that the source put out */
  guint64 size; /* or MC_SIZE_UNKNOWN */
  gboolean seekable; /* by us, without upsetting another branch */
  gboolean live;
  gchar *file_name; /* without its folder, if the bytes are a local file's */
} McUpstream;

/* Call it once data flows. */
McUpstream mc_upstream_inspect (GstPad *sink_pad);
void mc_upstream_clear (McUpstream *upstream);

G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC (McUpstream, mc_upstream_clear)
