/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* Stream names, and in a group with a passphrase their URLs. */

#pragma once

#include "protocol/state.h"

/* The id of the stream that a present device offers under `name`. */
gboolean mc_offers_resolve (McNode *node, const gchar *name, guint64 *id);
/* A URL that another device gave for `stream`, or NULL. */
const gchar *mc_offers_locate (const McStream *stream);

void mc_offers_on_offer (McNode *node, McPeer *peer, McIn *in);
/* An advert keeps an offer alive, and shows one that was missed. */
void mc_offers_on_advert (McNode *node, McPeer *peer, const McAdvert *advert);
/* Those of `peer` for the stream `id`, or for all when that is NULL. */
void mc_offers_forget (McNode *node, const McPeer *peer, const guint64 *id);
void mc_offers_expire (McNode *node);
void mc_offers_write (McNode *node);
