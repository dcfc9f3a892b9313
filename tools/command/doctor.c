/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* microcast doctor */

#include <linux/capability.h>
#include <stdio.h>
#include <string.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "command.h"
#include "group.h"
#include "output.h"
#include "session/store.h"
#include "session/udp-link.h"
#include "standard/standard.h"

#define TRIAL_ATTEMPTS 20
#define TRIAL_ATTEMPT_MS 100

typedef enum { GOOD, NOTE, FAULT } Verdict;

static const gchar *const verdicts[] = { "ok", "note", "fault" };

typedef struct {
  McCommand *command;
  JsonArray *checks;
  gboolean faulty;
} Doctor;

/* Whether a packet that one link sends to the group reaches a second one. */
typedef struct {
  McLink *sender, *receiver;
  guint8 packet[64];
  guint attempts;
  gboolean heard;
} Trial;

/* `advice` is optional. */
G_GNUC_PRINTF (5, 6)
static void
find (Doctor *doctor, const gchar *check, Verdict verdict, const gchar *advice,
    const gchar *format, ...)
{
  JsonObject *object = mc_json_add_object (doctor->checks);
  g_autofree gchar *finding = NULL;
  va_list arguments;

  va_start (arguments, format);
  finding = g_strdup_vprintf (format, arguments);
  va_end (arguments);
  doctor->faulty |= verdict == FAULT;

  mc_json_set_text (object, "check", check);
  mc_json_set_text (object, "verdict", verdicts[verdict]);
  mc_json_set_text (object, "finding", finding);
  mc_json_set_text (object, "advice", advice);
  if (doctor->command->json)
    return;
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
on_packet (gpointer user, const McAddress *from, McArrival arrival,
    const guint8 *data, gsize size, McTime arrived)
{
  Trial *trial = user;

  if (trial && arrival == MC_ARRIVAL_MULTICAST &&
      size == sizeof trial->packet && memcmp (data, trial->packet, size) == 0)
    trial->heard = TRUE;
}

static void
on_settled (gpointer user, McLink *link)
{
}

static gboolean
on_attempt (gpointer user)
{
  Trial *trial = user;
  const McAddress group = { .family = MC_ADDRESS_GROUP };

  trial->sender->send (
      trial->sender, &group, trial->packet, sizeof trial->packet);
  trial->sender->flush (trial->sender);
  trial->attempts++;
  return G_SOURCE_CONTINUE;
}

static gboolean
is_decided (const Trial *trial)
{
  return trial->attempts > TRIAL_ATTEMPTS ||
      (trial->heard &&
          (trial->receiver->state.captures || trial->receiver->capture_advice));
}

static void
judge_link (Doctor *doctor, const gchar *name, const Trial *trial)
{
  g_autofree gchar *firewall = g_strdup_printf (
      "Let UDP port %d through this device's firewall, or name the others "
      "with --peers.",
      MC_UDP_PORT);
  const gchar *advice = trial->receiver->capture_advice;

  if (trial->heard)
    find (doctor, "multicast", GOOD, NULL,
        "This device sends and receives multicast on %s.", name);
  else
    find (doctor, "multicast", doctor->command->settings->peers ? NOTE : FAULT,
        firewall, "This device does not hear its own multicast on %s.", name);

  if (trial->receiver->state.captures)
    find (doctor, "overhearing", GOOD, NULL, "A capture opens for %s.", name);
  else
    find (doctor, "overhearing", get_weight (doctor, MC_LINK_MODE_OVERHEAR),
        advice ? advice : "The capture did not open in time.",
        "This device cannot overhear on %s.", name);
}

/* Needs no other device, and takes up to two seconds. */
static void
check_link (Doctor *doctor, const gchar *name)
{
  static const McLinkCallbacks callbacks = { on_packet, on_settled };
  /* A group of its own, which every other device's kernel drops. */
  McUdpLinkConfig config = { .group_tag = g_random_int (),
    .interface = name,
    .new_capture = mc_standard_backends.new_capture,
    .monitor_interface = doctor->command->settings->monitor_interface };
  Trial trial = { .packet = { MC_MAGIC, MC_PROTOCOL_VERSION } };
  g_autoptr (GError) error = NULL;

  GST_WRITE_UINT32_BE (trial.packet + MC_GROUP_TAG_OFFSET, config.group_tag);
  trial.sender = mc_udp_link_new (&config, &callbacks, NULL, &error);
  config.overhear = TRUE;
  if (trial.sender &&
      (trial.receiver =
              mc_udp_link_new (&config, &callbacks, &trial, &error))) {
    guint timer = g_timeout_add (TRIAL_ATTEMPT_MS, on_attempt, &trial);

    while (!is_decided (&trial))
      g_main_context_iteration (NULL, TRUE);
    g_source_remove (timer);
    judge_link (doctor, name, &trial);
    trial.receiver->free (trial.receiver);
  } else {
    find (doctor, "multicast", FAULT, NULL, "%s", error->message);
  }
  if (trial.sender)
    trial.sender->free (trial.sender);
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
  g_autoptr (JsonObject) report = json_object_new ();
  Doctor doctor = { command };

  if (!list)
    return FALSE;
  mc_json_set_interfaces (report, list);
  doctor.checks = mc_json_add_array (report, "checks");
  if (!command->json)
    print_interfaces (list);

  check_privileges (&doctor);
  if (check_interfaces (&doctor, list))
    check_group (&doctor);
  check_uplink (&doctor, list);
  check_cache (&doctor);
  check_plugins (&doctor);

  json_object_set_boolean_member (report, "ok", !doctor.faulty);
  if (command->json)
    mc_json_print (g_steal_pointer (&report));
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
