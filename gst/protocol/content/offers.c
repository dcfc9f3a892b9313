/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "protocol/content/offers.h"

#include <string.h>

#include "protocol/group/packet.h"

static McHeardOffer *
find (McNode *node, const McPeer *peer, guint64 id)
{
  MC_FOREACH (McHeardOffer, heard, node->offers)
    if (heard->peer == peer && heard->offer.stream == id)
      return heard;
  return NULL;
}

gboolean
mc_offers_resolve (McNode *node, const gchar *name, guint64 *id)
{
  MC_FOREACH (McStream, stream, node->streams) {
    if (g_strcmp0 (stream->name, name) == 0) {
      *id = stream->self.advert.stream;
      return TRUE;
    }
  }
  MC_FOREACH (McHeardOffer, heard, node->offers) {
    if (!heard->peer->silent && strcmp (heard->offer.name, name) == 0) {
      *id = heard->offer.stream;
      return TRUE;
    }
  }
  return FALSE;
}

const gchar *
mc_offers_locate (const McStream *stream)
{
  MC_FOREACH (McHeardOffer, heard, stream->node->offers)
    if (heard->offer.stream == stream->self.advert.stream &&
        heard->offer.url[0])
      return heard->offer.url;
  return NULL;
}

void
mc_offers_on_offer (McNode *node, McPeer *peer, McIn *in)
{
  McOffer offer;

  mc_offer_read (in, &offer);
  if (in->failed)
    return;
  /* In an open group anyone could name anything. */
  if (!node->cipher->has_passphrase)
    offer.url[0] = '\0';

  McHeardOffer *heard = find (node, peer, offer.stream);
  if (!heard) {
    if (node->offers->len >= MC_MAX_OFFERS)
      return;
    heard = g_new0 (McHeardOffer, 1);
    heard->peer = peer;
    heard->size = MC_SIZE_UNKNOWN;
    g_ptr_array_add (node->offers, heard);
    mc_node_schedule (node, MC_TASK_READERS, node->now);
    mc_node_schedule (node, MC_TASK_UPLINK, node->now);
    mc_node_wake (node);
  }
  heard->offer = offer;
  heard->heard_at = node->now;
}

void
mc_offers_on_advert (McNode *node, McPeer *peer, const McAdvert *advert)
{
  McHeardOffer *heard = find (node, peer, advert->stream);

  if (!(advert->flags & (MC_ADVERT_NAMED | MC_ADVERT_LOCATED))) {
    if (heard)
      mc_offers_forget (node, peer, &advert->stream);
  } else if (heard) {
    heard->heard_at = node->now;
    heard->size = advert->size;
    heard->live = (advert->flags & MC_ADVERT_LIVE) != 0;
  } else if ((advert->flags & MC_ADVERT_NAMED || node->lending) &&
      node->offers->len < MC_MAX_OFFERS) {
    mc_peer_ping (node, peer);
  }
}

void
mc_offers_forget (McNode *node, const McPeer *peer, const guint64 *id)
{
  for (guint i = node->offers->len; i-- > 0;) {
    const McHeardOffer *heard = g_ptr_array_index (node->offers, i);
    if (heard->peer == peer && (!id || heard->offer.stream == *id))
      g_ptr_array_remove_index (node->offers, i);
  }
}

void
mc_offers_expire (McNode *node)
{
  for (guint i = node->offers->len; i-- > 0;) {
    const McHeardOffer *heard = g_ptr_array_index (node->offers, i);
    if (heard->peer->hello_at >
        heard->heard_at + MC_FORGET_US + 3 * heard->peer->hello.interval_us)
      g_ptr_array_remove_index (node->offers, i);
  }
}

void
mc_offers_write (McNode *node)
{
  MC_FOREACH (McStream, stream, node->streams) {
    guint8 buffer[MC_MAX_CONTROL_SIZE];
    McOut body = MC_OUT_INIT (buffer);
    gboolean due = stream->offer_due && (stream->name || stream->url);

    stream->offer_due = FALSE;
    if (!due)
      continue;

    McOffer offer = { stream->self.advert.stream };
    g_strlcpy (offer.name, stream->name ? stream->name : "", sizeof offer.name);
    g_strlcpy (offer.url, stream->url ? stream->url : "", sizeof offer.url);
    mc_offer_write (&body, &offer);
    mc_packet_queue_all (node, MC_MESSAGE_OFFER, &body);
  }
}
