/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "protocol/status.h"

#include <string.h>

#include "protocol/group/mesh.h"
#include "protocol/content/offers.h"
#include "protocol/distribute/outbox.h"
#include "protocol/group/packet.h"
#include "protocol/reading.h"
#include "protocol/download/uplink.h"

McTime
mc_status_least_gap (McNode *node)
{
  McTime devices = node->peers->len;

  return devices * devices * MC_STATUS_GAP_PER_PAIR_US /
      (node->self->hello.backlog_bytes ? 4 : 1);
}

void
mc_status_soon (McNode *node)
{
  McTime gap = (McTime) (node->peers->len + 1) * MC_STATUS_GAP_PER_DEVICE_US;

  /* Alone, the greetings carry the news. */
  if (node->peers->len > 0)
    mc_node_schedule (
        node, MC_TASK_STATUS, MAX (node->now, node->status_at + gap));
}

void
mc_status_lazily (McNode *node)
{
  if (node->peers->len > 0)
    mc_node_schedule (node, MC_TASK_STATUS,
        node->now +
            MAX (MC_LAZY_STATUS_US, mc_status_busy_interval (node, TRUE) / 2));
}

void
mc_status_in_full (McNode *node)
{
  node->full_status = TRUE;
  mc_status_soon (node);
}

McTime
mc_status_busy_interval (McNode *node, gboolean supplier)
{
  return MAX (supplier ? MC_SUPPLIER_INTERVAL_US : MC_BUSY_INTERVAL_US,
      (McTime) node->peers->len * MC_BUSY_PER_DEVICE_US);
}

static McTime
choose_interval (McNode *node)
{
  g_auto (McRanges) missing = { 0 };
  gboolean busy = FALSE, supplier = FALSE;

  MC_FOREACH (McReader, reader, node->readers)
    busy |= !reader->stream;
  MC_FOREACH (McStream, stream, node->streams) {
    missing.n = 0;
    MC_FOREACH (McMember, member, stream->members)
      if (missing.n == 0 && member->agrees)
        mc_member_missing (stream, member, &missing);
    busy |= missing.n > 0;
    supplier |= missing.n > 0 &&
        (mc_stream_flags (stream) & MC_ADVERT_PRODUCING ||
            stream->self.advert.backlog.n > 0);
  }

  if (busy && !node->busy) {
    node->busy_since = node->now;
    mc_node_schedule (node, MC_TASK_PEERS, node->now);
  }
  node->busy = busy;
  if (busy)
    return mc_status_busy_interval (node, supplier && node->peers->len > 0);
  return (McTime) MAX (2, node->peers->len + 1) * MC_IDLE_PER_DEVICE_US;
}

static void
write_hello_body (McNode *node, McChannel *channel, McOut *body)
{
  McHello hello = node->self->hello;

  hello.cookie = node->cookie;
  hello.profile_serial = node->self->profile.serial;
  for (guint lane = 0; lane < MC_COUNTED_LANES; lane++) {
    hello.lane_sequence[lane] =
        channel->lane_sequence[lane] & MC_LANE_SEQUENCE_MASK;
    hello.loss[lane] = mc_channel_loss (node, channel, (McLane) lane);
  }
  hello.multicast_us = mc_airtime_get (&channel->multicast_airtime);
  hello.unicast_us = channel->unicast_us;
  if (channel->state.access_point)
    hello.flags |= MC_HELLO_ACCESS_POINT;
  if (channel->measured_hub) {
    hello.flags |= MC_HELLO_HUB;
    hello.hub = (McShortId) channel->measured_hub->id;
  }
  mc_hello_write (body, &hello);
}

void
mc_status_write_hello (McNode *node, McChannel *channel, McOut *messages)
{
  guint8 buffer[128];
  McOut body = MC_OUT_INIT (buffer);

  write_hello_body (node, channel, &body);
  mc_message_write (messages, MC_MESSAGE_HELLO, &body);
}

/* A stream that nobody here has open is mentioned only to those who can use
 * it. What a writer shared is not offered to newcomers once it has left: its
 * name may mean something else by now. */
