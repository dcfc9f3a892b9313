/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* How the session and its backends report: debug categories, of which a file
 * names one as GST_CAT_DEFAULT, and the error for a bad setting.
 *
 * Nothing reported holds a secret. Of a URL, that leaves the host and the last
 * part of the path. */

#pragma once

#include "protocol/wire/types.h"

#include <gst/gst.h>

#define MC_CAT_SESSION mc_debug_category (0)
#define MC_CAT_LINK mc_debug_category (1)
#define MC_CAT_STORE mc_debug_category (2)
#define MC_CAT_HTTP mc_debug_category (3)

GstDebugCategory *mc_debug_category (guint index);

/* Sets MC_ERROR_SETTINGS, and is FALSE. */
#define MC_REFUSE(error, ...)                                                  \
  (g_set_error (error, MC_ERROR, MC_ERROR_SETTINGS, __VA_ARGS__), FALSE)
