/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* Keeps what the libraries allocate at start-up out of LeakSanitizer's
 * reports. GLib abandons its table of quarks each time that it grows, and
 * without frame pointers in GLib no suppression can single that out. */

#include <gst/check/gstcheck.h>
#include <sanitizer/lsan_interface.h>

/* The libraries' constructors run between these two. */
__attribute__ ((used, section (".preinit_array"))) static void (*before) (
    void) = __lsan_disable;
__attribute__ ((used, section (".init_array"))) static void (*after) (
    void) = __lsan_enable;

/* The linker's --wrap gives these their names. */
void __real_gst_check_init (int *argc, char **argv[]);
void __wrap_gst_check_init (int *argc, char **argv[]);

void
__wrap_gst_check_init (int *argc, char **argv[])
{
  __lsan_disable ();
  __real_gst_check_init (argc, argv);
  __lsan_enable ();
}
