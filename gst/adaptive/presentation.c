/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "adaptive/presentation.h"

#include <string.h>

#include "adaptive/delivery.h"
#include "adaptive/lookahead.h"
#include "adaptive/opening.h"
#include "adaptive/positions.h"
#include "session/loop.h"

/* The session wakes us for every segment, too often to check all readers. */
#define CHECK_INTERVAL_US (100 * MC_MSECOND)
/* The time in hand runs out, and waits grow long, with nothing to wake us. */
#define IDLE_INTERVAL_US MC_SECOND
/* A neighbour that asks for no fragment in so many fragments' time, and in this
 * at least, is paused or stuck. */
#define PATIENCE_FRAGMENTS 2
#define MIN_PATIENCE_US (3 * MC_SECOND)

struct McPresentation {
  GSource *timer, *watch;
  void (*wake) (gpointer user);
  gpointer user;

  McFetcher fetcher;
  McCatalog *catalog;
  McStock *stock;
  McCourse *course;
  McDelivery *delivery;
  McOpening opening;
  GArray *positions; /* see positions.h */
  GArray *viewers;
  McViewer noted;

  gboolean stirred; /* the plan and the stock are to be gone over */
  gboolean reaches_end;
  McTime look_at, checked_at, steer_at;
  McTime progress_at, patience_us; /* of the viewers that lack something */
  const gchar *waiting_for;
};

static void
stir (McPresentation *self)
{
  self->stirred = TRUE;
  g_source_set_ready_time (self->timer, 0);
}

/* Without a `request`, it is a guess. */
static void
move_to (McPresentation *self, const McPlace *place, const McRequest *request,
    McTime now)
{
  McPosition moved = { mc_place_get_position (place),
    request ? request->end : 0, place->fragment.duration_us,
    mc_course_ask (self->course, place, now), now, !request };

  if (request && place->track->sliced)
    moved.at.address = request->offset / MC_TRACK_SLICE_SIZE;
  mc_positions_move (self->positions, moved, place->track);
}

/* The links are set to work before the player has read the manifest. */
static void
open_up (McPresentation *self, McTime now, McTime *deadline)
{
  g_auto (McPlace) start = { 0 };

  if (self->opening.settled)
    return;
  if (mc_opening_run (&self->opening, self->viewers, now, deadline)) {
    g_array_set_size (self->positions, 0);
    self->stirred = TRUE;
  }
  if (!self->positions->len &&
      mc_opening_find_start (&self->opening, now, &start)) {
    move_to (self, &start, NULL, now);
    self->stirred = TRUE;
  }
}

/* Lets the plan see what has come, and the stock what the plan has chosen. */
static void
steer (McPresentation *self, McTime now, McTime *deadline)
{
  if (self->stirred || now >= self->checked_at + CHECK_INTERVAL_US) {
    McTime retry_at = mc_stock_check (self->stock, now);

    self->look_at = MIN (self->look_at, retry_at);
    self->checked_at = now;
    self->steer_at = self->positions->len ? now + IDLE_INTERVAL_US : MC_NEVER;
    self->stirred |= mc_course_run (
        self->course, self->viewers, self->positions, now, &self->steer_at);
  } else {
    *deadline = MIN (*deadline, self->checked_at + CHECK_INTERVAL_US);
  }

  if (self->stirred || now >= self->look_at) {
    McLookahead lookahead = { &self->fetcher, self->catalog, self->stock,
      mc_course_get_plan (self->course), self->positions };

    self->look_at =
        mc_lookahead_run (&lookahead, self->viewers, now, &self->reaches_end);
  }
  self->stirred = FALSE;
  *deadline = MIN (*deadline, MIN (self->look_at, self->steer_at));
}

static gboolean
has_moved (const McViewer *viewer, const GArray *before)
{
  for (guint i = 0; i < before->len; i++) {
    const McViewer *old = &g_array_index (before, McViewer, i);
    if (old->device == viewer->device)
      return !old->limit_kbps != !viewer->limit_kbps ||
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
    self->stirred = TRUE;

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
        mc_feed_want (feed, MC_FOR_NEIGHBOUR, now);
    }
  }
}

