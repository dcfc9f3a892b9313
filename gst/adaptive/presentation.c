/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "adaptive/presentation.h"

#include <string.h>

#include "adaptive/lookahead.h"
#include "adaptive/rendition.h"
#include "session/loop.h"

#define MAX_POSITIONS 10
/* A track that the player leaves alone this long, while it asks for others,
 * has been switched off. */
#define ABANDONED_US (45 * MC_SECOND)
/* The session wakes us for every segment, too often to check all readers. */
#define CHECK_INTERVAL_US (100 * MC_MSECOND)
/* A neighbour that asks for no fragment in so many fragments' time, and in this
 * at least, is paused or stuck. */
#define PATIENCE_FRAGMENTS 2
#define MIN_PATIENCE_US (3 * MC_SECOND)
/* Where players start a live stream. */
#define LIVE_START_FRAGMENTS 2

struct McPresentation {
  GSource *timer, *watch;
  void (*wake) (gpointer user);
  gpointer user;

  McFetcher fetcher;
  McCatalog *catalog;
  McLookahead *lookahead;
  GArray *positions; /* McPosition, the latest first */
  GArray *viewers;
  McViewer noted;

  gboolean settled; /* on a rendition */
  const gchar *reason;
  guint32 limit_kbps;
  guint64 top_bps, tried_bps;
  McTime measuring_since, settle_at;

  McTime plan_at, checked_at;
  McTime progress_at, patience_us; /* of the viewers that lack something */
};

static void
move_to (McPresentation *self, McPartId track, guint64 address, guint64 end,
    McTime now)
{
  McPosition moved = { { (guint32) track, address }, now, end };

  for (guint i = self->positions->len; i-- > 0;) {
    const McPosition *old = &g_array_index (self->positions, McPosition, i);
    gboolean same = old->at.track == moved.at.track &&
        (track || old->at.address == address);

    if (same || i + 1 >= MAX_POSITIONS || now > old->moved_at + ABANDONED_US)
      g_array_remove_index (self->positions, i);
  }
  g_array_prepend_val (self->positions, moved);
  self->plan_at = now;
}

/* Sets the links to work on the main track, where a player would start. */
static void
start_measuring (McPresentation *self, const McManifest *root, McTime now)
{
  const McManifest *manifest = root;

  if (root->playlists->len) {
    const McPlaylist *variant = root->playlists->pdata[0];
    McFeed *feed = mc_catalog_get_feed (self->catalog, variant->id);
    const GPtrArray *copies = feed ? mc_feed_get_copies (feed) : NULL;

    if (feed)
      mc_feed_want (feed, TRUE, now);
    if (!copies || !copies->len)
      return;
    manifest = ((const McCopy *) copies->pdata[0])->manifest;
  }

  const McTrack *track = NULL;
  for (guint i = 0; i < manifest->tracks->len; i++) {
    const McTrack *other = manifest->tracks->pdata[i];
    if (!track || other->kind < track->kind ||
        (manifest->live && other->kind == track->kind))
      track = other;
  }
  g_assert (track);
  move_to (self, track->id,
      manifest->live
          ? mc_track_find_edge (track, g_get_real_time (), LIVE_START_FRAGMENTS)
          : 0,
      0, now);
}

/* Stops fetching a rendition that is no longer the one. */
static const McCopy *
apply_limit (
    McPresentation *self, guint64 limit_bps, const gchar *why, McTime now)
{
  guint64 before_bps = mc_catalog_get_root (self->catalog)->manifest->rate_bps;

  self->tried_bps = limit_bps;
  self->reason = why;
  mc_feed_set_limit (
      mc_catalog_get_feed (self->catalog, MC_ROOT_PART_ID), limit_bps);

  const McCopy *root = mc_catalog_get_root (self->catalog);
  MC_ADAPTIVE_LOG (&self->fetcher, INFO,
      "%s the rendition of %" G_GUINT64_FORMAT
      " bit/s, for a limit of %" G_GUINT64_FORMAT ": %s",
      self->limit_kbps ? "chose" : "trying",
      root ? root->manifest->rate_bps : 0, limit_bps, why);
  if (!root || root->manifest->rate_bps != before_bps) {
    g_array_set_size (self->positions, 0);
    self->plan_at = now;
  }
  return root;
}

