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

  /* Copies the packet into a batch; what cannot be sent is lost. */
  void (*send) (
      McLink *link, const McAddress *to, const guint8 *data, gsize size);
  void (*flush) (McLink *link);
  void (*free) (McLink *link);
};