/* Devices that choose once know no slots, only the fragments that fill them. */
static McNotedPosition
note_position (McPresentation *self, const McPosition *position, McTime now)
{
  g_auto (McPlace) place = { 0 };

  return position->planned &&
          mc_course_fill (self->course, &position->at, now, &place) ==
              MC_FIT_YES
      ? mc_place_get_position (&place)
      : position->at;
}

/* Two players of one device share its notes; each writes only its news. */
static void
tell_viewers (McPresentation *self, McTime now)
{
  const McCopy *root = mc_catalog_get_root (self->catalog);
  McViewer viewer = { 0 };

  viewer.instance = self->fetcher.instance;
  viewer.limit_kbps = self->opening.limit_kbps;
  viewer.complete = self->opening.settled && self->reaches_end &&
      mc_stock_is_complete (self->stock);
  mc_catalog_describe (self->catalog, now, &viewer);
  viewer.n_positions = MIN (self->positions->len, MC_MAX_NOTED_POSITIONS);
  for (guint i = 0; i < viewer.n_positions; i++)
    viewer.positions[i] =
        note_position (self, MC_POSITION (self->positions, i), now);
  if (root && root->manifest->adapts && (root->own || self->opening.settled)) {
    viewer.limit_kbps = mc_course_get_limit (self->course);
    mc_plan_describe (mc_course_get_plan (self->course), &viewer.plan);
    viewer.plan.quality = mc_fetcher_get_quality (&self->fetcher);
  }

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
  self->stirred |=
      mc_catalog_run (self->catalog, self->viewers, now, &deadline);
  open_up (self, now, &deadline);
  steer (self, now, &deadline);
  /* Starts the fetch of playlists that those have asked for. */
  if (mc_catalog_run (self->catalog, self->viewers, now, &deadline)) {
    self->stirred = TRUE;
    deadline = now;
  }
  tell_viewers (self, now);

  g_source_set_ready_time (self->timer, deadline == MC_NEVER ? -1 : deadline);
  self->waiting_for = NULL;
  self->wake (self->user);
  mc_delivery_sweep (self->delivery);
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
  self->stock = mc_stock_new (&self->fetcher);
  self->course = mc_course_new (&self->fetcher, self->catalog, self->stock);
  self->delivery = mc_delivery_new (
      &self->fetcher, self->catalog, self->stock, self->course);
  self->opening = (McOpening){ &self->fetcher, self->catalog };
  self->positions = g_array_new (FALSE, FALSE, sizeof (McPosition));
  self->viewers = g_array_new (FALSE, FALSE, sizeof (McViewer));
  self->look_at = self->steer_at = MC_NEVER;
  self->patience_us = MIN_PATIENCE_US;

  self->watch = mc_session_watch (session, run, self);
  self->timer = mc_timer_new (run, self);
  return self;
}

void
mc_presentation_free (McPresentation *self)
{
  mc_notes_write (self->fetcher.session, self->fetcher.content_id, NULL);
  mc_delivery_free (self->delivery);
  mc_course_free (self->course);
  mc_stock_free (self->stock);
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
  stir (self);
}

static McPart
not_found (GError **error)
{
  mc_delivery_refuse (error);
  return (McPart){ 0 };
}

static McPart
request_manifest (McPresentation *self, McPartId id, McTime now, GError **error)
{
  McFeed *feed = mc_catalog_get_feed (self->catalog, id);

  if (!feed || mc_feed_get_id (feed) != id)
    return not_found (error);
  /* Not for every request: those that wait are made again after each run. */
  if (mc_feed_want (feed, MC_FOR_PLAYER, now))
    stir (self);

  const McCopy *copy = mc_feed_get_playable (feed, now, error);
  if (!copy && !self->waiting_for)
    self->waiting_for = mc_feed_get_waiting_for (feed);
  return (McPart){ copy && self->opening.settled ? copy->manifest : NULL };
}

