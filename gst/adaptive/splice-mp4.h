/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* H.264 and H.265 in MP4 keep their parameter sets in the header, and FFmpeg
 * reads only the first header that it gets. Decoders also take them from the
 * samples. */

#pragma once

#include <glib.h>

/* Puts those of `header` into the first picture of `fragment`. Returns FALSE,
 * and changes nothing, if there are none or there is no telling where. */
gboolean mc_mp4_repeat_parameters (
    GByteArray *fragment, const GByteArray *header);
