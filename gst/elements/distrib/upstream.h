/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* What feeds a microcastdistrib.
 *
 * Queries cannot tell: elements that change the bytes pass on those that they
 * do not know, so that a transcoded film would take the size and the identity
 * of its original. The pipeline is walked instead. */

#pragma once

#include "session/settings.h"

typedef struct {
  /* gst_microcast_src_dup_settings() of a microcastsrc upstream, or NULL. */
  McSettings *source;
  gboolean unchanged; /* the bytes are those that the source put out */
  guint64 size; /* or MC_SIZE_UNKNOWN */
  gboolean seekable; /* by us, without upsetting another branch */
  gboolean live;
  gchar *file_name; /* without its folder, if the bytes are a local file's */
} McUpstream;

/* Call it once data flows. */
void mc_upstream_inspect (McUpstream *upstream, GstPad *sink_pad);
void mc_upstream_clear (McUpstream *upstream);

G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC (McUpstream, mc_upstream_clear)

/* Gives `settings` the source's group, interface and so on, but for what is
 * set in `given`. Another group does not get its key. */
void mc_upstream_pass_on (
    const McUpstream *upstream, const McSettings *given, McSettings *settings);
