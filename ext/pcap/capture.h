/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* McCapture on libpcap. It exists only if HAVE_PCAP is defined. */

#pragma once

#include "session/capture.h"

/* Opening and closing a capture takes the kernel tens of milliseconds, so both
 * happen on a short-lived thread. */
McCapture *mc_pcap_capture_new (const McCaptureConfig *config,
    GMainContext *context, const McCaptureCallbacks *callbacks, gpointer user);