static gboolean
is_advertised (const McStream *stream)
{
  if (mc_stream_is_open (stream) || stream->used_at > stream->node->status_at ||
      stream->used_at + MC_FORGET_US > stream->node->now)
    return !stream->guest || stream->members->len > 1;
  MC_FOREACH (McMember, member, stream->members)
    if (member->advert.n_windows > 0 && member->agrees &&
        (member->advert.n_tags > 0 ||
            !(mc_stream_flags (stream) & MC_ADVERT_WRITTEN)))
      return TRUE;
  return FALSE;
}

static void
write_advert (McStream *stream)
{
  guint8 buffer[MC_MAX_CONTROL_SIZE];
  McOut body = MC_OUT_INIT (buffer);
  McAdvert *advert = &stream->self.advert;
  g_auto (McRanges) have = { 0 };

  mc_outbox_promised (stream, &advert->promised);
  mc_ranges_copy (&have, &advert->have);
  if (have.n > MC_MAX_HAVE_RANGES) {
    g_auto (McRanges) windows = { 0 };
    MC_FOREACH (McMember, member, stream->members)
      for (guint i = 0; i < member->advert.n_windows; i++)
        mc_ranges_add (&windows, member->advert.windows[i].start,
            member->advert.windows[i].end);
    mc_ranges_intersect (&have, &windows);
  }
  mc_advert_write (&body, advert, &have);
  mc_packet_queue_all (stream->node, MC_MESSAGE_ADVERT, &body);
}

static gboolean
is_contact_known (McNode *node, const McAddress *contact)
{
  /* An answer comes from the device's own port, not the one greeted. */
  MC_FOREACH (McPeer, peer, node->peers)
    if (mc_peer_is_on (peer, contact->link) && !peer->silent &&
        peer->address.family == contact->family &&
        !memcmp (peer->address.bytes, contact->bytes, sizeof contact->bytes))
      return TRUE;
  return FALSE;
}

static void
greet_contacts (McNode *node)
{
  for (guint i = node->contacts->len; i-- > 0;) {
    McContact *contact = &g_array_index (node->contacts, McContact, i);
    McChannel *channel = node->channels[contact->address.link];
    guint8 buffer[160];
    McOut messages = MC_OUT_INIT (buffer);

    if (contact->greet_at > node->now || !channel)
      continue;
    if (!is_contact_known (node, &contact->address)) {
      mc_status_write_hello (node, channel, &messages);
      mc_packet_send_to (node, &contact->address, &messages);
    }
    if (node->now - node->started_at > MC_DISCOVERY_US)
      contact->greet_at = node->now + MC_CONTACT_US;
    if (contact->tries_left != G_MAXUINT && --contact->tries_left == 0)
      g_array_remove_index_fast (node->contacts, i);
  }
}

void
mc_status_add_contact (McNode *node, const McAddress *address, guint tries)
{
  McContact contact = { *address, tries, 0 };

  if (address->link >= MC_MAX_LINKS || node->contacts->len >= MC_MAX_CONTACTS)
    return;
  for (guint i = 0; i < node->contacts->len; i++)
    if (!memcmp (&g_array_index (node->contacts, McContact, i).address, address,
            sizeof *address))
      return;
  g_array_append_val (node->contacts, contact);
  mc_node_schedule (node, MC_TASK_STATUS, node->now);
}