/* Until the group has chosen, the links are measured on the rendition that it
 * would choose so far, so that little of what they fetch is wasted. */
static void
settle (McPresentation *self, McTime now)
{
  const McCopy *root = mc_catalog_get_root (self->catalog);

  if (self->settled || !root || now < self->settle_at)
    return;
  self->settle_at = 0;
  if (!root->manifest->has_choice) {
    MC_ADAPTIVE_LOG (&self->fetcher, INFO, "there is only one rendition");
    self->settled = TRUE;
    return;
  }

  gboolean first = !self->measuring_since;
  if (first) {
    self->measuring_since = now;
    self->top_bps = root->manifest->rate_bps;
  }

  g_autoptr (McStats) stats = mc_session_get_stats (self->fetcher.session);
  const gchar *why;
  self->limit_kbps = mc_rendition_settle (
      stats, self->viewers, self->top_bps, now - self->measuring_since, &why);
  if (self->limit_kbps) {
    apply_limit (self, (guint64) self->limit_kbps * 1000, why, now);
    self->settled = TRUE;
    return;
  }

  guint64 estimate_bps = mc_rendition_estimate (stats, self->viewers);
  if (first || estimate_bps > self->tried_bps + self->tried_bps / 2)
    root =
        apply_limit (self, estimate_bps, "the links are being measured", now);
  if (root && !self->positions->len)
    start_measuring (self, root->manifest, now);
  self->settle_at = now + MC_RENDITION_POLL_US;
}

static gboolean
has_moved (const McViewer *viewer, const GArray *before)
{
  for (guint i = 0; i < before->len; i++) {
    const McViewer *old = &g_array_index (before, McViewer, i);
    if (old->device == viewer->device)
      return old->limit_kbps != viewer->limit_kbps ||
          memcmp (old->positions, viewer->positions, sizeof old->positions) !=
          0;
  }
  return TRUE;
}

static void
hear_viewers (McPresentation *self, McTime now)
{
  g_autoptr (GArray) before = self->viewers;

  self->viewers =
      mc_notes_read (self->fetcher.session, self->fetcher.content_id);
  if (before->len != self->viewers->len ||
      (before->len &&
          memcmp (before->data, self->viewers->data,
              before->len * sizeof (McViewer)) != 0))
    self->plan_at = now;

  for (guint i = 0; i < self->viewers->len; i++) {
    const McViewer *viewer = &g_array_index (self->viewers, McViewer, i);

    if (!viewer->complete && has_moved (viewer, before))
      self->progress_at = now;
    for (guint j = 0;
         j < viewer->n_manifests && self->fetcher.settings->contribute; j++) {
      McFeed *feed = viewer->manifests[j].wanted
          ? mc_catalog_get_feed (self->catalog, viewer->manifests[j].id)
          : NULL;
      if (feed)
        mc_feed_want (feed, FALSE, now);
    }
  }
}

/* Two players of one device share its notes; each writes only its news. */
static void
tell_viewers (McPresentation *self, McTime now)
{
  McViewer viewer = { 0 };

  viewer.instance = self->fetcher.instance;
  viewer.limit_kbps = self->limit_kbps;
  viewer.complete = self->settled && mc_lookahead_is_complete (self->lookahead);
  mc_catalog_describe (self->catalog, now, &viewer);
  viewer.n_positions = MIN (self->positions->len, MC_MAX_NOTED_POSITIONS);
  for (guint i = 0; i < viewer.n_positions; i++)
    viewer.positions[i] = g_array_index (self->positions, McPosition, i).at;

  if (memcmp (&viewer, &self->noted, sizeof viewer) != 0) {
    self->noted = viewer;
    mc_notes_write (self->fetcher.session, self->fetcher.content_id, &viewer);
  }
}

