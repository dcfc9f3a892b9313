/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "link-trial.h"

#include <gst/gst.h>
#include <string.h>

#include "session/udp-link.h"
#include "standard/standard.h"

#define ATTEMPTS 20
#define ATTEMPT_MS 100

typedef struct {
  McLink *sender, *receiver;
  guint8 packet[64];
  guint attempts;
  gboolean heard;
} Trial;

static void
on_packet (gpointer user, const McAddress *from, McArrival arrival,
    const guint8 *data, gsize size, McTime arrived)
{
  Trial *trial = user;

  if (trial && arrival == MC_ARRIVAL_MULTICAST &&
      size == sizeof trial->packet && memcmp (data, trial->packet, size) == 0)
    trial->heard = TRUE;
}

static void
on_settled (gpointer user, McLink *link)
{
}

static gboolean
on_attempt (gpointer user)
{
  Trial *trial = user;
  const McAddress group = { .family = MC_ADDRESS_GROUP };

  trial->sender->send (
      trial->sender, &group, trial->packet, sizeof trial->packet);
  trial->sender->flush (trial->sender);
  trial->attempts++;
  return G_SOURCE_CONTINUE;
}

static gboolean
is_decided (const Trial *trial)
{
  return trial->attempts > ATTEMPTS ||
      (trial->heard &&
          (trial->receiver->state.captures || trial->receiver->capture_advice));
}

gboolean
mc_link_trial (const gchar *interface, const gchar *monitor_interface,
    gboolean *multicast, gchar **capture_advice, GError **error)
{
  static const McLinkCallbacks callbacks = { on_packet, on_settled };
  /* A group of its own, which every other device's kernel drops. */
  McUdpLinkConfig config = { .group_tag = g_random_int (),
    .interface = interface,
    .new_capture = mc_standard_backends.new_capture,
    .monitor_interface = monitor_interface };
  Trial trial = { .packet = { MC_MAGIC, MC_PROTOCOL_VERSION } };
  const gchar *advice;
  guint timer;

  GST_WRITE_UINT32_BE (trial.packet + MC_GROUP_TAG_OFFSET, config.group_tag);
  if (!(trial.sender = mc_udp_link_new (&config, &callbacks, NULL, error)))
    return FALSE;
  config.overhear = TRUE;
  if (!(trial.receiver =
              mc_udp_link_new (&config, &callbacks, &trial, error))) {
    trial.sender->free (trial.sender);
    return FALSE;
  }

  timer = g_timeout_add (ATTEMPT_MS, on_attempt, &trial);
  while (!is_decided (&trial))
    g_main_context_iteration (NULL, TRUE);
  g_source_remove (timer);

  advice = trial.receiver->capture_advice;
  *multicast = trial.heard;
  *capture_advice = trial.receiver->state.captures
      ? NULL
      : g_strdup (advice ? advice : "The capture did not open in time.");
  trial.receiver->free (trial.receiver);
  trial.sender->free (trial.sender);
  return TRUE;
}
