/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* microcast doctor */

#include <linux/capability.h>
#include <stdio.h>
#include <string.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "command.h"
#include "group.h"
#include "link-trial.h"
#include "output.h"
#include "session/interfaces.h"
#include "session/store.h"
#include "session/udp-link.h"
#include "standard/standard.h"

typedef enum { GOOD, NOTE, FAULT } Verdict;

static const gchar *const verdicts[] = { "ok", "note", "fault" };

typedef struct {
  McCommand *command;
  JsonArray *checks; /* NULL: they are printed */
  gboolean faulty;
} Doctor;

/* `advice` is optional. */
G_GNUC_PRINTF (5, 6)
static void
find (Doctor *doctor, const gchar *check, Verdict verdict, const gchar *advice,
    const gchar *format, ...)
{
  g_autofree gchar *finding = NULL;
  va_list arguments;

  va_start (arguments, format);
  finding = g_strdup_vprintf (format, arguments);
  va_end (arguments);
  doctor->faulty |= verdict == FAULT;

  if (doctor->checks) {
    JsonObject *object = mc_json_add_object (doctor->checks);

    mc_json_set_text (object, "check", check);
    mc_json_set_text (object, "verdict", verdicts[verdict]);
    mc_json_set_text (object, "finding", finding);
    mc_json_set_text (object, "advice", advice);
    return;
  }
  printf ("%-5s  %-11s  %s\n", verdicts[verdict], check, finding);
  if (advice)
    printf ("%20s%s\n", "", advice);
  fflush (stdout);
}

static void
print_interfaces (GArray *list)
{
  for (guint i = 0; i < list->len; i++) {
    const McInterface *interface = &g_array_index (list, McInterface, i);
    g_autofree gchar *address = mc_format_interface_address (interface);

    printf ("%-15s  %-8s  %-4s  %s%s\n", interface->name,
        mc_interface_kind_to_string (interface->kind),
        interface->up ? "up" : "down", address ? address : "no address",
        interface->access_point ? "  access point" : "");
  }
  putchar ('\n');
}

static gboolean
can_capture (void)
{
  struct __user_cap_header_struct header = { _LINUX_CAPABILITY_VERSION_3 };
  struct __user_cap_data_struct data[_LINUX_CAPABILITY_U32S_3] = { 0 };

  return syscall (SYS_capget, &header, data) == 0 &&
      (data[0].effective & CAP_TO_MASK (CAP_NET_RAW));
}

/* Only what a chosen link mode needs is a fault: `auto` does without. */
static Verdict
get_weight (const Doctor *doctor, McLinkMode mode)
{
  return doctor->command->settings->link_mode == (gint) mode ? FAULT : NOTE;
}

static void
check_privileges (Doctor *doctor)
{
  if (can_capture ())
    find (doctor, "privileges", GOOD, NULL, "This process has CAP_NET_RAW.");
  else
    find (doctor, "privileges", NOTE,
        "To overhear: sudo setcap cap_net_raw+ep \"$(command -v microcast)\"",
        "This process lacks CAP_NET_RAW, which only overhearing needs.");
}

static void
check_link (Doctor *doctor, const gchar *name)
{
  g_autoptr (GError) error = NULL;
  g_autofree gchar *advice = NULL;
  gboolean multicast;

  if (!mc_link_trial (name, doctor->command->settings->monitor_interface,
          &multicast, &advice, &error)) {
    find (doctor, "multicast", FAULT, NULL, "%s", error->message);
    return;
  }
  if (multicast)
    find (doctor, "multicast", GOOD, NULL,
        "This device sends and receives multicast on %s.", name);
  else
    find (doctor, "multicast", doctor->command->settings->peers ? NOTE : FAULT,
        "Let UDP port " G_STRINGIFY (
            MC_UDP_PORT) " through this device's "
                         "firewall, or name the others with --peers.",
        "This device does not hear its own multicast on %s.", name);

  if (advice)
    find (doctor, "overhearing", get_weight (doctor, MC_LINK_MODE_OVERHEAR),
        advice, "This device cannot overhear on %s.", name);
  else
    find (doctor, "overhearing", GOOD, NULL, "A capture opens for %s.", name);
}

