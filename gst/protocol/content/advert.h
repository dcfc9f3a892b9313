/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* Adverts: made from a stream's state, and taken into its members'. */

#pragma once

#include "protocol/content/stream.h"

gboolean mc_advert_is_due (const McStream *stream);
/* Adds the stream's advert to a status. */
void mc_advert_tell (McStream *stream, const McRanges *promised);
/* Leaves in `advert` only what is to be cleared. */
void mc_advert_take (McStream *stream, McPeer *peer, McAdvert *advert);
