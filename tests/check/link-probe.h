/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* For tests of links: a probe records what one link delivers, and hosts are
 * network namespaces joined by a hub. Everything lasts until the test's
 * process ends, except that probes are freed by probes_free(). */

#pragma once

#include "session/udp-link.h"

#include <gst/check/gstcheck.h>

#define PROBE_TAG 0x1234ABCD

/* The descriptor of a network namespace. */
typedef gint Host;
#define THIS_HOST (-1)

/* Exits as a skipped test unless this user may make network namespaces. */
void hosts_require (void);
/* A host with only loopback. */
Host host_new (void);
/* Adds an interface on the hub, where every frame reaches every port. It is
 * up and has no address. */
void host_plug (Host host, const gchar *interface);
/* Moves the calling thread. */
void host_enter (Host host);
/* Runs ip(8) commands, one a line. */
void host_ip (Host host, const gchar *format, ...) G_GNUC_PRINTF (2, 3);

typedef struct {
  McAddress from;
  McArrival arrival;
  McTime arrived;
  guint16 number;
  gsize size;
} Heard;

typedef struct {
  Host host;
  guint32 group_tag;
  GMainContext *context;
  McLink *link;
  McLinkState state; /* as of the last `settled` */
  GArray *heard;
} Probe;

/* Takes a Probe as `user`, and checks every byte of each packet. */
extern const McLinkCallbacks probe_callbacks;

/* The caller makes `link`, with `context` as the thread's default. */
Probe *probe_new (Host host, guint32 group_tag);
/* With a UDP link; a `group_tag` of 0 stands for PROBE_TAG. */
Probe *probe_new_udp (Host host, McUdpLinkConfig config);

typedef enum {
  PROBE_IPV4 = 1,
  PROBE_IPV6 = 2,
  PROBE_DUAL = 3,
} ProbeFamilies;

/* On a new host whose wlan0 has 10.0.0.NUMBER, fe80::NUMBER or both. */
Probe *probe_join (guint number, ProbeFamilies families, gboolean overhear);
void probes_free (void);

/* A packet whose bytes follow from `number`; `size` is at least 8. */
void fill_packet (guint8 *data, gsize size, guint32 group_tag, guint16 number);
/* `to` is as in `peers`; NULL is the group. Neither flushes. */
void probe_queue (Probe *probe, const gchar *to, guint16 number, gsize size);
void probe_queue_to (
    Probe *probe, const McAddress *to, guint16 number, gsize size);
/* Sends a small packet at once. */
void probe_send (Probe *probe, const gchar *to, guint16 number);

/* Waits until any probe has work, and does it. */
void probes_run (void);
#define RUN_UNTIL(condition)                                                   \
  while (!(condition))                                                         \
  probes_run ()

/* Takes the oldest packet that `probe` heard, waiting for one if need be. */
Heard probe_next (Probe *probe);
/* Asserts what probe_next() gives; `from` is a prefix of its address. */
Heard probe_expect (
    Probe *probe, guint16 number, McArrival arrival, const gchar *from);
/* Asserts that nothing more has reached `probe`. */
void probe_expect_nothing (Probe *probe);
