/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "http-window.h"

#include <linux/tcp.h>
#include <netinet/in.h>
#include <sys/socket.h>

#define GAIN 2
#define MIN_SEGMENTS 5
#define MAX_SEGMENT_BYTES 1500
/* A link is slow when it needs less than this, for longer than TCP's start. */
#define SLOW_BYTES 65536
#define SLOW_AFTER_US MC_SECOND
#define OPEN_BYTES (16 << 20)
/* A rate over less time than this is that of one burst. */
#define MIN_MEASUREMENT_US (50 * MC_MSECOND)
/* Radios and busy threads deliver in bursts, however short the round trip. */
#define MIN_ROUND_TRIP_US (10 * MC_MSECOND)
/* After a silence this long, nothing was being asked for: it is not measured.
 */
#define IDLE_US MC_SECOND

static void
free_reference (gpointer reference)
{
  g_weak_ref_clear (reference);
  g_free (reference);
}

static guint64
needed_bytes (const McHttpWindow *window, McTime round_trip_us)
{
  return GAIN * window->rate_bytes * round_trip_us / MC_SECOND;
}

/* The kernel's own tuning undoes this, so it is set again and again. */
static void
clamp_socket (McHttpWindow *window, GSocket *socket)
{
  struct tcp_info info = { 0 };
  socklen_t size = sizeof info;
  McTime round_trip_us;
  guint64 bytes;

  if (getsockopt (
          g_socket_get_fd (socket), IPPROTO_TCP, TCP_INFO, &info, &size) != 0 ||
      info.tcpi_min_rtt == 0 || info.tcpi_min_rtt == G_MAXUINT32)
    return;
  round_trip_us = MAX (info.tcpi_min_rtt, MIN_ROUND_TRIP_US);
  window->round_trip_us = MAX (window->round_trip_us, round_trip_us);
  if (window->slow_us >= SLOW_AFTER_US)
    bytes = MAX (needed_bytes (window, round_trip_us),
        (guint64) MIN_SEGMENTS * MIN (info.tcpi_advmss, MAX_SEGMENT_BYTES));
  else if (window->clamped)
    bytes = OPEN_BYTES;
  else
    return;
  g_socket_set_option (
      socket, IPPROTO_TCP, TCP_WINDOW_CLAMP, MIN (bytes, G_MAXINT), NULL);
}

static void
clamp_all (McHttpWindow *window)
{
  window->round_trip_us = 0;
  for (GSList **link = &window->sockets; *link;) {
    g_autoptr (GSocket) socket = g_weak_ref_get ((*link)->data);

    if (socket && !g_socket_is_closed (socket)) {
      clamp_socket (window, socket);
      link = &(*link)->next;
    } else {
      free_reference ((*link)->data);
      *link = g_slist_delete_link (*link, *link);
    }
  }
  window->clamped = window->slow_us >= SLOW_AFTER_US;
}

void
mc_http_window_add_socket (McHttpWindow *window, GSocket *socket)
{
  GWeakRef *reference = g_new (GWeakRef, 1);

  g_weak_ref_init (reference, socket);
  window->sockets = g_slist_prepend (window->sockets, reference);
  clamp_all (window);
}

void
mc_http_window_add_bytes (McHttpWindow *window, gsize size, McTime now)
{
  McTime elapsed = now - window->since;

  if (now - window->latest > IDLE_US) {
    window->since = now;
    window->bytes = 0;
  } else if (elapsed < MAX (MIN_MEASUREMENT_US, window->round_trip_us)) {
    window->bytes += size;
  } else {
    /* It falls slowly, since a gap between requests is not the link's fault. */
    window->rate_bytes = MAX ((window->bytes + size) * MC_SECOND / elapsed,
        window->rate_bytes - window->rate_bytes / 8);
    window->slow_us = needed_bytes (window, window->round_trip_us) < SLOW_BYTES
        ? window->slow_us + elapsed
        : 0;
    window->since = now;
    window->bytes = 0;
    clamp_all (window);
  }
  window->latest = now;
}

void
mc_http_window_clear (McHttpWindow *window)
{
  g_slist_free_full (g_steal_pointer (&window->sockets), free_reference);
}
