/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* Keeps the known leaks of other libraries out of LeakSanitizer's reports.
 * GLib has no frame pointers, so no suppression by stack can single them out.
 * It is linked into the tests and the command. */

#include <dlfcn.h>
#include <gst/check/gstcheck.h>
#include <sanitizer/lsan_interface.h>

#define EXPORT __attribute__ ((visibility ("default")))
#define REAL(name) ((__typeof__ (&(name))) dlsym (RTLD_NEXT, #name))

/* The SRT plugin's library leaks when it is loaded. */
EXPORT const char *
__lsan_default_suppressions (void)
{
  return "leak:libsrt-";
}

/* souphttpsrc 1.22 leaks whenever it frees a session, on any thread. A process
 * that has used it cannot be checked. */
EXPORT int
__lsan_is_turned_off (void)
{
  return g_type_from_name ("GstSoupSession") != 0;
}

/* GLib abandons its table of quarks each time that it grows. It makes the
 * first in its constructor, which runs between these two. */
__attribute__ ((used, section (".preinit_array"))) static void (*before) (
    void) = __lsan_disable;
__attribute__ ((used, section (".init_array"))) static void (*after) (
    void) = __lsan_enable;

EXPORT void
gst_check_init (int *argc, char **argv[])
{
  __lsan_disable ();
  REAL (gst_check_init) (argc, argv);
  __lsan_enable ();
}
