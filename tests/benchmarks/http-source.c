/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* What the HTTP source costs: the fetching thread's CPU time for each byte,
 * from the test origin on loopback, which runs on threads of its own. */

#include "origin-server.h"
#include "soup/http.h"

#include <gst/gst.h>
#include <time.h>

typedef struct {
  const gchar *name;
  McOriginSecurity security;
  guint64 rate_bps;
  guint64 size, fetch_size;
} Case;

typedef struct {
  guint64 bytes;
  gboolean done;
} Progress;

static void
on_info (gpointer user, const McOriginInfo *info)
{
}

static void
on_data (gpointer user, const guint8 *data, gsize size)
{
  ((Progress *) user)->bytes += size;
}

static void
on_done (gpointer user, const GError *error, McTime retry_after_us)
{
  g_assert_no_error (error);
  ((Progress *) user)->done = TRUE;
}

static gdouble
cpu_seconds (void)
{
  struct timespec now;

  clock_gettime (CLOCK_THREAD_CPUTIME_ID, &now);
  return now.tv_sec + now.tv_nsec / 1e9;
}

static void
fetch (McSource *source, guint64 offset, guint64 size)
{
  static const McFetchCallbacks callbacks = { on_info, on_data, on_done };
  Progress progress = { 0 };

  source->fetch (source, offset, size, &callbacks, &progress);
  while (!progress.done)
    g_main_context_iteration (NULL, TRUE);
  g_assert_cmpuint (progress.bytes, ==, size);
}

static void
measure (const Case *c)
{
  g_autoptr (McOrigin) origin = mc_origin_new_full ("127.0.0.1", c->security);
  g_autofree gchar *url = mc_origin_url (origin, "/film.mp4");
  g_autoptr (McSettings) settings = mc_settings_new ();
  McHttpProducer *http = mc_http_producer_new ();
  McOriginCounters counters;
  McSource *source;
  gdouble start;

  mc_origin_add_pattern (origin, "/film.mp4", 1, c->size);
  mc_origin_set_behaviour (
      origin, &(McOriginBehaviour){ .rate_bps = c->rate_bps });
  settings->ssl_ca_file = g_strdup (mc_origin_get_ca_file (origin));
  source = http->make_source (http, settings, url, NULL, FALSE, NULL);
  fetch (source, 0, 1);

  start = cpu_seconds ();
  for (guint64 offset = 0; offset < c->size; offset += c->fetch_size)
    fetch (source, offset, c->fetch_size);
  counters = mc_origin_get_counters (origin);
  g_print ("%-36s %6.0f Mbit per CPU second, %3.0f bytes a request\n", c->name,
      c->size * 8e-6 / (cpu_seconds () - start),
      (gdouble) counters.request_bytes / counters.requests);

  source->free (source);
  http->free (http);
}

int
main (int argc, char **argv)
{
  static const Case cases[] = {
    { "HTTP, 1 MiB a fetch", MC_ORIGIN_PLAIN, 0, 512 << 20, 1 << 20 },
    { "HTTP, 64 KiB a fetch", MC_ORIGIN_PLAIN, 0, 128 << 20, 64 << 10 },
    { "HTTPS, 1 MiB a fetch", MC_ORIGIN_TLS, 0, 256 << 20, 1 << 20 },
    { "HTTP at 20 Mbit/s, 1 MiB a fetch", MC_ORIGIN_PLAIN, 20000000, 4 << 20,
        1 << 20 },
  };

  g_setenv ("GIO_USE_PROXY_RESOLVER", "dummy", TRUE);
  gst_init (&argc, &argv);
  for (guint i = 0; i < G_N_ELEMENTS (cases); i++)
    measure (&cases[i]);
  return 0;
}
