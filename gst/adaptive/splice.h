/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* Makes fragments of several renditions into one stream, for a player that was
 * told of only the face. Pictures and sound are never touched, and what is not
 * understood passes as it is. No I/O. */

#pragma once

#include "adaptive/names.h"

typedef struct McSplicer McSplicer;

McSplicer *mc_splicer_new (void);
void mc_splicer_free (McSplicer *splicer);

G_DEFINE_AUTOPTR_CLEANUP_FUNC (McSplicer, mc_splicer_free)

typedef struct {
  gboolean follows; /* the one that was joined last */
  /* The fragment's own header, if it has one, and the one that the manifest
   * names in its place. */
  const GByteArray *header;
  McPartId header_id, face_header_id;
} McSplice;

/* The player has fetched this asset, which may be a header. */
void mc_splicer_note_header (McSplicer *splicer, McPartId id);
/* Takes `fragment`, and returns what the player gets. */
GBytes *mc_splicer_join (
    McSplicer *splicer, const McSplice *splice, GByteArray *fragment);
