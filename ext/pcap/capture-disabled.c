/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* McCapture for a build without libpcap: it has failed from the start. */

#include "session/capture.h"

struct McCapture {
  const gchar *advice;
};

McCapture *
mc_capture_new (const McCaptureConfig *config, GMainContext *context,
    const McCaptureCallbacks *callbacks, gpointer user)
{
  static McCapture failed = { "This build cannot overhear: build it with "
                              "libpcap and -Dpcap=enabled." };

  return &failed;
}

void
mc_capture_free (McCapture *self)
{
}

gboolean
mc_capture_is_open (const McCapture *self)
{
  return FALSE;
}

const gchar *
mc_capture_get_advice (const McCapture *self)
{
  return self->advice;
}
