/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* A cellular link and the origin behind it. A request costs a round trip, and
 * one more on a new connection, whose window then doubles as TCP's does. What
 * is under way when a request is cancelled crosses the link all the same. A
 * connection that meets an outage backs off. */

#include "sim.h"

#define MSS 1448
#define FIRST_WINDOW (10 * MSS)
#define MAX_CHUNK (32 * MSS)
#define HTTP_HEADER_SIZE 300
#define BUFFER_SECONDS 0.5
#define SILENCE_US (15 * MC_SECOND)
/* Linux's, beyond the round trip. */
#define MIN_BACKOFF_US (200 * MC_MSECOND)
/* A handshake is repeated this often, and the HTTP source tries a new one in
 * place of a longer wait. */
#define MAX_BACKOFF_US MC_SECOND

static gdouble
bytes_per_second (const SimDevice *device)
{
  return device->cell_kbit * 125 * SIM_TCP_SHARE;
}

static SimFetch *
find (SimDevice *device, guint id)
{
  for (guint i = 0; i < MC_MAX_FETCHES; i++)
    if (device->fetches[i].id == id)
      return &device->fetches[i];
  g_error ("no fetch %u: more than MC_MAX_FETCHES, or one that is over", id);
}

static void
carry (SimDevice *device, gdouble bytes)
{
  device->cell_bytes += (guint64) bytes;
  if (device->cell_kbit > 0)
    device->cell_free_at = MAX (device->cell_free_at, device->sim->now) +
        (McTime) (bytes / bytes_per_second (device) * MC_SECOND);
}

void
sim_cell_fetch (
    gpointer host, guint id, McSource *source, guint64 offset, guint64 length)
{
  SimDevice *device = host;
  SimFetch *fetch = find (device, 0);
  gboolean connected = device->idle_connections > 0;

  sim_trace (
      device, "fetch %" G_GUINT64_FORMAT " %" G_GUINT64_FORMAT, offset, length);
  *fetch = (SimFetch){ id, offset, offset,
    offset + MIN (length, G_MAXUINT64 - offset), *source,
    .connected = connected };
  fetch->window = connected ? device->idle_windows[--device->idle_connections]
                            : FIRST_WINDOW;
  fetch->answer_at = device->sim->now + device->rtt_us * (connected ? 1 : 2);
  if (device->origin.fails_with == MC_ERROR_NO_UPLINK)
    fetch->answer_at = device->sim->now + MC_MSECOND;
  fetch->next_at = fetch->answer_at;
}

void
sim_cell_pause (gpointer device, guint id, gboolean paused)
{
  sim_trace (device, "pause %u %d", id, paused);
  find (device, id)->paused = paused;
}

void
sim_cell_cancel (gpointer host, guint id)
{
  SimDevice *device = host;

  sim_trace (device, "cancel %u", id);
  for (guint i = 0; i < MC_MAX_FETCHES; i++) {
    SimFetch *fetch = &device->fetches[i];

    if (fetch->id != id)
      continue;
    if (device->sim->now > fetch->answer_at - device->rtt_us &&
        device->origin.fails_with < 0)
      carry (device,
          MIN (MIN (fetch->window, (gdouble) (fetch->end - fetch->position)),
              bytes_per_second (device) * BUFFER_SECONDS));
    fetch->id = 0;
  }
}

static McTime
due_at (const SimDevice *device, const SimFetch *fetch)
{
  if (!fetch->id || fetch->paused)
    return MC_NEVER;
  return MAX (fetch->next_at, device->cell_free_at);
}

McTime
sim_cell_next (SimDevice *device)
{
  McTime next = MC_NEVER;

  for (guint i = 0; i < MC_MAX_FETCHES; i++)
    next = MIN (next, due_at (device, &device->fetches[i]));
  return next;
}

static void
end (SimDevice *device, SimFetch *fetch, gint code, const gchar *message)
{
  g_autoptr (GError) error =
      code < 0 ? NULL : g_error_new_literal (MC_ERROR, code, message);
  guint id = fetch->id;

  if (!error)
    device->idle_windows[device->idle_connections++] = fetch->window;
  fetch->id = 0;
  mc_node_fetch_done (device->node, id, error, 0, device->sim->now);
}

