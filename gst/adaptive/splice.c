/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "adaptive/splice.h"

#include "adaptive/splice-mp4.h"
#include "adaptive/splice-ts.h"

/* Of the assets that the player fetched between two fragments. */
#define MAX_NOTED 8

struct McSplicer {
  McTsSplicer ts;
  McPartId noted[MAX_NOTED];
  guint n_noted;
  McPartId header; /* the last that the player has seen */
  McPartId first_header; /* some players go by that one for good */
};

McSplicer *
mc_splicer_new (void)
{
  return g_new0 (McSplicer, 1);
}

void
mc_splicer_free (McSplicer *splicer)
{
  g_free (splicer);
}

void
mc_splicer_note_header (McSplicer *splicer, McPartId id)
{
  splicer->noted[splicer->n_noted++ % MAX_NOTED] = id;
}

/* 0 if there is no telling: after a seek, a player may use the header that it
 * fetched, or the last that it saw. */
static McPartId
find_players_header (McSplicer *splicer, const McSplice *splice)
{
  for (guint i = 0; i < MIN (splicer->n_noted, MAX_NOTED); i++) {
    if (splicer->noted[i] == splice->face_header_id)
      return splice->face_header_id;
  }
  return splice->follows ? splicer->header : 0;
}

GBytes *
mc_splicer_join (
    McSplicer *splicer, const McSplice *splice, GByteArray *fragment)
{
  if (splice->header) {
    gboolean changes =
        splice->header_id != find_players_header (splicer, splice);

    if (!splicer->first_header)
      splicer->first_header = splice->face_header_id;
    /* A player that ignores later headers learns of the change in the picture
     * itself. Each fragment says it, since any may be sought to. */
    if (changes || splice->header_id != splicer->first_header)
      mc_mp4_repeat_parameters (fragment, splice->header);
    if (changes)
      g_byte_array_prepend (
          fragment, splice->header->data, splice->header->len);
    splicer->header = splice->header_id;
  }
  splicer->n_noted = 0;
  mc_ts_splice (&splicer->ts, fragment, splice->follows);
  return g_byte_array_free_to_bytes (fragment);
}
