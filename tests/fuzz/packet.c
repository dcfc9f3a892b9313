/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* Packets, in front of the seal and behind it.
 *
 * A small simulated group is at work. The input is a list of steps: a raw
 * datagram, messages that a member seals as its own, or an edit to the next
 * packets that the group itself sends, which reaches states that no random
 * message would. */

#include "protocol/group/packet.h"
#include "protocol/layers.h"
#include "sim.h"

#define MAX_STEPS 24

int LLVMFuzzerTestOneInput (const guint8 *data, size_t size);

typedef struct {
  guint skip, offset, value;
} Edit;

static void
edit_packet (SimDevice *from, const McAddress *to, guint8 *data, gsize size)
{
  Edit *edit = from->sim->user;

  if (edit->skip-- == 0)
    data[MC_HEADER_SIZE +
        edit->offset % (size - MC_HEADER_SIZE - MC_SEAL_SIZE)] =
        (guint8) edit->value;
}

/* A member can make up content, so there is nothing to compare. */
static void
ignore_bytes (SimDevice *device, GBytes *bytes, gboolean discont)
{
}

static void
send_as (SimDevice *member, const guint8 *data, gsize size)
{
  guint8 copy[MC_MAX_PACKET_SIZE], packet[MC_MAX_PACKET_SIZE];
  McOut messages = MC_OUT_INIT (copy);

  mc_out_bytes (&messages, data, size);
  size = mc_packet_seal (&member->node->group, member->node->group.channels[0],
      MC_LANE_MULTICAST, &messages, packet);
  sim_air_send (member, &(McAddress){ 0 }, packet, size);
}

int
LLVMFuzzerTestOneInput (const guint8 *data, size_t size)
{
  McIn in = MC_IN_INIT (data, size);
  guint setting = (guint) mc_in_fixed (&in, 1);
  g_autoptr (Sim) sim = sim_new (1, "300,200,0", 9000);
  Edit edit = { G_MAXUINT };

  sim->user = &edit;
  sim->on_read = ignore_bytes;
  sim->air.tap = edit_packet;
  for (guint i = 0; i < sim->n_devices; i++) {
    sim->devices[i].reading.geometry = (McGeometry){ 4, 64 };
    sim->devices[i].config.distributor = (McDistributorKind) (setting % 3);
    sim->devices[i].origin.no_size = (setting & 4) != 0;
    sim->devices[i].reading.live = (setting & 8) != 0;
  }
  if (setting & 16)
    sim_line_up (sim);
  if (setting & 32)
    sim_share_content (sim->devices);
  sim_start_all (sim);

  for (guint step = 0; step < MAX_STEPS && mc_in_left (&in) > 0; step++) {
    guint what = (guint) mc_in_fixed (&in, 1);
    gsize length = mc_in_fixed (&in, 1);
    McAddress from = sim_address (&sim->devices[1]);

    sim_run_for (sim, (what >> 2) / 1000.0);
    if (what % 4 >= 2) {
      edit.skip = (guint) length % 16;
      edit.offset = (guint) mc_in_fixed (&in, 1);
      edit.value = (guint) mc_in_fixed (&in, 1);
      continue;
    }
    length = MIN (length, mc_in_left (&in));

    const guint8 *bytes = mc_in_bytes (&in, length);
    if (what % 4 == 0)
      sim_deliver (
          &sim->devices[2], &from, MC_ARRIVAL_MULTICAST, bytes, length);
    else
      send_as (&sim->devices[1], bytes, length);
  }
  sim_run_for (sim, 0.4);
  return 0;
}