static void
answer (SimDevice *device, SimFetch *fetch)
{
  Sim *sim = device->sim;
  const SimOrigin *origin = &device->origin;
  guint64 size = fetch->source.size ? fetch->source.size : sim->size;
  McOriginInfo info = { origin->no_size ? MC_SIZE_UNKNOWN : size,
    origin->no_validator ? 0 : 1 + sim->version + (origin->validator << 16),
    origin->no_ranges || origin->no_size };

  if (info.sequential) {
    fetch->offset = fetch->position = 0;
    fetch->end = size;
  }
  fetch->end = MAX (MIN (fetch->end, size), fetch->position);
  fetch->version = sim->version;
  fetch->answered = fetch->connected = TRUE;
  carry (device, HTTP_HEADER_SIZE);
  mc_node_fetch_info (device->node, fetch->id, &info, sim->now);
}

static void
pour (SimDevice *device, SimFetch *fetch)
{
  guint8 data[MAX_CHUNK];
  gdouble rate = bytes_per_second (device);
  gsize size =
      (gsize) CLAMP (MIN (rate / 100, fetch->window / 8), MSS, MAX_CHUNK);

  size = MIN (size, fetch->end - fetch->position);
  sim_content (
      fetch->version, fetch->source.offset + fetch->position, data, size);
  carry (device, (gdouble) size);
  fetch->position += size;
  fetch->next_at = device->sim->now +
      (McTime) ((gdouble) size / fetch->window * (gdouble) device->rtt_us *
          0.7);
  fetch->window = MIN (fetch->window + (gdouble) size,
      MAX (FIRST_WINDOW,
          rate * ((gdouble) device->rtt_us / MC_SECOND + BUFFER_SECONDS)));
  mc_node_fetch_data (device->node, fetch->id, data, size, device->sim->now);
}

static void
back_off (SimDevice *device, SimFetch *fetch)
{
  McTime now = device->sim->now;

  if (!fetch->silent_since) {
    fetch->silent_since = now;
    fetch->backoff_us =
        fetch->connected ? device->rtt_us + MIN_BACKOFF_US : MAX_BACKOFF_US;
  }
  fetch->window = fetch->answered ? 2 * MSS : fetch->window;
  fetch->next_at =
      MIN (now + fetch->backoff_us, fetch->silent_since + SILENCE_US);
  fetch->backoff_us = MIN (2 * fetch->backoff_us, MAX_BACKOFF_US);
}

void
sim_cell_step (SimDevice *device)
{
  Sim *sim = device->sim;
  const SimOrigin *origin = &device->origin;
  SimFetch *fetch = NULL;

  for (guint i = 0; i < MC_MAX_FETCHES; i++)
    if (due_at (device, &device->fetches[i]) <= sim->now &&
        (!fetch || device->fetches[i].next_at < fetch->next_at))
      fetch = &device->fetches[i];
  if (!fetch)
    return;

  gboolean lost =
      device->cell_kbit == 0 && origin->fails_with != MC_ERROR_NO_UPLINK;
  if (fetch->silent_since && sim->now >= fetch->silent_since + SILENCE_US) {
    end (device, fetch, MC_ERROR_NO_UPLINK, "The connection went silent.");
    return;
  }
  if (lost) {
    back_off (device, fetch);
    return;
  }

  fetch->silent_since = 0;
  if (origin->fails_with >= 0)
    end (device, fetch, origin->fails_with, "The simulated origin fails.");
  else if (!fetch->answered)
    answer (device, fetch);
  else if (origin->cuts_after &&
      fetch->position - fetch->offset >= origin->cuts_after)
    end (device, fetch, MC_ERROR_TRANSIENT, "The answer was cut short.");
  else
    pour (device, fetch);
  if (fetch->id && fetch->answered && fetch->position == fetch->end)
    end (device, fetch, -1, NULL);
}
