/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* What the UDP link alone carries on loopback, from one thread to another,
 * with no seal and no protocol. The sender stays a window ahead of the
 * receiver, so nothing is lost. */

#include "session/udp-link.h"

#include <string.h>
#include <time.h>

#define PACKET_SIZE 1445
#define PACKETS 500000
#define BATCH 64
/* Fits the receive buffer of a process without privilege. */
#define WINDOW 128

typedef struct {
  GMainContext *context;
  McLink *link;
  GMutex lock;
  GCond progress;
  guint heard, counted;
} Receiver;

static void
on_packet (gpointer user, const McAddress *from, McArrival arrival,
    const guint8 *data, gsize size, McTime arrived)
{
  ((Receiver *) user)->heard++;
}

static void
on_settled (gpointer user, McLink *link)
{
  Receiver *receiver = user;

  g_mutex_lock (&receiver->lock);
  receiver->counted = receiver->heard;
  g_cond_signal (&receiver->progress);
  g_mutex_unlock (&receiver->lock);
}

static gpointer
receive (gpointer user)
{
  Receiver *receiver = user;

  while (receiver->heard < PACKETS)
    g_main_context_iteration (receiver->context, TRUE);
  return NULL;
}

static void
wait_for (Receiver *receiver, guint count)
{
  McTime deadline = g_get_monotonic_time () + 10 * MC_SECOND;

  g_mutex_lock (&receiver->lock);
  while (receiver->counted < count)
    if (!g_cond_wait_until (&receiver->progress, &receiver->lock, deadline))
      g_error ("Packets were lost.");
  g_mutex_unlock (&receiver->lock);
}

static McLink *
open_link (guint32 group_tag, Receiver *receiver)
{
  static const McLinkCallbacks callbacks = { on_packet, on_settled };
  McUdpLinkConfig config = { .group_tag = group_tag, .interface = "lo" };
  g_autoptr (GError) error = NULL;
  McLink *link = mc_udp_link_new (&config, &callbacks, receiver, &error);

  if (!link)
    g_error ("%s", error->message);
  return link;
}

static void
measure (McAddressFamily family)
{
  guint32 group_tag = g_random_int (), on_wire = GUINT32_TO_BE (group_tag);
  guint8 packet[PACKET_SIZE] = { MC_MAGIC, MC_PROTOCOL_VERSION };
  Receiver receiver = { g_main_context_new () };
  McLink *sender = open_link (group_tag, NULL);

  memcpy (packet + MC_GROUP_TAG_OFFSET, &on_wire, sizeof on_wire);
  g_main_context_push_thread_default (receiver.context);
  receiver.link = open_link (group_tag, &receiver);
  g_main_context_pop_thread_default (receiver.context);

  McAddress to = { 0, family, mc_udp_link_get_port (receiver.link),
    { 127, 0, 0, 1 } };
  GThread *thread = g_thread_new ("receiver", receive, &receiver);
  McTime start = g_get_monotonic_time ();
  clock_t cpu_start = clock ();

  for (guint sent = 1; sent <= PACKETS; sent++) {
    sender->send (sender, &to, packet, sizeof packet);
    if (sent % BATCH == 0 || sent == PACKETS) {
      sender->flush (sender);
      wait_for (&receiver, sent - MIN (sent, WINDOW - BATCH));
    }
  }
  wait_for (&receiver, PACKETS);
  g_thread_join (thread);

  gdouble gigabits = 8e-9 * PACKETS * PACKET_SIZE;
  g_print ("%-9s %5.1f Gbit/s, %5.1f Gbit per CPU second of both ends\n",
      family == MC_ADDRESS_GROUP ? "multicast" : "unicast",
      gigabits * MC_SECOND / (g_get_monotonic_time () - start),
      gigabits * CLOCKS_PER_SEC / (clock () - cpu_start));
  sender->free (sender);
  receiver.link->free (receiver.link);
  g_main_context_unref (receiver.context);
}

int
main (void)
{
  measure (MC_ADDRESS_GROUP);
  measure (MC_ADDRESS_IPV4);
  return 0;
}