static gboolean
run (gpointer data)
{
  McPresentation *self = data;
  McTime now = g_get_monotonic_time (), deadline = MC_NEVER;

  hear_viewers (self, now);
  if (mc_catalog_run (self->catalog, self->viewers, now, &deadline)) {
    /* Once more, for playlists that only the new copy names. */
    self->plan_at = deadline = now;
    self->settle_at = 0;
  }
  settle (self, now);
  if (self->settle_at) {
    /* Starts the fetch of a playlist that settle() has just asked for. */
    mc_catalog_run (self->catalog, self->viewers, now, &deadline);
    if (self->settle_at > now)
      deadline = MIN (deadline, self->settle_at);
  }
  if (now >= self->plan_at)
    self->plan_at = mc_lookahead_plan (
        self->lookahead, self->positions, self->viewers, now);

  if (now >= self->checked_at + CHECK_INTERVAL_US) {
    self->checked_at = now;
    McTime retry_at = mc_lookahead_check (self->lookahead, now);
    self->plan_at = MIN (self->plan_at, retry_at);
  } else {
    deadline = MIN (deadline, self->checked_at + CHECK_INTERVAL_US);
  }
  tell_viewers (self, now);

  deadline = MIN (deadline, self->plan_at);
  g_source_set_ready_time (self->timer, deadline == MC_NEVER ? -1 : deadline);
  self->wake (self->user);
  return G_SOURCE_CONTINUE;
}

McPresentation *
mc_presentation_new (McSession *session, const McSettings *settings,
    const gchar *url, McAccount *account, void (*wake) (gpointer user),
    gpointer user)
{
  McPresentation *self = g_new0 (McPresentation, 1);

  self->wake = wake;
  self->user = user;
  self->fetcher = (McFetcher){ session, settings, account, url,
    mc_session_name_content (settings, url), g_random_int () };
  self->catalog = mc_catalog_new (&self->fetcher);
  self->lookahead = mc_lookahead_new (&self->fetcher, self->catalog);
  self->positions = g_array_new (FALSE, FALSE, sizeof (McPosition));
  self->viewers = g_array_new (FALSE, FALSE, sizeof (McViewer));
  self->plan_at = MC_NEVER;
  self->patience_us = MIN_PATIENCE_US;

  self->watch = mc_session_watch (session, run, self);
  self->timer = mc_timer_new (run, self);
  return self;
}

void
mc_presentation_free (McPresentation *self)
{
  mc_notes_write (self->fetcher.session, self->fetcher.content_id, NULL);
  mc_lookahead_free (self->lookahead);
  mc_catalog_free (self->catalog);
  g_array_unref (self->positions);
  g_array_unref (self->viewers);
  g_free (self->fetcher.content_id);
  mc_clear_source (&self->watch);
  mc_clear_source (&self->timer);
  g_free (self);
}

void
mc_presentation_update (McPresentation *self)
{
  self->plan_at = 0;
  g_source_set_ready_time (self->timer, 0);
}

static McPart
not_found (GError **error)
{
  g_set_error_literal (error, MC_ERROR, MC_ERROR_NOT_FOUND,
      "The manifest does not name this part, or no longer does.");
  return (McPart){ 0 };
}

static McPart
request_manifest (McPresentation *self, McPartId id, McTime now, GError **error)
{
  McFeed *feed = mc_catalog_get_feed (self->catalog, id);

  if (!feed || mc_feed_get_id (feed) != id)
    return not_found (error);
  /* Not for every request: those that wait are made again after each run. */
  if (mc_feed_want (feed, TRUE, now))
    g_source_set_ready_time (self->timer, 0);

  const McCopy *copy = mc_feed_get_playable (feed, now, error);
  return (McPart){ copy && self->settled ? copy->manifest : NULL };
}

