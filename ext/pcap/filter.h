/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* The kernel filter that keeps all but a group's overheard frames out of the
 * process. pcap_compile() cannot express it: it knows neither the HT control
 * field nor A-MSDUs. */

#pragma once

#include "pcap/frame.h"

#include <pcap/bpf.h>

/* An array of struct bpf_insn that keeps `snap_size` bytes of each match. */
GArray *mc_filter_new (
    McFrameFormat format, const McCaptureConfig *config, guint snap_size);
