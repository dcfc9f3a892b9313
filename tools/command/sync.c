/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "sync.h"

#include <string.h>

#include "group-clock.h"
#include "session/interfaces.h"
#include "timeline.h"

/* How long to listen for other screens before beginning an epoch. */
#define DISCOVERY_US MC_SECOND
/* How long the owner, itself ready, waits for the slowest screen. */
#define PATIENCE_US (3 * MC_SECOND)
#define ADDRESS_CHECK_US (2 * MC_SECOND)
/* Lets the word to start reach every screen before its time. */
#define START_DELAY (300 * GST_MSECOND)
/* How far ahead of a playing group a screen seeks; doubled when too short. */
#define MIN_LEAD (500 * GST_MSECOND)
#define MAX_LEAD (16 * GST_SECOND)
/* A player that is ready later than this seeks further ahead. */
#define MAX_LATE_START (10 * GST_MSECOND)
/* So does one that falls this far behind. Any other drops frames to catch up.
 */
#define MAX_LATENESS (1 * GST_SECOND)
/* For a demuxer that lands before the position it was asked for. */
#define CATCH_UP_TIME (3 * GST_SECOND)

/* A viewer's word outranks one that the owner gave at the same moment. */
#define OWNER_STEP 1
#define VIEWER_STEP 2

struct McSync {
  McCommand *command;
  McSession *session;
  McPlayer *player;
  guint64 key;
  McTime created_us;
  gboolean checked; /* that the stream can seek */

  McScreen own;
  GBytes *published;
  McAgreement agreement;
  McGroupClock clock;
  guint64 clock_epoch;
  McTime address_checked_us, ready_since_us;

  GstClockTime cued; /* the position last sought */
  GstClockTime lead;
  GstClock *running_on; /* NULL while the player is paused at `cued` */
  GstClockTime cue_time, base_time; /* while it runs */
};

static void
fail (McSync *sync, GQuark domain, gint code, const gchar *message)
{
  mc_command_fail (sync->command, g_error_new_literal (domain, code, message));
}

static void
agree (McSync *sync)
{
  g_autoptr (GArray) notes = mc_session_get_notes (sync->session, sync->key);
  g_autofree McScreen *screens = g_new (McScreen, notes->len + 1);
  guint count = 0;

  screens[count++] = sync->own;
  for (guint i = 0; i < notes->len; i++) {
    const McNote *note = &g_array_index (notes, McNote, i);

    if (note->author != sync->own.id &&
        mc_screen_from_note (&screens[count], note))
      count++;
  }
  mc_agree (screens, count, &sync->agreement);
}

/* Setting a note wakes the session, even when it is the same. */
static void
publish (McSync *sync)
{
  g_autoptr (GBytes) note = mc_screen_to_note (&sync->own);

  if (sync->published && g_bytes_equal (note, sync->published))
    return;
  mc_session_set_note (sync->session, sync->key, note);
  g_clear_pointer (&sync->published, g_bytes_unref);
  sync->published = g_steal_pointer (&note);
}

static GstClockTime
get_time (const McSync *sync)
{
  return gst_clock_get_time (sync->clock.clock);
}

static gboolean
owns_clock (const McSync *sync)
{
  return sync->agreement.owner.id == sync->own.id;
}

/* On the group's interface alone, so that the uplink never hears of it. While
 * that has no address, this screen plays on and the others run free. */
static void
serve_clock (McSync *sync, McTime now_us)
{
  static const guint8 loopback[4] = { 127, 0, 0, 1 };
  const gchar *setting = sync->command->settings->interface;
  g_auto (GStrv) names = NULL;
  g_autoptr (GArray) list = NULL;
  const McInterface *interface = NULL;

  if (sync->own.port && now_us < sync->address_checked_us + ADDRESS_CHECK_US)
    return;
  sync->address_checked_us = now_us;
  names = g_strsplit (setting ? setting : "", ",", 2);
  if ((list = mc_interface_list (NULL)))
    interface = names[0] ? mc_interface_find (list, g_strstrip (names[0]))
                         : mc_interface_choose (list, NULL);
  memcpy (sync->own.address,
      interface && interface->has_ipv4 ? interface->ipv4 : loopback,
      sizeof sync->own.address);
  sync->own.port = mc_group_clock_serve (&sync->clock, sync->own.address);
}

static void
begin_epoch (McSync *sync, McTime now_us)
{
  mc_group_clock_clear (&sync->clock);
  serve_clock (sync, now_us);
  sync->own.epoch = sync->clock_epoch = MAX (g_get_real_time (), 1);
  sync->own.since = get_time (sync);
  sync->own.timeline = (McTimeline){ 1, sync->own.id, MC_TIMELINE_WAITING };
  agree (sync);
}

