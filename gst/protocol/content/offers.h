/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* Stream names, and in a group with a passphrase their URLs. */

#pragma once

#include "protocol/content/stream.h"

typedef struct {
  McOffer offer;
  McPeer *peer;
  McTime heard_at;
  guint64 size;
  gboolean live;
} McHeardOffer;

/* The id of the stream that a present device offers under `name`. */
gboolean mc_offers_resolve (McContent *content, const gchar *name, guint64 *id);
/* A URL that another device gave for `stream`, or NULL. */
const gchar *mc_offers_locate (const McStream *stream);

/* Returns whether it is new. */
gboolean mc_offers_on_offer (McContent *content, McPeer *peer, McIn *in);
/* An advert keeps an offer alive, and shows one that was missed: a name,
 * or to a device that is `lending` a URL. */
void mc_offers_on_advert (
    McContent *content, McPeer *peer, const McAdvert *advert, gboolean lending);
/* Those of `peer` for the stream `id`, or for all when that is NULL. */
void mc_offers_forget (
    McContent *content, const McPeer *peer, const guint64 *id);
void mc_offers_expire (McContent *content);
/* Adds those that are new to a status, or `all`. */
void mc_offers_tell (McContent *content, gboolean all);
