/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* The inside of a node: its layers, and what has to happen in several at once.
 * Only the files of this folder see them all. */

#pragma once

#include "protocol/distribute/distribution.h"
#include "protocol/download/download.h"
#include "protocol/node.h"

struct McNode {
  McCore core;
  McGroup group;
  McContent content;
  McDownload download;
  McDistribution dist;

  GPtrArray *readers, *writers;
  guint64 terms; /* a sum over the accounts, to see them change */
};

/* Hands each layer's events to those above it. It follows every call into a
 * layer that may have left any, before the next. */
void mc_layers_settle (McNode *node);

/* Finds or makes it. */
McStream *mc_layers_open_stream (McNode *node, guint64 id,
    const McGeometry *geometry, gboolean lasting, GError **error);
void mc_layers_close_stream (McNode *node, McStream *stream);

gboolean mc_name_is_valid (const gchar *name, GError **error);

/* For the node's tasks, from reader.c and writer.c. */

void mc_readers_run (McNode *node);
/* Whether a reader is waiting for its name to be offered. */
gboolean mc_readers_seek_name (McNode *node);
guint64 mc_readers_sum_terms (McNode *node);
void mc_writers_run (McNode *node);