static void
follow_clock (McSync *sync)
{
  const McScreen *owner = &sync->agreement.owner;
  McTime limit_us = sync->command->settings->stall_timeout * MC_SECOND;
  McTime waited_us;

  if (sync->clock_epoch != owner->epoch) {
    mc_group_clock_clear (&sync->clock);
    sync->clock_epoch = owner->epoch;
    sync->own = (McScreen){ sync->own.id };
  }
  if (!owner->port)
    return;
  sync->own.port = 0;
  waited_us = mc_group_clock_follow (&sync->clock, owner->address, owner->port);
  if (sync->own.epoch)
    return;

  if (sync->clock.clock) {
    sync->own.epoch = owner->epoch;
    sync->own.since = MAX (get_time (sync), owner->since + 1);
  } else if (limit_us && waited_us > limit_us) {
    fail (sync, MC_ERROR, MC_ERROR_UNAVAILABLE,
        "The screen that serves the group's clock does not answer. --sync "
        "needs IPv4 and UDP straight from each screen to the others.");
  }
}

static void
cue (McSync *sync, GstClockTime position)
{
  GstClockTime duration = mc_player_get_duration (sync->player);

  gst_clear_object (&sync->running_on);
  sync->cued = position;
  mc_player_set_playing (sync->player, FALSE);
  if (duration > 0 && position >= duration)
    sync->player->ended = sync->command->done = TRUE;
  else if (!mc_player_seek (sync->player, position))
    fail (sync, GST_STREAM_ERROR, GST_STREAM_ERROR_FAILED,
        "The stream refused to seek to where the other screens are.");
}

static gboolean
is_ready (McSync *sync)
{
  return mc_player_is_settled (sync->player) && !sync->player->buffering;
}

/* When the playing timeline is at `position`. */
static GstClockTime
get_time_of (const McSync *sync, GstClockTime position)
{
  return sync->own.timeline.start + (position - sync->own.timeline.position);
}

static gboolean
has_fallen_behind (McSync *sync, GstClockTime now)
{
  GstClockTime position = mc_player_get_position (sync->player);

  return GST_CLOCK_TIME_IS_VALID (position) && is_ready (sync) &&
      now > sync->cue_time + CATCH_UP_TIME &&
      now > get_time_of (sync, position) + MAX_LATENESS;
}

/* Whether the player has to seek to meet the playing timeline. */
static gboolean
needs_cue (McSync *sync, GstClockTime now)
{
  GstClockTime cue_time = get_time_of (sync, sync->cued);

  if (sync->running_on)
    return cue_time != sync->cue_time || has_fallen_behind (sync, now);
  if (sync->cued < sync->own.timeline.position ||
      cue_time > now + sync->lead + MAX_LATENESS)
    return TRUE;
  if (!is_ready (sync) || now <= cue_time + MAX_LATE_START)
    return FALSE;
  sync->lead = MIN (2 * sync->lead, MAX_LEAD);
  return TRUE;
}

static void
follow_playing (McSync *sync)
{
  GstClockTime now = get_time (sync), origin, base_time;

  if (needs_cue (sync, now)) {
    cue (
        sync, mc_timeline_get_position (&sync->own.timeline, now + sync->lead));
    return;
  }
  if (!sync->running_on && !is_ready (sync))
    return;

  origin = mc_player_get_origin (sync->player);
  base_time = get_time_of (
      sync, GST_CLOCK_TIME_IS_VALID (origin) ? origin : sync->cued);
  if (sync->running_on == sync->clock.clock &&
      ABS (GST_CLOCK_DIFF (base_time, sync->base_time)) < GST_MSECOND)
    return;
  gst_object_replace (
      (GstObject **) &sync->running_on, GST_OBJECT (sync->clock.clock));
  sync->cue_time = get_time_of (sync, sync->cued);
  sync->base_time = base_time;
  sync->lead = MIN_LEAD;
  mc_player_play_at (sync->player, sync->running_on, base_time);
}

static void
follow_timeline (McSync *sync)
{
  const McTimeline *timeline = &sync->own.timeline;

  if (!sync->player->opened)
    return;
  if (timeline->mode == MC_TIMELINE_PLAYING)
    follow_playing (sync);
  else if (sync->running_on || sync->cued != timeline->position)
    cue (sync, timeline->position);
  sync->own.ready = is_ready (sync);
}

