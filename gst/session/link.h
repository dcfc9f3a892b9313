/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* A local network that carries the group's packets.
 *
 * A link belongs to the thread that made it and runs in that thread's default
 * GMainContext. It never blocks, and does not wake while nothing arrives. */

#pragma once

#include "protocol/wire/types.h"

typedef struct McLink McLink;

typedef struct {
  /* `from->link` is the index that the link was made with. `arrived` is on
   * the clock of g_get_monotonic_time(). */
  void (*packet) (gpointer user, const McAddress *from, McArrival arrival,
      const guint8 *data, gsize size, McTime arrived);
  /* After each batch of packets, and after McLink.state has changed. */
  void (*settled) (gpointer user, McLink *link);
} McLinkCallbacks;

struct McLink {
  McLinkState state;
  /* The strings last until the link's context next runs. */
  const gchar *name; /* of its interface */
  /* A sentence that says why the link cannot overhear and what would help. NULL
   * if it can, was not asked to, or is still opening the capture; `settled` is
   * called when that ends. */
  gchar *capture_advice;

  /* Copies the packet into a batch; what cannot be sent is lost. */
  void (*send) (
      McLink *link, const McAddress *to, const guint8 *data, gsize size);
  void (*flush) (McLink *link);
  /* Flushes first. */
  void (*free) (McLink *link);
};
