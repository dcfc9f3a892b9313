/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* What a session needs from outside libraries. Whoever makes the session
 * passes them in; standard/standard.h has those of this build. */

#pragma once

#include "session/capture.h"
#include "session/link.h"
#include "session/producer.h"

typedef struct {
  /* A NULL `passphrase` makes an open group. */
  McCipher *(*new_cipher) (
      const gchar *group, const gchar *passphrase, GError **error);
  void (*random) (gpointer buffer, gsize size); /* fit for nonces */
  McHttpProducer *(*new_http_producer) (void);
  /* These two are NULL in a build that lacks them. */
  McLink *(*new_bluetooth_link) (guint8 index, guint32 group_tag,
      const McLinkCallbacks *callbacks, gpointer user, GError **error);
  McCaptureNew new_capture;
} McBackends;
