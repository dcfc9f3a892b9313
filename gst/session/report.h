/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* How the session and the layers on it report: debug categories, of which a
 * file names one as GST_CAT_DEFAULT, and the error for a bad setting.
 *
 * Nothing reported holds a secret. Of a URL, that leaves the host and the last
 * part of the path. */

#pragma once

#include "protocol/node.h"

#include <gst/gst.h>

#define MC_CAT_SESSION mc_debug_category (MC_N_LAYERS)
#define MC_CAT_LINK mc_debug_category (MC_N_LAYERS + 1)
#define MC_CAT_STORE mc_debug_category (MC_N_LAYERS + 2)
#define MC_CAT_HTTP mc_debug_category (MC_N_LAYERS + 3)
#define MC_CAT_ADAPTIVE mc_debug_category (MC_N_LAYERS + 4)
#define MC_CAT_GATEWAY mc_debug_category (MC_N_LAYERS + 5)

/* The first are those of the protocol, by McLayer. */
GstDebugCategory *mc_debug_category (guint index);

/* Sets MC_ERROR_SETTINGS, and is FALSE. */
#define MC_REFUSE(error, ...)                                                  \
  (g_set_error (error, MC_ERROR, MC_ERROR_SETTINGS, __VA_ARGS__), FALSE)
