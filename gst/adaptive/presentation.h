/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* One HLS or DASH presentation as a device's players see it: its manifests,
 * rewritten for the group's rendition, and every fragment as a stream of the
 * group.
 *
 * It runs in the thread-default GMainContext of the thread that made it, and
 * every call is made there. None waits. */

#pragma once

#include "adaptive/manifest.h"
#include "session/session-reader.h"

typedef struct McPresentation McPresentation;

/* `url` is one that mc_http_url_normalize() takes.
 * `wake` is called, never from inside a call, when a request that had to wait
 * may be made again. The arguments outlive the presentation. */
McPresentation *mc_presentation_new (McSession *session,
    const McSettings *settings, const gchar *url, McAccount *account,
    void (*wake) (gpointer user), gpointer user);
void mc_presentation_free (McPresentation *self);

/* Call when those of its settings that may change while playing have. */
void mc_presentation_update (McPresentation *self);

/* At most one is set. */
typedef struct {
  const McManifest *manifest; /* lasts until the main context runs again */
  McSessionReader *reader; /* the caller's */
  GBytes *body; /* the caller's; the whole part, whatever range was asked for */
} McPart;

/* A player asks for the part called `text` in a manifest, or with NULL for the
 * first manifest. A reader is opened from `offset` to `end`. A name that no
 * manifest holds is MC_ERROR_NOT_FOUND. With no part and no error, it must
 * wait. */
McPart mc_presentation_request (McPresentation *self, const gchar *text,
    guint64 offset, guint64 end, GError **error);

/* What users are shown. Numbers are 0 where the manifest does not say, and the
 * strings are static. */
typedef struct {
  guint64 rate_bps; /* of the rendition that is playing */
  guint width, height;
  const gchar *reason; /* why it last changed; NULL before there is one */
  McTime in_hand_us; /* how long the player can go on with no link */
  const gchar *waiting_for; /* see McReaderInfo */
} McPresentationStatus;

void mc_presentation_get_status (
    McPresentation *self, McPresentationStatus *status);

/* Whether a player has come to the end, and leaving now could strand another
 * device that is still making progress. Ask again after 100 ms. */
gboolean mc_presentation_is_needed (McPresentation *self);