/* Finds the asset or fragment called `name`, and moves the player there. */
static gboolean
follow_request (McPresentation *self, const McPartName *name, guint64 offset,
    guint64 end, McPlace *place, McTime now)
{
  if (name->kind == MC_PART_ASSET) {
    if (!mc_catalog_find_asset (self->catalog, name->id, &place->extent))
      return FALSE;
    move_to (self, 0, name->id, 0, now);
    return TRUE;
  }
  if (!mc_catalog_find_fragment (
          self->catalog, name->id, name->address, FALSE, place) ||
      place->track->id != name->id)
    return FALSE;

  mc_feed_want (place->feed, TRUE, now);
  move_to (self, name->id,
      place->track->sliced ? offset / MC_TRACK_SLICE_SIZE : name->address, end,
      now);
  if (!place->track->sliced)
    self->patience_us = MAX (self->patience_us,
        PATIENCE_FRAGMENTS * MIN (place->fragment.duration_us, ABANDONED_US));
  return TRUE;
}

McPart
mc_presentation_request (McPresentation *self, const gchar *text,
    guint64 offset, guint64 end, GError **error)
{
  McTime now = g_get_monotonic_time ();
  McPartName name = { MC_PART_PLAYLIST, MC_ROOT_PART_ID };
  g_auto (McPlace) place = { 0 };

  if (text && (!self->settled || !mc_part_name_parse (text, &name)))
    return not_found (error);
  if (name.kind == MC_PART_PLAYLIST)
    return request_manifest (self, name.id, now, error);
  if (!follow_request (self, &name, offset, end, &place, now))
    return not_found (error);

  MC_ADAPTIVE_LOG (&self->fetcher, DEBUG,
      "the player wants " MC_PART_FORMAT "%s", MC_PART_ARGS (name),
      place.extent.url ? "" : ", which only a neighbour's manifest names");
  /* A failure in fetching ahead must not stand in for this attempt. */
  mc_lookahead_check (self->lookahead, now);
  g_source_set_ready_time (self->timer, 0);
  place.extent.offset = offset;
  place.extent.end = mc_fetcher_round_end (&self->fetcher, end);
  return (McPart){ .reader = mc_fetcher_open (
                       &self->fetcher, &place.extent, 0, error) };
}

void
mc_presentation_get_status (McPresentation *self, McPresentationStatus *status)
{
  const McCopy *root = mc_catalog_get_root (self->catalog);

  *status = (McPresentationStatus){ root ? root->manifest->rate_bps : 0,
    .reason = self->reason };
}

/* Whether the player has asked for the last of this track; `*final` is set if
 * nothing follows that either. */
static gboolean
is_at_end (McPresentation *self, const McPosition *position, gboolean *final)
{
  g_auto (McFragment) next = { 0 };
  g_auto (McPlace) place = { 0 };

  if (!position->at.track ||
      !mc_catalog_find_fragment (self->catalog, position->at.track,
          position->at.address, FALSE, &place))
    return TRUE;
  *final |= !place.track->next && !place.copy->manifest->live;
  if (!place.track->sliced)
    return !mc_track_find (place.track, position->at.address + 1, &next);

  /* Players leave out an index that may close the file. */
  guint64 size =
      mc_lookahead_get_size (self->lookahead, place.extent.content_id);
  return position->end >= size - MIN (size, MC_TRACK_SLICE_SIZE);
}

gboolean
mc_presentation_is_needed (McPresentation *self)
{
  gboolean final = FALSE, lacking = FALSE;

  for (guint i = 0; i < self->positions->len; i++) {
    if (!is_at_end (
            self, &g_array_index (self->positions, McPosition, i), &final))
      return FALSE;
  }
  if (!final || !self->settled)
    return FALSE;

  for (guint i = 0; i < self->viewers->len; i++)
    lacking |= !g_array_index (self->viewers, McViewer, i).complete;
  return (lacking &&
             g_get_monotonic_time () < self->progress_at + self->patience_us) ||
      mc_catalog_is_needed (self->catalog) ||
      mc_lookahead_is_needed (self->lookahead);
}
