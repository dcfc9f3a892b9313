/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* Goes before every file under UBSan. On x86, GStreamer's macros read and
 * write through misaligned pointers by design. This selects the forms that
 * they have on ARM, so that the alignment check can stay on for our code. */

#if __has_include(<gst/gstconfig.h>)
#include <gst/gstconfig.h>
#undef GST_HAVE_UNALIGNED_ACCESS
#define GST_HAVE_UNALIGNED_ACCESS 0
#endif
