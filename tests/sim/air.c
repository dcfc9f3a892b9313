/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* One half-duplex channel, as in tests/testbed: stations take turns, unicast
 * is retried, multicast goes once at the basic rate, and an access point
 * repeats what goes from one station to another. */

#include "sim.h"

#include <string.h>

#define HEADERS_SIZE 42 /* Ethernet, IPv4 and UDP */
#define FRAME_OVERHEAD 100
#define UNICAST_TRIES 7
#define RIVAL_FRAME_SIZE 1514
#define EVERYONE (-1)

typedef struct {
  McAddress to;
  gsize size;
  guint8 data[];
} Frame;

McAddress
sim_address (const SimDevice *device)
{
  return (McAddress){ 0, MC_ADDRESS_IPV4, device->port,
    { 10, 0, 0, (guint8) device->index } };
}

void
sim_air_send (
    gpointer host, const McAddress *to, const guint8 *data, gsize size)
{
  SimDevice *device = host;
  SimAir *air = &device->sim->air;

  sim_trace (device, "send %u %u", to->family, to->bytes[3]);
  if (device->sim->trace)
    g_checksum_update (device->sim->trace, data, (gssize) size);
  if (device->frames.length >= air->queue_frames)
    return;

  Frame *frame = g_malloc (sizeof (Frame) + size);
  frame->to = *to;
  frame->size = size;
  memcpy (frame->data, data, size);
  if (air->tap)
    air->tap (device, to, frame->data, size);
  g_queue_push_tail (&device->frames, frame);
}

McTime
sim_air_next (Sim *sim)
{
  gboolean waiting = sim->air.rival;

  for (guint i = 0; i < sim->n_devices && !waiting; i++)
    waiting = sim->devices[i].frames.length > 0;
  return waiting ? MAX (sim->air.free_at, sim->now) : MC_NEVER;
}

/* Gilbert's model. */
static gboolean
hears (SimDevice *device, const SimDevice *from)
{
  const SimAir *air = &device->sim->air;
  gdouble loss = MAX (air->loss, device->loss);
  gdouble draw = loss > 0 ? g_rand_double (device->sim->rand) : 1;

  if (air->burst <= 1 || loss == 0)
    device->fading = draw < loss;
  else if (device->fading)
    device->fading = draw >= 1 / air->burst;
  else
    device->fading = draw < loss / (1 - loss) / air->burst;
  return !device->fading && !device->out_of_range &&
      !device->deaf_to[from->index];
}

static gdouble
occupy (Sim *sim, gsize size, gdouble kbit)
{
  gdouble seconds = (gdouble) (size + FRAME_OVERHEAD) * 8 / (kbit * 1000);

  sim->air.free_at =
      MAX (sim->air.free_at, sim->now) + (McTime) (seconds * MC_SECOND + 0.5);
  return seconds;
}

static void
transmit (SimDevice *from, gint to, gsize size, gboolean *got)
{
  Sim *sim = from->sim;
  SimAir *air = &sim->air;
  gdouble kbit =
      to == EVERYONE && air->basic_kbit > 0 ? air->basic_kbit : air->kbit;

  for (guint attempt = 0; attempt < UNICAST_TRIES; attempt++) {
    air->seconds += occupy (sim, size, kbit);
    air->bytes += size;
    for (guint i = 0; i < sim->n_devices; i++)
      if (i != from->index && hears (&sim->devices[i], from))
        got[i] |= to == EVERYONE || to == (gint) i || sim->devices[i].overhears;
    if (to == EVERYONE || got[to])
      return;
  }
}

static void
send_frame (SimDevice *from, const Frame *frame)
{
  Sim *sim = from->sim;
  gint ap = sim->air.ap;
  gint to =
      frame->to.family == MC_ADDRESS_GROUP ? EVERYONE : frame->to.bytes[3];
  gsize size = frame->size + HEADERS_SIZE;
  gboolean got[SIM_MAX_DEVICES] = { FALSE };
  SimDevice *sender = from;

  if (from->out_of_range || to >= (gint) sim->n_devices ||
      (to == EVERYONE && sim->air.blocks_multicast))
    return;
  if (ap != SIM_NO_AP && ap != (gint) from->index && ap != to) {
    gboolean first_hop[SIM_MAX_DEVICES] = { FALSE };

    transmit (from, ap, size, first_hop);
    if (!first_hop[ap])
      return;
    got[ap] = to == EVERYONE;
    sender = &sim->devices[ap];
  }
  transmit (sender, to, size, got);

  McAddress source = sim_address (from);
  for (guint i = 0; i < sim->n_devices; i++) {
    SimDevice *device = &sim->devices[i];

    if (!got[i] || device == from)
      continue;
    if (to == EVERYONE)
      sim_deliver (
          device, &source, MC_ARRIVAL_MULTICAST, frame->data, frame->size);
    else if (to != (gint) i)
      sim_deliver (
          device, &source, MC_ARRIVAL_OVERHEARD, frame->data, frame->size);
    else if (frame->to.port == device->port || frame->to.port == 0)
      sim_deliver (
          device, &source, MC_ARRIVAL_UNICAST, frame->data, frame->size);
  }
}

void
sim_air_step (Sim *sim)
{
  SimAir *air = &sim->air;

  for (guint i = 0; i <= sim->n_devices; i++) {
    air->turn = (air->turn + 1) % (sim->n_devices + 1);
    if (air->turn == sim->n_devices) {
      if (!air->rival)
        continue;
      air->rival_seconds += occupy (sim, RIVAL_FRAME_SIZE, air->kbit);
      return;
    }

    g_autofree Frame *frame =
        g_queue_pop_head (&sim->devices[air->turn].frames);
    if (frame) {
      send_frame (&sim->devices[air->turn], frame);
      return;
    }
  }
}