/* Finds the asset or fragment that is asked for, and moves the player there. */
static gboolean
follow_request (McPresentation *self, const McRequest *request, McTime now)
{
  const McPartName *name = &request->name;
  g_auto (McPlace) place = { 0 };

  if (name->kind == MC_PART_ASSET) {
    if (!mc_catalog_find_asset (self->catalog, name->id, &place))
      return FALSE;
    mc_positions_move (self->positions,
        (McPosition){ { 0, name->id }, .moved_at = now }, NULL);
  } else {
    if (!mc_catalog_find_fragment (
            self->catalog, name->id, name->address, FALSE, &place) ||
        place.track->id != name->id)
      return FALSE;
    mc_feed_want (place.feed, MC_FOR_PLAYER, now);
    move_to (self, &place, request, now);
    if (!place.track->sliced)
      self->patience_us = MAX (self->patience_us,
          PATIENCE_FRAGMENTS *
              MIN (place.fragment.duration_us, MC_ABANDONED_US));
  }

  MC_ADAPTIVE_LOG (&self->fetcher, DEBUG,
      "the player wants " MC_PART_FORMAT "%s", MC_PART_ARGS (*name),
      place.extent.url ? "" : ", which only a neighbour's manifest names");
  /* A failure in fetching ahead must not stand in for this attempt. */
  mc_stock_check (self->stock, now);
  stir (self);
  return TRUE;
}

McPart
mc_presentation_request (McPresentation *self, const gchar *text,
    guint64 offset, guint64 end, GError **error)
{
  McTime now = g_get_monotonic_time ();
  McRequest request = { { MC_PART_PLAYLIST, MC_ROOT_PART_ID }, offset, end };

  if (text &&
      (!self->opening.settled || !mc_part_name_parse (text, &request.name)))
    return not_found (error);
  if (request.name.kind == MC_PART_PLAYLIST)
    return request_manifest (self, request.name.id, now, error);
  if (!mc_delivery_knows (self->delivery, &request) &&
      !follow_request (self, &request, now))
    return not_found (error);

  McAnswer answer = mc_delivery_answer (self->delivery, &request, now, error);
  if (answer.retry)
    stir (self);
  if (answer.waiting_for)
    self->waiting_for = answer.waiting_for;
  self->fetcher.started |=
      request.name.kind == MC_PART_FRAGMENT && (answer.reader || answer.body);
  return (McPart){ NULL, answer.reader, answer.body };
}

void
mc_presentation_get_status (McPresentation *self, McPresentationStatus *status)
{
  const McCopy *root = mc_catalog_get_root (self->catalog);
  const McPlan *plan = mc_course_get_plan (self->course);
  McTime now = g_get_monotonic_time ();
  McTime in_hand_us = mc_positions_get_in_hand (self->positions, now);
  McRung rung = root ? root->manifest->offered : (McRung){ 0 };
  const gchar *reason = self->opening.reason;

  if (plan->slots->len)
    in_hand_us = MIN (in_hand_us, mc_plan_get_in_hand (plan, now));
  if (plan->chosen) {
    const McSlot *playing = MC_SLOT (plan, 0);

    rung = *MC_RUNG (playing->ladder, playing->rung);
    reason = mc_reason_describe (playing->reason);
  }
  *status = (McPresentationStatus){ rung.rate_bps, rung.width, rung.height,
    reason, in_hand_us == MC_NEVER ? 0 : in_hand_us, self->waiting_for };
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
  guint64 size = mc_stock_get_progress (self->stock, &place.extent).file_size;
  return position->end >= size - MIN (size, MC_TRACK_SLICE_SIZE);
}

gboolean
mc_presentation_is_needed (McPresentation *self)
{
  gboolean final = FALSE, lacking = FALSE;

  for (guint i = 0; i < self->positions->len; i++) {
    if (!is_at_end (self, MC_POSITION (self->positions, i), &final))
      return FALSE;
  }
  if (!final || !self->opening.settled)
    return FALSE;

  for (guint i = 0; i < self->viewers->len; i++)
    lacking |= !g_array_index (self->viewers, McViewer, i).complete;
  return (lacking &&
             g_get_monotonic_time () < self->progress_at + self->patience_us) ||
      mc_catalog_is_needed (self->catalog) || mc_stock_is_needed (self->stock);
}
