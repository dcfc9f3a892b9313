/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "protocol/content/offers.h"

#include <string.h>

#include "protocol/group/membership.h"

static McHeardOffer *
find (McContent *content, const McPeer *peer, guint64 id)
{
  MC_FOREACH (McHeardOffer, heard, content->offers)
    if (heard->peer == peer && heard->offer.stream == id)
      return heard;
  return NULL;
}

gboolean
mc_offers_resolve (McContent *content, const gchar *name, guint64 *id)
{
  MC_FOREACH (McStream, stream, content->streams) {
    if (g_strcmp0 (stream->name, name) == 0) {
      *id = stream->id;
      return TRUE;
    }
  }
  MC_FOREACH (McHeardOffer, heard, content->offers) {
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
  MC_FOREACH (McHeardOffer, heard, stream->content->offers)
    if (heard->offer.stream == stream->id && heard->offer.url[0])
      return heard->offer.url;
  return NULL;
}

gboolean
mc_offers_on_offer (McContent *content, McPeer *peer, McIn *in)
{
  McOffer offer;

  mc_offer_read (in, &offer);
  if (in->failed)
    return FALSE;
  /* In an open group anyone could name anything. */
  if (!content->core->cipher->has_passphrase)
    offer.url[0] = '\0';

  McHeardOffer *heard = find (content, peer, offer.stream);
  gboolean new = !heard;
  if (new) {
    if (content->offers->len >= MC_MAX_OFFERS)
      return FALSE;
    heard = g_new0 (McHeardOffer, 1);
    heard->peer = peer;
    heard->size = MC_SIZE_UNKNOWN;
    g_ptr_array_add (content->offers, heard);
    mc_task_wake (&content->reading);

    content->core->wake = TRUE;
  }
  heard->offer = offer;
  heard->heard_at = content->core->now;
  return new;
}

void
mc_offers_on_advert (
    McContent *content, McPeer *peer, const McAdvert *advert, gboolean lending)
{
  McHeardOffer *heard = find (content, peer, advert->stream);

  if (!advert->named && !advert->located) {
    if (heard)
      mc_offers_forget (content, peer, &advert->stream);
  } else if (heard) {
    heard->heard_at = content->core->now;
    heard->size = advert->version.size;
    heard->live = advert->version.live;
  } else if ((advert->named || lending) &&
      content->offers->len < MC_MAX_OFFERS) {
    mc_peer_ping (content->group, peer);
  }
}

void
mc_offers_forget (McContent *content, const McPeer *peer, const guint64 *id)
{
  for (guint i = content->offers->len; i-- > 0;) {
    const McHeardOffer *heard = g_ptr_array_index (content->offers, i);
    if (heard->peer == peer && (!id || heard->offer.stream == *id))
      g_ptr_array_remove_index (content->offers, i);
  }
}

void
mc_offers_expire (McContent *content)
{
  for (guint i = content->offers->len; i-- > 0;) {
    const McHeardOffer *heard = g_ptr_array_index (content->offers, i);
    if (heard->peer->hello_at >
        heard->heard_at + MC_FORGET_US + 3 * heard->peer->hello.interval_us)
      g_ptr_array_remove_index (content->offers, i);
  }
}

void
mc_offers_tell (McContent *content, gboolean all)
{
  MC_FOREACH (McStream, stream, content->streams) {
    McOut body = MC_OUT (MC_MAX_CONTROL_SIZE);
    gboolean due = (all || stream->offer_due) && (stream->name || stream->url);

    stream->offer_due = FALSE;
    if (!due)
      continue;

    McOffer offer = { stream->id };
    g_strlcpy (offer.name, stream->name ? stream->name : "", sizeof offer.name);
    g_strlcpy (offer.url, stream->url ? stream->url : "", sizeof offer.url);
    mc_offer_write (&body, &offer);
    mc_packet_queue_all (content->group, MC_MESSAGE_OFFER, &body);
  }
}
