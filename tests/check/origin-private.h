/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* What the test origin's connections (origin-server.c) and its responses
 * (origin-response.c) share. */

#pragma once

#include "origin-server.h"

typedef struct {
  GBytes *bytes; /* NULL: the pattern */
  guint seed;
  guint64 size;
  guint version;
} McOriginContent;

struct McOrigin {
  gchar *address;
  guint16 port;
  GSocket *listener;
  GThread *acceptor;
  GCancellable *stop;
  gchar *tls_folder, *ca_file;
  GTlsCertificate *certificate;
  gboolean offers_h2;

  GMutex hook_lock;
  McOriginHook hook;
  gpointer hook_user;

  GMutex lock; /* for all below */
  GCond changed;
  GHashTable *contents; /* path to McOriginContent */
  guint versions;
  gchar *root;
  McOriginBehaviour behaviour;
  McOriginCounters counters;
  GPtrArray *heads;
  GPtrArray *threads;
  gint64 link_free_us;
};

/* The header's value, to be freed, or NULL. */
gchar *mc_origin_request_header (
    const McOriginRequest *request, const gchar *name);

typedef enum {
  MC_ORIGIN_KEEP_OPEN,
  MC_ORIGIN_CLOSE,
  MC_ORIGIN_GO_SILENT,
} McOriginOutcome;

McOriginOutcome mc_origin_respond (McOrigin *origin, GOutputStream *out,
    const McOriginRequest *request, const McOriginBehaviour *behaviour);
