/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "group.h"

#include <arpa/inet.h>

#include "options.h"
#include "output.h"
#include "session/address.h"

static void
describe_device (JsonObject *object, const McDeviceStats *device)
{
  g_autofree gchar *address =
      device->hops == 1 ? mc_address_to_string (&device->address) : NULL;

  mc_json_set_id (object, "id", device->id);
  mc_json_set_text (object, "name", device->name);
  mc_json_set_text (object, "address", address);
  json_object_set_int_member (object, "hops", device->hops);
  json_object_set_boolean_member (object, "contributing", device->contributing);
  json_object_set_boolean_member (object, "access-point", device->access_point);
  json_object_set_boolean_member (object, "overhears", device->overhears);
  json_object_set_int_member (object, "uplink-rate", device->uplink_rate_bps);
  json_object_set_int_member (object, "uplink-bytes", device->uplink_bytes);
  json_object_set_double_member (object, "loss", device->loss);
}

static void
describe_offer (JsonObject *object, const McOfferStats *offer)
{
  g_autofree gchar *location = mc_options_name_to_location (offer->name);

  mc_json_set_text (object, "name", offer->name);
  mc_json_set_text (object, "location", location);
  mc_json_set_size (object, "size", offer->size);
  json_object_set_boolean_member (object, "live", offer->live);
  mc_json_set_id (object, "device", offer->device);
}

JsonObject *
mc_group_to_json (McSession *session)
{
  g_autoptr (McStats) stats = mc_session_get_stats (session);
  JsonObject *object = json_object_new ();
  JsonArray *devices, *offers;

  mc_json_set_text (object, "group", mc_session_get_settings (session)->group);
  json_object_set_boolean_member (
      object, "private", mc_session_has_passphrase (session));
  mc_json_set_text (object, "link-mode",
      mc_setting_find ("link-mode")->choices[stats->link_mode]);
  mc_json_set_text (object, "link-reason", stats->link_reason);
  json_object_set_int_member (object, "uplink-bytes", stats->uplink_bytes);
  json_object_set_int_member (object, "group-bytes", stats->group_bytes);
  json_object_set_int_member (object, "sent-bytes", stats->sent_bytes);
  json_object_set_int_member (object, "received-bytes", stats->received_bytes);

  devices = mc_json_add_array (object, "devices");
  for (guint i = 0; i < stats->devices->len; i++)
    describe_device (mc_json_add_object (devices),
        &g_array_index (stats->devices, McDeviceStats, i));
  offers = mc_json_add_array (object, "offers");
  for (guint i = 0; i < stats->offers->len; i++)
    describe_offer (mc_json_add_object (offers),
        &g_array_index (stats->offers, McOfferStats, i));
  return object;
}

gchar *
mc_format_interface_address (const McInterface *interface)
{
  gchar text[INET6_ADDRSTRLEN];

  if (interface->has_ipv4)
    return g_strdup (inet_ntop (AF_INET, interface->ipv4, text, sizeof text));
  if (interface->has_ipv6)
    return g_strdup (inet_ntop (AF_INET6, interface->ipv6, text, sizeof text));
  return NULL;
}

void
mc_json_set_interfaces (JsonObject *object, GArray *list)
{
  JsonArray *array = mc_json_add_array (object, "interfaces");

  for (guint i = 0; list && i < list->len; i++) {
    const McInterface *interface = &g_array_index (list, McInterface, i);
    g_autofree gchar *address = mc_format_interface_address (interface);
    JsonObject *row = mc_json_add_object (array);

    mc_json_set_text (row, "name", interface->name);
    mc_json_set_text (
        row, "kind", mc_interface_kind_to_string (interface->kind));
    json_object_set_boolean_member (row, "up", interface->up);
    json_object_set_boolean_member (
        row, "access-point", interface->access_point);
    mc_json_set_text (row, "address", address);
  }
}
