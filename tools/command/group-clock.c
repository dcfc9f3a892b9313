/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "group-clock.h"

#include <arpa/inet.h>
#include <string.h>

/* The stock clock fits its rate to four answers 50 ms apart and then asks once
 * a second, which turns a millisecond of jitter into ten of error. */
#define POLL_INTERVAL (200 * GST_MSECOND)
#define FIRST_ANSWERS 8
#define FITTED_ANSWERS 128
/* An answer is wrong by at most half its round trip, so those that queued
 * behind video are dropped. Where none is this quick, the limit grows. */
#define ROUND_TRIP_LIMIT (10 * GST_MSECOND)
#define LIMIT_DOUBLING_US (2 * G_USEC_PER_SEC)
#define MAX_DOUBLINGS 5
/* Puts the clock's packets in Wi-Fi's voice queue, ahead of the video. */
#define DSCP_VOICE 48

static void
set_endpoint (McGroupClock *self, const guint8 address[4], guint16 port)
{
  gst_clear_object (&self->provider);
  gst_clear_object (&self->pending);
  memcpy (self->address, address, sizeof self->address);
  self->port = port;
}

/* Not the client clock itself, which would go on listening to its server. */
static void
continue_locally (McGroupClock *self)
{
  GstClock *own = gst_object_ref_sink (g_object_new (
      GST_TYPE_SYSTEM_CLOCK, "clock-type", GST_CLOCK_TYPE_MONOTONIC, NULL));

  if (self->clock)
    gst_clock_set_calibration (own, gst_clock_get_internal_time (own),
        gst_clock_get_time (self->clock), 1, 1);
  gst_clear_object (&self->clock);
  self->clock = own;
}

guint16
mc_group_clock_serve (McGroupClock *self, const guint8 address[4])
{
  gchar host[INET_ADDRSTRLEN];
  gint port = 0;

  if (self->provider && !memcmp (self->address, address, sizeof self->address))
    return self->port;
  if (!self->clock || GST_IS_NET_CLIENT_CLOCK (self->clock))
    continue_locally (self);

  set_endpoint (self, address, 0);
  inet_ntop (AF_INET, address, host, sizeof host);
  self->provider = gst_net_time_provider_new (self->clock, host, 0);
  if (self->provider) {
    g_object_set (self->provider, "qos-dscp", DSCP_VOICE, NULL);
    g_object_get (self->provider, "port", &port, NULL);
  }
  return self->port = port;
}

static GstClock *
new_client (const guint8 address[4], guint16 port)
{
  gchar host[INET_ADDRSTRLEN];
  g_autoptr (GstClock) internal = NULL;
  GstClock *client;

  inet_ntop (AF_INET, address, host, sizeof host);
  client = gst_net_client_clock_new ("group-clock", host, port, 0);
  g_object_set (client, "qos-dscp", DSCP_VOICE, NULL);
  g_object_get (client, "internal-clock", &internal, NULL);
  g_object_set (internal, "timeout", (guint64) POLL_INTERVAL, "window-size",
      FITTED_ANSWERS, "window-threshold", FIRST_ANSWERS, NULL);
  return client;
}

gint64
mc_group_clock_follow (
    McGroupClock *self, const guint8 address[4], guint16 port)
{
  gint64 now_us = g_get_monotonic_time (), waited_us;

  if (self->provider || self->port != port ||
      memcmp (self->address, address, sizeof self->address) != 0) {
    set_endpoint (self, address, port);
    self->pending = new_client (address, port);
    self->pending_since_us = now_us;
  }
  if (!self->pending)
    return 0;

  if (gst_clock_is_synced (self->pending)) {
    gst_clear_object (&self->clock);
    self->clock = g_steal_pointer (&self->pending);
    return 0;
  }
  waited_us = now_us - self->pending_since_us;
  g_object_set (self->pending, "round-trip-limit",
      (guint64) ROUND_TRIP_LIMIT
          << MIN (waited_us / LIMIT_DOUBLING_US, MAX_DOUBLINGS),
      NULL);
  return waited_us;
}

void
mc_group_clock_clear (McGroupClock *self)
{
  gst_clear_object (&self->provider);
  gst_clear_object (&self->pending);
  gst_clear_object (&self->clock);
  *self = (McGroupClock){ 0 };
}
