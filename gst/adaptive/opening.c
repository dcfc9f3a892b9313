/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "adaptive/opening.h"

#include "adaptive/rendition.h"

/* Where players start a live stream. */
#define LIVE_START_FRAGMENTS 2
/* How long after the face's playlist the best rung's is waited for. The first
 * fragments are on their way meanwhile. */
#define LINE_UP_US MC_SECOND

/* NULL until it is here. `failed` may be NULL. */
static const McManifest *
want_playlist (McOpening *opening, McPartId id, McTime now, gboolean *failed)
{
  McFeed *feed = mc_catalog_get_feed (opening->catalog, id);
  g_autoptr (GError) error = NULL;
  const McCopy *copy = NULL;

  if (feed) {
    mc_feed_want (feed, MC_FOR_PLAN, now);
    copy = mc_feed_get_playable (feed, now, &error);
  }
  if (failed)
    *failed = !feed || error;
  return copy ? copy->manifest : NULL;
}

gboolean
mc_opening_find_start (McOpening *opening, McTime now, McPlace *place)
{
  const McCopy *root = mc_catalog_get_root (opening->catalog);
  const McManifest *manifest = root ? root->manifest : NULL;
  const McTrack *track = NULL;

  if (!manifest || !manifest->has_choice)
    return FALSE;
  if (manifest->playlists->len)
    manifest = want_playlist (opening,
        ((const McPlaylist *) manifest->playlists->pdata[0])->id, now, NULL);

  /* Of a live stream, the last period. */
  for (guint i = 0; manifest && i < manifest->tracks->len; i++) {
    const McTrack *other = manifest->tracks->pdata[i];
    if (!track || other->kind < track->kind)
      track = other;
  }
  while (track && track->next && manifest->live)
    track = track->next;
  return track &&
      mc_catalog_find_fragment (opening->catalog, track->id,
          manifest->live ? mc_track_find_edge (
                               track, g_get_real_time (), LIVE_START_FRAGMENTS)
                         : 0,
          TRUE, place);
}

/* A device that cannot reach the origin has only what its neighbours fetch, and
 * those that choose once know of no other rendition. */
static McFit
judge_neighbours (const GArray *viewers)
{
  McFit fit = viewers->len ? MC_FIT_LATER : MC_FIT_YES;

  for (guint i = 0; i < viewers->len; i++) {
    const McViewer *viewer = &g_array_index (viewers, McViewer, i);

    if (viewer->plan.given)
      return MC_FIT_YES;
    if (viewer->limit_kbps)
      fit = MC_FIT_NO;
  }
  return fit;
}

/* An MPD was judged as it was read. A master playlist is judged by its lowest
 * and its best variant. */
static McFit
judge_playlists (McOpening *opening, const McManifest *root, McTime now)
{
  if (!root->playlists->len)
    return MC_FIT_YES;

  const GArray *ladder = root->ladders->pdata[0];
  gboolean no_face, no_top;
  const McManifest *face =
      want_playlist (opening, MC_RUNG (ladder, 0)->id, now, &no_face);
  const McManifest *top = want_playlist (
      opening, MC_RUNG (ladder, ladder->len - 1)->id, now, &no_top);

  if (!face)
    return no_face ? MC_FIT_NO : MC_FIT_LATER;
  if (!face->adapts)
    return MC_FIT_NO;
  if (top)
    return top->adapts &&
            mc_track_lines_up (top->tracks->pdata[0], face->tracks->pdata[0])
        ? MC_FIT_YES
        : MC_FIT_NO;
  if (!opening->face_since)
    opening->face_since = now;
  return no_top || now >= opening->face_since + LINE_UP_US ? MC_FIT_YES
                                                           : MC_FIT_LATER;
}

static void
set_choice (McOpening *opening, gboolean adapts, guint64 limit_bps)
{
  mc_catalog_set_choice (opening->catalog,
      &(McChoice){
          adapts, limit_bps, mc_fetcher_get_quality (opening->fetcher) });
}

/* 0 if a choice has made the root unfit. */
static guint64
get_offered (McOpening *opening)
{
  const McCopy *root = mc_catalog_get_root (opening->catalog);

  return root ? root->manifest->offered.rate_bps : 0;
}

static gboolean
apply_limit (McOpening *opening, guint64 limit_bps, const gchar *why)
{
  guint64 before_bps = get_offered (opening);

  opening->tried_bps = limit_bps;
  opening->reason = why;
  set_choice (opening, FALSE, limit_bps);
  MC_ADAPTIVE_LOG (opening->fetcher, INFO,
      "%s the rendition of %" G_GUINT64_FORMAT
      " bit/s, for a limit of %" G_GUINT64_FORMAT ": %s",
      opening->limit_kbps ? "chose" : "trying", get_offered (opening),
      limit_bps, why);
  return get_offered (opening) != before_bps;
}

/* Until the group has chosen, the links are measured on the rendition that it
 * would choose so far, so that little of what they fetch is wasted. */
static gboolean
choose_once (McOpening *opening, const GArray *viewers, McTime now)
{
  g_autoptr (McStats) stats = mc_session_get_stats (opening->fetcher->session);
  gboolean first = !opening->measuring_since;
  const gchar *why;

  if (first) {
    set_choice (opening, FALSE, G_MAXUINT64);
    opening->measuring_since = now;
    opening->top_bps = get_offered (opening);
  }
  opening->limit_kbps = mc_rendition_settle (
      stats, viewers, opening->top_bps, now - opening->measuring_since, &why);
  opening->settled = opening->limit_kbps != 0;
  if (opening->settled)
    return apply_limit (opening, (guint64) opening->limit_kbps * 1000, why) ||
        first;

  guint64 estimate_bps = mc_rendition_estimate (stats, viewers);
  if (first || estimate_bps > opening->tried_bps + opening->tried_bps / 2)
    return apply_limit (
               opening, estimate_bps, "the links are being measured") ||
        first;
  return FALSE;
}

gboolean
mc_opening_run (
    McOpening *opening, const GArray *viewers, McTime now, McTime *deadline)
{
  const McCopy *root = mc_catalog_get_root (opening->catalog);

  if (opening->settled || !root)
    return FALSE;
  if (!root->manifest->has_choice) {
    MC_ADAPTIVE_LOG (opening->fetcher, INFO, "there is only one rendition");
    opening->settled = TRUE;
    return FALSE;
  }

  McFit fit = !root->manifest->adapts ? MC_FIT_NO
      : root->own                     ? MC_FIT_YES
                                      : judge_neighbours (viewers);
  if (fit == MC_FIT_YES)
    fit = judge_playlists (opening, root->manifest, now);
  if (fit == MC_FIT_YES) {
    MC_ADAPTIVE_LOG (opening->fetcher, INFO, "the rendition adapts");
    /* Should a later version not adapt, it goes on offering the face. */
    mc_catalog_set_choice (opening->catalog, &(McChoice){ TRUE });
    opening->settled = TRUE;
    return FALSE;
  }

  gboolean changed = FALSE;
  if (now >= opening->poll_at || (fit == MC_FIT_NO && root->manifest->adapts)) {
    opening->poll_at = now + MC_RENDITION_POLL_US;
    changed = fit == MC_FIT_NO && choose_once (opening, viewers, now);
  }
  if (!opening->settled)
    *deadline = MIN (*deadline, opening->poll_at);
  return changed;
}
