/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* Overhears a group's unicast between other devices. No call waits. */

#pragma once

#include "protocol/wire/types.h"
#include "session/interfaces.h"

typedef struct McCapture McCapture;

typedef struct {
  gchar interface[16]; /* Ethernet or radiotap */
  guint8 own_mac[MC_MAC_SIZE]; /* frames from and to it are left out */
  guint32 group_tag;
} McCaptureConfig;

/* `from->link` is 0. */
typedef void (*McCaptureFunc) (gpointer user, const McAddress *from,
    const guint8 *data, gsize size, McTime arrived);

/* Neither may free the capture. */
typedef struct {
  McCaptureFunc packet;
  /* After each batch of packets, and when the capture opens or fails. */
  void (*settled) (gpointer user);
} McCaptureCallbacks;

struct McCapture {
  gboolean open;
  gchar *advice; /* once it has failed: why, and what would help */
  void (*free) (McCapture *capture);
};

typedef McCapture *(*McCaptureNew) (const McCaptureConfig *config,
    GMainContext *context, const McCaptureCallbacks *callbacks, gpointer user);