static void
give_word (McSync *sync, guint step, McTimelineMode mode, GstClockTime position)
{
  sync->own.timeline = (McTimeline){ sync->own.timeline.serial + step,
    sync->own.id, mode, position, get_time (sync) + START_DELAY };
  sync->ready_since_us = 0;
  follow_timeline (sync);
}

/* The owner's buffer stands for the group's, as all get the same bytes. A
 * screen that starves alone holds nobody back. */
static void
conduct (McSync *sync, McTime now_us)
{
  const McTimeline *timeline = &sync->own.timeline;

  if (timeline->mode == MC_TIMELINE_PLAYING && sync->player->buffering)
    give_word (sync, OWNER_STEP, MC_TIMELINE_WAITING,
        mc_timeline_get_position (timeline, get_time (sync)));

  if (timeline->mode != MC_TIMELINE_WAITING || !sync->own.ready)
    sync->ready_since_us = 0;
  else if (!sync->ready_since_us)
    sync->ready_since_us = now_us;

  agree (sync);
  if (sync->ready_since_us &&
      mc_timeline_is_same (timeline, &sync->agreement.timeline) &&
      (sync->agreement.all_ready ||
          now_us > sync->ready_since_us + PATIENCE_US))
    give_word (sync, OWNER_STEP, MC_TIMELINE_PLAYING, timeline->position);
}

void
mc_sync_update (McSync *sync)
{
  McTime now_us = g_get_monotonic_time ();

  /* Screens that joined a live stream apart have no position in common. */
  if (!sync->checked && sync->player->opened) {
    sync->checked = TRUE;
    if (!mc_player_can_seek (sync->player)) {
      fail (sync, GST_STREAM_ERROR, GST_STREAM_ERROR_FAILED,
          "--sync needs a stream that can seek, and this one cannot.");
      return;
    }
  }

  agree (sync);
  if (owns_clock (sync))
    serve_clock (sync, now_us);
  else if (sync->agreement.owner.epoch)
    follow_clock (sync);
  else if (now_us >= sync->created_us + DISCOVERY_US)
    begin_epoch (sync, now_us);

  if (sync->own.epoch) {
    sync->own.timeline = sync->agreement.timeline;
    follow_timeline (sync);
    if (owns_clock (sync))
      conduct (sync, now_us);
  }
  publish (sync);
}

void
mc_sync_command (McSync *sync, gboolean paused, GstClockTime position)
{
  give_word (sync, VIEWER_STEP,
      paused ? MC_TIMELINE_PAUSED : MC_TIMELINE_WAITING, position);
  mc_sync_update (sync);
}

McPlayStatus
mc_sync_get_status (McSync *sync)
{
  const McTimeline *timeline = &sync->own.timeline;
  McPlayStatus status = { .owns_clock = owns_clock (sync),
    .screens = sync->agreement.screens };

  if (!sync->own.epoch)
    return status;
  status.opened = sync->player->opened;
  status.paused = timeline->mode == MC_TIMELINE_PAUSED;
  status.steady = timeline->mode == MC_TIMELINE_PLAYING
      ? sync->running_on != NULL
      : status.paused && mc_player_is_settled (sync->player);
  status.position = mc_timeline_get_position (timeline, get_time (sync));
  status.serial = timeline->serial;
  return status;
}

/* Screens that join by name and the one that gave the name play together. */
static guint64
make_key (const McCommand *command)
{
  const gchar *name = command->settings->stream_name;
  g_autofree gchar *text = g_strconcat ("sync:",
      name && command->location->url ? name : mc_command_get_content (command),
      NULL);
  g_autofree gchar *hash =
      g_compute_checksum_for_string (G_CHECKSUM_SHA256, text, -1);

  hash[2 * sizeof (guint64)] = '\0';
  return g_ascii_strtoull (hash, NULL, 16);
}

McSync *
mc_sync_new (McCommand *command, McSession *session, McPlayer *player)
{
  McSync *sync = g_new0 (McSync, 1);

  sync->command = command;
  sync->session = session;
  sync->player = player;
  sync->key = make_key (command);
  sync->created_us = g_get_monotonic_time ();
  sync->own.id = mc_session_get_id (session);
  sync->lead = MIN_LEAD;
  publish (sync);
  return sync;
}

void
mc_sync_free (McSync *sync)
{
  mc_session_set_note (sync->session, sync->key, NULL);
  mc_group_clock_clear (&sync->clock);
  gst_clear_object (&sync->running_on);
  g_bytes_unref (sync->published);
  g_free (sync);
}
