/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "elements/common/stats.h"

#include "session/address.h"

static void
append_device (GValue *rows, const McDeviceStats *device)
{
  g_autofree gchar *id =
      g_strdup_printf ("%016" G_GINT64_MODIFIER "x", device->id);
  g_autofree gchar *address = device->address.family == MC_ADDRESS_GROUP
      ? g_strdup ("")
      : mc_address_to_string (&device->address);
  GValue row = G_VALUE_INIT;

  g_value_init (&row, GST_TYPE_STRUCTURE);
  /* clang-format off */
  g_value_take_boxed (&row, gst_structure_new ("device",
      "id", G_TYPE_STRING, id,
      "name", G_TYPE_STRING, device->name,
      "address", G_TYPE_STRING, address,
      "hops", G_TYPE_UINT, device->hops,
      "contributing", G_TYPE_BOOLEAN, device->contributing,
      "coordinator", G_TYPE_BOOLEAN, device->coordinator,
      "access-point", G_TYPE_BOOLEAN, device->access_point,
      "overhears", G_TYPE_BOOLEAN, device->overhears,
      "uplink-rate-bps", G_TYPE_UINT64, device->uplink_rate_bps,
      "uplink-bytes", G_TYPE_UINT64, device->uplink_bytes,
      "received-bytes", G_TYPE_UINT64, device->received_bytes,
      "loss", G_TYPE_DOUBLE, device->loss,
      NULL));
  /* clang-format on */
  gst_value_array_append_and_take_value (rows, &row);
}

GstStructure *
mc_stats_structure_new (McSession *session)
{
  static const McStats none = { .link_reason = "" };
  g_autoptr (McStats) taken = session ? mc_session_get_stats (session) : NULL;
  g_autofree gchar *interfaces =
      session ? mc_session_dup_interfaces (session) : g_strdup ("");
  const McStats *stats = taken ? taken : &none;
  GValue rows = G_VALUE_INIT;

  /* clang-format off */
  GstStructure *structure = gst_structure_new ("application/x-microcast-stats",
      "group", G_TYPE_STRING,
          session ? mc_session_get_settings (session)->group : "",
      "interface", G_TYPE_STRING, interfaces,
      "link-mode", G_TYPE_STRING,
          mc_setting_find ("link-mode")->choices[stats->link_mode],
      "link-reason", G_TYPE_STRING, stats->link_reason,
      "uplink-bytes", G_TYPE_UINT64, stats->uplink_bytes,
      "group-bytes", G_TYPE_UINT64, stats->group_bytes,
      "sent-bytes", G_TYPE_UINT64, stats->sent_bytes,
      "sent-packets", G_TYPE_UINT64, stats->sent_packets,
      "control-bytes", G_TYPE_UINT64, stats->control_bytes,
      "repair-packets", G_TYPE_UINT64, stats->repair_packets,
      "received-bytes", G_TYPE_UINT64, stats->received_bytes,
      "received-packets", G_TYPE_UINT64, stats->received_packets,
      "redundant-packets", G_TYPE_UINT64, stats->redundant_packets,
      "rejected-packets", G_TYPE_UINT64, stats->rejected_packets,
      "bad-segments", G_TYPE_UINT64, stats->bad_segments,
      "cache-bytes", G_TYPE_UINT64, stats->cache_bytes,
      "group-rate-bps", G_TYPE_UINT64, stats->group_rate_bps,
      "air-rate-bps", G_TYPE_UINT64, stats->air_rate_bps,
      NULL);
  /* clang-format on */

  g_value_init (&rows, GST_TYPE_ARRAY);
  for (guint i = 0; taken && i < taken->devices->len; i++)
    append_device (&rows, &g_array_index (taken->devices, McDeviceStats, i));
  gst_structure_take_value (structure, "devices", &rows);
  return structure;
}
