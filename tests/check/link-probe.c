/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "link-probe.h"

#include "session/address.h"
#include "session/link-support.h"
#include "session/loop.h"
#include "standard/standard.h"

#include <fcntl.h>
#include <sched.h>
#include <sys/wait.h>

#define PATIENCE_MS 60000
#define MAX_FDS 256

static GPtrArray *probes;
static Host hub = THIS_HOST;

static gboolean
write_proc (const gchar *path, const gchar *text)
{
  gint fd = open (path, O_WRONLY | O_CLOEXEC);
  gboolean ok = fd >= 0 && write (fd, text, strlen (text)) >= 0;

  if (fd >= 0)
    close (fd);
  return ok;
}

static gboolean
unshare_network (void)
{
  g_autofree gchar *map = g_strdup_printf ("0 %u 1", geteuid ());

  return unshare (CLONE_NEWNET) == 0 ||
      (unshare (CLONE_NEWUSER | CLONE_NEWNET) == 0 &&
          write_proc ("/proc/self/uid_map", map));
}

void
hosts_require (void)
{
  pid_t child = fork ();
  gint status = 1;

  if (child == 0)
    _exit (!unshare_network ());
  waitpid (child, &status, 0);
  if (status != 0) {
    g_print ("Skipped: this needs root or user namespaces.\n");
    exit (77);
  }
}

void
host_enter (Host host)
{
  if (host != THIS_HOST && setns (host, CLONE_NEWNET) < 0)
    fail ("setns: %s", g_strerror (errno));
}

/* A link drops packets from when it has a carrier until the kernel's worker
 * marks it as up, so this waits for that too. */
static void
run_ip (Host host, const gchar *commands)
{
  const gchar *script = "PATH=$PATH:/usr/sbin:/sbin; echo \"$0\" | ip -batch -;"
                        "while ip link | grep -q 'LOWER_UP.*state [A-Z]*DOWN';"
                        "do sleep 0.01; done";
  const gchar *argv[] = { "/bin/sh", "-ec", script, commands, NULL };
  gint status = -1;

  host_enter (host);
  g_spawn_sync (NULL, (gchar **) argv, NULL, G_SPAWN_LEAVE_DESCRIPTORS_OPEN,
      NULL, NULL, NULL, NULL, &status, NULL);
  fail_unless (status == 0, "ip failed: %s", commands);
}

void
host_ip (Host host, const gchar *format, ...)
{
  va_list arguments;

  va_start (arguments, format);
  g_autofree gchar *commands = g_strdup_vprintf (format, arguments);
  va_end (arguments);

  run_ip (host, commands);
  if (hub != THIS_HOST && host != hub && strstr (commands, " up")) {
    run_ip (hub, "");
    host_enter (host);
  }
}

Host
host_new (void)
{
  fail_unless (unshare_network ());

  /* ip(8) inherits it, to name the namespace. */
  Host host = open ("/proc/thread-self/ns/net", O_RDONLY);
  fail_unless (host >= 0);
  write_proc ("/proc/sys/net/ipv4/conf/all/rp_filter", "0");
  write_proc ("/proc/sys/net/ipv4/conf/default/rp_filter", "0");
  write_proc ("/proc/sys/net/ipv6/conf/default/addr_gen_mode", "1");
  host_ip (host, "link set lo up");
  return host;
}

void
host_plug (Host host, const gchar *interface)
{
  static guint ports;

  if (hub == THIS_HOST) {
    hub = host_new ();
    host_ip (hub, "link add hub up type bridge mcast_snooping 0");
  }
  ports++;
  /* Indexes that differ make the kernel pass on a carrier at once. */
  host_ip (hub,
      "link add port%u index %u master hub up type veth"
      " peer name %s netns /proc/self/fd/%d\n"
      "link set port%u type bridge_slave learning off",
      ports, 1000 + ports, interface, host, ports);
  host_ip (host, "link set %s up", interface);
}

void
fill_packet (guint8 *data, gsize size, guint32 group_tag, guint16 number)
{
  data[0] = MC_MAGIC;
  data[1] = MC_PROTOCOL_VERSION;
  group_tag = GUINT32_TO_BE (group_tag);
  memcpy (data + MC_GROUP_TAG_OFFSET, &group_tag, sizeof group_tag);
  memcpy (data + MC_PACKET_PREFIX_SIZE, &number, sizeof number);
  for (gsize i = MC_PACKET_PREFIX_SIZE + 2; i < size; i++)
    data[i] = (number >> (i % 2 * 8)) + i * 7;
}

static void
on_packet (gpointer user, const McAddress *from, McArrival arrival,
    const guint8 *data, gsize size, McTime arrived)
{
  Probe *probe = user;
  guint8 expected[MC_MAX_PACKET_SIZE];

  fail_unless (size >= MC_PACKET_PREFIX_SIZE + 2 && size <= sizeof expected);

  Heard heard = { *from, arrival, arrived, 0, size };
  memcpy (&heard.number, data + MC_PACKET_PREFIX_SIZE, sizeof heard.number);
  fill_packet (expected, size, probe->group_tag, heard.number);
  fail_unless (memcmp (data, expected, size) == 0);
  g_array_append_val (probe->heard, heard);
}

