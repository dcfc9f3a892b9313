/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* microcast list */

#include <stdio.h>

#include "command.h"
#include "group.h"
#include "output.h"
#include "session/address.h"

/* Names come last in a row, as they may be of any width. */
static void
print_devices (const McStats *stats)
{
  printf ("%-22s %-12s %s\n", "ADDRESS", "UPLINK", "DEVICE");
  for (guint i = 1; i < stats->devices->len; i++) {
    const McDeviceStats *device =
        &g_array_index (stats->devices, McDeviceStats, i);
    g_autofree gchar *address = device->hops > 1
        ? g_strdup_printf ("%u hops away", device->hops)
        : mc_address_to_string (&device->address);
    g_autofree gchar *rate = mc_format_rate (device->uplink_rate_bps);

    printf ("%-22s %-12s %s\n", address,
        device->contributing && device->uplink_rate_bps ? rate : "idle",
        device->name);
  }
}

static void
print_offers (const McStats *stats)
{
  if (stats->offers->len == 0) {
    puts ("\nNo stream is shared.");
    return;
  }
  printf ("\n%-10s %s\n", "SIZE", "STREAM");
  for (guint i = 0; i < stats->offers->len; i++) {
    const McOfferStats *offer = &g_array_index (stats->offers, McOfferStats, i);
    g_autofree gchar *size = offer->size == MC_SIZE_UNKNOWN
        ? g_strdup (offer->live ? "live" : "growing")
        : mc_format_bytes (offer->size);

    printf ("%-10s %s\n", size, offer->name);
  }
}

static gboolean
run (McCommand *command, GError **error)
{
  g_autoptr (McSession) session = NULL;
  g_autoptr (McStats) stats = NULL;

  if (!(session = mc_command_join (command, error)) ||
      !mc_command_wait (command, command->wait_seconds * MC_SECOND, error))
    return FALSE;

  if (command->json) {
    mc_json_print (mc_group_to_json (session));
    return TRUE;
  }
  stats = mc_session_get_stats (session);
  if (stats->devices->len > 1) {
    print_devices (stats);
    print_offers (stats);
  } else {
    printf ("No other device is in group \"%s\". \"microcast doctor\" checks "
            "the network.\n",
        command->settings->group);
  }
  return TRUE;
}

const McSubcommand mc_list_command = {
  .name = "list",
  .summary = "Show the devices and streams nearby",
  .unused_settings = (const gchar *const[]){ "lend-local", NULL },
  .listens = TRUE,
  .run = run,
};
