/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* Content in fragments, as HLS has it: each is a stream of its own, and those
 * ahead of the one that is read are open with their distance from it. */

#include "sim.h"

/* No fewer than gst/adaptive/ opens. */
#define MAX_UNHELD 16
#define MAX_OPEN 160

static McReader *
open_fragment (SimDevice *device, guint64 offset)
{
  Sim *sim = device->sim;
  McReaderConfig config = device->reading;
  g_autofree gchar *url =
      g_strdup_printf ("%s/%" G_GUINT64_FORMAT, config.content_id, offset);

  config.content_id = config.url = url;
  config.distance = offset - device->position;
  config.account = device->account;
  if (device->has_source)
    config.source = sim_source_new (
        device, offset, MIN (sim->fragment_size, sim->size - offset));

  McReader *reader = mc_reader_open (device->node, &config, sim->now, NULL);
  g_assert_nonnull (reader);
  return reader;
}

static gboolean
is_held (McReader *reader)
{
  McReaderInfo info;

  mc_reader_get_info (reader, &info);
  return info.known && info.held_bytes == info.size;
}

void
sim_fragments_top_up (SimDevice *device)
{
  Sim *sim = device->sim;
  guint unheld = 0;

  for (GList *link = device->ahead.head; link; link = link->next)
    unheld += !is_held (link->data);
  for (; unheld < MAX_UNHELD && device->ahead.length < MAX_OPEN &&
       device->opened_end < sim->size;
       unheld++) {
    g_queue_push_tail (
        &device->ahead, open_fragment (device, device->opened_end));
    device->opened_end += sim->fragment_size;
  }
}

void
sim_fragments_advance (SimDevice *device)
{
  guint64 distance = 0;

  if (device->ahead.length == 0)
    device->opened_end = device->position;
  for (GList *link = device->ahead.head; link; link = link->next) {
    mc_reader_set_distance (link->data, distance);
    distance += device->sim->fragment_size;
  }
  sim_fragments_top_up (device);
  g_clear_pointer (&device->reader, mc_reader_close);
  device->reader = g_queue_pop_head (&device->ahead);
}