static void
on_settled (gpointer user, McLink *link)
{
  ((Probe *) user)->state = link->state;
}

const McLinkCallbacks probe_callbacks = { on_packet, on_settled };

static void
probe_free (gpointer data)
{
  Probe *probe = data;

  if (probe->link)
    probe->link->free (probe->link);
  g_main_context_unref (probe->context);
  g_array_unref (probe->heard);
  g_free (probe);
}

Probe *
probe_new (Host host, guint32 group_tag)
{
  Probe *probe = g_new0 (Probe, 1);

  probe->host = host;
  probe->group_tag = group_tag;
  probe->context = g_main_context_new ();
  probe->heard = g_array_new (FALSE, FALSE, sizeof (Heard));
  if (!probes)
    probes = g_ptr_array_new_with_free_func (probe_free);
  g_ptr_array_add (probes, probe);
  return probe;
}

Probe *
probe_new_udp (Host host, McUdpLinkConfig config)
{
  g_autoptr (GError) error = NULL;

  if (!config.group_tag)
    config.group_tag = PROBE_TAG;

  Probe *probe = probe_new (host, config.group_tag);
  host_enter (host);
  g_main_context_push_thread_default (probe->context);
  config.new_capture = mc_standard_backends.new_capture;
  probe->link = mc_udp_link_new (&config, &probe_callbacks, probe, &error);
  g_main_context_pop_thread_default (probe->context);
  fail_unless (probe->link, "%s", error ? error->message : "");
  probe->state = probe->link->state;
  return probe;
}

Probe *
probe_join (guint number, ProbeFamilies families, gboolean overhear)
{
  Host host = host_new ();

  host_plug (host, "wlan0");
  if (families & PROBE_IPV4)
    host_ip (host, "address add 10.0.0.%u/24 dev wlan0", number);
  if (families & PROBE_IPV6)
    host_ip (host, "address add fe80::%u/64 dev wlan0 nodad", number);

  Probe *probe = probe_new_udp (
      host, (McUdpLinkConfig){ .interface = "wlan0", .overhear = overhear });
  RUN_UNTIL (probe->state.up);
  return probe;
}

void
probes_free (void)
{
  g_clear_pointer (&probes, g_ptr_array_unref);
}

void
probe_queue_to (Probe *probe, const McAddress *to, guint16 number, gsize size)
{
  guint8 packet[MC_MAX_PACKET_SIZE];

  fill_packet (packet, size, probe->group_tag, number);
  host_enter (probe->host);
  probe->link->send (probe->link, to, packet, size);
}

void
probe_queue (Probe *probe, const gchar *to, guint16 number, gsize size)
{
  g_autoptr (GArray) list = mc_address_parse_list (to, 0, NULL);
  McAddress group = { .family = MC_ADDRESS_GROUP };

  probe_queue_to (
      probe, to ? &g_array_index (list, McAddress, 0) : &group, number, size);
}

void
probe_send (Probe *probe, const gchar *to, guint16 number)
{
  probe_queue (probe, to, number, 100);
  probe->link->flush (probe->link);
}

/* A link asks the kernel about the namespace that its thread is in. */
static gboolean
dispatch (Probe *probe)
{
  host_enter (probe->host);
  return g_main_context_iteration (probe->context, FALSE);
}

void
probes_run (void)
{
  GPollFD fds[MAX_FDS];
  gint count = 0, wait_ms = PATIENCE_MS;

  for (guint i = 0; i < probes->len; i++) {
    Probe *probe = probes->pdata[i];
    gint priority, timeout_ms;

    g_main_context_acquire (probe->context);
    g_main_context_prepare (probe->context, &priority);
    count += g_main_context_query (
        probe->context, priority, &timeout_ms, fds + count, MAX_FDS - count);
    g_main_context_release (probe->context);
    fail_unless (count <= MAX_FDS);
    if (timeout_ms >= 0)
      wait_ms = MIN (wait_ms, timeout_ms);
  }
  if (g_poll (fds, count, wait_ms) == 0 && wait_ms == PATIENCE_MS)
    fail ("nothing happens any more");
  for (guint i = 0; i < probes->len; i++)
    dispatch (probes->pdata[i]);
}

Heard
probe_next (Probe *probe)
{
  RUN_UNTIL (probe->heard->len > 0);

  Heard heard = g_array_index (probe->heard, Heard, 0);
  g_array_remove_index (probe->heard, 0);
  return heard;
}

Heard
probe_expect (
    Probe *probe, guint16 number, McArrival arrival, const gchar *from)
{
  Heard heard = probe_next (probe);
  g_autofree gchar *text = mc_address_to_string (&heard.from);

  assert_equals_int (heard.number, number);
  assert_equals_int (heard.arrival, arrival);
  fail_unless (g_str_has_prefix (text, from), "from %s, not %s", text, from);
  return heard;
}

void
probe_expect_nothing (Probe *probe)
{
  while (dispatch (probe))
    continue;
  assert_equals_int (probe->heard->len, 0);
}