/* `name` is NULL to choose one. Returns whether it can carry a group. */
static gboolean
check_interface (Doctor *doctor, GArray *list, const gchar *name)
{
  static const gchar join[] =
      "Join the group's Wi-Fi, or name its interface with --interface.";
  g_autoptr (GError) error = NULL;
  const McInterface *interface = name
      ? mc_interface_require (list, name, &error)
      : mc_interface_choose (list, NULL);

  if (!interface) {
    find (doctor, "interface", FAULT, join, "%s",
        error ? error->message : "No interface is up.");
    return FALSE;
  }
  if (!interface->up || !(interface->has_ipv4 || interface->has_ipv6)) {
    find (doctor, "interface", FAULT, join, "%s %s.", interface->name,
        interface->up ? "has no address" : "is down");
    return FALSE;
  }
  if (interface->kind == MC_INTERFACE_CELLULAR) {
    find (doctor, "interface", FAULT, join,
        "%s is cellular: the group's traffic would be paid for.",
        interface->name);
    return FALSE;
  }

  if (interface->kind == MC_INTERFACE_LOOPBACK)
    find (doctor, "interface", NOTE, join,
        "%s reaches only the programs on this device.", interface->name);
  else
    find (doctor, "interface", GOOD, NULL, "The group is on %s.",
        interface->name);
  check_link (doctor, interface->name);
  return TRUE;
}

static gboolean
check_interfaces (Doctor *doctor, GArray *list)
{
  const gchar *setting = doctor->command->settings->interface;
  g_auto (GStrv) names = g_strsplit (setting ? setting : "", ",", -1);
  gboolean usable = setting || check_interface (doctor, list, NULL);

  for (gchar **name = names; *name; name++)
    usable &= check_interface (doctor, list, g_strstrip (*name));
  return usable;
}

static void
on_notice (gpointer user, const gchar *message)
{
  g_async_queue_push (user, g_strdup (message));
}

static void
judge_group (Doctor *doctor, const McStats *stats)
{
  guint others = stats->devices->len - 1;

  if (others == 0) {
    find (doctor, "group", NOTE,
        "Run \"microcast serve\" on another device, with the same group and "
        "passphrase. If this stays, turn off the access point's client "
        "isolation, or use --peers.",
        "No other device answered, so the network itself is untested.");
    return;
  }
  find (doctor, "group", GOOD, NULL, "%u other device%s answered.", others,
      others == 1 ? "" : "s");
  if (stats->hears_multicast)
    find (doctor, "network", GOOD, NULL, "Multicast from the others arrives.");
  else
    find (doctor, "network", get_weight (doctor, MC_LINK_MODE_MULTICAST),
        "Turn off multicast filtering on the access point. Unicast works "
        "meanwhile, and takes more airtime.",
        "Multicast from the others does not arrive.");
}

static void
check_group (Doctor *doctor)
{
  static const McSessionListener listener = { .notice = on_notice };
  g_autoptr (GAsyncQueue) notices = g_async_queue_new_full (g_free);
  g_autoptr (GError) error = NULL;
  g_autoptr (McSession) session =
      mc_session_new (&mc_standard_backends, doctor->command->settings, &error);
  g_autoptr (McStats) stats = NULL;

  if (!session) {
    find (doctor, "group", FAULT, NULL, "%s", error->message);
    return;
  }
  mc_session_add_listener (session, &listener, notices);
  mc_command_wait (
      doctor->command, doctor->command->wait_seconds * MC_SECOND, NULL);
  mc_session_remove_listener (session, notices);

  stats = mc_session_get_stats (session);
  judge_group (doctor, stats);
  for (gchar *notice; (notice = g_async_queue_try_pop (notices));
       g_free (notice))
    find (doctor, "notice", NOTE, NULL, "%s", notice);
}