void
mc_status_run (McNode *node)
{
  guint8 buffer[MC_MAX_CONTROL_SIZE];
  McOut body = MC_OUT_INIT (buffer);
  McHello *hello = &node->self->hello;
  McTime gap = mc_status_least_gap (node);

  if (node->now < node->status_at + gap) {
    mc_node_schedule (node, MC_TASK_STATUS,
        node->status_at + gap + mc_node_jitter (node, gap));
    return;
  }
  mc_uplink_describe (node, hello);
  hello->interval_us = choose_interval (node);
  hello->neighbourhood = mc_mesh_neighbourhood (node);

  mc_peers_write (node);
  for (guint link = 0; link < MC_MAX_LINKS; link++) {
    if (node->channels[link]) {
      body.size = 0;
      write_hello_body (node, node->channels[link], &body);
      mc_packet_queue (node, node->channels[link], MC_MESSAGE_HELLO, &body);
    }
  }
  mc_mesh_write (node);

  /* Devices beyond one hop cannot ask for what they missed. */
  if (node->full_status ||
      (node->mesh_since && mc_node_random (node) % 4 == 0)) {
    body.size = 0;
    mc_profile_write (&body, &node->self->profile);
    mc_packet_queue_all (node, MC_MESSAGE_PROFILE, &body);
    MC_FOREACH (McStream, stream, node->streams)
      stream->offer_due = TRUE;
  }
  mc_offers_write (node);
  MC_FOREACH (McStream, stream, node->streams)
    if (is_advertised (stream))
      write_advert (stream);
  greet_contacts (node);

  McTime wait = hello->interval_us - mc_node_jitter (node, MC_STATUS_JITTER_US);
  if (node->greeting_us < MC_DISCOVERY_US / 2) {
    wait = node->greeting_us;
    if (node->peers->len == 0 || node->now >= node->status_at + wait / 2)
      node->greeting_us *= 2;
  }
  node->full_status = FALSE;
  node->status_at = node->now;
  mc_node_schedule (node, MC_TASK_STATUS, node->now + wait);
  mc_node_schedule (node, MC_TASK_STREAMS, node->now);
  mc_node_schedule (node, MC_TASK_READERS, node->now);
}

void
mc_status_say_goodbye (McNode *node)
{
  McOut nothing = { 0 };

  for (guint link = 0; link < MC_MAX_LINKS && node->peers->len; link++) {
    /* Twice, since nothing mends its loss but a timeout. */
    for (guint i = 0; i < 2 && node->channels[link]; i++) {
      mc_packet_queue (
          node, node->channels[link], MC_MESSAGE_GOODBYE, &nothing);
      mc_packet_flush (node, node->channels[link]);
    }
  }
}

void
mc_status_on_hello (McNode *node, McPeer *peer, McIn *in)
{
  McHello hello;

  mc_hello_read (in, &hello);
  if (in->failed)
    return;
  if (hello.interval_us < peer->hello.interval_us ||
      hello.neighbourhood != peer->hello.neighbourhood)
    mc_node_schedule (node, MC_TASK_PEERS, node->now + MC_HELLO_REVIEW_US);
  if (peer->answer_due)
    hello.cookie = peer->hello.cookie;
  if (hello.uplink_bytes > peer->hello.uplink_bytes)
    peer->uplink_at = node->now;
  if (hello.flags & MC_HELLO_AIR_FULL)
    mc_uplink_air_is_full (node);
  peer->hello = hello;
  peer->hello_at = node->now;
  if (!peer->has_profile || peer->profile.serial != hello.profile_serial)
    mc_peer_ping (node, peer);
}

void
mc_status_on_profile (McNode *node, McPeer *peer, McIn *in)
{
  McProfile profile = { 0 };

  mc_profile_read (in, &profile);
  if (in->failed)
    return;
  if (!peer->has_profile || peer->profile.serial != profile.serial)
    mc_node_wake (node);
  peer->profile = profile;
  peer->has_profile = TRUE;
  /* A profile begins a full status, which is all that a ping asks for. */
  if (peer->hops == 1 && !peer->silent)
    peer->challenge_at = MC_NEVER;
}

void
mc_status_on_goodbye (McNode *node, McPeer *peer)
{
  MC_FOREACH (McStream, stream, node->streams) {
    McMember *member = mc_stream_member (stream, peer);
    guint writing = MC_ADVERT_WRITTEN | MC_ADVERT_PRODUCING;

    if (member && member->agrees && (member->advert.flags & writing) == writing)
      mc_stream_note_failure (stream, MC_ERROR_UNAVAILABLE);
  }
  mc_peer_forget (node, peer);
}
