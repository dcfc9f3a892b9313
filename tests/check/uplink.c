/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "uplink.h"

#include <stdio.h>

#define CELL "198.51.100."
#define GATEWAY "192.0.2.2"

static Host device, router, server;

McOrigin *
uplink_new (void)
{
  server = host_new ();
  device = host_new ();
  router = host_new ();

  FILE *forwarding = fopen ("/proc/sys/net/ipv4/ip_forward", "we");
  fail_unless (forwarding && fputs ("1", forwarding) >= 0);
  fail_if (fclose (forwarding));
  host_ip (router,
      "link add wan index 100 up type veth peer name eth0"
      " netns /proc/self/fd/%d\n"
      "address add " GATEWAY "/24 dev wan",
      server);
  host_ip (server,
      "link set eth0 up\n"
      "address add " UPLINK_ORIGIN "/24 dev eth0\n"
      "route add default via " GATEWAY " rto_min 120s");

  McOrigin *origin = mc_origin_new_full (UPLINK_ORIGIN, MC_ORIGIN_PLAIN);
  uplink_plug ();
  return origin;
}

void
uplink_set_tunnel (gboolean inside)
{
  host_ip (router, "rule %s priority 1 blackhole", inside ? "add" : "delete");
  host_enter (device);
}

void
uplink_set_address (guint number)
{
  host_ip (device,
      "address flush dev wwan0\n"
      "address add " CELL "%u/24 dev wwan0\n"
      "route add default via " CELL "1",
      number);
}

void
uplink_unplug (void)
{
  host_ip (device, "link delete wwan0");
}

void
uplink_plug (void)
{
  host_ip (router,
      "link add tower index 101 up type veth peer name wwan0"
      " netns /proc/self/fd/%d\n"
      "address add " CELL "1/24 dev tower",
      device);
  host_ip (device, "link set wwan0 up");
  host_ip (router, "link set tower up");
  uplink_set_address (2);
}

void
uplink_slow_down (guint kbit, guint queue_ms)
{
  g_autofree gchar *command = g_strdup_printf (
      "sh -c 'PATH=$PATH:/usr/sbin:/sbin tc qdisc add dev tower root"
      " tbf rate %ukbit burst 1600 latency %ums'",
      kbit, queue_ms);
  gint status = -1;

  host_ip (server, "route replace default via " GATEWAY);
  host_enter (router);
  g_spawn_command_line_sync (command, NULL, NULL, &status, NULL);
  assert_equals_int (status, 0);
  host_enter (device);
}