/* The interface of the first match in one of the kernel's routing tables. */
static gchar *
find_route (const gchar *table, const gchar *pattern)
{
  g_autoptr (GRegex) regex = g_regex_new (pattern, G_REGEX_MULTILINE, 0, NULL);
  g_autofree gchar *text = NULL;
  g_autoptr (GMatchInfo) match = NULL;

  if (!g_file_get_contents (table, &text, NULL, NULL) ||
      !g_regex_match (regex, text, 0, &match))
    return NULL;
  return g_match_info_fetch (match, 1);
}

static void
check_uplink (Doctor *doctor, GArray *list)
{
  const gchar *bound = doctor->command->settings->uplink_interface;
  g_autofree gchar *name = bound
      ? g_strdup (bound)
      : find_route ("/proc/net/route", "^(\\S+)\\t0{8}\\t");
  g_autoptr (GError) error = NULL;
  const McInterface *interface;

  if (!name)
    name = find_route ("/proc/net/ipv6_route", "^0{32} 00 .* (?!lo$)(\\S+)$");
  if (!name)
    find (doctor, "uplink", NOTE, NULL,
        "There is no default route: this device plays from the group.");
  else if (!(interface = mc_interface_require (list, name, &error)))
    find (doctor, "uplink", FAULT, NULL, "%s", error->message);
  else if (!interface->up)
    find (doctor, "uplink", NOTE, NULL,
        "%s is down: this device plays from the group.", name);
  else
    find (doctor, "uplink", GOOD, NULL, "Downloads leave by %s.", name);

  if (!g_tls_backend_supports_tls (g_tls_backend_get_default ()))
    find (doctor, "https", NOTE, "Install glib-networking.",
        "GIO has no TLS, so this device cannot fetch https URLs.");
}

static void
check_cache (Doctor *doctor)
{
  const McSettings *settings = doctor->command->settings;
  g_autoptr (GError) error = NULL;
  McStorage *store =
      mc_store_new (settings->cache_dir, settings->cache_size, &error);

  if (store) {
    find (doctor, "cache", GOOD, NULL, "Segments can be stored.");
    mc_store_free (store);
  } else {
    find (doctor, "cache", FAULT, "Name a writable folder with --cache-dir.",
        "%s", error->message);
  }
}

static gboolean
has_element (const gchar *name)
{
  g_autoptr (GstElementFactory) factory = gst_element_factory_find (name);

  return factory != NULL;
}

static void
check_plugins (Doctor *doctor)
{
  if (has_element ("playbin") && has_element ("qtdemux"))
    find (doctor, "playback", GOOD, NULL, "playbin and demuxers are present.");
  else
    find (doctor, "playback", NOTE,
        "Install GStreamer's base, good and libav plugins.",
        "\"microcast play\" lacks playbin or the MP4 demuxer.");

  if (has_element ("microcastsrc"))
    find (doctor, "plugin", GOOD, NULL, "Other players find microcastsrc.");
  else
    find (doctor, "plugin", NOTE,
        "Add the folder of libgstmicrocast.so to GST_PLUGIN_PATH.",
        "Other players do not find microcastsrc.");
}

static gboolean
run (McCommand *command, GError **error)
{
  g_autoptr (GArray) list = mc_interface_list (error);
  Doctor doctor = { command };
  JsonObject *report;

  if (!list)
    return FALSE;
  report = command->json ? json_object_new () : NULL;
  if (report) {
    mc_json_set_interfaces (report, list);
    doctor.checks = mc_json_add_array (report, "checks");
  } else {
    print_interfaces (list);
  }

  check_privileges (&doctor);
  if (check_interfaces (&doctor, list))
    check_group (&doctor);
  check_uplink (&doctor, list);
  check_cache (&doctor);
  check_plugins (&doctor);

  if (report) {
    json_object_set_boolean_member (report, "ok", !doctor.faulty);
    mc_json_print (report);
  }
  return !doctor.faulty;
}

const McSubcommand mc_doctor_command = {
  .name = "doctor",
  .summary = "Check this device and its network, and say what to change",
  .unused_settings = (const gchar *const[]){ "lend-local", NULL },
  .listens = TRUE,
  .needs_plugins = TRUE,
  .run = run,
};
